//! For each file, the actions that a change to it concerns. It is made while a watch is idle, so
//! that a round need not go through every action.

use std::collections::BTreeSet;

use super::fact::Fact;
use super::files::Name;
use super::graph::{ActionId, Graph};
use super::history::History;

/// By the number of a name. The system's headers are left out: every module reads them.
#[derive(Default)]
pub struct Readers(Vec<Vec<ActionId>>);

impl Readers {
    pub fn new(graph: &Graph, history: &History) -> Self {
        let mut readers = Self::default();
        let records = history.records();
        let own_file = |fact: &Fact| {
            fact.file_read().filter(|&file| !history.files.text(file).starts_with('/'))
        };
        let about: Vec<_> = records.facts.iter().map(own_file).collect();
        for id in graph.ids() {
            let facts = records.by_id.get(&graph[id].id()).map_or(&[][..], |record| &record.facts);
            let declared = graph[id].inputs.iter().chain(&graph[id].after).copied();
            for file in declared.chain(facts.iter().filter_map(|fact| about[fact.0 as usize])) {
                let at = file.0 as usize;
                readers.0.resize_with(readers.0.len().max(at + 1), Vec::new);
                if readers.0[at].last() != Some(&id) {
                    readers.0[at].push(id);
                }
            }
        }
        readers
    }

    pub fn of(&self, file: Name) -> &[ActionId] {
        self.0.get(file.0 as usize).map_or(&[], Vec::as_slice)
    }

    /// These actions and all that come after them, in running order.
    pub fn reach(&self, graph: &Graph, mut waiting: Vec<ActionId>) -> Vec<ActionId> {
        let mut reached = BTreeSet::new();
        while let Some(id) = waiting.pop() {
            if reached.insert(id) {
                waiting.extend(graph[id].outputs.iter().flat_map(|output| self.of(output.path())));
            }
        }
        reached.into_iter().collect()
    }
}
