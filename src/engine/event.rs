//! What the engine tells those who watch a build.

use std::time::Duration;

use serde::Serialize;

use super::action::{Action, Kind};
use super::files::Files;
use crate::diagnostic::Diagnostic;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    /// What it waited for turned out not to change its inputs.
    UpToDate,
    Restored,
    Ran,
    Failed,
    Interrupted,
}

pub enum Event<'a> {
    /// The build will look at this many commands.
    Began {
        commands: usize,
    },
    /// A dry run's stand-in for `Started`.
    WouldRun {
        action: &'a Action,
        files: &'a Files,
        is_certain: bool,
    },
    /// A command's process starts.
    Started {
        action: &'a Action,
        files: &'a Files,
    },
    /// `messages` is all that the tool printed, colours included.
    Ended {
        action: &'a Action,
        files: &'a Files,
        outcome: Outcome,
        messages: &'a str,
        diagnostics: &'a [Diagnostic],
        time: Duration,
    },
    Diagnostic(&'a Diagnostic),
}

/// Called from the engine's threads, several at a time.
pub trait Listener: Sync {
    fn on(&self, event: Event);

    fn diagnostic(&self, diagnostic: &Diagnostic) {
        self.on(Event::Diagnostic(diagnostic));
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Summary {
    pub compiled: usize,
    pub bound: usize,
    pub restored: usize,
    pub downloaded: usize,
    pub failed: usize,
}

impl Summary {
    pub(super) fn count(&mut self, kind: Kind, outcome: Outcome) {
        match (outcome, kind) {
            (Outcome::Ran, Kind::Compile) => self.compiled += 1,
            (Outcome::Ran, Kind::Bind) => self.bound += 1,
            (Outcome::Restored, _) => self.restored += 1,
            (Outcome::Failed, _) => self.failed += 1,
            (Outcome::Ran | Outcome::UpToDate | Outcome::Interrupted, _) => {}
        }
    }
}

impl std::ops::AddAssign for Summary {
    fn add_assign(&mut self, other: Self) {
        self.compiled += other.compiled;
        self.bound += other.bound;
        self.restored += other.restored;
        self.downloaded += other.downloaded;
        self.failed += other.failed;
    }
}
