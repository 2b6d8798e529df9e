//! `bindery graph`

use clap::{Args, ValueEnum};

use super::{Context, DEFAULT_PROFILE, Exit};
use crate::diagnostic::Diagnostic;
use crate::manifest::Project;
use crate::report::graph::Picture;
use crate::report::{print, print_json};

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Dot,
    Mermaid,
}

#[derive(Args)]
pub struct Arguments {
    /// Show only these and what they depend on
    #[arg(value_name = "TARGET")]
    targets: Vec<String>,
    /// The language to write
    #[arg(long, value_enum, default_value = "dot")]
    format: Format,
    /// Show sources, binder sources and the inputs of tasks too
    #[arg(long)]
    files: bool,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    context.enter_project()?;
    let project = Project::load(DEFAULT_PROFILE).map_err(Diagnostic::usage)?;
    let picture = Picture::new(
        &project,
        &project.select_all(&arguments.targets).map_err(Diagnostic::usage)?,
        arguments.files,
    );
    match arguments.format {
        _ if context.is_json => print_json(&picture),
        Format::Dot => print(&picture.to_dot()),
        Format::Mermaid => print(&picture.to_mermaid()),
    }
    Ok(0)
}
