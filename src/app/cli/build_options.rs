//! What the subcommands that build have in common.

use std::num::NonZeroUsize;
use std::time::Instant;

use bytesize::ByteSize;
use clap::Args;
use tracing::debug;

use super::{Context, OptionChoice, ProfileChoice};
use crate::app::build::{self, Session};
use crate::app::folder;
use crate::app::ninja::Means;
use crate::app::report::{Ending, Reporter};
use crate::app::request::Request;
use crate::app::snapshot::{Pass, SnapshotFile};
use crate::base::diagnostic::{Diagnostic, Failure, Result};
use crate::base::disk::Workspace;
use crate::engine::{self, Inherited, Limits, Listener, Summary};
use crate::manifest::{Configuration, Project, Selected};
use crate::native::plan::layout::Layout;

/// The options of every subcommand that builds.
#[derive(Args, Clone, Default)]
pub struct Options {
    #[command(flatten)]
    pub profile: ProfileChoice,
    #[command(flatten)]
    pub options: OptionChoice,
    /// Run at most N commands at once [default: the number of processors]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// After a failure, go on with what does not depend on it
    #[arg(short, long)]
    keep_going: bool,
    /// Neither read nor fill any cache
    #[arg(long)]
    no_cache: bool,
    /// Use no remote cache and no cluster
    #[arg(long)]
    offline: bool,
    /// Hold commands back so that together they need at most this much memory [default: what is free]
    #[arg(long, value_name = "SIZE")]
    max_memory: Option<ByteSize>,
    /// Write a timeline of the build, for Perfetto
    #[arg(long, value_name = "FILE")]
    trace: Option<String>,
}

impl Options {
    /// For a subcommand that chooses the profile itself.
    pub fn in_profile(&self, name: &str) -> Result<Self, Failure> {
        if let Some(other) = self.profile.named().filter(|&named| named != "release") {
            let message = format!("this works on the release profile, not on `{other}`");
            return Err(Diagnostic::error(message).help("leave --profile out").usage());
        }
        Ok(self.with_profile(name))
    }

    /// For a subcommand whose profile is the release unless another is named.
    pub fn released(&self) -> Self {
        self.with_profile(self.profile.named().unwrap_or("release"))
    }

    fn with_profile(&self, name: &str) -> Self {
        let profile = Some(name.to_owned());
        Self {
            profile: ProfileChoice { profile, release: false, ..self.profile.clone() },
            ..self.clone()
        }
    }

    pub fn configuration(&self) -> Configuration {
        self.profile.configuration(&self.options.settings)
    }

    /// For a subcommand that only reads the project. Its checks run, if they must.
    pub fn project(&self, context: &Context) -> Result<Project, Failure> {
        let reporter = &Reporter::new(context.is_verbose, false);
        let request = self.request(context, reporter, || ())?;
        let loaded = build::load(&request, &request.configuration, reporter, &mut None);
        reporter.end_progress();
        Ok(loaded?.project)
    }

    /// For a build that is made to learn all that fails.
    pub fn for_trial() -> Self {
        Self { keep_going: true, offline: true, ..Self::default() }
    }

    pub fn keeping_going(&self) -> Self {
        Self { keep_going: true, ..self.clone() }
    }

    fn limits(&self, context: &Context, reporter: &Reporter) -> Limits {
        let (jobserver, makes_jobs) = match &context.make {
            Inherited::Offered(client, jobs) => (client.clone(), *jobs),
            Inherited::Withheld => {
                let message = "make has not passed on its jobserver, so one command runs at a time";
                let warning = Diagnostic::warning(message).code("jobserver");
                if self.jobs.is_none() {
                    reporter.diagnostic(&warning.help("start the recipe's line with `+`"));
                }
                (None, Some(NonZeroUsize::MIN))
            }
        };
        let processors = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        Limits {
            jobs: self.jobs.or(makes_jobs).unwrap_or_else(processors),
            jobserver,
            megabytes: self.max_memory.map(|size| size.as_u64() >> 20),
            max_failures: if self.keep_going { NonZeroUsize::MAX } else { NonZeroUsize::MIN },
            max_load: None,
        }
    }

    /// Runs `work` on the project and reports, up to the `finished` line, whatever goes wrong.
    /// Returns the exit status.
    pub fn session(
        &self,
        context: &Context,
        reporter: &Reporter,
        is_dry_run: bool,
        work: impl FnOnce(&mut Session) -> Result<(), Failure>,
    ) -> u8 {
        let began = Instant::now();
        let mut summary = Summary::default();
        let attempt = || {
            let request = Request { is_dry_run, ..self.request(context, reporter, || ())? };
            let mut session = Session::open(&request, reporter)?;
            let result = work(&mut session);
            summary = session.summary;
            result.map(|()| if is_dry_run { Ending::DryRun } else { Ending::Succeeded })
        };
        let result = attempt();
        reporter.conclude(self.profile.name(), result, summary, began.elapsed())
    }

    /// Builds what `choose` selects, unless the snapshot for `request` shows that there is nothing
    /// to do. Returns the rest of the choice, or the exit status of a failure.
    pub fn build(
        &self,
        context: &Context,
        request: &[&str],
        choose: impl FnOnce(&Session) -> Result<(Vec<Selected>, String), Failure>,
    ) -> Result<String, u8> {
        let began = Instant::now();
        let reporter = &context.reporter;
        let configuration = self.configuration();
        let settings = configuration.options.iter().flat_map(|setting| ["-D", setting]);
        let request: Vec<_> = request.iter().copied().chain(settings).collect();
        let snapshot = SnapshotFile::in_folder(&Layout::new(&configuration.name()).notes, &request);
        let mut summary = Summary::default();
        let mut answer = String::new();
        let attempt = || {
            let request = self.request(context, reporter, || ())?;
            let folder = Session::take_folder(&request, reporter)?;
            if let Some(stored) =
                request.trace.is_none().then(|| snapshot.check(&request.workspace)).flatten()
            {
                debug!("snapshot hit: nothing to do");
                folder::link_compile_commands(&request.workspace);
                answer = stored;
                return Ok(Ending::Succeeded);
            }
            debug!("snapshot miss");
            let mut session = Session::open_in(folder, &request, reporter)?;
            let (selected, chosen) = choose(&session)?;
            let plan = session.plan()?;
            let wanted = plan.actions_for(&selected);
            let result = session.run(&plan, &wanted);
            summary = session.summary;
            answer = chosen;
            if result? {
                let is_settled = || {
                    plan.warnings.is_empty()
                        && (session.done.is_empty() || session.pending(&plan, &wanted).is_empty())
                };
                let Session { history, layout, plan_inputs, .. } = &session;
                let pass = Pass {
                    history,
                    history_path: &layout.history,
                    plan_inputs: &plan_inputs.borrow(),
                };
                snapshot.store(&pass, is_settled, &answer);
            }
            session.end(plan);
            Ok(Ending::Succeeded)
        };
        let result = attempt();
        match reporter.conclude(self.profile.name(), result, summary, began.elapsed()) {
            0 => Ok(answer),
            status => Err(status),
        }
    }

    /// Catches signals from then on.
    pub fn means<'a>(
        &self,
        context: &'a Context,
        reporter: &Reporter,
        on_signal: impl FnOnce() + Send + 'static,
    ) -> Result<Means<'a>, Failure> {
        engine::catch_signals(on_signal)
            .map_err(|error| Diagnostic::io("catch", "signals")(error).failed())?;
        Ok(Means {
            limits: self.limits(context, reporter),
            cache: (!self.no_cache).then(|| context.cache_settings()).transpose()?,
            remote: (!self.offline).then_some(&context.remote),
        })
    }

    pub fn trace_path(&self, context: &Context) -> Result<Option<String>, Failure> {
        self.trace.as_deref().map(|path| context.absolute(path)).transpose()
    }

    /// Finds the project's folder, and catches signals from then on.
    pub fn request(
        &self,
        context: &Context,
        reporter: &Reporter,
        on_signal: impl FnOnce() + Send + 'static,
    ) -> Result<Request, Failure> {
        self.request_in(context.project_workspace()?, context, reporter, on_signal)
    }

    pub fn request_in(
        &self,
        workspace: Workspace,
        context: &Context,
        reporter: &Reporter,
        on_signal: impl FnOnce() + Send + 'static,
    ) -> Result<Request, Failure> {
        let Means { limits, cache, remote } = self.means(context, reporter, on_signal)?;
        Ok(Request {
            workspace,
            configuration: self.configuration(),
            limits,
            trace: self.trace_path(context)?,
            cache,
            remote: remote.cloned(),
            is_dry_run: false,
            change_signal: None,
        })
    }

    /// For a subcommand whose standard output is its answer alone: the build reports only on standard error.
    pub fn answer<T>(
        &self,
        context: &Context,
        work: impl FnOnce(&mut Session) -> Result<Option<T>, Failure>,
    ) -> Result<T, u8> {
        let reporter = Reporter::new(context.is_verbose, false);
        let mut answer = None;
        let status = self.session(context, &reporter, false, |session| {
            work(session).map(|found| answer = found)
        });
        answer.filter(|_| status == 0).ok_or(status)
    }
}
