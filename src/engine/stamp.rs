//! What `stat` says of a file, and when that can stand in for its content.

use std::fs;
use std::os::unix::fs::MetadataExt;

use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};

const ENTRIES: &str = "/…";
const SECOND: i64 = 1_000_000_000;
/// The coarsest time step of a file system in use (FAT's).
const COARSEST_STEP: i64 = 2 * SECOND;

/// Nanoseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment(i64);

impl Moment {
    /// The clock that the kernel stamps files with: no later write can carry an earlier time.
    pub fn of_file_clock() -> Self {
        Self::read(ClockId::RealtimeCoarse)
    }

    /// The true time, up to a tick ahead of the file clock: no earlier write can carry a later time.
    pub fn precise() -> Self {
        Self::read(ClockId::Realtime)
    }

    fn read(clock: ClockId) -> Self {
        let time = clock_gettime(clock);
        Self(nanoseconds(time.tv_sec, time.tv_nsec))
    }
}

/// The change time and inode are here because tools can put a modification time back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    modified: i64,
    changed: i64,
    inode: u64,
    pub size: u64,
    pub executable: bool,
}

impl Stamp {
    /// Whether the last write surely came before `moment`. If not, another write in the same
    /// tick could leave the stamp as it is.
    pub fn is_before(&self, moment: Moment) -> bool {
        let step = if self.has_fine_times() { 0 } else { COARSEST_STEP };
        self.changed.saturating_add(step) < moment.0
    }

    /// Stamped by a clock that runs ahead of ours, such as a file server's.
    pub fn is_from_the_future(&self) -> bool {
        self.changed > Moment::precise().0
    }

    pub fn has_fine_times(&self) -> bool {
        self.changed % SECOND != 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Absent,
    /// Also devices and pipes, which have no content to track.
    Folder,
    File(Stamp),
}

impl Status {
    /// Follows symbolic links.
    pub fn of(path: &str) -> Self {
        let folder = path.strip_suffix(ENTRIES);
        match fs::metadata(folder.unwrap_or(path)) {
            Err(_) => Self::Absent,
            Ok(metadata) if !metadata.is_file() && folder.is_none() => Self::Folder,
            Ok(metadata) => Self::File(Stamp {
                modified: nanoseconds(metadata.mtime(), metadata.mtime_nsec()),
                changed: nanoseconds(metadata.ctime(), metadata.ctime_nsec()),
                inode: metadata.ino(),
                size: metadata.size(),
                executable: metadata.mode() & 0o100 != 0,
            }),
        }
    }

    /// A path that stands for a folder's list of entries. Its status is that of a file, whose
    /// stamp changes with the list.
    pub fn entries_of(folder: &str) -> String {
        format!("{folder}{ENTRIES}")
    }

    pub fn stamp(self) -> Option<Stamp> {
        match self {
            Self::File(stamp) => Some(stamp),
            _ => None,
        }
    }
}

fn nanoseconds(seconds: i64, fraction: i64) -> i64 {
    seconds.saturating_mul(SECOND).saturating_add(fraction)
}
