//! The content store: one file per digest.
//!
//! Files go in and out by reflink or copy. A hard link would let `strip` on an output change the
//! cache's copy too.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::{Blob, Digest, Error};

/// Smaller files are not worth the system calls of a reflink attempt.
const REFLINK_FROM: u64 = 1024 * 1024;
/// A temporary file of this age has no writer any more.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

pub struct Store {
    root: PathBuf,
}

impl Store {
    pub fn new(root: PathBuf) -> Self {
        Self { root }
    }

    pub fn path(&self, digest: Digest) -> PathBuf {
        let hex = digest.to_string();
        self.root.join(&hex[..2]).join(&hex[2..])
    }

    pub fn put(&self, blob: &Blob, source: &Path) -> Result<(), Error> {
        let path = self.path(blob.digest);
        if fs::metadata(&path).is_ok_and(|stored| stored.len() == blob.size) {
            return Ok(());
        }
        let folder = path.parent().expect("a blob lies in a folder");
        let write = || {
            let plain = Blob { executable: false, ..*blob };
            let staged = tempfile::Builder::new().make_in(folder, |to| copy(&plain, source, to))?;
            // The source changed since it was hashed: leave it out rather than file it wrongly.
            if *staged.as_file() {
                staged.persist(&path).map_err(|failure| failure.error)?;
            }
            Ok(())
        };
        write()
            .or_else(|error: io::Error| match error.kind() {
                ErrorKind::NotFound => fs::create_dir_all(folder).and_then(|()| write()),
                _ => Err(error),
            })
            .map_err(Error::at(&path))
    }

    /// Copies a blob to `destination`, which must not exist. `false` if it is absent or damaged.
    pub fn get(&self, blob: &Blob, destination: &Path) -> Result<bool, Error> {
        let path = self.path(blob.digest);
        let copied = copy(blob, &path, destination);
        if !matches!(copied, Ok(true)) {
            let _ = fs::remove_file(destination);
        }
        match copied {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            other => other.map_err(Error::at(&path)),
        }
    }

    pub fn is_sound(&self, digest: Digest) -> bool {
        Digest::of_file(&self.path(digest)).is_ok_and(|found| found == digest)
    }

    pub fn remove(&self, digest: Digest) -> Result<(), Error> {
        let path = self.path(digest);
        match fs::remove_file(&path) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(Error::at(&path)(error)),
            _ => Ok(()),
        }
    }

    /// Every blob with its size. Sweeps up what killed writers left behind.
    pub fn inventory(&self) -> Vec<(Digest, u64)> {
        let children = |path: &Path| fs::read_dir(path).into_iter().flatten().flatten();
        let mut blobs = Vec::new();
        for folder in children(&self.root) {
            for file in children(&folder.path()) {
                let Ok(metadata) = file.metadata() else { continue };
                let hex = format!("{}{}", folder.file_name().display(), file.file_name().display());
                if let Some(digest) = Digest::from_hex(&hex) {
                    blobs.push((digest, metadata.len()));
                } else if metadata
                    .modified()
                    .is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED_AFTER))
                {
                    let _ = fs::remove_file(file.path());
                }
            }
        }
        blobs
    }
}

/// Copies `from` to the new file `to`, and tells whether the copy holds the blob's bytes.
fn copy(blob: &Blob, from: &Path, to: &Path) -> io::Result<bool> {
    let mode = if blob.executable { 0o777 } else { 0o666 };
    let create = || OpenOptions::new().write(true).create_new(true).mode(mode).open(to);
    let fill = |mut file: File| {
        if blob.size < REFLINK_FROM {
            let bytes = fs::read(from)?;
            file.write_all(&bytes)?;
            return Ok(Digest::of(&bytes) == blob.digest);
        }
        // A reflink brings the source's mode along; keep the one that the umask gave.
        let permissions = Permissions::from_mode(file.metadata()?.permissions().mode());
        fs::remove_file(to)?;
        reflink_copy::reflink_or_copy(from, to)?;
        fs::set_permissions(to, permissions)?;
        Ok(Digest::of_file(to)? == blob.digest)
    };
    fill(create()?).inspect_err(|_| drop(fs::remove_file(to)))
}
