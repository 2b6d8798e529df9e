//! Released interfaces: interfaces.lock, and whether the clients of one interface can run on another.

mod by_name;
mod by_slot;
mod compatibility;
mod finding;
mod git;
mod judge;
mod lockfile;
mod lockfile_format;
mod lockfile_section;
mod release;
mod report;
mod revision;
mod symbols;
pub mod types;
mod wording;

pub use by_slot::compare_by_slot;
pub use compatibility::compare;
pub use finding::{Change, Finding, Place};
pub use git::{Revision, repository_top};
pub use judge::report_new_soname;
pub use lockfile::{Accepted, Frozen, LOCK_FILE, Lockfile};
pub use release::Recorded;
pub use report::{Sources, report_findings};
pub use revision::{check_against, service_name};
pub use symbols::Held;
