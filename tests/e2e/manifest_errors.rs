//! A faulty manifest gets exit status 2, its line, and the fix.

use crate::support::{MAIN, Project};

/// What follows `[program.app]` and its `sources` from line 5 on; the faulty line; and parts of the message.
#[rustfmt::skip]
const CASES: &[(&str, u32, &str, &str)] = &[
    ("optimise = 30", 5, "unknown key `optimise`", "did you mean `optimize`?"),
    ("[programs.b]", 5, "unknown key `programs`", "did you mean `program`?"),
    ("exports = \"all\"", 5, "unknown key `exports`", "the keys here are `sources`"),
    ("optimize = 2", 5, "not a value of `optimize`", "30 is -O2"),
    ("debug = \"yes\"", 5, "not a value of `debug`", "`true`, `false`"),
    ("define = \"X\"", 5, "`define` takes a list, not a string", "write `define = [\"X\"]`"),
    ("define = [\"-DX\"]", 5, "not compiler flags", "write \"X\""),
    ("define = [1]", 5, "takes strings, not an integer", "`define = [\"a\", \"b\"]`"),
    ("include = [\"scr\"]", 5, "there is no folder `scr`", "did you mean `src`?"),
    ("std = \"17\"", 5, "not a language standard", "\"c17\""),
    ("std = \"c98\"", 5, "the compiler refuses its flags", "-std=c98"),
    ("flags = [\"-Wall -Wextra\"]", 5, "the compiler refuses its flags", "a string of its own"),
    ("flags = [\"-MMD\"]", 5, "bindery sets `-MMD` itself", "remove it"),
    ("uses = [\"lbi\"]\n[service.lib]\nsources = [\"src/a.c\"]\nexports = \"all\"", 5, "there is no service `lbi`", "did you mean `lib`?"),
    ("uses = [\"m\"]\n[module.m]\nsource = \"src/a.c\"", 5, "there is no service `m`", "list it in `modules`"),
    ("[service.s]\nsources = [\"src/a.c\"]", 5, "`s` has no `exports`", "exports = \"all\""),
    ("[service.s]\nsources = [\"src/a.c\"]\nexports = \"S.BND\"", 7, "there is no file `S.BND`", "did you mean `s.bnd`?"),
    ("[program.b]\nsources = [\"scr/*.c\"]", 6, "`scr/*.c` matches no file", "did you mean `src/*.c`?"),
    ("[program.b]\nsources = [\"src/A*.c\"]", 6, "matches no file", "differs only in letter case"),
    ("[program.b]\nsources = [\"src\"]", 6, "matches no file", "as in `src/*.c`"),
    ("[program.b]\nsources = ['src\\a.c']", 6, "matches no file", "separate folders with `/`"),
    ("[program.b]\nsources = [\"src/[a.c\"]", 6, "not a valid pattern", "`[[]`"),
    ("[program.b]\nsources = [\"src/*.c\", \"!src/b.c\"]", 6, "excludes nothing", "did you mean `src/a.c`?"),
    ("[program.b]\nsources = [\"*.bnd\"]", 6, "s.bnd is not a C, C++ or assembler source", "\"!s.bnd\""),
    ("[program.b]\nsources = [\"OLD.C\"]", 6, "could be C or C++", "language = \"c\""),
    ("[program.b]", 5, "has no modules", "add `sources"),
    ("[program.\"a/b\"]", 5, "cannot be the name of a program", "letters, digits"),
    ("[service]\nsources = []", 6, "belongs to a service with no name", "[service.NAME]"),
    ("[profile.a]\ninherits = \"a\"", 6, "inherits from itself", "`dev` or `release`"),
    ("entry = \"mian\"", 5, "not among the program's modules", "did you mean `main`?"),
    ("allow = [\"duplicates\"]", 5, "not a value of `allow`", "duplicate-procedures"),
    ("binding-directories = [\"comon\"]\n[binding-directory.common]\nentries = []", 5, "there is no binding-directory `comon`", "did you mean `common`?"),
    ("[binding-directory.d]\nentries = [\"dates\"]", 6, "an entry must say what it is", "\"module:dates\""),
    ("debug = tru", 5, "not valid TOML", "key = "),
    ("define = [“X”]", 5, "not valid TOML", "straight quotes"),
    (
        "[service.a]\nsources = [\"src/a.c\"]\nexports = \"all\"\nuses = [\"b\"]\n[service.b]\nsources = [\"src/a.c\"]\nexports = \"all\"\nuses = [\"a\"]",
        12, "cycle: a -> b -> a", "a third service",
    ),
];

#[test]
fn each_fault_shows_its_line_and_fix() {
    let project =
        Project::new("", &[("main.c", MAIN), ("src/a.c", "int a;"), ("s.bnd", ""), ("OLD.C", "")]);
    for (lines, line, cause, fix) in CASES {
        project.manifest(&format!("[program.app]\nsources = [\"main.c\"]\n{lines}\n"));
        let shown = project.read("build.toml").lines().nth(*line as usize - 1).unwrap().to_owned();
        project
            .bindery(&["build"])
            .exits(2)
            .says(&format!("build.toml:{line}:"))
            .says(&shown)
            .says(cause)
            .says(fix);
    }
}

#[test]
fn faults_of_the_set_up_are_named() {
    Project::empty().bindery(&["build"]).exits(2).says("there is no build.toml");
    let project = Project::program("", MAIN);
    project.bindery(&["build", "--profile", "relase"]).exits(2).says("did you mean `release`?");
    project.bindery(&["build", "-C", "nowhere"]).exits(2).says("cannot enter").says("nowhere");
    project.bindery(&["build", "-j0"]).exits(2);
    project
        .with("CC", "no-such-cc")
        .bindery(&["build"])
        .exits(2)
        .says("there is no compiler `no-such-cc`");
    project.with("CC", "true").bindery(&["build"]).exits(2).says("neither GCC nor Clang");
    project
        .with("CFLAGS", "-fno-such-flag")
        .bindery(&["build"])
        .exits(2)
        .says("-fno-such-flag")
        .says("CFLAGS");
}

#[test]
fn an_option_that_reaches_no_module_is_reported() {
    let run = Project::program("cxx-flags = [\"-fno-rtti\"]", MAIN).build().says("build.toml:5:");
    assert_eq!(run.diagnostics(), ["warning no-effect"]);
}

#[test]
fn a_manifest_means_the_same_however_it_was_saved() {
    let project = Project::program("# Größe\ndefine = [\"A=1\"]\n", MAIN);
    project.build();
    let text = project.read("build.toml");
    let windows = format!("\u{feff}{}", text.replace('\n', " \t\r\n  "));
    let latin_1 = |text: &str| text.chars().map(|c| c as u8).collect::<Vec<_>>();
    let utf16 =
        |unit: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    for saved in [
        windows.clone().into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        latin_1(&text),
        (text.clone() + "\x1a").into(),
    ] {
        project.write("build.toml", saved);
        project.build().did([0, 0, 0]);
    }
    project.write("build.toml", latin_1(&text.replace("A=1", "A=é")));
    project.try_build(&[]).exits(2).says("the file is not UTF-8").says("build.toml:6:");
    project.write("build.toml", text.replace("define =", "define\u{a0}="));
    project.try_build(&[]).exits(2).says("no-break or invisible space");
}

#[test]
fn a_manifest_past_the_limits_is_refused() {
    let project = Project::program("", MAIN);
    for (lines, cause) in [
        (format!("flags = {}", "[".repeat(100_000)), "nested 80 deep"),
        (format!("flags = {}", "{a=".repeat(100_000)), "nested 80 deep"),
        (format!("[{}b]", "a.".repeat(100_000)), "nested 80 deep"),
        (format!("#{}", "-".repeat(16 << 20)), "limit of 16.0 MiB"),
    ] {
        project.manifest(&lines);
        project.try_build(&[]).exits(2).says(cause);
    }
}
