//! `bindery graph`

use clap::{Args, ValueEnum};

use super::{Context, Exit, build_options};
use crate::app::ninja;
use crate::app::report::graph::Picture;
use crate::app::report::{includes, print, print_json};
use crate::base::diagnostic::Diagnostic;
use crate::ninja::folder::with_sources;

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
    /// Show sources, what they include, binder sources and the inputs of tasks too
    #[arg(long)]
    files: bool,
    /// Show only this file and what a change to it reaches
    #[arg(long, value_name = "FILE")]
    reach: Option<String>,
    #[command(flatten)]
    options: build_options::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let reach = arguments.reach.as_deref().map(|path| context.absolute(path)).transpose()?;
    let shows_files = arguments.files || reach.is_some();
    let start = context.start()?;
    let (mut picture, workspace) = if ninja::is_build_folder(&start) {
        let workspace = with_sources(&start);
        let picture = ninja::picture(&workspace, &arguments.targets, shows_files);
        (picture.map_err(Diagnostic::usage)?, workspace)
    } else {
        let project = arguments.options.project(context)?;
        let roots = project.select_all(&arguments.targets).map_err(Diagnostic::usage)?;
        let mut picture = Picture::new(&project, &roots, shows_files);
        if shows_files {
            picture.add_includes(&includes(&project, &context.reporter));
        }
        (picture, project.workspace)
    };
    if let Some(whole) = reach {
        let file = if workspace.has_out() {
            workspace.local_name(&whole)
        } else {
            workspace.plain_name(&whole)
        };
        picture = picture.reached_from(&file).ok_or_else(|| {
            Diagnostic::error(format!("nothing is known to read {file}"))
                .help("`bindery graph --files` shows all that is")
                .usage()
        })?;
    }
    match arguments.format {
        _ if context.is_json => print_json(&picture),
        Format::Dot => print(&picture.to_dot()),
        Format::Mermaid => print(&picture.to_mermaid()),
    }
    Ok(0)
}
