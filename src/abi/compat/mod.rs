//! Released interfaces: interfaces.lock, and whether the clients of one interface can run on another.

mod by_name;
mod by_slot;
mod compatibility;
mod finding;
mod git;
mod lockfile;
mod lockfile_format;
mod report;
mod revision;
mod symbols;
pub mod types;
mod wording;

pub use by_slot::compare_by_slot;
pub use compatibility::compare;
pub use finding::{Change, Finding, Place};
pub use git::Revision;
pub use lockfile::LOCK_FILE;
pub use lockfile_format::{Frozen, Lockfile};
pub use report::{Sources, report_findings};
pub use revision::{check_against, service_name};
pub use symbols::Held;
