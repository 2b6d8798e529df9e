//! Takes an action's result from a cache, and puts it there.

use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use bindery_cache::Entry;
use bindery_cache::remote::Key;

use super::action::{Action, Output};
use super::execute::Execution;
use super::fact::Fact;
use super::files::Files;
use super::history::Cost;
use crate::base::diagnostic::{Diagnostic, Result};

pub fn conditions_met(entry: &Entry, action: &Action, files: &Files) -> Option<Vec<Fact>> {
    let facts = files.import_facts(&entry.conditions)?;
    let mut outputs = action.outputs.iter().zip(&entry.outputs);
    let is_whole = entry.outputs.len() == action.outputs.len()
        && outputs.all(|(output, blob)| blob.is_some() || matches!(output, Output::Side(_)));
    (is_whole && facts.iter().all(|fact| files.holds(fact))).then_some(facts)
}

impl Execution<'_> {
    pub(super) fn restore(&mut self) -> Result<bool> {
        let action = self.action;
        let files = self.files;
        let cache = self.runner.cache;
        let key = self.key();
        let found =
            cache.with(|cache| cache.find(key, |entry| conditions_met(entry, action, files)));
        let Some((entry, discovered)) = found.flatten() else { return Ok(false) };
        for (&output, blob) in action.outputs.iter().zip(&entry.outputs) {
            let restore = |blob| {
                cache.with(|cache| cache.restore(blob, Path::new(&self.outputs.workplace(output))))
            };
            if blob.as_ref().is_some_and(|blob| restore(blob) != Some(true)) {
                self.outputs.discard_unfinished();
                return Ok(false);
            }
        }
        self.adopt(&entry, &discovered)?;
        cache.with(|cache| cache.note_hit(key, &entry));
        self.upload(entry, false);
        Ok(true)
    }

    pub(super) fn download(&mut self) -> Result<bool> {
        let action = self.action;
        let files = self.files;
        let Some(remote) = self.runner.remotes.cache() else { return Ok(false) };
        let found = remote.find(self.remote_key(), |entry| conditions_met(entry, action, files));
        let Some((download, discovered)) = found else { return Ok(false) };
        let outputs = action.outputs.iter().zip(&download.entry.outputs);
        for ((output, blob), bytes) in
            outputs.filter_map(|(&output, &blob)| Some((output, blob?))).zip(&download.files)
        {
            let path = self.outputs.workplace(output);
            let mode = if blob.executable { 0o777 } else { 0o666 };
            let file = OpenOptions::new().write(true).create_new(true).mode(mode).open(&path);
            file.and_then(|mut file| file.write_all(bytes))
                .map_err(Diagnostic::io("write", &path))?;
        }
        self.adopt(&download.entry, &discovered)?;
        self.store(download.entry);
        Ok(true)
    }

    fn adopt(&mut self, entry: &Entry, discovered: &[Fact]) -> Result<()> {
        self.cost = Cost { millis: entry.millis, megabytes: entry.megabytes };
        self.done.messages.clone_from(&entry.messages);
        self.record_and_publish(Some(discovered), &entry.outputs)
    }

    pub(super) fn store(&self, entry: Entry) {
        let action = self.action;
        let files = self.files;
        self.runner.cache.with(|cache| {
            let paths: Vec<_> =
                action.outputs.iter().map(|output| Path::new(files.text(output.path()))).collect();
            let entry = Entry { basis: self.reasoner.basis(&self.declared), ..entry };
            cache.insert(self.key(), action.family(files), &entry, &paths)
        });
    }

    pub(super) fn upload(&self, entry: Entry, replaces: bool) {
        let remotes = self.runner.remotes;
        if let Some(remote) = remotes.settings.uploads.then(|| remotes.cache()).flatten() {
            let outputs =
                self.action.outputs.iter().zip(&entry.outputs).filter(|(_, blob)| blob.is_some());
            let paths = outputs.map(|(output, _)| self.files.text(output.path()).into()).collect();
            remote.upload(self.remote_key(), entry, paths, replaces);
        }
    }

    fn remote_key(&self) -> Key {
        Key { digest: self.key(), outputs: self.action.outputs.len() }
    }
}
