//! `bindery script`

use clap::{Args, ValueEnum};
use serde_json::json;

use super::{Context, Exit, OptionChoice, ProfileChoice};
use crate::app::report::{print, print_json};
use crate::base::diagnostic::{Diagnostic, Severity};
use crate::engine::Listener;
use crate::ibmi::{self, Objects, Settings};
use crate::ile::cl::is_name;

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// One command on each line
    Cl,
    /// A PASE shell script that stops at the first failure
    #[value(alias = "shell", alias = "pase")]
    Sh,
}

#[derive(Args)]
pub struct Arguments {
    /// The library to create the objects in
    #[arg(long, value_name = "LIB", value_parser = library)]
    library: String,
    /// Only what has changed since this revision, for a library that was built from it
    #[arg(long, value_name = "GIT_REV")]
    since: Option<String>,
    /// What to write
    #[arg(long, value_enum, default_value = "cl")]
    format: Format,
    /// Have clients find their service programs through the library list, not in LIB
    #[arg(long)]
    libl: bool,
    /// Compile members from their stream files too, not from source physical files
    #[arg(long)]
    stream_files: bool,
    #[command(flatten)]
    profile: ProfileChoice,
    #[command(flatten)]
    options: OptionChoice,
}

fn library(written: &str) -> Result<String, &'static str> {
    Some(written.to_uppercase())
        .filter(|name| is_name(name))
        .ok_or("a library's name has up to 10 letters, digits and `$ # @ _ .`")
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let workspace = &context.project_workspace()?;
    let settings = Settings {
        library: arguments.library.clone(),
        binds_by_list: arguments.libl,
        uses_stream_files: arguments.stream_files,
    };
    let configuration = &arguments.profile.configuration(&arguments.options.settings);
    let reporter = &context.reporter;
    let project = ibmi::load(workspace, configuration).map_err(Diagnostic::usage)?;
    let about_checks = project.warnings.iter().filter(|it| it.code == Some("host-checks"));
    about_checks.for_each(|warning| reporter.diagnostic(warning));
    let objects = Objects::of(&project, &settings).map_err(Diagnostic::failed)?;
    objects.warnings.iter().for_each(|warning| reporter.diagnostic(warning));
    let mut old = None;
    if let Some(revision) = &arguments.since {
        match ibmi::at_revision(workspace, revision, configuration, &settings)
            .map_err(Diagnostic::usage)?
        {
            Ok(objects) => old = Some(objects),
            Err(cause) => reporter.diagnostic(
                &Diagnostic::warning(format!(
                    "the project of {revision} cannot be read, so the script builds everything"
                ))
                .code("since-unknown")
                .note(cause.message),
            ),
        }
    }
    let lines = objects.script(old.as_ref());
    if lines.is_empty() {
        reporter.diagnostic(&Diagnostic::new(Severity::Info, "there is nothing to create"));
    }
    match arguments.format {
        _ if context.is_json => lines.iter().filter(|line| line.if_present.is_none()).for_each(|line| {
            print_json(&json!({"event": "command", "name": line.command.name, "text": line.command.to_string()}));
        }),
        Format::Cl => print(&ibmi::to_cl(&lines)),
        Format::Sh => print(&ibmi::to_shell(&lines)),
    }
    Ok(0)
}
