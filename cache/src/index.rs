//! The SQLite index: entries by key, and the size and last use of everything stored.
//!
//! A blob's last use is never earlier than that of an entry which names it. Eviction drops
//! everything up to one moment in time, so it leaves no entry without its blobs.

use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, Row, Transaction, TransactionBehavior, params};

use crate::remote::Tally;
use crate::{Digest, Entry, Stats};

type Result<T> = rusqlite::Result<T>;

/// Bounds the work of a look-up when a header goes through many edits.
const VARIANTS_PER_KEY: u32 = 32;
const BUSY_TIMEOUT: Duration = Duration::from_secs(20);

const SCHEMA: &str = "
    CREATE TABLE entries (
        key BLOB NOT NULL, variant BLOB NOT NULL, family BLOB NOT NULL, used INTEGER NOT NULL,
        sealed BLOB NOT NULL, UNIQUE (key, variant));
    CREATE INDEX entries_by_family ON entries (family);
    CREATE TABLE blobs (
        digest BLOB PRIMARY KEY, size INTEGER NOT NULL, used INTEGER NOT NULL) WITHOUT ROWID;
    CREATE TABLE totals (bytes INTEGER NOT NULL, hits INTEGER NOT NULL, misses INTEGER NOT NULL, remote BLOB NOT NULL);
    INSERT INTO totals VALUES (0, 0, 0, x'');
    CREATE TRIGGER entry_added AFTER INSERT ON entries
        BEGIN UPDATE totals SET bytes = bytes + length(new.sealed); END;
    CREATE TRIGGER entry_dropped AFTER DELETE ON entries
        BEGIN UPDATE totals SET bytes = bytes - length(old.sealed); END;
    CREATE TRIGGER blob_added AFTER INSERT ON blobs
        BEGIN UPDATE totals SET bytes = bytes + new.size; END;
    CREATE TRIGGER blob_dropped AFTER DELETE ON blobs
        BEGIN UPDATE totals SET bytes = bytes - old.size; END;
    PRAGMA user_version = 1;";

/// A write that waits for its batch.
pub struct Use {
    pub key: Digest,
    pub variant: Digest,
    pub blobs: Vec<(Digest, u64)>,
    /// Microseconds since 1970.
    pub time: i64,
    /// The entry's family and bytes, if it is new; `None` for a hit.
    pub sealed: Option<(Digest, Vec<u8>)>,
}

pub struct Index {
    connection: Connection,
}

impl Index {
    /// Opens the index and tells whether it had to be created. The caller keeps others out
    /// meanwhile: SQLite does not wait for the lock that entering WAL mode needs.
    pub fn open(path: &Path) -> Result<(Self, bool)> {
        let connection = Connection::open(path)?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        // Every row is checked when read, so a power cut can only cost misses.
        connection.pragma_update(None, "synchronous", "OFF")?;
        let is_new = connection.pragma_query_value(None, "user_version", |row| row.get(0)) == Ok(0);
        let mut index = Self { connection };
        if is_new {
            index
                .connection
                .execute_batch("PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL;")?;
            index.write(|transaction| transaction.execute_batch(SCHEMA))?;
        }
        index.bytes()?;
        Ok((index, is_new))
    }

    fn write<T>(&mut self, change: impl FnOnce(&Transaction) -> Result<T>) -> Result<T> {
        let transaction =
            self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let result = change(&transaction)?;
        transaction.commit()?;
        Ok(result)
    }

    /// The variants of a key, the last used first.
    pub fn variants(&self, key: Digest) -> Result<Vec<Digest>> {
        self.connection
            .prepare_cached("SELECT variant FROM entries WHERE key = ? ORDER BY used DESC")?
            .query_map([key.as_ref()], |row| digest(row, 0))?
            .collect()
    }

    pub fn sealed(&self, key: Digest, variant: Digest) -> Result<Option<Vec<u8>>> {
        self.connection
            .prepare_cached("SELECT sealed FROM entries WHERE key = ? AND variant = ?")?
            .query_map([key.as_ref(), variant.as_ref()], |row| row.get(0))?
            .next()
            .transpose()
    }

    /// The key and variant of the entry of a family that was stored last.
    pub fn newest_of(&self, family: Digest) -> Result<Option<(Digest, Digest)>> {
        self.connection
            .prepare_cached(
                "SELECT key, variant FROM entries WHERE family = ? ORDER BY rowid DESC LIMIT 1",
            )?
            .query_map([family.as_ref()], |row| Ok((digest(row, 0)?, digest(row, 1)?)))?
            .next()
            .transpose()
    }

    pub fn has_blob(&self, blob: Digest) -> Result<bool> {
        self.connection
            .prepare_cached("SELECT 1 FROM blobs WHERE digest = ?")?
            .exists([blob.as_ref()])
    }

    pub fn apply(&mut self, uses: &[Use], misses: u32) -> Result<()> {
        self.write(|transaction| {
            let run = |sql: &str, values: &[&dyn rusqlite::ToSql]| {
                transaction.prepare_cached(sql)?.execute(values)
            };
            for Use { key, variant, blobs, time, sealed } in uses {
                let key = key.as_ref();
let variant = variant.as_ref();
                if let Some((family, sealed)) = sealed {
                    run(DROP_ENTRY, params![key, variant])?;
                    run("INSERT INTO entries VALUES (?, ?, ?, ?, ?)", params![key, variant, family.as_ref(), time, sealed])?;
                    run(
                        "DELETE FROM entries WHERE rowid IN
                         (SELECT rowid FROM entries WHERE key = ? ORDER BY used DESC LIMIT -1 OFFSET ?)",
                        params![key, VARIANTS_PER_KEY],
                    )?;
                } else {
                    run(
                        "UPDATE entries SET used = ? WHERE key = ? AND variant = ?",
                        params![time, key, variant],
                    )?;
                }
                for (blob, size) in blobs {
                    run(USE_BLOB, params![blob.as_ref(), *size as i64, time])?;
                }
            }
            let hits = uses.iter().filter(|one| one.sealed.is_none()).count() as i64;
            run("UPDATE totals SET hits = hits + ?, misses = misses + ?", params![hits, misses])?;
            Ok(())
        })
    }

    /// Counts files that the index does not know as the oldest of all.
    pub fn adopt(&mut self, blobs: &[(Digest, u64)]) -> Result<()> {
        self.write(|transaction| {
            let mut statement = transaction.prepare(USE_BLOB)?;
            blobs.iter().try_for_each(|(blob, size)| {
                statement.execute(params![blob.as_ref(), *size as i64, 0]).map(drop)
            })
        })
    }

    pub fn forget(&mut self, entries: &[(Digest, Digest)], blobs: &[Digest]) -> Result<()> {
        self.write(|transaction| {
            for (key, variant) in entries {
                transaction.execute(DROP_ENTRY, [key.as_ref(), variant.as_ref()])?;
            }
            for blob in blobs {
                transaction.execute("DELETE FROM blobs WHERE digest = ?", [blob.as_ref()])?;
            }
            Ok(())
        })
    }

    /// Drops the least recently used rows until at most `keep` bytes remain. Returns the blobs to delete.
    pub fn evict(&mut self, keep: u64) -> Result<Vec<Digest>> {
        self.write(|transaction| {
            let cutoff: Option<i64> = transaction.query_row(
                "SELECT max(used) FROM (
                     SELECT used, sum(size) OVER (ORDER BY used DESC) AS newer FROM (
                         SELECT used, size FROM blobs UNION ALL SELECT used, length(sealed) FROM entries))
                 WHERE newer > ?1 OR ?1 = 0",
                [i64::try_from(keep).unwrap_or(i64::MAX)],
                |row| row.get(0),
            )?;
            transaction.execute("DELETE FROM entries WHERE used <= ?", [cutoff])?;
            transaction
                .prepare("DELETE FROM blobs WHERE used <= ? RETURNING digest")?
                .query_map([cutoff], |row| digest(row, 0))?
                .collect()
        })
    }

    pub fn add_remote(&mut self, mut tally: Tally) -> Result<()> {
        self.write(|transaction| {
            tally.add(remote_tally(transaction)?);
            transaction
                .execute(
                    "UPDATE totals SET remote = ?",
                    [postcard::to_stdvec(&tally).unwrap_or_default()],
                )
                .map(drop)
        })
    }

    pub fn reset_counters(&self) -> Result<()> {
        self.connection
            .execute("UPDATE totals SET hits = 0, misses = 0, remote = x''", [])
            .map(drop)
    }

    pub fn bytes(&self) -> Result<u64> {
        self.connection.query_row("SELECT bytes FROM totals", [], |row| count(row, 0))
    }

    pub fn stats(&self) -> Result<Stats> {
        let sql = "SELECT bytes, hits, misses, (SELECT count(*) FROM entries), (SELECT count(*) FROM blobs)
                   FROM totals";
        self.connection.query_row(sql, [], |row| {
            Ok(Stats {
                bytes: count(row, 0)?,
                hits: count(row, 1)?,
                misses: count(row, 2)?,
                entries: count(row, 3)?,
                files: count(row, 4)?,
                remote: remote_tally(&self.connection)?,
            })
        })
    }

    pub fn check_structure(&self) -> Result<()> {
        let verdict: String =
            self.connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
        let corrupt = rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_CORRUPT);
        if verdict == "ok" {
            Ok(())
        } else {
            Err(rusqlite::Error::SqliteFailure(corrupt, Some(verdict)))
        }
    }

    pub fn blobs(&self) -> Result<Vec<Digest>> {
        self.connection
            .prepare("SELECT digest FROM blobs")?
            .query_map([], |row| digest(row, 0))?
            .collect()
    }

    /// The key and variant of each entry that is damaged or that `is_whole` rejects.
    pub fn unusable_entries(
        &self,
        is_whole: impl Fn(&Entry) -> bool,
    ) -> Result<Vec<(Digest, Digest)>> {
        let mut statement = self.connection.prepare("SELECT key, variant, sealed FROM entries")?;
        let rows = statement.query_map([], |row| {
            let key = digest(row, 0)?;
            let variant = digest(row, 1)?;
            let entry = Entry::unseal(key, &row.get::<_, Vec<u8>>(2)?);
            Ok((!entry.is_some_and(|entry| is_whole(&entry))).then_some((key, variant)))
        })?;
        rows.filter_map(Result::transpose).collect()
    }
}

const DROP_ENTRY: &str = "DELETE FROM entries WHERE key = ? AND variant = ?";
const USE_BLOB: &str =
    "INSERT INTO blobs VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET used = max(used, excluded.used)";

fn digest(row: &Row, column: usize) -> Result<Digest> {
    Digest::from_slice(&row.get::<_, Vec<u8>>(column)?)
        .ok_or(rusqlite::Error::InvalidColumnIndex(column))
}

fn remote_tally(connection: &Connection) -> Result<Tally> {
    let bytes: Vec<u8> = connection.query_row("SELECT remote FROM totals", [], |row| row.get(0))?;
    Ok(postcard::from_bytes(&bytes).unwrap_or_default())
}

fn count(row: &Row, column: usize) -> Result<u64> {
    Ok(row.get::<_, i64>(column)?.max(0) as u64)
}
