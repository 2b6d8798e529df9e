//! `watch` in projects that configure themselves.

use super::{Watch, save};
use crate::support::{MAIN, Project};

#[test]
fn a_watch_follows_checks_templates_and_subprojects() {
    let tables = "[defaults]\ninclude = ['inc']\n[checks]\nLATE = { header = 'late.h' }\n[subproject.sub]\npath = 'sub'\n\
        [configure.'config.h']\ntemplate = 'config.h.in'\n\
        [program.app]\nsources = ['main.c']\nneeds = ['config.h']\nuses = ['sub/l']\nwhen.LATE.sources = ['late/*.c']";
    let main = "#include \"config.h\"\nint count;\nint main(void) { return BASE + SUB + count; }";
    let counter = "#include <late.h>\nextern int count; __attribute__((constructor)) static void add(void) { count++; }";
    let sub = "[project]\nname = 'sub'\n[library.l]\npublic.define = ['SUB=0']";
    let files = [
        ("main.c", main),
        ("inc/x", ""),
        ("config.h.in", "#define BASE 0\n"),
        ("late/a.c", counter),
        ("sub/build.toml", sub),
    ];
    let project = Project::new(tables, &files);
    let watch = Watch::start(&project, &[]);
    save(&project, "inc/late.h", "\n");
    watch.leads_to(&project, 1);
    save(&project, "late/b.c", counter);
    watch.leads_to(&project, 2);
    save(&project, "config.h.in", "#define BASE 10\n");
    watch.leads_to(&project, 12);
    save(&project, "sub/build.toml", sub.replace("=0", "=20"));
    watch.leads_to(&project, 32);
    // Compiles read it too, but it is the check that decides whether there are any.
    save(&project, "inc/late.h", "#error gone\n");
    watch.leads_to(&project, 30);
}

#[test]
fn a_check_that_names_a_missing_file_starts_no_round_by_itself() {
    let tables = "[checks]\nH = { function = 'abs', libs = ['lib/missing.a'] }\n[program.app]\nsources = ['main.c']";
    let project = Project::new(tables, &[("main.c", MAIN)]);
    assert_eq!(Watch::spawn(&project, &[]).rest().len(), 1);
}

#[test]
fn a_watch_recovers_from_a_load_that_failed_for_a_check() {
    let tables = "[checks]\nF = { compiles = 'c.c' }\n[program.app]\nsources = ['main.c']\nwhen.F.sources = ['x/*.c']";
    let project = Project::new(tables, &[("main.c", MAIN), ("c.c", "int a;")]);
    let watch = Watch::spawn(&project, &[]);
    assert!(!watch.is_ok());
    save(&project, "c.c", "#error no");
    watch.leads_to(&project, 0);
    save(&project, "c.c", "int b;");
    assert!(!watch.is_ok());
    save(&project, "x/y.c", "int y;");
    watch.leads_to(&project, 0);
    project.remove("c.c");
    assert!(!watch.is_ok());
    save(&project, "c.c", "int b;");
    watch.leads_to(&project, 0);
}

#[test]
fn a_watch_for_a_platform_sees_a_generators_new_source() {
    let tables = "[platform.box]\nrunner = ['env']\n[program.gen]\nsources = ['g/*.c']\nwhen.platform.enabled = false\n\
        [task.t]\nrun = ['gen']\nstdout = 'text'";
    let project = Project::new(tables, &[("g/a.c", MAIN)]);
    let watch = Watch::start(&project, &["--platform", "box"]);
    save(
        &project,
        "g/b.c",
        "#include <stdio.h>\n__attribute__((constructor)) static void b(void) { puts(\"b\"); }",
    );
    while !watch.is_ok() || project.read("out/box/dev/task/t/text") != "b\n" {}
}
