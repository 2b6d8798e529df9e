//! What the engine needs to be told about one kind of tool.

use super::{Action, Run};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::engine::fact::Subject;
use crate::engine::files::{Files, Name};
use crate::engine::input_copies::InputCopies;

/// Prepares a command's run, and makes sense of its end.
pub trait Adapter: Send + Sync {
    /// The content of the one output, if it can be told without running the command. What that
    /// depends on goes into the subjects.
    fn shortcut(&self, _: &Action, _: &Files, _: &mut Vec<Subject>) -> Option<Vec<u8>> {
        None
    }

    /// Called before the command runs. `None` if it can read its inputs as they are.
    fn input_copies(&self, _: &Action, _: &Files) -> Result<Option<InputCopies>> {
        Ok(None)
    }

    /// Called after the command has succeeded.
    fn finish(&self, _: Run) -> Result<Discovered> {
        Ok(Discovered::default())
    }

    /// Called after the command has failed. It may put diagnostics in the place of the tool's messages.
    fn explain(&self, _messages: &mut String, _files: &Files) -> Vec<Diagnostic> {
        Vec::new()
    }

    /// Completes a complaint that the command uses an output of `maker` without waiting for it.
    fn advise_on_need(&self, complaint: Diagnostic, maker: &Action, files: &Files) -> Diagnostic {
        complaint.help(format!("add \"{}\" to its `needs`", files.text(maker.title)))
    }

    /// Completes a complaint that the command writes outside its own folder; `None` if it may.
    fn advise_on_strays(&self, _complaint: Diagnostic) -> Option<Diagnostic> {
        None
    }
}

/// For a tool that needs nothing of the kind.
impl Adapter for () {}

/// What a tool has told of its run.
#[derive(Default)]
pub struct Discovered {
    /// The files in its depfile, and what it depends on that no path shows. Repeats are dropped.
    pub subjects: Vec<Subject>,
    /// Files that it has probably read. They count only if it was not observed, and not if they
    /// changed during the run, which suggests that it writes them.
    pub guesses: Vec<Name>,
    pub reuse: Reuse,
    pub warnings: Vec<Diagnostic>,
}

/// How far a result can be relied on again while its facts hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reuse {
    /// It read something that no fact states.
    Never,
    /// It stays up to date, but is not for the cache: it holds the time of day, say.
    InPlace,
    #[default]
    Anywhere,
}
