//! All that a build's actions are run with.

use bindery_cache::Digest;

use super::action::KeyVersion;
use super::cache::SharedCache;
use super::check::conditions_met;
use super::event::Listener;
use super::graph::{ActionId, Graph};
use super::history::History;
use super::reason::Reasoner;
use super::remote::Remotes;
use super::resources::Limits;

pub struct Runner<'a> {
    pub graph: &'a Graph,
    pub history: &'a History,
    pub cache: &'a SharedCache<'a>,
    pub remotes: &'a Remotes,
    /// If not, what runs takes the place of the earlier entries.
    pub reads_cache: bool,
    pub listener: &'a dyn Listener,
    pub limits: &'a Limits,
}

impl Runner<'_> {
    /// Why a stale action would run, and what the cache would have to say. It changes nothing.
    pub fn forecast(&self, id: ActionId, are_inputs_final: bool) -> Vec<String> {
        let action = &self.graph[id];
        let files = &self.history.files;
        let reasoner = Reasoner { action, graph: self.graph, files };
        let mut reasons = reasoner.staleness(&self.history.records());
        let inputs: Option<Vec<Digest>> =
            action.inputs.iter().map(|&input| files.content(input)).collect();
        if let Some(inputs) = inputs.filter(|_| are_inputs_final && action.command().is_some()) {
            let key = action.key(KeyVersion::Observed, files, &inputs);
            reasons.extend(self.cache.with(|cache| {
                match cache.find(key, |entry| conditions_met(entry, action, files))? {
                    Some(_) => Ok("the cache has it".to_owned()),
                    None => reasoner.cache_miss(cache, key),
                }
            }));
        }
        reasons
    }
}
