//! The files that a manifest names.

use rustc_hash::FxHashSet;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::disk::glob::Pattern;
use crate::base::text::Text;
use crate::manifest::path::ProjectPath;
use crate::manifest::project::Generated;
use crate::manifest::reader::Setting;

pub enum PatternError {
    /// It matches nothing, perhaps because a task has yet to make the file.
    NoMatch(ProjectPath, Box<Diagnostic>),
    Other(Diagnostic),
}

/// Expands patterns in order; one with a leading `!` takes away from those before it, and from
/// `files`. Each file comes once, with the span of the pattern that found it.
pub fn expand(
    workspace: &Workspace,
    text: &Text,
    patterns: &[Setting],
    generated: &[Generated],
    mut files: Vec<Setting>,
) -> Result<Vec<Setting>, PatternError> {
    let mut seen: FxHashSet<_> = files.iter().map(|file| file.value.clone()).collect();
    for Setting { value, span } in patterns {
        let refuse = |message: String| text.error(span.clone(), message);
        let excluded = value.strip_prefix('!');
        let spelled = ProjectPath::pattern(workspace, excluded.unwrap_or(value));
        let pattern = Pattern::new(workspace, &spelled).map_err(|cause| {
            let error = refuse(format!("`{value}` is not a valid pattern: {cause}"));
            PatternError::Other(error.help("write a literal `[` as `[[]`"))
        })?;
        let made = generated.iter().filter(|file| pattern.matches(&file.name));
        let made: Vec<_> = made.map(|file| file.path.clone()).collect();
        let search = || match pattern.files(workspace) {
            Ok(found) => {
                let found =
                    found.iter().map(|path| ProjectPath::new(workspace, path).into_string());
                Ok(found.chain(made.clone()).collect::<Vec<_>>())
            }
            Err(cause) => {
                Err(PatternError::Other(refuse(format!("cannot search for `{value}`: {cause}"))))
            }
        };
        if excluded.is_some() {
            // An absolute pattern can lead into the project, whose files it does not match by name.
            let found = if spelled.starts_with('/') { search()? } else { made.clone() };
            let before = files.len();
            let is_excluded = |path: &String| pattern.matches(path) || found.contains(path);
            files.retain(|file| !(is_excluded(&file.value) && seen.remove(&file.value)));
            if files.len() == before {
                let help = if search()?.is_empty() {
                    pattern.advice(workspace)
                } else {
                    "put it after the pattern that it narrows, or remove it".to_owned()
                };
                let error = refuse(format!("`{value}` excludes nothing"));
                return Err(PatternError::Other(error.help(help)));
            }
            continue;
        }
        let found = search()?;
        if found.is_empty() {
            let error =
                refuse(format!("`{value}` matches no file")).help(pattern.advice(workspace));
            return Err(PatternError::NoMatch(ProjectPath::new(workspace, value), error.into()));
        }
        let new = found.into_iter().filter(|path| seen.insert(path.clone()));
        files.extend(new.map(|value| Setting { value, span: span.clone() }));
    }
    Ok(files)
}

/// One file, which a task may make.
pub fn existing_or_generated(
    workspace: &Workspace,
    text: &Text,
    file: Setting,
    generated: &[Generated],
) -> Result<Setting> {
    let path = ProjectPath::new(workspace, &file.value);
    match generated.iter().find(|made| made.name == path.as_str()) {
        Some(made) => Ok(Setting { value: made.path.clone(), ..file }),
        None => existing_file(workspace, text, &file),
    }
}

/// One file, named without wildcards.
pub fn existing_file(workspace: &Workspace, text: &Text, file: &Setting) -> Result<Setting> {
    let path = ProjectPath::new(workspace, &file.value).into_string();
    let span = file.span.clone();
    if workspace.is_file(&path) {
        return Ok(Setting { value: path, span });
    }
    Err(text
        .error(span, format!("there is no file `{path}`"))
        .help(Pattern::Literal(path).advice(workspace)))
}
