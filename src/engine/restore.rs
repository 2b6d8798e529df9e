//! Takes an action's result from a cache, and puts it there.

use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;

use bindery_cache::remote::Key;
use bindery_cache::{Digest, Entry};

use super::check::conditions_met;
use super::execute::Execution;
use super::fact::{Fact, Subject};
use super::record::Cost;
use crate::base::diagnostic::{Diagnostic, Result};

impl Execution<'_> {
    pub(super) fn restore(&mut self, key: Digest) -> Result<bool> {
        let Self { action, files, .. } = *self;
        let cache = self.runner.cache;
        let found =
            cache.with(|cache| cache.find(key, |entry| conditions_met(entry, action, files)));
        let found = found.flatten();
        tracing::debug!(action = self.done.id.index(), %key, is_hit = found.is_some(), "cache look-up");
        let Some((entry, discovered)) = found else { return Ok(false) };
        for (&output, blob) in action.outputs.iter().zip(&entry.outputs) {
            let Some(blob) = blob else { continue };
            let Some(path) = self.outputs.clear_for(output, *blob) else { continue };
            if cache.with(|cache| cache.restore(blob, &files.workspace.path(&path))) != Some(true) {
                self.outputs.discard_unfinished();
                return Ok(false);
            }
        }
        self.adopt(&entry, &discovered)?;
        cache.with(|cache| cache.note_hit(key, &entry));
        if key == self.key() && discovered.iter().all(|fact| fact.subject != Subject::Unobserved) {
            self.upload(entry, false);
        }
        Ok(true)
    }

    pub(super) fn download(&mut self) -> Result<bool> {
        let Self { action, files, .. } = *self;
        let Some(remote) = self.runner.remotes.cache() else { return Ok(false) };
        let found = remote.find(self.remote_key(), |entry| conditions_met(entry, action, files));
        tracing::debug!(action = self.done.id.index(), is_hit = found.is_some(), "remote look-up");
        let Some((download, discovered)) = found else { return Ok(false) };
        let outputs = action.outputs.iter().zip(&download.entry.outputs);
        let present = outputs.filter_map(|(&output, &blob)| Some((output, blob?)));
        for ((output, blob), bytes) in present.zip(&download.files) {
            let Some(path) = self.outputs.clear_for(output, blob) else { continue };
            let mode = if blob.executable { 0o777 } else { 0o666 };
            let place = files.workspace.path(&path);
            let file = OpenOptions::new().write(true).create_new(true).mode(mode).open(place);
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
        self.warn_of_unawaited(discovered);
        self.record_and_publish(Some(discovered), &entry.outputs)
    }

    pub(super) fn store(&self, entry: Entry) {
        let Self { action, files, .. } = *self;
        self.runner.cache.with(|cache| {
            let paths: Vec<_> =
                action.output_paths().map(|path| files.workspace.path(files.text(path))).collect();
            let entry = Entry { basis: self.reasoner.basis(&self.declared), ..entry };
            cache.insert(self.key(), action.family(files), &entry, &paths)
        });
    }

    pub(super) fn upload(&self, entry: Entry, replaces: bool) {
        let remotes = self.runner.remotes;
        if let Some(remote) = remotes.settings.uploads.then(|| remotes.cache()).flatten() {
            let outputs =
                self.action.outputs.iter().zip(&entry.outputs).filter(|(_, blob)| blob.is_some());
            let paths = outputs.map(|(output, _)| self.files.text(output.path()));
            let paths = paths.map(|path| self.files.workspace.path(path)).collect();
            remote.upload(self.remote_key(), entry, paths, replaces);
        }
    }

    fn remote_key(&self) -> Key {
        Key { digest: self.key(), outputs: self.action.outputs.len() }
    }
}
