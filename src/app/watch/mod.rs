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
mod state;

use std::sync::Arc;
use std::time::Instant;

use serde_json::json;

use crate::app::build::{Request, Session};
use crate::app::report::{Ending, Reporter};
use crate::base::diagnostic::Failure;
use crate::base::wording;
use crate::engine::{ChangeSignal, caught_signal};
use crate::native::plan::Plan;
use events::Events;
pub use program::Program;
use state::WatchState;

/// What one round does with its plan.
pub trait Round {
    fn build(&mut self, session: &mut Session, plan: &Plan) -> Result<(), Failure>;

    /// Called when the build has succeeded, and other commands may have the folder.
    fn succeeded(&mut self);
}

/// Returns the exit status, after a signal.
pub fn watch(
    request: &Request,
    reporter: &Reporter,
    change_signal: &Arc<ChangeSignal>,
    is_polling: bool,
    round: &mut dyn Round,
) -> u8 {
    let mut events = Events::new(&request.workspace, change_signal.clone(), is_polling, reporter);
    let mut state = WatchState::new(request);
    loop {
        let began = Instant::now();
        let result = state.build(reporter, round);
        let summary = state.pause().unwrap_or_default();
        let is_outdated = matches!(result, Ok(Ending::Outdated));
        let status = reporter.conclude(&request.profile, result, summary, began.elapsed());
        if status == 0 && !is_outdated {
            round.succeeded();
        }
        reporter.take_diagnostics();

        let mut is_idle = false;
        let changed = loop {
            let is_read =
                |path: &str| state.files().is_some_and(|files| files.examined_as(path).is_some());
            let (seen, hinted) = events.settle(is_read, |paths| {
                is_idle && state.edited(paths).is_some_and(|edited| edited.len() == 1)
            });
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
