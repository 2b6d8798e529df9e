//! What the history holds of an action: its recipe, the facts that it depended on, and what it made.

use bindery_cache::{Blob, Digest};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::fact::Fact;
use super::files::Name;
use crate::base::disk::Moment;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FactId(pub u32);

/// What it takes to run an action.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Cost {
    pub millis: u32,
    pub megabytes: u32,
}

impl Cost {
    pub const SLIGHT: Self = Self { millis: 1, megabytes: 0 };
    /// For a quick step that should come before all else.
    pub const URGENT: Self = Self { millis: u32::MAX, megabytes: 0 };
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Record {
    /// `None` if the run must not count, though its outputs are still ours to remove.
    pub recipe: Option<Name>,
    /// The declared inputs in order, then what was discovered.
    pub facts: Vec<FactId>,
    pub declared: u32,
    pub outputs: Vec<(Name, Option<Blob>)>,
    pub cost: Cost,
    /// The result of a question; empty for an action.
    pub answer: Vec<u8>,
    /// Present if the run is judged by modification times, beside any facts. Its outputs then have no blobs.
    pub timed: Option<Box<Timed>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Timed {
    /// Of the command's words and settings.
    pub command: Digest,
    /// An input that is newer than this was not taken in.
    pub moment: Moment,
    /// The files that the tool has listed.
    pub listed: Vec<Name>,
    /// The next run of the same command need not be observed.
    pub is_for_good: bool,
}

impl Record {
    pub fn timed_files(&self) -> impl Iterator<Item = Name> {
        self.timed.iter().flat_map(|timed| timed.listed.iter().copied())
    }

    /// The same record in other tables of names and facts.
    pub fn translate(
        mut self,
        mut name: impl FnMut(Name) -> Option<Name>,
        mut fact: impl FnMut(FactId) -> Option<FactId>,
    ) -> Option<Self> {
        let outputs = self.outputs.iter_mut().map(|(path, _)| path);
        let listed = self.timed.iter_mut().flat_map(|timed| &mut timed.listed);
        for number in self.recipe.iter_mut().chain(outputs).chain(listed) {
            *number = name(*number)?;
        }
        for number in &mut self.facts {
            *number = fact(*number)?;
        }
        Some(self)
    }
}

#[derive(Default)]
pub struct Records {
    pub by_id: FxHashMap<Name, Record>,
    pub facts: Vec<Fact>,
    /// Filled on first need: a build with nothing to do never adds a fact.
    fact_ids: FxHashMap<Fact, FactId>,
}

impl Records {
    pub fn fact(&self, id: FactId) -> &Fact {
        &self.facts[id.0 as usize]
    }

    pub fn files_read(&self, id: Name) -> impl Iterator<Item = Name> {
        let facts = self.by_id.get(&id).into_iter().flat_map(|record| &record.facts);
        let listed = self.by_id.get(&id).into_iter().flat_map(Record::timed_files);
        facts.filter_map(|&fact| self.fact(fact).file_read()).chain(listed)
    }

    pub fn intern(&mut self, fact: Fact) -> FactId {
        if self.fact_ids.is_empty() {
            self.fact_ids.extend(self.facts.iter().copied().zip((0..).map(FactId)));
        }
        *self.fact_ids.entry(fact).or_insert_with(|| {
            self.facts.push(fact);
            FactId(self.facts.len() as u32 - 1)
        })
    }
}
