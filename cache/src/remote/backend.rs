//! What a remote store must do, in the terms of the Remote Execution API.

use std::fmt::Write;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use prost::Message;

use super::reapi::{Action, ActionResult, Command, Digest};

/// Files are held in memory on their way.
pub const LARGEST_FILE: u64 = 1 << 30;

#[async_trait]
pub trait Backend: Send + Sync {
    /// Reaches the server if that can be done without a look-up, and tells what it offers.
    async fn describe(&self) -> Result<String>;
    async fn result(&self, action: &Digest) -> Result<Option<ActionResult>>;
    async fn put_result(&self, action: &Described, result: &ActionResult) -> Result<()>;
    /// Not yet verified, but no longer than the digest says.
    async fn blob(&self, digest: &Digest) -> Result<Option<Bytes>>;
    async fn has_blob(&self, digest: &Digest) -> Result<bool>;
    async fn put_blobs(&self, blobs: &[Content]) -> Result<()>;
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum Trouble {
    #[error("cannot be reached: {0}")]
    Unreachable(String),
    #[error("has not answered for {0:?}")]
    Silent(Duration),
    #[error("refuses us: {0}")]
    Refused(String),
    #[error("cannot be used: {0}")]
    Unsuitable(String),
    /// Worth one more try.
    #[error("failed: {0}")]
    Failed(String),
    #[error("has dropped a file that one of its entries names")]
    Evicted,
    #[error("gave an answer that is rejected: {0}")]
    Wrong(String),
    #[error("is no longer asked")]
    GivenUp,
}

pub type Result<T, E = Trouble> = std::result::Result<T, E>;

/// The innermost cause, which is the one that people can act on.
pub fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |error| error.source());
    chain.last().unwrap_or(error).to_string()
}

/// Bytes with their SHA-256 digest.
#[derive(Clone)]
pub struct Content {
    pub digest: Digest,
    pub bytes: Bytes,
}

impl Content {
    pub fn new(bytes: impl Into<Bytes>) -> Self {
        let bytes = bytes.into();
        let hash = sha256(&bytes);
        Self { digest: Digest { hash, size_bytes: bytes.len() as i64 }, bytes }
    }

    pub fn of(message: &impl Message) -> Self {
        Self::new(message.encode_to_vec())
    }
}

pub fn sha256(bytes: &[u8]) -> String {
    hex(ring::digest::digest(&ring::digest::SHA256, bytes).as_ref())
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    })
}

/// A digest from a server goes into paths and sizes buffers, so it is checked first.
pub fn checked(digest: Option<&Digest>) -> Result<&Digest> {
    let is_hex = |c: char| matches!(c, '0'..='9' | 'a'..='f');
    let digest = digest.filter(|digest| digest.hash.len() == 64 && digest.hash.chars().all(is_hex));
    digest
        .filter(|digest| (0..=LARGEST_FILE as i64).contains(&digest.size_bytes))
        .ok_or_else(|| Trouble::Wrong("a digest that is malformed, or of more than 1 GiB".into()))
}

/// An action and its command, encoded.
pub struct Described {
    pub action: Content,
    pub command: Content,
}

impl Described {
    pub fn new(command: &Command, action: Action) -> Self {
        let command = Content::of(command);
        Self {
            action: Content::of(&Action { command_digest: Some(command.digest.clone()), ..action }),
            command,
        }
    }
}
