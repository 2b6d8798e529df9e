//! One build at a time in a folder, counting the children of a build that was killed.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::io::{FdFlags, fcntl_setfd};
use rustix::process::{Pid, Signal, kill_process};

use super::event::Listener;
use super::interrupt::caught_signal;
use crate::base::diagnostic::{Diagnostic, Result, Severity};
use crate::base::disk::Workspace;

const OWNER_FILE: &str = ".lock";
const CHILDREN_FILE: &str = ".children";
const RETRY_EVERY: Duration = Duration::from_millis(20);

pub struct BuildLock {
    _owner: File,
    owner_path: PathBuf,
    /// Inherited by every child. If bindery is killed, that is how the next build finds and ends
    /// the commands that could still write an output. A build that ends in order deletes the
    /// file, so that a daemon which some tool left running is left alone.
    _children: File,
    children_path: PathBuf,
    /// The build before this one was killed.
    pub follows_a_crash: bool,
}

impl BuildLock {
    pub fn acquire(workspace: &Workspace, folder: &str, listener: &dyn Listener) -> Result<Self> {
        let owner_path = workspace.path(folder).join(OWNER_FILE);
        let children_path = workspace.path(folder).join(CHILDREN_FILE);
        if fs::metadata(&children_path).is_ok_and(|file| holds(Path::new("/proc/self"), &file)) {
            return Err(Diagnostic::error(
                "a task or test cannot start bindery on the project that is being built",
            )
            .help("name the program in `run` or `needs`"));
        }
        let wait = |name: &str, whom: &str| {
            let notice =
                Diagnostic::new(Severity::Info, format!("waiting for {whom}")).code("waiting");
            lock(&workspace.path(folder), name, || listener.diagnostic(&notice))
                .map_err(Diagnostic::io("lock", &format!("{folder}/{name}")))
        };
        let owner = wait(OWNER_FILE, "another bindery in this folder")?;
        let follows_a_crash = fs::metadata(&children_path).inspect(end_holders).is_ok();
        let children = wait(CHILDREN_FILE, "commands that a killed build left running")?;
        fcntl_setfd(&children, FdFlags::empty())
            .map_err(|error| Diagnostic::io("share the lock of", folder)(error.into()))?;
        Ok(Self { _owner: owner, owner_path, _children: children, children_path, follows_a_crash })
    }

    /// Whether this process was started, however indirectly, by the build that holds the folder.
    pub fn is_held_above(workspace: &Workspace, folder: &str) -> bool {
        let Ok(file) = fs::metadata(workspace.path(folder).join(CHILDREN_FILE)) else {
            return false;
        };
        // Many tools close the descriptors that they inherit, so each forebear is asked.
        let parent = |process: &PathBuf| {
            let status = fs::read_to_string(process.join("status")).ok()?;
            let id = status.lines().find_map(|line| line.strip_prefix("PPid:"))?;
            Some(Path::new("/proc").join(id.trim()))
        };
        std::iter::successors(Some("/proc/self".into()), parent).any(|it| holds(&it, &file))
    }

    /// Releases the lock and leaves no file behind.
    pub fn dissolve(mut self) {
        let _ = fs::remove_file(std::mem::take(&mut self.children_path));
        let _ = fs::remove_file(&self.owner_path);
    }
}

impl Drop for BuildLock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.children_path);
    }
}

fn lock(folder: &Path, name: &str, on_wait: impl FnOnce()) -> io::Result<File> {
    let path = &folder.join(name);
    let mut on_wait = Some(on_wait);
    let inode_now = || fs::metadata(path).ok().map(|now| now.ino());
    while caught_signal().is_none() {
        fs::create_dir_all(folder)?;
        let file = File::options().append(true).create(true).open(path)?;
        match file.try_lock() {
            // `clean` may have deleted the file that we opened.
            Ok(()) if inode_now() == Some(file.metadata()?.ino()) => return Ok(file),
            Ok(()) => {}
            Err(TryLockError::Error(error)) => return Err(error),
            Err(TryLockError::WouldBlock) => {
                on_wait.take().into_iter().for_each(|tell| tell());
                std::thread::sleep(RETRY_EVERY);
            }
        }
    }
    Err(io::ErrorKind::Interrupted.into())
}

/// Kills each process that has the file open. Only the descendants of a killed build do.
fn end_holders(file: &fs::Metadata) {
    for process in fs::read_dir("/proc").into_iter().flatten().flatten() {
        let id = process.file_name().to_str().and_then(|name| Pid::from_raw(name.parse().ok()?));
        if let Some(id) = id.filter(|_| holds(&process.path(), file)) {
            let _ = kill_process(id, Signal::KILL);
        }
    }
}

fn holds(process: &Path, file: &fs::Metadata) -> bool {
    fs::read_dir(process.join("fd")).into_iter().flatten().flatten().any(|descriptor| {
        let is_named_so =
            fs::read_link(descriptor.path()).is_ok_and(|target| target.ends_with(CHILDREN_FILE));
        is_named_so
            && fs::metadata(descriptor.path())
                .is_ok_and(|open| (open.dev(), open.ino()) == (file.dev(), file.ino()))
    })
}
