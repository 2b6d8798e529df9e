//! Splits a build into rounds. The engine's graph is fixed, so each dyndep file is made and read
//! before the graph that holds its edges.

use std::collections::BTreeMap;

use super::syntax::{BuildFile, EdgeId, NodeId};
use super::targets::Hints;

pub struct EarlyRound {
    /// The dyndep files that can be read after it, each with the edges that name it.
    pub dyndeps: BTreeMap<NodeId, Vec<EdgeId>>,
    pub order: Vec<EdgeId>,
}

/// `None` if `order` waits for no dyndep file.
pub fn early_round(file: &BuildFile, order: &[EdgeId], hints: &Hints) -> Option<EarlyRound> {
    order.iter().find_map(|&id| file[id].dyndep)?;
    let needs = |id: EdgeId| {
        let nodes = file[id].prerequisites().chain(hints.get(&id).into_iter().flatten().copied());
        nodes.filter_map(|node| file.producer(node))
    };
    let mut can_run = vec![false; file.edges.len()];
    let mut is_wanted = vec![false; file.edges.len()];
    for &id in order {
        is_wanted[id.0] = true;
        can_run[id.0] = file[id].dyndep.is_none() && needs(id).all(|needed| can_run[needed.0]);
    }
    // Also those of edges that are not wanted yet: they may tell who makes a module that is.
    let mut dyndeps: BTreeMap<NodeId, Vec<EdgeId>> = BTreeMap::new();
    for id in file.edge_ids() {
        let is_ready = |&node: &NodeId| match file.producer(node) {
            Some(producer) => can_run[producer.0],
            None => is_wanted[id.0],
        };
        if let Some(node) = file[id].dyndep.filter(is_ready) {
            dyndeps.entry(node).or_default().push(id);
        }
    }
    let mut is_needed = vec![false; file.edges.len()];
    let producers = dyndeps.keys().filter_map(|&node| file.producer(node));
    producers.for_each(|producer| is_needed[producer.0] = true);
    for &id in order.iter().rev() {
        if is_needed[id.0] {
            needs(id).for_each(|needed| is_needed[needed.0] = true);
        }
    }
    let order = order.iter().copied().filter(|id| is_needed[id.0]).collect();
    Some(EarlyRound { dyndeps, order })
}
