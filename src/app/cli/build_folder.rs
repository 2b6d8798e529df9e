//! bindery's own subcommands in a folder that has a build.ninja and no build.toml.

use std::sync::Arc;
use std::time::Instant;

use super::{Context, Exit, build_options};
use crate::abi::compat::LOCK_FILE;
use crate::app::libraries::lock::Locked;
use crate::app::ninja::interfaces::{Guards, Shipped};
use crate::app::ninja::{self as folder, Build, FolderWatch};
use crate::app::report::{Ending, Reporter, explanations};
use crate::app::{explain, watch};
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::base::disk::Workspace;
use crate::engine::{ChangeSignal, Summary};
use crate::ile::types::Marks;
use crate::ninja::folder::{DEFAULT_FILE, STATE};
use crate::ninja::{Options, Request, Session};

/// What reports have in the place of a profile.
const PROFILE: &str = DEFAULT_FILE;

pub struct BuildFolder<'a> {
    context: &'a Context,
    options: &'a build_options::Options,
    start: Workspace,
}

/// For what only a manifest has the means for.
pub fn refuse(what: &str) -> Failure {
    Diagnostic::error(format!("{what} needs a build.toml, and this folder has a {DEFAULT_FILE}"))
        .help("leave it out; the project's generator has settings and targets for such things")
        .usage()
}

impl<'a> BuildFolder<'a> {
    pub fn find(
        context: &'a Context,
        options: &'a build_options::Options,
    ) -> Result<Option<Self>, Failure> {
        let start = context.start()?;
        match folder::is_build_folder(&start) {
            true if options.profile.named().is_some() => Err(refuse("a profile")),
            true if options.profile.platform.is_some() => Err(refuse("--platform")),
            true if !options.options.settings.is_empty() => Err(refuse("-D")),
            is_one => Ok(is_one.then_some(Self { context, options, start })),
        }
    }

    fn request(
        &self,
        targets: &[String],
        is_dry_run: bool,
        on_signal: impl FnOnce() + Send + 'static,
    ) -> Result<Request, Failure> {
        let means = self.options.means(self.context, &self.context.reporter, on_signal)?;
        let options = Options { words: targets.to_vec(), is_dry_run, ..Options::default() };
        folder::request(&self.start, &options, means).map_err(Diagnostic::usage)
    }

    /// Runs `work`, and reports up to the `finished` line. Returns the exit status.
    fn session(
        &self,
        reporter: &Reporter,
        targets: &[String],
        is_dry_run: bool,
        work: impl FnOnce(&Build, &mut Summary) -> Result<(), Failure>,
    ) -> u8 {
        let began = Instant::now();
        let mut summary = Summary::default();
        let result = self.request(targets, is_dry_run, || ()).and_then(|request| {
            let trace = self.options.trace_path(self.context)?;
            work(
                &Build { request: &request, targets, audience: reporter, trace: trace.as_deref() },
                &mut summary,
            )
        });
        let result = result.map(|()| if is_dry_run { Ending::DryRun } else { Ending::Succeeded });
        reporter.conclude(PROFILE, result, summary, began.elapsed())
    }

    pub fn build(&self, targets: &[String], is_dry_run: bool) -> Exit {
        Ok(self.session(&self.context.reporter, targets, is_dry_run, |build, summary| {
            build.run_if_needed(|session| *summary = session.summary)
        }))
    }

    pub fn watch(&self, targets: &[String], is_polling: bool) -> Exit {
        let change_signal = Arc::<ChangeSignal>::default();
        let on_signal = change_signal.clone();
        let request = self.request(targets, false, move || on_signal.wake())?;
        let reporter = &self.context.reporter;
        let trace = self.options.trace_path(self.context)?;
        let mut watched = FolderWatch::new(Build {
            request: &request,
            targets,
            audience: reporter,
            trace: trace.as_deref(),
        });
        Ok(watch::watch(
            &request.workspace,
            PROFILE,
            reporter,
            &change_signal,
            is_polling,
            &mut watched,
        ))
    }

    pub fn explain(&self, targets: &[String], is_for_last: bool) -> Exit {
        let muted = Reporter::muted();
        Ok(self.session(&Reporter::new(false, false), targets, true, |build, _| {
            let (mut session, _) = Build { audience: &muted, ..*build }.open()?;
            let nodes = session.targets(targets).map_err(Diagnostic::usage)?;
            let guards = Guards::find(session.files());
            let plan =
                session.final_plan(&nodes, &|files, link, graph| guards.of(files, link, graph))?;
            let mut next = Vec::new();
            for plan in
                session.rounds.iter().map(|(plan, _)| plan).chain([&plan]).filter(|_| !is_for_last)
            {
                next.extend(session.with_runner(plan, &muted, |runner| {
                    explain::next_build(runner, session.outdated(plan))
                }));
            }
            let mut known = std::collections::BTreeSet::new();
            next.retain(|explanation| known.insert(explanation.output.clone()));
            let all: Vec<_> = plan.graph.ids().collect();
            let only = (!targets.is_empty()).then_some(&all[..]);
            explanations::show(self.context.is_json, next, is_for_last, || {
                explain::last_build(STATE, &plan.graph, session.files(), only)
            });
            Ok(())
        }))
    }

    /// Builds the public libraries with no check, and gives them to `work` with the source folder's lock.
    pub fn with_libraries<T>(
        &self,
        marks: &Marks,
        work: impl FnOnce(Locked, &Workspace) -> Result<T, Failure>,
    ) -> Result<T, u8> {
        let mut answer = None;
        let reporter = Reporter::new(self.context.is_verbose, false);
        let status = self.session(&reporter, &[], false, |build, summary| {
            let (mut session, _tenancy) = build.open()?;
            let workspace = &build.request.workspace;
            let shipped = Shipped::find(workspace);
            let libraries = build_libraries(&mut session, &shipped)?;
            *summary = session.summary;
            let Some(libraries) = libraries else { return Ok(()) };
            let libraries: Vec<_> = libraries.iter().map(String::as_str).collect();
            let result = shipped.with_locked(workspace, &libraries, marks, work);
            answer = Some(result.map_err(Diagnostic::usage)??);
            Ok(())
        });
        answer.ok_or(status)
    }
}

/// With the public headers that are generated. `None` if that fails.
fn build_libraries(
    session: &mut Session,
    shipped: &Shipped,
) -> Result<Option<Vec<String>>, Failure> {
    if session.is_outdated {
        return Ok(None);
    }
    let defaults = session.targets(&[]).map_err(Diagnostic::usage)?;
    let plan = session.final_plan(&defaults, &|_, _, _| None)?;
    let files = session.files();
    let libraries: Vec<_> =
        plan.graph.ids().filter_map(|id| shipped.library_of(files, &plan.graph[id])).collect();
    if libraries.is_empty() {
        return Err(Diagnostic::error(format!(
            "this build makes no shared library for {LOCK_FILE}"
        ))
        .help("configure it with -DBUILD_SHARED_LIBS=ON, or with -Ddefault_library=shared")
        .usage());
    }
    let headers = shipped.header_files(&files.workspace);
    let wanted = libraries.iter().copied().chain(headers.iter().map(|path| files.name(path)));
    let nodes: Vec<_> = wanted.filter_map(|name| session.output_named(name)).collect();
    let paths = libraries.iter().map(|&library| files.text(library).to_owned()).collect();
    Ok(session.build(&nodes, &|_, _, _| None)?.then_some(paths))
}
