//! `bindery test`

use std::collections::BTreeSet;
use std::path::Path;

use clap::Args;
use serde_json::json;

use super::{Context, Exit, build_options};
use crate::app::build::Session;
use crate::app::report::junit::{self, TestResult, Verdict};
use crate::app::report::{print, print_json};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::{path, wording};
use crate::engine::{ActionId, Listener, Outcome};
use crate::manifest::{Project, Selected};
use crate::native::plan::{Plan, SKIPPED};

#[derive(Args)]
pub struct Arguments {
    /// The tests to run [default: all]
    #[arg(value_name = "TEST")]
    tests: Vec<String>,
    /// Run them even if their inputs are unchanged
    #[arg(long)]
    force: bool,
    /// Write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<String>,
    #[command(flatten)]
    options: build_options::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let junit = arguments.junit.as_deref().map(|path| context.absolute(path)).transpose()?;
    // An earlier report must not speak for a run that ends before its tests.
    if let Some(path) = &junit {
        remove_report(&context.process.path(path));
    }
    Ok(arguments.options.session(context, &context.reporter, false, |session| {
        let selected = choose(&session.project, &arguments.tests).map_err(Diagnostic::usage)?;
        if selected.is_empty() {
            context.reporter.diagnostic(
                &Diagnostic::warning("the project has no tests")
                    .help("add a [test.NAME] table with `run = [\"PROGRAM\"]`"),
            );
        }
        let plan = session.plan()?;
        let tests: Vec<_> = selected.iter().map(|&test| plan.goal(test)).collect();
        if arguments.force {
            let needed: Vec<_> =
                plan.actions_for(&selected).into_iter().filter(|id| !tests.contains(id)).collect();
            session.distrust(&plan, &tests);
            // The cache may give what they need, but not their verdicts.
            if session.run(&plan, &needed)? {
                session.run_afresh(&plan, &plan.actions_for(&selected))?;
            }
        } else {
            session.run(&plan, &plan.actions_for(&selected))?;
        }
        let results = results(session, &plan, &tests);
        show(context, &results);
        let write = |path: &String| {
            session.workspace.create_folder(path::split(path).0)?;
            session.workspace.write(path, junit::to_xml(&session.project.name, &results))
        };
        junit.iter().try_for_each(write).map_err(Diagnostic::failed)
    }))
}

/// A link or a device, such as `/dev/stdout`, is the user's way to say where the report goes.
fn remove_report(path: &Path) {
    if !path.is_symlink() && path.is_file() {
        let _ = std::fs::remove_file(path);
    }
}

fn choose(project: &Project, names: &[String]) -> Result<Vec<Selected>> {
    let known = || project.tests.iter().map(|test| test.name.as_str());
    let names: Vec<_> =
        names.iter().map(|name| name.strip_prefix("test:").unwrap_or(name)).collect();
    if names.is_empty() {
        return Ok(project.own_tests().map(Selected::Test).collect());
    }
    // A table with `each` stands for all its tests, and so does a sub-project.
    let is_unknown = |name: &&&str| !known().any(|test| path::is_within(test, name));
    if let Some(unknown) = names.iter().find(is_unknown) {
        let tables: BTreeSet<_> = known().filter_map(|test| test.split('/').next()).collect();
        let near = wording::nearest(unknown, known());
        return Err(Diagnostic::error(format!("there is no test `{unknown}`"))
            .help(wording::suggestion(unknown, "tests", near.into_iter().chain(tables))));
    }
    let is_chosen = |test: &str| names.iter().any(|name| path::is_within(test, name));
    Ok(known()
        .enumerate()
        .filter(|(_, test)| is_chosen(test))
        .map(|(at, _)| Selected::Test(at))
        .collect())
}

pub fn results<'a>(session: &'a Session, plan: &Plan, tests: &[ActionId]) -> Vec<TestResult<'a>> {
    let unfinished = session.pending(plan, &plan.graph.closure(tests));
    let result = |&id: &ActionId| {
        let done = session.done.iter().find(|done| done.id == id);
        let verdict = match done.map(|done| done.outcome) {
            Some(Outcome::Ran) if done.is_some_and(|it| it.exit_code == Some(SKIPPED)) => {
                Verdict::Skipped
            }
            Some(Outcome::Ran) => Verdict::Passed,
            Some(Outcome::Failed) => Verdict::Failed,
            Some(Outcome::Restored | Outcome::Downloaded | Outcome::UpToDate) => Verdict::Unchanged,
            None if unfinished.iter().all(|&(other, _)| other != id) => Verdict::Unchanged,
            None | Some(Outcome::Interrupted) => Verdict::NotRun,
        };
        TestResult {
            name: session.files().text(plan.graph[id].title),
            verdict,
            time: done.map(|done| done.time).unwrap_or_default(),
            cause: done.and_then(|done| done.diagnostics.last()).map_or("", |last| &last.message),
            output: done.map_or("", |done| &done.messages),
        }
    };
    tests.iter().map(result).collect()
}

pub fn show(context: &Context, results: &[TestResult]) {
    context.reporter.end_progress();
    if context.is_json {
        let line = |result: &TestResult| json!({"event": "test", "name": result.name, "verdict": result.verdict, "millis": result.time.as_millis() as u64});
        return results.iter().map(line).for_each(|line| print_json(&line));
    }
    let words = [
        (Verdict::Passed, "passed"),
        (Verdict::Unchanged, "unchanged"),
        (Verdict::Skipped, "skipped"),
        (Verdict::Failed, "FAILED"),
        (Verdict::NotRun, "not run"),
    ];
    let mut totals = Vec::new();
    for (verdict, word) in words {
        let found: Vec<_> = results.iter().filter(|result| result.verdict == verdict).collect();
        found.iter().for_each(|result| print(&format!("{word:9}  {}\n", result.name)));
        if !found.is_empty() {
            totals.push(format!("{} {}", found.len(), word.to_lowercase()));
        }
    }
    if !results.is_empty() {
        print(&format!("{}: {}\n", wording::count(results.len(), "test"), totals.join(", ")));
    }
}
