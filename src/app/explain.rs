//! Why each action would run, and why each ran in the last build.

use serde::{Deserialize, Serialize};

use crate::base::diagnostic::Result;
use crate::base::wording;
use crate::engine::{ActionId, Done, Files, Graph, Kind, Outcome, Pending, Runner};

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

fn log_path(notes: &str) -> String {
    format!("{notes}/last-build.json")
}

fn explanation(
    graph: &Graph,
    files: &Files,
    id: ActionId,
    outcome: Option<Outcome>,
    reasons: Vec<String>,
) -> Option<Explanation> {
    let action = &graph[id];
    (!matches!(action.kind, Kind::Write | Kind::Host)).then(|| Explanation {
        kind: action.kind.verb().to_owned(),
        name: files.text(action.title).to_owned(),
        output: files.text(action.id()).to_owned(),
        outcome,
        reasons,
    })
}

/// Keeps the reasons of the runs that have just ended in the folder `notes`, unless they found nothing to do.
pub fn remember<'a>(
    notes: &str,
    files: &Files,
    runs: impl IntoIterator<Item = (&'a Graph, &'a [Done])>,
) -> Result<()> {
    let mut log = Vec::new();
    for (graph, done) in runs {
        let mut worked: Vec<_> =
            done.iter().filter(|done| done.outcome != Outcome::UpToDate).collect();
        worked.sort_by_key(|done| done.id);
        let explain = |done: &Done| {
            explanation(graph, files, done.id, Some(done.outcome), done.reasons.clone())
        };
        log.extend(worked.into_iter().filter_map(explain));
    }
    if log.is_empty() {
        return Ok(());
    }
    let path = log_path(notes);
    let json = serde_json::to_vec(&log).expect("reasons are plain text");
    files.workspace.replace(&path, &json)
}

/// What the last build that did any work did, for those of `wanted` or else for all.
pub fn last_build(
    notes: &str,
    graph: &Graph,
    files: &Files,
    wanted: Option<&[ActionId]>,
) -> Vec<Explanation> {
    let json = files.workspace.read(&log_path(notes)).unwrap_or_default();
    let mut log: Vec<Explanation> = serde_json::from_slice(&json).unwrap_or_default();
    if let Some(wanted) = wanted {
        let is_wanted = |id| wanted.binary_search(&id).is_ok();
        log.retain(|past| graph.producer(files.name(&past.output)).is_some_and(is_wanted));
    }
    log
}

pub fn next_build(runner: &Runner, mut pending: Vec<(ActionId, Pending)>) -> Vec<Explanation> {
    let graph = runner.graph;
    let files = &runner.history.files;
    pending.retain(|&(_, state)| state != Pending::Waiting);
    let explain = |&(id, state): &(ActionId, Pending)| {
        let mut earlier: Vec<_> = graph
            .dependencies(id)
            .filter(|earlier| pending.binary_search_by_key(earlier, |&(id, _)| id).is_ok())
            .collect();
        earlier.sort_unstable();
        earlier.dedup();
        let reasons = if state == Pending::Stale {
            runner.forecast(id, earlier.is_empty())
        } else {
            let labels = earlier.iter().map(|&earlier| graph[earlier].label(files));
            vec![format!("only if this changes its input: {}", wording::list(labels))]
        };
        explanation(graph, files, id, None, reasons)
    };
    pending.iter().filter_map(explain).collect()
}
