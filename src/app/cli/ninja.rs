//! `bindery ninja`

use std::ffi::OsString;
use std::io::Write;

use clap::Args;

use super::Context;
use crate::app::ninja::{self as folder, Build, Means};
use crate::app::report::{print_bytes, render};
use crate::base::diagnostic::{Diagnostic, EXIT_FAILED, Failure, Result};
use crate::base::disk::Workspace;
use crate::base::os;
use crate::engine::{self, Inherited, Limits, Listener};
use crate::ninja::tools::Call;
use crate::ninja::{Invocation, Options, Request, StatusPrinter, Verbosity, describe};

const EXIT_INTERRUPTED: u8 = 130;

#[derive(Args)]
#[command(disable_help_flag = true)]
pub struct Arguments {
    /// Ninja's options and targets
    #[arg(value_name = "ARGS", trailing_var_arg = true, allow_hyphen_values = true)]
    pub words: Vec<OsString>,
}

/// Its messages and exit statuses are Ninja's.
pub fn run(context: &Context, words: Vec<OsString>) -> u8 {
    let status = match Invocation::parse(words) {
        Ok(Invocation::Run(options)) => {
            context.check_settings().and_then(|()| run_with(context, &options))
        }
        Ok(Invocation::Answer(text)) => {
            print_bytes(text.as_bytes());
            Ok(0)
        }
        Ok(Invocation::Usage(text)) => Ok(complain(&text)),
        Err(error) => Err(error),
    };
    status.unwrap_or_else(|error| complain(&describe(&error)))
}

fn complain(text: &str) -> u8 {
    let _ = std::io::stderr().write_all(&os::raw_bytes(text));
    EXIT_FAILED
}

fn run_with(context: &Context, options: &Options) -> Result<u8> {
    let printer = StatusPrinter::new(&context.process, options, render)?;
    let mut workspace = context.start().map_err(|failure| failure.diagnostic)?;
    if let Some(directory) = &options.directory {
        if options.tool.is_none() && options.verbosity != Verbosity::Quiet {
            printer.info(&format!("Entering directory `{directory}'"));
        }
        workspace = workspace.at(directory.as_ref())?;
    }
    if let Some(tool) = &options.tool {
        let mut call =
            Call { workspace: &workspace, options, listener: &printer, out: String::new() };
        let result = call.run(tool);
        print_bytes(&os::raw_bytes(&call.out));
        return result.map(|()| 0);
    }
    let request = request(context, &workspace, options)?;
    let result = build(&Build {
        request: &request,
        targets: &options.words,
        audience: &printer,
        trace: None,
    });
    Ok(conclude(&printer, options, result))
}

fn request(context: &Context, workspace: &Workspace, options: &Options) -> Result<Request> {
    // As in Ninja, `-j` overrides the jobserver of a make above.
    let (jobserver, makes_jobs) = match &context.make {
        Inherited::Offered(Some(client), jobs) if options.jobs.is_none() => {
            (Some(client.clone()), *jobs)
        }
        _ => (None, None),
    };
    let limits = Limits {
        jobs: options.jobs.or(makes_jobs).unwrap_or_else(Options::default_jobs),
        jobserver,
        megabytes: None,
        max_failures: options.max_failures,
        max_load: options.max_load,
    };
    let means =
        Means { limits, cache: Some(context.cache.clone()?), remote: Some(&context.remote) };
    folder::request(workspace, options, means)
}

enum End {
    Built {
        failures: usize,
    },
    /// The build file's own edge has failed or, in a dry run, would run.
    Outdated {
        failures: usize,
    },
}

fn build(build: &Build) -> Result<End, Failure> {
    engine::catch_signals(|| ())
        .map_err(|error| Diagnostic::io("catch", "signals")(error).usage())?;
    let mut end = End::Built { failures: 0 };
    build.run_if_needed(|session| {
        let failures = session.summary.failed;
        end =
            if session.is_outdated { End::Outdated { failures } } else { End::Built { failures } };
        // The process is about to exit, and need not free all that a large build holds.
        std::mem::forget(session);
    })?;
    Ok(end)
}

fn conclude(printer: &StatusPrinter, options: &Options, result: Result<End, Failure>) -> u8 {
    printer.end_line();
    let stop = |cause: &str, status: u8| {
        printer.info(&format!("build stopped: {cause}."));
        status
    };
    let exit_code = printer.exit_code().unwrap_or(EXIT_FAILED);
    match result {
        _ if printer.is_interrupted() || engine::caught_signal().is_some() => {
            stop("interrupted by user", EXIT_INTERRUPTED)
        }
        Ok(End::Built { failures: 0 }) => {
            if !printer.has_shown_work() && options.verbosity != Verbosity::Quiet {
                printer.info("no work to do.");
            }
            0
        }
        Ok(End::Built { failures }) => match options.max_failures.get() {
            1 => stop("subcommand failed", exit_code),
            most if failures >= most => stop("subcommands failed", exit_code),
            _ => stop("cannot make progress due to previous errors", exit_code),
        },
        Ok(End::Outdated { failures: 0 }) => 0,
        Ok(End::Outdated { .. }) => {
            complain(&format!("ninja: error: rebuilding '{}': subcommand failed\n", options.file))
        }
        Err(Failure { diagnostic, status: EXIT_FAILED }) if diagnostic.location.is_none() => {
            stop(&diagnostic.message, EXIT_FAILED)
        }
        Err(failure) => {
            printer.diagnostic(&failure.diagnostic);
            EXIT_FAILED
        }
    }
}
