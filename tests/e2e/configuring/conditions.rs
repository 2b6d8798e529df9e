//! `[option.*]`, `-D` and `when` tables.

use super::{assert_refused, output_with, printing};
use crate::snapshot::is_believed;
use crate::support::{MAIN, Project, wait_until};

const OPTIONS: &str = "[option.fast]\ndefault = true\nhelp = 'Hurry'\n\
    [option.level]\ndefault = 3\n[option.mode]\ndefault = 'plain'\nchoices = ['plain', 'fancy']\n";

fn with_branches(branches: &str) -> Project {
    let tables =
        format!("{OPTIONS}[program.app]\nsources = ['main.c']\ndefine = ['VALUE=0']\n{branches}");
    Project::new(&tables, &[("main.c", &printing(""))])
}

#[test]
fn the_command_line_outranks_the_profile_and_that_the_default() {
    let project = with_branches(
        "when.fast.define = ['VALUE=1']\nwhen.'level = 9'.define = ['VALUE=9']\n\
         [profile.slow]\noptions = { fast = false }\n[profile.slower]\ninherits = 'slow'\n",
    );
    assert_eq!(output_with(&project, &[]), "1");
    assert_eq!(output_with(&project, &["-D", "fast=OFF"]), "0");
    assert_eq!(output_with(&project, &["--profile", "slower"]), "0");
    assert_eq!(output_with(&project, &["--profile", "slower", "-Dfast"]), "1");
    assert_eq!(output_with(&project, &["-Dlevel=9"]), "9");
    let listed = project.bindery(&["options", "-Dmode=fancy"]).succeeds();
    listed
        .prints("fast = true")
        .prints("Hurry")
        .prints("mode = \"fancy\"")
        .prints("[default: \"plain\"]");
    let events = project.bindery(&["options", "--json"]).events("option");
    assert_eq!((&events[1]["name"], &events[1]["value"]), (&"level".into(), &3.into()));
}

#[test]
fn a_snapshot_is_not_believed_for_other_options() {
    let project = with_branches("when.fast.define = ['VALUE=1']");
    wait_until("a snapshot", || is_believed(&project));
    project.try_build(&["-Dfast=false"]).succeeds().did([1, 1, 0]);
    project.build().did([0, 0, 2]);
    assert_eq!(project.run("out/dev/bin/app", &[]).stdout, "1");
}

#[test]
fn a_bad_setting_gets_a_suggestion() {
    let project = with_branches("");
    for (setting, words) in [
        ("fats=true", "did you mean `fast`?"),
        ("fast=maybe", "it takes true or false"),
        ("level=high", "a whole number"),
        ("level", "write -D level=3"),
        ("mode=fancyy", "did you mean `fancy`?"),
        ("zlib/fast=true", "there is no sub-project `zlib`"),
    ] {
        project.bindery(&["build", "-D", setting]).exits(2).says(words);
    }
}

#[test]
fn branches_add_to_lists_replace_values_and_nest() {
    let project = with_branches(
        "optimize = 10\nwarnings = 'all'\n\
         [program.app.when.'all(fast, not(mode = \"fancy\"), any(compiler = \"gcc\", libc = \"musl\"))']\n\
         sources = ['more.c']\noptimize = 40\nwarnings = ['shadow']\n\
         when.'profile = \"release\"'.define = ['VALUE=2']\n\
         [program.app.when.'arch = \"m68k\"']\nsources = ['absent/*.c']\n",
    );
    project.write("more.c", "int more;");
    assert_eq!(output_with(&project, &[]), "0");
    let commands = project.read("out/compile_commands.json");
    assert!(["more.c", "-O3", "-Wall", "-Wshadow"].iter().all(|word| commands.contains(word)));
    assert_eq!(output_with(&project, &["--release"]), "2");
    assert_eq!(output_with(&project, &["--release", "-Dmode=fancy"]), "0");
    assert!(!project.read("out/compile_commands.json").contains("more.c"));
}

#[test]
fn a_disabled_table_is_gone_and_naming_it_is_explained() {
    let project = with_branches(
        "[program.extra]\nsources = ['main.c']\ndefine = ['VALUE=5']\nwhen.'not(fast)'.enabled = false\n\
         [package]\nexclude = ['extra']\n",
    );
    project.build();
    project.try_build(&["-Dfast=false"]).succeeds();
    assert!(!project.has("out/dev/bin/extra"));
    project.write("build.toml", project.read("build.toml") + "[test.t]\nrun = ['extra']\n");
    project.bindery(&["test", "-Dfast=false"]).exits(2).says("`extra` is left out of this build");
}

#[test]
fn a_fault_is_found_in_a_branch_that_is_not_taken() {
    let start = "[option.on]\ndefault = false\n[program.app]\nsources = ['main.c']\n";
    let project = Project::program("", MAIN);
    for (branch, words) in [
        ("when.onn.define = ['A']", "did you mean `on`?"),
        ("when.'all(on, HAVE_X)'.define = ['A']", "there is no option or check `HAVE_X`"),
        ("when.on.sorces = ['a.c']", "did you mean `sources`?"),
        ("when.on.optimize = 3", "not a value of `optimize`"),
        ("when.on.when.on.define = ['-DA']", "takes names"),
        ("when.'arch = \"x86-64\"'.debug = true", "did you mean `x86_64`?"),
        ("when.'profile = \"relase\"'.debug = true", "did you mean `release`?"),
        ("when.'on = 3'.debug = true", "it is true or false"),
        ("when.arch.debug = true", "must be compared"),
        ("when.'on && on'.debug = true", "cannot be read from `&& on`"),
        ("when.'not(on'.debug = true", "ends too early"),
    ] {
        assert_refused(&project, &[(&format!("{start}{branch}"), 7, words)]);
    }
    assert_refused(
        &project,
        &[
            ("[option.arch]\ndefault = 1", 3, "conditions have that name"),
            ("[option.a]\ndefault = 'x'\nchoices = ['y']", 4, "not a value of the option"),
            ("[option.a]\ndefault = 1\n[profile.other]\noptions = { b = 1 }", 6, "no option `b`"),
            (
                "[option.a]\ndefault = 1\n[profile.p.when.a]\noptions = {}",
                6,
                "cannot depend on a condition",
            ),
            ("[program.a]\nenabled = false\nsorces = []", 5, "did you mean `sources`?"),
        ],
    );
}

#[test]
fn a_required_key_may_stand_in_the_branches() {
    let tables = "[option.on]\ndefault = true\n[service.s]\nsources = ['s.c']\n\
        when.on.exports = 'visible'\nwhen.'not(on)'.exports = 'all'\nwhen.'libc = \"musl\"'.debug = true";
    Project::new(tables, &[("s.c", "int s;")]).build();
}

#[test]
fn a_manifest_in_shift_jis_is_refused_for_its_encoding() {
    let project = Project::empty();
    for text in [&b"\x95\x5c\x8e\xa6"[..], b"\x95\x5c"] {
        project.write("build.toml", [b"[project]\nname = \"", text, b"\"\n"].concat());
        project.bindery(&["build"]).exits(2).says("not UTF-8").says("build.toml:2:");
    }
}
