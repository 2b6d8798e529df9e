//! Hints that something may have changed: from the kernel, or from a clock.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use notify::event::{AccessKind, AccessMode, ModifyKind, RenameMode};
use notify::{
    Config, ErrorKind, Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher,
};
use parking_lot::Mutex;
use walkdir::WalkDir;

use crate::base::diagnostic::Diagnostic;
use crate::base::disk::Workspace;
use crate::base::disk::glob::OUT;
use crate::base::path;
use crate::engine::{ChangeSignal, Files, Listener};
use crate::ninja::folder::STATE;

/// A save is often several events.
const QUIET: Duration = Duration::from_millis(20);
/// After one file has been written and closed, or moved into place.
const QUIET_AFTER_SAVE: Duration = Duration::from_millis(1);
/// With more, a look at everything is as quick.
const MAX_HINTS: usize = 1000;
/// Watches are scarce, and those of sources come first.
const MAX_OUTPUT_FOLDERS: usize = 2000;
/// Something that writes without a pause must not hold builds up for good.
const LONGEST_BURST: Duration = Duration::from_secs(1);
const POLL_EVERY: Duration = Duration::from_millis(500);
const FOREVER: Duration = Duration::from_secs(365 * 24 * 3600);

pub struct Events<'a> {
    workspace: &'a Workspace,
    change_signal: Arc<ChangeSignal>,
    hints: Arc<Mutex<Hints>>,
    watcher: Option<RecommendedWatcher>,
    listener: &'a dyn Listener,
    settled: u64,
    /// If not, no hint can spare the look at every file.
    sees_outputs: bool,
}

/// What the events since the last look say.
#[derive(Default)]
struct Hints {
    paths: BTreeSet<String>,
    /// Those that have appeared.
    new: BTreeSet<String>,
    /// They came and went: an editor's temporary files, unless one took the place of a source.
    passing: BTreeSet<String>,
    /// They do not name all that has happened.
    are_vague: bool,
    /// Something has written in `out/`.
    touch_outputs: bool,
    /// The last one ends a save.
    are_complete: bool,
}

impl Hints {
    /// Tells whether it is a reason to look.
    fn add(&mut self, event: notify::Result<Event>, here: &Path, out: &Path) -> bool {
        // Errors and overflows are hints too.
        let Some(event) = event.ok().filter(|event| !event.need_rescan()) else {
            self.are_vague = true;
            return true;
        };
        let is_closed = event.kind == EventKind::Access(AccessKind::Close(AccessMode::Write));
        let is_renamed = |mode| event.kind == EventKind::Modify(ModifyKind::Name(mode));
        // Each half of a rename has an event of its own too.
        if is_renamed(RenameMode::Both) {
            return false;
        }
        // A build's own writes start nothing, but after anyone's, the outputs need a look.
        if !event.paths.is_empty() && event.paths.iter().all(|path| path.starts_with(out)) {
            self.touch_outputs = true;
            return false;
        }
        self.are_complete = is_closed || is_renamed(RenameMode::To);
        for path in &event.paths {
            let path = path.strip_prefix(here).unwrap_or(path).to_string_lossy().into_owned();
            if (event.kind.is_remove() || is_renamed(RenameMode::From)) && self.new.remove(&path) {
                self.paths.remove(&path);
                self.passing.insert(path);
            } else if self.paths.insert(path.clone())
                && (event.kind.is_create() || is_renamed(RenameMode::To))
            {
                self.new.insert(path);
            }
        }
        if self.paths.len() + self.passing.len() > MAX_HINTS {
            *self = Self { are_vague: true, ..Self::default() };
        }
        true
    }
}

impl<'a> Events<'a> {
    pub fn new(
        workspace: &'a Workspace,
        change_signal: Arc<ChangeSignal>,
        is_polling: bool,
        listener: &'a dyn Listener,
    ) -> Self {
        let mut events = Self {
            workspace,
            change_signal: change_signal.clone(),
            hints: Arc::default(),
            watcher: None,
            listener,
            settled: 0,
            sees_outputs: false,
        };
        if is_polling {
            events.poll();
            return events;
        }
        let hints = events.hints.clone();
        let here = workspace.root().to_owned();
        let out = own_folder(workspace);
        let on_event = move |event| {
            if hints.lock().add(event, &here, &out) {
                change_signal.wake();
            }
        };
        // Reads are left out: each compile on the machine would wake us for the system's headers.
        let writes =
            Config::default().with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        match RecommendedWatcher::new(on_event, writes) {
            Ok(watcher) => events.watcher = Some(watcher),
            Err(error) => events.fall_back(&error),
        }
        events.follow(None);
        events
    }

    fn poll(&self) {
        let change_signal = self.change_signal.clone();
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(POLL_EVERY);
                change_signal.wake();
            }
        });
    }

    fn fall_back(&mut self, error: &notify::Error) {
        let warning = Diagnostic::warning(format!(
            "the system cannot watch these folders, so they are polled: {error}"
        ));
        self.listener
            .diagnostic(&warning.code("watch").help("raise the limits under /proc/sys/fs/inotify"));
        self.watcher = None;
        self.poll();
    }

    /// Watches the project's folders, and those of all other paths that a build has looked at.
    /// Each is asked for again, since one that was moved or replaced has lost its watch.
    pub fn follow(&mut self, files: Option<&Files>) {
        let workspace = self.workspace;
        let Some(watcher) = &mut self.watcher else { return };
        // Other errors are of folders that have gone, which their parents' watches tell of.
        let mut hit_limit = |folder: &Path| {
            let error = watcher.watch(folder, RecursiveMode::NonRecursive).err();
            error.filter(|error| matches!(error.kind, ErrorKind::MaxFilesWatch))
        };
        let mut limit_error = None;
        let mut watch = |folder: &Path| limit_error = limit_error.take().or(hit_limit(folder));
        let here = workspace.root();
        let mut outside = BTreeSet::new();
        let mut outputs = BTreeSet::new();
        for (_, path) in files.into_iter().flat_map(Files::all_examined) {
            let folder = path::split(path).0;
            if workspace.is_within_out(path) {
                outputs.extend(
                    Some(folder)
                        .filter(|folder| workspace.has_out() && workspace.is_within_out(folder)),
                );
                continue;
            }
            outside.insert(folder.to_owned());
            let targets = link_targets(&workspace.path(path));
            outside
                .extend(targets.filter_map(|target| Some(target.parent()?.to_str()?.to_owned())));
        }
        let existing = outside.iter().filter_map(|folder| {
            workspace.path(folder).ancestors().find_map(|folder| folder.canonicalize().ok())
        });
        existing.collect::<BTreeSet<_>>().iter().for_each(|folder| watch(folder));
        if workspace.has_out() {
            watch_tree(here, &here.join(OUT), &mut watch);
        } else {
            watch(here);
        }
        if let Some(error) = limit_error {
            return self.fall_back(&error);
        }
        self.sees_outputs = outputs.len() <= MAX_OUTPUT_FOLDERS
            && outputs.iter().all(|folder| hit_limit(&here.join(folder)).is_none());
        // The look that follows covers the last round's writes, whose events may have come late.
        self.hints.lock().touch_outputs = false;
    }

    /// Waits for the end of a burst. Returns the count of hints that a look now covers, and the paths
    /// that they name if that is all. `is_one_edit` tells the paths of a single save.
    pub fn settle(
        &mut self,
        is_read: impl Fn(&str) -> bool,
        is_one_edit: impl Fn(&BTreeSet<String>) -> bool,
    ) -> (u64, Option<BTreeSet<String>>) {
        let began = Instant::now();
        let mut quiet = QUIET_AFTER_SAVE;
        let is_saved =
            |hints: &Hints| hints.are_complete && !hints.are_vague && is_one_edit(&hints.paths);
        while self.change_signal.count() != self.settled && began.elapsed() < LONGEST_BURST {
            self.settled = self.change_signal.count();
            let now = self.change_signal.wait(self.settled, quiet);
            if now == self.settled && quiet < QUIET && !is_saved(&self.hints.lock()) {
                quiet = QUIET;
                self.change_signal.wait(now, quiet);
            }
        }
        let hints = std::mem::take(&mut *self.hints.lock());
        let tell_all = !hints.are_vague
            && !hints.touch_outputs
            && !hints.passing.iter().any(|path| is_read(path))
            && self.sees_outputs
            && self.watcher.is_some();
        (self.settled, tell_all.then_some(hints.paths))
    }

    pub fn wait(&self, seen: u64, is_polling: bool) {
        self.change_signal.wait(seen, if is_polling { POLL_EVERY } else { FOREVER });
    }
}

/// Where only bindery writes.
fn own_folder(workspace: &Workspace) -> PathBuf {
    workspace.root().join(if workspace.has_out() { OUT } else { STATE })
}

/// Each folder is watched before it is read, so that none that appears in it meanwhile is missed.
fn watch_tree(folder: &Path, out: &Path, watch: &mut impl FnMut(&Path)) {
    watch(folder);
    for entry in WalkDir::new(folder).min_depth(1).max_depth(1).into_iter().flatten() {
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        if entry.file_type().is_dir() && !is_hidden && entry.path() != out {
            watch_tree(entry.path(), out, watch);
        }
    }
}

/// Where a symbolic link leads, step by step.
fn link_targets(path: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let next = |link: &Path| Some(link.parent()?.join(link.read_link().ok()?));
    std::iter::successors(next(path), move |link| next(link)).take(8)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hints_of(events: &[(EventKind, &str)]) -> Hints {
        let mut hints = Hints::default();
        for (kind, path) in events {
            hints.add(
                Ok(Event::new(*kind).add_path(path.into())),
                Path::new("/p"),
                Path::new("/p/out"),
            );
        }
        hints
    }

    #[test]
    fn a_save_by_renaming_names_only_the_saved_file() {
        let renamed = |mode| EventKind::Modify(ModifyKind::Name(mode));
        let hints = hints_of(&[
            (EventKind::Create(notify::event::CreateKind::File), "/p/a.tmp"),
            (renamed(RenameMode::From), "/p/a.tmp"),
            (renamed(RenameMode::To), "/p/a.c"),
        ]);
        assert_eq!(hints.paths, ["a.c".to_owned()].into());
        assert_eq!(hints.passing, ["a.tmp".to_owned()].into());
        assert!(hints.are_complete);
    }

    #[test]
    fn a_write_in_out_is_noted_but_names_no_path() {
        let hints = hints_of(&[(EventKind::Modify(ModifyKind::Any), "/p/out/a.o")]);
        assert!(hints.touch_outputs && hints.paths.is_empty());
    }
}
