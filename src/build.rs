//! One build, from the manifest to `out/`.

use crate::diagnostic::{Diagnostic, Failure, Result};
use crate::engine::{
    self, CacheSettings, Event, History, Limits, Listener, Pending, Runner, SharedCache, Summary,
};
use crate::manifest::{Project, Selected};
use crate::plan::Plan;
use crate::plan::layout::Layout;
use crate::workspace;

pub struct Request {
    pub profile: String,
    pub limits: Limits,
    pub cache: Option<CacheSettings>,
    pub is_dry_run: bool,
}

/// Builds in the current folder. `select` picks from the project what to build; nothing means all.
pub fn build(
    request: &Request,
    listener: &dyn Listener,
    select: impl FnOnce(&Project) -> Result<Vec<Selected>>,
) -> Result<Summary, Failure> {
    // Before the manifest is read: the wait may be long, and the project may change during it.
    let _lock = (!request.is_dry_run)
        .then(|| workspace::lock(listener))
        .transpose()
        .map_err(Diagnostic::failed)?;
    let project = Project::load().map_err(Diagnostic::usage)?;
    let profile = project.profile(&request.profile).map_err(Diagnostic::usage)?;
    let selected = select(&project).map_err(Diagnostic::usage)?;
    let history = History::load(Layout::new(&profile.name).history);
    let plan = Plan::new(&project, profile, &history).map_err(Diagnostic::usage)?;
    plan.warnings.iter().for_each(|warning| listener.diagnostic(warning));
    let (graph, wanted) = (&plan.graph, plan.actions_for(&selected));

    if request.is_dry_run {
        for (id, state) in engine::pending(graph, &history, &wanted) {
            if state != Pending::Waiting && graph[id].command().is_some() {
                listener.on(Event::WouldRun {
                    action: &graph[id],
                    files: &history.files,
                    is_certain: state == Pending::Stale,
                });
            }
        }
        return Ok(Summary::default());
    }
    history.prune(graph);
    workspace::link_compile_commands();
    let cache = SharedCache::new(request.cache.as_ref(), listener);
    let runner =
        Runner { graph, history: &history, cache: &cache, listener, limits: request.limits };
    let summary = runner.run(&engine::pending(graph, &history, &wanted));
    history.save().map_err(Diagnostic::failed)?;
    Ok(summary)
}
