//! What the first release stored still opens. `fixtures/format-1/README.md` tells how it was made.

use crate::support::{Project, Tools};

with_each_compiler!(a_service_frozen_with_as_needed_slots_keeps_building);

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/fixtures/format-1");
const PACKAGE: &str = "walk-1.0-x86_64.tar.gz";

/// The sources, and these of the stored files.
fn project_with(stored: &[&str]) -> Project {
    let project = Project::empty();
    for name in ["project/."].iter().chain(stored) {
        project.run("cp", &["-r", &format!("{FIXTURES}/{name}"), "."]).succeeds();
    }
    project
}

fn a_service_frozen_with_as_needed_slots_keeps_building(tools: Tools) {
    let project = project_with(&["interfaces.lock", PACKAGE]).using(tools);
    project.bindery(&["install", PACKAGE, "--prefix", "../site"]).succeeds();
    let old_client_runs_on_both_profiles = || {
        for profile in ["dev", "release"] {
            project.try_build(&["--profile", profile]).succeeds().never_says("warning");
            project
                .run("cp", &[&format!("out/{profile}/lib/libwalk.so"), "../site/lib"])
                .succeeds();
            if cfg!(target_arch = "x86_64") {
                project.run("../site/bin/app", &[]).succeeds().prints("42 in 2 steps");
            }
        }
    };
    old_client_runs_on_both_profiles();

    let printed = project.bindery(&["exports", "walk"]).succeeds().stdout;
    project.bindery(&["freeze"]).succeeds();
    assert!(project.read("interfaces.lock").contains("_Z4halfIlET_S0_"));
    old_client_runs_on_both_profiles();

    project.write("walk.bnd", printed);
    project.edit("build.toml", "\"all\"", "\"walk.bnd\"");
    old_client_runs_on_both_profiles();
}

#[test]
fn the_lock_protects_what_it_did() {
    let project = project_with(&["interfaces.lock"]);
    project.edit("walk.h", "int total;", "long total;");
    project.try_build(&["--release"]).exits(1).says("reaches struct `Summer`");
    project.edit("walk.h", "long total;", "int total;");
    project.edit("walk.h", "Summer();", "Summer() {}");
    project.edit("walk.cc", "Summer::Summer() : total(0) {}", "");
    project.try_build(&[]).exits(1).says("no longer served");
}

#[test]
fn the_library_is_listed_and_compared() {
    let project = project_with(&["interfaces.lock", "libwalk.so"]);
    project
        .bindery(&["show", "./libwalk.so"])
        .succeeds()
        .prints("C7508632A947490B6AEF87EA9E38365E")
        .prints("int (Summer *, int)");
    project.build();
    project
        .bindery(&["diff", "libwalk.so", "out/dev/lib/libwalk.so"])
        .succeeds()
        .prints("compatible");
}

#[test]
#[cfg(target_arch = "x86_64")]
fn the_package_is_verified_and_updated() {
    let project = project_with(&["interfaces.lock", PACKAGE]);
    project.bindery(&["verify", PACKAGE]).succeeds().prints("walk 1.0 is sound");
    project.bindery(&["install", PACKAGE, "--prefix", "../site"]).succeeds();
    project.edit("build.toml", "1.0", "1.1");
    project.edit("walk.cc", "total(0)", "total(1)");
    let update = project.bindery(&["package", "--since", PACKAGE]).succeeds().stdout;
    project.bindery(&["install", update.lines().next().unwrap(), "--prefix", "../site"]).succeeds();
    project.run("../site/bin/app", &[]).prints("43 in 2 steps");
}

#[test]
fn the_cache_serves_its_entry() {
    let project = project_with(&["cache"]);
    let project = project.with("BINDERY_CACHE_DIR", project.path("cache").to_str().unwrap());
    project.bindery(&["cache", "verify"]).succeeds();
    project.with("BINDERY_OBSERVE", "off").try_build(&["greeting"]).succeeds().did([0, 0, 1]);
    assert_eq!(project.read("out/dev/task/greeting/greeting.txt"), "hello\n");
    // It was made without observation, so a build that observes does the work again.
    project.remove("out");
    project.try_build(&["greeting"]).succeeds().did([0, 0, 0]).never_says("warning");
}

#[test]
#[ignore = "needs GCC 12.2, which wrote it"]
fn the_profile_is_applied() {
    let project = project_with(&["pgo"]);
    project.bindery(&["pgo", "status"]).succeeds().prints("3 of 6 procedures");
    project
        .bindery(&["build", "--release", "-v"])
        .succeeds()
        .says("-fprofile-use")
        .never_says("warning");
}
