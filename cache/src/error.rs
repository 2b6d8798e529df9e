//! The ways in which the cache fails. None of them may fail a build.

use std::io;
use std::path::{Path, PathBuf};

use rusqlite::ErrorCode;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{}: {source}", path.display())]
    Io { path: PathBuf, source: io::Error },
    #[error("its index cannot be used: {0}")]
    Index(#[from] rusqlite::Error),
    #[error("its index was damaged or deleted, and starts again empty")]
    IndexReset,
    #[error("an entry of its index was damaged, and is dropped")]
    DamagedEntry,
    #[error("{} was damaged or deleted, and is dropped", .0.display())]
    DamagedBlob(PathBuf),
}

impl Error {
    pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io { path: path.to_owned(), source }
    }

    /// Whether the cache has mended the fault and is still worth using.
    pub fn is_mended(&self) -> bool {
        matches!(self, Self::IndexReset | Self::DamagedEntry | Self::DamagedBlob(_))
    }

    pub(crate) fn is_index_damage(&self) -> bool {
        match self {
            Self::Index(rusqlite::Error::SqliteFailure(failure, _)) => matches!(
                failure.code,
                // `Unknown` is a plain SQL error, which our fixed statements only meet in a broken schema.
                ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown
            ),
            Self::Index(_) => true,
            _ => false,
        }
    }
}
