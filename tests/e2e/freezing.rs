//! `bindery freeze`, and the builds that must keep interfaces.lock.

use crate::support::{Project, Tools, block};

with_each_compiler!(a_release_build_checks_types_and_ships_no_debug_data, split_debug_data_is_read);

/// A lock as format 1 was first written. It must open in every later release.
const FORMAT_1: &str = include_str!("fixtures/format-1.lock");

fn frozen_calculator(tools: Tools) -> Project {
    let project = Project::calculator().using(tools);
    project.bindery(&["freeze"]).succeeds().prints("calc, 2 exports");
    project
}

fn widen_twice(project: &Project) {
    project.edit("include/calc.h", "twice(int a)", "twice(long a)");
    project.edit("calc/twice.c", "twice(int a)", "twice(long a)");
}

#[test]
fn a_break_fails_build_and_check_and_leaves_the_last_good_files() {
    let project = frozen_calculator(crate::support::GCC);
    project.build();
    let good = [project.files("out/dev/lib"), project.files("out/dev/bin")];
    project.write("calc.bnd", block("", &["twice", "add"]) + &block("*PRV", &["add", "twice"]));
    for command in ["build", "build", "check", "freeze"] {
        project
            .bindery(&[command, "-k"])
            .exits(1)
            .says("service calc: slot 1 was `add` and is now `twice`")
            .says("calc.bnd:2:");
    }
    assert!(good == [project.files("out/dev/lib"), project.files("out/dev/bin")]);
    project.write("calc.bnd", block("", &["add", "twice"]));
    project.bindery(&["check"]).succeeds().prints("compatible: 1 service");
}

fn a_release_build_checks_types_and_ships_no_debug_data(tools: Tools) {
    let project = frozen_calculator(tools);
    project.try_build(&["--release"]).succeeds().never_says("warning");
    assert!(
        !project
            .run("readelf", &["-SW", "out/release/lib/libcalc.so"])
            .prints(".text")
            .stdout
            .contains(".debug_")
    );
    widen_twice(&project);
    let run = project
        .try_build(&["--release"])
        .exits(1)
        .says("slot 2, `twice`: its type was `int (int)` and is now `int (long)`");
    run.says("calc/twice.c:2:5").says("it is exported at calc.bnd:3").says("/* was: twice */");
}

fn split_debug_data_is_read(tools: Tools) {
    let project = frozen_calculator(tools).with("CFLAGS", "-gsplit-dwarf");
    project.build().never_says("warning");
    widen_twice(&project);
    project.try_build(&[]).exits(1).says("calc/twice.c:2:5");
}

#[test]
fn the_advised_way_to_change_parameters_passes() {
    let project = frozen_calculator(crate::support::GCC);
    widen_twice(&project);
    project.write("calc/old.c", "int old_twice(int a) { return 2 * a; }");
    project.write(
        "calc.bnd",
        block("", &["add", "old_twice", "twice"]) + &block("*PRV", &["add", "twice"]),
    );
    project.edit("calc.bnd", "('old_twice')", "('old_twice') /* was: twice */");
    project.bindery(&["freeze"]).succeeds().never_says("warning");
    // The lock now holds the previous signature too.
    project.write("calc.bnd", block("", &["add", "old_twice", "twice"]));
    assert_eq!(project.try_build(&[]).exits(1).diagnostics(), ["error previous-signature-gone"]);
}

#[test]
fn a_name_that_the_loader_needs_cannot_be_dropped() {
    let project = Project::new(
        "[service.s]\nsources = [\"s.c\"]\nexports = \"s.bnd\"\n",
        &[("s.c", "void b(void) {}")],
    );
    project.write("s.bnd", "STRPGMEXP SIGNATURE(V1)\nEXPORT 'b' /* was: a */\nENDPGMEXP");
    project.bindery(&["freeze"]).succeeds();
    project.edit("s.bnd", "/* was: a */", "");
    project.try_build(&[]).exits(1).says("no longer answers to `a`");
}

#[test]
fn a_deliberate_break_is_recorded() {
    let project = frozen_calculator(crate::support::GCC);
    widen_twice(&project);
    project
        .bindery(&["freeze", "--allow-break"])
        .succeeds()
        .says("recorded a break")
        .says("still start, and then go wrong");
    assert!(
        project
            .read("interfaces.lock")
            .contains("accepted-breaks = [\n  \"calc: slot 2, `twice`: its type was")
    );
    project.build();
    project.bindery(&["freeze"]).succeeds().prints("is unchanged");
}

#[test]
fn a_frozen_service_cannot_just_leave_the_manifest() {
    let project = frozen_calculator(crate::support::GCC);
    project.manifest(
        "[service.other]\nsources = [\"calc/*.c\"]\nexports = \"all\"\ninclude = [\"include\"]\n",
    );
    project.try_build(&[]).exits(1).says("service calc: it is gone").says("interfaces.lock:");
    project.bindery(&["freeze", "--allow-break"]).succeeds();
    project.build();
}

#[test]
fn a_frozen_export_all_is_led_to_a_binder_source() {
    let project = Project::new(
        "[service.s]\nsources = [\"s.c\"]\nexports = \"all\"\n",
        &[("s.c", "void b(void) {}")],
    );
    project.bindery(&["freeze"]).succeeds();
    project.write("s.c", "void a(void) {} void b(void) {}");
    project.try_build(&[]).exits(1).says("bindery exports s");
    project.write("s.bnd", project.bindery(&["exports", "s"]).succeeds().stdout);
    project.edit("build.toml", "\"all\"", "\"s.bnd\"");
    project.build().never_says("warning");
}

#[test]
fn only_what_the_public_headers_leave_opaque_may_change() {
    let project = Project::new(
        "[service.s]\nsources = [\"s.c\"]\nexports = \"all\"\nheaders = [\"s.h\"]\n",
        &[
            (
                "s.h",
                "#include \"parts.h\"\nstruct handle; int use(struct handle *, struct part *, struct shown *);",
            ),
            ("parts.h", "struct part { int a; };\nstruct shown { int s; };"),
            (
                "s.c",
                "#include \"s.h\"\nstruct handle { int h; };\nint use(struct handle *h, struct part *p, struct shown *s) { return h->h + p->a + s->s; }",
            ),
        ],
    );
    project.bindery(&["freeze"]).succeeds();
    project.edit("s.c", "int h;", "long first; int h;");
    project.build();
    project.edit("parts.h", "int a;", "int a, b;");
    project
        .try_build(&[])
        .exits(1)
        .says("reaches struct `part`, whose member `b` was `absent`")
        .says("parts.h:1:8");
    project.edit("parts.h", "int a, b;", "int a;");

    // Old clients have seen inside this one, whatever the header now says.
    project.edit("parts.h", "struct shown { int s; };", "struct shown;");
    project.edit("s.c", "\nint use", "\nstruct shown { int s; };\nint use");
    project.bindery(&["freeze"]).succeeds().prints("is unchanged");
    project.edit("s.c", "int s;", "char s;");
    project.try_build(&[]).exits(1).says("struct `shown`");
}

#[test]
fn format_1_opens_and_becomes_what_a_fresh_freeze_writes() {
    let project = Project::new(
        "[service.shop]\nsources = [\"shop.cpp\"]\nexports = \"shop.bnd\"\n",
        &[
            ("shop.cpp", include_str!("fixtures/shop.cpp")),
            ("shop.bnd", include_str!("fixtures/shop.bnd")),
            ("interfaces.lock", FORMAT_1),
        ],
    );
    project.bindery(&["check"]).succeeds().never_says("warning");
    project.bindery(&["freeze"]).succeeds().never_says("warning");
    let migrated = project.read("interfaces.lock");
    project.remove("interfaces.lock");
    project.bindery(&["freeze"]).succeeds();
    assert_eq!(project.read("interfaces.lock"), migrated);
}

#[test]
fn a_damaged_or_later_lock_stops_the_build_and_stays() {
    let project = frozen_calculator(crate::support::GCC);
    let lock = project.read("interfaces.lock");
    project.write("interfaces.lock", format!("\u{feff}{}", lock.replace('\n', "\r\n")));
    project.bindery(&["freeze"]).succeeds().prints("is unchanged");
    for (damaged, cause) in [
        (lock.replace("format = 2", "format = 3"), "written by a later bindery"),
        (lock.replace("exports", "<<<<<<< HEAD\nexports"), "after a merge conflict"),
        (FORMAT_1.replace("slot = 2", "slot = 9"), "not numbered"),
        (String::new(), "is damaged"),
    ] {
        project.write("interfaces.lock", &damaged);
        project.bindery(&["freeze", "--allow-break"]).exits(2).says(cause).says("interfaces.lock");
        assert_eq!(project.read("interfaces.lock"), damaged);
    }
}

#[test]
fn check_writes_sarif() {
    let project = frozen_calculator(crate::support::GCC);
    widen_twice(&project);
    let log: serde_json::Value =
        serde_json::from_str(&project.bindery(&["check", "--format", "sarif"]).exits(1).stdout)
            .unwrap();
    let result = &log["runs"][0]["results"][0];
    assert_eq!((&result["ruleId"], &result["level"]), (&"type-changed".into(), &"error".into()));
    assert_eq!(
        result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"],
        "calc/twice.c"
    );
}

#[test]
fn export_all_of_cxx_is_the_same_in_dev_and_release() {
    let source = "#include <string>\n#include <vector>\ninline int one() { return 1; }\nint count(const char *text) { return std::vector<std::string>{text}.size() + one(); }";
    let project = Project::new(
        "[service.s]\nsources = [\"s.cpp\"]\nexports = \"all\"\n",
        &[("s.cpp", source)],
    );
    project.bindery(&["freeze"]).succeeds().prints("s, 1 export");
    project.try_build(&["--release"]).succeeds();
}
