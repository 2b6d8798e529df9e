//! The actions of a build and the order among them.

use std::ops::Index;

use super::action::Action;
use super::files::Name;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ActionId(u32);

impl ActionId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An action is added after those whose outputs it needs. So there is no cycle, and the order of
/// the ids is one in which the actions can run.
#[derive(Clone, Default)]
pub struct Graph {
    actions: Vec<Action>,
    /// By the number of a name.
    producers: Vec<Option<ActionId>>,
}

impl Graph {
    pub fn add(&mut self, action: Action) -> ActionId {
        let id = ActionId(self.actions.len() as u32);
        for output in &action.outputs {
            let at = output.path().0 as usize;
            self.producers.resize(self.producers.len().max(at + 1), None);
            let earlier = self.producers[at].replace(id);
            debug_assert!(earlier.is_none(), "two actions write one file");
        }
        self.actions.push(action);
        id
    }

    pub fn len(&self) -> usize {
        self.actions.len()
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = ActionId> + use<> {
        (0..self.actions.len() as u32).map(ActionId)
    }

    pub fn producer(&self, file: Name) -> Option<ActionId> {
        *self.producers.get(file.0 as usize)?
    }

    /// The actions that must finish before this one starts. One may come up more than once.
    pub fn dependencies(&self, id: ActionId) -> impl Iterator<Item = ActionId> {
        self[id].inputs.iter().chain(&self[id].after).filter_map(|&file| self.producer(file))
    }

    pub fn comes_after(&self, later: ActionId, earlier: ActionId) -> bool {
        self.dependencies(later).any(|direct| direct == earlier)
            || self.closure(&[later]).contains(&earlier)
    }

    /// The roots and all that they need, in running order.
    pub fn closure(&self, roots: &[ActionId]) -> Vec<ActionId> {
        let mut is_wanted = vec![false; self.len()];
        roots.iter().for_each(|root| is_wanted[root.index()] = true);
        for id in self.ids().rev() {
            if is_wanted[id.index()] {
                self.dependencies(id).for_each(|dependency| is_wanted[dependency.index()] = true);
            }
        }
        self.ids().filter(|id| is_wanted[id.index()]).collect()
    }
}

impl Index<ActionId> for Graph {
    type Output = Action;

    fn index(&self, id: ActionId) -> &Action {
        &self.actions[id.index()]
    }
}
