//! `bindery show`.

use serde_json::{Value, json};

use crate::support::Project;

fn listing(project: &Project, subject: &str, detail: &str) -> Value {
    serde_json::from_str(
        &project.bindery(&["show", subject, "--detail", detail, "--json"]).succeeds().stdout,
    )
    .unwrap()
}

#[test]
fn each_detail_adds_sections() {
    let project = Project::calculator();
    let titles = |detail: &str| {
        let text = project
            .bindery(&["show", "calc", "--detail", detail])
            .succeeds()
            .prints("2  twice  procedure  int (int)")
            .stdout;
        text.lines()
            .skip(1)
            .filter(|line| line.starts_with(char::is_alphabetic) && *line != "Libraries")
            .collect::<Vec<_>>()
            .join("; ")
    };
    assert_eq!(titles("basic"), "Modules; Signatures; Exports; Summary");
    let extended = "Modules; Signatures; Exports; Summary; Symbols of module add; Symbols of module twice; Binder language";
    assert_eq!(titles("extended"), extended);
    assert_eq!(titles("full"), format!("{extended}; Cross-reference"));
}

#[test]
fn the_cross_reference_tells_who_defines_and_who_imports() {
    let project = Project::calculator();
    let entry = |target: &str, name: &str| {
        let entries =
            listing(&project, target, "full")["cross_reference"].as_array().unwrap().clone();
        entries
            .into_iter()
            .find(|entry| entry["name"] == name)
            .map(|entry| json!([entry["defined_by"], entry["imported_by"]]))
            .unwrap()
    };
    assert_eq!(entry("calc", "add"), json!([[{"kind": "module", "name": "add"}], ["twice"]]));
    assert_eq!(entry("app", "add"), json!([[{"kind": "service", "name": "calc"}], ["main"]]));
    assert_eq!(
        entry("app", "printf"),
        json!([[{"kind": "library", "name": "libc.so.6"}], ["main"]])
    );
}

#[test]
fn a_stripped_file_speaks_for_itself_without_a_project() {
    let project = Project::calculator();
    project.build();
    let elsewhere = Project::empty().with("CC", "no-such-compiler");
    for (built, name) in [("out/dev/lib/libcalc.so", "library"), ("out/dev/bin/app", "program")] {
        project.run("strip", &[built, "-o", elsewhere.path(name).to_str().unwrap()]).succeeds();
    }
    let library = listing(&elsewhere, "library", "basic");
    let program = listing(&elsewhere, "program", "basic");
    assert_eq!(
        library["exports"][0],
        json!({"slot": 1, "name": "add", "symbols": ["add"], "kind": "procedure", "type": "int (int, int)", "was": []})
    );
    assert_eq!(library["modules"][1]["source"], "calc/twice.c");
    assert_eq!(program["services"][0]["signature"], library["signatures"][0]["signature"]);
    assert_eq!(
        program["imports"][0],
        json!({"name": "add", "symbol": "add", "from": {"kind": "service", "name": "calc"}})
    );
    assert_eq!(program["entry"], "main");
}

#[test]
fn a_module_and_a_binder_source_can_be_shown() {
    let project = Project::calculator();
    project.write(
        "build.toml",
        project.read("build.toml") + "[module.doubler]\nsource = \"calc/twice.c\"\n",
    );
    let module = listing(&project, "doubler", "basic");
    assert_eq!(
        json!([
            module["kind"],
            module["modules"][0]["definitions"][0]["name"],
            module["imports"][0]["name"]
        ]),
        json!(["module", "twice", "add"])
    );
    assert_eq!(listing(&project, "calc.bnd", "basic")["exports"][1]["name"], "twice");
    project.bindery(&["show", "clac"]).exits(2).says("did you mean `calc`?");
}

#[test]
fn a_note_of_format_1_opens() {
    let note = r#"{"name":"s","modules":[{"name":"m","source":"m.c"}],"uses":[{"service":"u","signature":"00000000000000000000000000000001"}],"interface":{"service":"s","signature":"00000000000000000000000000000002","slots":[{"name":"b","symbols":[{"name":"b","kind":"procedure"}],"was":["a"]},{"name":"d","symbols":[{"name":"d","kind":"data","size":4}]}],"previous":[{"signature":"00000000000000000000000000000003","exports":["a"]}],"aliases":[{"name":"a","signature":"00000000000000000000000000000003","procedure":"b"}],"types":{"symbols":{"d":"`p`"},"layouts":{"p":{"kind":"struct","size":4,"members":[{"offset":0,"name":"x","type":"int"}]}}}}}"#;
    let folder = Project::empty();
    folder.write("note.json", note);
    for format in [1, 2] {
        let header = format!(
            ".section .note.bindery,\"a\",%note\n.balign 4\n.long 8, {}, {format}\n",
            note.len()
        );
        folder.write("note.s", header + ".asciz \"bindery\"\n.incbin \"note.json\"\n.balign 4\n");
        folder
            .run("gcc", &["-shared", "-Wa,--noexecstack", "note.s", "-o", &format!("{format}.so")])
            .succeeds();
    }
    folder
        .bindery(&["show", "1.so", "--detail", "full"])
        .succeeds()
        .prints("was a")
        .prints("*PRV")
        .prints("struct p, 4 bytes");
    folder.bindery(&["show", "2.so"]).exits(2).says("made by a later bindery");
}
