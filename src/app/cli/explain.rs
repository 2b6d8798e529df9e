//! `bindery explain`

use clap::Args;

use super::build_folder::BuildFolder;
use super::{Context, Exit, build_options};
use crate::app::explain::{last_build, next_build};
use crate::app::report::{Reporter, explanations};
use crate::base::diagnostic::Diagnostic;

#[derive(Args)]
pub struct Arguments {
    /// Only these and what they depend on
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
        explanations::show(context.is_json, next, arguments.last, || {
            last_build(&session.layout.notes, &plan.graph, session.files(), only)
        });
        Ok(())
    }))
}
