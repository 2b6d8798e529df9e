//! What earlier builds did: for each action, its recipe, the facts that it depended on, and what it made.

use std::collections::BTreeSet;

use bindery_cache::Digest;
use parking_lot::{Mutex, RwLock, RwLockReadGuard};
use rustc_hash::FxHashSet;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::fact::{Fact, Subject};
use super::files::{Files, Name};
use super::graph::Graph;
use super::journal::Journal;
use super::question::{Answer, Asker};
use super::record::{Record, Records};
use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;

/// The journal is rewritten once it holds twice the live records, and this many more.
const SLACK_RECORDS: usize = 200;

pub struct History {
    pub files: Files,
    records: RwLock<Records>,
    journal: Mutex<Journal>,
    questions: Mutex<FxHashSet<Name>>,
}

impl History {
    pub fn load(workspace: &Workspace, path: String) -> Self {
        let files = Files::new(workspace);
        let mut records = Records::default();
        let journal = Journal::load(path, &files, &mut records);
        Self {
            files,
            records: RwLock::new(records),
            journal: Mutex::new(journal),
            questions: Mutex::default(),
        }
    }

    /// One that starts empty, and is never written.
    pub fn transient(workspace: &Workspace) -> Self {
        Self::load(workspace, String::new())
    }

    /// Leaves the file that it was loaded from to another process, and writes what is new to this one.
    pub fn divert_to(&self, path: String) {
        *self.journal.lock() = Journal::at(path);
    }

    /// Takes over the records that were diverted to a file.
    pub fn absorb(&self, path: String) {
        let mut theirs = Records::default();
        Journal::load(path, &self.files, &mut theirs);
        for (&id, record) in &theirs.by_id {
            let facts: Vec<_> = record.facts.iter().map(|&fact| *theirs.fact(fact)).collect();
            self.record(id, record.clone(), &facts);
        }
    }

    pub(super) fn records(&self) -> RwLockReadGuard<'_, Records> {
        self.records.read()
    }

    /// Stores a record, whose facts are given apart. It reaches the disk with the next `commit`.
    pub(super) fn record(&self, id: Name, mut record: Record, facts: &[Fact]) {
        let mut records = self.records.write();
        record.facts = facts.iter().map(|&fact| records.intern(fact)).collect();
        self.journal.lock().add_record(&self.files, &records.facts, id, &record);
        records.by_id.insert(id, record);
    }

    /// The files that an action's last run declared, or that its tool listed.
    pub fn files_listed(&self, id: Name) -> Vec<Name> {
        let records = self.records();
        let facts = records.by_id.get(&id).into_iter().flat_map(|record| &record.facts);
        let listed = |&fact| match records.fact(fact).subject {
            Subject::Content(file) => Some(file),
            _ => None,
        };
        let timed = records.by_id.get(&id).into_iter().flat_map(Record::timed_files);
        facts.filter_map(listed).chain(timed).collect()
    }

    /// Each action with each of the wanted files that its tool has listed, and it has not declared.
    pub fn listed_among(&self, is_wanted: impl Fn(Name) -> bool) -> Vec<(Name, Name)> {
        let listed = |subject| if let Subject::Content(file) = subject { Some(file) } else { None };
        self.pairs(listed, is_wanted, |record| record.declared as usize)
    }

    /// Each action with each of the wanted files that it has depended on or made.
    pub fn users_of(&self, is_wanted: impl Fn(Name) -> bool) -> Vec<(Name, Name)> {
        let about = |subject| match subject {
            Subject::Content(file) | Subject::Presence(file) | Subject::Found(file) => Some(file),
            _ => None,
        };
        let mut pairs = self.pairs(about, &is_wanted, |_| 0);
        for (&id, record) in &self.records().by_id {
            pairs.extend(record.outputs.iter().filter(|it| is_wanted(it.0)).map(|it| (id, it.0)));
        }
        pairs
    }

    /// `skipped` tells how many of a record's facts do not count.
    fn pairs(
        &self,
        file_of: impl Fn(Subject) -> Option<Name>,
        is_wanted: impl Fn(Name) -> bool,
        skipped: impl Fn(&Record) -> usize,
    ) -> Vec<(Name, Name)> {
        let records = self.records();
        let wanted_file = |fact: &Fact| file_of(fact.subject).filter(|&file| is_wanted(file));
        // Modules share most of their facts, and this table is small enough for the processor's cache.
        let is_of_note: Vec<_> =
            records.facts.iter().map(|fact| wanted_file(fact).is_some()).collect();
        let mut pairs = Vec::new();
        for (&id, record) in &records.by_id {
            for &fact in record.facts.iter().skip(skipped(record)) {
                if is_of_note[fact.0 as usize] {
                    pairs.extend(file_of(records.fact(fact).subject).map(|file| (id, file)));
                }
            }
            pairs.extend(
                record.timed_files().filter(|&file| is_wanted(file)).map(|file| (id, file)),
            );
        }
        pairs
    }

    /// Each action on record, with all that it has made.
    pub fn outputs_on_record(&self) -> Vec<(Name, Vec<Name>)> {
        let outputs = |record: &Record| record.outputs.iter().map(|&(path, _)| path).collect();
        self.records().by_id.iter().map(|(&id, record)| (id, outputs(record))).collect()
    }

    pub fn forget(&self, id: Name) {
        self.records.write().by_id.remove(&id);
        self.journal.lock().add_forget(&self.files, id);
    }

    /// Forgets the runs that are judged by times, which cannot tell who else has written their outputs.
    pub fn forget_timed(&self) {
        let is_timed = |(&id, record): (&Name, &Record)| record.timed.is_some().then_some(id);
        let timed: Vec<_> = self.records().by_id.iter().filter_map(is_timed).collect();
        timed.into_iter().for_each(|id| self.forget(id));
    }

    /// Has a run that is judged by times count from when its first output was last written.
    pub fn restamp(&self, id: Name) {
        let written = self.files.modified(id);
        self.amend(id, |record| {
            let moments = record.timed.as_mut().map(|timed| &mut timed.moment).zip(written);
            moments.is_some_and(|(moment, written)| std::mem::replace(moment, written) != written)
        });
    }

    /// `change` tells whether it has changed the record.
    pub(super) fn amend(&self, id: Name, change: impl FnOnce(&mut Record) -> bool) {
        let records = &mut *self.records.write();
        if let Some(record) = records.by_id.get_mut(&id)
            && change(record)
        {
            self.journal.lock().add_record(&self.files, &records.facts, id, record);
        }
    }

    /// The variables that any action has depended on.
    pub fn variables_read(&self) -> BTreeSet<&str> {
        let variable = |fact: &Fact| match fact.subject {
            Subject::Variable(name) => Some(self.files.text(name)),
            Subject::InHome(_) => Some("HOME"),
            Subject::Program(_) => Some("PATH"),
            _ => None,
        };
        self.records().facts.iter().filter_map(variable).collect()
    }

    /// Has an action's last run no longer count.
    pub fn distrust(&self, id: Name) {
        self.amend(id, |record| record.recipe.take().is_some());
    }

    pub(super) fn commit(&self) -> Result<()> {
        self.journal.lock().commit(&self.files.workspace)
    }

    /// Answers from the history while the facts behind the last answer hold, and otherwise asks.
    pub fn remember<T: Serialize + DeserializeOwned>(
        &self,
        question: &str,
        ask: impl FnOnce(&mut Asker) -> Result<Answer<T>>,
    ) -> Result<T> {
        let files = &self.files;
        // Another bindery may ask, or encode the answer, in another way.
        let bindery = files.own_stamp();
        let id = files.name(&format!("?{}", Digest::of(format!("{bindery}{question}").as_bytes())));
        self.questions.lock().insert(id);
        let records = self.records();
        let holds = |&fact| files.holds(records.fact(fact));
        let valid = records.by_id.get(&id).filter(|record| record.facts.iter().all(holds));
        if let Some(value) = valid.and_then(|record| postcard::from_bytes(&record.answer).ok()) {
            return Ok(value);
        }
        drop(records);
        let mut asker = Asker::new(files);
        let Answer { value, subjects } = ask(&mut asker)?;
        if let Some(facts) = subjects.and_then(|subjects| asker.into_facts(subjects)) {
            let answer = postcard::to_stdvec(&value).expect("answers hold only plain data");
            self.record(id, Record { answer, ..Record::default() }, &facts);
        } else {
            files.workspace.note_blind_spot();
        }
        Ok(value)
    }

    /// Deletes what earlier builds made and this plan no longer has.
    pub fn prune(&self, graph: &Graph) {
        let questions = self.questions.lock();
        self.records.write().by_id.retain(|&id, record| {
            for &(path, _) in
                record.outputs.iter().filter(|(path, _)| graph.producer(*path).is_none())
            {
                remove_with_empty_folders(&self.files.workspace, self.files.text(path));
                self.files.refresh(path);
            }
            let is_live = questions.contains(&id)
                || graph.producer(id).is_some_and(|action| graph[action].id() == id);
            if !is_live {
                self.journal.lock().add_forget(&self.files, id);
            }
            is_live
        });
    }

    /// Writes out the new file hashes, and sheds replaced records when they have piled up.
    pub fn save(&self) -> Result<()> {
        let records = self.records();
        let mut journal = self.journal.lock();
        let is_bloated = journal.records_written > 2 * records.by_id.len() + SLACK_RECORDS;
        let mut hashes = self.files.hashes_to_save(is_bloated);
        if is_bloated {
            *journal = journal.emptied();
            for (&id, record) in &records.by_id {
                journal.add_record(&self.files, &records.facts, id, record);
            }
            hashes.retain(|&(file, ..)| journal.mentions(file));
        }
        for (file, stamp, digest) in hashes {
            journal.add_hash(&self.files, file, stamp, digest);
        }
        drop(journal);
        self.commit()
    }
}

fn remove_with_empty_folders(workspace: &Workspace, path: &str) {
    if std::fs::remove_file(workspace.path(path)).is_ok() {
        let mut folders = std::path::Path::new(path).ancestors().skip(1);
        let _ = folders.try_for_each(|folder| std::fs::remove_dir(workspace.path(folder)));
    }
}
