//! Hints that something may have changed: from the kernel, or from a clock.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use notify::{ErrorKind, Event, RecommendedWatcher, RecursiveMode, Watcher};
use walkdir::WalkDir;

use crate::diagnostic::Diagnostic;
use crate::engine::{Files, Listener, Wakes};
use crate::source::{self, glob::OUT};

/// A save is often several events.
const QUIET: Duration = Duration::from_millis(20);
/// Something that writes without a pause must not hold builds up for good.
const LONGEST_BURST: Duration = Duration::from_secs(1);
const POLL_EVERY: Duration = Duration::from_millis(500);
const FOREVER: Duration = Duration::from_secs(365 * 24 * 3600);

pub struct Events<'a> {
    wakes: Arc<Wakes>,
    watcher: Option<RecommendedWatcher>,
    listener: &'a dyn Listener,
    settled: u64,
}

impl<'a> Events<'a> {
    pub fn new(wakes: Arc<Wakes>, is_polling: bool, listener: &'a dyn Listener) -> Self {
        let (hints, mut events) =
            (wakes.clone(), Self { wakes, watcher: None, listener, settled: 0 });
        if is_polling {
            events.poll();
            return events;
        }
        // Errors and overflows are hints too.
        let on_event = move |event: notify::Result<Event>| {
            if !event.is_ok_and(|event| event.kind.is_access()) {
                hints.wake();
            }
        };
        match notify::recommended_watcher(on_event) {
            Ok(watcher) => events.watcher = Some(watcher),
            Err(error) => events.fall_back(&error),
        }
        events.follow(None);
        events
    }

    fn poll(&self) {
        let wakes = self.wakes.clone();
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(POLL_EVERY);
                wakes.wake();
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
        let Some(watcher) = &mut self.watcher else { return };
        let mut is_full = None;
        let mut watch = |folder: &Path| {
            let error = watcher.watch(folder, RecursiveMode::NonRecursive).err();
            is_full = is_full
                .take()
                .or(error.filter(|error| matches!(error.kind, ErrorKind::MaxFilesWatch)));
        };
        let here = std::env::current_dir().unwrap_or_default();
        let mut outside = BTreeSet::new();
        for path in files
            .into_iter()
            .flat_map(|files| files.examined().into_iter().map(|path| files.text(path)))
        {
            outside.insert(PathBuf::from(source::split(path).0));
            outside.extend(
                link_targets(Path::new(path))
                    .filter_map(|target| Some(target.parent()?.to_owned())),
            );
        }
        let existing = outside
            .iter()
            .filter_map(|folder| folder.ancestors().find_map(|folder| folder.canonicalize().ok()));
        BTreeSet::from_iter(existing).iter().for_each(|folder| watch(folder));
        watch_tree(&here, &here.join(OUT), &mut watch);
        if let Some(error) = is_full {
            self.fall_back(&error);
        }
    }

    /// Waits for the end of a burst, and returns the count of hints that a look now covers.
    pub fn settle(&mut self) -> u64 {
        let began = Instant::now();
        while std::mem::replace(&mut self.settled, self.wakes.count()) != self.settled
            && began.elapsed() < LONGEST_BURST
        {
            std::thread::sleep(QUIET);
        }
        self.settled
    }

    pub fn wait(&self, seen: u64, is_polling: bool) {
        self.wakes.wait(seen, if is_polling { POLL_EVERY } else { FOREVER });
    }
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
fn link_targets(path: &Path) -> impl Iterator<Item = PathBuf> {
    let next = |link: &Path| Some(link.parent()?.join(link.read_link().ok()?));
    std::iter::successors(next(path), move |link| next(link)).take(8)
}
