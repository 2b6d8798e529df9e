//! Turns `build.toml` into a validated `Project` that remembers where each thing was written.
//!
//! | Step | Gives | Its work |
//! |---|---|---|
//! | `parse` | `Manifest` | Checks keys and values. Never looks at the disk |
//! | `configure` | `Configured` | Nothing yet |
//! | `resolve` | `Project` | Follows names, finds files and members, expands patterns, orders the build |
//!
//! To add a key, find its table's file in `parse/`. List the key there, give it a field and read
//! it; describe it in `parse/schema.rs`. The file of the same name in `resolve/` carries it into
//! the types of `project.rs`. A compiler option needs only a row in `choices.rs` or in the lists
//! of `options.rs`, and its description.

mod choices;
pub mod cl_options;
mod configure;
mod modules;
mod options;
mod parse;
mod path;
mod project;
pub mod reader;
mod resolve;

pub use choices::{Dialect, EnumSize, Optimize, Pack, Warnings, Word};
pub use options::{List, Options};
pub use parse::{RemoteTable, schema};
pub use project::{
    Candidate, Exports, Generated, Listed, Member, Membership, ModuleId, Need, Profile, Project,
    Role, Runner, Selected, Service, Target, TargetId, Task,
};
pub use reader::Setting;
pub use resolve::existing_or_generated;

use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;

pub const FILE_NAME: &str = "build.toml";
/// The release profile, with code that counts what runs.
pub const INSTRUMENTED: &str = "pgo";

impl Project {
    /// Reads the workspace's manifest. The profile tells where generated files lie.
    pub fn load(workspace: &Workspace, profile: &str) -> Result<Self> {
        let manifest = parse::parse(workspace.read_text(FILE_NAME)?)?;
        resolve::resolve(workspace, configure::configure(manifest), profile)
    }
}
