//! The command line: one file per subcommand.

mod accept;
mod build;
mod build_folder;
mod build_options;
mod cache;
mod cache_check;
mod check;
mod clean;
mod diff;
mod explain;
mod exports;
mod freeze;
mod graph;
mod help;
mod init;
mod install;
mod library_options;
mod ninja;
mod options;
mod package;
mod pgo;
mod run;
mod script;
mod show;
mod signature;
mod test;
mod verdict;
mod verify;
mod watch;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, FromArgMatches, Parser, Subcommand};

use crate::app::report::Reporter;
use crate::app::{folder, log, remote};
use crate::base::diagnostic::{Diagnostic, Failure, Result};
use crate::base::disk::Workspace;
use crate::base::text::{Ccsid, TextFormat};
use crate::engine::{self, CacheSettings, Inherited, Listener, Observer};
use crate::manifest::oracle::Answers;
use crate::manifest::{Configuration, DEFAULT_PROFILE, Destination, Project};
use crate::native::survey;

/// Builds C, C++ and COBOL programs and the signed service programs that they share.
#[derive(Parser)]
#[command(name = "bindery", version, arg_required_else_help = true)]
struct Cli {
    #[command(flatten)]
    global: Global,
    #[command(subcommand)]
    command: Command,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Global options")]
struct Global {
    /// Act as if started in DIR
    #[arg(short = 'C', long = "directory", value_name = "DIR", global = true)]
    directory: Option<PathBuf>,
    /// Show each command, and what comes from the cache
    #[arg(short, long, global = true)]
    verbose: bool,
    /// Write JSON Lines to standard output
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Args)]
struct TextFormatChoice {
    /// The encoding of binder source that no manifest describes, if it cannot be detected
    #[arg(long, value_name = "NUMBER")]
    ccsid: Option<Ccsid>,
}

impl TextFormatChoice {
    fn get(&self) -> TextFormat {
        TextFormat { ccsid: self.ccsid, record_length: None }
    }
}

#[derive(Subcommand)]
enum Command {
    /// Write a build.toml for the CMake, Meson or TOBi project or the sources in this folder, or else a small project
    Init(init::Arguments),
    /// Compile modules, and bind programs and service programs
    Build(build::Arguments),
    /// Take Ninja's place, with its options, for a project that CMake or Meson generates
    Ninja(ninja::Arguments),
    /// List the project's options, and what its checks have found
    Options(options::Arguments),
    /// Build a program and run it
    Run(run::Arguments),
    /// Build and run the tests whose inputs have changed
    Test(test::Arguments),
    /// Build again whenever a file changes
    Watch(watch::Arguments),
    /// Tell why each action would run, or why it ran in the last build
    Explain(explain::Arguments),
    /// Print how the targets, tasks and tests depend on each other
    Graph(graph::Arguments),
    /// Remove what was built; the cache stays
    Clean(clean::Arguments),
    /// List the modules, imports, exports and signatures of a target or a file
    Show(show::Arguments),
    /// Print a service's binder source, or add exports to it compatibly
    Exports(exports::Arguments),
    /// Record the released interfaces in interfaces.lock, which builds must then keep
    Freeze(freeze::Arguments),
    /// Tell whether clients of one shared library, binder source or package can run on another
    Diff(diff::Arguments),
    /// Find every break of interfaces.lock, or of the binder sources of a git revision
    Check(check::Arguments),
    /// Let one finding of a check pass, with a reason that interfaces.lock keeps
    Accept(accept::Arguments),
    /// Print the signature of each export block of a binder source
    Signature(signature::Arguments),
    /// Print the CL commands that build the project, or what has changed, on IBM i
    Script(script::Arguments),
    /// Train an instrumented build, store its counts under pgo/, and build the release from them
    Pgo(pgo::Arguments),
    /// Build and test the release, and write an archive of it to out/package
    Package(package::Arguments),
    /// Check the hashes and signatures of a package, or of a folder that it is installed in
    Verify(verify::Arguments),
    /// Put the release, or a package, below a prefix
    Install(install::Arguments),
    /// Inspect or trim the cache that all checkouts share
    #[command(subcommand)]
    Cache(cache::Command),
    /// Print the completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a folder
    Man {
        #[arg(value_name = "DIR")]
        folder: String,
    },
    /// Print a JSON Schema of build.toml, for editors
    Schema,
}

#[derive(Args, Clone, Default)]
struct ProfileChoice {
    /// Use this profile
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    /// Short for --profile release
    #[arg(short, long, conflicts_with = "profile")]
    release: bool,
    /// Build for this [platform], in out/NAME
    #[arg(long, value_name = "NAME")]
    platform: Option<String>,
}

#[derive(Args, Clone, Default)]
struct OptionChoice {
    /// Set one of the project's options, for this command
    #[arg(short = 'D', long = "option", value_name = "NAME=VALUE")]
    settings: Vec<String>,
}

impl ProfileChoice {
    fn named(&self) -> Option<&str> {
        self.profile.as_deref().or(self.release.then_some("release"))
    }

    fn name(&self) -> &str {
        self.named().unwrap_or(DEFAULT_PROFILE)
    }

    fn configuration(&self, options: &[String]) -> Configuration {
        Configuration {
            profile: self.name().to_owned(),
            destination: self.platform.clone().map_or(Destination::Native, Destination::Platform),
            options: options.to_vec(),
        }
    }
}

/// What every subcommand starts from.
struct Context {
    reporter: Reporter,
    is_json: bool,
    is_verbose: bool,
    /// Where bindery was started, before `-C`.
    process: Workspace,
    directory: Option<PathBuf>,
    /// An error only to those who need it.
    cache: Result<CacheSettings>,
    remote: remote::Variables,
    make: Inherited,
}

impl Context {
    fn new(global: Global, process: Workspace, make: Inherited) -> Self {
        Self {
            reporter: Reporter::new(global.verbose, global.json),
            is_json: global.json,
            is_verbose: global.verbose,
            directory: global.directory,
            cache: CacheSettings::from_environment(&process),
            remote: remote::Variables::read(&process),
            process,
            make,
        }
    }

    /// Starts the log, and refuses bad values of the variables that every build heeds.
    fn check_settings(&self) -> Result<()> {
        log::start(&self.process).and_then(|()| Observer::check_setting(&self.process))
    }

    /// Where the user is, so that paths on the command line mean what they seem to. Heeds `-C`.
    fn start(&self) -> Result<Workspace, Failure> {
        self.process
            .at(self.directory.as_deref().unwrap_or(".".as_ref()))
            .map_err(Diagnostic::usage)
    }

    /// A path from the command line, for use in the project's workspace.
    fn absolute(&self, path: &str) -> Result<String, Failure> {
        let whole = self.directory.clone().unwrap_or_default().join(path);
        Some(self.process.absolute(whole).display().to_string())
            .filter(|whole| !whole.is_empty())
            .ok_or_else(|| Diagnostic::error("a path on the command line is empty").usage())
    }

    fn project_workspace(&self) -> Result<Workspace, Failure> {
        folder::find_project(&self.start()?).map_err(Diagnostic::usage)
    }

    /// Whether a word that may name a target or a file means the file. Only a sub-project's target has a `/`.
    fn means_file(&self, word: &str, configuration: &Configuration) -> Result<bool, Failure> {
        let start = self.start()?;
        if word.contains('/') && start.exists(word) {
            return Ok(true);
        }
        let workspace = self.project_workspace().ok();
        let project = workspace
            .and_then(|it| Project::load(&it, configuration, &mut Answers::default()).ok());
        Ok(match project {
            Some(project) => {
                project.select(word).is_err() && (word.contains('/') || start.exists(word))
            }
            None => start.is_file(word) || word.contains(['.', '/']),
        })
    }

    fn cache_settings(&self) -> Result<CacheSettings, Failure> {
        self.cache.clone().map_err(Diagnostic::usage)
    }
}

/// The exit status, or the error that ended the subcommand.
type Exit = Result<u8, Failure>;

/// Runs the `bindery` command with this process's arguments.
pub fn main() -> ExitCode {
    if let Some(exit) = engine::run_if_helper() {
        return exit;
    }
    let make = Inherited::take();
    let process = Workspace::of_process();
    if let Some(exit) = survey::run_if_helper(&process) {
        return exit;
    }
    // Ninja's options are not ours, though some are spelled alike.
    if std::env::args_os().nth(1).is_some_and(|word| word == "ninja") {
        let context = Context::new(Global::default(), process, make);
        return ninja::run(&context, std::env::args_os().skip(2).collect()).into();
    }
    let Cli { global, command } =
        Cli::from_arg_matches(&help::command().get_matches()).unwrap_or_else(|error| error.exit());
    let context = Context::new(global, process, make);
    let exit = match command {
        Command::Ninja(_) => dispatch(&context, command),
        _ => context
            .check_settings()
            .map_err(Diagnostic::usage)
            .and_then(|()| dispatch(&context, command)),
    };
    ExitCode::from(exit.unwrap_or_else(|failure| {
        context.reporter.diagnostic(&failure.diagnostic);
        failure.status
    }))
}

fn dispatch(context: &Context, command: Command) -> Exit {
    match command {
        Command::Build(arguments) => build::run(context, &arguments),
        Command::Ninja(arguments) => Ok(ninja::run(context, arguments.words)),
        Command::Options(arguments) => options::run(context, &arguments),
        Command::Run(arguments) => run::run(context, &arguments),
        Command::Test(arguments) => test::run(context, &arguments),
        Command::Explain(arguments) => explain::run(context, &arguments),
        Command::Graph(arguments) => graph::run(context, &arguments),
        Command::Clean(arguments) => clean::run(context, &arguments),
        Command::Show(arguments) => show::run(context, &arguments),
        Command::Exports(arguments) => exports::run(context, &arguments),
        Command::Freeze(arguments) => freeze::run(context, &arguments),
        Command::Diff(arguments) => diff::run(context, &arguments),
        Command::Check(arguments) => check::run(context, &arguments),
        Command::Accept(arguments) => accept::run(context, &arguments),
        Command::Signature(arguments) => signature::run(context, &arguments),
        Command::Script(arguments) => script::run(context, &arguments),
        Command::Pgo(arguments) => pgo::run(context, &arguments),
        Command::Init(arguments) => init::run(context, &arguments),
        Command::Watch(arguments) => watch::run(context, &arguments),
        Command::Package(arguments) => package::run(context, &arguments),
        Command::Verify(arguments) => verify::run(context, &arguments),
        Command::Install(arguments) => install::run(context, &arguments),
        Command::Completions { shell } => help::completions(shell),
        Command::Man { folder } => help::write_manual(context, &folder),
        Command::Schema => help::schema(),
        Command::Cache(command) => cache::run(context, &command),
    }
}
