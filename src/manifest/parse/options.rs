//! The keys of the options, which `[defaults]`, profiles, targets and modules share.

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::MAX_RECORD_LENGTH;
use crate::ile::cl::TABLES;
use crate::manifest::choices::Choices;
use crate::manifest::cl_options::{self, SpannedParameter};
use crate::manifest::options::{LISTS, List, Options, RECORD_LENGTH, macro_name};
use crate::manifest::reader::{Setting, Table, Value};
use crate::manifest::source::Source;

/// The options of one table, whose files and folders have not been looked for.
#[derive(Clone, Default)]
pub struct OptionKeys(pub Options);

pub fn read(table: &Table) -> Result<OptionKeys> {
    let mut all: Option<Options> = None;
    for layer in table.layers() {
        let later = read_layer(&layer)?;
        all = Some(all.map_or(later.clone(), |earlier| earlier.overlaid(&later)));
    }
    Ok(OptionKeys(all.unwrap_or_default()))
}

fn read_layer(table: &Table) -> Result<Options> {
    let (for_modules, for_binds) = cl_options::read(table)?;
    let length = table.get(RECORD_LENGTH).map(|value| value.count(MAX_RECORD_LENGTH));
    let record_length = length.transpose()?.map(usize::from);
    let mut options = Options { record_length, for_binds, ..Options::default() };
    for stated in &for_modules {
        add_effects(&mut options, stated, table.whole.text)?;
    }
    options.for_modules = for_modules;
    read_choices(&mut options.choices, table)?;
    for (list, key) in LISTS {
        for item in table.or_default(key, |value| read_list(list, value))? {
            check_item(list, &item, table.whole.text)?;
            options.lists.entry(list).or_default().push(item);
        }
    }
    Ok(options)
}

fn read_choices(choices: &mut Choices, table: &Table) -> Result<()> {
    for &key in Choices::KEYS {
        // `warnings` is a level, or a list of single warnings.
        let Some(value) = table.get(key).filter(|value| key != "warnings" || !value.is_list())
        else {
            continue;
        };
        let word = value.choice(&Choices::allowed(key)).map_err(|error| match key {
            "optimize" => {
                error.note("these are IBM's levels: 10 is -O0, 20 is -O1, 30 is -O2 and 40 is -O3")
            }
            _ => error,
        })?;
        if choices.words().any(|(other, earlier)| other == key && earlier != word) {
            let error =
                value.error(format!("`{key}` contradicts `cl` or `ixlc` in the same table"));
            return Err(error.help("keep one of the two"));
        }
        choices.set(key, word);
    }
    Ok(())
}

/// Sets the native options that one of IBM's parameters stands for.
fn add_effects(options: &mut Options, stated: &SpannedParameter, text: Source) -> Result<()> {
    for (key, value) in TABLES.native_effects(&stated.parameter) {
        if let Some(&(list, _)) = LISTS.iter().find(|(_, its)| *its == key) {
            let item = Setting { value, span: stated.span.clone() };
            check_item(list, &item, text)?;
            options.lists.entry(list).or_default().push(item);
        } else {
            options.choices.set(key, &value);
        }
    }
    Ok(())
}

fn read_list(list: List, value: &Value) -> Result<Vec<Setting>> {
    match list {
        List::IpaControl => Ok(vec![value.string()?]),
        List::Std if !value.is_list() => Ok(vec![value.string()?]),
        List::Warnings if !value.is_list() => Ok(Vec::new()),
        _ => value.strings(),
    }
}

/// Refuses an item that starts with the flag which its list would add.
/// The error has no location.
pub fn refuse_flag(list: List, flag: &str, item: &Setting) -> Result<()> {
    let Some(bare) = item.value.strip_prefix(flag) else { return Ok(()) };
    let message = format!("`{}` takes names, not compiler flags", list.key());
    Err(Diagnostic::error(message).help(format!("write \"{bare}\"")))
}

/// The items that may be paths are checked when they are resolved.
fn check_item(list: List, item: &Setting, text: Source) -> Result<()> {
    let value = item.value.as_str();
    let flag = match list {
        List::Std => "-std=",
        List::Define => "-D",
        List::Warnings => "-W",
        _ => return Ok(()),
    };
    refuse_flag(list, flag, item).map_err(|error| error.at(text.locate(item.span.clone())))?;
    let refuse = |message: String, help| Err(text.error(item.span.clone(), message).help(help));
    match list {
        List::Std if !["c", "gnu", "iso"].iter().any(|family| value.starts_with(family)) => refuse(
            format!("`{value}` is not a language standard"),
            "write one like \"c17\" or \"c++20\", or one for each language: [\"c17\", \"c++20\"]",
        ),
        List::Define if !is_identifier(macro_name(value)) => refuse(
            format!("`{value}` does not start with a macro's name"),
            "write \"NAME\" or \"NAME=value\"",
        ),
        _ => Ok(()),
    }
}

pub fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| !c.is_ascii_digit())
        && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '$')
}
