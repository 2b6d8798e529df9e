//! `bindery clean`

use clap::Args;

use super::{Context, Exit, ProfileChoice};
use crate::app::folder;
use crate::base::diagnostic::Diagnostic;
use crate::manifest::Project;
use crate::native::plan::layout::Layout;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    profile: ProfileChoice,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let workspace = &context.project_workspace()?;
    let profile = arguments.profile.named();
    // A profile that was built can be cleaned even when the manifest is broken or has dropped it.
    if let Some(name) = profile.filter(|name| !workspace.is_file(&Layout::new(name).history)) {
        Project::load(workspace, name)
            .and_then(|project| project.profile(name).map(drop))
            .map_err(Diagnostic::usage)?;
    }
    folder::clean(workspace, profile, &context.reporter).map_err(Diagnostic::failed)?;
    Ok(0)
}
