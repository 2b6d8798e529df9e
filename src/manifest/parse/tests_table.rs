//! The `[test.*]` tables. A test is a task without outputs.

use std::time::Duration;

use super::targets::{self, CodeKeys};
use super::tasks::{self, TaskTable};
use crate::base::diagnostic::Result;
use crate::manifest::expectation::Expectation;
use crate::manifest::reader::{Setting, Table, Value};

const OWN_KEYS: [&str; 4] = ["each", "folder", "expect-failure", "expect-output"];
const TIMEOUT: Duration = Duration::from_secs(300);
/// In `run`, the program that is made of each source.
pub const PROGRAM: &str = "{program}";

pub struct TestTable {
    pub command: TaskTable,
    /// Patterns. It stands for a test of each file or folder that they find.
    pub each: Vec<Setting>,
    /// Set if a program is made of each.
    pub code: Option<CodeKeys>,
    /// The folder to run in.
    pub folder: Option<Setting>,
    pub expectation: Expectation,
}

pub fn keys() -> Vec<&'static str> {
    let code = targets::code_keys().into_iter().filter(|key| !tasks::KEYS.contains(key));
    tasks::KEYS.into_iter().chain(OWN_KEYS).chain(code).collect()
}

pub fn read(table: &Table) -> Result<TestTable> {
    let each = table.collect("each", Value::one_or_more)?;
    let has_each = !each.is_empty() || table.has_spare("each");
    let command = match table.get("run") {
        None if has_each => {
            let program = Setting { value: PROGRAM.to_owned(), ..table.whole.name() };
            TaskTable { program, ..TaskTable::default() }
        }
        _ => tasks::read_run(table)?,
    };
    let has_place = |word: &Setting| word.value.contains(PROGRAM);
    let makes_programs =
        has_each && (has_place(&command.program) || command.arguments.iter().any(has_place));
    let mut for_programs = targets::code_keys().into_iter().filter(|key| *key != "needs");
    if let Some(key) = for_programs.find_map(|key| table.get(key)).filter(|_| !makes_programs) {
        let error = key.key_error(format!("`{}` is for tests that make programs", key.key));
        return Err(error.help(
            "add `each = \"tests/*.c\"`, with `{program}` in any `run`; or move it to a [program.NAME]",
        ));
    }
    let command = tasks::read_shared_keys(table, command)?;
    Ok(TestTable {
        command: TaskTable { timeout: command.timeout.or(Some(TIMEOUT)), ..command },
        each,
        code: makes_programs.then(|| targets::read_code(table)).transpose()?,
        folder: table.string("folder")?,
        expectation: Expectation {
            is_failure: table.is_true("expect-failure")?,
            output: table.get("expect-output").map(read_pattern).transpose()?,
        },
    })
}

fn read_pattern(value: &Value) -> Result<regex::Regex> {
    Expectation::pattern(&value.word()?.value).map_err(|error| {
        let report = error.to_string();
        let cause = report.lines().last().unwrap_or_default().trim_start_matches("error: ");
        value
            .error(format!("this is not a regular expression: {cause}"))
            .help("put `\\` before a `(`, `[`, `*` or the like, and write it in 'single quotes'")
    })
}
