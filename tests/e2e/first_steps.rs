//! `init`, and the help for shells, `man` and editors.

use serde_json::Value;

use crate::real_projects::{lua, zlib};
use crate::support::{MAIN, Project};

/// The files of one folder of a project, as a tree of their own.
fn tree_of(project: &Project, folder: &str) -> Project {
    let tree = Project::empty();
    project.files(folder).iter().for_each(|(path, content)| tree.write(path, content));
    tree
}

#[test]
fn an_empty_folder_becomes_a_working_project_and_nothing_is_overwritten() {
    let project = Project::empty();
    project.write("greeting.bnd", "mine");
    project.bindery(&["init"]).exits(2).says("greeting.bnd already");
    assert_eq!(project.files("").len(), 1);
    project.remove("greeting.bnd");
    project.write(".gitignore", "mine");
    project.bindery(&["init"]).succeeds();
    project.bindery(&["run"]).succeeds().never_says("warning").prints("Hello, world!");
    project.bindery(&["package"]).succeeds().never_says("warning").prints("1 passed");
    project.bindery(&["init"]).exits(2).says("build.toml already");
    assert_eq!(project.read(".gitignore"), "mine");
}

#[test]
fn lua_and_zlib_build_without_edits() {
    for (project, folder, export) in [(lua(), "lua", "lua_pushnil"), (zlib(), "zlib", "gzopen")] {
        let tree = tree_of(&project, folder);
        tree.bindery(&["init", "--from", "sources"]).succeeds().never_says("warning");
        tree.build().never_says("implicit");
        tree.run("nm", &["-D", "out/dev/lib/libproject.so"]).prints(export);
    }
}

#[test]
fn a_mixed_tree_is_sorted_into_targets() {
    let tree = Project::empty();
    for (path, text) in [
        ("include/geo/area.h", "double area(double);"),
        (
            "src/area.c",
            "#include <math.h>\n#include <geo/area.h>\ndouble area(double r) { return pow(r, 2); }",
        ),
        ("src/inner.c", "__attribute__((visibility(\"hidden\"))) int inner(void) { return 3; }"),
        ("src/text.cpp", "#include <string>\nstd::string text() { return \"x\"; }"),
        ("src/win.c", "#include <windows.h>"),
        ("src/all.c", "#include \"area.c\"\n#include \"inner.c\""),
        ("src/wish.c", "int absent(void); int wish(void) { return absent(); }"),
        ("win32/math.h", "#error not for Linux"),
        ("my [app]/main.c", "#include \"geo/area.h\"\nint main(void) { return area(3); }"),
        ("tools/dump.c", "int inner(void); int main(void) { return inner(); }"),
        ("tests/check.c", "int helper(void); int main(void) { return helper(); }"),
        ("tests/helper.c", "int helper(void) { return 4; }"),
        ("build/CMakeCache.txt", ""),
        ("build/probe.c", MAIN),
    ] {
        tree.write(path, text);
    }
    let init = tree.bindery(&["init"]).succeeds();
    init.says("src/win.c is left out")
        .says("windows.h")
        .says("src/all.c is left out")
        .says("it needs `absent`");
    tree.build().never_says("warning");
    assert_eq!(
        tree.files("out/dev/bin").into_keys().collect::<Vec<_>>(),
        ["check", "dump", "my-app"]
    );
    for (program, status) in [("my-app", 9), ("dump", 3), ("check", 4)] {
        tree.bindery(&["run", program]).exits(status);
    }
}

#[test]
fn completions_manual_pages_and_examples_cover_the_commands() {
    let project = Project::empty();
    project.write("complete.sh", project.bindery(&["completions", "bash"]).succeeds().stdout);
    let ask = ". ./complete.sh; COMP_WORDS=(bindery package --si); COMP_CWORD=2; _bindery bindery --si package; echo $COMPREPLY";
    project.run("bash", &["-c", ask]).prints("--since");
    project.bindery(&["man", "man1"]).succeeds();
    assert!(project.read("man1/bindery-watch.1").contains("poll") && project.has("man1/bindery.1"));
    project.bindery(&["watch", "--help"]).prints("Examples:\n  bindery watch --test");
}

#[test]
#[ignore = "needs Python's jsonschema"]
fn the_schema_accepts_real_manifests_and_refuses_mistakes() {
    let project = Project::empty();
    let schema = project.bindery(&["schema"]).succeeds().stdout;
    assert!(serde_json::from_str::<Value>(&schema).unwrap()["properties"]["service"].is_object());
    project.write("schema.json", schema);
    let script = "import json, jsonschema, sys, tomllib\njsonschema.validate(tomllib.loads(sys.argv[1]), json.load(open('schema.json')))";
    let validate = |manifest: &str| {
        project.run(
            concat!(env!("CARGO_MANIFEST_DIR"), "/target/servers/bin/python"),
            &["-c", script, manifest],
        )
    };
    let example = include_str!("../../docs/manifest.md")
        .split("```toml\n")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    validate(include_str!("../../build.toml")).succeeds();
    validate(example).succeeds();
    let configured = include_str!("../../examples/tally/build.toml");
    validate(configured).succeeds();
    validate(&configured.replace("shared = false", "shard = false"))
        .exits(1)
        .says("'shard' was unexpected");
    validate(&configured.replace("sizeof =", "size =")).exits(1).says("'size' was unexpected");
    validate(&example.replace("= 40", "= 2")).exits(1).says("2 is not one of");
    validate(&example.replace("uses", "use")).exits(1).says("'use' was unexpected");
}
