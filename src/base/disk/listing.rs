//! A folder's entries: their digest, and how IBM i finds objects among them, in any letter case.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::DirEntry;
use std::path::Path;

use bindery_cache::Digest;

use crate::base::disk::Workspace;
use crate::base::path::OUT;

/// The entries by their `object_name`, each list in byte order. A folder's name ends in `/`.
#[derive(Default)]
pub struct FolderListing(BTreeMap<String, Vec<String>>);

impl FolderListing {
    /// Empty if the folder cannot be read. Hidden files and editors' backups are left out.
    pub fn of(workspace: &Workspace, folder: &str) -> Self {
        let names = workspace.entries(folder, false).into_iter().flatten().filter_map(|entry| {
            let name = entry.name.into_string().ok().filter(|name| !name.ends_with('~'))?;
            Some(if entry.is_folder? { name + "/" } else { name })
        });
        let mut names: Vec<_> = names.collect();
        names.sort_unstable();
        let mut listing = Self::default();
        for name in names {
            listing.0.entry(object_name(&name)).or_default().push(name);
        }
        listing
    }

    pub fn named(&self, object: &str) -> &[String] {
        self.0.get(object).map_or(&[], Vec::as_slice)
    }

    pub fn objects(&self) -> impl Iterator<Item = (&String, &Vec<String>)> {
        self.0.iter()
    }
}

/// `RATE` for `rate.c`, `RATE.MBR`, `Rate.FILE/` and `rate-Daily_rates.pgm.c`.
pub fn object_name(entry: &str) -> String {
    entry.split(['.', '-', '/']).next().unwrap_or(entry).to_uppercase()
}

/// Of the names in a folder and their kinds, but for what differs between checkouts of one project:
/// what bindery, Git and Python keep there for themselves.
pub fn digest_of_entries(folder: &Path, is_root: bool) -> Digest {
    let is_ours = |name: &OsStr| is_root && (name == OUT || name == "compile_commands.json");
    let counts = |name: &OsStr| name != ".git" && name != "__pycache__" && !is_ours(name);
    let describe = |entry: DirEntry| {
        let kind =
            entry.file_type().map_or(0, |it| u8::from(it.is_dir()) + 2 * u8::from(it.is_symlink()));
        [entry.file_name().as_encoded_bytes(), &[kind]].concat()
    };
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut entries: Vec<_> =
        entries.filter(|entry| counts(&entry.file_name())).map(describe).collect();
    entries.sort_unstable();
    Digest::of_parts(entries)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_object_name_ends_at_the_first_dot_dash_or_slash() {
        let entries = ["rate.c", "Rate.FILE/", "rate/", "rate-Daily_rates.pgm.c"];
        assert_eq!(entries.map(object_name), ["RATE"; 4]);
    }
}
