//! bindery's build cache: a content store and an index of action results, shared by every
//! checkout and by any number of running builds; and the clients of remote caches and clusters.
//!
//! Nothing read from the folder is trusted. Files and index rows are checked against their
//! hashes, so damage costs a miss and never yields wrong bytes.
//!
//! This crate is a part of the `bindery` command and has no stable Rust interface.
#![doc(hidden)]

mod digest;
mod entry;
mod error;
mod index;
mod local;
pub mod remote;
mod store;

pub use digest::Digest;
pub use entry::{Blob, Entry};
pub use error::Error;
pub use local::{Cache, Stats, Verified};
