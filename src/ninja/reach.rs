//! Which edges some edits can concern, so that a build need not plan or check the others.

use rustc_hash::{FxHashMap, FxHashSet};

use super::plan::Names;
use super::syntax::{BuildFile, EdgeId};
use super::targets::Hints;
use crate::engine::{History, Name};

pub struct Reach<'a> {
    pub file: &'a BuildFile,
    pub history: &'a History,
    pub names: &'a Names,
    pub hints: &'a Hints,
}

impl Reach<'_> {
    /// Those of `order`, all of which were up to date before the edits. `None` if only a look at
    /// every edge can tell.
    pub fn of(&self, edited: &FxHashSet<Name>, order: &[EdgeId]) -> Option<Vec<EdgeId>> {
        let Self { file, history, names, hints } = *self;
        if order.iter().any(|&id| file[id].dyndep.is_some() || self.has_unrecorded_inputs(id)) {
            return None;
        }
        let maker = |name| names.output_named(name).and_then(|node| file.producer(node));
        let mut used: FxHashMap<EdgeId, Vec<Name>> = FxHashMap::default();
        for (action, name) in
            history.users_of(|name| edited.contains(&name) || maker(name).is_some())
        {
            maker(action).into_iter().for_each(|user| used.entry(user).or_default().push(name));
        }
        let used_by = |id| used.get(&id).into_iter().flatten().copied();
        let mut is_reached = vec![false; file.edges.len()];
        for &id in order {
            let edge = &file[id];
            let mut needed =
                edge.prerequisites().chain(hints.get(&id).into_iter().flatten().copied());
            let own = edge.inputs.iter().chain(&edge.outputs).map(|&node| names.of(node));
            is_reached[id.0] = own.chain(used_by(id)).any(|name| edited.contains(&name))
                || needed.any(|node| file.producer(node).is_some_and(|it| is_reached[it.0]));
        }
        let (reached, others): (Vec<_>, Vec<_>) = order.iter().partition(|id| is_reached[id.0]);
        // One may read an output without waiting for it.
        let mut makers = others.into_iter().flat_map(used_by).filter_map(maker);
        makers.all(|id| !is_reached[id.0]).then_some(reached)
    }

    /// A generator's depfile is read when it is planned.
    fn has_unrecorded_inputs(&self, id: EdgeId) -> bool {
        ["generator", "depfile"]
            .iter()
            .all(|name| self.file.is_set(&self.file[id], name) != Ok(false))
    }
}
