//! A build for people: a live display on a terminal, plain lines anywhere else.

use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use bindery_cache::remote::Tally;
use bytesize::ByteSize;

use super::Ending;
use super::diagnostic::render;
use super::progress::Progress;
use crate::base::wording;
use crate::engine::{Done, Event, Kind, Outcome, Summary, locked};

const GOOD: Style = AnsiColor::Green.on_default().bold();
const BAD: Style = AnsiColor::Red.on_default().bold();

pub struct Terminal {
    is_verbose: bool,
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
        Self { is_verbose, state: Mutex::default() }
    }

    pub fn show(&self, event: &Event) {
        let mut state = locked(&self.state);
        match *event {
            Event::Began { commands } => {
                let is_live = std::io::stderr().is_terminal()
                    && std::env::var("TERM").is_ok_and(|term| term != "dumb");
                *state = State {
                    progress: (is_live && commands > 0).then(|| Progress::new(commands)),
                    done: 0,
                    total: commands,
                };
            }
            Event::WouldRun { action, files, is_certain } => {
                let arguments = action
                    .command()
                    .map(|command| command.arguments(action, files, 1))
                    .unwrap_or_default();
                let mood = if is_certain { "would" } else { "might" };
                state.write(&format!(
                    "{mood} {}\n{}",
                    action.label(files),
                    self.command_line(&arguments)
                ));
            }
            Event::Started { action, files, arguments } => {
                state.write(&self.command_line(arguments));
                if let Some(progress) = &mut state.progress {
                    progress.start(action.id(), action.label(files));
                }
            }
            Event::Ended { action, files, done: Done { outcome, messages, diagnostics, .. } } => {
                let is_quiet = matches!(action.kind, Kind::Test | Kind::Train)
                    && *outcome != Outcome::Failed
                    && !self.is_verbose;
                let outcome = *outcome;
                let messages = if is_quiet { "" } else { messages };
                let mut text = String::new();
                if action.command().is_some() {
                    state.done += 1;
                    state.progress.iter_mut().for_each(|progress| progress.end(action.id()));
                    let is_listed = match outcome {
                        Outcome::Ran | Outcome::Failed => {
                            state.progress.is_none() || self.is_verbose
                        }
                        Outcome::Restored | Outcome::Downloaded => self.is_verbose,
                        Outcome::UpToDate | Outcome::Interrupted => false,
                    };
                    if is_listed || !messages.is_empty() {
                        let source = outcome.source();
                        text = format!(
                            "[{}/{}] {}{source}\n{messages}",
                            state.done,
                            state.total,
                            action.label(files)
                        );
                        text.extend((!text.ends_with('\n')).then_some('\n'));
                    }
                }
                text.extend(diagnostics.iter().map(render));
                state.write(&text);
            }
            Event::Diagnostic(diagnostic) => state.write(&render(diagnostic)),
        }
    }

    pub fn tell(&self, text: &str) {
        locked(&self.state).write(&format!("{text}\n"));
    }

    fn command_line(&self, arguments: &[String]) -> String {
        if self.is_verbose { wording::command_line(arguments) + "\n" } else { String::new() }
    }

    pub fn finished(&self, profile: &str, ending: Ending, summary: Summary, time: Duration) {
        let mut state = locked(&self.state);
        state.progress = None;
        let (style, word) = match ending {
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
        let mut work: Vec<_> = counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{count} {what}"))
            .collect();
        if work.is_empty() {
            work.push(
                if ending == Ending::Succeeded { "up to date" } else { "nothing was built" }
                    .to_owned(),
            );
        }
        state.write(&format!(
            "{style}{word}{style:#} {profile} in {:.2}s: {}{}\n",
            time.as_secs_f64(),
            work.join(", "),
            remote_use(remote, false).map_or(String::new(), |text| format!("; remote: {text}"))
        ));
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
    let counts = counts.into_iter().filter(|&(count, ..)| count > 0);
    let counts = counts
        .map(|(count, one, many)| format!("{count} {}, ", if count == 1 { one } else { many }));
    let [received, sent] = [tally.bytes_received, tally.bytes_sent].map(ByteSize);
    (tally != Tally::default())
        .then(|| format!("{}{received} in, {sent} out", counts.into_iter().collect::<String>()))
}
