//! The cache folder on its own: hits, eviction order and damage.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use bindery_cache::{Blob, Cache, Digest, Entry, Error};
use tempfile::TempDir;

struct Fixture {
    folder: TempDir,
    cache: Cache,
}

impl Fixture {
    fn new(limit: u64) -> Self {
        let folder = TempDir::new().unwrap();
        let cache = Cache::open(&folder.path().join("cache"), limit).unwrap();
        Self { folder, cache }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn insert(&self, key: &str, conditions: &str, content: &[u8]) -> Entry {
        let file = self.path("output");
        fs::write(&file, content).unwrap();
        let blob =
            Blob { digest: Digest::of(content), size: content.len() as u64, executable: true };
        let entry =
            Entry { conditions: conditions.into(), outputs: vec![Some(blob)], ..Entry::default() };
        self.cache
            .insert(Digest::of(key.as_bytes()), Digest::of(b"family"), &entry, &[&file])
            .unwrap();
        self.cache.flush().unwrap();
        entry
    }

    fn find(&self, key: &str, conditions: &str) -> Option<Entry> {
        let applies = |entry: &Entry| (entry.conditions == conditions.as_bytes()).then_some(());
        self.cache.find(Digest::of(key.as_bytes()), applies).unwrap().map(|(entry, ())| entry)
    }

    fn blob_path(&self, content: &[u8]) -> PathBuf {
        let hex = Digest::of(content).to_string();
        self.path("cache/v1/blobs").join(&hex[..2]).join(&hex[2..])
    }
}

fn restore(cache: &Cache, entry: &Entry, to: &Path) -> Result<bool, Error> {
    cache.restore(&entry.outputs[0].unwrap(), to)
}

#[test]
fn small_and_large_files_come_back_with_their_mode() {
    let fixture = Fixture::new(u64::MAX);
    for (name, size) in [("small", 10), ("large", 3 << 20)] {
        let content = vec![7; size];
        let entry = fixture.insert(name, "", &content);
        assert!(restore(&fixture.cache, &entry, &fixture.path(name)).unwrap());
        assert_eq!(fs::read(fixture.path(name)).unwrap(), content);
        assert_ne!(fs::metadata(fixture.path(name)).unwrap().permissions().mode() & 0o100, 0);
    }
}

#[test]
fn one_key_keeps_an_entry_per_set_of_conditions() {
    let fixture = Fixture::new(u64::MAX);
    let first = fixture.insert("key", "header 1", b"one");
    let second = fixture.insert("key", "header 2", b"two");
    assert_eq!(fixture.find("key", "header 1"), Some(first));
    assert_eq!(fixture.find("key", "header 2"), Some(second));
    assert_eq!(fixture.find("key", "header 3"), None);
}

#[test]
fn the_least_recently_used_entry_goes_first() {
    let fixture = Fixture::new(3000);
    let oldest = fixture.insert("a", "", &[1; 1000]);
    fixture.insert("b", "", &[2; 1000]);
    fixture.cache.note_hit(Digest::of(b"a"), &oldest).unwrap();
    fixture.insert("c", "", &[3; 1000]);
    assert_eq!(["a", "b", "c"].map(|key| fixture.find(key, "").is_some()), [true, false, true]);
    assert!(!fixture.blob_path(&[2; 1000]).exists());
    assert!(fixture.cache.stats().unwrap().bytes <= 3000);
}

#[test]
fn an_altered_file_is_never_restored() {
    let fixture = Fixture::new(u64::MAX);
    let entry = fixture.insert("key", "", b"right");
    fs::write(fixture.blob_path(b"right"), b"wrong").unwrap();
    let result = restore(&fixture.cache, &entry, &fixture.path("restored"));
    assert!(matches!(result, Err(Error::DamagedBlob(_))));
    assert!(!fixture.path("restored").exists());
}

#[test]
fn verify_drops_what_is_damaged_and_keeps_the_rest() {
    let fixture = Fixture::new(u64::MAX);
    fixture.insert("good", "", b"good");
    fixture.insert("bad", "", b"bad");
    fs::write(fixture.blob_path(b"bad"), b"ba").unwrap();
    let verified = fixture.cache.verify().unwrap();
    assert_eq!((verified.files, verified.damaged_files, verified.damaged_entries), (2, 1, 1));
    assert_eq!(["good", "bad"].map(|key| fixture.find(key, "").is_some()), [true, false]);
}

#[test]
fn files_that_lost_their_index_still_count_towards_the_limit() {
    let fixture = Fixture::new(u64::MAX);
    fixture.insert("key", "", &[1; 1000]);
    let Fixture { folder, cache } = fixture;
    drop(cache);
    fs::write(
        folder.path().join("cache/v1/index.sqlite"),
        "not a database, and long enough to tell",
    )
    .unwrap();
    let cache = Cache::open(&folder.path().join("cache"), u64::MAX).unwrap();
    assert!(cache.was_reset());
    assert_eq!(cache.stats().unwrap().bytes, 1000);
    cache.clear().unwrap();
    assert_eq!(cache.stats().unwrap().bytes, 0);
}
