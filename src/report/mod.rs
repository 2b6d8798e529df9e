//! Shows a build: progress and messages on standard error, JSON Lines on standard output.

mod diagnostic;
pub mod graph;
mod json;
pub mod junit;
mod progress;
pub mod sarif;
mod terminal;
pub mod trace;

use std::io::Write;
use std::sync::Mutex;
use std::time::Duration;

use crate::diagnostic::Diagnostic;
use crate::engine::{Event, Listener, Summary, locked};
#[cfg(fuzzing)]
pub use diagnostic::render;
use terminal::Terminal;
pub use terminal::remote_use;

pub struct Reporter {
    terminal: Terminal,
    is_json: bool,
    diagnostics: Mutex<Vec<Diagnostic>>,
}

/// How a build ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Succeeded,
    DryRun,
    Failed,
    /// An error came before any work.
    Refused,
    Interrupted,
}

impl Reporter {
    pub fn new(is_verbose: bool, is_json: bool) -> Self {
        Self { terminal: Terminal::new(is_verbose), is_json, diagnostics: Mutex::default() }
    }

    /// All that it has shown so far.
    pub fn take_diagnostics(&self) -> Vec<Diagnostic> {
        std::mem::take(&mut locked(&self.diagnostics))
    }

    pub fn finished(&self, profile: &str, ending: Ending, summary: Summary, time: Duration) {
        self.terminal.finished(profile, ending, summary, time);
        if self.is_json {
            json::finished(profile, ending, summary, time);
        }
    }
}

impl Listener for Reporter {
    fn on(&self, event: Event) {
        match event {
            Event::Diagnostic(diagnostic) => locked(&self.diagnostics).push(diagnostic.clone()),
            Event::Ended { done, .. } => {
                locked(&self.diagnostics).extend_from_slice(&done.diagnostics)
            }
            _ => {}
        }
        self.terminal.show(&event);
        if self.is_json {
            json::show(&event);
        }
    }
}

/// Writes to standard output. A reader that has gone away, as `head` does, is no error of ours.
pub fn print(text: &str) {
    let mut stdout = std::io::stdout().lock();
    let written = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush());
    if let Some(error) =
        written.err().filter(|error| error.kind() != std::io::ErrorKind::BrokenPipe)
    {
        let _ = writeln!(std::io::stderr(), "error: cannot write to standard output: {error}");
        std::process::exit(crate::diagnostic::EXIT_FAILED.into());
    }
}

pub fn print_json(value: &impl serde::Serialize) {
    print(&(serde_json::to_string(value).expect("reports hold only plain data") + "\n"));
}
