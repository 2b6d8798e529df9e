//! Why each action would run, and why each ran in the last build.

use serde::{Deserialize, Serialize};

use crate::build::Session;
use crate::diagnostic::{Diagnostic, Result};
use crate::engine::{ActionId, Graph, Kind, Outcome, Pending};
use crate::plan::Plan;

#[derive(Serialize, Deserialize)]
#[serde(tag = "event", rename = "explanation")]
pub struct Explanation {
    pub kind: String,
    pub name: String,
    pub output: String,
    /// `None` for an action of the next build.
    pub outcome: Option<Outcome>,
    pub reasons: Vec<String>,
}

fn log_path(session: &Session) -> String {
    format!("{}/last-build.json", session.layout.notes)
}

fn explanation(
    session: &Session,
    graph: &Graph,
    id: ActionId,
    outcome: Option<Outcome>,
    reasons: Vec<String>,
) -> Option<Explanation> {
    let (action, files) = (&graph[id], session.files());
    (!matches!(action.kind, Kind::Write | Kind::Host)).then(|| Explanation {
        kind: action.kind.verb().to_owned(),
        name: files.text(action.title).to_owned(),
        output: files.text(action.id()).to_owned(),
        outcome,
        reasons,
    })
}

/// Keeps the reasons of the run that has just ended, unless it found nothing to do.
pub fn remember(session: &Session, graph: &Graph) -> Result<()> {
    let mut worked =
        Vec::from_iter(session.done.iter().filter(|done| done.outcome != Outcome::UpToDate));
    worked.sort_by_key(|done| done.id);
    let log = Vec::from_iter(worked.iter().filter_map(|done| {
        explanation(session, graph, done.id, Some(done.outcome), done.reasons.clone())
    }));
    if log.is_empty() {
        return Ok(());
    }
    let (path, json) =
        (log_path(session), serde_json::to_vec(&log).expect("reasons are plain text"));
    crate::source::replace_file(&path, &json).map_err(Diagnostic::io("write", &path))
}

/// What the last build that did any work did, for those of `wanted` or else for all.
pub fn last_build(session: &Session, plan: &Plan, wanted: Option<&[ActionId]>) -> Vec<Explanation> {
    let mut log: Vec<Explanation> = std::fs::read(log_path(session))
        .ok()
        .and_then(|json| serde_json::from_slice(&json).ok())
        .unwrap_or_default();
    if let Some(wanted) = wanted {
        log.retain(|past| {
            plan.graph
                .producer(session.files().name(&past.output))
                .is_some_and(|id| wanted.binary_search(&id).is_ok())
        });
    }
    log
}

pub fn next_build(session: &Session, plan: &Plan, wanted: &[ActionId]) -> Vec<Explanation> {
    let graph = &plan.graph;
    let mut pending = session.pending(plan, wanted);
    pending.retain(|&(_, state)| state != Pending::Waiting);
    session.with_runner(plan, true, |runner| {
        let explain = |&(id, state): &(ActionId, Pending)| {
            let mut earlier =
                Vec::from_iter(graph.dependencies(id).filter(|earlier| {
                    pending.binary_search_by_key(earlier, |&(id, _)| id).is_ok()
                }));
            earlier.sort_unstable();
            earlier.dedup();
            let reasons = if state == Pending::Stale {
                runner.forecast(id, earlier.is_empty())
            } else {
                let labels = earlier.iter().map(|&earlier| graph[earlier].label(session.files()));
                vec![format!("only if this changes its input: {}", crate::wording::list(labels))]
            };
            explanation(session, graph, id, None, reasons)
        };
        pending.iter().filter_map(explain).collect()
    })
}
