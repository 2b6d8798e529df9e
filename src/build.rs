//! One build, from the manifest to `out/`.

use std::time::Instant;

use crate::diagnostic::{Diagnostic, Failure, Result};
use crate::engine::{
    self, ActionId, BuildLock, CacheSettings, Done, Event, Files, History, Limits, Listener,
    Pending, Runner, SharedCache, Summary,
};
use crate::interface::Lock;
use crate::manifest::{Project, Selected};
use crate::plan::layout::Layout;
use crate::plan::{Plan, Released};
use crate::report::trace;
use crate::{explain, source, workspace};

pub struct Request {
    pub profile: String,
    pub limits: Limits,
    pub cache: Option<CacheSettings>,
    pub is_dry_run: bool,
    /// Where to write a trace; an absolute path.
    pub trace: Option<String>,
}

/// The project of the current folder, held for one command.
pub struct Session<'a> {
    request: &'a Request,
    listener: &'a dyn Listener,
    pub project: Project,
    pub lock: Lock,
    pub layout: Layout,
    pub summary: Summary,
    /// What became of each action in the last run.
    pub done: Vec<Done>,
    opened: Instant,
    history: History,
    _folder: Option<BuildLock>,
}

impl<'a> Session<'a> {
    pub fn open(request: &'a Request, listener: &'a dyn Listener) -> Result<Self, Failure> {
        // Before the manifest is read: the wait may be long, and the project may change during it.
        let folder = (!request.is_dry_run)
            .then(|| workspace::lock(listener))
            .transpose()
            .map_err(Diagnostic::failed)?;
        let opened = Instant::now();
        let project = Project::load(&request.profile).map_err(Diagnostic::usage)?;
        let layout =
            Layout::new(&project.profile(&request.profile).map_err(Diagnostic::usage)?.name);
        let (lock, history) =
            (Lock::load().map_err(Diagnostic::usage)?, History::load(layout.history.clone()));
        Ok(Self {
            request,
            listener,
            project,
            lock,
            layout,
            summary: Summary::default(),
            done: Vec::new(),
            opened,
            history,
            _folder: folder,
        })
    }

    pub fn files(&self) -> &Files {
        &self.history.files
    }

    /// The plan that holds every frozen interface.
    pub fn plan(&self) -> Result<Plan, Failure> {
        self.plan_with(&Released {
            held: &self.lock,
            frozen: self.lock.services.keys().map(String::as_str).collect(),
        })
    }

    pub fn plan_with(&self, released: &Released) -> Result<Plan, Failure> {
        let plan = self
            .project
            .profile(&self.request.profile)
            .and_then(|profile| Plan::new(&self.project, profile, released, &self.history));
        let plan = plan.map_err(Diagnostic::usage)?;
        plan.warnings.iter().for_each(|warning| self.listener.diagnostic(warning));
        Ok(plan)
    }

    /// Builds `selected`, or everything if that is empty. Returns the plan if all went well.
    pub fn build(&mut self, selected: &[Selected]) -> Result<Option<Plan>, Failure> {
        let plan = self.plan()?;
        Ok(self.run(&plan, &plan.actions_for(selected))?.then_some(plan))
    }

    pub fn pending(&self, plan: &Plan, wanted: &[ActionId]) -> Vec<(ActionId, Pending)> {
        engine::pending(&plan.graph, &self.history, wanted)
    }

    pub fn with_runner<T>(
        &self,
        plan: &Plan,
        uses_cache: bool,
        job: impl FnOnce(&Runner) -> T,
    ) -> T {
        let cache =
            SharedCache::new(self.request.cache.as_ref().filter(|_| uses_cache), self.listener);
        job(&Runner {
            graph: &plan.graph,
            history: &self.history,
            cache: &cache,
            listener: self.listener,
            limits: &self.request.limits,
        })
    }

    /// Brings the actions up to date, and tells whether all of them are.
    pub fn run(&mut self, plan: &Plan, wanted: &[ActionId]) -> Result<bool, Failure> {
        self.run_with(plan, wanted, true)
    }

    pub fn run_with(
        &mut self,
        plan: &Plan,
        wanted: &[ActionId],
        uses_cache: bool,
    ) -> Result<bool, Failure> {
        let (graph, files) = (&plan.graph, &self.history.files);
        if self.request.is_dry_run {
            for (id, state) in self.pending(plan, wanted) {
                if state != Pending::Waiting && graph[id].command().is_some() {
                    self.listener.on(Event::WouldRun {
                        action: &graph[id],
                        files,
                        is_certain: state == Pending::Stale,
                    });
                }
            }
            return Ok(false);
        }
        self.history.prune(graph);
        workspace::link_compile_commands();
        self.done =
            self.with_runner(plan, uses_cache, |runner| runner.run(&self.pending(plan, wanted)));
        self.done.iter().for_each(|done| self.summary.count(graph[done.id].kind, done.outcome));
        self.history
            .save()
            .and_then(|()| explain::remember(self, graph))
            .map_err(Diagnostic::failed)?;
        if let Some(path) = &self.request.trace {
            let trace = trace::to_json(graph, files, &self.done, self.opened).to_string();
            std::fs::write(path, trace)
                .map_err(|error| Diagnostic::io("write", path)(error).failed())?;
        }
        Ok(self.summary.failed == 0 && engine::caught_signal().is_none())
    }

    /// Starts the history afresh. Earlier plans are of no use after this.
    pub fn forget_everything(&mut self) -> Result<()> {
        source::replace_file(&self.layout.history, b"")
            .map_err(Diagnostic::io("write", &self.layout.history))?;
        self.history = History::load(self.layout.history.clone());
        Ok(())
    }

    /// Makes the actions run again, though they are up to date.
    pub fn distrust(&self, plan: &Plan, actions: &[ActionId]) {
        actions.iter().for_each(|&id| self.history.distrust(plan.graph[id].id()));
    }
}
