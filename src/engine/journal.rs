//! The file that holds a profile's history.
//!
//! After a header line come frames: length, CRC-32, items. Frames are only appended, so a build
//! that is killed loses at most the last one. Names and facts are written once and then referred
//! to by their position, which keeps the header lists of thousands of modules small. The file
//! holds nothing that a build cannot work out again: one of another version is just discarded.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};

use bindery_cache::Digest;
use crc_fast::CrcAlgorithm;
use serde::{Deserialize, Serialize};

use super::fact::Fact;
use super::files::{Files, Name};
use super::record::{FactId, Record, Records};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::{Stamp, Workspace};

const HEADER: &[u8] = b"bindery history 5\n";

/// Roughly, with its share of the facts and records.
const BYTES_PER_NAME: usize = 200;

#[derive(Serialize, Deserialize)]
enum Item<'a> {
    Name(&'a str),
    Fact(Fact),
    Hash(Name, Stamp, Digest),
    Record(Name, Record),
    Forget(Name),
}

/// Numbers in memory, mapped to positions in the file.
#[derive(Default)]
struct Positions {
    of: Vec<Option<u32>>,
    count: u32,
}

impl Positions {
    fn get(&self, number: u32) -> Option<u32> {
        self.of.get(number as usize).copied().flatten()
    }

    fn assign(&mut self, number: u32) -> u32 {
        if self.of.len() <= number as usize {
            self.of.resize(number as usize + 1, None);
        }
        self.of[number as usize] = Some(self.count);
        self.count += 1;
        self.count - 1
    }
}

#[derive(Default)]
pub struct Journal {
    /// Empty if it has no file.
    path: String,
    file: Option<File>,
    /// The length of the sound part of the file.
    length: u64,
    names: Positions,
    facts: Positions,
    frame: Vec<u8>,
    /// Records written since the file began, those since replaced included.
    pub records_written: usize,
}

impl Journal {
    /// Reads as much of the file as is sound.
    pub fn load(path: String, files: &Files, records: &mut Records) -> Self {
        let bytes = files.workspace.read(&path).unwrap_or_default();
        let mut journal = Self::at(path);
        let Some(mut rest) = bytes.strip_prefix(HEADER) else { return journal };
        let mut names = Vec::new();
        files.reserve(bytes.len() / BYTES_PER_NAME);
        while let Some((frame, after)) = split_frame(rest) {
            if journal.load_frame(frame, files, &mut names, records).is_none() {
                // Sound bytes that make no sense: positions can no longer be relied on.
                *records = Records::default();
                return journal.emptied();
            }
            rest = after;
        }
        journal.length = (bytes.len() - rest.len()) as u64;
        journal
    }

    fn load_frame(
        &mut self,
        mut frame: &[u8],
        files: &Files,
        names: &mut Vec<Name>,
        records: &mut Records,
    ) -> Option<()> {
        while !frame.is_empty() {
            let item;
            (item, frame) = postcard::take_from_bytes(frame).ok()?;
            let name = |position: Name| names.get(position.0 as usize).copied();
            match item {
                Item::Name(text) => {
                    let name = files.name(text);
                    self.names.assign(name.0);
                    names.push(name);
                }
                Item::Fact(fact) => {
                    self.facts.assign(records.facts.len() as u32);
                    records.facts.push(fact.translate(name)?);
                }
                Item::Hash(file, stamp, digest) => files.load_hash(name(file)?, stamp, digest),
                Item::Record(id, record) => {
                    let known = |fact: FactId| (fact.0 < self.facts.count).then_some(fact);
                    records.by_id.insert(name(id)?, record.translate(name, known)?);
                    self.records_written += 1;
                }
                Item::Forget(id) => drop(records.by_id.remove(&name(id)?)),
            }
        }
        Some(())
    }

    /// One that will write a new file.
    pub fn at(path: String) -> Self {
        Self { path, ..Self::default() }
    }

    /// A journal that will replace this one's file.
    pub fn emptied(&self) -> Self {
        Self::at(self.path.clone())
    }

    pub fn mentions(&self, name: Name) -> bool {
        self.names.get(name.0).is_some()
    }

    pub fn add_record(&mut self, files: &Files, facts: &[Fact], id: Name, record: &Record) {
        let positions: Vec<_> =
            record.facts.iter().map(|&id| self.fact(files, id, facts[id.0 as usize])).collect();
        let mut positions = positions.into_iter();
        let record =
            record.clone().translate(|name| Some(self.name(files, name)), |_| positions.next());
        let item =
            Item::Record(self.name(files, id), record.expect("every name and fact has a position"));
        self.add(&item);
        self.records_written += 1;
    }

    pub fn add_hash(&mut self, files: &Files, file: Name, stamp: Stamp, digest: Digest) {
        let item = Item::Hash(self.name(files, file), stamp, digest);
        self.add(&item);
    }

    pub fn add_forget(&mut self, files: &Files, id: Name) {
        let item = Item::Forget(self.name(files, id));
        self.add(&item);
    }

    fn name(&mut self, files: &Files, name: Name) -> Name {
        Name(self.names.get(name.0).unwrap_or_else(|| {
            self.add(&Item::Name(files.text(name)));
            self.names.assign(name.0)
        }))
    }

    fn fact(&mut self, files: &Files, id: FactId, fact: Fact) -> FactId {
        FactId(self.facts.get(id.0).unwrap_or_else(|| {
            let fact = fact
                .translate(|name| Some(self.name(files, name)))
                .expect("every name has a position");
            self.add(&Item::Fact(fact));
            self.facts.assign(id.0)
        }))
    }

    fn add(&mut self, item: &Item) {
        postcard::to_io(item, &mut self.frame).expect("items hold only plain data");
    }

    /// Writes the items added so far as one frame. After a failure they wait for the next try.
    pub fn commit(&mut self, workspace: &Workspace) -> Result<()> {
        if self.frame.is_empty() || self.path.is_empty() {
            return Ok(());
        }
        let head = [self.frame.len() as u32, crc32(&self.frame)].map(u32::to_le_bytes);
        let header = if self.length == 0 { HEADER } else { &[] };
        let bytes = [header, head.as_flattened(), &self.frame].concat();
        if self.length == 0 {
            workspace.replace(&self.path, &bytes)?;
        } else {
            self.append(workspace, &bytes).map_err(Diagnostic::io("write", &self.path))?;
        }
        self.length += bytes.len() as u64;
        self.frame.clear();
        Ok(())
    }

    fn append(&mut self, workspace: &Workspace, bytes: &[u8]) -> io::Result<()> {
        let mut file = self.file.take().map_or_else(|| self.open_at_end(workspace), Ok)?;
        file.write_all(bytes)?;
        self.file = Some(file);
        Ok(())
    }

    /// Cuts off a frame that was left half written.
    fn open_at_end(&self, workspace: &Workspace) -> io::Result<File> {
        let file = OpenOptions::new().append(true).open(workspace.path(&self.path))?;
        file.set_len(self.length)?;
        Ok(file)
    }
}

fn crc32(bytes: &[u8]) -> u32 {
    crc_fast::checksum(CrcAlgorithm::Crc32IsoHdlc, bytes) as u32
}

fn split_frame(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, bytes) = bytes.split_first_chunk()?;
    let (checksum, bytes) = bytes.split_first_chunk()?;
    let (frame, rest) = bytes.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    (crc32(frame) == u32::from_le_bytes(*checksum)).then_some((frame, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME: &[u8] = b"\x09\0\0\0\x26\x39\xf4\xcb123456789";

    #[test]
    fn a_frame_holds_its_length_and_zlibs_crc() {
        let bytes = [FRAME, b"next"].concat();
        assert_eq!(split_frame(&bytes), Some((&b"123456789"[..], &b"next"[..])));
    }

    #[test]
    fn a_cut_or_altered_frame_is_refused() {
        let cut = &FRAME[..FRAME.len() - 1];
        assert_eq!(split_frame(cut), None);
        assert_eq!(split_frame(&[cut, b"0"].concat()), None);
    }
}
