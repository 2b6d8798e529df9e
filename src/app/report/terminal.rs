//! A build for people: a live display on a terminal, plain lines anywhere else.

use std::io::{IsTerminal, Write};
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use bindery_cache::remote::Tally;
use bytesize::ByteSize;
use parking_lot::Mutex;

use super::Ending;
use super::diagnostic::render;
use super::progress::Progress;
use crate::base::wording;
use crate::engine::{Action, Done, Event, Files, Kind, Outcome, Summary};

const GOOD: Style = AnsiColor::Green.on_default().bold();
const BAD: Style = AnsiColor::Red.on_default().bold();

pub struct Terminal {
    is_verbose: bool,
    is_muted: bool,
    /// Held while writing, so that one action's messages never mix with another's.
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    progress: Option<Progress>,
    done: usize,
    total: usize,
}

impl State {
    fn write(&self, text: &str) {
        let write = || _ = anstream::stderr().lock().write_all(text.as_bytes());
        match &self.progress {
            _ if text.is_empty() => {}
            Some(progress) => progress.suspend(write),
            None => write(),
        }
    }
}

impl Terminal {
    pub fn new(is_verbose: bool) -> Self {
        Self { is_verbose, is_muted: false, state: Mutex::default() }
    }

    pub fn muted() -> Self {
        Self { is_muted: true, ..Self::new(false) }
    }

    pub fn end_progress(&self) {
        self.state.lock().progress = None;
    }

    pub fn show(&self, event: &Event) {
        let mut state = self.state.lock();
        match *event {
            _ if self.is_muted => {}
            Event::Began { commands } => {
                let is_live = std::io::stderr().is_terminal()
                    && std::env::var("TERM").is_ok_and(|term| term != "dumb");
                let progress = (is_live && commands > 0).then(|| Progress::new(commands));
                *state = State { progress, done: 0, total: commands };
            }
            Event::WouldRun { action, files, is_certain, .. } => {
                let arguments = action.command().map(|command| command.arguments(action, files, 1));
                let command = self.command_line(&arguments.unwrap_or_default());
                let mood = if is_certain { "would" } else { "might" };
                state.write(&format!("{mood} {}\n{command}", action.label(files)));
            }
            Event::Started { action, files, arguments, .. } => {
                state.write(&self.command_line(arguments));
                if let Some(progress) = &mut state.progress {
                    progress.start(action.id(), action.label(files));
                }
            }
            Event::Ended { action, files, done } => {
                let mut text = String::new();
                if action.command().is_some() {
                    state.done += 1;
                    state.progress.iter_mut().for_each(|progress| progress.end(action.id()));
                    text = self.ended_command(&state, action, files, done);
                }
                text.extend(done.diagnostics.iter().map(render));
                state.write(&text);
            }
            Event::Diagnostic(diagnostic) => state.write(&render(diagnostic)),
        }
    }

    /// The numbered line of a command with its messages; empty if neither is worth showing.
    fn ended_command(&self, state: &State, action: &Action, files: &Files, done: &Done) -> String {
        let is_quiet = matches!(action.kind, Kind::Test | Kind::Train)
            && done.outcome != Outcome::Failed
            && !self.is_verbose;
        let messages = if is_quiet { "" } else { &done.messages };
        let is_listed = match done.outcome {
            Outcome::Ran | Outcome::Failed => state.progress.is_none() || self.is_verbose,
            Outcome::Restored | Outcome::Downloaded => self.is_verbose,
            Outcome::UpToDate | Outcome::Interrupted => false,
        };
        if !is_listed && messages.is_empty() {
            return String::new();
        }
        let label = action.label(files) + done.outcome.source();
        let text = format!("[{}/{}] {label}\n{messages}", state.done, state.total);
        if text.ends_with('\n') { text } else { text + "\n" }
    }

    pub fn tell(&self, text: &str) {
        self.state.lock().write(&format!("{text}\n"));
    }

    fn command_line(&self, arguments: &[String]) -> String {
        if self.is_verbose { wording::command_line(arguments) + "\n" } else { String::new() }
    }

    pub fn finished(&self, profile: &str, ending: Ending, summary: Summary, time: Duration) {
        let mut state = self.state.lock();
        state.progress = None;
        let (style, word) = match ending {
            _ if self.is_muted => return,
            Ending::Succeeded => (GOOD, "Finished"),
            Ending::Failed => (BAD, "Failed"),
            Ending::Interrupted => (BAD, "Interrupted"),
            Ending::Outdated => (Style::new().bold(), "Outdated"),
            Ending::DryRun | Ending::Refused => return,
        };
        let Summary { compiled, bound, restored, downloaded, tasks, tests, failed, remote } =
            summary;
        let counts = [
            (failed, "failed"),
            (compiled, "compiled"),
            (bound, "bound"),
            (tasks, if tasks == 1 { "task run" } else { "tasks run" }),
            (tests, "tested"),
            (restored, "restored"),
            (downloaded, "downloaded"),
        ];
        let counts = counts.iter().filter(|(count, _)| *count > 0);
        let counts: Vec<_> = counts.map(|(count, what)| format!("{count} {what}")).collect();
        let work = match ending {
            _ if !counts.is_empty() => &counts.join(", "),
            Ending::Succeeded => "up to date",
            _ => "nothing was built",
        };
        let seconds = time.as_secs_f64();
        let remote =
            remote_use(remote, false).map_or(String::new(), |text| format!("; remote: {text}"));
        state
            .write(&format!("{style}{word}{style:#} {profile} in {seconds:.2}s: {work}{remote}\n"));
    }
}

/// `None` if no server was asked.
pub fn remote_use(tally: Tally, with_hits: bool) -> Option<String> {
    let counts = [
        (if with_hits { tally.hits } else { 0 }, "hit", "hits"),
        (tally.misses, "miss", "misses"),
        (tally.errors, "error", "errors"),
        (tally.uploads, "upload", "uploads"),
        (tally.executed, "compile", "compiles"),
    ];
    let counts: String = counts
        .into_iter()
        .filter(|&(count, ..)| count > 0)
        .map(|(count, one, many)| format!("{count} {}, ", if count == 1 { one } else { many }))
        .collect();
    let received = ByteSize(tally.bytes_received);
    let sent = ByteSize(tally.bytes_sent);
    (tally != Tally::default()).then(|| format!("{counts}{received} in, {sent} out"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn remote_use_names_only_what_happened() {
        let tally = Tally { hits: 2, misses: 1, bytes_sent: 5, ..Tally::default() };
        assert_eq!(remote_use(tally, true).unwrap(), "2 hits, 1 miss, 0 B in, 5 B out");
        assert_eq!(remote_use(tally, false).unwrap(), "1 miss, 0 B in, 5 B out");
        assert_eq!(remote_use(Tally::default(), true), None);
    }
}
