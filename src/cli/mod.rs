//! The command line: one file per subcommand.

mod build;
mod cache;
mod clean;
mod run;
mod signature;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::diagnostic::{Diagnostic, Failure, Result};
use crate::engine::{CacheSettings, Listener};
use crate::report::Reporter;

/// Builds C and C++ programs and the signed service programs that they share.
#[derive(Parser)]
#[command(name = "bindery", version, arg_required_else_help = true)]
struct Cli {
    #[command(flatten)]
    global: Global,
    #[command(subcommand)]
    command: Command,
}

#[derive(Args)]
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

#[derive(Subcommand)]
enum Command {
    /// Compile modules, and bind programs and service programs
    Build(build::Arguments),
    /// Build a program and run it
    Run(run::Arguments),
    /// Remove what was built; the cache stays
    Clean(clean::Arguments),
    /// Print the signature of each export block of a binder source
    Signature(signature::Arguments),
    /// Inspect or trim the cache that all checkouts share
    #[command(subcommand)]
    Cache(cache::Command),
}

#[derive(Args)]
struct ProfileChoice {
    /// Use this profile
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    /// Short for --profile release
    #[arg(short, long, conflicts_with = "profile")]
    release: bool,
}

impl ProfileChoice {
    fn named(&self) -> Option<&str> {
        self.profile.as_deref().or(self.release.then_some("release"))
    }

    fn name(&self) -> &str {
        self.named().unwrap_or("dev")
    }
}

/// What every subcommand starts from.
struct Context {
    reporter: Reporter,
    is_json: bool,
    directory: Option<PathBuf>,
    /// Read before any change of folder, and an error only to those who need it.
    cache: Result<CacheSettings>,
}

impl Context {
    /// Heeds `-C`.
    fn enter_directory(&self) -> Result<(), Failure> {
        let Some(directory) = &self.directory else { return Ok(()) };
        std::env::set_current_dir(directory)
            .map_err(|error| Diagnostic::io("enter", &directory.to_string_lossy())(error).usage())
    }

    fn enter_project(&self) -> Result<(), Failure> {
        self.enter_directory()?;
        crate::workspace::enter().map_err(Diagnostic::usage)
    }

    fn cache_settings(&self) -> Result<CacheSettings, Failure> {
        self.cache.clone().map_err(Diagnostic::usage)
    }
}

/// The exit status, or the error that ended the subcommand.
type Exit = Result<u8, Failure>;

/// Runs the `bindery` command with this process's arguments.
pub fn main() -> ExitCode {
    let Cli { global, command } = Cli::parse();
    let context = Context {
        reporter: Reporter::new(global.verbose, global.json),
        is_json: global.json,
        directory: global.directory,
        cache: CacheSettings::from_environment(),
    };
    let exit = match command {
        Command::Build(arguments) => build::run(&context, &arguments),
        Command::Run(arguments) => run::run(&context, &arguments),
        Command::Clean(arguments) => clean::run(&context, &arguments),
        Command::Signature(arguments) => signature::run(&context, &arguments),
        Command::Cache(command) => cache::run(&context, &command),
    };
    ExitCode::from(exit.unwrap_or_else(|failure| {
        context.reporter.diagnostic(&failure.diagnostic);
        failure.status
    }))
}
