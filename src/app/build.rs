//! One build, from the manifest to `out/`.

use std::cell::RefCell;
use std::time::Instant;

use tracing::debug;

use crate::abi::compat::Lockfile;
use crate::app::loading::{self, Loaded};
use crate::app::report::trace;
use crate::app::request::Request;
use crate::app::{explain, folder};
use crate::base::diagnostic::{Diagnostic, Failure, Result};
use crate::base::disk::Status;
use crate::base::disk::{PlanInputs, Workspace};
use crate::engine::{
    self, ActionId, BuildLock, Done, Files, History, Listener, Pending, Remotes, Runner,
    SharedCache, Summary,
};
use crate::manifest::{Configuration, Project, Selected};
use crate::native::package::Built;
use crate::native::plan::layout::Layout;
use crate::native::plan::{Checks, Inputs, Installation, Plan, Released};

/// A project, held for one command.
pub struct Session<'a> {
    pub workspace: &'a Workspace,
    request: &'a Request,
    listener: &'a dyn Listener,
    pub project: Project,
    pub for_generators: Option<Project>,
    pub checks: Checks,
    /// What became of the checks, until a run has told of it.
    asked: Vec<Done>,
    pub lockfile: Lockfile,
    pub layout: Layout,
    pub installation: Installation,
    pub summary: Summary,
    /// What became of each action in the last run.
    pub done: Vec<Done>,
    /// A change to a file stopped the last run.
    pub is_outdated: bool,
    /// If set, only these actions can be out of date; in running order.
    pub suspects: Option<Vec<ActionId>>,
    opened: Instant,
    pub history: History,
    /// What loading and planning have looked at, besides `files`.
    pub plan_inputs: RefCell<PlanInputs>,
    remotes: Remotes,
    folder: Option<BuildLock>,
}

impl<'a> Session<'a> {
    pub fn open(request: &'a Request, listener: &'a dyn Listener) -> Result<Self, Failure> {
        Self::open_in(Self::take_folder(request, listener)?, request, listener)
    }

    /// Before the manifest is read: the wait may be long, and the project may change during it.
    pub fn take_folder(
        request: &Request,
        listener: &dyn Listener,
    ) -> Result<Option<BuildLock>, Failure> {
        let lock = (!request.is_dry_run).then(|| folder::lock(&request.workspace, listener));
        lock.transpose().map_err(Diagnostic::failed)
    }

    pub fn open_in(
        mut folder: Option<BuildLock>,
        request: &'a Request,
        listener: &'a dyn Listener,
    ) -> Result<Self, Failure> {
        let opened = Instant::now();
        let workspace = &request.workspace;
        let mut plan_inputs = PlanInputs::default();
        let Loaded { project, for_generators, history, checks, asked, remotes } = workspace
            .record(&mut plan_inputs, || {
                load(request, &request.configuration, listener, &mut folder)
            })?;
        let lockfile = workspace
            .record(&mut plan_inputs, || Lockfile::load(workspace))
            .map_err(Diagnostic::usage)?;
        let remotes = remotes.map_or_else(|| loading::remotes(request, &project.remote), Ok);
        Ok(Self {
            remotes: remotes.map_err(Diagnostic::usage)?,
            workspace,
            request,
            listener,
            layout: Layout::new(&project.configuration.name()),
            project,
            for_generators,
            checks,
            asked,
            lockfile,
            installation: Installation::default(),
            summary: Summary::default(),
            done: Vec::new(),
            is_outdated: false,
            suspects: None,
            opened,
            history,
            plan_inputs: plan_inputs.into(),
            folder,
        })
    }

    /// Goes on in another profile. Earlier plans are of no use after this.
    pub fn switch_to(&mut self, profile: &str) -> Result<(), Failure> {
        let configuration = self.project.configuration.in_profile(profile);
        let loaded = load(self.request, &configuration, self.listener, &mut self.folder)?;
        self.layout = Layout::new(&configuration.name());
        self.project = loaded.project;
        self.for_generators = loaded.for_generators;
        self.history = loaded.history;
        self.checks = loaded.checks;
        self.asked = loaded.asked;
        Ok(())
    }

    /// Lets other commands have the folder. Returns what `resume` needs.
    pub fn pause(&mut self) -> Status {
        let history = self.workspace.status(&self.layout.history);
        self.folder = None;
        history
    }

    /// Takes the folder for another build. `false` if another command has built in it meanwhile.
    pub fn resume(&mut self, history: Status) -> Result<bool, Failure> {
        self.folder =
            Some(folder::lock(self.workspace, self.listener).map_err(Diagnostic::failed)?);
        self.summary = Summary::default();
        self.opened = Instant::now();
        Ok(self.workspace.status(&self.layout.history) == history)
    }

    /// For a process that is about to exit, and need not free all that a large build holds.
    pub fn end(self, plan: Plan) {
        std::mem::forget((plan, self.history, self.project, self.done));
    }

    pub fn built<'b>(&'b self, plan: &'b Plan) -> Built<'b> {
        let Self { project, layout, history, .. } = self;
        Built { project, layout, history, plan }
    }

    pub fn files(&self) -> &Files {
        &self.history.files
    }

    /// The plan that holds every frozen interface.
    pub fn plan(&self) -> Result<Plan, Failure> {
        self.plan_with(&Released {
            held: &self.lockfile,
            frozen: self.lockfile.services.keys().map(String::as_str).collect(),
        })
    }

    pub fn plan_with(&self, released: &Released) -> Result<Plan, Failure> {
        let inputs = Inputs {
            project: &self.project,
            for_generators: self.for_generators.as_ref(),
            checks: &self.checks,
            released,
            installation: &self.installation,
            history: &self.history,
        };
        let plan = self.workspace.record(&mut self.plan_inputs.borrow_mut(), || Plan::new(inputs));
        let plan = plan.map_err(Diagnostic::usage)?;
        debug!(actions = plan.graph.ids().count(), "planned");
        plan.warnings.iter().for_each(|warning| self.listener.diagnostic(warning));
        Ok(plan)
    }

    /// Builds `selected`, or everything if that is empty. Returns the plan if all went well.
    pub fn build(&mut self, selected: &[Selected]) -> Result<Option<Plan>, Failure> {
        let plan = self.plan()?;
        Ok(self.run(&plan, &plan.actions_for(selected))?.then_some(plan))
    }

    pub fn pending(&self, plan: &Plan, wanted: &[ActionId]) -> Vec<(ActionId, Pending)> {
        let is_wanted = |id: &ActionId| wanted.binary_search(id).is_ok();
        let suspects: Option<Vec<_>> =
            self.suspects.as_ref().map(|all| all.iter().copied().filter(is_wanted).collect());
        engine::pending(&plan.graph, &self.history, suspects.as_deref().unwrap_or(wanted))
    }

    pub fn with_runner<T>(
        &self,
        plan: &Plan,
        reads_cache: bool,
        work: impl FnOnce(&Runner) -> T,
    ) -> T {
        let cache = SharedCache::new(self.request.cache.as_ref(), self.listener);
        work(&Runner {
            graph: &plan.graph,
            history: &self.history,
            cache: &cache,
            remotes: &self.remotes,
            reads_cache,
            listener: self.listener,
            limits: &self.request.limits,
        })
    }

    /// Brings the actions up to date, and tells whether all of them are.
    pub fn run(&mut self, plan: &Plan, wanted: &[ActionId]) -> Result<bool, Failure> {
        self.run_with(plan, wanted, true)
    }

    /// The same, but what runs takes nothing from the cache, and replaces what is there.
    pub fn run_afresh(&mut self, plan: &Plan, wanted: &[ActionId]) -> Result<bool, Failure> {
        self.run_with(plan, wanted, false)
    }

    fn run_with(
        &mut self,
        plan: &Plan,
        wanted: &[ActionId],
        reads_cache: bool,
    ) -> Result<bool, Failure> {
        let graph = &plan.graph;
        let files = &self.history.files;
        if self.request.is_dry_run {
            self.with_runner(plan, false, |runner| runner.rehearse(&self.pending(plan, wanted)));
            return Ok(false);
        }
        if self.suspects.is_none() {
            self.history.prune(graph);
        }
        folder::link_compile_commands(self.workspace);
        // Each program's loader looks for it, so a task would run again when the first library is made.
        if self.project.targets.iter().any(|target| !target.is_program()) {
            self.workspace.create_folder(&self.layout.in_lib("")).map_err(Diagnostic::failed)?;
        }
        let (done, tally) = self.with_runner(plan, reads_cache, |runner| {
            let run = || runner.run(&self.pending(plan, wanted));
            let done = match &self.request.change_signal {
                Some(change_signal) => engine::run_until_outdated(runner, change_signal, run),
                None => (run(), false),
            };
            (done, runner.finish_remotes())
        });
        (self.done, self.is_outdated) = done;
        self.summary.remote.add(tally);
        self.done.iter().for_each(|done| self.summary.count(graph[done.id].kind, done.outcome));
        debug!(wanted = wanted.len(), ended = self.done.len(), failed = self.summary.failed, "ran");
        let asked = std::mem::take(&mut self.asked);
        let runs = [(graph, &asked[..]), (graph, &self.done[..])];
        self.history
            .save()
            .and_then(|()| explain::remember(&self.layout.notes, files, runs))
            .map_err(Diagnostic::failed)?;
        if let Some(path) = &self.request.trace {
            let trace = trace::to_json(graph, files, &self.done, self.opened).to_string();
            self.workspace.write(path, trace).map_err(Diagnostic::failed)?;
        }
        Ok(self.summary.failed == 0 && !self.is_outdated && engine::caught_signal().is_none())
    }

    /// Makes the actions run again, though they are up to date.
    pub fn distrust(&self, plan: &Plan, actions: &[ActionId]) {
        actions.iter().for_each(|&id| self.history.distrust(plan.graph[id].id()));
    }
}

/// A command that changes nothing else takes the folder only if checks have to run.
pub fn load(
    request: &Request,
    configuration: &Configuration,
    listener: &dyn Listener,
    held: &mut Option<BuildLock>,
) -> Result<Loaded, Failure> {
    loop {
        if let Some(loaded) = loading::load(request, configuration, listener, held.is_some())? {
            return Ok(loaded);
        }
        *held = Some(folder::lock(&request.workspace, listener).map_err(Diagnostic::failed)?);
    }
}
