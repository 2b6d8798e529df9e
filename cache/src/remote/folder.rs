//! `file://`: a shared folder.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;

use super::backend::{Result, Trouble};
use super::layout::Shelf;
use super::link::{PIECE, Traffic};

pub struct Folder {
    pub root: PathBuf,
    pub traffic: Arc<Traffic>,
}

impl Folder {
    /// On a thread of its own, since a network file system may never answer.
    async fn visit<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Path, &Traffic) -> io::Result<T> + Send + 'static,
    ) -> Result<T> {
        let root = self.root.clone();
        let traffic = self.traffic.clone();
        let visit = move || {
            // It is never created: it may be a share that is not mounted.
            if !root.is_dir() {
                return Err(Trouble::Unreachable("there is no such folder".into()));
            }
            work(&root, &traffic).map_err(|error| match error.kind() {
                ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
                    Trouble::Refused(error.to_string())
                }
                _ => Trouble::Failed(error.to_string()),
            })
        };
        tokio::task::spawn_blocking(visit).await.unwrap_or(Err(Trouble::GivenUp))
    }
}

#[async_trait]
impl Shelf for Folder {
    async fn describe(&self) -> Result<String> {
        self.visit(|_, _| Ok("a folder".to_owned())).await
    }

    async fn get(&self, name: String, limit: u64) -> Result<Option<Bytes>> {
        self.visit(move |root, traffic| {
            let mut file = match File::open(root.join(name)) {
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
                other => other?.take(limit),
            };
            let mut bytes = Vec::new();
            while (&mut file).take(PIECE as u64).read_to_end(&mut bytes)? > 0 {
                traffic.heard();
            }
            traffic.received(bytes.len());
            Ok(Some(bytes.into()))
        })
        .await
    }

    async fn has(&self, name: String) -> Result<bool> {
        self.visit(move |root, _| root.join(name).try_exists()).await
    }

    async fn put(&self, name: String, bytes: Bytes) -> Result<()> {
        self.visit(move |root, traffic| {
            let path = root.join(name);
            let folder = path.parent().unwrap_or(root);
            fs::create_dir_all(folder)?;
            let mut staged = tempfile::Builder::new()
                .permissions(Permissions::from_mode(0o666))
                .tempfile_in(folder)?;
            bytes
                .chunks(PIECE)
                .try_for_each(|piece| staged.write_all(piece).map(|()| traffic.heard()))?;
            staged.persist(&path)?;
            traffic.sent(bytes.len());
            Ok(())
        })
        .await
    }
}
