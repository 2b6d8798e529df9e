//! How entries lie on a server.
//!
//! Neither protocol knows of inputs that are found while a command runs. So a key stands for a
//! made-up action, whose result names a file `entries`: the key's last few results, each with its
//! conditions and the digests of its outputs. The newest one's outputs are the result's further
//! files, so that the server keeps them together.

use std::io::Read;

use serde::{Deserialize, Serialize};

use super::backend::{Content, Described, Result, Trouble};
use super::reapi::{self, Action, ActionResult, Command, OutputFile};
use crate::{Digest, Entry};

/// The format's version is part of every action, so releases can share a server.
const FORMAT: &str = "bindery-entries-1";
const ENTRIES: &str = "entries";
const VARIANTS_PER_KEY: usize = 8;
const LARGEST_LIST: u64 = 64 << 20;

/// A cache key, and how many outputs its action has.
#[derive(Clone, Copy)]
pub struct Key {
    pub digest: Digest,
    pub outputs: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Variant {
    pub entry: Entry,
    /// The SHA-256 of each output that is there.
    pub hashes: Vec<String>,
}

impl Variant {
    pub fn digests(&self) -> impl Iterator<Item = reapi::Digest> {
        let blobs = self.entry.blobs().zip(&self.hashes);
        blobs.map(|(blob, hash)| reapi::Digest { hash: hash.clone(), size_bytes: blob.size as i64 })
    }
}

impl Key {
    fn paths(self) -> Vec<String> {
        [ENTRIES.to_owned()]
            .into_iter()
            .chain((0..self.outputs).map(|at| format!("output-{at:06}")))
            .collect()
    }

    pub(super) fn described(self) -> Described {
        let arguments = vec![FORMAT.to_owned(), self.digest.to_string()];
        let command = Command { arguments, output_paths: self.paths(), ..Command::default() };
        Described::new(
            &command,
            Action { input_root_digest: Some(Content::new("").digest), ..Action::default() },
        )
    }

    /// The digest of the list in a server's result.
    pub(super) fn list_in(self, result: &ActionResult) -> Result<Option<&reapi::Digest>> {
        require_only(result, &self.paths())?;
        Ok(result
            .output_files
            .iter()
            .find(|file| file.path == ENTRIES)
            .and_then(|file| file.digest.as_ref()))
    }

    pub(super) fn decode(self, bytes: &[u8]) -> Result<Vec<Variant>> {
        let read = || {
            let mut plain = Vec::new();
            zstd::Decoder::with_buffer(bytes)
                .ok()?
                .take(LARGEST_LIST)
                .read_to_end(&mut plain)
                .ok()?;
            let (key, variants): (Digest, Vec<Variant>) = postcard::from_bytes(&plain).ok()?;
            let is_whole = |one: &Variant| {
                one.entry.outputs.len() == self.outputs
                    && one.entry.blobs().count() == one.hashes.len()
            };
            (key == self.digest && variants.iter().all(is_whole)).then_some(variants)
        };
        read()
            .ok_or_else(|| Trouble::Wrong("an entry that is damaged, or of another action".into()))
    }

    /// The list with `newest` in front, and the result that names it.
    pub(super) fn encode(
        self,
        newest: Variant,
        mut variants: Vec<Variant>,
    ) -> (Content, ActionResult) {
        variants.retain(|older| older.entry.conditions != newest.entry.conditions);
        variants.truncate(VARIANTS_PER_KEY - 1);
        variants.insert(0, newest);
        let plain =
            postcard::to_stdvec(&(self.digest, &variants)).expect("entries hold only plain data");
        let list =
            Content::new(zstd::bulk::compress(&plain, 3).expect("the buffer is large enough"));
        let is_there =
            [true].into_iter().chain(variants[0].entry.outputs.iter().map(Option::is_some));
        let paths = self.paths().into_iter().zip(is_there).filter(|&(_, is_there)| is_there);
        let digests = [list.digest.clone()].into_iter().chain(variants[0].digests());
        let file = |((path, _), digest)| OutputFile {
            path,
            digest: Some(digest),
            ..OutputFile::default()
        };
        let result = ActionResult {
            output_files: paths.zip(digests).map(file).collect(),
            ..ActionResult::default()
        };
        (list, result)
    }
}

/// No path from a server is ever written to, but one that we did not ask for discredits the rest.
pub(super) fn require_only(result: &ActionResult, paths: &[String]) -> Result<()> {
    let files =
        result.output_files.iter().map(|file| &file.path).filter(|path| !paths.contains(path));
    let folders = result.output_directories.iter().map(|folder| &folder.path);
    match files.chain(folders).chain(result.output_symlinks.iter().map(|link| &link.path)).next() {
        Some(path) => Err(Trouble::Wrong(format!("an output `{path}` that was not asked for"))),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
            #![proptest_config(crate::remote::seeded())]

            #[test]
            fn a_list_keeps_the_newest_of_the_last_conditions(uploads in prop::collection::vec(0..12u8, 1..30)) {
                let key = Key { digest: Digest::of(b"key"), outputs: 0 };
    let mut listed = Vec::new();
                for (&condition, millis) in uploads.iter().zip(0..) {
                    let entry = Entry { conditions: vec![condition], millis, ..Entry::default() };
                    let (list, result) = key.encode(Variant { entry, hashes: Vec::new() }, listed);
                    prop_assert_eq!(key.list_in(&result).unwrap(), Some(&list.digest));
                    prop_assert!(key.decode(&list.bytes[..list.bytes.len() - 1]).is_err());
                    listed = key.decode(&list.bytes).unwrap();
                }
                let newest = (0..uploads.len()).rev().filter(|&at| !uploads[at + 1..].contains(&uploads[at]));
                prop_assert!(listed.iter().map(|variant| variant.entry.millis as usize).eq(newest.take(VARIANTS_PER_KEY)));
            }
        }

    /// Entries that servers hold are found by this hash, so it must never change.
    #[test]
    fn the_action_of_format_1_stays_the_same() {
        let described = Key { digest: Digest::of(b""), outputs: 1 }.described();
        let command =
            format!("\n\x11bindery-entries-1\n@{}:\x07entries:\routput-000000", Digest::of(b""));
        assert_eq!(described.command.bytes, command);
        let action = format!(
            "\nD\n@{}\x10m\x12B\n@{}",
            described.command.digest.hash,
            Content::new("").digest.hash
        );
        assert_eq!(described.action.bytes, action);
    }
}
