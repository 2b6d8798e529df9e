//! `soversion`: the file, the soname and the links.

use std::fs;

use super::{dynamic_entry, package, project};
use crate::support::{Project, block};

const SERVICE: &str = "int f(void) { return 7; }";
const MAIN: &str = "int f(void); int main(void) { return f(); }";

/// The libraries in a folder, each link with where it leads.
fn libraries(project: &Project, folder: &str) -> Vec<String> {
    let describe = |entry: fs::DirEntry| match fs::read_link(entry.path()) {
        Ok(target) => format!("{} -> {}", entry.file_name().display(), target.display()),
        Err(_) => entry.file_name().display().to_string(),
    };
    let entries = fs::read_dir(project.path(folder)).unwrap().map(|entry| describe(entry.unwrap()));
    let mut names: Vec<String> = entries.filter(|name| name.starts_with("lib")).collect();
    names.sort();
    names
}

#[test]
fn every_kind_of_exports_gets_the_file_and_both_links() {
    for exports in ["all", "visible", "s.bnd", "s.map"] {
        let project =
            project(&format!("exports = \"{exports}\"\nsoversion = \"1.3.1\""), SERVICE, MAIN);
        project.write("s.bnd", block("", &["f"]));
        project.write("s.map", "V1 { f; };");
        project.bindery(&["run"]).exits(7);
        project.bindery(&["install", "--prefix", "../site"]).succeeds();
        project.run("../site/bin/app", &[]).exits(7);
        for folder in ["out/dev/lib", "../site/lib"] {
            assert_eq!(
                libraries(&project, folder),
                ["libs.so -> libs.so.1", "libs.so.1 -> libs.so.1.3.1", "libs.so.1.3.1"]
            );
        }
        assert_eq!(dynamic_entry(&project, "out/dev/lib/libs.so", "SONAME").unwrap(), "libs.so.1");
        assert_eq!(dynamic_entry(&project, "out/dev/bin/app", "NEEDED").unwrap(), "libs.so.1");
    }
}

#[test]
fn links_follow_the_manifest_and_come_back_when_lost() {
    for exports in ["all", "visible"] {
        let project =
            project(&format!("exports = \"{exports}\"\nsoversion = \"1.2\""), SERVICE, MAIN);
        let mut old = "soversion = \"1.2\"";
        for (keys, expected) in [
            ("soversion = 1", &["libs.so -> libs.so.1", "libs.so.1"][..]),
            (
                "soversion = \"1.4\"",
                &["libs.so -> libs.so.1", "libs.so.1 -> libs.so.1.4", "libs.so.1.4"],
            ),
            (
                "soversion = \"1.4\"\nsoname = \"libs.so.1.4\"",
                &["libs.so -> libs.so.1.4", "libs.so.1.4"],
            ),
            ("# none", &["libs.so"]),
        ] {
            project.build();
            project.edit("build.toml", old, keys);
            old = keys;
            project.bindery(&["run"]).exits(7);
            assert_eq!(libraries(&project, "out/dev/lib"), expected);
            project.remove("out/dev/lib/libs.so");
            project.bindery(&["build", "--audit"]).succeeds().never_says("warning");
            assert_eq!(libraries(&project, "out/dev/lib"), expected);
        }
    }
}

#[test]
fn a_test_runs_again_when_the_library_behind_the_links_changes() {
    let project = project(
        "exports = \"visible\"\nsoversion = \"2.0\"\n[test.t]\nrun = [\"app\"]",
        "int f(void) { return 0; }",
        MAIN,
    );
    project.bindery(&["test"]).succeeds().never_says("warning");
    project.write("s.c", SERVICE);
    project.bindery(&["test"]).exits(1);
}

#[test]
fn a_break_names_the_soversion_that_allows_it() {
    for exports in ["all", "visible"] {
        let project =
            project(&format!("exports = \"{exports}\"\nsoversion = \"1.3.1\""), SERVICE, MAIN);
        project.bindery(&["freeze"]).succeeds();
        project.run("cp", &["out/dev/lib/libs.so.1.3.1", "old.so"]).succeeds();
        project.write("s.c", "long f(void) { return 8; }");
        project.edit("build.toml", "1.3.1", "1.4.0");
        project.try_build(&["s"]).exits(1).says("write `soversion = \"2.0.0\"`");
        project.edit("build.toml", "1.4.0", "2.0.0");
        project.try_build(&["s"]).succeeds().says("not compared with the released libs.so.1");
        project
            .bindery(&["diff", "old.so", "out/dev/lib/libs.so"])
            .exits(1)
            .says("its soname was libs.so.1");
        project.bindery(&["freeze"]).succeeds().never_says("warning");
        let lock = project.read("interfaces.lock");
        assert!(
            lock.contains("soname = \"libs.so.2\"") && !lock.contains("accepted-breaks"),
            "{lock}"
        );
    }
}

#[test]
fn an_update_moves_the_links_and_keeps_an_old_soname() {
    let project = project("exports = \"visible\"\nsoversion = \"1.1\"", SERVICE, MAIN);
    project.bindery(&["install", &package(&project, &[]), "--prefix", "../site"]).succeeds();
    let update = |from: &str, to: &str, result: i32| {
        project.edit("build.toml", from, to);
        project.write("s.c", format!("int f(void) {{ return {result}; }}"));
        let archive = package(&project, &["--since", "../site"]);
        project.bindery(&["install", &archive, "--prefix", "../site"]).succeeds();
        project.bindery(&["verify", "../site"]).succeeds();
        project.run("../site/bin/app", &[]).exits(result);
        project.run("tar", &["-tf", &archive]).stdout
    };
    assert!(!update("\"1.1\"", "\"1.2\"", 8).contains("bin/app"));
    project.run("cp", &["../site/bin/app", "../site/bin/old"]).succeeds();
    assert!(update("\"1.2\"", "\"2.0\"", 9).contains("bin/app"));
    project.run("../site/bin/old", &[]).exits(8);

    project.write("s.c", "int g(void) { return 1; }");
    project.edit("build.toml", "[program.app]\nsources = [\"main.c\"]\nuses = [\"s\"]", "");
    project
        .bindery(&["package", "--since", "../site"])
        .exits(1)
        .says("bin/app stays in place, but could not run: `f` is gone");
}

#[test]
fn bad_names_are_refused() {
    for (keys, cause) in [
        ("soversion = \"v1\"", "`v1` is not a soversion"),
        ("soversion = 1.5", "write `soversion = \"1.5\"`"),
        ("soversion = \"1.2\"\nsoname = \"libt.so.1\"", "`libs.so`, `libs.so.1`, `libs.so.1.2`"),
        ("header-folder = \"../x\"", "not a folder below include/"),
        ("pkg-config-name = \"s.pc\"", "leave out `.pc`"),
    ] {
        project(&format!("exports = \"all\"\n{keys}"), SERVICE, MAIN)
            .try_build(&[])
            .exits(2)
            .says(cause)
            .says("build.toml:");
    }
}

#[test]
fn link_flags_that_cannot_work_name_their_key() {
    for (exports, flags, advice) in [
        ("all", r#""-Wl,-soname,libs.so.3""#, Some("`soversion = \"3\"`")),
        ("visible", r#""-Xlinker", "--soname=libs.so.0.8""#, Some("`soname = \"libs.so.0.8\"`")),
        ("all", r#""-Wl,-O1,--version-script=s.map""#, Some("`exports = \"s.map\"`")),
        ("all", r#""-Wl,--default-symver""#, Some("`exports = \"visible\"`")),
        ("visible", r#""-Wl,-h,libs.so", "-Wl,--version-script,s.map""#, None),
    ] {
        let project =
            project(&format!("exports = \"{exports}\"\nlink-flags = [{flags}]"), SERVICE, MAIN);
        project.write("s.map", "V1 { global: f; local: *; };");
        let run = project.try_build(&["s"]);
        match advice {
            Some(advice) => drop(run.says(advice).says("build.toml:")),
            None => {
                run.succeeds().never_says("warning");
                project.run("nm", &["-D", "out/dev/lib/libs.so"]).prints("f@@V1");
            }
        }
    }
}

#[test]
fn a_first_soversion_warns_if_it_breaks_the_clients_of_the_plain_name() {
    let project = project("exports = \"visible\"\n# here", SERVICE, MAIN);
    project.bindery(&["freeze"]).succeeds();
    project.edit("build.toml", "# here", "soversion = \"1.9.5\"\nsoname = \"libs.so.25\"");
    project.bindery(&["run"]).exits(7).never_says("warning");
    project.write("s.c", "double f(void) { return 7; }");
    project.try_build(&["s"]).succeeds().says("ask for libs.so, which now leads to libs.so.25");
}
