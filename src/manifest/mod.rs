//! Turns `build.toml` into a validated `Project` that remembers where each thing was written.

mod choices;
pub mod cl_options;
mod files;
mod items;
mod members;
mod modules;
mod options;
mod order;
mod package;
mod profile;
mod project;
pub mod reader;
mod remote;
mod schema;
mod scope;
mod service;
mod targets;
mod tasks;

pub use choices::{Dialect, EnumSize, Optimize, Pack, Warnings, Word};
pub use files::{Generated, existing_file, existing_or_generated};
pub use members::Membership;
pub use options::{List, Options};
pub use profile::{INSTRUMENTED, Profile};
pub use project::{
    Candidate, Listed, Member, ModuleId, Need, Project, Role, Selected, Target, TargetId,
};
pub use reader::Setting;
pub use remote::RemoteTable;
pub use schema::schema;
pub use service::{Exports, Service};
pub use tasks::{Runner, Task};

pub const FILE_NAME: &str = "build.toml";
