//! What the cache remembers of one run of an action.

use serde::{Deserialize, Serialize};

use crate::Digest;

/// A file in the content store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Blob {
    pub digest: Digest,
    pub size: u64,
    pub executable: bool,
}

/// One result of an action. A key may have several, which differ in their conditions.
///
/// Outputs are matched to the action's by position. An entry holds no path to write to, so it
/// cannot send a file anywhere that the action did not name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    /// What the action was found to depend on while it ran, in the caller's own encoding.
    #[serde(with = "serde_bytes")]
    pub conditions: Vec<u8>,
    /// `None` for an optional output that the run did not write.
    pub outputs: Vec<Option<Blob>>,
    pub messages: String,
    pub millis: u32,
    pub megabytes: u32,
    /// What went into the key, in the caller's own encoding, for explaining a later miss.
    #[serde(with = "serde_bytes")]
    pub basis: Vec<u8>,
}

impl Entry {
    pub(crate) fn blobs(&self) -> impl Iterator<Item = &Blob> {
        self.outputs.iter().flatten()
    }

    /// Tells the entries of one key apart.
    pub(crate) fn variant(&self) -> Digest {
        Digest::of(&self.conditions)
    }

    /// A checksum, then the entry. SQLite has no checksums of its own; covering the key too
    /// catches a damaged b-tree that leads to another action's row.
    pub(crate) fn seal(&self, key: Digest) -> Vec<u8> {
        let body = postcard::to_stdvec(self).expect("an entry holds only plain data");
        [checksum(key, &body).as_ref(), &body].concat()
    }

    pub(crate) fn unseal(key: Digest, sealed: &[u8]) -> Option<Self> {
        let (stated, body) = sealed.split_at_checked(size_of::<Digest>())?;
        (stated == checksum(key, body).as_ref()).then(|| postcard::from_bytes(body).ok())?
    }
}

fn checksum(key: Digest, body: &[u8]) -> Digest {
    Digest::of_parts([key.as_ref(), body])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_entry_opens_only_whole_and_under_its_own_key() {
        let key = Digest::of(b"key");
        let entry = Entry { messages: "warning".into(), ..Entry::default() };
        let sealed = entry.seal(key);
        assert_eq!(Entry::unseal(key, &sealed), Some(entry));
        assert_eq!(Entry::unseal(Digest::of(b"other"), &sealed), None);
        assert_eq!(Entry::unseal(key, &sealed[..sealed.len() - 1]), None);
    }
}
