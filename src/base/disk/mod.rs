//! The file system: the workspace, stamps, patterns and listings.

pub mod glob;
mod listing;
mod local_names;
mod lookup;
mod observation;
mod site;
mod stamp;
mod tracked;
mod untracked;
mod workspace;

pub use listing::{FolderListing, digest_of_entries, object_name};
pub use lookup::Disk;
pub use observation::{Observation, PlanInputs};
pub use stamp::{Moment, OpenFolder, Stamp, Status};
pub use workspace::Workspace;
