//! Test results, and their JUnit XML.

use std::time::Duration;

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};
use serde::Serialize;

use crate::base::excerpt::Excerpt;

/// For the output of one test, and of all together. CI services refuse reports of tens of megabytes.
const MAX_OUTPUT: usize = 256 << 10;
const MAX_ALL_OUTPUT: usize = 4 << 20;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Passed,
    /// It passed before with the same inputs.
    Unchanged,
    /// It ended with status 77.
    Skipped,
    Failed,
    /// What it needs could not be built.
    NotRun,
}

pub struct TestResult<'a> {
    pub name: &'a str,
    pub verdict: Verdict,
    pub time: Duration,
    /// How it failed.
    pub cause: &'a str,
    pub output: &'a str,
}

pub fn to_xml(project: &str, results: &[TestResult]) -> String {
    let mut suite = TestSuite::new(printable(project));
    suite.set_time(results.iter().map(|result| result.time).sum());
    let with_output = results.iter().filter(|result| !result.output.is_empty()).count();
    let limit = MAX_OUTPUT.min(MAX_ALL_OUTPUT / with_output.max(1));
    for result in results {
        let result = &TestResult { output: &Excerpt::of(result.output, limit), ..*result };
        let mut case = TestCase::new(printable(result.name), status(result));
        case.set_classname(printable(project)).set_time(result.time);
        if matches!(result.verdict, Verdict::Passed | Verdict::Skipped) {
            case.set_system_out(printable(result.output));
        }
        suite.add_test_case(case);
    }
    let mut report = Report::unnamed();
    report.add_test_suite(suite).to_string().expect("writing to memory cannot fail")
}

fn status(result: &TestResult) -> TestCaseStatus {
    let (mut status, message) = match result.verdict {
        Verdict::Passed => return TestCaseStatus::success(),
        Verdict::Unchanged => (TestCaseStatus::skipped(), "it passed before with the same inputs"),
        Verdict::Skipped => (TestCaseStatus::skipped(), "it ended with status 77"),
        Verdict::Failed => (TestCaseStatus::non_success(NonSuccessKind::Failure), result.cause),
        Verdict::NotRun => {
            (TestCaseStatus::non_success(NonSuccessKind::Error), "the build did not get to it")
        }
    };
    status.set_message(printable(message));
    if result.verdict == Verdict::Failed {
        status.set_description(printable(result.output));
    }
    status
}

/// quick-junit drops colours and control characters, tabs among them. It keeps these two
/// characters, which XML cannot hold.
fn printable(text: &str) -> String {
    text.replace('\t', "    ").replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn xml_of(verdict: Verdict, output: &str) -> String {
        let time = Duration::from_millis(1500);
        to_xml("bank", &[TestResult { name: "t", verdict, time, cause: "status 1", output }])
    }

    #[test]
    fn each_verdict_has_its_element_and_its_count() {
        for (verdict, element, count) in [
            (Verdict::Passed, "<system-out>said</system-out>", r#"tests="1""#),
            (Verdict::Failed, r#"<failure message="status 1">said</failure>"#, r#"failures="1""#),
            (Verdict::Unchanged, r#"<skipped message="it passed before"#, r#"skipped="1""#),
            (Verdict::NotRun, r#"<error message="the build did not"#, r#"errors="1""#),
        ] {
            let xml = xml_of(verdict, "said");
            let suite = xml.lines().find(|line| line.contains("<testsuite ")).unwrap();
            assert!(xml.contains(element) && suite.contains(count), "{xml}");
        }
    }

    #[test]
    fn any_output_becomes_well_formed_text() {
        let xml = xml_of(Verdict::Failed, "<a> & ]]> \x01\x1b[31mred\x1b[0m\tx\u{ffff}");
        assert!(xml.contains(">&lt;a&gt; &amp; ]]&gt; red    x\u{fffd}</failure>"), "{xml}");
    }
}
