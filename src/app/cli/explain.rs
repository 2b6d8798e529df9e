//! `bindery explain`

use clap::Args;

use super::build_folder::BuildFolder;
use super::{Context, Exit, build};
use crate::app::explain::{Explanation, last_build, next_build};
use crate::app::report::{Reporter, print, print_json};
use crate::base::diagnostic::Diagnostic;
use crate::engine::Outcome;

#[derive(Args)]
pub struct Arguments {
    /// Only these and what they depend on
    #[arg(value_name = "TARGET")]
    targets: Vec<String>,
    /// Tell of the last build even if there is work to do
    #[arg(long)]
    last: bool,
    #[command(flatten)]
    options: build::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    if let Some(folder) = BuildFolder::find(context, &arguments.options)? {
        return folder.explain(&arguments.targets, arguments.last);
    }
    Ok(arguments.options.session(context, &Reporter::new(false, false), true, |session| {
        let selected = session.project.select_all(&arguments.targets).map_err(Diagnostic::usage)?;
        let plan = session.plan()?;
        let wanted = plan.actions_for(&selected);
        let mut next = Vec::new();
        if !arguments.last {
            next = session.with_runner(&plan, true, |runner| {
                next_build(runner, session.pending(&plan, &wanted))
            });
        }
        let only = (!selected.is_empty()).then_some(wanted.as_slice());
        show(context, next, arguments.last, || {
            last_build(&session.layout.notes, &plan.graph, session.files(), only)
        });
        Ok(())
    }))
}

/// Tells of the next build or, if that has nothing to do, of the last.
pub fn show(
    context: &Context,
    next: Vec<Explanation>,
    is_for_last: bool,
    last: impl FnOnce() -> Vec<Explanation>,
) {
    let mut explanations = next;
    let mut heading = "The next build:".to_owned();
    if explanations.is_empty() {
        explanations = last();
        let now = if is_for_last { "" } else { "Everything is up to date. " };
        heading = match explanations[..] {
            [] => format!("{now}The last build did no work on this."),
            _ => format!("{now}The last build that did work:"),
        };
    }
    if context.is_json {
        explanations.iter().for_each(print_json);
    } else {
        let paragraphs: String = explanations.iter().map(paragraph).collect();
        print(&format!("{heading}\n{paragraphs}"));
    }
}

fn paragraph(Explanation { kind, name, outcome, reasons, .. }: &Explanation) -> String {
    let ending = match outcome {
        Some(Outcome::Failed) => " (failed)",
        Some(Outcome::Interrupted) => " (interrupted)",
        other => other.map_or("", Outcome::source),
    };
    let reasons: String = reasons.iter().map(|reason| format!("  {reason}\n")).collect();
    format!("{kind} {name}{ending}\n{reasons}")
}
