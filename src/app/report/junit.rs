//! Test results, and their JUnit XML form.

use std::time::Duration;

use serde::Serialize;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Passed,
    /// It passed before with the same inputs.
    Unchanged,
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

pub fn to_xml(suite: &str, results: &[TestResult]) -> String {
    let count = |verdict| results.iter().filter(|result| result.verdict == verdict).count();
    let suite = escape(suite);
    let seconds = results.iter().map(|result| result.time).sum::<Duration>().as_secs_f64();
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n  <testsuite name=\"{suite}\" tests=\"{}\" failures=\"{}\" errors=\"{}\" skipped=\"{}\" time=\"{seconds:.3}\">\n",
        results.len(),
        count(Verdict::Failed),
        count(Verdict::NotRun),
        count(Verdict::Unchanged),
    );
    for TestResult { name, verdict, time, cause, output } in results {
        let output = escape(&anstream::adapter::strip_str(output).to_string());
        let inside = match verdict {
            Verdict::Passed => format!("<system-out>{output}</system-out>"),
            Verdict::Unchanged => {
                "<skipped message=\"it passed before with the same inputs\"/>".to_owned()
            }
            Verdict::Failed => format!("<failure message=\"{}\">{output}</failure>", escape(cause)),
            Verdict::NotRun => "<error message=\"the build did not get to it\"/>".to_owned(),
        };
        xml += &format!(
            "    <testcase classname=\"{suite}\" name=\"{}\" time=\"{:.3}\">{inside}</testcase>\n",
            escape(name),
            time.as_secs_f64()
        );
    }
    xml + "  </testsuite>\n</testsuites>\n"
}

fn escape(text: &str) -> String {
    let escape = |c: char| match c {
        '&' | '<' | '>' | '"' => format!("&#{};", c as u32),
        '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'.. => c.to_string(),
        // XML has no way at all to hold these.
        _ => "\u{fffd}".to_owned(),
    };
    text.chars().map(escape).collect()
}
