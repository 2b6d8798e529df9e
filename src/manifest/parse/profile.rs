//! The `[profile.*]` tables.

use super::options::{self, OptionKeys};
use crate::base::diagnostic::Result;
use crate::manifest::INSTRUMENTED;
use crate::manifest::options::Options;
use crate::manifest::reader::{Setting, Value};

pub const BUILT_IN: [&str; 2] = ["dev", "release"];
/// Folders of `out/` that no table can describe.
const RESERVED: [&str; 3] = ["package", "compile_commands.json", INSTRUMENTED];

pub struct ProfileTable {
    pub name: String,
    pub inherits: Option<Setting>,
    pub options: OptionKeys,
}

pub fn read(value: &Value) -> Result<ProfileTable> {
    if RESERVED.contains(&value.key) {
        let error = value.key_error(format!("out/{} is not for a profile", value.key));
        return Err(error.help("choose another name"));
    }
    let own_keys: &[&str] = if BUILT_IN.contains(&value.key) { &[] } else { &["inherits"] };
    let table = value.table(&Options::keys_with(own_keys))?;
    Ok(ProfileTable {
        name: value.key.to_owned(),
        inherits: table.string("inherits")?,
        options: options::read(&table)?,
    })
}
