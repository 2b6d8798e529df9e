//! Releases: what goes into one, its archives, updates, and installing it.

mod archive;
mod assemble;
mod check;
mod consumers;
mod debian;
mod install;
mod inventory;
mod read;
mod sbom;

use std::collections::BTreeMap;

use bindery_cache::remote::{hex, sha256};

pub use archive::{Format, prepare, write};
pub use assemble::assemble;
pub use check::{compare, update, verify};
pub use install::{install, obstacles};
use inventory::Inventory;
pub use read::is_package;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct File {
    pub bytes: Vec<u8>,
    pub is_executable: bool,
}

impl File {
    fn text(text: String) -> Self {
        Self { bytes: text.into_bytes(), is_executable: false }
    }

    fn mode(&self) -> u32 {
        if self.is_executable { 0o755 } else { 0o644 }
    }
}

/// By their paths below the prefix.
pub type Tree = BTreeMap<String, File>;

pub struct Package {
    pub inventory: Inventory,
    /// The inventory's own file is among them.
    pub files: Tree,
    /// It is a folder, so it must have even what an update leaves in place.
    is_installed: bool,
}

impl Package {
    fn new(inventory: Inventory, mut files: Tree) -> Self {
        files.insert(inventory.path(), File::text(inventory.to_json()));
        Self { inventory, files, is_installed: false }
    }
}

/// Whether the path stays below any folder that it is joined to.
fn is_plain_path(path: &str) -> bool {
    path.split('/').all(|name| !matches!(name, "" | "." | "..")) && !path.contains(char::is_control)
}
