//! What makes a test pass.

use regex::{Regex, RegexBuilder};

#[derive(Clone, Debug, Default)]
pub struct Expectation {
    /// It passes by ending with a status other than 0.
    pub is_failure: bool,
    /// What it prints must match this.
    pub output: Option<Regex>,
}

impl Expectation {
    /// `^` and `$` match at each line.
    pub fn pattern(written: &str) -> Result<Regex, regex::Error> {
        RegexBuilder::new(written).multi_line(true).crlf(true).build()
    }
}
