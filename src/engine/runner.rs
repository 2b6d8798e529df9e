//! All that a build's actions are run with.

use bindery_cache::Digest;
use bindery_cache::remote::Tally;

use super::action::KeyVersion;
use super::cache::SharedCache;
use super::check::{Pending, conditions_met};
use super::event::{Done, Event, Listener, Outcome};
use super::graph::{ActionId, Graph};
use super::history::History;
use super::reason::Reasoner;
use super::remote::Remotes;
use super::resources::Limits;
use super::timestamps;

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
    /// A dry run: tells of each command that would or might run, and returns those as if they had.
    pub fn rehearse(&self, pending: &[(ActionId, Pending)]) -> Vec<Done> {
        let Self { graph, history, listener, .. } = *self;
        let files = &history.files;
        listener.on(Event::Began { commands: 0 });
        let likely = pending
            .iter()
            .filter(|&&(id, state)| state != Pending::Waiting && graph[id].command().is_some());
        let rehearse = |&(id, state): &(ActionId, Pending)| {
            let action = &graph[id];
            let is_certain = state == Pending::Stale;
            let reasons = match is_certain {
                true => Reasoner { action, graph, files }.staleness(&history.records()),
                false => vec!["an earlier command may change its input".to_owned()],
            };
            listener.on(Event::WouldRun { action, files, is_certain, reasons: &reasons });
            Done { outcome: Outcome::Ran, ..Done::new(id) }
        };
        likely.map(rehearse).collect()
    }

    /// Waits for the uploads, and tells what the servers were used for.
    pub fn finish_remotes(&self) -> Tally {
        let tally = self.remotes.finish(self.listener);
        if tally != Tally::default() {
            self.cache.with(|cache| cache.note_remote(tally));
        }
        tally
    }

    /// Why a stale action would run, and what the cache would have to say. It changes nothing.
    pub fn forecast(&self, id: ActionId, are_inputs_final: bool) -> Vec<String> {
        let action = &self.graph[id];
        let files = &self.history.files;
        let reasoner = Reasoner { action, graph: self.graph, files };
        let mut reasons = reasoner.staleness(&self.history.records());
        let inputs: Option<Vec<Digest>> =
            action.inputs.iter().map(|&input| files.content(input)).collect();
        let is_cached = action.command().is_some()
            && !timestamps::applies(action, self.history.records().by_id.get(&action.id()));
        if let Some(inputs) = inputs.filter(|_| are_inputs_final && is_cached) {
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
