//! What planning has seen of files and variables.

use bindery_cache::Digest;
use serde::{Deserialize, Serialize};

use super::stamp::Status;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Observation {
    /// Only that it is a file.
    File,
    /// Not even a link that leads nowhere.
    Nothing,
    Exactly(Status),
    /// A folder's stamp and a hash of its entries. Saving a file by renaming changes only the first.
    Entries {
        status: Status,
        digest: Digest,
        with_hidden: bool,
    },
}

#[derive(Clone, Default)]
pub struct PlanInputs {
    pub paths: Vec<(String, Observation)>,
    /// Names of variables; a final `*` stands for any ending.
    pub variables: Vec<String>,
    /// A file was read in the clock tick in which it was written, so its stamp does not vouch for it.
    pub has_fresh_stamp: bool,
    /// Something counted that cannot be noted here, such as a tool's answer.
    pub has_blind_spot: bool,
}

impl PlanInputs {
    pub fn was_read(&self, file: &str) -> bool {
        self.paths
            .iter()
            .any(|(path, seen)| path == file && matches!(seen, Observation::Exactly(_)))
    }
}
