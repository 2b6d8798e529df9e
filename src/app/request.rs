//! What the command line asks of a build.

use std::sync::Arc;

use super::remote;
use crate::base::disk::Workspace;
use crate::engine::{CacheSettings, ChangeSignal, Limits};
use crate::manifest::Configuration;

pub struct Request {
    /// At the project's folder.
    pub workspace: Workspace,
    pub configuration: Configuration,
    pub limits: Limits,
    pub cache: Option<CacheSettings>,
    /// `None` keeps the build offline.
    pub remote: Option<remote::Variables>,
    pub is_dry_run: bool,
    /// Where to write a trace; an absolute path.
    pub trace: Option<String>,
    /// If set, a change to a file stops the build.
    pub change_signal: Option<Arc<ChangeSignal>>,
}
