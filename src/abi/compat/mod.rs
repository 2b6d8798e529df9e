//! Released interfaces: interfaces.lock, and whether the clients of one interface can run on another.

mod by_name;
mod by_slot;
mod compatibility;
mod finding;
mod git;
mod lockfile;
mod lockfile_format;
mod revision;
pub mod types;
mod wording;

pub use by_slot::compare_by_slot;
pub use compatibility::{Held, compare};
pub use finding::{Change, Finding, Place, Sources, report_findings};
pub use git::Revision;
pub use lockfile::{Frozen, LOCK_FILE, Lockfile};
pub use revision::{check_against, service_name};
