//! Stops a build when its files change under it.

use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use rustc_hash::FxHashSet;

use super::event::Done;
use super::process::CHILDREN;
use super::runner::Runner;

/// A burst of events costs one look at the files in this time, not one each.
const LOOK_EVERY: Duration = Duration::from_millis(20);

/// Counts hints that a file may have changed.
#[derive(Default)]
pub struct ChangeSignal {
    count: Mutex<u64>,
    changed: Condvar,
}

impl ChangeSignal {
    pub fn wake(&self) {
        *self.count.lock() += 1;
        self.changed.notify_all();
    }

    pub fn count(&self) -> u64 {
        *self.count.lock()
    }

    /// Waits until the count is no longer `seen` or the time is up, and returns it.
    pub fn wait(&self, seen: u64, patience: Duration) -> u64 {
        let mut count = self.count.lock();
        self.changed.wait_while_for(&mut count, |count| *count == seen, patience);
        *count
    }
}

/// Also tells whether a change cut the run short.
pub fn run_until_outdated(
    runner: &Runner,
    change_signal: &ChangeSignal,
    run: impl FnOnce() -> Vec<Done>,
) -> (Vec<Done>, bool) {
    let ending = ChangeSignal::default();
    let mut seen = change_signal.count();
    let done = std::thread::scope(|scope| {
        let ending = &ending;
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            while ending.wait(0, LOOK_EVERY) == 0 {
                if std::mem::replace(&mut seen, change_signal.count()) != seen {
                    end_outdated_work(runner);
                }
            }
        });
        let done = run();
        ending.wake();
        done
    });
    (done, CHILDREN.resume())
}

fn end_outdated_work(&Runner { graph, history, .. }: &Runner) {
    let changed: FxHashSet<_> =
        history.files.changes().into_iter().map(|change| change.path).collect();
    if changed.is_empty() {
        return;
    }
    let records = history.records();
    let mut is_outdated = vec![false; graph.len()];
    for id in graph.ids() {
        let mut read = graph[id].inputs.iter().copied().chain(records.files_read(graph[id].id()));
        is_outdated[id.index()] = read.any(|file| {
            changed.contains(&file)
                || graph.producer(file).is_some_and(|maker| is_outdated[maker.index()])
        });
    }
    CHILDREN.drain(|id| is_outdated[id.index()]);
}
