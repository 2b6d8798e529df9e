//! The files that a manifest names.

use rustc_hash::FxHashSet;

use super::reader::Setting;
use crate::base::diagnostic::Result;
use crate::base::disk::glob::Pattern;
use crate::base::disk::tracked;
use crate::base::path;
use crate::base::text::Text;

/// An output of a task.
#[derive(Clone, Debug)]
pub struct Generated {
    /// As the task's `outputs` has it, which is how other keys name it too.
    pub name: String,
    pub path: String,
}

/// Expands patterns in order; one with a leading `!` takes away from those before it, and from
/// `files`. Each file comes once, with the span of the pattern that found it.
pub fn expand(
    text: &Text,
    patterns: &[Setting],
    generated: &[Generated],
    mut files: Vec<Setting>,
) -> Result<Vec<Setting>> {
    let mut seen: FxHashSet<_> = files.iter().map(|file| file.value.clone()).collect();
    for Setting { value, span } in patterns {
        let refuse = |message: String| text.error(span.clone(), message);
        let excluded = value.strip_prefix('!');
        let pattern = Pattern::new(excluded.unwrap_or(value)).map_err(|cause| {
            refuse(format!("`{value}` is not a valid pattern: {cause}"))
                .help("write a literal `[` as `[[]`")
        })?;
        let made: Vec<_> = generated
            .iter()
            .filter(|file| pattern.matches(&file.name))
            .map(|file| file.path.clone())
            .collect();
        let found = || match pattern.files() {
            Ok(found) => Ok([found, made.clone()].concat()),
            Err(cause) => Err(refuse(format!("cannot search for `{value}`: {cause}"))),
        };
        if excluded.is_some() {
            let before = files.len();
            files.retain(|file| {
                !((pattern.matches(&file.value) || made.contains(&file.value))
                    && seen.remove(&file.value))
            });
            if files.len() == before {
                let is_elsewhere = !found()?.is_empty();
                let help = if is_elsewhere {
                    "put it after the pattern that it narrows, or remove it".to_owned()
                } else {
                    pattern.advice()
                };
                return Err(refuse(format!("`{value}` excludes nothing")).help(help));
            }
            continue;
        }
        let found = found()?;
        if found.is_empty() {
            return Err(refuse(format!("`{value}` matches no file")).help(pattern.advice()));
        }
        let new = found.into_iter().filter(|path| seen.insert(path.clone()));
        files.extend(new.map(|value| Setting { value, span: span.clone() }));
    }
    Ok(files)
}

/// One file, which a task may make.
pub fn existing_or_generated(
    text: &Text,
    file: Setting,
    generated: &[Generated],
) -> Result<Setting> {
    match generated.iter().find(|made| made.name == path::tidy(&file.value)) {
        Some(made) => Ok(Setting { value: made.path.clone(), ..file }),
        None => existing_file(text, file),
    }
}

/// One file, named without wildcards.
pub fn existing_file(text: &Text, file: Setting) -> Result<Setting> {
    let path = path::tidy(&file.value).to_owned();
    if tracked::is_file(&path) {
        return Ok(Setting { value: path, ..file });
    }
    Err(text
        .error(file.span, format!("there is no file `{path}`"))
        .help(Pattern::Literal(path).advice()))
}
