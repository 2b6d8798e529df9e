//! What `stat` says of a file, and when that vouches for its content.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::path::Path;
use std::time::SystemTime;

use rustix::fs::{AtFlags, FileType, Mode, OFlags, Stat};
use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};

use crate::base::path;

const ENTRIES: &str = "…";
/// No real path holds it.
const LINK: &str = "\0";
const SECOND: i64 = 1_000_000_000;
/// The file clock ticks at least 100 times a second, and may be late by one tick.
const LONGEST_TICK: i64 = SECOND / 50;
/// The coarsest time step of a file system in use (FAT's).
const COARSEST_STEP: i64 = 2 * SECOND;

/// Nanoseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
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

    /// No file that is written from this moment on is stamped earlier.
    pub fn tick_before(self) -> Self {
        Self(self.0 - LONGEST_TICK)
    }

    pub fn nanoseconds(self) -> i64 {
        self.0
    }

    fn read(clock: ClockId) -> Self {
        let time = clock_gettime(clock);
        Self(nanoseconds(time.tv_sec, time.tv_nsec))
    }
}

impl From<SystemTime> for Moment {
    fn from(time: SystemTime) -> Self {
        let since = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        Self(since.as_nanos().try_into().unwrap_or(i64::MAX))
    }
}

/// The change time and inode are here because tools can put a modification time back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    #[serde(with = "postcard::fixint::le")]
    modified: i64,
    #[serde(with = "postcard::fixint::le")]
    changed: i64,
    pub inode: u64,
    pub size: u64,
    pub executable: bool,
}

impl Stamp {
    fn of(found: &Stat) -> Self {
        Self {
            modified: nanoseconds(found.st_mtime, found.st_mtime_nsec as i64),
            changed: nanoseconds(found.st_ctime, found.st_ctime_nsec as i64),
            inode: found.st_ino,
            size: found.st_size as u64,
            executable: found.st_mode & 0o100 != 0,
        }
    }

    /// Whether the last write surely came before `moment`. If not, another write in the same
    /// tick could leave the stamp as it is.
    pub fn is_before(&self, moment: Moment) -> bool {
        let step = if self.has_fine_times() { 0 } else { COARSEST_STEP };
        self.changed.saturating_add(step) < moment.0
    }

    /// Differs whenever the stamp does.
    pub fn text(self) -> String {
        let Self { modified, changed, inode, size, executable } = self;
        format!("{modified} {changed} {inode} {size} {executable}")
    }

    pub fn modified(&self) -> Moment {
        Moment(self.modified)
    }

    pub fn last_change(&self) -> Moment {
        Moment(self.changed)
    }

    /// Stamped by a clock that runs ahead of ours, such as a file server's.
    pub fn is_from_the_future(&self) -> bool {
        self.changed > Moment::precise().0
    }

    pub fn has_fine_times(&self) -> bool {
        self.changed % SECOND != 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Status {
    Absent,
    /// With its inode. Also devices and pipes, which have no content to track.
    Folder(u64),
    File(Stamp),
}

impl Status {
    /// Follows symbolic links.
    fn within(base: BorrowedFd, path: &str) -> Self {
        if let Some(link) = Self::link_named(path) {
            let found = rustix::fs::statat(base, link, AtFlags::SYMLINK_NOFOLLOW).ok();
            let found = found.filter(|found| FileType::from_raw_mode(found.st_mode).is_symlink());
            return found.map_or(Self::Absent, |found| Self::File(Stamp::of(&found)));
        }
        let folder = Self::folder_of(path);
        match rustix::fs::statat(base, folder.unwrap_or(path), AtFlags::empty()) {
            Ok(found) if folder.is_some() || FileType::from_raw_mode(found.st_mode).is_file() => {
                Self::File(Stamp::of(&found))
            }
            Ok(found) => Self::Folder(found.st_ino),
            Err(_) => Self::Absent,
        }
    }

    /// Of an absolute path; `None` for a device, a pipe or a socket.
    pub fn of_plain(path: &Path) -> Option<Self> {
        let Ok(found) = rustix::fs::stat(path) else { return Some(Self::Absent) };
        match FileType::from_raw_mode(found.st_mode) {
            FileType::RegularFile => Some(Self::File(Stamp::of(&found))),
            FileType::Directory => Some(Self::Folder(found.st_ino)),
            _ => None,
        }
    }

    pub fn is_folder(self) -> bool {
        matches!(self, Self::Folder(_))
    }

    /// A path that stands for a symbolic link itself. Its status is that of a file, or `Absent`
    /// if there is no such link.
    pub fn link_of(path: &str) -> String {
        format!("{path}{LINK}")
    }

    /// The reverse of `link_of`.
    pub fn link_named(path: &str) -> Option<&str> {
        path.strip_suffix(LINK)
    }

    /// The real path behind one that stands for a link or for a list of entries.
    pub fn real_path(path: &str) -> &str {
        Self::link_named(path).or(Self::folder_of(path)).unwrap_or(path)
    }

    /// The reverse of `entries_of`.
    pub fn folder_of(entries: &str) -> Option<&str> {
        let folder = entries.strip_suffix(ENTRIES)?;
        if folder.is_empty() { Some(".") } else { folder.ends_with('/').then_some(folder) }
    }

    /// A path that stands for a folder's list of entries. Its status is that of a file, whose
    /// stamp changes with the list.
    pub fn entries_of(folder: &str) -> String {
        path::join(folder, ENTRIES)
    }

    pub fn stamp(self) -> Option<Stamp> {
        match self {
            Self::File(stamp) => Some(stamp),
            _ => None,
        }
    }
}

/// For looking at many names in one folder, whose path the kernel then follows only once.
pub struct OpenFolder(Option<OwnedFd>);

impl OpenFolder {
    const FLAGS: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

    pub(super) fn new(path: &Path) -> Self {
        Self(rustix::fs::open(path, Self::FLAGS, Mode::empty()).ok())
    }

    pub(super) fn below(&self, path: &str) -> Self {
        let path = if path.is_empty() { "." } else { path };
        let open = |folder| rustix::fs::openat(folder, path, Self::FLAGS, Mode::empty()).ok();
        Self(self.0.as_ref().and_then(open))
    }

    /// A path by which this process's children reach it.
    pub(super) fn alias(&self) -> Option<String> {
        Some(format!("/proc/{}/fd/{}", std::process::id(), self.0.as_ref()?.as_raw_fd()))
    }

    /// A path as the folder to open, and the name to ask for.
    pub fn split(path: &str) -> (&str, &str) {
        path.split_at(path.rfind('/').map_or(0, |slash| slash + 1))
    }

    pub fn status(&self, name: &str) -> Status {
        self.0.as_ref().map_or(Status::Absent, |folder| Status::within(folder.as_fd(), name))
    }
}

fn nanoseconds(seconds: i64, fraction: i64) -> i64 {
    seconds.saturating_mul(SECOND).saturating_add(fraction)
}
