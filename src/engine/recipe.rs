//! What a command is made of, and its recipe: the text that stands for it in the history and in
//! cache keys. A change to that text makes every stored entry miss.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::time::Duration;

use bindery_cache::Digest;

use super::files::{Files, Name};
use super::job_offer::JobClients;
use crate::base::disk::Workspace;

/// Commands hold places for an action's own files, so that thousands of actions share one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Piece {
    Text(String),
    /// By its place among the inputs.
    Input(usize),
    /// The first output's path without its extension, and without this many leading folders.
    Stem(usize),
    /// How many jobs it may run. That must not change its outputs.
    Jobs,
    /// Where the first output is staged.
    Output,
    /// A file for the tool's word to its adapter, deleted afterwards.
    Scratch,
}

pub type Word = Vec<Piece>;

/// The whole environment of a tool.
#[derive(Clone, Default)]
pub struct Environment {
    pub keyed: Vec<(String, String)>,
    /// Variables such as `PATH`, whose effect on the result is tracked in some other way.
    pub ambient: Vec<(String, String)>,
    /// It gets all other variables of ours too.
    pub inherits: bool,
}

impl Environment {
    pub fn command(&self, workspace: &Workspace, program: &str) -> std::process::Command {
        let mut command = workspace.command(program);
        if !self.inherits {
            command.env_clear();
        }
        command.envs(self.keyed.iter().chain(&self.ambient).map(|(name, value)| (name, value)));
        command
    }
}

/// How a command is run, apart from its words.
#[derive(Default)]
pub struct RunOptions {
    pub timeout: Option<Duration>,
    /// Where it runs, if not in the workspace's own folder.
    pub working_folder: Option<String>,
    /// Emptied before each run.
    pub own_folder: Option<String>,
    /// A folder to fill with links to these programs, each with its name, so that it finds them and no others.
    pub program_links: Option<(String, BTreeMap<String, String>)>,
    /// The file that takes its standard output.
    pub stdout: Option<String>,
    /// It may run jobs of its own.
    pub job_clients: Option<JobClients>,
    /// What else decides how a run is judged, each with its name.
    pub settings: Vec<(&'static str, String)>,
    /// The file in which it lists what it has read.
    pub depfile: Option<String>,
    /// With these further words it does no work, but looks at the same sources.
    pub scan: Option<Vec<String>>,
    pub portable: Option<Portable>,
    /// It is not to be observed: what it declares and lists is taken for all that it reads.
    pub is_trusted: bool,
    /// It reads files that it does not list, so it runs in every build that cannot observe it.
    pub has_unlisted_inputs: bool,
    /// A folder in `out/.notes` where the tool keeps parts of its work; see `tool_cache.rs`.
    pub tool_cache: Option<String>,
    /// Files besides its outputs that exist only for its sake, such as a response file.
    pub own_files: Vec<String>,
    pub pool: Option<Pool>,
    pub containment: Containment,
    pub timestamp_rule: Option<TimestampRule>,
}

/// Commands of which only so many may run at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pool {
    pub id: usize,
    pub depth: NonZeroUsize,
}

/// How far a command's processes are kept apart from ours.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Containment {
    /// What it leaves running is killed.
    #[default]
    Strict,
    /// What it leaves running lives on, and is waited for while it holds the command's output open.
    Loose,
    /// It shares our terminal, and cannot be observed.
    Console,
}

/// How to judge a command by modification times, where its facts do not tell all; see `timestamps.rs`.
#[derive(Default)]
pub struct TimestampRule {
    /// It is never observed or cached.
    pub is_sole: bool,
    pub is_always_due: bool,
    /// An output that it leaves alone makes nothing else run.
    pub is_restat: bool,
    /// It needs no record, and a new command is no reason to run it.
    pub is_generator: bool,
    /// It may spare an output that is there, so no cache replaces one that is not of our making.
    pub may_keep_output: bool,
}

/// What it takes to run a command on another machine.
pub struct Portable {
    /// The files that make up the tool.
    pub tools: Vec<String>,
    /// Tells from the output of a scan whether the work itself reads no further file.
    pub is_self_contained: fn(&[u8]) -> bool,
}

/// All that decides what a piece of work makes of its inputs.
#[derive(Clone, Copy)]
pub struct Recipe {
    /// NUL-ended lines, kept so that a change can be named and not just noticed.
    pub(super) text: Name,
    pub(super) digest: Digest,
}

impl Recipe {
    fn new(files: &Files, text: &str) -> Self {
        Self { digest: Digest::of(text.as_bytes()), text: files.name(text) }
    }

    pub(super) fn of_step(files: &Files, settings: Digest) -> Self {
        let bindery = Digest::of(files.own_stamp().as_bytes());
        Self::new(files, &format!("tool bindery {bindery}\0setting description {settings}\0"))
    }

    pub(super) fn of_command(
        files: &Files,
        words: &[Word],
        environment: &Environment,
        tools: &[(String, Digest)],
        options: &RunOptions,
    ) -> Self {
        let mut text = String::new();
        text.extend(tools.iter().map(|(tool, digest)| format!("tool {tool} {digest}\0")));
        text.extend(environment.keyed.iter().map(variable));
        text.extend(options.timeout.map(|limit| setting("timeout", &timeout_text(limit))));
        text.extend(options.stdout.as_deref().map(|path| setting("stdout", &path_text(path))));
        text.extend(options.depfile.as_deref().map(|path| setting("depfile", &path_text(path))));
        text.extend(options.working_folder.as_deref().map(|path| setting("folder", path)));
        text.extend(options.is_trusted.then(|| setting("observe", "false")));
        text.extend(options.settings.iter().map(|(name, value)| setting(name, value)));
        for word in words {
            text += &format!("argument {}\0", word.iter().map(piece_text).collect::<String>());
        }
        Self::new(files, &text)
    }

    pub(super) fn of_script(
        files: &Files,
        script: &str,
        environment: &Environment,
        options: &RunOptions,
    ) -> Self {
        let mut text: String = environment.keyed.iter().map(variable).collect();
        text.extend(options.settings.iter().map(|(name, value)| setting(name, value)));
        text.extend(["script ", script, "\0"]);
        Self::new(files, &text)
    }
}

/// The recipe is stored, and the value may be a secret.
fn variable((name, value): &(String, String)) -> String {
    format!("variable {name}={}\0", Digest::of(value.as_bytes()))
}

fn setting(name: &str, value: &str) -> String {
    format!("setting {name} {}\0", Digest::of(value.as_bytes()))
}

fn piece_text(piece: &Piece) -> String {
    match piece {
        Piece::Text(literal) => literal.replace('{', "{{"),
        Piece::Input(at) => format!("{{Input({at})}}"),
        Piece::Stem(folders) => format!("{{Stem({folders})}}"),
        Piece::Jobs => "{Jobs}".to_owned(),
        Piece::Output => "{Output}".to_owned(),
        Piece::Scratch => "{Scratch}".to_owned(),
    }
}

/// In the largest unit that it fills, with no trailing zeros: `Some(1.5s)`.
fn timeout_text(limit: Duration) -> String {
    let nanos = limit.as_nanos();
    let step = (nanos.max(1).ilog(1000) as usize).min(3);
    let unit = 1000u128.pow(step as u32);
    let number = format!("{}.{:02$}", nanos / unit, nanos % unit, 3 * step);
    let number = number.trim_end_matches('0').trim_end_matches('.');
    format!("Some({number}{})", ["ns", "µs", "ms", "s"][step])
}

/// In double quotes, with backslash escapes: `Some("out/log")`.
fn path_text(path: &str) -> String {
    let escape = |c: char| if c == '\'' { c.to_string() } else { c.escape_debug().to_string() };
    format!("Some(\"{}\")", path.chars().map(escape).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_commands_recipe_is_the_text_that_stored_caches_know() {
        let hash = |text: &str| Digest::of(text.as_bytes());
        let words = [
            vec![Piece::Text("-D{x}=".into()), Piece::Stem(2)],
            vec![Piece::Input(1), Piece::Jobs, Piece::Output, Piece::Scratch],
        ];
        let environment = Environment {
            keyed: vec![("TOKEN".into(), "secret".into())],
            ambient: vec![("PATH".into(), "/bin".into())],
            inherits: false,
        };
        let options = RunOptions {
            timeout: Some(Duration::from_secs(60)),
            stdout: Some("out/log".into()),
            settings: vec![("always", "false".into())],
            ..RunOptions::default()
        };
        let files = Files::new(&Workspace::of_process());
        let tools = [("cc".to_owned(), hash("compiler"))];
        let recipe = Recipe::of_command(&files, &words, &environment, &tools, &options);
        let lines = [
            format!("tool cc {}\0", hash("compiler")),
            format!("variable TOKEN={}\0", hash("secret")),
            format!("setting timeout {}\0", hash("Some(60s)")),
            format!("setting stdout {}\0", hash("Some(\"out/log\")")),
            format!("setting always {}\0", hash("false")),
            "argument -D{{x}={Stem(2)}\0".to_owned(),
            "argument {Input(1)}{Jobs}{Output}{Scratch}\0".to_owned(),
        ];
        assert_eq!(files.text(recipe.text), lines.concat());
        assert_eq!(recipe.digest, hash(&lines.concat()));
    }

    #[test]
    fn a_timeout_is_written_in_the_largest_unit_that_it_fills() {
        for (nanos, text) in [
            (0, "Some(0ns)"),
            (990, "Some(990ns)"),
            (1_050, "Some(1.05µs)"),
            (100_000_000, "Some(100ms)"),
            (1_000_000_001, "Some(1.000000001s)"),
            (3_600_500_000_000, "Some(3600.5s)"),
        ] {
            assert_eq!(timeout_text(Duration::from_nanos(nanos)), text);
            assert_eq!(format!("{:?}", Some(Duration::from_nanos(nanos))), text);
        }
    }

    #[test]
    fn a_path_is_quoted_and_escaped() {
        let path = "it's \"é\"\\\n\u{301}";
        assert_eq!(path_text(path), r#"Some("it's \"é\"\\\n\u{301}")"#);
        assert_eq!(path_text(path), format!("{:?}", Some(path)));
    }
}
