//! The reads and writes that a workspace does not record. Their errors name the path as it was given.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use bindery_cache::Digest;

use super::listing::digest_of_entries;
use super::stamp::Status;
use super::workspace::Workspace;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;

/// The kernel follows no more in one path.
const MAX_LINKS: usize = 40;
const PIECE: usize = 64 << 10;

impl Workspace {
    /// Of a file's content, or of the link or the list of entries that the path stands for.
    pub fn digest(&self, path: &str) -> io::Result<Digest> {
        if let Some(link) = Status::link_named(path) {
            return Ok(Digest::of(self.path(link).read_link()?.as_os_str().as_encoded_bytes()));
        }
        match Status::folder_of(path).map(|folder| self.path(folder)) {
            Some(folder) => Ok(digest_of_entries(&folder, folder == self.root())),
            None => Digest::of_file(&self.path(path)),
        }
    }

    /// The symbolic links that the kernel follows on the way to a path.
    pub fn links_on(&self, path: &str) -> Vec<String> {
        let mut links: Vec<String> = Vec::new();
        let mut waiting = vec![path.to_owned()];
        while let Some(path) = waiting.pop().filter(|_| links.len() < MAX_LINKS) {
            for step in Path::new(&path).ancestors().filter_map(Path::to_str) {
                if let Ok(text) = self.path(step).read_link()
                    && links.iter().all(|known| known != step)
                {
                    links.push(step.to_owned());
                    waiting.push(path::join(path::split(step).0, &text.to_string_lossy()));
                }
            }
        }
        links
    }

    /// Whether a file holds the absolute path of the checkout.
    pub fn holds_root(&self, path: &str) -> bool {
        let holds = |root| self.open(path).and_then(|file| contains(file, root)).unwrap_or(false);
        self.checkout_paths().into_iter().any(holds)
    }

    pub fn read(&self, path: &str) -> Result<Vec<u8>> {
        fs::read(self.path(path)).map_err(Diagnostic::io("read", path))
    }

    pub fn open(&self, path: &str) -> io::Result<File> {
        File::open(self.path(path))
    }

    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) -> Result<()> {
        fs::write(self.path(path), content).map_err(Diagnostic::io("write", path))
    }

    /// Readers see the old content or the new, never a part. It keeps the file's mode, and writes
    /// through a symbolic link.
    pub fn replace(&self, path: &str, content: &[u8]) -> Result<()> {
        let real = self.path(path).canonicalize().unwrap_or_else(|_| self.path(path));
        let mut staged = real.clone().into_os_string();
        staged.push(".bindery~");
        let replace = || -> io::Result<()> {
            fs::create_dir_all(self.path(path::split(path).0))?;
            fs::write(&staged, content)?;
            if let Ok(old) = fs::metadata(&real) {
                fs::set_permissions(&staged, old.permissions())?;
            }
            fs::rename(&staged, &real)
        };
        let replaced = replace().inspect_err(|_| drop(fs::remove_file(&staged)));
        replaced.map_err(Diagnostic::io("write", path))
    }

    pub fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.path(from), self.path(to))
    }

    /// And those above it.
    pub fn create_folder(&self, path: &str) -> Result<()> {
        fs::create_dir_all(self.path(path)).map_err(Diagnostic::io("create", path))
    }

    /// The names in a folder that are UTF-8; none if it cannot be read.
    pub fn names_in(&self, folder: &str) -> impl Iterator<Item = String> + use<> {
        let entries = fs::read_dir(self.path(folder)).into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().into_string().ok())
    }

    /// Removes a file that need not be there.
    pub fn discard_file(&self, path: &str) {
        let _ = fs::remove_file(self.path(path));
    }

    /// Removes a folder that need not be there, with all that it holds.
    pub fn discard_folder(&self, path: &str) {
        let _ = fs::remove_dir_all(self.path(path));
    }
}

/// Reads in pieces, since an output may be larger than memory.
fn contains(mut source: impl Read, wanted: &[u8]) -> io::Result<bool> {
    let finder = memchr::memmem::Finder::new(wanted);
    let mut window = Vec::with_capacity(PIECE + wanted.len());
    while source.by_ref().take(PIECE as u64).read_to_end(&mut window)? > 0 {
        if finder.find(&window).is_some() {
            return Ok(true);
        }
        window.drain(..window.len().saturating_sub(wanted.len()));
    }
    Ok(false)
}

#[test]
fn a_path_is_found_across_the_end_of_a_piece() {
    for before in PIECE - 6..=PIECE {
        let bytes = [vec![0; before], b"/home/".to_vec()].concat();
        assert!(contains(&bytes[..], b"/home").unwrap());
        assert!(!contains(&bytes[..], b"/house").unwrap());
    }
}
