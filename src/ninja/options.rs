//! Ninja's command line.

use std::ffi::OsString;
use std::num::NonZeroUsize;

use lexopt::{Arg, Parser, ValueExt};

use super::folder::DEFAULT_FILE;
use super::plan::Settings;
use super::syntax::SelfReference;
use super::version::VERSION;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::wording;

/// What `-j0` means. Each running command takes a thread and several descriptors.
const MOST_JOBS: NonZeroUsize = NonZeroUsize::new(200).unwrap();

const USAGE: &str = "\
usage: ninja [options] [targets...]

This is bindery in Ninja's place. With no targets, it builds the default ones.

options:
  --version      print the version of Ninja that it stands for
  -v, --verbose  show each command in full
  --quiet        show only what commands print
  --status FMT   show this as the status, with variables such as $finished

  -C DIR   enter DIR first
  -f FILE  read FILE [default=build.ninja]

  -j N     run N jobs at once (0 means 200) [default: the processors and one or two more]
  -k N     stop when N jobs have failed (0 means never) [default=1]
  -l N     start no further job while the load average is above N
  -n       show what would run, and run nothing

  -d MODE  debug; '-d list' lists the modes
  -t TOOL  run a tool, which takes all further arguments; '-t list' lists the tools
  -w FLAG  adjust warnings; '-w list' lists the flags
";
const DEBUG_MODES: &str = "\
debugging modes:
  explain      tell why each command runs
  keepdepfile  keep depfiles after they are read
  keeprsp      keep response files after a success
";
const WARNING_FLAGS: &str = "\
warning flags:
  phonycycle={err,warn}  a phony target names itself as an input
";

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Verbosity {
    Quiet,
    #[default]
    Normal,
    Verbose,
}

pub struct Options {
    pub directory: Option<String>,
    pub file: String,
    pub jobs: Option<NonZeroUsize>,
    pub max_failures: NonZeroUsize,
    pub max_load: Option<f64>,
    pub is_dry_run: bool,
    pub verbosity: Verbosity,
    pub status_format: Option<String>,
    pub explains: bool,
    pub settings: Settings,
    pub self_reference: SelfReference,
    pub tool: Option<String>,
    /// The targets, or the tool's arguments.
    pub words: Vec<String>,
}

pub enum Invocation {
    Run(Options),
    /// All that is asked for is this text.
    Answer(String),
    /// The same for standard error, with exit status 1.
    Usage(String),
}

impl Invocation {
    pub fn parse(arguments: impl IntoIterator<Item = OsString>) -> Result<Self> {
        let mut parser = Parser::from_args(arguments);
        let mut options = Options::default();
        while let Some(argument) = parser.next().map_err(refuse)? {
            match argument {
                Arg::Long("version") => return Ok(Self::Answer(format!("{VERSION}\n"))),
                Arg::Short('h') | Arg::Long("help") => return Ok(Self::Usage(USAGE.to_owned())),
                Arg::Short('v') | Arg::Long("verbose") => options.verbosity = Verbosity::Verbose,
                Arg::Long("quiet") => options.verbosity = Verbosity::Quiet,
                Arg::Long("status") => options.status_format = Some(text(&mut parser)?),
                Arg::Short('n') => options.is_dry_run = true,
                Arg::Short(flag @ ('C' | 'f' | 'j' | 'k' | 'l' | 'd' | 'w' | 't')) => {
                    match (flag, &*text(&mut parser)?) {
                        ('d', "list") => return Ok(Self::Answer(DEBUG_MODES.to_owned())),
                        ('w', "list") => return Ok(Self::Answer(WARNING_FLAGS.to_owned())),
                        (_, value) => options.set(flag, value)?,
                    }
                }
                Arg::Value(word) => options.words.push(word.string().map_err(refuse)?),
                other => return Ok(Self::Usage(format!("ninja: {}\n{USAGE}", other.unexpected()))),
            }
            if options.tool.is_some() {
                for word in parser.raw_args().map_err(refuse)? {
                    options.words.push(word.string().map_err(refuse)?);
                }
            }
        }
        Ok(Self::Run(options))
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            directory: None,
            file: DEFAULT_FILE.to_owned(),
            jobs: None,
            max_failures: NonZeroUsize::MIN,
            max_load: None,
            is_dry_run: false,
            verbosity: Verbosity::Normal,
            status_format: None,
            explains: false,
            settings: Settings::default(),
            self_reference: SelfReference::Warn,
            tool: None,
            words: Vec::new(),
        }
    }
}

impl Options {
    fn set(&mut self, flag: char, value: &str) -> Result<()> {
        match (flag, value) {
            ('C', _) => self.directory = Some(value.to_owned()),
            ('f', _) => self.file = value.to_owned(),
            ('t', _) => self.tool = Some(value.to_owned()),
            ('j', _) => {
                let jobs = value.parse().map_err(|_| fatal("invalid -j parameter"))?;
                self.jobs = Some(NonZeroUsize::new(jobs).unwrap_or(MOST_JOBS));
            }
            ('k', _) => {
                let count: isize = value
                    .parse()
                    .map_err(|_| fatal("-k parameter not numeric; did you mean -k 0?"))?;
                self.max_failures =
                    NonZeroUsize::new(count.max(0) as usize).unwrap_or(NonZeroUsize::MAX);
            }
            ('l', _) => {
                let load = value
                    .parse()
                    .map_err(|_| fatal("-l parameter not numeric: did you mean -l 0.0?"))?;
                self.max_load = Some(load).filter(|&load| load > 0.0);
            }
            ('d', "explain") => self.explains = true,
            ('d', "keepdepfile") => self.settings.keeps_depfiles = true,
            ('d', "keeprsp") => self.settings.keeps_response_files = true,
            ('d', "stats") => {
                let error = Diagnostic::error("bindery has no debug setting 'stats'");
                return Err(error.help("`bindery build --trace FILE` writes a timeline"));
            }
            ('d', _) => {
                return Err(unknown("debug setting", value, ["explain", "keepdepfile", "keeprsp"]));
            }
            (_, "phonycycle=err") => self.self_reference = SelfReference::Refuse,
            (_, "phonycycle=warn") => self.self_reference = SelfReference::Warn,
            // Ninja still takes these, and they change nothing.
            (_, "dupbuild=err" | "dupbuild=warn" | "depfilemulti=err" | "depfilemulti=warn") => {}
            _ => return Err(unknown("warning flag", value, ["phonycycle=err", "phonycycle=warn"])),
        }
        Ok(())
    }

    /// Ninja's: one or two more than there are processors.
    pub fn default_jobs() -> NonZeroUsize {
        let processors = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        processors.saturating_add(if processors.get() > 2 { 2 } else { 1 })
    }
}

fn text(parser: &mut Parser) -> Result<String> {
    parser.value().and_then(ValueExt::string).map_err(refuse)
}

pub(super) fn refuse(error: lexopt::Error) -> Diagnostic {
    Diagnostic::error(error.to_string())
}

/// The code of the errors that Ninja calls fatal.
pub(super) const FATAL: &str = "fatal";

pub(super) fn fatal(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(message).code(FATAL)
}

pub(super) fn unknown<'a>(
    what: &str,
    word: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Diagnostic {
    let hint = wording::nearest(word, known).map(|near| format!(", did you mean '{near}'?"));
    Diagnostic::error(format!("unknown {what} '{word}'{}", hint.unwrap_or_default()))
}
