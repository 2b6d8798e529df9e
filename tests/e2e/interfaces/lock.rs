//! interfaces.lock: for files without a manifest, for several processors, and with accepted findings.

use super::{SWAP_FOUND, SWAPPED, service, shell, two_builds};
use crate::support::{Project, Run, block};

fn ids(run: &Run) -> Vec<String> {
    run.events("diagnostic")
        .iter()
        .filter_map(|found| Some(found["id"].as_str()?.to_owned()))
        .collect()
}

#[test]
fn a_library_is_frozen_and_checked_without_a_manifest() {
    let project = two_builds("gcc -g -Wl,-soname,libx.so.1", &SWAPPED);
    project.write("old/limit.h", "#include \"x.h\"\n#define LIMIT 1\n");
    project
        .bindery(&["check", "old/libx.so"])
        .exits(2)
        .says("no interfaces.lock in this folder has");
    project
        .bindery(&["freeze", "old/libx.so", "--headers", "old"])
        .succeeds()
        .prints("libx.so.1  x, 2 exports");
    let lock = project.read("interfaces.lock");
    project.bindery(&["check", "old/libx.so", "--headers", "old"]).succeeds().prints("compatible");
    project.bindery(&["check", "old/libx.so"]).succeeds().says("its public headers are not named");
    project.bindery(&["check", "new/libx.so", "--headers", "new"]).exits(1).says(SWAP_FOUND);
    project.bindery(&["freeze", "new/libx.so", "--headers", "new"]).exits(1).says(SWAP_FOUND);
    project.bindery(&["freeze", "old/libx.so"]).exits(1).says("would lose what its headers define");
    project.edit("old/x.h", "struct box", "#include <nonesuch.h>\nstruct box");
    project
        .bindery(&["freeze", "old/libx.so", "--headers", "old"])
        .exits(1)
        .says("have them all compile");
    shell(&project, "strip old/libx.so");
    project.bindery(&["freeze", "old/libx.so"]).exits(1).says("would lose the types of exports");
    assert_eq!(project.read("interfaces.lock"), lock);

    shell(&project, "gcc -g -shared -fPIC -Wl,-soname,libx.so.2 new/*.c -o libx.so.2");
    project
        .bindery(&["check", "libx.so.2", "--headers", "new"])
        .succeeds()
        .says("is now libx.so.2");
    assert!(!project.has("out"));
}

#[test]
fn a_released_library_is_the_baseline_of_the_service_that_takes_its_place() {
    let project = two_builds("gcc -g -O2 -Wl,-soname,libx.so.1", &SWAPPED);
    let manifest = |side| {
        format!(
            "[service.x]\nsources = [\"{side}/*.c\"]\nheaders = [\"{side}/x.h\"]\nexports = \"visible\"\nsoversion = \"1.1\"\n"
        )
    };
    project.manifest(&manifest("old"));
    project.bindery(&["freeze", "old/libx.so", "--headers", "old"]).succeeds();
    project.build().never_says("warning");
    project.manifest(&manifest("new"));
    project.try_build(&[]).exits(1).says(SWAP_FOUND);
}

#[test]
fn findings_are_accepted_one_at_a_time_and_only_as_they_are() {
    let project = service(
        "",
        "struct box { int a, b; };\n",
        "int f(struct box *it) { return it->a; } int g(void) { return 1; }",
    );
    project.bindery(&["freeze"]).succeeds();
    project.edit("x.c", "int g(", "static int g(");
    project.edit("x.h", "a, b", "b, a");
    let run = project.try_build(&[]).exits(1);
    let [gone, layout] = &ids(&run)[..] else { panic!("{}", run.stderr) };
    project.bindery(&["accept", "12345678", "--reason", "none"]).exits(2).says(gone);
    project.bindery(&["accept", gone, "--reason", " "]).exits(2).says("the reason is empty");
    project
        .bindery(&["accept", gone, "--reason", "no \"header\"\nhad it"])
        .succeeds()
        .never_says("error");
    assert_eq!(ids(&project.try_build(&[]).exits(1)), [layout.as_str()]);
    project.bindery(&["accept", layout, "--reason", "unused"]).succeeds();
    project.build();
    project.edit("x.h", "b, a", "b, a, c");
    project.try_build(&[]).exits(1);
    project.edit("x.h", "b, a, c", "b, a");

    project.bindery(&["freeze"]).succeeds();
    let lock = project.read("interfaces.lock");
    assert!(
        lock.contains("x: `g` is gone (no \"header\"\nhad it)") && !lock.contains(gone),
        "{lock}"
    );
    project.bindery(&["freeze"]).succeeds().prints("is unchanged");
    project.edit("x.c", "int f(", "int h; int f(");
    project.bindery(&["freeze"]).succeeds();
    assert!(!project.read("interfaces.lock").contains("accepted"));
}

#[test]
fn a_finding_is_accepted_without_a_manifest_too() {
    let project = two_builds("gcc -g", &SWAPPED);
    project.bindery(&["freeze", "old/libx.so"]).succeeds();
    let run = project.bindery(&["check", "new/libx.so", "--json"]).exits(1);
    let found = ids(&run.says(" new/libx.so --reason TEXT`"));
    let accept = ["accept", &found[0], "new/libx.so", "--reason", "never released"];
    project.bindery(&accept).succeeds();
    project.bindery(&accept).exits(2).says("is accepted already: never released");
    project.bindery(&["check", "new/libx.so"]).succeeds();
}

#[test]
fn the_loss_of_an_export_changes_a_few_lines_and_cxx_names_can_be_read() {
    let source: String =
        (0..60).map(|number| format!("int f{number}(long) {{ return 1; }}\n")).collect();
    let project = Project::new(
        "[service.x]\nsources = [\"x.cpp\"]\nexports = \"all\"\n",
        &[("x.cpp", &source)],
    );
    project.bindery(&["freeze"]).succeeds();
    let before = project.read("interfaces.lock");
    assert!(
        before.contains("{ cxx = \"f7(long)\", name = \"_Z2f7l\", type = \"int (long)\" }"),
        "{before}"
    );
    project.edit("x.cpp", "int f0(", "static int f0(");
    project.bindery(&["freeze", "--allow-break"]).succeeds();
    let after = project.read("interfaces.lock");
    let only_in = |one: &str, other: &str| {
        one.lines().filter(|line| !other.lines().any(|it| it == *line)).count()
    };
    assert!(only_in(&before, &after) + only_in(&after, &before) < 10, "{after}");
}

#[test]
#[ignore = "needs aarch64-linux-gnu-gcc"]
fn each_processor_is_held_to_its_own_sizes() {
    let header = "#include <pthread.h>\nstruct box { pthread_mutex_t lock; int a;\n#ifdef __aarch64__\nint arm;\n#endif\n};\n";
    let here =
        service("", header, "int f(struct box *it) { return it->a; } int g(void) { return 1; }");
    here.edit("build.toml", "visible", "x.bnd");
    here.write("x.bnd", block("SIGNATURE('X')", &["f", "g"]));
    let arm = here.with("CC", "aarch64-linux-gnu-gcc");
    here.bindery(&["freeze"]).succeeds();
    assert_eq!(arm.build().diagnostics(), ["warning processor-not-frozen"]);
    here.write("x.bnd", block("SIGNATURE('X')", &["g", "f"]));
    arm.try_build(&[]).exits(1).says("slot 1 was `f`");
    here.write("x.bnd", block("SIGNATURE('X')", &["f", "g"]));

    arm.bindery(&["freeze"]).succeeds();
    here.edit("x.h", "int arm", "float arm");
    here.build().never_says("warning");
    here.bindery(&["freeze", "--allow-break"]).succeeds().prints("is unchanged");
    arm.try_build(&[]).exits(1).says("type of member `arm`");
}

#[test]
fn sarif_paths_start_at_the_top_of_the_repository() {
    let project = two_builds("gcc -g", &SWAPPED);
    shell(&project, "mkdir .git");
    project.write(
        "old/build.toml",
        "[project]\nname = \"x\"\n[service.x]\nsources = [\"*.c\"]\nexports = \"visible\"\n",
    );
    project.bindery(&["-C", "old", "freeze"]).succeeds();
    shell(&project, "cp new/x.h old; cp old/interfaces.lock new");
    project
        .bindery(&["-C", "old", "check", "--format", "sarif"])
        .exits(1)
        .prints("\"uri\":\"old/x.h\"");
    let check = ["-C", "new", "check", "libx.so", "--format", "sarif"];
    project.bindery(&check).exits(1).prints("\"uri\":\"new/x.h\"");
}

#[test]
fn a_library_without_a_soname_is_compared_under_any_name() {
    let project = two_builds("gcc -g", &SWAPPED);
    shell(&project, "mv old/libx.so libx.so.1.0; mv new/libx.so libx.so.1.1");
    project.bindery(&["freeze", "libx.so.1.0"]).succeeds();
    project.bindery(&["check", "libx.so.1.1"]).exits(1).says(SWAP_FOUND);
    shell(&project, "gcc -g -shared -fPIC -Wl,-soname,libx.so.1 new/*.c -o libx.so.1.1");
    project.bindery(&["check", "libx.so.1.1"]).exits(1).says(SWAP_FOUND);
}

#[test]
fn a_library_that_has_left_a_frozen_folder_is_a_break() {
    let project = two_builds("gcc -g", &SWAPPED);
    shell(&project, "cp old/libx.so old/liby.so");
    project.bindery(&["freeze", "old"]).succeeds();
    project.remove("old/liby.so");
    project.bindery(&["check", "old/libx.so"]).succeeds();
    project.bindery(&["freeze", "old"]).exits(1);
    let run = project.bindery(&["check", "old", "--json"]).exits(1).says("service y: it is gone");
    project.bindery(&["accept", &ids(&run)[0], "old", "--reason", "merged"]).succeeds();
    project.bindery(&["freeze", "old"]).succeeds();
    assert!(!project.read("interfaces.lock").contains("[service.y]"));
}
