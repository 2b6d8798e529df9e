//! `bindery check`

use clap::Args;

use super::verdict::{Format, FormatChoice};
use super::{Context, Exit, TextFormatChoice, build};
use crate::abi::compat::{LOCK_FILE, check_against};
use crate::app::report::{print, print_json, sarif};
use crate::base::diagnostic::Diagnostic;
use crate::base::wording::count;
use crate::engine::Listener;
use crate::manifest::FILE_NAME;

#[derive(Args)]
#[command(mut_arg("ccsid", |ccsid| ccsid.requires("against")))]
pub struct Arguments {
    /// Compare the repository's binder sources with this revision's; needs no manifest and no compiler
    #[arg(long, value_name = "GIT_REV", conflicts_with_all = ["profile", "release", "jobs", "keep_going", "no_cache"])]
    against: Option<String>,
    #[command(flatten)]
    format: FormatChoice,
    #[command(flatten)]
    text_format: TextFormatChoice,
    #[command(flatten)]
    options: build::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let Some(revision) = &arguments.against else { return Ok(check_lock(context, arguments)) };
    let workspace = &context.start()?;
    let checked = check_against(workspace, revision, arguments.text_format.get())
        .map_err(Diagnostic::usage)?;
    let subject = format!("{} changed since {revision}", count(checked.changed, "binder source"));
    Ok(arguments.format.conclude(context, &checked.report, &subject, None))
}

fn check_lock(context: &Context, arguments: &Arguments) -> u8 {
    let reporter = arguments.format.reporter(context);
    let mut frozen = 0;
    let status = arguments.options.keeping_going().session(context, &reporter, false, |session| {
        frozen = session.lockfile.services.len();
        if frozen == 0 && session.project.services().next().is_some() {
            let warning =
                Diagnostic::warning("no interface is frozen, so none can be found broken")
                    .code("nothing-frozen");
            reporter.diagnostic(&warning.help(
                "run `bindery freeze` at each release, or use `bindery check --against GIT_REV`",
            ));
        }
        let plan = session.plan()?;
        // A step shows its warnings only when it runs.
        session.distrust(&plan, &plan.verdicts);
        session.run(&plan, &plan.without_host(plan.actions_for(&[]))).map(drop)
    });
    match arguments.format.get(context) {
        Format::Text if status == 0 && frozen > 0 => {
            print(&format!("compatible: {} in {LOCK_FILE}\n", count(frozen, "service")))
        }
        Format::Text | Format::Json => {}
        Format::Sarif => print_json(&sarif::log(&reporter.take_diagnostics(), Some(FILE_NAME))),
    }
    status
}
