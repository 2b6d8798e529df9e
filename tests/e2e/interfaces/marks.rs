//! Opaque storage, reserved members and counters.

use super::{diff, service, two_builds};

const HEADER: &str = "struct inside { int a; char b; };
    typedef union state_u { long room[4]; struct inside inside; } state;
    struct options { int level; int spare[3]; long after; };
    enum kind { FIRST, SECOND, KIND_COUNT };
    int f(state *s, struct options *o, enum kind k);\n";
const SOURCE: &str = "int f(state *s, struct options *o, enum kind k) { return k; }";

#[test]
fn marks_allow_what_they_name_and_no_more() {
    let marks = "opaque = [\"state\"]\nreserved = [\"options.spare\"]\ncounters = [\"*_COUNT\"]\n";
    let project = service("", HEADER, SOURCE);
    project.bindery(&["freeze"]).succeeds();
    project.edit("x.h", "int a; char b;", "char b; long a;");
    project.edit("x.h", "int spare[3];", "int depth; float ratio; int spare[1];");
    project.edit("x.h", "KIND_COUNT", "THIRD, KIND_COUNT");
    assert_eq!(project.try_build(&[]).exits(1).diagnostics(), ["error layout-changed"; 3]);
    project.write("build.toml", project.read("build.toml") + marks);
    project.build().never_says("warning");

    project.edit("x.h", "room[4]", "room[3]");
    assert_eq!(project.build().diagnostics(), ["warning opaque-shrunk"]);

    project.edit("x.h", "room[3]", "room[5]");
    project.edit("x.h", "spare[1]", "spare[2]");
    project.edit("x.h", "FIRST, SECOND", "SECOND, FIRST");
    let run = project.try_build(&[]).exits(1).says("size was `32 bytes`");
    run.says("place of member `after`").says("value of `FIRST`").never_says("`KIND_COUNT`");
}

#[test]
fn a_mark_that_fits_nothing_is_reported() {
    let project = service("opaque = [\"stat\"]\ncounters = [\"FIRST\"]\n", HEADER, SOURCE);
    let run = project
        .bindery(&["freeze", "--json"])
        .succeeds()
        .says("`opaque` lists `stat`, which fits nothing");
    assert_eq!(run.diagnostics(), ["warning no-effect"]);
}

#[test]
fn without_a_manifest_the_lock_holds_the_marks() {
    let source = "typedef struct { «int a, b|long c»; } __attribute__((aligned(8))) state; int f(state *s) { return !s; }";
    let project = two_builds("gcc -g", &[("a.c", source)]);
    diff(&project, &[]).exits(1);
    diff(&project, &["--opaque", "state"]).succeeds().prints("compatible");
    project.bindery(&["freeze", "old/libx.so"]).succeeds();
    project.bindery(&["check", "new/libx.so"]).exits(1);
    project.edit("interfaces.lock", "[service.x]\n", "[service.x]\nopaque = [\"state\"]\n");
    project.bindery(&["check", "new/libx.so"]).succeeds();
    project.remove("interfaces.lock");
    project.bindery(&["freeze", "old/libx.so", "--opaque", "state"]).succeeds();
    project.bindery(&["freeze", "new/libx.so"]).succeeds();
    project.bindery(&["check", "old/libx.so"]).succeeds().prints("compatible");
}
