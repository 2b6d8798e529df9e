//! Module options, as a running program sees them.

use crate::support::{MAIN, Project, Tools};

with_each_compiler!(native_options_take_effect, c_cxx_and_assembler_bind_together);

/// A `main` that prints each of the integer expressions.
fn printer(expressions: &[&str]) -> String {
    let calls: String =
        expressions.iter().map(|value| format!("printf(\"%ld \", (long)({value}));\n")).collect();
    format!("#include <stdio.h>\nint main(void) {{\n{calls}}}\n")
}

fn native_options_take_effect(tools: Tools) {
    let main = printer(&[
        "(char)-1",
        "sizeof(enum { A })",
        "sizeof(struct { char c; double d; })",
        "__STDC_VERSION__",
    ]);
    let project =
        Project::program("char = \"unsigned\"\nenum = \"small\"\npack = 2\nstd = \"c99\"", &main);
    assert_eq!(project.using(tools).app_output(), "255 1 10 199901 ");
    let project = Project::program(
        "char = \"signed\"\nenum = \"int\"\npack = \"natural\"\nstd = \"c11\"",
        &main,
    );
    assert_eq!(project.using(tools).app_output(), "-1 4 16 201112 ");
}

fn c_cxx_and_assembler_bind_together(tools: Tools) {
    let project = Project::new(
        "[program.app]\nsources = [\"*.{c,cpp,s,S}\"]\nstd = [\"c11\", \"c++20\"]\ndefine = [\"SIX=6\"]\nwarnings = \"error\"\n\
         c-flags = [\"-DONLY=1\"]\ncxx-flags = [\"-DONLY=2\"]\n",
        &[
            (
                "main.c",
                &format!(
                    "extern int five, six, cxx;\n{}",
                    printer(&["five", "six", "cxx", "ONLY"])
                ),
            ),
            ("five.s", ".data\n.globl five\nfive: .long 5\n"),
            ("six.S", ".data\n.globl six\nsix: .long SIX\n"),
            ("cxx.cpp", "int cxx = *new int(__cplusplus / 100 + ONLY);\n"),
        ],
    );
    assert_eq!(project.using(tools).app_output(), "5 6 2022 1 ");
}

#[test]
fn later_layers_win_and_lists_add_up() {
    let project = Project::new(
        "[defaults]\ndefine = [\"A=1\", \"B=1\", \"C=1\", \"D=1\"]\nwarnings = \"error\"\n[profile.dev]\ndefine = [\"B=2\", \"C=2\", \"D=2\"]\n\
         [program.app]\nsources = [\"main.c\"]\ndefine = [\"C=3\", \"D=3\"]\n[module.main]\nsource = \"main.c\"\ndefine = [\"D=4\"]\n",
        &[("main.c", &printer(&["A", "B", "C", "D"]))],
    );
    assert_eq!(project.app_output(), "1 2 3 4 ");
}

#[test]
fn profiles_have_built_in_values_that_the_manifest_overrides() {
    let project = Project::program(
        "[profile.fast]\ninherits = \"release\"\noptimize = 40\n[profile.release]\ndefine = [\"SHIP\"]",
        MAIN,
    );
    let flags = |profile: &str| {
        let run = project.try_build(&["--profile", profile, "--no-cache"]).succeeds();
        assert!(project.has(&format!("out/{profile}/bin/app")));
        let words = run.events("started")[0]["command"].as_array().unwrap().clone();
        let shown = words
            .iter()
            .map(|word| word.as_str().unwrap())
            .filter(|word| ["-O", "-g", "-D"].iter().any(|start| word.starts_with(start)));
        shown.into_iter().collect::<Vec<_>>().join(" ")
    };
    assert_eq!(["dev", "release", "fast"].map(flags), ["-O0 -g", "-O2 -DSHIP", "-O3 -DSHIP"]);
    project.edit("build.toml", "[profile.fast]", "[defaults]\noptimize = 20\n[profile.fast]");
    assert_eq!(["dev", "release"].map(flags), ["-O1 -g", "-O1 -DSHIP"]);
}

#[test]
fn warnings_take_a_level_or_names() {
    let build = |warnings: &str| {
        Project::program(&format!("warnings = {warnings}"), "int main(void) { int unused; }")
            .try_build(&[])
    };
    build("\"default\"").succeeds().never_says("unused");
    build("\"all\"").succeeds().says("unused variable");
    build("\"error\"").exits(1);
    build("[\"error=unused-variable\"]").exits(1);
}

#[test]
fn globs_recurse_exclude_and_pass_over_hidden_files_and_out() {
    let project = Project::new(
        "[program.app]\nsources = [\"**/*.c\", \"!old\", \"!**/*_test.c\"]\n",
        &[
            ("main.c", MAIN),
            ("a/b/deep.c", ""),
            ("a/a_test.c", "!"),
            ("old/gone.c", "!"),
            (".#main.c", "!"),
            ("out/x.c", "!"),
        ],
    );
    project.build().did([2, 1, 0]);
}

#[test]
fn one_file_can_be_two_modules_of_one_program() {
    let project = Project::new(
        "[program.app]\nsources = [\"main.c\"]\nmodules = [\"a\", \"b\"]\n\
         [module.a]\nsource = \"../value.c\"\ndefine = [\"NAME=a\"]\n[module.b]\nsource = \"../value.c\"\ndefine = [\"NAME=bb\"]\nlibs = [\"m\"]\n",
        &[
            (
                "main.c",
                &format!("extern int a, bb; double cbrt(double);\n{}", printer(&["cbrt(a + bb)"])),
            ),
            ("../value.c", "int NAME = 4;"),
        ],
    );
    assert_eq!(project.app_output(), "2 ");
}

#[test]
fn the_environments_flags_come_last() {
    let project =
        Project::program("char = \"signed\"", &printer(&["(char)-1", "sizeof TEXT", "N"]));
    let project = project
        .with("CFLAGS", "-funsigned-char '-DTEXT=\"a b\"'")
        .with("CPPFLAGS", "-DN=3")
        .with("CXXFLAGS", "-broken");
    assert_eq!(project.app_output(), "255 4 3 ");
}

#[test]
fn flags_that_the_link_needs_too_reach_it() {
    let project = Project::program("flags = [\"--coverage\"]", MAIN);
    project.app_output();
    assert!(project.has("out/dev/obj/program.app/main.c.gcda"));
}

#[test]
fn a_rule_file_overrides_the_built_in_rules() {
    let project = Project::program("", &printer(&["LEVEL"]));
    project.edit("build.toml", "[program", "rules = [\"ours.toml\"]\n[program");
    project.write(
        "ours.toml",
        "format = 1\nextends = \"gcc\"\n[choice.optimize]\n10 = [\"-Og\", \"-DLEVEL=10\"]\n",
    );
    assert_eq!(project.app_output(), "10 ");
    project.edit("ours.toml", "optimize", "optimise");
    project.try_build(&[]).exits(2).says("ours.toml:3:").says("did you mean `optimize`?");
}

#[test]
#[ignore = "needs pkg-config"]
fn pkg_config_gives_compile_and_link_flags() {
    let project = Project::program(
        "pkg-config = [\"cubes >= 1\"]",
        &format!("double cbrt(double); volatile int n = CUBE;\n{}", printer(&["cbrt(n)"])),
    );
    project.write(
        "pc/cubes.pc",
        "Name: cubes\nDescription: cubes\nVersion: 1\nCflags: -DCUBE=8\nLibs: -lm\n",
    );
    project.try_build(&[]).exits(2).says("build.toml:5:").says("PKG_CONFIG_PATH");
    let project = project.with("PKG_CONFIG_PATH", "pc");
    assert_eq!(project.app_output(), "2 ");
    project.edit("pc/cubes.pc", "CUBE=8", "CUBE=64");
    assert_eq!(project.app_output(), "4 ");
}

#[test]
fn hardening_flags_do_not_break_services() {
    let project = Project::calculator().with("CFLAGS", "-fPIE").with("LDFLAGS", "-pie");
    project.write("calc/data.c", "extern char **environ; char **all(void) { return environ; }");
    assert_eq!(project.app_output(), "42");
}

#[test]
fn a_shared_library_named_by_its_path_is_found_at_run_time() {
    let project = Project::program(
        "libs = [\"vendor/libf.so\"]",
        "int f(void); int main(void) { return f(); }",
    );
    project.write("vendor/f.c", "int f(void) { return 5; }");
    project.run("gcc", &["-shared", "vendor/f.c", "-o", "vendor/libf.so"]).succeeds();
    project.bindery(&["run", "-C", "vendor"]).exits(5);
}
