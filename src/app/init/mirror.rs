//! A copy of the project in a temporary folder. A generator may write among the sources, and a
//! trial build does, so neither gets the real ones.

use std::fs;
use std::io;
use std::path::Path;

use tempfile::TempDir;
use walkdir::{DirEntry, WalkDir};

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::os;
use crate::base::path::OUT;

/// A larger file is data, and gets a link.
const MOST_BYTES: u64 = 8 << 20;
/// Of the folders beside the project, which its paths may lead to.
const MOST_SIBLINGS: usize = 1000;
const MOST_FILES: usize = 200_000;

pub struct Mirror {
    scratch: TempDir,
    pub workspace: Workspace,
}

/// What a tool has made, and no part of the project.
pub fn is_build_output(entry: &DirEntry) -> bool {
    let marks = ["CMakeCache.txt", "CACHEDIR.TAG", "meson-private"];
    entry.depth() == 1 && entry.file_name() == OUT
        || entry.depth() > 0
            && entry.file_type().is_dir()
            && marks.iter().any(|it| entry.path().join(it).exists())
}

impl Mirror {
    pub fn of(original: &Workspace) -> Result<Self> {
        let failure = |cause: io::Error| {
            Diagnostic::io("copy the project to", "a temporary folder")(cause)
                .help("start in the project's own folder, and see that TMPDIR has room for it")
        };
        let scratch = tempfile::tempdir().map_err(failure)?;
        let root = original.root();
        let beside = scratch.path().join("tree");
        let copy = beside.join(root.file_name().unwrap_or("project".as_ref()));
        fs::create_dir_all(&copy)
            .and_then(|()| copy_tree(root, &copy, scratch.path()))
            .map_err(failure)?;
        let siblings =
            root.parent().and_then(|parent| fs::read_dir(parent).ok()).into_iter().flatten();
        for sibling in siblings.flatten().take(MOST_SIBLINGS) {
            let _ = os::symlink(sibling.path(), beside.join(sibling.file_name()));
        }
        Ok(Self { workspace: original.at(&copy)?, scratch })
    }

    /// A place of its own for other files.
    pub fn path(&self, name: &str) -> String {
        let top = self.workspace.root().ancestors().nth(2).unwrap_or(self.scratch.path());
        top.join(name).to_string_lossy().into_owned()
    }
}

/// `scratch` may lie within `from`.
fn copy_tree(from: &Path, to: &Path, scratch: &Path) -> io::Result<()> {
    let mut walk = WalkDir::new(from).min_depth(1).into_iter();
    let mut count = 0;
    while let Some(entry) = walk.next() {
        // What cannot be read is missed by whoever needs it.
        let Ok(entry) = entry else { continue };
        let place = to.join(entry.path().strip_prefix(from).unwrap_or(entry.path()));
        let kind = entry.file_type();
        let is_left = is_build_output(&entry) || entry.path() == scratch;
        let is_linked =
            entry.file_name() == ".git" || kind.is_file() && entry.metadata()?.len() > MOST_BYTES;
        if kind.is_dir() && (is_left || is_linked) {
            walk.skip_current_dir();
        }
        match () {
            () if is_left => {}
            () if is_linked => os::symlink(entry.path(), place)?,
            () if kind.is_dir() => fs::create_dir(place)?,
            () if kind.is_symlink() => os::symlink(fs::read_link(entry.path())?, place)?,
            () if kind.is_file() && fs::File::open(entry.path()).is_ok() => {
                _ = fs::copy(entry.path(), place)?
            }
            () => {}
        }
        count += 1;
        if count > MOST_FILES {
            return Err(io::Error::other(format!("it has more than {MOST_FILES} files")));
        }
    }
    Ok(())
}
