//! Loads a project, and runs the checks that it asks for on the way.

use super::explain;
use super::request::Request;
use crate::base::diagnostic::{Diagnostic, Failure, Result};
use crate::engine::{self, Done, History, Listener, Outcome, Remotes, Runner, SharedCache};
use crate::manifest::oracle::{Oracle, Setup};
use crate::manifest::question::{Check, Machine};
use crate::manifest::{Configuration, Options, Project, RemoteTable, Scalar};
use crate::native::plan::Checks;
use crate::native::plan::layout::Layout;
use crate::native::toolchain::Toolchain;

pub struct Loaded {
    pub project: Project,
    /// The same manifest for this machine, if a build for a platform needs generators.
    pub for_generators: Option<Project>,
    pub history: History,
    pub checks: Checks,
    /// What became of the checks that were not up to date.
    pub asked: Vec<Done>,
    /// Those that the checks have used.
    pub remotes: Option<Remotes>,
}

/// Why checks have no answer.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Obstacle {
    /// Only a command that holds the folder may write their answers.
    FolderNotHeld,
    Failure,
}

struct Examiner<'a> {
    request: &'a Request,
    listener: &'a dyn Listener,
    holds_folder: bool,
    history: &'a History,
    notes: &'a str,
    checks: Checks,
    asked: Vec<Done>,
    remotes: Option<Remotes>,
    obstacle: Option<Obstacle>,
}

/// `None` if checks have to run, and the folder is not held.
pub fn load(
    request: &Request,
    configuration: &Configuration,
    listener: &dyn Listener,
    holds_folder: bool,
) -> Result<Option<Loaded>, Failure> {
    let workspace = &request.workspace;
    let layout = Layout::new(&configuration.name());
    let history = History::load(workspace, layout.history);
    let mut examiner = Examiner {
        request,
        listener,
        holds_folder,
        history: &history,
        notes: &layout.notes,
        checks: Checks::default(),
        asked: Vec::new(),
        remotes: None,
        obstacle: None,
    };
    let projects = Project::load(workspace, configuration, &mut examiner).and_then(|project| {
        let for_generators = load_for_generators(&project, &mut examiner)?;
        Ok((project, for_generators))
    });
    let Examiner { checks, asked, remotes, obstacle, .. } = examiner;
    let (project, for_generators) = match (projects, obstacle) {
        (Ok(projects), _) => projects,
        (Err(_), Some(Obstacle::FolderNotHeld)) => return Ok(None),
        (Err(error), Some(Obstacle::Failure)) => return Err(error.failed()),
        (Err(error), None) => return Err(error.usage()),
    };
    tracing::debug!(profile = configuration.profile, targets = project.targets.len(), "loaded");
    Ok(Some(Loaded { project, for_generators, history, checks, asked, remotes }))
}

/// `None` unless the project is for a platform and has generators.
pub fn load_for_generators(project: &Project, oracle: &mut dyn Oracle) -> Result<Option<Project>> {
    let has_generators = project.tasks.iter().any(|task| !task.generators.is_empty());
    let native = project.configuration.for_generators().filter(|_| has_generators);
    let loaded = native.map(|it| Project::load(&project.workspace, &it, oracle)).transpose();
    loaded.map_err(|error| {
        error.note("the manifest is read for this machine too, for its generators")
    })
}

pub fn remotes(request: &Request, table: &RemoteTable) -> Result<Remotes> {
    let servers =
        request.remote.as_ref().map(|variables| variables.settings(&request.workspace, table));
    let mut servers = servers.transpose()?.unwrap_or_default();
    servers.cache.take_if(|_| request.cache.is_none());
    Ok(Remotes::new(servers))
}

impl Oracle for Examiner<'_> {
    fn machine(&mut self, setup: Setup, options: &Options) -> Result<Machine> {
        Toolchain::for_checks(setup, self.history)?.machine(options)
    }

    fn answer(&mut self, setup: Setup, checks: &[Check]) -> Result<Vec<Scalar>> {
        let ids = self.checks.add(setup, self.history, checks)?;
        let wanted = self.checks.graph.closure(&ids);
        let pending = engine::pending(&self.checks.graph, self.history, &wanted);
        if !pending.is_empty() {
            self.run(setup, &pending)?;
            // One that is still not up to date must be asked again by the next build.
            if !engine::pending(&self.checks.graph, self.history, &wanted).is_empty() {
                setup.workspace.note_blind_spot();
            }
        }
        ids.iter().map(|&id| Ok(self.checks.answer(id, &self.history.files)?.0)).collect()
    }
}

impl Examiner<'_> {
    fn run(&mut self, setup: Setup, pending: &[(engine::ActionId, engine::Pending)]) -> Result<()> {
        let Self { request, listener, history, .. } = *self;
        let unanswered =
            || Diagnostic::error("the checks have no answer, so nothing can be planned");
        if !self.holds_folder {
            self.obstacle = Some(Obstacle::FolderNotHeld);
            return Err(unanswered());
        }
        let remotes = self.remotes.take().map_or_else(|| remotes(request, setup.remote), Ok)?;
        let runner = Runner {
            graph: &self.checks.graph,
            history,
            cache: &SharedCache::new(request.cache.as_ref(), listener),
            remotes: self.remotes.insert(remotes),
            reads_cache: true,
            listener,
            limits: &request.limits,
        };
        let done = runner.run(pending);
        runner.finish_remotes();
        let has_answer =
            |done: &Done| !matches!(done.outcome, Outcome::Failed | Outcome::Interrupted);
        let is_answered = done.iter().filter(|done| has_answer(done)).count() == pending.len();
        self.asked.extend(done);
        history.save()?;
        explain::remember(self.notes, &history.files, [(&self.checks.graph, &self.asked[..])])?;
        self.obstacle = (!is_answered).then_some(Obstacle::Failure);
        if is_answered { Ok(()) } else { Err(unanswered()) }
    }
}
