//! Builds again whenever something that a build looked at has changed.
//!
//! An event of the file system is only a hint to look. What has changed is told by comparing stamps
//! and by expanding the manifest's patterns again. So it does not matter how an editor saves, or
//! whether the kernel has dropped events, and our own writes start nothing.
//!
//! If the hints name only edits of sources, the round starts on those at once, and the look at all
//! other files follows it.

mod events;
mod program;
mod project_digest;
mod state;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use serde_json::json;

use crate::app::report::{Ending, Reporter};
use crate::base::diagnostic::Failure;
use crate::base::disk::{Status, Workspace};
use crate::base::wording;
use crate::engine::{Change, ChangeSignal, Files, Summary, caught_signal};
use events::Events;
pub use program::Program;
pub use state::{Round, WatchState};

/// A project, or a build folder.
pub trait Watched {
    /// Runs a round, and then lets other commands have the folder.
    fn build(&mut self) -> (Result<Ending, Failure>, Summary);

    /// Called when that round has succeeded.
    fn succeeded(&mut self) {}

    /// Whether no further round can come to anything.
    fn is_over(&self) -> bool {
        false
    }

    /// What the last round has looked at, if it came so far.
    fn files(&self) -> Option<&Files>;

    /// Whether the hinted paths are those of one saved source.
    fn is_one_edit(&self, _paths: &BTreeSet<String>) -> bool {
        false
    }

    /// Prepares a round for the hinted paths alone, and returns those that have changed. `None` if
    /// that will not do.
    fn look_at(&mut self, _paths: &BTreeSet<String>) -> Option<Vec<String>> {
        None
    }

    /// Looks at everything. Returns the changed paths if a round is due.
    fn look_again(&mut self) -> Option<Vec<String>>;
}

pub fn paths_of(files: &Files, changes: &[Change]) -> Vec<String> {
    let paths = changes.iter().map(|change| files.text(change.path));
    let paths: BTreeSet<_> = paths.map(Status::real_path).collect();
    paths.into_iter().map(String::from).collect()
}

/// Returns the exit status, after a signal or when the folder is gone.
pub fn watch(
    workspace: &Workspace,
    profile: &str,
    reporter: &Reporter,
    change_signal: &Arc<ChangeSignal>,
    is_polling: bool,
    state: &mut dyn Watched,
) -> u8 {
    let mut events = Events::new(workspace, change_signal.clone(), is_polling, reporter);
    loop {
        let began = Instant::now();
        let (result, summary) = state.build();
        let is_outdated = matches!(result, Ok(Ending::Outdated));
        let status = reporter.conclude(profile, result, summary, began.elapsed());
        if status == 0 && !is_outdated {
            state.succeeded();
        }
        reporter.take_diagnostics();
        if status != 0 && state.is_over() {
            return status;
        }

        let mut is_idle = false;
        let changed = loop {
            let is_read =
                |path: &str| state.files().is_some_and(|files| files.examined_as(path).is_some());
            let (seen, hinted) =
                events.settle(is_read, |paths| is_idle && state.is_one_edit(paths));
            if let Some(signal) = caught_signal() {
                return 128 + signal;
            }
            if let Some(changed) =
                hinted.filter(|_| is_idle).and_then(|paths| state.look_at(&paths))
            {
                break changed;
            }
            // Before looking, so that nothing falls between the look and the watch.
            events.follow(state.files());
            match state.look_again() {
                Some(changed) => break changed,
                None if is_outdated => break Vec::new(),
                None => {}
            }
            if !std::mem::replace(&mut is_idle, true) {
                reporter
                    .tell("Watching for changes; Ctrl-C ends it", &json!({"event": "watching"}));
            }
            // A manifest that is refused may name files anywhere.
            events.wait(seen, state.files().is_none());
        };
        let text =
            if changed.is_empty() { "the project".to_owned() } else { wording::list(&changed) };
        reporter
            .tell(&format!("\nChanged: {text}"), &json!({"event": "changed", "files": changed}));
    }
}
