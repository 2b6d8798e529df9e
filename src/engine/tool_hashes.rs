//! The hashes of the machine's large files, kept beside the cache.
//!
//! A new checkout has no history, and would hash a few hundred megabytes of compilers before its
//! first hit. A stamp vouches for these hashes as it does in the history. The file is disposable.

use std::path::Path;

use bindery_cache::Digest;

use super::files::Files;
use crate::base::disk::Stamp;

const FILE_NAME: &str = "tool-hashes";
const HEADER: &[u8] = b"bindery tool hashes 1\n";
const LARGE: u64 = 256 << 10;
/// Images that share a cache folder may give all their files one time, at the start of 1970.
const EARLIEST: i64 = 86_400 * 1_000_000_000;
const MAX_FILES: usize = 500;

pub struct ToolHashes {
    path: String,
    /// The newest first.
    known: Vec<(String, Stamp, Digest)>,
}

impl ToolHashes {
    pub fn load(cache_folder: &Path, files: &Files) -> Self {
        let path = cache_folder.join(FILE_NAME).display().to_string();
        let known = decode(&files.workspace.read(&path).unwrap_or_default()).unwrap_or_default();
        for (path, stamp, digest) in &known {
            files.offer_hash(files.name(path), *stamp, *digest);
        }
        Self { path, known }
    }

    /// Without the file a build is only slower, so nothing is an error.
    pub fn save(self, files: &Files) {
        let is_tool = |path: &str, stamp: Stamp| {
            path.starts_with('/')
                && stamp.size >= LARGE
                && stamp.modified().nanoseconds() > EARLIEST
        };
        let hashes = files
            .unsaved_hashes()
            .into_iter()
            .map(|(file, stamp, digest)| (files.text(file), stamp, digest));
        let tools = hashes.filter(|&(path, stamp, _)| is_tool(path, stamp));
        let mut all: Vec<_> =
            tools.map(|(path, stamp, digest)| (path.to_owned(), stamp, digest)).collect();
        all.retain(|entry| !self.known.contains(entry));
        if all.is_empty() {
            return;
        }
        let is_replaced = |path: &String| all.iter().any(|(new, ..)| new == path);
        let kept: Vec<_> = self.known.into_iter().filter(|(path, ..)| !is_replaced(path)).collect();
        all.extend(kept);
        all.truncate(MAX_FILES);
        let body = postcard::to_stdvec(&all).expect("hashes are plain data");
        let _ = files
            .workspace
            .replace(&self.path, &[HEADER, Digest::of(&body).as_ref(), &body].concat());
    }
}

/// Two builds may write the file at once, so it has a hash of its own.
fn decode(bytes: &[u8]) -> Option<Vec<(String, Stamp, Digest)>> {
    let (stored, body) = bytes.strip_prefix(HEADER)?.split_at_checked(size_of::<Digest>())?;
    postcard::from_bytes(body).ok().filter(|_| Digest::of(body).as_ref() == stored)
}
