//! The `[platform.*]` tables.

use super::options::{self, OptionKeys};
use super::profile::RESERVED;
use super::settings::{Assignment, read_assignments};
use super::when::{self, Keys};
use crate::base::diagnostic::Result;
use crate::manifest::condition::Facts;
use crate::manifest::options::Options;
use crate::manifest::question::{Platform, TOOLS};
use crate::manifest::reader::{Table, Value};

const OWN_KEYS: [&str; 4] = ["prefix", "sysroot", "runner", "options"];

/// What no condition has a say in.
pub struct PlatformHead {
    pub platform: Platform,
    pub assignments: Vec<Assignment>,
}

/// `pkg-config` is a module option too, and so not among them.
pub fn fixed_keys() -> Vec<&'static str> {
    OWN_KEYS.into_iter().chain(TOOLS).filter(|key| *key != "pkg-config").collect()
}

/// As a string, `pkg-config` names the tool; as a list, packages.
fn is_tool(entry: &Value) -> bool {
    TOOLS.contains(&entry.key) && !(entry.key == "pkg-config" && entry.is_list())
}

pub fn read_head(value: &Value, profiles: &[&str]) -> Result<PlatformHead> {
    if RESERVED.contains(&value.key) || profiles.contains(&value.key) {
        let error = value.key_error(format!("out/{} is not for a platform", value.key));
        return Err(error.help("choose a name that no profile has"));
    }
    let keys = Keys { conditional: &Options::keys_with(&[]), fixed: &fixed_keys() };
    let table = value.table(&keys.all())?;
    let tools = TOOLS.into_iter().filter_map(|tool| {
        let entry = table.get(tool).filter(|entry| is_tool(entry))?;
        Some(entry.one_or_more().map(|words| (tool, words)))
    });
    let platform = Platform {
        name: value.name(),
        prefix: table.string("prefix")?,
        sysroot: table.string("sysroot")?,
        runner: table.collect("runner", Value::one_or_more)?,
        tools: tools.collect::<Result<_>>()?,
    };
    Ok(PlatformHead { platform, assignments: read_assignments(&table)? })
}

pub fn read_options(value: &Value, facts: &Facts) -> Result<OptionKeys> {
    let keys = Keys { conditional: &Options::keys_with(&[]), fixed: &fixed_keys() };
    when::read(value, keys, facts, |table: &Table| options::read(&table.clone().without(is_tool)))
}
