//! One build, from the manifest to `out/`.

use crate::diagnostic::{Diagnostic, Failure, Result};
use crate::engine::{
    self, ActionId, BuildLock, CacheSettings, Event, Files, History, Limits, Listener, Pending,
    Runner, SharedCache, Summary,
};
use crate::interface::Lock;
use crate::manifest::{Project, Selected};
use crate::plan::layout::Layout;
use crate::plan::{Plan, Released};
use crate::workspace;

pub struct Request {
    pub profile: String,
    pub limits: Limits,
    pub cache: Option<CacheSettings>,
    pub is_dry_run: bool,
}

/// The project of the current folder, held for one command.
pub struct Session<'a> {
    request: &'a Request,
    listener: &'a dyn Listener,
    pub project: Project,
    pub lock: Lock,
    pub layout: Layout,
    pub summary: Summary,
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
        let project = Project::load().map_err(Diagnostic::usage)?;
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

    /// Brings the actions up to date, and tells whether all of them are.
    pub fn run(&mut self, plan: &Plan, wanted: &[ActionId]) -> Result<bool, Failure> {
        let (graph, history, listener) = (&plan.graph, &self.history, self.listener);
        if self.request.is_dry_run {
            for (id, state) in engine::pending(graph, history, wanted) {
                if state != Pending::Waiting && graph[id].command().is_some() {
                    listener.on(Event::WouldRun {
                        action: &graph[id],
                        files: &history.files,
                        is_certain: state == Pending::Stale,
                    });
                }
            }
            return Ok(false);
        }
        history.prune(graph);
        workspace::link_compile_commands();
        let cache = SharedCache::new(self.request.cache.as_ref(), listener);
        let runner =
            Runner { graph, history, cache: &cache, listener, limits: self.request.limits };
        self.summary += runner.run(&engine::pending(graph, history, wanted));
        history.save().map_err(Diagnostic::failed)?;
        Ok(self.summary.failed == 0 && engine::caught_signal().is_none())
    }
}
