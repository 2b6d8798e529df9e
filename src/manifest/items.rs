//! Reads and checks the items of the options that are lists.

use std::path::Path;

use super::options::List;
use super::reader::{Setting, Value};
use crate::base::diagnostic::Result;
use crate::base::disk::{glob, tracked};
use crate::base::path;
use crate::base::text::Text;
use crate::ile::Language;

pub fn read_list(list: List, value: &Value) -> Result<Vec<Setting>> {
    match list {
        List::IpaControl => Ok(vec![super::existing_file(value.text, value.string()?)?]),
        List::Std if !value.is_list() => Ok(vec![value.string()?]),
        List::Warnings if !value.is_list() => Ok(Vec::new()),
        _ => value.strings(),
    }
}

pub fn check_item(list: List, item: &mut Setting, text: &Text) -> Result<()> {
    let value = item.value.as_str();
    let refuse =
        |message: String, help: String| Err(text.error(item.span.clone(), message).help(help));
    let option = match list {
        List::Std => "-std=",
        List::Define => "-D",
        List::Include => "-I",
        List::Warnings => "-W",
        List::Libs => "-l",
        List::PkgConfig => "-",
        _ => return Ok(()),
    };
    if let Some(bare) = value.strip_prefix(option).filter(|_| !tracked::exists(value)) {
        return refuse(
            format!("`{}` takes names, not compiler flags", list.key()),
            format!("write \"{bare}\""),
        );
    }
    match list {
        List::Std if !["c", "gnu", "iso"].iter().any(|family| value.starts_with(family)) => refuse(
            format!("`{value}` is not a language standard"),
            "write one like \"c17\" or \"c++20\", or one for each language: [\"c17\", \"c++20\"]"
                .to_owned(),
        ),
        List::Define if !is_identifier(macro_name(value)) => refuse(
            format!("`{value}` does not start with a macro's name"),
            "write \"NAME\" or \"NAME=value\"".to_owned(),
        ),
        List::Include if !tracked::is_folder(value) => {
            let near = glob::respell(value).filter(|near| Path::new(near).is_dir());
            let help = near.map_or("name a folder, relative to build.toml".to_owned(), |near| {
                format!("did you mean `{near}`?")
            });
            refuse(format!("there is no folder `{value}`"), help)
        }
        List::Include => {
            let folder = path::tidy(value);
            // To GCC, `-I-` and `-I=x` mean something else.
            item.value = if folder.starts_with(['-', '=', '@', '$']) {
                format!("./{folder}")
            } else {
                folder.to_owned()
            };
            Ok(())
        }
        _ => Ok(()),
    }
}

pub fn macro_name(definition: &str) -> &str {
    definition.split(['=', '(']).next().unwrap_or(definition)
}

fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| !c.is_ascii_digit())
        && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '$')
}

pub fn language_of_standard(standard: &str) -> Language {
    if standard.contains("++") { Language::Cxx } else { Language::C }
}
