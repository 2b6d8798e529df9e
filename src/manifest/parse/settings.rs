//! The `[option.*]` tables, and the `options` by which other tables set them.

use std::collections::BTreeMap;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::Span;
use crate::base::wording;
use crate::manifest::reader::{Table, Value};
use crate::manifest::template::macro_name;
use crate::manifest::value::Scalar;

pub const KEYS: [&str; 3] = ["default", "choices", "help"];
/// Conditions have these of their own.
pub const BUILT_IN_NAMES: [&str; 5] = ["arch", "libc", "compiler", "profile", "platform"];

#[derive(Clone, Debug)]
pub struct OptionTable {
    pub name: String,
    pub default: Scalar,
    pub choices: Vec<Scalar>,
    pub help: Option<String>,
}

/// One entry of `options = { ... }`.
#[derive(Clone, Debug)]
pub struct Assignment {
    pub name: String,
    pub value: Scalar,
    pub span: Span,
}

impl OptionTable {
    /// The error has no location.
    pub fn accept(&self, value: &Scalar) -> Result<Scalar> {
        let value = value.like(&self.default).ok_or_else(|| self.refuse(&value.to_string()))?;
        if self.choices.is_empty() || self.choices.contains(&value) {
            return Ok(value);
        }
        let choices: Vec<_> = self.choices.iter().map(Scalar::for_c).collect();
        let all = format!("the choices are {}", wording::full_list(&choices));
        let error = self.refuse(&value.to_string());
        Err(match wording::nearest(&value.for_c(), choices.iter().map(String::as_str)) {
            Some(near) => error.note(all).help(format!("did you mean `{near}`?")),
            None => error.help(all),
        })
    }

    pub fn refuse(&self, written: &str) -> Diagnostic {
        Diagnostic::error(format!("{written} is not a value of the option `{}`", self.name))
            .help(format!("it takes {}, like its default {}", self.default.kind(), self.default))
    }
}

/// Refuses a name that a condition could not tell from another thing.
pub fn require_free_name(value: &Value, kind: &str, signs: &str) -> Result<()> {
    let name = value.key;
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || signs.contains(c));
    let help = match BUILT_IN_NAMES.contains(&name) {
        true => "conditions have that name already; choose another".to_owned(),
        false if is_plain => return Ok(()),
        false => format!("use letters, digits and `{signs}`, and start with a letter"),
    };
    Err(value.key_error(format!("`{name}` cannot be the name of {kind}")).help(help))
}

pub fn read_options(tables: &[Value]) -> Result<Vec<OptionTable>> {
    let mut macros = BTreeMap::new();
    for table in tables {
        let name = macro_name(table.key);
        if let Some(other) = macros.insert(name.clone(), table.key) {
            let message =
                format!("the options `{other}` and `{}` would both be {name} in C", table.key);
            return Err(table.key_error(message).help("rename one"));
        }
    }
    tables.iter().map(read_option).collect()
}

fn read_option(value: &Value) -> Result<OptionTable> {
    require_free_name(value, "an option", "_-")?;
    let table = value.table(&KEYS)?;
    let default = table.require("default", "`default = true`, or a number or a string")?;
    let mut option = OptionTable {
        name: value.key.to_owned(),
        default: default.scalar()?,
        choices: Vec::new(),
        help: table.text("help")?,
    };
    let accept = |option: &OptionTable, item: &Value| {
        option.accept(&item.scalar()?).map_err(|error| error.at(item.text.locate(item.span())))
    };
    let choices = table.collect("choices", Value::items)?;
    option.choices = choices.iter().map(|item| accept(&option, item)).collect::<Result<_>>()?;
    accept(&option, default)?;
    Ok(option)
}

pub fn read_assignments(table: &Table) -> Result<Vec<Assignment>> {
    let advice = "write `options = { NAME = true }`";
    let entries = table.entries("options").map_err(|error| error.help(advice))?;
    let read = |entry: &Value| {
        let span = entry.key_span.start..entry.span().end;
        Ok(Assignment { name: entry.key.to_owned(), value: entry.scalar()?, span })
    };
    entries.iter().map(read).collect()
}
