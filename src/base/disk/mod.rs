//! The file system: stamps, patterns, listings, and the record of what planning has looked at.

pub mod glob;
mod listing;
mod lookup;
mod read;
mod replace;
mod stamp;
pub mod tracked;

pub use listing::{FolderListing, object_name};
pub use lookup::Disk;
pub use replace::replace_file;
pub use stamp::{Moment, OpenFolder, Stamp, Status};
