//! Turns `build.toml` into a validated `Project` that remembers where each thing was written.

mod files;
mod options;
mod order;
mod profile;
mod project;
pub mod reader;
mod targets;

pub use files::existing_file;
pub use options::{Choice, List, Options};
pub use profile::Profile;
pub use project::{
    Candidate, Exports, Member, ModuleId, Project, Role, Selected, Target, TargetId,
};
pub use reader::Setting;

pub const FILE_NAME: &str = "build.toml";
