//! What one command has done with each path, and what was there at that moment.
//!
//! A path is examined while the command waits at its call. If it is the same when the command has
//! ended, the command saw what the facts will say.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use bindery_cache::Digest;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::caller::{Caller, Named};
use super::program;
use crate::base::disk::{Moment, Status, digest_of_entries};
use crate::base::path::is_within;

const MAX_PATHS: usize = 1_000_000;
/// The kernel follows no more from a script to its interpreter, and from there to the loader.
const MAX_INTERPRETERS: usize = 6;
/// The kernel follows no more in one path.
const MAX_LINKS: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// As `stat` does. A size or a time tells of the content, so it counts like a read.
    Look,
    /// As `lstat` does.
    LookAtEntry,
    ReadLink,
    Read,
    /// It gives the path another name, under which its content can be read.
    Move,
    Execute,
    List,
    Enter,
    /// It makes the path, and fails if that is there.
    Create,
    Symlink,
    /// It writes the path, and nothing of the old content is left.
    Replace,
    /// It writes into the file, or removes it.
    Change,
    /// It changes only the file's stamp.
    Touch,
    /// Beside another effect: it writes only at the end.
    Append,
}

/// Why a command could not be observed to its end, or did not run as it would have unobserved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Hindrance {
    /// It was refused an `io_uring`, which most programs can do without.
    Ring,
    Hidden,
    Foreign,
    TooMany,
    Remapped,
    Debugger,
    /// A signal broke into a call that was waiting for us, which may then have failed.
    Signal,
    Privileged,
}

impl Hindrance {
    pub fn cause(self) -> &'static str {
        match self {
            Self::Ring => "it needs io_uring",
            Self::Hidden => "it runs a program whose memory may not be read",
            Self::Foreign => "it runs a 32-bit program",
            Self::TooMany => "it looks at more than a million paths",
            Self::Remapped => "it mounts a file system, or moves a folder that it did not make",
            Self::Debugger => "it runs a debugger or LeakSanitizer",
            Self::Signal => "signals break into its system calls",
            Self::Privileged => "it runs a setuid program",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Reading {
    #[default]
    Nothing,
    /// Only whether it is a file, a folder or nothing.
    Presence,
    Stamp,
    Content,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Writing {
    #[default]
    Nothing,
    Stamp,
    Part,
    /// What it holds from then on is the command's own work.
    Whole,
}

#[derive(Serialize, Deserialize)]
pub struct Access {
    /// At the first call.
    pub status: Status,
    /// What was read of it before the command had written it whole.
    pub reading: Reading,
    pub writing: Writing,
    pub is_absolute: bool,
    /// A later call found something else there, which was not the command's doing.
    pub is_unsteady: bool,
    /// The text of the symbolic link, if the command asked for the link itself.
    pub link: Option<Digest>,
    /// It asked for the link itself, and found something else.
    pub is_no_link: bool,
    pub entries: Option<Digest>,
}

#[derive(Serialize, Deserialize)]
pub struct Accesses {
    root: OsString,
    pub started: Moment,
    /// The working folder of every process, until one has changed its own.
    fixed_folder: Option<OsString>,
    /// An `OsString` can be encoded whatever its bytes are.
    pub paths: FxHashMap<OsString, Access>,
    /// The command's own files and folders. All below such a folder is its own too.
    made: FxHashSet<OsString>,
    has_made_links: bool,
    pub appended: FxHashSet<OsString>,
    pub hindrance: Option<Hindrance>,
    pub has_survivors: bool,
}

impl Accesses {
    /// `root` is the project's folder, and `folder` the one in which the command starts.
    pub fn new(root: &Path, folder: &Path) -> Self {
        Self {
            root: root.into(),
            started: Moment::of_file_clock(),
            fixed_folder: Some(folder.into()),
            paths: FxHashMap::default(),
            made: FxHashSet::default(),
            has_made_links: false,
            appended: FxHashSet::default(),
            hindrance: None,
            has_survivors: false,
        }
    }

    pub fn fixed_folder(&self) -> Option<&Path> {
        self.fixed_folder.as_deref().map(Path::new)
    }

    /// Keeps the gravest.
    pub fn hinder(&mut self, hindrance: Hindrance) {
        self.hindrance = self.hindrance.max(Some(hindrance));
    }

    /// Whether all that it has read was seen.
    pub fn is_whole(&self) -> bool {
        self.hindrance <= Some(Hindrance::Ring)
    }

    pub fn is_made(&self, path: &Path) -> bool {
        // A compile makes only a few.
        if self.made.len() <= 16 {
            return self.made.iter().any(|made| is_within(path, made));
        }
        path.ancestors().any(|path| self.made.contains(path.as_os_str()))
    }

    pub(super) fn note(&mut self, effect: Effect, named: &Named, caller: &Caller) {
        if effect == Effect::Append {
            self.appended.insert(named.path.clone().into());
            return;
        }
        // To make a header's path real, GCC asks this of each folder above it, thousands of times.
        let is_known_folder = |access: &Access| {
            access.is_no_link
                && access.status.is_folder()
                && access.writing == Writing::Nothing
                && access.is_absolute
        };
        if effect == Effect::ReadLink
            && self.paths.get(named.path.as_os_str()).is_some_and(is_known_folder)
        {
            return;
        }
        if effect == Effect::Enter {
            self.fixed_folder = None;
        }
        self.has_made_links |= effect == Effect::Symlink;
        let detour = self.out_of_own(&named.path, effect.follows_link());
        let detour = detour.map(|path| Named { path, is_absolute: false });
        let named = detour.as_ref().unwrap_or(named);
        let status = self.note_path(effect, named);
        if effect == Effect::Execute && status.and_then(Status::stamp).is_some() {
            self.note_program(&named.path, caller);
        }
        let is_folder = || status.is_some_and(Status::is_folder) && !named.path.is_symlink();
        if effect == Effect::Move && is_folder() && !self.is_made(&named.path) {
            self.hinder(Hindrance::Remapped);
        }
    }

    /// A path may pass through the command's own folders and links, and come out at an input. This is
    /// the same path without them, since they may be gone when it is looked at again.
    fn out_of_own(&self, path: &Path, follows_last: bool) -> Option<PathBuf> {
        let may_leave = || self.has_made_links || path.iter().any(|name| name == "..");
        if !self.is_made(path) || !may_leave() {
            return None;
        }
        let reversed = |path: &Path| path.iter().rev().map(OsString::from).collect::<Vec<_>>();
        let mut waiting = reversed(path);
        let mut way = PathBuf::new();
        let mut links = 0..MAX_LINKS;
        while let Some(name) = waiting.pop() {
            if name == ".." && self.is_made(&way) {
                way.pop();
            } else if name != "." {
                way.push(name);
                let is_followed = (follows_last || !waiting.is_empty()) && self.is_made(&way);
                if let Some(text) = is_followed.then(|| way.read_link().ok()).flatten() {
                    links.next()?;
                    way.pop();
                    waiting.extend(reversed(&text));
                }
            }
        }
        Some(way)
    }

    fn note_program(&mut self, path: &Path, caller: &Caller) {
        let interpreters =
            std::iter::successors(Some(path.to_owned()), |it| program::interpreter(it));
        for (at, path) in interpreters.take(MAX_INTERPRETERS).enumerate() {
            if program::gains_rights(&path, || caller.identity()) {
                self.hinder(Hindrance::Privileged);
            } else if program::has_32_bits(&path) {
                self.hinder(Hindrance::Foreign);
            }
            if at > 0 {
                let is_absolute = path.is_absolute();
                let path = Path::new(&self.root).join(path).components().collect();
                self.note_path(Effect::Read, &Named { path, is_absolute });
            }
        }
    }

    /// Returns what is there, unless that is nothing to track.
    fn note_path(&mut self, effect: Effect, named: &Named) -> Option<Status> {
        let path = &named.path;
        if is_of_the_kernel(path) && !is_within(path, &self.root) {
            return None;
        }
        let status = Status::of_plain(path)?;
        let Some(writing) = effect.writing(status) else {
            // To remove what is not there leaves the same as to remove what is.
            if !self.is_own(path, status) && effect != Effect::Change {
                self.note_reading(effect, named, status);
            }
            return Some(status);
        };
        if self.is_made(path) {
            return Some(status);
        }
        let access = self.access(named, status)?;
        access.writing = access.writing.max(writing);
        if writing == Writing::Whole {
            self.made.insert(path.into());
            self.made.extend(with_real_folder(path).map(OsString::from));
        }
        Some(status)
    }

    /// A file may be written under one name and read under another.
    fn is_own(&self, path: &Path, status: Status) -> bool {
        let is_fresh = || status.stamp().is_some_and(|stamp| !stamp.is_before(self.started));
        self.is_made(path)
            || !self.made.is_empty()
                && is_fresh()
                && with_real_folder(path).is_some_and(|real| self.is_made(&real))
    }

    fn note_reading(&mut self, effect: Effect, named: &Named, status: Status) {
        let path = &named.path;
        let is_root = path.as_os_str() == self.root;
        let Some(access) = self.access(named, status) else { return };
        access.is_unsteady |= access.status != status && access.writing == Writing::Nothing;
        // It has removed the file itself, and learns nothing of it.
        if status == Status::Absent && access.writing > Writing::Stamp {
            return;
        }
        let asks_for_link = matches!(effect, Effect::LookAtEntry | Effect::ReadLink);
        if let Some(text) = asks_for_link.then(|| path.read_link().ok()).flatten() {
            let link = Digest::of(text.as_os_str().as_encoded_bytes());
            access.is_unsteady |= *access.link.get_or_insert(link) != link;
            return;
        }
        access.is_no_link |= asks_for_link && status != Status::Absent;
        if effect == Effect::List {
            access.entries.get_or_insert_with(|| digest_of_entries(path, is_root));
        }
        access.reading = access.reading.max(match effect {
            Effect::ReadLink => Reading::Presence,
            Effect::Read | Effect::Move | Effect::Execute => Reading::Content,
            Effect::Create if status.stamp().is_some() => Reading::Presence,
            _ => Reading::Stamp,
        });
    }

    fn access(&mut self, named: &Named, status: Status) -> Option<&mut Access> {
        if self.paths.len() == MAX_PATHS {
            self.hinder(Hindrance::TooMany);
            return None;
        }
        let access = self.paths.entry(named.path.clone().into()).or_insert(Access {
            status,
            reading: Reading::Nothing,
            writing: Writing::Nothing,
            is_absolute: false,
            is_unsteady: false,
            link: None,
            is_no_link: false,
            entries: None,
        });
        access.is_absolute |= named.is_absolute;
        Some(access)
    }
}

impl Effect {
    /// Whether it is about what a symbolic link leads to, and not about the link.
    fn follows_link(self) -> bool {
        matches!(self, Self::Look | Self::Read | Self::Execute | Self::List | Self::Enter)
    }

    /// `None` if it only looks, as making a folder does when that is there.
    fn writing(self, status: Status) -> Option<Writing> {
        match (self, status) {
            // `mv` tries this before it finds that the file is to go into the folder.
            (Self::Replace, Status::Folder(_)) => None,
            (Self::Replace, _) | (Self::Create | Self::Symlink, Status::Absent) => {
                Some(Writing::Whole)
            }
            (Self::Change, Status::Absent) => None,
            (Self::Change, _) => Some(Writing::Part),
            (Self::Touch, Status::File(_)) => Some(Writing::Stamp),
            _ => None,
        }
    }
}

/// These tell of the machine and the moment, and not of any file.
fn is_of_the_kernel(path: &Path) -> bool {
    ["/proc", "/sys", "/dev"].iter().any(|folder| is_within(path, folder))
        && !is_within(path, "/dev/shm")
}

fn with_real_folder(path: &Path) -> Option<PathBuf> {
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Scene {
        folder: tempfile::TempDir,
        accesses: Accesses,
    }

    impl Scene {
        fn new() -> Self {
            let folder = tempfile::tempdir().unwrap();
            Self { accesses: Accesses::new(folder.path(), folder.path()), folder }
        }

        fn path(&self, name: &str) -> PathBuf {
            self.folder.path().join(name)
        }

        fn note(&mut self, effect: Effect, name: &str) {
            let named = Named { path: self.path(name), is_absolute: false };
            self.accesses.note(effect, &named, &Caller { thread: 0, arguments: [0; 6] });
        }

        fn write(&self, name: &str, content: &str) {
            std::fs::write(self.path(name), content).unwrap();
        }

        fn access(&self, name: &str) -> Option<&Access> {
            self.accesses.paths.get(self.path(name).as_os_str())
        }
    }

    #[test]
    fn what_a_command_has_made_is_no_input_under_any_name() {
        let mut scene = Scene::new();
        std::os::unix::fs::symlink(".", scene.path("here")).unwrap();
        scene.note(Effect::Create, "temporary");
        std::fs::create_dir(scene.path("temporary")).unwrap();
        scene.write("temporary/a", "");
        scene.note(Effect::Read, "temporary/a");
        scene.note(Effect::Read, "here/temporary/a");
        assert_eq!(scene.accesses.paths.len(), 1);
    }

    #[test]
    fn a_file_that_differs_between_two_calls_is_unsteady() {
        let mut scene = Scene::new();
        scene.note(Effect::Look, "a");
        scene.note(Effect::Look, "a");
        assert!(!scene.access("a").unwrap().is_unsteady);
        scene.write("a", "");
        scene.note(Effect::Read, "a");
        assert!(scene.access("a").unwrap().is_unsteady);
    }

    #[test]
    fn a_file_that_is_read_through_the_commands_own_link_is_an_input() {
        let mut scene = Scene::new();
        scene.write("data", "");
        scene.note(Effect::Symlink, "link");
        std::os::unix::fs::symlink("data", scene.path("link")).unwrap();
        scene.note(Effect::Read, "link");
        assert_eq!(scene.access("data").unwrap().reading, Reading::Content);
    }
}
