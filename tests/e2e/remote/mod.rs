//! Remote caches and clusters. Every server listens on loopback, and ends with its test.

mod back_ends;
mod execution;
mod faults;
mod mock;
mod servers;
mod set_up;

use serde_json::Value;

use crate::support::{Project, Run};

impl Project {
    /// A checkout in another folder, with an empty local cache.
    fn other_machine(&self, name: &str) -> Self {
        let cache = self.outside(&format!("{name}-cache"));
        self.checkout(name).with("BINDERY_CACHE_DIR", cache.to_str().unwrap())
    }

    fn reading(&self, address: &str) -> Self {
        self.with("BINDERY_REMOTE_CACHE", address)
    }

    fn uploading(&self) -> Self {
        self.with("BINDERY_REMOTE_UPLOAD", "1")
    }
}

impl Run {
    fn summary(&self) -> Value {
        self.events("finished").remove(0)
    }

    fn remote(&self, key: &str) -> u64 {
        self.summary()["remote"][key].as_u64().unwrap()
    }

    #[track_caller]
    fn warns_once(self, cause: &str) -> Self {
        assert_eq!(self.diagnostics(), ["warning remote"], "{}", self.stderr);
        self.says(cause)
    }
}
