//! `bindery explain`

use clap::Args;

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
    Ok(arguments.options.session(context, &Reporter::new(false, false), true, |session| {
        let selected = session.project.select_all(&arguments.targets).map_err(Diagnostic::usage)?;
        let plan = session.plan()?;
        let wanted = plan.actions_for(&selected);
        let mut explanations = Vec::new();
        if !arguments.last {
            explanations = session.with_runner(&plan, true, |runner| {
                next_build(runner, session.pending(&plan, &wanted))
            });
        }
        let mut heading = "The next build:".to_owned();
        if explanations.is_empty() {
            let only = (!selected.is_empty()).then_some(wanted.as_slice());
            explanations = last_build(&session.layout, &plan.graph, session.files(), only);
            let now = if arguments.last { "" } else { "Everything is up to date. " };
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
        Ok(())
    }))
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
