//! Shows a build: progress and messages on standard error, JSON Lines on standard output.

pub mod check_report;
mod diagnostic;
pub mod explanations;
pub mod graph;
mod includes;
mod json;
pub mod junit;
mod progress;
pub mod sarif;
mod terminal;
pub mod trace;

use std::io::Write;
use std::time::Duration;

use parking_lot::Mutex;

use crate::base::diagnostic::{Diagnostic, EXIT_FAILED, Failure};
use crate::engine::{Event, Listener, Summary, caught_signal};
pub use diagnostic::render;
pub use includes::includes;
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
    /// A file changed under a watched build.
    Outdated,
}

impl Reporter {
    pub fn new(is_verbose: bool, is_json: bool) -> Self {
        Self { terminal: Terminal::new(is_verbose), is_json, diagnostics: Mutex::default() }
    }

    /// It shows nothing, and only gathers the diagnostics.
    pub fn muted() -> Self {
        Self { terminal: Terminal::muted(), ..Self::new(false, false) }
    }

    /// Takes the live display away, before text that is not the reporter's own.
    pub fn end_progress(&self) {
        self.terminal.end_progress();
    }

    /// All that it has shown so far.
    pub fn take_diagnostics(&self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.diagnostics.lock())
    }

    /// Reports the end of a build, and returns the exit status. A failed action or a signal
    /// overrides a good ending.
    pub fn conclude(
        &self,
        profile: &str,
        result: Result<Ending, Failure>,
        summary: Summary,
        time: Duration,
    ) -> u8 {
        let (ending, status) = match (result, caught_signal()) {
            (_, Some(signal)) => (Ending::Interrupted, 128 + signal),
            (Ok(_), None) if summary.failed > 0 => (Ending::Failed, EXIT_FAILED),
            (Ok(ending), None) => (ending, 0),
            (Err(failure), None) => {
                self.diagnostic(&failure.diagnostic);
                (Ending::Refused, failure.status)
            }
        };
        self.terminal.finished(profile, ending, summary, time);
        if self.is_json {
            json::finished(profile, ending, summary, time);
        }
        status
    }

    /// Something that is neither an action nor a fault: a line for people, and an event.
    pub fn tell(&self, text: &str, event: &serde_json::Value) {
        self.terminal.tell(text);
        if self.is_json {
            print_json(event);
        }
    }
}

impl Listener for Reporter {
    fn on(&self, event: Event) {
        match event {
            Event::Diagnostic(diagnostic) => self.diagnostics.lock().push(diagnostic.clone()),
            Event::Ended { done, .. } => {
                self.diagnostics.lock().extend_from_slice(&done.diagnostics)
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
    print_bytes(text.as_bytes());
}

pub fn print_bytes(bytes: &[u8]) {
    let mut stdout = std::io::stdout().lock();
    let written = stdout.write_all(bytes).and_then(|()| stdout.flush());
    if let Err(error) = written
        && error.kind() != std::io::ErrorKind::BrokenPipe
    {
        let _ = writeln!(std::io::stderr(), "error: cannot write to standard output: {error}");
        std::process::exit(EXIT_FAILED.into());
    }
}

pub fn print_json(value: &impl serde::Serialize) {
    print(&(serde_json::to_string(value).expect("reports hold only plain data") + "\n"));
}
