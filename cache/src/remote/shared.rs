//! A remote cache: look-ups, and uploads in the background.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::SystemTime;

use bytes::Bytes;
use futures_util::future::{join_all, try_join_all};
use parking_lot::Mutex;
use tokio::runtime::Runtime;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::task::JoinHandle;

use super::address::Protocol;
use super::backend::{Backend, Content, LARGEST_FILE, Result, Trouble, checked};
use super::channel::Connection;
use super::folder::Folder;
use super::grpc::Grpc;
use super::layout::Layout;
use super::link::{Complaint, Link, MOST_FAILURES, Tally};
use super::record::{Key, Variant};
use super::s3::Bucket;
use super::web::Web;
use super::{Settings, runtime};
use crate::{Blob, Digest, Entry};

const UPLOADS_AT_ONCE: usize = 16;
/// For all files that are on their way.
const MEGABYTES_AT_ONCE: u32 = 512;

pub struct RemoteCache {
    runtime: &'static Runtime,
    server: Arc<Server>,
    uploads: Mutex<Vec<JoinHandle<()>>>,
}

struct Server {
    backend: Box<dyn Backend>,
    link: Link,
    failed_uploads: AtomicU32,
    upload_places: Semaphore,
    memory: Semaphore,
}

/// An entry, and the verified bytes of each output that it has.
pub struct Download<'a> {
    pub entry: Entry,
    pub files: Vec<Bytes>,
    _memory: Option<SemaphorePermit<'a>>,
}

pub struct Checkup {
    /// What kind of server it is.
    pub read: Result<String, Complaint>,
    /// Tried only if reading works.
    pub write: Option<Result<(), Complaint>>,
}

impl RemoteCache {
    pub fn open(settings: &Settings) -> Result<Self> {
        let runtime = runtime()?;
        let link = Link::new(settings);
        let Settings { address, credentials, .. } = settings;
        let traffic = link.traffic.clone();
        let _inside = runtime.enter();
        let backend: Box<dyn Backend> = match address.protocol {
            Protocol::Grpc => Box::new(Grpc::new(Connection::new(address, credentials, traffic)?)),
            Protocol::Http => Box::new(Layout(Web::new(address, credentials, traffic)?)),
            Protocol::S3 => Box::new(Layout(Bucket::new(address, credentials, traffic)?)),
            Protocol::Folder => {
                Box::new(Layout(Folder { root: format!("/{}", address.path()).into(), traffic }))
            }
        };
        let server = Server {
            backend,
            link,
            failed_uploads: 0.into(),
            upload_places: Semaphore::new(UPLOADS_AT_ONCE),
            memory: Semaphore::new(MEGABYTES_AT_ONCE as usize),
        };
        Ok(Self { runtime, server: Arc::new(server), uploads: Mutex::default() })
    }

    /// The newest entry of `key` that `applies` accepts. Any trouble comes to a miss.
    pub fn find<T>(
        &self,
        key: Key,
        mut applies: impl FnMut(&Entry) -> Option<T>,
    ) -> Option<(Download<'_>, T)> {
        let server = &*self.server;
        let found = self.runtime.block_on(async {
            let variants = server.variants(key).await?;
            let fitting =
                variants.into_iter().find_map(|variant| Some((applies(&variant.entry)?, variant)));
            let Some((found, variant)) = fitting else { return Ok(None) };
            Ok(Some((server.download(variant).await?, found)))
        });
        let found = found.map_err(|trouble| server.link.note(trouble)).ok()?;
        let traffic = &server.link.traffic;
        traffic.count(|tally| if found.is_some() { tally.hits += 1 } else { tally.misses += 1 });
        found
    }

    /// Starts to upload an entry; `files` are the outputs that it has. Unless `replaces`, one
    /// that the server has already is left alone.
    pub fn upload(&self, key: Key, entry: Entry, files: Vec<PathBuf>, replaces: bool) {
        let server = self.server.clone();
        self.uploads.lock().push(self.runtime.spawn(async move {
            let _place = server.upload_places.acquire().await;
            match server.upload(key, entry, files, replaces).await {
                // We may still have the right to read.
                Err(Trouble::Refused(cause)) => {
                    server.failed_uploads.store(MOST_FAILURES, Relaxed);
                    server.link.record(Trouble::Refused(format!("{cause}, to an upload")));
                }
                Err(Trouble::Failed(cause)) => {
                    server.failed_uploads.fetch_add(1, Relaxed);
                    server.link.record(Trouble::Failed(format!("{cause}, in an upload")));
                }
                Err(trouble) => server.link.note(trouble),
                Ok(()) => {}
            }
        }));
    }

    /// Waits for the uploads, and tells what has passed since the last call.
    pub fn finish(&self) -> Tally {
        let uploads = std::mem::take(&mut *self.uploads.lock());
        self.runtime.block_on(join_all(uploads));
        self.server.link.take_tally()
    }

    pub fn first_trouble(&self) -> Option<Complaint> {
        self.server.link.first_trouble()
    }

    /// Looks an entry up, writes it, and reads it back.
    pub fn check(&self) -> Checkup {
        let server = &*self.server;
        let note = format!("{:?}", SystemTime::now());
        let key = Key { digest: Digest::of(note.as_bytes()), outputs: 1 };
        let read = self.runtime.block_on(async {
            let kind = server.link.ask(|| server.backend.describe()).await?;
            server.variants(key).await.map(|_| kind)
        });
        let write = async {
            let blob = Blob { digest: key.digest, size: note.len() as u64, executable: false };
            let entry = Entry { outputs: vec![Some(blob)], ..Entry::default() };
            server.store(key, entry, vec![Content::new(note.clone())], Vec::new()).await?;
            let lost = || Trouble::Failed("it accepts an entry but does not give it back".into());
            server.download(server.variants(key).await?.pop().ok_or_else(lost)?).await.map(drop)
        };
        let complain = |trouble| server.link.complaint(&trouble);
        Checkup {
            write: read.is_ok().then(|| self.runtime.block_on(write).map_err(complain)),
            read: read.map_err(complain),
        }
    }
}

impl Server {
    async fn variants(&self, key: Key) -> Result<Vec<Variant>> {
        let action = key.described().action.digest;
        let Some(result) = self.link.ask(|| self.backend.result(&action)).await? else {
            return Ok(Vec::new());
        };
        key.decode(&self.link.download(&*self.backend, key.list_in(&result)?).await?)
    }

    async fn reserve(&self, entry: &Entry) -> Option<SemaphorePermit<'_>> {
        let megabytes = entry.blobs().map(|blob| blob.size >> 20).fold(0, u64::saturating_add);
        self.memory.acquire_many(megabytes.min(MEGABYTES_AT_ONCE.into()) as u32).await.ok()
    }

    async fn download(&self, variant: Variant) -> Result<Download<'_>> {
        let digests: Vec<_> = variant.digests().collect();
        let memory = self.reserve(&variant.entry).await;
        let fetch = |digest| self.link.download(&*self.backend, Some(digest));
        let files = try_join_all(digests.iter().map(fetch)).await?;
        let is_sound = |(blob, bytes): (&Blob, &Bytes)| Digest::of(bytes) == blob.digest;
        if !variant.entry.blobs().zip(&files).all(is_sound) {
            return Err(Trouble::Wrong("an entry whose two hashes of a file disagree".into()));
        }
        Ok(Download { entry: variant.entry, files, _memory: memory })
    }

    async fn upload(
        &self,
        key: Key,
        entry: Entry,
        files: Vec<PathBuf>,
        replaces: bool,
    ) -> Result<()> {
        if self.failed_uploads.load(Relaxed) >= MOST_FAILURES
            || entry.blobs().any(|blob| blob.size > LARGEST_FILE)
        {
            return Ok(());
        }
        let older = match self.variants(key).await {
            Err(Trouble::Evicted | Trouble::Wrong(_)) => Vec::new(),
            other => other?,
        };
        let listed = older.iter().find(|older| older.entry.conditions == entry.conditions);
        if let Some(listed) = listed.filter(|_| !replaces)
            && self.has_files_of(listed).await?
        {
            return Ok(());
        }
        let _memory = self.reserve(&entry).await;
        let blobs: Vec<_> = entry.blobs().copied().collect();
        let read = |(path, blob): (&PathBuf, Blob)| {
            let bytes = std::fs::read(path).ok()?;
            (Digest::of(&bytes) == blob.digest).then(|| Content::new(bytes))
        };
        let read_all = move || files.iter().zip(blobs).map(read).collect();
        // A file that has changed since is left out with its entry.
        match tokio::task::spawn_blocking(read_all).await {
            Ok(Some(contents)) => self.store(key, entry, contents, older).await,
            _ => Ok(()),
        }
    }

    async fn has_files_of(&self, variant: &Variant) -> Result<bool> {
        let digests: Vec<_> = variant.digests().filter(|digest| digest.size_bytes != 0).collect();
        for digest in digests {
            if checked(Some(&digest)).is_err()
                || !self.link.ask(|| self.backend.has_blob(&digest)).await?
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn store(
        &self,
        key: Key,
        entry: Entry,
        mut contents: Vec<Content>,
        older: Vec<Variant>,
    ) -> Result<()> {
        let hashes = contents.iter().map(|content| content.digest.hash.clone()).collect();
        let (list, result) =
            key.encode(Variant { entry: Entry { basis: Vec::new(), ..entry }, hashes }, older);
        contents.push(list);
        self.link.ask(|| self.backend.put_blobs(&contents)).await?;
        let described = key.described();
        self.link.ask(|| self.backend.put_result(&described, &result)).await?;
        self.link.traffic.count(|tally| tally.uploads += 1);
        Ok(())
    }
}
