//! `grpc://` and `grpcs://`: the cache services of the Remote Execution API.

use std::sync::Arc;

use async_trait::async_trait;
use bazel_remote_apis::google::bytestream::byte_stream_client::ByteStreamClient;
use bazel_remote_apis::google::bytestream::{ReadRequest, WriteRequest};
use bytes::Bytes;
use futures_util::future::try_join_all;
use futures_util::stream;
use ring::rand::{SystemRandom, generate};
use tokio::sync::{Semaphore, mpsc, oneshot};

use super::backend::{Backend, Content, Described, Result, Trouble, hex};
use super::channel::{Connection, Offer, found, status_of, trouble};
use super::link::PIECE;
use super::reapi::action_cache_client::ActionCacheClient;
use super::reapi::content_addressable_storage_client::ContentAddressableStorageClient as StorageClient;
use super::reapi::{self, ActionResult, Digest, compressor};

const ZSTD: i32 = compressor::Value::Zstd as i32;
/// What a blob adds to a batch besides its bytes.
const FRAMING: usize = 128;
/// While this many batches are on their way, further reads gather for the next.
const BATCHES_AT_ONCE: usize = 4;

type Read = (Digest, oneshot::Sender<Result<Option<Bytes>>>);

pub struct Grpc {
    pub connection: Arc<Connection>,
    reads: mpsc::UnboundedSender<Read>,
}

impl Grpc {
    pub fn new(connection: Connection) -> Self {
        let connection = Arc::new(connection);
        let (reads, waiting) = mpsc::unbounded_channel();
        tokio::spawn(gather_reads(connection.clone(), waiting));
        Self { connection, reads }
    }
}

fn weight(digest: &Digest) -> usize {
    digest.size_bytes as usize + FRAMING
}

fn batches<T>(
    items: impl IntoIterator<Item = T>,
    limit: usize,
    weigh: impl Fn(&T) -> usize,
) -> Vec<Vec<T>> {
    let mut batches = Vec::<Vec<T>>::new();
    let mut room = 0;
    for item in items {
        let weight = weigh(&item);
        match batches.last_mut().filter(|_| weight <= room) {
            Some(batch) => batch.push(item),
            None => {
                batches.push(vec![item]);
                room = limit;
            }
        }
        room = room.saturating_sub(weight);
    }
    batches
}

/// Puts the small reads of all actions into common batches.
async fn gather_reads(connection: Arc<Connection>, mut waiting: mpsc::UnboundedReceiver<Read>) {
    let places = Arc::new(Semaphore::new(BATCHES_AT_ONCE));
    loop {
        let mut reads = Vec::new();
        let place = Arc::new(places.clone().acquire_owned().await);
        if waiting.recv_many(&mut reads, usize::MAX).await == 0 {
            return;
        }
        // Whoever sent a read has had the offer.
        let Ok(offer) = connection.offer().await else { continue };
        for batch in batches(reads, offer.batch_limit, |(digest, _)| weight(digest)) {
            let connection = connection.clone();
            let place = place.clone();
            tokio::spawn(async move {
                read_batch(&connection, offer, batch).await;
                drop(place);
            });
        }
    }
}

async fn read_batch(connection: &Connection, offer: Offer, reads: Vec<Read>) {
    let mut digests: Vec<_> = reads.iter().map(|(digest, _)| digest.clone()).collect();
    digests.sort_by(|one, other| one.hash.cmp(&other.hash));
    digests.dedup();
    let request = reapi::BatchReadBlobsRequest {
        instance_name: connection.instance.clone(),
        digests,
        acceptable_compressors: offer.has_zstd.then_some(ZSTD).into_iter().collect(),
        ..Default::default()
    };
    let answer = StorageClient::new(connection.service()).batch_read_blobs(request).await;
    let answer = answer.map(|answer| answer.into_inner().responses).map_err(trouble);
    for (digest, reply) in reads {
        let _ = reply.send(answer.as_ref().map_err(Clone::clone).and_then(|blobs| {
            let Some(blob) = blobs.iter().find(|blob| blob.digest.as_ref() == Some(&digest)) else {
                return Ok(None);
            };
            connection.traffic.received(blob.data.len());
            let is_there = found(status_of(blob.status.as_ref()))?;
            is_there
                .map(|()| unpacked(blob.data.clone(), blob.compressor == ZSTD, &digest))
                .transpose()
        }));
    }
}

fn unpacked(bytes: Vec<u8>, is_zstd: bool, digest: &Digest) -> Result<Bytes> {
    let bytes = if is_zstd {
        zstd::bulk::decompress(&bytes, digest.size_bytes as usize)
    } else {
        Ok(bytes)
    };
    bytes
        .map(Bytes::from)
        .map_err(|_| Trouble::Wrong("bytes that do not decompress to their size".into()))
}

async fn packed(blob: &Content, is_zstd: bool) -> Result<Bytes> {
    let bytes = blob.bytes.clone();
    if !is_zstd {
        return Ok(bytes);
    }
    let packed = tokio::task::spawn_blocking(move || zstd::bulk::compress(&bytes, 1)).await;
    packed
        .map_err(|_| Trouble::GivenUp)?
        .map(Bytes::from)
        .map_err(|error| Trouble::Failed(error.to_string()))
}

fn resource(connection: &Connection, middle: &str, is_zstd: bool, digest: &Digest) -> String {
    let kind = if is_zstd { "compressed-blobs/zstd" } else { "blobs" };
    let name =
        format!("{}/{middle}{kind}/{}/{}", connection.instance, digest.hash, digest.size_bytes);
    name.trim_start_matches('/').to_owned()
}

async fn read_stream(
    connection: &Connection,
    offer: Offer,
    digest: &Digest,
) -> Result<Option<Bytes>> {
    let request = ReadRequest {
        resource_name: resource(connection, "", offer.has_zstd, digest),
        ..Default::default()
    };
    let Some(answer) = found(ByteStreamClient::new(connection.service()).read(request).await)?
    else {
        return Ok(None);
    };
    let mut pieces = answer.into_inner();
    let mut body = Vec::new();
    let limit = zstd::zstd_safe::compress_bound(digest.size_bytes as usize) as u64;
    loop {
        match found(pieces.message().await)? {
            None => return Ok(None),
            Some(None) => return unpacked(body, offer.has_zstd, digest).map(Some),
            Some(Some(piece)) => connection.traffic.gather(&mut body, &piece.data, limit)?,
        }
    }
}

async fn write_stream(connection: &Connection, offer: Offer, blob: &Content) -> Result<()> {
    let random: [u8; 16] = generate(&SystemRandom::new()).map_err(|_| Trouble::GivenUp)?.expose();
    let id = hex(&random);
    let upload = format!(
        "uploads/{}-{}-4{}-8{}-{}/",
        &id[..8],
        &id[8..12],
        &id[13..16],
        &id[17..20],
        &id[20..]
    );
    let name = resource(connection, &upload, offer.has_zstd, &blob.digest);
    let bytes = packed(blob, offer.has_zstd).await?;
    let traffic = connection.traffic.clone();
    let length = bytes.len();
    let pieces = (0..length).step_by(PIECE).map(move |start| {
        let end = length.min(start + PIECE);
        traffic.heard();
        traffic.sent(end - start);
        WriteRequest {
            resource_name: name.clone(),
            write_offset: start as i64,
            finish_write: end == length,
            data: bytes[start..end].to_vec(),
        }
    });
    let answer = ByteStreamClient::new(connection.service())
        .write(stream::iter(pieces))
        .await
        .map_err(trouble)?;
    // A server that has the blob already stops early, with its plain size or -1.
    let committed = answer.into_inner().committed_size;
    if [length as i64, blob.digest.size_bytes, -1].contains(&committed) {
        return Ok(());
    }
    Err(Trouble::Failed(format!("it took {committed} of {length} bytes")))
}

async fn write_batch(connection: &Connection, offer: Offer, blobs: Vec<&Content>) -> Result<()> {
    let mut requests = Vec::new();
    for blob in blobs {
        let packed = packed(blob, offer.has_zstd_batches).await?;
        let (data, compressor) =
            if packed.len() < blob.bytes.len() { (&packed, ZSTD) } else { (&blob.bytes, 0) };
        connection.traffic.sent(data.len());
        let digest = Some(blob.digest.clone());
        requests.push(reapi::batch_update_blobs_request::Request {
            digest,
            data: data.to_vec(),
            compressor,
        });
    }
    let request = reapi::BatchUpdateBlobsRequest {
        instance_name: connection.instance.clone(),
        requests,
        ..Default::default()
    };
    let answer = StorageClient::new(connection.service())
        .batch_update_blobs(request)
        .await
        .map_err(trouble)?;
    connection.traffic.heard();
    answer
        .get_ref()
        .responses
        .iter()
        .try_for_each(|blob| status_of(blob.status.as_ref()).map_err(trouble))
}

async fn missing(connection: &Connection, blob_digests: Vec<Digest>) -> Result<Vec<Digest>> {
    let request = reapi::FindMissingBlobsRequest {
        instance_name: connection.instance.clone(),
        blob_digests,
        ..Default::default()
    };
    let answer = StorageClient::new(connection.service())
        .find_missing_blobs(request)
        .await
        .map_err(trouble)?;
    connection.traffic.heard();
    Ok(answer.into_inner().missing_blob_digests)
}

#[async_trait]
impl Backend for Grpc {
    async fn describe(&self) -> Result<String> {
        let offer = self.connection.ask_offer().await?;
        let compression = if offer.has_zstd { "zstd" } else { "no compression" };
        Ok(format!(
            "the Remote Execution API, with batches of {} KiB and {compression}",
            offer.batch_limit / 1024
        ))
    }

    async fn result(&self, action: &Digest) -> Result<Option<ActionResult>> {
        self.connection.offer().await?;
        let request = reapi::GetActionResultRequest {
            instance_name: self.connection.instance.clone(),
            action_digest: Some(action.clone()),
            ..Default::default()
        };
        let answer =
            ActionCacheClient::new(self.connection.service()).get_action_result(request).await;
        Ok(found(answer)?.map(tonic::Response::into_inner))
    }

    async fn put_result(&self, described: &Described, result: &ActionResult) -> Result<()> {
        self.put_blobs(&[described.action.clone(), described.command.clone()]).await?;
        let request = reapi::UpdateActionResultRequest {
            instance_name: self.connection.instance.clone(),
            action_digest: Some(described.action.digest.clone()),
            action_result: Some(result.clone()),
            ..Default::default()
        };
        let answer =
            ActionCacheClient::new(self.connection.service()).update_action_result(request).await;
        answer.map(drop).map_err(|status| match status.code() {
            // How some servers say that they are read-only.
            tonic::Code::Unimplemented => Trouble::Refused(status.message().to_owned()),
            _ => trouble(status),
        })
    }

    async fn blob(&self, digest: &Digest) -> Result<Option<Bytes>> {
        let offer = self.connection.offer().await?;
        if weight(digest) > offer.batch_limit {
            return read_stream(&self.connection, offer, digest).await;
        }
        let (reply, answer) = oneshot::channel();
        let _ = self.reads.send((digest.clone(), reply));
        answer.await.unwrap_or(Err(Trouble::GivenUp))
    }

    async fn has_blob(&self, digest: &Digest) -> Result<bool> {
        Ok(missing(&self.connection, vec![digest.clone()]).await?.is_empty())
    }

    async fn put_blobs(&self, blobs: &[Content]) -> Result<()> {
        let connection = &*self.connection;
        let offer = self.connection.offer().await?;
        let mut blobs: Vec<_> = blobs.iter().filter(|blob| !blob.bytes.is_empty()).collect();
        blobs.sort_by_key(|blob| &blob.digest.hash);
        blobs.dedup_by_key(|blob| &blob.digest.hash);
        let questions =
            batches(blobs.iter().map(|blob| blob.digest.clone()), offer.batch_limit, |_| FRAMING);
        let absent =
            try_join_all(questions.into_iter().map(|digests| missing(connection, digests)))
                .await?
                .concat();
        blobs.retain(|blob| absent.contains(&blob.digest));
        let (small, large): (Vec<_>, Vec<_>) =
            blobs.into_iter().partition(|blob| weight(&blob.digest) <= offer.batch_limit);
        for batch in batches(small, offer.batch_limit, |blob| weight(&blob.digest)) {
            write_batch(connection, offer, batch).await?;
        }
        for blob in large {
            write_stream(connection, offer, blob).await?;
        }
        Ok(())
    }
}
