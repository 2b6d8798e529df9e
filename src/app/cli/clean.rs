//! `bindery clean`

use clap::Args;

use super::{Context, Exit, ProfileChoice};
use crate::app::folder;
use crate::base::diagnostic::Diagnostic;
use crate::base::path;
use crate::manifest::Outline;
use crate::native::plan::layout::Layout;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    profile: ProfileChoice,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let workspace = &context.project_workspace()?;
    let configuration = arguments.profile.configuration(&[]);
    let only = match arguments.profile.named() {
        Some(_) => Some(configuration.name()),
        None => arguments.profile.platform.clone(),
    };
    // What was built can be cleaned even when the manifest is broken or has dropped it.
    let is_built = |only: &String| Layout::names(workspace).any(|name| path::is_within(name, only));
    if only.as_ref().is_some_and(|only| !is_built(only)) {
        Outline::load(workspace)
            .and_then(|it| it.require(&configuration))
            .map_err(Diagnostic::usage)?;
    }
    folder::clean(workspace, only.as_deref(), &context.reporter).map_err(Diagnostic::failed)?;
    Ok(0)
}
