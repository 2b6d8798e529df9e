//! examples/tally, which uses every key for configuring.

use crate::support::Project;

fn tally() -> Project {
    let project = Project::empty();
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/tally/.");
    project.run("cp", &["-r", example, "."]).succeeds();
    project.run("rm", &["-rf", "out", "third_party/hash/out"]).succeeds();
    project
}

#[test]
fn the_example_passes_its_tests_with_each_option() {
    let project = tally();
    project.bindery(&["package"]).succeeds().never_says("warning").prints("5 passed");
    project.bindery(&["test", "--profile", "small"]).succeeds().prints("4 passed, 1 skipped");
    project
        .bindery(&["test", "-Dshared=false", "-Dletters=exact"])
        .succeeds()
        .never_says("warning");
}

#[test]
#[ignore = "needs a cross compiler and qemu"]
fn the_example_passes_its_tests_on_another_processor() {
    let project = tally();
    project
        .bindery(&["test", "--platform", "arm"])
        .succeeds()
        .never_says("warning")
        .prints("5 passed");
    project.run("readelf", &["-h", "out/arm/dev/bin/count"]).prints("AArch64");
}
