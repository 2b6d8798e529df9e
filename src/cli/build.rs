//! `bindery build`

use std::num::NonZeroUsize;
use std::time::Instant;

use clap::Args;

use super::{Context, Exit, ProfileChoice};
use crate::build::{Request, build};
use crate::diagnostic::{Diagnostic, EXIT_FAILED, Result};
use crate::engine::{self, Limits, Listener, Summary};
use crate::manifest::{Project, Selected};
use crate::report::Ending;

#[derive(Args)]
pub struct Arguments {
    /// Programs, services or modules, as NAME or KIND:NAME [default: all]
    #[arg(value_name = "TARGET")]
    targets: Vec<String>,
    #[command(flatten)]
    options: Options,
    /// List what would run, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
}

/// The options of every subcommand that builds.
#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    pub profile: ProfileChoice,
    /// Run at most N commands at once [default: the number of processors]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// After a failure, go on with what does not depend on it
    #[arg(short, long)]
    keep_going: bool,
    /// Neither read nor fill the cache
    #[arg(long)]
    no_cache: bool,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let select = |project: &Project| {
        let selected = arguments.targets.iter().map(|name| project.select(name));
        Ok(selected.collect::<Result<Vec<_>>>()?.concat())
    };
    Ok(arguments.options.build(context, arguments.dry_run, select))
}

impl Options {
    /// Builds and reports, up to the `finished` line, whatever goes wrong. Returns the exit status.
    pub fn build(
        &self,
        context: &Context,
        is_dry_run: bool,
        select: impl FnOnce(&Project) -> Result<Vec<Selected>>,
    ) -> u8 {
        let began = Instant::now();
        let attempt = || {
            engine::catch_signals()
                .map_err(|error| Diagnostic::io("catch", "signals")(error).failed())?;
            context.enter_project()?;
            let jobs = self
                .jobs
                .or(std::thread::available_parallelism().ok())
                .unwrap_or(NonZeroUsize::MIN);
            let request = Request {
                profile: self.profile.name().to_owned(),
                limits: Limits { jobs, keep_going: self.keep_going },
                cache: (!self.no_cache).then(|| context.cache_settings()).transpose()?,
                is_dry_run,
            };
            build(&request, &context.reporter, select)
        };
        let (summary, ending, status) = match (attempt(), engine::caught_signal()) {
            (result, Some(signal)) => {
                (result.unwrap_or_default(), Ending::Interrupted, 128 + signal)
            }
            (Ok(summary), None) if summary.failed > 0 => (summary, Ending::Failed, EXIT_FAILED),
            (Ok(summary), None) => {
                (summary, if is_dry_run { Ending::DryRun } else { Ending::Succeeded }, 0)
            }
            (Err(failure), None) => {
                context.reporter.diagnostic(&failure.diagnostic);
                (Summary::default(), Ending::Refused, failure.status)
            }
        };
        context.reporter.finished(self.profile.name(), ending, summary, began.elapsed());
        status
    }
}
