//! The `[package]` table.

use crate::base::diagnostic::Result;
use crate::manifest::reader::{Setting, Table, Value};

pub const KEYS: [&str; 6] = ["description", "license", "maintainer", "depends", "exclude", "files"];

const FILES_EXAMPLE: &str = "write `files = { \"share/doc/NAME\" = [\"README.md\"] }`";

#[derive(Default)]
pub struct PackageTable {
    pub description: Option<String>,
    pub license: Option<Setting>,
    pub maintainer: Option<String>,
    pub depends: Vec<Setting>,
    pub exclude: Vec<Setting>,
    /// Folders of the package, each with the patterns for its files.
    pub files: Vec<(String, Vec<Setting>)>,
}

pub fn read(table: &Table) -> Result<PackageTable> {
    let folders =
        table.collect("files", Value::entries).map_err(|error| error.help(FILES_EXAMPLE))?;
    Ok(PackageTable {
        description: table.text("description")?,
        license: table.string("license")?,
        maintainer: table.text("maintainer")?,
        depends: table.strings("depends")?,
        exclude: table.strings("exclude")?,
        files: folders.iter().map(read_folder).collect::<Result<_>>()?,
    })
}

fn read_folder(entry: &Value) -> Result<(String, Vec<Setting>)> {
    let leaves = entry.key.starts_with('/') || entry.key.split('/').any(|name| name == "..");
    if leaves || entry.key.contains(char::is_control) {
        return Err(entry.key_error("this folder is not within the package").help(FILES_EXAMPLE));
    }
    Ok((entry.key.to_owned(), entry.strings()?))
}
