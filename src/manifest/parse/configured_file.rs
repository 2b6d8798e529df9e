//! The `[configure.*]` tables.

use super::tasks::inner_path;
use crate::base::diagnostic::Result;
use crate::manifest::reader::{Setting, Table, Value};
use crate::manifest::template::Entry;

pub const KEYS: [&str; 2] = ["template", "values"];

pub struct ConfigureTable {
    /// The file's own name, by which it is included.
    pub name: Setting,
    pub template: Option<Setting>,
    /// Their `{places}` are not filled in yet.
    pub values: Vec<(Setting, Entry)>,
}

pub fn read(table: &Table) -> Result<ConfigureTable> {
    let name = table.whole.name();
    if name.value.contains(|c: char| c.is_control() || ":~".contains(c)) {
        let error = table.whole.key_error("a configured file's name cannot hold `:` or `~`");
        return Err(error.help("write `[configure.\"config.h\"]`"));
    }
    let values = table.entries("values")?;
    Ok(ConfigureTable {
        name: Setting { value: inner_path(name.clone(), table.whole.text)?, ..name },
        template: table.string("template")?,
        values: values.iter().map(read_value).collect::<Result<_>>()?,
    })
}

fn read_value(value: &Value) -> Result<(Setting, Entry)> {
    if !super::options::is_identifier(value.key) {
        let error = value.key_error(format!("`{}` cannot be the name of a macro", value.key));
        return Err(error.help("use letters, digits and `_`"));
    }
    let entry = match value.is_table() {
        true => {
            Entry::Code(value.table(&["code"])?.require("code", "`code = \"long\"`")?.word()?.value)
        }
        false => Entry::Plain(value.scalar()?),
    };
    Ok((value.name(), entry))
}
