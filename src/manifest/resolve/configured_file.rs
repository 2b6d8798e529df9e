//! The files of `[configure.*]`, and the values that go into them.

use super::scope::Scope;
use super::tasks::without_arguments;
use crate::base::diagnostic::Result;
use crate::base::wording;
use crate::manifest::parse::configured_file::ConfigureTable;
use crate::manifest::parse::tasks::TaskTable;
use crate::manifest::project::{Runner, Task};
use crate::manifest::reader::Setting;
use crate::manifest::target::TaskId;
use crate::manifest::template::{Entry, Values, macro_name};
use crate::manifest::value::Scalar;

const VERSION_PARTS: [&str; 3] = ["version-major", "version-minor", "version-patch"];

pub fn resolve(scope: &Scope, table: &ConfigureTable, id: TaskId) -> Result<Task> {
    let part = scope.part;
    let options = part.head.options.iter().zip(&part.values);
    let options = options.map(|(option, value)| (macro_name(&option.name), value.clone()));
    let checks = part.checks.iter().map(|(name, _, value)| (name.clone(), value.clone()));
    let mut values =
        Values(options.chain(checks).map(|(name, it)| (name, Entry::Plain(it))).collect());
    let places = places(scope);
    for (name, entry) in &table.values {
        values.0.push((name.value.clone(), fill(scope, name, entry, &places)?));
    }
    let template = table.template.as_ref().map(|file| scope.file(file, &[])).transpose()?;
    let template = template.map(|file| file.value);

    let Setting { value: name, span } = table.name.clone();
    let bare = TaskTable { name, span, ..TaskTable::default() };
    let (folder, outputs) = scope.names.tasks[id.0].clone();
    let inputs = template.iter().cloned().collect();
    let task = without_arguments(
        scope,
        &bare,
        Runner::Configure { template, values },
        folder,
        Vec::new(),
    )?;
    Ok(Task { inputs, outputs, ..task })
}

/// What may stand in braces in a value.
fn places<'a>(scope: &Scope<'a>) -> Vec<(&'a str, Scalar)> {
    let part = scope.part;
    let mut places = vec![("name", Scalar::Text(part.head.name.clone()))];
    if let Some(version) = &part.head.version {
        places.push(("version", Scalar::Text(version.clone())));
        let numbers = version.split(['.', '-', '+', '~']).map_while(|it| it.parse().ok());
        places.extend(VERSION_PARTS.into_iter().zip(numbers.chain([0; 3]).map(Scalar::Integer)));
    }
    let options = part.head.options.iter().zip(&part.values);
    places.extend(options.map(|(option, value)| (option.name.as_str(), value.clone())));
    places.extend(part.checks.iter().map(|(name, _, value)| (name.as_str(), value.clone())));
    places
}

/// A place that is the whole value keeps its type. `{{name}}` gives the text `{name}`.
fn fill(scope: &Scope, key: &Setting, entry: &Entry, places: &[(&str, Scalar)]) -> Result<Entry> {
    let (Entry::Plain(Scalar::Text(text)) | Entry::Code(text)) = entry else {
        return Ok(entry.clone());
    };
    let is_code = matches!(entry, Entry::Code(_));
    let is_name = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
    };
    let mut filled = String::new();
    let mut rest = text.as_str();
    while let Some((before, after)) = rest.split_once('{') {
        filled += before;
        rest = after;
        // `${prefix}` is a shell's or pkg-config's.
        let place =
            after.split_once('}').filter(|(name, _)| is_name(name) && !filled.ends_with('$'));
        let Some((name, after)) = place else {
            filled.push('{');
            continue;
        };
        rest = after;
        match places.iter().rfind(|(known, _)| *known == name) {
            _ if filled.ends_with('{') && after.starts_with('}') => filled += name,
            Some((_, value)) if text.len() == name.len() + 2 && !is_code => {
                return Ok(Entry::Plain(value.clone()));
            }
            Some((_, value)) => filled += &value.for_c(),
            None if name.starts_with("version") && scope.part.head.version.is_none() => {
                let error = scope.text.error(key.span.clone(), "the project has no version");
                return Err(error.help("add `version = \"1.0.0\"` to [project]"));
            }
            None => {
                let help = wording::suggestion(name, "names", places.iter().map(|&(name, _)| name));
                let error =
                    scope.text.error(key.span.clone(), format!("`{{{name}}}` stands for nothing"));
                return Err(error
                    .note(format!("`{{{{{name}}}}}` gives the text itself"))
                    .help(help));
            }
        }
    }
    filled += rest;
    Ok(if is_code { Entry::Code(filled) } else { Entry::Plain(Scalar::Text(filled)) })
}
