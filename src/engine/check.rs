//! Decides which actions are up to date.

use bindery_cache::{Blob, Entry};
use rayon::prelude::*;

use super::action::{Action, Output, Work};
use super::fact::{Fact, Subject};
use super::files::{Files, Name};
use super::graph::{ActionId, Graph};
use super::history::History;
use super::record::{FactId, Records};
use super::timestamps;

/// An action that the build has to look at again.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pending {
    /// It only comes after pending actions, and reads nothing of theirs.
    Waiting,
    /// It runs if a pending action changes what it reads.
    Downstream,
    Stale,
}

/// Those of `wanted`, which is in running order, that are not sure to be up to date.
pub fn pending(graph: &Graph, history: &History, wanted: &[ActionId]) -> Vec<(ActionId, Pending)> {
    let files = &history.files;
    let records = &*history.records();
    // Modules share most of their facts, and nothing writes files meanwhile: judge each fact once.
    let verdicts: Vec<std::sync::OnceLock<bool>> =
        records.facts.iter().map(|_| Default::default()).collect();
    let holds = |id: FactId| *verdicts[id.0 as usize].get_or_init(|| files.holds(records.fact(id)));
    let current: Vec<bool> =
        wanted.par_iter().map(|&id| is_current(&graph[id], files, records, holds)).collect();

    let mut states = vec![None; graph.len()];
    for (&id, is_current) in wanted.iter().zip(current) {
        let state_of = |file: Name| states[graph.producer(file)?.index()];
        let may_change = |file| state_of(file) > Some(Pending::Waiting);
        states[id.index()] = if !is_current {
            Some(Pending::Stale)
        } else if graph.dependencies(id).all(|dependency| states[dependency.index()].is_none()) {
            None
        } else if graph[id]
            .inputs
            .iter()
            .copied()
            .chain(records.files_read(graph[id].id()))
            .any(may_change)
        {
            Some(Pending::Downstream)
        } else {
            Some(Pending::Waiting)
        };
    }
    wanted.iter().filter_map(|&id| Some((id, states[id.index()]?))).collect()
}

pub(super) fn is_current(
    action: &Action,
    files: &Files,
    records: &Records,
    holds: impl Fn(FactId) -> bool,
) -> bool {
    if let Work::Group = action.work {
        return true;
    }
    let record = records.by_id.get(&action.id());
    if timestamps::applies(action, record) {
        let mut facts = record.into_iter().flat_map(|record| &record.facts);
        return timestamps::staleness(action, files, record).is_none()
            && facts.all(|&id| holds(id));
    }
    record.is_some_and(|record| {
        let declared =
            record.facts.iter().take(record.declared as usize).map(|&id| records.fact(id).subject);
        record.recipe == Some(action.recipe().text)
            && declared.eq(action.inputs.iter().map(|&input| Subject::Content(input)))
            && record.outputs.iter().map(|&(path, _)| path).eq(action.output_paths())
            && record.facts.iter().all(|&id| holds(id))
            && record.outputs.iter().all(|&(path, blob)| blob_at(files, path) == blob)
    })
}

/// The facts of a cache entry, if they all hold and it has each output that is required.
pub(super) fn conditions_met(entry: &Entry, action: &Action, files: &Files) -> Option<Vec<Fact>> {
    let facts = files.import_facts(&entry.conditions)?;
    let mut outputs = action.outputs.iter().zip(&entry.outputs);
    let is_whole = entry.outputs.len() == action.outputs.len()
        && outputs.all(|(output, blob)| blob.is_some() || matches!(output, Output::Side(_)));
    (is_whole && facts.iter().all(|fact| files.holds(fact))).then_some(facts)
}

/// The file as the cache would describe it.
pub(super) fn blob_at(files: &Files, path: Name) -> Option<Blob> {
    let stamp = files.status(path).stamp()?;
    Some(Blob { digest: files.digest(path)?, size: stamp.size, executable: stamp.executable })
}
