//! What the engine tells those who watch a build.

use std::time::{Duration, Instant};

use bindery_cache::remote::Tally;
use serde::{Deserialize, Serialize};

use super::action::{Action, Kind};
use super::files::Files;
use super::graph::ActionId;
use crate::base::diagnostic::Diagnostic;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    /// What it waited for turned out not to change its inputs.
    UpToDate,
    Restored,
    Downloaded,
    Ran,
    Failed,
    Interrupted,
}

impl Outcome {
    /// What follows an action's name if it came from a cache.
    pub fn source(self) -> &'static str {
        match self {
            Self::Restored => " (from the cache)",
            Self::Downloaded => " (from the remote cache)",
            _ => "",
        }
    }
}

/// What became of an action.
pub struct Done {
    pub id: ActionId,
    pub outcome: Outcome,
    /// Why it was not up to date.
    pub reasons: Vec<String>,
    /// All that the tool printed, colours included.
    pub messages: String,
    pub diagnostics: Vec<Diagnostic>,
    /// Of a command that ran here and failed, as a shell would tell it: 128 + N for signal N.
    pub exit_code: Option<u8>,
    /// The thread that saw to it.
    pub lane: usize,
    pub began: Instant,
    pub time: Duration,
}

impl Done {
    pub fn new(id: ActionId) -> Self {
        Self {
            id,
            outcome: Outcome::UpToDate,
            reasons: Vec::new(),
            messages: String::new(),
            diagnostics: Vec::new(),
            exit_code: None,
            lane: 0,
            began: Instant::now(),
            time: Duration::ZERO,
        }
    }
}

pub enum Event<'a> {
    /// The build will look at this many commands.
    Began {
        commands: usize,
    },
    /// What a dry run tells in the place of `Started`.
    WouldRun {
        action: &'a Action,
        files: &'a Files,
        is_certain: bool,
        reasons: &'a [String],
    },
    /// A command's process starts.
    Started {
        action: &'a Action,
        files: &'a Files,
        arguments: &'a [String],
        reasons: &'a [String],
    },
    Ended {
        action: &'a Action,
        files: &'a Files,
        done: &'a Done,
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
    pub tasks: usize,
    pub tests: usize,
    pub failed: usize,
    pub remote: Tally,
}

impl Summary {
    pub fn count(&mut self, kind: Kind, outcome: Outcome) {
        match (outcome, kind) {
            (Outcome::Ran, Kind::Compile) => self.compiled += 1,
            (Outcome::Ran, Kind::Bind) => self.bound += 1,
            (Outcome::Ran, Kind::Task) => self.tasks += 1,
            (Outcome::Ran, Kind::Test) => self.tests += 1,
            (Outcome::Restored, _) => self.restored += 1,
            (Outcome::Downloaded, _) => self.downloaded += 1,
            (Outcome::Failed, _) => self.failed += 1,
            (Outcome::Ran | Outcome::UpToDate | Outcome::Interrupted, _) => {}
        }
    }
}
