//! The `[subproject.*]` tables.

use super::settings::{Assignment, read_assignments};
use crate::base::diagnostic::Result;
use crate::manifest::reader::{Setting, Table};

pub const KEYS: [&str; 2] = ["path", "options"];

#[derive(Clone)]
pub struct SubprojectTable {
    pub name: Setting,
    pub path: Setting,
    pub assignments: Vec<Assignment>,
}

pub fn read(table: &Table) -> Result<SubprojectTable> {
    Ok(SubprojectTable {
        name: table.whole.name(),
        path: table.require("path", "`path = \"third_party/NAME\"`")?.string()?,
        assignments: read_assignments(table)?,
    })
}
