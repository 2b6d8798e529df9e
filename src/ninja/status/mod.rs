//! Shows a build in Ninja's words, which editors and CMake read.

mod format;
mod screen;

use std::io::Write;
use std::time::Instant;

use parking_lot::Mutex;
use rustc_hash::FxHashSet;

use super::options::{FATAL, Options, Verbosity};
use super::session::{Audience, Round};
use super::syntax::Edge;
use crate::base::diagnostic::{Diagnostic, Result, Severity};
use crate::base::disk::Workspace;
use crate::engine::{Action, Done, Event, Listener, Name, Outcome, Pending};
use format::{Counts, Format};
use screen::Screen;

const DEFAULT_FORMAT: &str = "[%f/%t] ";
/// The current rate is that of so many commands.
const RECENT: usize = 16;

pub struct StatusPrinter {
    format: Format,
    verbosity: Verbosity,
    explains: bool,
    /// For what an action has to say, which may have a place in a source and several notes.
    render: fn(&Diagnostic) -> String,
    state: Mutex<State>,
}

struct State {
    screen: Screen,
    counts: Counts,
    /// The commands of this round that the total includes.
    expected: FxHashSet<Name>,
    running: FxHashSet<Name>,
    last_exit_code: Option<u8>,
    is_interrupted: bool,
}

impl StatusPrinter {
    pub fn new(
        workspace: &Workspace,
        options: &Options,
        render: fn(&Diagnostic) -> String,
    ) -> Result<Self> {
        let variable = workspace.raw_variable("NINJA_STATUS").map(|it| it.to_string_lossy());
        let format = match &options.status_format {
            Some(text) => Format::of_option(text)?,
            None => Format::of_variable(variable.as_deref().unwrap_or(DEFAULT_FORMAT))?,
        };
        let state = State {
            screen: Screen::new(workspace, options.verbosity == Verbosity::Verbose),
            counts: Counts::new(),
            expected: FxHashSet::default(),
            running: FxHashSet::default(),
            last_exit_code: None,
            is_interrupted: false,
        };
        Ok(Self {
            format,
            verbosity: options.verbosity,
            explains: options.explains,
            render,
            state: state.into(),
        })
    }

    /// A line of Ninja's own, such as "no work to do".
    pub fn info(&self, message: &str) {
        self.state.lock().screen.on_new_line(&format!("ninja: {message}\n"));
    }

    pub fn end_line(&self) {
        self.state.lock().screen.on_new_line("");
    }

    pub fn has_shown_work(&self) -> bool {
        self.state.lock().counts.started > 0
    }

    /// That of the last command to fail.
    pub fn exit_code(&self) -> Option<u8> {
        self.state.lock().last_exit_code
    }

    pub fn is_interrupted(&self) -> bool {
        self.state.lock().is_interrupted
    }

    fn status(&self, state: &mut State, round: &Round, edge: &Edge) {
        let value = |name| round.file.binding(edge, name).unwrap_or_default();
        let description = match self.verbosity {
            Verbosity::Quiet => return,
            Verbosity::Normal => Some(value("description")).filter(|text| !text.is_empty()),
            Verbosity::Verbose => None,
        };
        let description = description.unwrap_or_else(|| value("command"));
        state.screen.status(self.format.fill(&state.counts, &description));
    }

    fn begin(&self, state: &mut State, round: &Round) {
        if round.is_first {
            state.screen.on_new_line("");
            state.counts = Counts::new();
        }
        let likely = round.pending.iter().filter(|&&(_, pending)| pending != Pending::Waiting);
        let actions = likely.map(|&(id, _)| &round.plan.graph[id]);
        state.expected = actions.filter(|it| it.command().is_some()).map(Action::id).collect();
        state.counts.total = state.counts.finished + state.expected.len() + round.later;
    }

    fn start(&self, state: &mut State, round: &Round, action: &Action, reasons: &[String]) {
        let Some(edge) = edge_of(round, action) else { return };
        state.running.insert(action.id());
        state.counts.total += usize::from(state.expected.insert(action.id()));
        state.counts.started += 1;
        state.counts.running += 1;
        if self.explains {
            state.screen.on_new_line("");
            let output = round.file.path(edge.outputs[0]);
            reasons.iter().for_each(|reason| warn(&format!("ninja explain: {output}: {reason}\n")));
        }
        if edge.uses_console() || state.screen.overwrites {
            self.status(state, round, edge);
        }
        if edge.uses_console() {
            state.screen.lend();
        }
    }

    fn finish(&self, state: &mut State, round: &Round, action: &Action, is_shown: bool) {
        let Some(edge) = edge_of(round, action) else { return };
        state.counts.finished += 1;
        state.counts.recent.push_back(Instant::now());
        state.counts.recent.drain(..state.counts.recent.len().saturating_sub(RECENT));
        if edge.uses_console() {
            state.screen.take_back();
        } else if is_shown {
            self.status(state, round, edge);
        }
        state.counts.running -= 1;
    }

    fn end(&self, state: &mut State, round: &Round, action: &Action, done: &Done) {
        if done.outcome == Outcome::UpToDate {
            state.counts.total -= usize::from(state.expected.remove(&action.id()));
            return;
        }
        if !state.running.contains(&action.id()) {
            self.start(state, round, action, &done.reasons);
        }
        let is_interrupted = done.outcome == Outcome::Interrupted;
        state.is_interrupted |= is_interrupted;
        self.finish(state, round, action, !is_interrupted);
        state.running.remove(&action.id());
        if is_interrupted {
            return;
        }
        if done.outcome == Outcome::Failed {
            let code = *state.last_exit_code.insert(done.exit_code.unwrap_or(1));
            let heading = failure_heading(round, action, code, state.screen.has_colour);
            state.screen.on_new_line(&heading);
        }
        // The heading has told of a command's exit status.
        let is_news = |it: &&Diagnostic| it.severity > Severity::Info && done.exit_code.is_none();
        let diagnostics = done.diagnostics.iter().filter(is_news).map(self.render);
        let text: String = [done.messages.clone()].into_iter().chain(diagnostics).collect();
        match text.is_empty() {
            true => {}
            false if state.screen.has_colour || !text.contains('\x1b') => {
                state.screen.on_new_line(&text)
            }
            false => state.screen.on_new_line(&anstream::adapter::strip_str(&text).to_string()),
        }
    }
}

fn edge_of<'a>(round: &Round<'a>, action: &Action) -> Option<&'a Edge> {
    Some(&round.file[round.plan.edge_of(action)?])
}

fn failure_heading(round: &Round, action: &Action, code: u8, has_colour: bool) -> String {
    let (on, off) = if has_colour { ("\x1b[31m", "\x1b[0m") } else { ("", "") };
    let outputs: String = match edge_of(round, action) {
        Some(edge) => edge.outputs.iter().flat_map(|&node| [round.file.path(node), " "]).collect(),
        None => format!("{} ", round.files.text(action.title)),
    };
    let command = action.command().map(|command| format!("{}\n", command.script()));
    format!("{on}FAILED: [code={code}] {off}{outputs}\n{}", command.unwrap_or_default())
}

/// An error or a warning that belongs to no command.
pub fn describe(diagnostic: &Diagnostic) -> String {
    let level = match diagnostic.severity {
        _ if diagnostic.code == Some(FATAL) => "fatal: ",
        Severity::Error => "error: ",
        Severity::Warning => "warning: ",
        Severity::Info => "",
    };
    let message = &diagnostic.message;
    let mut text = match &diagnostic.location {
        None => format!("ninja: {level}{message}\n"),
        Some(at) => {
            let indent = " ".repeat(at.text[..at.marked.start].chars().count());
            format!(
                "ninja: {level}{}:{}: {message}\n{}\n{indent}^ near here\n",
                at.file, at.line, at.text
            )
        }
    };
    text.extend(
        diagnostic.notes.iter().chain(&diagnostic.help).map(|line| format!("ninja: {line}\n")),
    );
    text
}

fn warn(text: &str) {
    let _ = std::io::stderr().write_all(&crate::base::os::raw_bytes(text));
}

impl Listener for StatusPrinter {
    fn on(&self, event: Event) {
        if let Event::Diagnostic(diagnostic) = event {
            self.end_line();
            warn(&describe(diagnostic));
        }
    }
}

impl Audience for StatusPrinter {
    fn in_round(&self, round: &Round, event: Event) {
        if let Event::Diagnostic(_) = event {
            return self.on(event);
        }
        let state = &mut *self.state.lock();
        match event {
            Event::Began { .. } => self.begin(state, round),
            Event::WouldRun { action, reasons, .. } => {
                self.start(state, round, action, reasons);
                self.finish(state, round, action, true);
            }
            Event::Started { action, reasons, .. } => self.start(state, round, action, reasons),
            Event::Ended { action, done, .. } => self.end(state, round, action, done),
            Event::Diagnostic(_) => {}
        }
    }
}
