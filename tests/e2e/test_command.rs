//! `bindery test`.

use crate::support::{Project, Run};

fn project() -> Project {
    let project = Project::calculator();
    let tests = "[test.sum]\nrun = [\"sh\", \"-c\", \"echo quiet; test $(app) = $(cat expected)\"]\nneeds = [\"app\"]\ninputs = [\"expected\"]\n\
        [test.starts]\nrun = [\"app\"]\n[test.alone]\nrun = [\"true\"]\n";
    project.write("build.toml", project.read("build.toml") + tests);
    project.write("expected", "42");
    project
}

#[track_caller]
fn verdicts(project: &Project, arguments: &[&str], expected: &str) -> Run {
    let run = project.bindery(&[&["test", "--json"], arguments].concat());
    let found = run
        .events("test")
        .iter()
        .map(|test| test["verdict"].as_str().unwrap().to_owned())
        .collect::<Vec<_>>();
    assert_eq!(found.join(" "), expected, "{}", run.stderr);
    run.exits(i32::from(expected.contains("failed") || expected.contains("not-run")))
}

#[test]
fn only_tests_with_changed_inputs_run_and_only_failures_show_their_output() {
    let project = project();
    project.build().never_says("test");
    verdicts(&project, &[], "passed passed passed").never_says("quiet");
    verdicts(&project, &[], "unchanged unchanged unchanged");
    verdicts(&project.checkout("second"), &[], "unchanged unchanged unchanged");
    verdicts(&project, &["--force", "alone"], "passed");
    // Only the library changes.
    project.edit("calc/add.c", "a + b", "a + b + 1");
    verdicts(&project, &[], "failed passed unchanged").says("quiet\nerror: test sum failed");
    verdicts(&project, &[], "failed unchanged unchanged");
    project.write("expected", "44");
    project.bindery(&["test"]).succeeds().prints("3 tests: 1 passed, 2 unchanged");
    project.write("main.c", "broken");
    verdicts(&project, &[], "not-run not-run unchanged");
    project.bindery(&["test", "sun"]).exits(2).says("did you mean `sum`?");
}

#[test]
fn tests_run_in_parallel() {
    let meet = |own: &str, other: &str| {
        format!(
            "[test.{own}]\nrun = [\"sh\", \"-c\", \"touch ../{own}; until test -e ../{other}; do sleep 0.01; done\"]\ntimeout = 60\n"
        )
    };
    verdicts(&Project::new(&(meet("a", "b") + &meet("b", "a")), &[]), &["-j2"], "passed passed");
}

#[test]
fn a_test_is_ended_at_its_time_out_and_a_daemon_holds_up_nothing() {
    let project = Project::new(
        "[test.hangs]\nrun = [\"sh\", \"-c\", \"echo so far; exec >&- 2>&-; sleep 600\"]\ntimeout = 0.5\n[test.forks]\nrun = [\"sh\", \"-c\", \"sleep 600 &\"]\n",
        &[],
    );
    verdicts(&project, &[], "failed passed")
        .says("so far")
        .says("test hangs timed out after 500ms");
}

#[test]
#[ignore = "needs xmllint"]
fn junit_xml_holds_any_output() {
    let project = Project::new(
        "[test.ok]\nrun = [\"true\"]\n[test.bad]\nrun = [\"sh\", \"-c\", \"printf '<a> & ]]> \\\\001\\\\377'; false\"]\n",
        &[],
    );
    project.bindery(&["test", "--junit", "results.xml"]).exits(1);
    let query = |path: &str| project.run("xmllint", &["--xpath", path, "results.xml"]).succeeds();
    query("concat(//testsuite/@tests, '/', //testsuite/@failures)").prints("2/1");
    query("string(//testcase[@name='bad']/failure)").prints("<a> & ]]> ");
}

#[test]
fn a_forced_failure_is_not_undone_by_the_cache() {
    let project =
        Project::new("[test.t]\nrun = [\"sh\", \"-c\", \"test -e flag\"]\n", &[("flag", "")]);
    verdicts(&project, &[], "passed");
    project.remove("flag");
    verdicts(&project, &["--force"], "failed");
    verdicts(&project, &[], "failed");
}

#[test]
fn a_test_reaches_only_the_programs_that_it_needs() {
    let project = Project::program("[program.other]\nsources = [\"main.c\"]", crate::support::MAIN);
    project.build();
    let manifest = project.read("build.toml");
    for (run, verdict, cause) in [
        (r#""sh", "-c", "other""#, "failed", "not found"),
        (
            r#""env", "out/dev/bin/other""#,
            "passed",
            "write `needs = [\"app\", \"other\"]` in [test.t]",
        ),
    ] {
        project.write(
            "build.toml",
            format!("{manifest}\n[test.t]\nrun = [{run}]\nneeds = [\"app\"]\n"),
        );
        verdicts(&project, &[], verdict).says(cause);
    }
}

#[test]
fn a_script_that_can_no_longer_be_run_is_noticed() {
    let project =
        Project::new("[test.t]\nrun = [\"sh\", \"-c\", \"./t.sh\"]\ninputs = [\"t.sh\"]\n", &[]);
    project.script("t.sh", "true");
    verdicts(&project, &[], "passed");
    project.run("chmod", &["-x", "t.sh"]).succeeds();
    verdicts(&project, &[], "failed");
}

#[test]
fn bindery_inside_itself_is_refused_and_does_not_hang() {
    let project = Project::new(
        &format!("[test.t]\nrun = [{:?}, \"build\"]\ntimeout = 60\n", crate::support::binary()),
        &[],
    );
    verdicts(&project, &[], "failed")
        .says("cannot start bindery on the project that is being built");
}

#[test]
fn long_output_keeps_its_start_and_its_end_and_the_report_stays_small() {
    let project = Project::new("[test.loud]\nrun = [\"./loud\"]", &[]);
    project
        .script("loud", "echo first; yes 'one more check' | head -n 1300000; echo cause; exit 1");
    let run = project.bindery(&["test", "--junit", "reports/all/junit.xml"]);
    let report = project.read("reports/all/junit.xml");
    assert_eq!(run.status, Some(1));
    for (text, limit) in [(&run.stderr, 17 << 20), (&report, 300 << 10)] {
        let parts = ["first\n", "bytes are left out]", "check\ncause\n"];
        assert_eq!(parts.map(|part| text.contains(part)), [true; 3]);
        assert!(text.len() < limit, "{}", text.len());
    }
}

#[test]
fn no_green_report_outlives_a_run_that_fails_early() {
    let project = Project::new("[test.fine]\nrun = [\"true\"]", &[]);
    project.bindery(&["test", "--junit", "junit.xml"]).succeeds();
    assert!(project.has("junit.xml"));
    project.write("build.toml", "[broken");
    project.bindery(&["test", "--junit", "junit.xml"]).exits(2);
    assert!(!project.has("junit.xml"));
}

#[test]
fn a_test_that_has_failed_runs_until_it_passes_whatever_a_cache_holds() {
    let project =
        Project::new("[test.flaky]\nrun = [\"sh\", \"-c\", \"test ! -e ../broken\"]", &[]);
    std::fs::create_dir(project.outside("shared")).unwrap();
    let address = format!("file://{}", project.outside("shared").display());
    let project = project.with("BINDERY_REMOTE_CACHE", &address).with("BINDERY_REMOTE_UPLOAD", "1");
    verdicts(&project, &[], "passed");
    project.write("../broken", "");
    // Only the history hears of this failure.
    verdicts(&project, &["--force", "--no-cache"], "failed");
    verdicts(&project, &[], "failed");
    // Only the cache remembers that one.
    project.bindery(&["clean"]).succeeds();
    verdicts(&project, &[], "failed");
    verdicts(&project.checkout("second"), &[], "failed");
    project.remove("../broken");
    verdicts(&project, &[], "passed");
    verdicts(&project.checkout("third"), &[], "unchanged");
}

#[test]
fn a_colon_in_the_checkouts_path_is_harmless() {
    let project = project().checkout("run-08:15");
    project.edit("build.toml", "echo quiet; test $(app)", "test $(cd / && app)");
    verdicts(&project, &[], "passed passed passed");
}
