//! The interfaces that have been released.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::abi::processor;
use crate::ile::binder::Abi;
use crate::ile::types::Marks;

pub const LOCK_FILE: &str = "interfaces.lock";

#[derive(Clone, Default)]
pub struct Lockfile {
    pub services: BTreeMap<String, Frozen>,
    /// A line for each break that the last release of a service made on purpose.
    pub accepted_breaks: Vec<String>,
}

/// One service, or one library that something else builds.
#[derive(Clone, Default, Serialize)]
pub struct Frozen {
    /// For a library that has no manifest to hold them.
    pub marks: Marks,
    /// By the processor. Never empty.
    pub releases: BTreeMap<String, Release>,
}

#[derive(Clone, Serialize)]
pub struct Release {
    #[serde(serialize_with = "serialize_shared")]
    pub abi: Arc<Abi>,
    /// The findings that no longer stop a build. The next release takes them in.
    pub accepted: Vec<Accepted>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Accepted {
    pub id: String,
    pub finding: String,
    pub reason: String,
}

fn serialize_shared<S: serde::Serializer>(abi: &Arc<Abi>, to: S) -> Result<S::Ok, S::Error> {
    Abi::serialize(abi, to)
}

impl Frozen {
    /// The release that has clients on a processor, with its key.
    pub fn on(&self, processor: &str) -> Option<(&str, &Release)> {
        let own = self.releases.get_key_value(processor);
        let found = own.or_else(|| self.releases.get_key_value(processor::ANY));
        found.map(|(key, release)| (key.as_str(), release))
    }

    /// That release, or else another processor's: names and slots are mostly the same on all.
    pub fn nearest(&self, processor: &str) -> Option<&Release> {
        self.on(processor).map(|(_, release)| release).or(self.releases.values().next())
    }
}

impl Release {
    pub fn reason_for(&self, id: &str) -> Option<&str> {
        self.accepted.iter().find(|accepted| accepted.id == id).map(|it| it.reason.as_str())
    }
}
