//! Bazel's cache layout, `ac/HASH` and `cas/HASH`, on anything that keeps files by name.

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::future::try_join_all;
use prost::Message;

use super::backend::{Backend, Content, Described, Result, Trouble};
use super::reapi::{ActionResult, Digest};

const LARGEST_RESULT: u64 = 4 << 20;

#[async_trait]
pub trait Shelf: Send + Sync {
    async fn describe(&self) -> Result<String>;
    async fn get(&self, name: String, limit: u64) -> Result<Option<Bytes>>;
    async fn has(&self, name: String) -> Result<bool>;
    async fn put(&self, name: String, bytes: Bytes) -> Result<()>;
}

pub struct Layout<S>(pub S);

#[async_trait]
impl<S: Shelf> Backend for Layout<S> {
    async fn describe(&self) -> Result<String> {
        self.0.describe().await
    }

    async fn result(&self, action: &Digest) -> Result<Option<ActionResult>> {
        let body = self.0.get(format!("ac/{}", action.hash), LARGEST_RESULT).await?;
        let result = body.map(ActionResult::decode).transpose();
        result.map_err(|_| Trouble::Wrong("something that is no ActionResult".into()))
    }

    async fn put_result(&self, described: &Described, result: &ActionResult) -> Result<()> {
        self.0
            .put(format!("ac/{}", described.action.digest.hash), result.encode_to_vec().into())
            .await
    }

    async fn blob(&self, digest: &Digest) -> Result<Option<Bytes>> {
        self.0.get(format!("cas/{}", digest.hash), digest.size_bytes as u64).await
    }

    async fn has_blob(&self, digest: &Digest) -> Result<bool> {
        self.0.has(format!("cas/{}", digest.hash)).await
    }

    /// These servers check nothing, so writing over what is there mends a damaged copy.
    async fn put_blobs(&self, blobs: &[Content]) -> Result<()> {
        let put =
            |blob: &Content| self.0.put(format!("cas/{}", blob.digest.hash), blob.bytes.clone());
        try_join_all(blobs.iter().map(put)).await.map(drop)
    }
}
