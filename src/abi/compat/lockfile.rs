//! Reads and writes the project's interfaces.lock.

use super::lockfile_format::{self, Lockfile};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::text::{MAX_BYTES, Text};

pub const LOCK_FILE: &str = "interfaces.lock";

impl Lockfile {
    /// Empty if the project has none.
    pub fn load(workspace: &Workspace) -> Result<Self> {
        Self::text(workspace)?.map_or(Ok(Self::default()), |text| lockfile_format::parse(&text))
    }

    /// `None` if there is no lock.
    pub fn text(workspace: &Workspace) -> Result<Option<Text>> {
        workspace.has_entry(LOCK_FILE).then(|| workspace.read_text(LOCK_FILE)).transpose()
    }

    /// Returns whether the file changed.
    pub fn save(&self, workspace: &Workspace) -> Result<bool> {
        let content = lockfile_format::write(self);
        if content.len() as u64 > MAX_BYTES {
            return Err(Diagnostic::error(format!("{LOCK_FILE} would pass the limit of 16 MiB"))
                .help("export less, or hide types with `headers`"));
        }
        if workspace.read_text(LOCK_FILE).is_ok_and(|old| old.content.lines().eq(content.lines())) {
            return Ok(false);
        }
        workspace.replace(LOCK_FILE, content.as_bytes()).map(|()| true)
    }
}
