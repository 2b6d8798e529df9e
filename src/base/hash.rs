//! The digest of a value, for keys that no other build of bindery has to read.

use std::hash::{BuildHasher, Hash, Hasher};

use bindery_cache::Digest;

struct Bytes(Vec<u8>);

impl Hasher for Bytes {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend(bytes);
    }

    fn finish(&self) -> u64 {
        rustc_hash::FxBuildHasher.hash_one(&self.0)
    }
}

/// `Hash` may feed other bytes under another Rust, so no stored format may hold the result.
pub fn digest_of(value: impl Hash) -> Digest {
    let mut bytes = Bytes(Vec::new());
    value.hash(&mut bytes);
    Digest::of(&bytes.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_that_join_to_the_same_text_differ() {
        assert_eq!(digest_of(("ab", "c")), digest_of(("ab", "c")));
        assert_ne!(digest_of(("ab", "c")), digest_of(("a", "bc")));
        assert_ne!(digest_of(Some("")), digest_of(None::<&str>));
    }
}
