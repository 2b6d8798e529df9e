//! Caches and clusters on other machines. Their users are plain threads; the requests of all of
//! them run side by side on one small runtime, which starts with the first server.

mod address;
mod backend;
mod channel;
mod cluster;
mod folder;
mod grpc;
mod layout;
mod link;
mod record;
mod s3;
mod shared;
mod tree;
mod web;

use std::sync::OnceLock;
use std::time::Duration;

pub use address::{Address, Credentials, Login, Protocol};
pub use backend::{LARGEST_FILE, Trouble, hex, sha256};
use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
pub use cluster::{Cluster, Order, Report};
pub use link::{Complaint, Tally};
pub use record::Key;
pub use shared::{Checkup, Download, RemoteCache};
use tokio::runtime::{Builder, Runtime};
pub use tree::Tree;

#[derive(Clone)]
pub struct Settings {
    pub address: Address,
    pub credentials: Credentials,
    /// How long the server may answer nothing.
    pub timeout: Duration,
    pub is_cancelled: fn() -> bool,
}

/// Never dropped, so a request that hangs cannot hold up the exit.
fn runtime() -> Result<&'static Runtime, Trouble> {
    static RUNTIME: OnceLock<std::io::Result<Runtime>> = OnceLock::new();
    let runtime = RUNTIME.get_or_init(|| {
        #[allow(deprecated, reason = "the other provider needs more to build than a C compiler")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        Builder::new_multi_thread().worker_threads(2).enable_all().build()
    });
    runtime.as_ref().map_err(|error| Trouble::Unreachable(error.to_string()))
}

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(400);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
