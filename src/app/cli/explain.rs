//! `bindery explain`

use clap::Args;

use super::build_folder::BuildFolder;
use super::{Context, Exit, build_options};
use crate::app::explain::{last_build, next_build};
use crate::app::report::{Reporter, check_report, explanations};
use crate::base::diagnostic::Diagnostic;
use crate::manifest::Project;

#[derive(Args)]
pub struct Arguments {
    /// Only these and what they depend on; or checks, to see their sources and answers
    #[arg(value_name = "TARGET")]
    targets: Vec<String>,
    /// Tell of the last build even if there is work to do
    #[arg(long)]
    last: bool,
    #[command(flatten)]
    options: build_options::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    if let Some(folder) = BuildFolder::find(context, &arguments.options)? {
        return folder.explain(&arguments.targets, arguments.last);
    }
    Ok(arguments.options.session(context, &Reporter::new(false, false), true, |session| {
        let (checks, targets): (Vec<_>, Vec<_>) =
            arguments.targets.iter().cloned().partition(|name| is_check(&session.project, name));
        for name in &checks {
            let report = check_report::of(
                &session.checks,
                name.trim_start_matches("check:"),
                session.files(),
            );
            report.map_err(Diagnostic::failed)?.show(context.is_json);
        }
        if !checks.is_empty() && targets.is_empty() {
            return Ok(());
        }
        let selected = session.project.select_all(&targets).map_err(Diagnostic::usage)?;
        let plan = session.plan()?;
        let wanted = plan.actions_for(&selected);
        let mut next = Vec::new();
        if !arguments.last {
            next = session.with_runner(&plan, true, |runner| {
                next_build(runner, session.pending(&plan, &wanted))
            });
        }
        let only = (!selected.is_empty()).then_some(wanted.as_slice());
        explanations::show(context.is_json, next, arguments.last, || {
            last_build(&session.layout.notes, &plan.graph, session.files(), only)
        });
        Ok(())
    }))
}

/// A target of the same name comes first.
fn is_check(project: &Project, written: &str) -> bool {
    let name = written.trim_start_matches("check:");
    project.findings.iter().any(|check| check.name == name) && project.select(written).is_err()
}
