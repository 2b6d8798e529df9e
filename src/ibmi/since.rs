//! The project's objects as they were in a git revision.

use std::path::Path;

use super::context::Settings;
use super::objects::Objects;
use crate::abi::compat::Revision;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::manifest::oracle::Answers;
use crate::manifest::{Configuration, FILE_NAME, Project};

/// No compiler of this machine can speak for the host's, so each check is false.
pub fn load(workspace: &Workspace, configuration: &Configuration) -> Result<Project> {
    let mut project = Project::load(workspace, configuration, &mut Answers::default())?;
    if !project.findings.is_empty() {
        let warning =
            Diagnostic::warning("checks cannot ask IBM i's compilers, so all count as false");
        let warning = warning.code("host-checks").at(project.manifest.locate_word("checks"));
        project.warnings.push(warning.help("decide what the host needs by an option or a profile"));
    }
    Ok(project)
}

/// The inner error tells why the project of that time cannot be read. A revision from before the
/// manifest is read with today's.
pub fn at_revision(
    workspace: &Workspace,
    name: &str,
    configuration: &Configuration,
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
    Ok(load(&copy, configuration).and_then(|project| Objects::of(&project, settings)))
}
