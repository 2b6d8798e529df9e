//! What planning sees of the world. It looks at files, folders and variables through here, so that
//! a later build can tell, without planning, that the plan would be the same.

use std::cell::RefCell;
use std::env::{self, VarError};
use std::fs;
use std::io;

use bindery_cache::Digest;
use serde::{Deserialize, Serialize};

use super::stamp::{Moment, Status};
use crate::base::path;

thread_local! {
    static NOTED: RefCell<Option<PlanInputs>> = const { RefCell::new(None) };
}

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

pub struct Entry {
    pub name: std::ffi::OsString,
    /// With links followed; `None` for a link that leads nowhere, and for what has no content.
    pub is_folder: Option<bool>,
    pub is_link: bool,
}

impl Observation {
    /// `status` is that of the path now.
    pub fn holds(self, path: &str, status: Status) -> bool {
        match self {
            Self::File => status.stamp().is_some(),
            Self::Nothing => fs::symlink_metadata(path).is_err(),
            Self::Exactly(then) => status == then,
            Self::Entries { status: then, digest, with_hidden } => {
                status == then
                    || Status::folder_of(path)
                        .and_then(|folder| list(folder, with_hidden).ok())
                        .is_some_and(|now| hash(&now) == digest)
            }
        }
    }
}

impl PlanInputs {
    /// Adds what `work` looks at on this thread.
    pub fn during<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let outer = NOTED.replace(Some(std::mem::take(self)));
        let result = work();
        *self = NOTED.replace(outer).unwrap_or_default();
        result
    }

    pub fn was_read(&self, file: &str) -> bool {
        self.paths
            .iter()
            .any(|(path, seen)| path == file && matches!(seen, Observation::Exactly(_)))
    }

    pub fn hold(&self) -> bool {
        !self.has_fresh_stamp
            && !self.has_blind_spot
            && self.paths.iter().all(|(path, seen)| seen.holds(path, Status::of(path)))
    }
}

fn note(add: impl FnOnce(&mut PlanInputs)) {
    NOTED.with_borrow_mut(|noted| noted.as_mut().map(add));
}

fn kind(path: &str) -> Status {
    let status = Status::of(path);
    let seen = status.stamp().map_or(Observation::Exactly(status), |_| Observation::File);
    note(|noted| noted.paths.push((path.to_owned(), seen)));
    status
}

pub fn exists(path: &str) -> bool {
    kind(path) != Status::Absent
}

/// A link that leads nowhere counts too.
pub fn has_entry(path: &str) -> bool {
    let is_there = fs::symlink_metadata(path).is_ok();
    note(|noted| noted.paths.extend((!is_there).then(|| (path.to_owned(), Observation::Nothing))));
    is_there
}

pub fn is_file(path: &str) -> bool {
    kind(path).stamp().is_some()
}

pub fn is_folder(path: &str) -> bool {
    kind(path) == Status::Folder
}

/// Call it before reading the file.
pub fn will_read(path: &str) {
    note(|noted| {
        let status = Status::of(path);
        noted.has_fresh_stamp |= !is_settled(status);
        noted.paths.push((path.to_owned(), Observation::Exactly(status)));
    });
}

fn is_settled(status: Status) -> bool {
    status.stamp().is_none_or(|stamp| stamp.is_before(Moment::of_file_clock()))
}

/// In byte order. Hidden names are those that start with a dot.
pub fn entries(folder: &str, with_hidden: bool) -> io::Result<Vec<Entry>> {
    let path = Status::entries_of(folder);
    // No folder has the status of a folder here, so a fresh one is always listed again.
    let status =
        Some(Status::of(&path)).filter(|&status| is_settled(status)).unwrap_or(Status::Folder);
    let entries = list(folder, with_hidden);
    note(|noted| {
        let seen = match &entries {
            Ok(entries) => Observation::Entries { status, digest: hash(entries), with_hidden },
            Err(_) => Observation::Exactly(status),
        };
        noted.paths.push((path, seen));
    });
    for link in entries.iter().flatten().filter(|entry| entry.is_link) {
        kind(&path::join(folder, &link.name.to_string_lossy()));
    }
    entries
}

fn list(folder: &str, with_hidden: bool) -> io::Result<Vec<Entry>> {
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

pub fn variable(name: &str) -> Result<String, VarError> {
    will_read_variables([name]);
    env::var(name)
}

pub fn will_read_variables<'a>(patterns: impl IntoIterator<Item = &'a str>) {
    note(|noted| {
        for pattern in patterns {
            if noted.variables.iter().all(|known| known != pattern) {
                noted.variables.push(pattern.to_owned());
            }
        }
    });
}

pub fn note_blind_spot() {
    note(|noted| noted.has_blind_spot = true);
}
