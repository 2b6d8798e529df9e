//! The questions that a workspace records. Planning asks only these, so that a later build can
//! tell, without planning, that the plan would be the same.

use std::env::VarError;
use std::fs;
use std::io::{self, Read};
use std::path::Path;

use bindery_cache::Digest;

use super::observation::{Observation, PlanInputs};
use super::stamp::{Moment, Status};
use super::workspace::Workspace;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::base::text::{MAX_BYTES, Text, TextFormat};

pub struct Entry {
    pub name: std::ffi::OsString,
    /// With links followed; `None` for a link that leads nowhere, and for what has no content.
    pub is_folder: Option<bool>,
    pub is_link: bool,
}

impl Workspace {
    fn kind(&self, path: &str) -> Status {
        let status = self.status(path);
        let seen = status.stamp().map_or(Observation::Exactly(status), |_| Observation::File);
        self.note(|noted| noted.paths.push((path.to_owned(), seen)));
        status
    }

    pub fn exists(&self, path: &str) -> bool {
        self.kind(path) != Status::Absent
    }

    /// A link that leads nowhere counts too.
    pub fn has_entry(&self, path: &str) -> bool {
        let is_there = self.path(path).symlink_metadata().is_ok();
        if !is_there {
            self.note(|noted| noted.paths.push((path.to_owned(), Observation::Nothing)));
        }
        is_there
    }

    pub fn is_file(&self, path: &str) -> bool {
        self.kind(path).stamp().is_some()
    }

    pub fn is_folder(&self, path: &str) -> bool {
        self.kind(path).is_folder()
    }

    pub fn read_text(&self, path: &str) -> Result<Text> {
        self.read_text_as(path, TextFormat::default())
    }

    pub fn read_text_as(&self, path: &str, text_format: TextFormat) -> Result<Text> {
        let bytes = self.read_up_to(path, MAX_BYTES + 1).map_err(Diagnostic::io("read", path))?;
        Text::decode_as(path, &bytes, text_format)
    }

    pub fn read_up_to(&self, path: &str, limit: u64) -> io::Result<Vec<u8>> {
        // Before the read, so that a write during it shows as a change.
        let status = self.status(path);
        self.note(|noted| {
            noted.has_fresh_stamp |= !is_settled(status);
            noted.paths.push((path.to_owned(), Observation::Exactly(status)));
        });
        let size = status.stamp().map_or(0, |stamp| stamp.size.min(limit));
        let mut bytes = Vec::with_capacity(size as usize);
        self.open(path)?.take(limit).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub fn read_code(&self, path: &str, text_format: TextFormat) -> Result<Text> {
        self.read_text_as(path, text_format)?.into_code()
    }

    /// In byte order. Hidden names are those that start with a dot.
    pub fn entries(&self, folder: &str, with_hidden: bool) -> io::Result<Vec<Entry>> {
        let path = Status::entries_of(folder);
        // No folder has the status of a folder here, so a fresh one is always listed again.
        let status = Some(self.status(&path)).filter(|&status| is_settled(status));
        let status = status.unwrap_or(Status::Folder(0));
        let entries = list(&self.path(folder), with_hidden);
        self.note(|noted| {
            let seen = match &entries {
                Ok(entries) => Observation::Entries { status, digest: hash(entries), with_hidden },
                Err(_) => Observation::Exactly(status),
            };
            noted.paths.push((path, seen));
        });
        for link in entries.iter().flatten().filter(|entry| entry.is_link) {
            self.kind(&path::join(folder, &link.name.to_string_lossy()));
        }
        entries
    }

    pub fn variable(&self, name: &str) -> Result<String, VarError> {
        self.will_read_variables([name]);
        let value = self.raw_variable(name).ok_or(VarError::NotPresent)?;
        value.clone().into_string().map_err(VarError::NotUnicode)
    }

    pub fn will_read_variables<'a>(&self, patterns: impl IntoIterator<Item = &'a str>) {
        self.note(|noted| {
            for pattern in patterns {
                if noted.variables.iter().all(|known| known != pattern) {
                    noted.variables.push(pattern.to_owned());
                }
            }
        });
    }

    pub fn note_blind_spot(&self) {
        self.note(|noted| noted.has_blind_spot = true);
    }

    /// `status` is that of the path now.
    pub fn holds(&self, path: &str, seen: Observation, status: Status) -> bool {
        match seen {
            Observation::File => status.stamp().is_some(),
            Observation::Nothing => self.path(path).symlink_metadata().is_err(),
            Observation::Exactly(then) => status == then,
            Observation::Entries { status: then, digest, with_hidden } => {
                status == then
                    || Status::folder_of(path)
                        .and_then(|folder| list(&self.path(folder), with_hidden).ok())
                        .is_some_and(|now| hash(&now) == digest)
            }
        }
    }

    pub fn still_holds(&self, inputs: &PlanInputs) -> bool {
        !inputs.has_fresh_stamp
            && !inputs.has_blind_spot
            && inputs.paths.iter().all(|(path, seen)| self.holds(path, *seen, self.status(path)))
    }
}

fn is_settled(status: Status) -> bool {
    status.stamp().is_none_or(|stamp| stamp.is_before(Moment::of_file_clock()))
}

fn list(folder: &Path, with_hidden: bool) -> io::Result<Vec<Entry>> {
    let describe = |entry: io::Result<fs::DirEntry>| {
        let entry = entry?;
        let own = entry.file_type()?;
        let kind = if own.is_symlink() {
            entry.path().metadata().ok().map(|target| target.file_type())
        } else {
            Some(own)
        };
        let is_folder =
            kind.filter(|kind| kind.is_dir() || kind.is_file()).map(|kind| kind.is_dir());
        Ok(Entry { name: entry.file_name(), is_folder, is_link: own.is_symlink() })
    };
    let mut entries = fs::read_dir(folder)?.map(describe).collect::<io::Result<Vec<_>>>()?;
    entries.retain(|entry| with_hidden || !entry.name.as_encoded_bytes().starts_with(b"."));
    entries.sort_unstable_by(|one, other| one.name.cmp(&other.name));
    Ok(entries)
}

fn hash(entries: &[Entry]) -> Digest {
    let mut bytes = Vec::new();
    for entry in entries {
        bytes.extend(entry.name.as_encoded_bytes());
        bytes.extend([0, entry.is_folder.map_or(2, u8::from), entry.is_link.into()]);
    }
    Digest::of(&bytes)
}
