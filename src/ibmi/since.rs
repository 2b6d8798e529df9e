//! The project's objects as they were in a git revision.

use std::path::Path;

use super::context::Settings;
use super::objects::Objects;
use crate::abi::compat::Revision;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::manifest::{FILE_NAME, Project};

/// The inner error tells why the project of that time cannot be read. A revision from before the
/// manifest is read with today's.
pub fn at_revision(
    workspace: &Workspace,
    name: &str,
    profile: &str,
    settings: &Settings,
) -> Result<Result<Objects>> {
    let revision = Revision::find(workspace, name)?;
    let scratch = tempfile::tempdir().map_err(Diagnostic::io("create", "a temporary folder"))?;
    let below_top = workspace.root().strip_prefix(&revision.top).unwrap_or(Path::new(""));
    let then = revision.write_to(workspace, scratch.path())?.join(below_top);
    std::fs::create_dir_all(&then).map_err(Diagnostic::io("create", "the copy of the revision"))?;
    let copy = workspace.at(&then)?;
    if !copy.has_entry(FILE_NAME) {
        copy.write(FILE_NAME, workspace.read(FILE_NAME)?)?;
    }
    Ok(Project::load(&copy, profile).and_then(|project| Objects::of(&project, profile, settings)))
}
