//! One build at a time in a folder, counting the children of a build that was killed.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use rustix::io::{FdFlags, fcntl_setfd};

use super::event::Listener;
use super::interrupt::caught_signal;
use crate::diagnostic::{Diagnostic, Result, Severity};

const RETRY_EVERY: Duration = Duration::from_millis(20);

pub struct BuildLock {
    _owner: File,
    owner_path: String,
    /// Inherited by every child. If bindery is killed, its compilers keep this locked for as long
    /// as they could still write an output. A build that ends in order deletes the file, so that
    /// a daemon which some tool left running holds up nobody.
    _children: File,
    children_path: String,
}

impl BuildLock {
    pub fn acquire(folder: &str, listener: &dyn Listener) -> Result<Self> {
        let [owner_path, children_path] =
            [".lock", ".children"].map(|name| format!("{folder}/{name}"));
        let wait = |path: &str, whom: &str| {
            let notice =
                Diagnostic::new(Severity::Info, format!("waiting for {whom}")).code("waiting");
            lock(folder, path, || listener.diagnostic(&notice))
                .map_err(Diagnostic::io("lock", path))
        };
        let owner = wait(&owner_path, "another bindery in this folder")?;
        let children = wait(&children_path, "commands that a killed build left running")?;
        fcntl_setfd(&children, FdFlags::empty())
            .map_err(|error| Diagnostic::io("share", &children_path)(error.into()))?;
        Ok(Self { _owner: owner, owner_path, _children: children, children_path })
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

fn lock(folder: &str, path: &str, on_wait: impl FnOnce()) -> io::Result<File> {
    let mut on_wait = Some(on_wait);
    while caught_signal().is_none() {
        fs::create_dir_all(folder)?;
        let file = File::options().append(true).create(true).open(path)?;
        match file.try_lock() {
            // `clean` may have deleted the file that we opened.
            Ok(())
                if fs::metadata(path).map(|now| now.ino()).ok() == Some(file.metadata()?.ino()) =>
            {
                return Ok(file);
            }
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
