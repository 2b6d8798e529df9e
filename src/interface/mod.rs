//! Released interfaces: interfaces.lock, and whether the clients of one interface can run on another.

mod by_name;
mod by_slot;
mod compatibility;
mod finding;
mod git;
mod lock;
mod lock_format;
mod revision;
mod wording;

pub use by_slot::compare_by_slot;
pub use compatibility::{Held, compare};
pub use finding::{Change, Finding, Place, Sources, report_findings};
pub use git::Revision;
pub use lock::{Frozen, LOCK_FILE, Lock};
pub use revision::{check_against, service_name};
