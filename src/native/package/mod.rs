//! Releases: what goes into one, its archives, updates, and installing it.

mod archive;
mod assemble;
mod check;
mod clients;
mod consumers;
mod debian;
mod folders;
mod headers;
mod install;
mod inventory;
mod objects;
mod public;
mod read;
mod sbom;
mod tarball;
mod update;

use std::collections::BTreeMap;

use bindery_cache::remote::{hex, sha256};

pub use archive::{Format, prepare, write};
pub use assemble::{Built, Destination, assemble};
pub use check::{compare, verify};
pub use debian::data as deb_data;
pub use folders::{Folders, WrittenFolders};
pub use install::{install, obstacles};
use inventory::Inventory;
pub use read::{decompressed, is_package};
pub use update::update;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum File {
    Plain {
        bytes: Vec<u8>,
        is_executable: bool,
    },
    /// A symbolic link, with the name of a file in the same folder.
    Link(String),
}

impl File {
    fn data(bytes: Vec<u8>) -> Self {
        Self::Plain { bytes, is_executable: false }
    }

    fn text(text: String) -> Self {
        Self::data(text.into_bytes())
    }

    fn bytes(&self) -> &[u8] {
        match self {
            Self::Plain { bytes, .. } => bytes,
            Self::Link(target) => target.as_bytes(),
        }
    }

    fn is_executable(&self) -> bool {
        matches!(self, Self::Plain { is_executable: true, .. })
    }

    fn mode(&self) -> u32 {
        if self.is_executable() { 0o755 } else { 0o644 }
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
pub fn is_plain_path(path: &str) -> bool {
    path.split('/').all(|name| !matches!(name, "" | "." | "..")) && !path.contains(char::is_control)
}
