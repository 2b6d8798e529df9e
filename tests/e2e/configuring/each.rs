//! Tests with `each`, a folder, and expectations.

use super::assert_refused;
use crate::support::{MAIN, Project};

#[test]
fn each_source_makes_a_program_and_a_test_that_no_package_has() {
    let tables = "[library.util]\nsources = ['util.c']\n[program.same]\nsources = ['main.c']\n\
        [test.unit]\neach = ['tests/**/*.c', '!tests/helper.c']\nsources = ['tests/helper.c']\nuses = ['util']\ndefine = ['TWO=2']";
    let test = "int one(void), helper(void); int main(void) { return one() + helper() != TWO; }";
    let project = Project::new(
        tables,
        &[
            ("main.c", MAIN),
            ("util.c", "int one(void) { return 1; }"),
            ("tests/helper.c", "int helper(void) { return 1; }"),
            ("tests/same.c", test),
            ("tests/deep/same.c", test),
            ("tests/odd $(name).c", test),
        ],
    );
    project.bindery(&["test"]).succeeds().prints("unit/deep/same").prints("3 passed");
    project.write("tests/new.c", "int main(void) { return 1; }");
    project.bindery(&["test", "unit"]).exits(1).prints("FAILED     unit/new").prints("3 unchanged");
    project.bindery(&["test", "unit/same"]).succeeds().prints("1 test:");
    project.bindery(&["run"]).succeeds();
    project.bindery(&["install", "--prefix", "../prefix"]).succeeds();
    assert!(project.files("../prefix/bin").keys().eq(["same"]));
}

#[test]
fn each_file_or_folder_goes_into_the_command_as_text() {
    let tables = "[test.files]\neach = 'cases/*.in'\nrun = ['sh', '-c', 'cmp {each} {stem}.out']\nfolder = 'suites'\n\
        [test.folders]\neach = 'suites/*/'\nrun = ['cat', 'data']\nfolder = '{each}'\nexpect-output = '^ok$'";
    let files = [
        ("cases/a b;x.in", "1"),
        ("cases/a b;x.out", "1"),
        ("suites/one/data", "no\nok\n"),
        ("suites/two/data", "ok\r\n"),
        ("suites/file", ""),
    ];
    let project = Project::new(tables, &files);
    project.bindery(&["test"]).succeeds().prints("3 passed");
    project.write("suites/two/data", "not ok");
    project.write("cases/a b;x.out", "2");
    let failed = project.bindery(&["test"]).exits(1).says("printed nothing that matches `^ok$`");
    failed.prints("1 unchanged, 2 failed");
}

#[test]
fn a_test_may_be_expected_to_fail_or_skip_itself() {
    let tables = "[test.fails]\nrun = ['sh', '-c', 'echo refused; exit $(cat status)']\nexpect-failure = true\nexpect-output = 'refused'\n\
        [test.skips]\nrun = ['sh', '-c', 'exit 77']\nexpect-failure = true";
    let project = Project::new(tables, &[("status", "3")]);
    project.bindery(&["test"]).succeeds().prints("1 passed, 1 skipped");
    project.bindery(&["test", "--junit", "r.xml"]).succeeds().prints("1 unchanged, 1 skipped");
    assert!(project.read("r.xml").contains("status 77"));
    project.edit("build.toml", "'refused'\n", "'other'\n");
    project.bindery(&["test"]).exits(1).says("matches `other`");
    project.write("status", "0");
    project.bindery(&["test"]).exits(1).says("is expected to fail");
}

#[test]
fn a_faulty_test_is_refused_at_its_line() {
    assert_refused(
        &Project::program("", MAIN),
        &[
            ("[test.t]\neach = 'build.toml'", 4, "is not a source"),
            ("[test.t]\neach = 'main.c'\nrun = ['true']", 5, "would be the same"),
            ("[test.t]\neach = 'absent/*/'\nrun = ['ls', '{each}']", 4, "matches no folder"),
            ("[test.t]\nrun = ['true']\nuses = ['x']", 5, "is for tests that make programs"),
            ("[test.t]\nrun = ['true']\nfolder = 'absent'", 5, "there is no folder"),
            ("[test.t]\nrun = ['true']\nexpect-output = 'f('", 5, "unclosed group"),
        ],
    );
}
