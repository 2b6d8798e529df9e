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

    /// Called before each start of the command on this machine.
    fn prepare(&self, _: &Files) -> Result<()> {
        Ok(())
    }

    /// For a shell line that a scan or a cluster cannot use as it is; see `Run::direct_arguments`.
    fn direct_arguments(&self, _: Run) -> Option<Vec<String>> {
        None
    }

    /// Called after the scan with those arguments. Returns the list that a worker's must equal.
    fn finish_scan(&self, run: Run) -> Result<(Discovered, Vec<u8>)> {
        Ok((self.finish(run)?, run.files.workspace.read(&run.scratch())?))
    }

    /// Called after a worker has run those arguments.
    fn finish_remote(&self, _: Run, _messages: &mut String) -> Result<()> {
        Ok(())
    }

    /// For a command whose exit status alone does not tell how it has fared. Not called if it ran out of time.
    fn judge(&self, _: Run, _: Ending) -> Result<Option<Judgement>> {
        Ok(None)
    }

    /// Called after the command has succeeded.
    fn finish(&self, _: Run) -> Result<Discovered> {
        Ok(Discovered::default())
    }

    /// For a command with a `TimestampRule`: tells, once all is known of its run, how to judge it.
    fn review(&self, _: Run, _: Seen, _: &mut Discovered) -> Criterion {
        Criterion::Content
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

pub struct Ending<'a> {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub messages: &'a mut String,
}

pub enum Judgement {
    Passed,
    /// It has not failed, but the next build must try it again.
    Inconclusive,
    Failed(Diagnostic),
}

/// What a tool has told of its run.
#[derive(Default)]
pub struct Discovered {
    /// The files in its depfile, and what it depends on that no path shows. Repeats are dropped.
    pub subjects: Vec<Subject>,
    /// Files that it has probably read. They count only if it was not observed, and not if they
    /// changed during the run, which suggests that it writes them.
    pub guesses: Vec<Name>,
    pub reuse: Reuse,
    /// A server has done its work, out of our sight.
    pub is_done_elsewhere: bool,
    pub warnings: Vec<Diagnostic>,
    /// For those who ask why it runs each time.
    pub why_uncached: Option<String>,
}

impl Discovered {
    pub fn files_listed(&self) -> Vec<Name> {
        let file = |subject: &Subject| match *subject {
            Subject::Content(file) => Some(file),
            _ => None,
        };
        self.subjects.iter().filter_map(file).collect()
    }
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

/// What decides whether a command's result is still up to date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Criterion {
    /// Its facts. Only such a result can be cached.
    Content,
    /// Its facts and its `TimestampRule`.
    Both,
    /// Its `TimestampRule` alone.
    Times,
    /// The same, and it is not worth observing again while it is the same command.
    TimesForGood,
}

/// What observation has shown of a run.
pub struct Seen<'a> {
    /// If not, the other fields may lack something.
    pub is_whole: bool,
    /// Something that it looked at changed meanwhile.
    pub is_unsteady: bool,
    pub files_read: Vec<Name>,
    pub strays: &'a [Stray],
    /// It listed a folder whose entries depend on how far the build has come.
    pub has_listed_outputs: bool,
    pub has_read_old_output: bool,
    /// It left an output as it was.
    pub has_kept_output: bool,
    pub messages: &'a mut String,
}

/// A path that a command has changed, and that is none of its outputs.
pub struct Stray {
    pub path: String,
    /// It was opened for appending, as a log is.
    pub is_appended: bool,
}
