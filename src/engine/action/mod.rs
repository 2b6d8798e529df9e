//! Actions: the units of work, as data.

mod adapter;

use std::hash::Hash;
use std::sync::Arc;

pub use adapter::{Adapter, Criterion, Discovered, Ending, Judgement, Reuse, Seen, Stray};
use bindery_cache::Digest;
use serde::Serialize;

use super::fact::Subject;
use super::files::{Files, Name};
use super::input_copies::InputCopies;
use super::recipe::{Environment, Piece, Recipe, RunOptions, TimestampRule, Word};
use super::record::Cost;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::hash;
use crate::base::path::as_argument;

/// Part of every key. A new one is due when the same recipe and facts no longer promise the same bytes.
#[derive(Clone, Copy)]
pub(super) enum KeyVersion {
    /// Its entries have only the facts that a scan of the sources could find.
    Scanned = 1,
    Observed = 2,
}

/// What an action is called in reports. The engine treats all kinds alike, except that the failure
/// of a test or of what needs the host stops nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Compile,
    /// A compile for the binder's or the optimizer's own information.
    Describe,
    /// From one language to another, which is then compiled.
    Translate,
    Check,
    /// A question to the compiler, whose answer may be no.
    Probe,
    /// Writes a file from its template.
    Configure,
    Resolve,
    /// Reads a source that is not compiled here.
    Scan,
    Bind,
    /// Puts a linked library in its place.
    Publish,
    /// Stands for a product that cannot be made here, and fails.
    Host,
    Task,
    Test,
    Train,
    Write,
}

impl Kind {
    pub fn verb(self) -> &'static str {
        match self {
            Self::Compile => "compile",
            Self::Resolve => "resolve",
            Self::Check | Self::Probe => "check",
            Self::Configure => "configure",
            Self::Translate => "translate",
            Self::Scan => "scan",
            Self::Bind | Self::Host => "bind",
            Self::Publish => "publish",
            Self::Task => "task",
            Self::Test => "test",
            Self::Describe => "describe",
            Self::Train => "train",
            Self::Write => "write",
        }
    }
}

#[derive(Clone)]
pub struct Action {
    pub kind: Kind,
    /// What it works on, for people.
    pub title: Name,
    pub work: Work,
    pub inputs: Vec<Name>,
    /// Outputs of other actions that must be made first, but count only if the work is seen to read them.
    pub after: Vec<Name>,
    /// Never empty. The first one identifies the action from build to build.
    pub outputs: Vec<Output>,
    /// A guess. A command's history replaces it.
    pub estimate: Cost,
}

#[derive(Clone, Copy)]
pub enum Output {
    /// Written under another name, and renamed into place when the work has succeeded.
    Staged(Name),
    /// The same, for a step's output that is a program or a library.
    Executable(Name),
    /// A symbolic link that leads to the action's first input. A step gives its text.
    Link(Name),
    /// Written where it belongs, since the tool may put its path into it; removed if the work fails.
    InPlace(Name),
    /// An empty file that stands for the command's success.
    Marker(Name),
    /// A file that the tool names by itself and may leave out.
    Side(Name),
    /// Left to the command, which may keep the old file, or make a link, a folder or nothing.
    Unmanaged(Name),
}

impl Output {
    pub fn path(self) -> Name {
        let (Self::Staged(path)
        | Self::Executable(path)
        | Self::Link(path)
        | Self::InPlace(path)
        | Self::Marker(path)
        | Self::Side(path)
        | Self::Unmanaged(path)) = self;
        path
    }
}

#[derive(Clone)]
pub enum Work {
    Command(Arc<Command>),
    /// Runs inside bindery. It is quick, so it is not worth caching.
    Step {
        recipe: Recipe,
        step: Arc<dyn Step>,
    },
    /// None: the action stands for those that it comes after. Its output is no file.
    Group,
}

impl Work {
    /// `settings` must tell all that the step's result depends on, besides its inputs.
    pub fn step(files: &Files, settings: impl Hash, step: Arc<dyn Step>) -> Self {
        Self::Step { recipe: Recipe::of_step(files, hash::digest_of(settings)), step }
    }
}

pub trait Step: Send + Sync {
    /// The content of each output, or `None` after an error in the report.
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>>;
}

pub struct StepContext<'a> {
    pub files: &'a Files,
    pub report: &'a mut Vec<Diagnostic>,
    /// What the step depended on besides its declared inputs.
    pub subjects: Vec<Subject>,
}

pub struct Command {
    words: Vec<Word>,
    pub environment: Environment,
    pub(super) run_options: RunOptions,
    pub(super) adapter: Box<dyn Adapter>,
    recipe: Recipe,
}

impl Command {
    /// `tools` identifies, by content, the programs behind the first word.
    pub fn new(
        files: &Files,
        words: Vec<Word>,
        environment: Environment,
        tools: &[(String, Digest)],
        run_options: RunOptions,
        adapter: impl Adapter + 'static,
    ) -> Self {
        let recipe = Recipe::of_command(files, &words, &environment, tools, &run_options);
        Self { words, environment, run_options, adapter: Box::new(adapter), recipe }
    }

    /// A line for `sh`. In the recipe, `keyed_as` stands for it.
    pub fn of_script(
        files: &Files,
        script: String,
        keyed_as: &str,
        environment: Environment,
        run_options: RunOptions,
        adapter: impl Adapter + 'static,
    ) -> Self {
        let recipe = Recipe::of_script(files, keyed_as, &environment, &run_options);
        let words = ["/bin/sh".to_owned(), "-c".to_owned(), script];
        let words = words.map(|word| vec![Piece::Text(word)]).into();
        Self { words, environment, run_options, adapter: Box::new(adapter), recipe }
    }

    /// The line that `of_script` was given.
    pub fn script(&self) -> &str {
        match self.words.last().and_then(|word| word.last()) {
            Some(Piece::Text(script)) => script,
            _ => "",
        }
    }

    pub fn arguments(&self, action: &Action, files: &Files, jobs: usize) -> Vec<String> {
        Run { command: self, action, files, input_copies: None }.arguments(jobs)
    }

    /// Of its tools, words and settings.
    pub fn digest(&self) -> Digest {
        self.recipe.digest
    }

    pub fn tool_cache(&self) -> Option<&str> {
        self.run_options.tool_cache.as_deref()
    }

    pub(super) fn counts_jobs(&self) -> bool {
        self.words.iter().flatten().any(|piece| *piece == Piece::Jobs)
    }
}

/// What `Piece::Stem` makes of a path.
pub fn stem(path: &str, folders: usize) -> &str {
    let rest = path.splitn(folders + 1, '/').last().unwrap_or(path);
    rest.rsplit_once('.').map_or(rest, |(stem, _)| stem)
}

#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub command: &'a Command,
    pub action: &'a Action,
    pub files: &'a Files,
    pub input_copies: Option<&'a InputCopies>,
}

impl Run<'_> {
    pub(super) fn arguments(&self, jobs: usize) -> Vec<String> {
        let Self { command, action, files, input_copies } = *self;
        let fill = |piece: &Piece| match (piece, input_copies) {
            (Piece::Text(text), _) => text.clone(),
            (Piece::Input(0), Some(copies)) => as_argument(copies.first_input()),
            (Piece::Input(at), _) => as_argument(files.text(action.inputs[*at])),
            (Piece::Stem(folders), _) => stem(files.text(action.id()), *folders).to_owned(),
            (Piece::Jobs, _) => jobs.to_string(),
            (Piece::Output, _) => self.output(),
            (Piece::Scratch, _) => action.scratch(files),
        };
        let further = input_copies.iter().flat_map(|copies| copies.arguments.clone());
        command.words.iter().map(|word| word.iter().map(fill).collect()).chain(further).collect()
    }

    /// The words of a command that does no work, but looks at the same sources. It writes to `output`.
    pub(super) fn scan_arguments(&self) -> Option<Vec<String>> {
        let further = self.command.run_options.scan.clone()?;
        Some([self.direct_arguments(), further].concat())
    }

    /// The same work by the tool alone, with no shell or launcher. It writes to `output` and `scratch`.
    pub(super) fn direct_arguments(&self) -> Vec<String> {
        self.command.adapter.direct_arguments(*self).unwrap_or_else(|| self.arguments(1))
    }

    /// Where the tool lists what it has read.
    pub fn scratch(&self) -> String {
        self.action.scratch(self.files)
    }

    /// Where the first output is staged.
    pub fn output(&self) -> String {
        staged(self.files.text(self.action.id()))
    }
}

impl InputCopies {
    pub fn new(action: &Action, files: &Files) -> Self {
        Self::for_output(&files.workspace, files.text(action.id()))
    }
}

impl Action {
    pub fn id(&self) -> Name {
        self.outputs[0].path()
    }

    pub fn output_paths(&self) -> impl Iterator<Item = Name> {
        self.outputs.iter().map(|output| output.path())
    }

    pub fn unmanaged_outputs(&self) -> impl Iterator<Item = Name> {
        let unmanaged = self.outputs.iter().filter(|it| matches!(it, Output::Unmanaged(_)));
        unmanaged.map(|output| output.path())
    }

    pub fn label(&self, files: &Files) -> String {
        format!("{} {}", self.kind.verb(), files.text(self.title))
    }

    pub fn command(&self) -> Option<&Command> {
        match &self.work {
            Work::Command(command) => Some(command),
            Work::Step { .. } | Work::Group => None,
        }
    }

    pub(super) fn timestamp_rule(&self) -> Option<&TimestampRule> {
        self.command()?.run_options.timestamp_rule.as_ref()
    }

    pub fn read_scratch(&self, files: &Files) -> Result<String> {
        let path = self.scratch(files);
        let bytes = std::fs::read(files.workspace.path(&path))
            .map_err(Diagnostic::io("read the list of inputs", &path))?;
        String::from_utf8(bytes).map_err(|_| {
            let label = self.label(files);
            Diagnostic::error(format!("`{label}` read a file whose name is not UTF-8"))
                .help("rename that file")
        })
    }

    pub(super) fn scratch(&self, files: &Files) -> String {
        format!("{}~d", files.text(self.id()))
    }

    pub(super) fn recipe(&self) -> Recipe {
        match &self.work {
            Work::Command(command) => command.recipe,
            Work::Step { recipe, .. } => *recipe,
            Work::Group => Recipe { text: self.id(), digest: Digest::of(&[]) },
        }
    }

    /// The same for every version of this action, in every checkout.
    pub(super) fn family(&self, files: &Files) -> Digest {
        Digest::of(files.text(self.id()).as_bytes())
    }

    /// The cache key: the recipe, the names of inputs and outputs, and the inputs' content.
    pub(super) fn key(&self, version: KeyVersion, files: &Files, inputs: &[Digest]) -> Digest {
        let version = (version as u8).to_string();
        let recipe = self.recipe().digest;
        let head = [version.as_bytes(), recipe.as_ref()].into_iter();
        let contents = inputs.iter().map(Digest::as_ref);
        let names = self.inputs.iter().copied().chain(self.output_paths());
        Digest::of_parts(head.chain(contents).chain(names.map(|name| files.text(name).as_bytes())))
    }
}

/// The suffix holds no dot, so a compiler derives the same side outputs from either name.
pub(super) fn staged(path: &str) -> String {
    format!("{path}~")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stem_loses_its_leading_folders_and_last_extension() {
        assert_eq!(stem("out/debug/src/a.c.o", 2), "src/a.c");
        assert_eq!(stem("out/debug/tool", 0), "out/debug/tool");
    }
}
