//! The cache folder: store and index together, with batched writes and the size limit.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;

use crate::index::{Index, Use};
use crate::remote::Tally;
use crate::store::Store;
use crate::{Blob, Digest, Entry, Error};

/// The format's version. Another format takes another subfolder, so releases can share a cache folder.
const FORMAT: &str = "v1";
const INDEX: &str = "index.sqlite";
const BATCH_AGE: Duration = Duration::from_secs(1);
/// Tells backup tools to pass the folder over.
const CACHEDIR_TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55\n";

#[derive(Debug, PartialEq, Eq)]
pub struct Stats {
    pub bytes: u64,
    pub entries: u64,
    pub files: u64,
    pub hits: u64,
    pub misses: u64,
    pub remote: Tally,
}

/// What `Cache::verify` read, and what it dropped.
#[derive(Debug, PartialEq, Eq)]
pub struct Verified {
    pub files: usize,
    pub damaged_files: usize,
    pub damaged_entries: usize,
}

pub struct Cache {
    folder: PathBuf,
    limit: u64,
    store: Store,
    was_reset: bool,
    state: Mutex<State>,
}

struct State {
    index: Index,
    uses: Vec<Use>,
    misses: u32,
    flushed: Instant,
}

impl Cache {
    pub fn open(root: &Path, limit: u64) -> Result<Self, Error> {
        let folder = root.join(FORMAT);
        fs::create_dir_all(&folder).map_err(Error::at(&folder))?;
        let store = Store::new(folder.join("blobs"));
        let (index, was_reset) = match open_index(&folder, &store, false) {
            Err(error) if error.is_index_damage() => (open_index(&folder, &store, true)?.0, true),
            other => other?,
        };
        let state = State { index, uses: Vec::new(), misses: 0, flushed: Instant::now() };
        Ok(Self { folder, limit, store, was_reset, state: Mutex::new(state) })
    }

    /// Whether `open` found the index damaged or deleted.
    pub fn was_reset(&self) -> bool {
        self.was_reset
    }

    /// The most recently used entry of `key` that `applies` accepts.
    pub fn find<T>(
        &self,
        key: Digest,
        mut applies: impl FnMut(&Entry) -> Option<T>,
    ) -> Result<Option<(Entry, T)>, Error> {
        for variant in self.with_index(|index| index.variants(key))? {
            let Some(sealed) = self.with_index(|index| index.sealed(key, variant))? else {
                continue;
            };
            let Some(entry) = Entry::unseal(key, &sealed) else {
                self.with_index(|index| index.forget(&[(key, variant)], &[]))?;
                return Err(Error::DamagedEntry);
            };
            if let Some(found) = applies(&entry) {
                return Ok(Some((entry, found)));
            }
        }
        Ok(None)
    }

    /// The last used entry of `key`, or else the newest of its family, whatever its conditions.
    pub fn nearest(&self, key: Digest, family: Digest) -> Result<Option<Entry>, Error> {
        self.with_index(|index| {
            let own = index.variants(key)?.first().map(|&variant| (key, variant));
            let nearest = if own.is_some() { own } else { index.newest_of(family)? };
            let Some((key, variant)) = nearest else { return Ok(None) };
            Ok(index.sealed(key, variant)?.and_then(|sealed| Entry::unseal(key, &sealed)))
        })
    }

    /// Copies a blob to a new file. `false` if it was evicted a moment ago.
    pub fn restore(&self, blob: &Blob, destination: &Path) -> Result<bool, Error> {
        if self.store.get(blob, destination)? {
            return Ok(true);
        }
        self.store.remove(blob.digest)?;
        if !self.with_index(|index| index.has_blob(blob.digest))? {
            return Ok(false);
        }
        self.with_index(|index| index.forget(&[], &[blob.digest]))?;
        Err(Error::DamagedBlob(self.store.path(blob.digest)))
    }

    /// Drops every entry of a key.
    pub fn forget(&self, key: Digest) -> Result<(), Error> {
        self.with_index(|index| {
            let entries: Vec<_> =
                index.variants(key)?.into_iter().map(|variant| (key, variant)).collect();
            index.forget(&entries, &[])
        })
    }

    pub fn note_hit(&self, key: Digest, entry: &Entry) -> Result<(), Error> {
        self.note_use(key, entry, None)
    }

    pub fn note_miss(&self) {
        self.state.lock().misses += 1;
    }

    pub fn note_remote(&self, tally: Tally) -> Result<(), Error> {
        self.with_index(|index| index.add_remote(tally))
    }

    /// Stores an entry. Its `family` is the same for all that make one output. `files` holds a path for each of its outputs.
    pub fn insert(
        &self,
        key: Digest,
        family: Digest,
        entry: &Entry,
        files: &[impl AsRef<Path>],
    ) -> Result<(), Error> {
        for (blob, file) in entry.outputs.iter().zip(files.iter().map(AsRef::as_ref)) {
            if let Some(blob) = blob {
                self.store.put(blob, file)?;
            }
        }
        self.note_use(key, entry, Some((family, entry.seal(key))))
    }

    fn note_use(
        &self,
        key: Digest,
        entry: &Entry,
        sealed: Option<(Digest, Vec<u8>)>,
    ) -> Result<(), Error> {
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as i64;
        let blobs = entry.blobs().map(|blob| (blob.digest, blob.size)).collect();
        let mut state = self.state.lock();
        state.uses.push(Use { key, variant: entry.variant(), blobs, time, sealed });
        let is_due = state.flushed.elapsed() > BATCH_AGE;
        drop(state);
        if is_due { self.flush() } else { Ok(()) }
    }

    /// Writes the waiting batch, and evicts if the cache is past its limit.
    pub fn flush(&self) -> Result<(), Error> {
        let mut state = self.state.lock();
        state.flushed = Instant::now();
        let uses = std::mem::take(&mut state.uses);
        let misses = std::mem::take(&mut state.misses);
        drop(state);
        if uses.is_empty() && misses == 0 {
            return Ok(());
        }
        let bytes =
            self.with_index(|index| index.apply(&uses, misses).and_then(|()| index.bytes()))?;
        if bytes > self.limit {
            // The margin keeps the next builds from having to evict again.
            self.collect_garbage(self.limit / 10 * 9)?;
        }
        Ok(())
    }

    /// Drops the least recently used entries until at most `keep` bytes remain.
    pub fn collect_garbage(&self, keep: u64) -> Result<(), Error> {
        let on_disk = self.store.inventory();
        let evicted =
            self.with_index(|index| index.adopt(&on_disk).and_then(|()| index.evict(keep)))?;
        evicted.into_iter().try_for_each(|digest| self.store.remove(digest))
    }

    pub fn clear(&self) -> Result<(), Error> {
        self.collect_garbage(0)?;
        self.with_index(|index| index.reset_counters())
    }

    pub fn stats(&self) -> Result<Stats, Error> {
        self.with_index(|index| index.stats())
    }

    /// Hashes everything again and drops what is damaged.
    pub fn verify(&self) -> Result<Verified, Error> {
        let on_disk = self.store.inventory();
        let blobs = self.with_index(|index| {
            index.check_structure()?;
            index.adopt(&on_disk)?;
            index.blobs()
        })?;
        let damaged: Vec<Digest> =
            blobs.iter().copied().filter(|&digest| !self.store.is_sound(digest)).collect();
        damaged.iter().try_for_each(|&digest| self.store.remove(digest))?;
        let is_whole =
            |entry: &Entry| entry.blobs().all(|blob| self.store.path(blob.digest).exists());
        let damaged_entries = self.with_index(|index| {
            let entries = index.unusable_entries(is_whole)?;
            index.forget(&entries, &damaged)?;
            Ok(entries.len())
        })?;
        Ok(Verified { files: blobs.len(), damaged_files: damaged.len(), damaged_entries })
    }

    /// Runs `work` on the index, and replaces the index if the work finds it damaged.
    fn with_index<T>(
        &self,
        work: impl FnOnce(&mut Index) -> rusqlite::Result<T>,
    ) -> Result<T, Error> {
        let mut state = self.state.lock();
        match work(&mut state.index).map_err(Error::from) {
            Err(error) if error.is_index_damage() => {
                state.index = open_index(&self.folder, &self.store, true)?.0;
                Err(Error::IndexReset)
            }
            other => other,
        }
    }
}

/// Opens the index, and tells whether an earlier one was lost.
fn open_index(folder: &Path, store: &Store, discard: bool) -> Result<(Index, bool), Error> {
    let lock_path = folder.join("lock");
    let lock = File::create(&lock_path).map_err(Error::at(&lock_path))?;
    lock.lock().map_err(Error::at(&lock_path))?;
    if discard {
        for suffix in ["", "-wal", "-shm"] {
            let _ = fs::remove_file(folder.join(format!("{INDEX}{suffix}")));
        }
    }
    let (mut index, is_new) = Index::open(&folder.join(INDEX))?;
    if !is_new {
        return Ok((index, false));
    }
    let tag = folder.join("CACHEDIR.TAG");
    fs::write(&tag, CACHEDIR_TAG).map_err(Error::at(&tag))?;
    let orphans = store.inventory();
    index.adopt(&orphans)?;
    Ok((index, !orphans.is_empty()))
}
