//! The project's objects as they were in a git revision.

use std::path::Path;

use super::context::Settings;
use super::objects::Objects;
use crate::abi::compat::Revision;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::manifest::{FILE_NAME, Project};

/// The inner error tells why the project of that time cannot be read. A revision from before the
/// manifest is read with today's.
pub fn at_revision(name: &str, profile: &str, settings: &Settings) -> Result<Result<Objects>> {
    let revision = Revision::find(name)?;
    let here = std::env::current_dir().map_err(Diagnostic::io("find", "the project's folder"))?;
    let scratch = tempfile::tempdir().map_err(Diagnostic::io("create", "a temporary folder"))?;
    let then = revision
        .write_to(scratch.path())?
        .join(here.strip_prefix(&revision.top).unwrap_or(Path::new("")));
    let enter = || {
        std::fs::create_dir_all(&then)?;
        if then.join(FILE_NAME).symlink_metadata().is_err() {
            std::fs::copy(FILE_NAME, then.join(FILE_NAME))?;
        }
        std::env::set_current_dir(&then)
    };
    enter().map_err(Diagnostic::io("enter", "the copy of the revision"))?;
    let objects =
        Project::load(profile).and_then(|project| Objects::of(&project, profile, settings));
    std::env::set_current_dir(&here).map_err(Diagnostic::io("enter", "the project's folder"))?;
    Ok(objects)
}
