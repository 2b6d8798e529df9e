//! Turns `build.toml` into a validated `Project` that remembers where each thing was written.
//!
//! | Step | Gives | Its work |
//! |---|---|---|
//! | `parse` | `Head`, `Manifest` | Checks keys and values. Never looks at the disk |
//! | `configure` | `Configured` | Decides options and conditions, has checks answered, reads sub-projects |
//! | `resolve` | `Project` | Follows names, finds files and members, expands patterns, orders the build |
//!
//! To add a key, find its table's file in `parse/`. List the key there, give it a field and read
//! it; describe it in `parse/schema.rs`, and if it holds a path, add it to `configure/rebase.rs`.
//! The file of the same name in `resolve/` carries it into the types of `project.rs` and
//! `target.rs`. A compiler option needs only a row in `choices.rs` or in the lists of `options.rs`,
//! and its description.

mod choices;
pub mod cl_options;
mod condition;
mod configuration;
mod configure;
mod expectation;
mod layers;
mod modules;
mod options;
pub mod oracle;
mod parse;
mod path;
mod project;
pub mod question;
pub mod reader;
mod resolve;
mod source;
mod target;
pub mod template;
mod value;

pub use choices::{Choices, Dialect, EnumSize, Optimize, Pack, Warnings, Word};
pub use configuration::{
    Configuration, DEFAULT_PROFILE, Destination, FILE_NAME, INSTRUMENTED, flat_name,
};
pub use expectation::Expectation;
pub use options::{List, Options};
pub use parse::{RemoteTable, schema};
pub use project::{Generated, Project, Runner, Selected, Task};
pub use reader::Setting;
pub use resolve::existing_or_generated;
pub use source::Manifests;
pub use target::{
    Candidate, Exports, Listed, Member, Membership, ModuleId, Need, Role, Service, Target,
    TargetId, TaskId,
};
pub use value::Scalar;

use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use oracle::Oracle;

impl Project {
    /// Reads the workspace's manifest, and those of its sub-projects.
    pub fn load(
        workspace: &Workspace,
        configuration: &Configuration,
        oracle: &mut dyn Oracle,
    ) -> Result<Self> {
        let configured = configure::configure(workspace, configuration, oracle)?;
        resolve::resolve(workspace, configured, configuration)
    }
}

/// What a manifest says in every configuration.
pub struct Outline(parse::Head);

impl Outline {
    pub fn load(workspace: &Workspace) -> Result<Self> {
        let text = workspace.read_text(FILE_NAME)?;
        parse::Root::of(&reader::Document::parse(&text)?)?.head().map(Self)
    }

    pub fn into_remote(self) -> RemoteTable {
        self.0.remote
    }

    /// Refuses a profile or a platform that it does not have.
    pub fn require(&self, configuration: &Configuration) -> Result<()> {
        self.0.lineage(&configuration.profile).and(self.0.platform(configuration)).map(drop)
    }
}
