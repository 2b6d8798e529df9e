//! `bindery build`

use std::num::NonZeroUsize;
use std::time::Instant;

use clap::Args;

use super::{Context, Exit, ProfileChoice};
use crate::build::{Request, Session};
use crate::diagnostic::{Diagnostic, EXIT_FAILED, Failure, Result};
use crate::engine::{self, Limits, Listener, Summary};
use crate::report::{Ending, Reporter};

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
#[derive(Args, Clone)]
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
    Ok(arguments.options.session(context, &context.reporter, arguments.dry_run, |session| {
        let selected = arguments.targets.iter().map(|name| session.project.select(name));
        session
            .build(&selected.collect::<Result<Vec<_>>>().map_err(Diagnostic::usage)?.concat())
            .map(drop)
    }))
}

impl Options {
    pub fn keeping_going(&self) -> Self {
        Self { keep_going: true, ..self.clone() }
    }

    /// Runs `job` on the project and reports, up to the `finished` line, whatever goes wrong.
    /// Returns the exit status.
    pub fn session(
        &self,
        context: &Context,
        reporter: &Reporter,
        is_dry_run: bool,
        job: impl FnOnce(&mut Session) -> Result<(), Failure>,
    ) -> u8 {
        let began = Instant::now();
        let mut summary = Summary::default();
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
            let mut session = Session::open(&request, reporter)?;
            let result = job(&mut session);
            summary = session.summary;
            result
        };
        let (ending, status) = match (attempt(), engine::caught_signal()) {
            (_, Some(signal)) => (Ending::Interrupted, 128 + signal),
            (Ok(()), None) if summary.failed > 0 => (Ending::Failed, EXIT_FAILED),
            (Ok(()), None) => (if is_dry_run { Ending::DryRun } else { Ending::Succeeded }, 0),
            (Err(failure), None) => {
                reporter.diagnostic(&failure.diagnostic);
                (Ending::Refused, failure.status)
            }
        };
        reporter.finished(self.profile.name(), ending, summary, began.elapsed());
        status
    }

    /// For a subcommand whose standard output is its answer alone: the build reports only on standard error.
    pub fn answer<T>(
        &self,
        context: &Context,
        job: impl FnOnce(&mut Session) -> Result<Option<T>, Failure>,
    ) -> Result<T, u8> {
        let (reporter, mut answer) = (Reporter::new(context.is_verbose, false), None);
        let status = self
            .session(context, &reporter, false, |session| job(session).map(|found| answer = found));
        answer.filter(|_| status == 0).ok_or(status)
    }
}
