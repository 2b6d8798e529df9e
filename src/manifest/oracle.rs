//! Who answers a manifest's questions. The compilers are another folder's job.

use std::collections::BTreeMap;

use super::configuration::Configuration;
use super::options::Options;
use super::parse::RemoteTable;
use super::question::{Check, Machine, Platform};
use super::reader::Setting;
use super::source::Manifests;
use super::value::Scalar;
use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;

/// All that decides which tools a build uses.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub workspace: &'a Workspace,
    pub manifest: &'a Manifests,
    pub configuration: &'a Configuration,
    pub platform: Option<&'a Platform>,
    pub rule_files: &'a [Setting],
    pub remote: &'a RemoteTable,
}

/// Is called only for a manifest that has a check, or a condition about the machine.
pub trait Oracle {
    fn machine(&mut self, setup: Setup, options: &Options) -> Result<Machine>;

    /// One value for each. A size that cannot be told is false.
    fn answer(&mut self, setup: Setup, checks: &[Check]) -> Result<Vec<Scalar>>;
}

/// Asks nobody: it gives the answers of an earlier time, and else false.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Answers {
    /// `None` if no condition is about it.
    pub machine: Option<Machine>,
    pub checks: BTreeMap<String, Scalar>,
}

impl Oracle for Answers {
    fn machine(&mut self, _: Setup, _: &Options) -> Result<Machine> {
        Ok(self.machine.clone().unwrap_or_default())
    }

    fn answer(&mut self, _: Setup, checks: &[Check]) -> Result<Vec<Scalar>> {
        let known = checks.iter().map(|check| self.checks.get(&check.name.value));
        Ok(known.map(|value| value.cloned().unwrap_or(Scalar::Truth(false))).collect())
    }
}
