//! The `[package]` table.

use super::project::{Need, TargetId, TaskId};
use super::reader::{Setting, Value};
use super::scope::Scope;
use crate::base::diagnostic::Result;
use crate::base::{path, wording};

pub const KEYS: [&str; 6] = ["description", "license", "maintainer", "depends", "exclude", "files"];

#[derive(Debug, Default)]
pub struct PackageTable {
    pub description: Option<String>,
    pub license: Option<Setting>,
    pub maintainer: Option<String>,
    pub depends: Vec<Setting>,
    pub excluded: Vec<TargetId>,
    /// Each further file's place in the package, and its path.
    pub files: Vec<(String, String)>,
}

impl PackageTable {
    pub(super) fn read(scope: &Scope, value: &Value) -> Result<Self> {
        let table = value.table(&KEYS)?;
        let mut package = Self {
            description: table.text("description")?,
            license: table.string("license")?,
            maintainer: table.text("maintainer")?,
            depends: table.strings("depends")?,
            ..Self::default()
        };
        let targets =
            || scope.names.iter().filter(|((kind, _), _)| ["program", "service"].contains(kind));
        for name in table.strings("exclude")? {
            let named = targets().filter(|((kind, own), _)| {
                *own == name.value || format!("{kind}:{own}") == name.value
            });
            let named: Vec<_> = named.map(|(_, &at)| TargetId(at)).collect();
            if named.is_empty() {
                let help = wording::suggestion(
                    &name.value,
                    "targets",
                    targets().map(|((_, name), _)| *name),
                );
                return Err(scope
                    .text
                    .error(name.span, format!("there is no target `{}`", name.value))
                    .help(help));
            }
            package.excluded.extend(named);
        }
        let tasks: Vec<_> =
            (0..scope.outputs.len()).map(|at| (Need::Task(TaskId(at)), 0..0)).collect();
        let example = "write `files = { \"share/doc/NAME\" = [\"README.md\"] }`";
        for entry in table
            .get("files")
            .map_or(Ok(Vec::new()), Value::entries)
            .map_err(|error| error.help(example))?
        {
            if entry.key.starts_with('/')
                || entry.key.split('/').any(|name| name == "..")
                || entry.key.contains(char::is_control)
            {
                return Err(entry.key_error("this folder is not within the package").help(example));
            }
            let patterns = entry.strings()?;
            let found = Vec::new();
            for file in scope.files(&patterns, &tasks, found)? {
                // What a wildcard matches keeps its folders.
                let pattern = patterns
                    .iter()
                    .find(|pattern| pattern.span == file.span)
                    .map_or("", |pattern| path::tidy(&pattern.value));
                let fixed = pattern
                    .split(['*', '?', '[', '{'])
                    .next()
                    .and_then(|plain| plain.rfind('/'))
                    .map_or("", |slash| &pattern[..=slash]);
                let name = file
                    .value
                    .strip_prefix(fixed)
                    .filter(|_| path::within_out(&file.value).is_none());
                let place = path::join(entry.key, name.unwrap_or(path::split(&file.value).1));
                package.files.push((path::normalize(&place), file.value));
            }
        }
        Ok(package)
    }
}
