//! The files that a manifest names.

use rustc_hash::FxHashSet;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::disk::glob::Pattern;
use crate::base::path::is_within;
use crate::manifest::path::ProjectPath;
use crate::manifest::project::Generated;
use crate::manifest::reader::Setting;
use crate::manifest::source::Manifests;

pub enum PatternError {
    /// It matches nothing, perhaps because a task has yet to make the file.
    NoMatch(ProjectPath, Box<Diagnostic>),
    Other(Diagnostic),
}

pub struct Search<'a> {
    pub workspace: &'a Workspace,
    pub text: &'a Manifests,
    pub generated: &'a [Generated],
    /// Wildcards pass over these folders.
    pub ignored: &'a [String],
}

impl Search<'_> {
    /// Expands patterns in order; one with a leading `!` takes away from those before it, and from
    /// `files`. Each file comes once, with the span of the pattern that found it.
    pub fn expand(
        &self,
        patterns: &[Setting],
        files: Vec<Setting>,
    ) -> Result<Vec<Setting>, PatternError> {
        self.expand_with(patterns, files, false)
    }

    /// The same, but a pattern that ends in `/` finds folders.
    pub fn expand_to_folders_too(&self, patterns: &[Setting]) -> Result<Vec<Setting>> {
        self.expand_with(patterns, Vec::new(), true).map_err(|error| match error {
            PatternError::NoMatch(_, error) => *error,
            PatternError::Other(error) => error,
        })
    }

    fn expand_with(
        &self,
        patterns: &[Setting],
        mut files: Vec<Setting>,
        allows_folders: bool,
    ) -> Result<Vec<Setting>, PatternError> {
        let Self { workspace, text, .. } = *self;
        let mut seen: FxHashSet<_> = files.iter().map(|file| file.value.clone()).collect();
        for Setting { value, span } in patterns {
            let refuse = |message: String| text.error(span.clone(), message);
            let excluded = value.strip_prefix('!');
            let mut spelled = ProjectPath::pattern(workspace, excluded.unwrap_or(value));
            let wants_folders = allows_folders && spelled.ends_with('/');
            spelled.truncate(spelled.len() - usize::from(wants_folders));
            let pattern = Pattern::new(workspace, &spelled).map_err(|cause| {
                let error = refuse(format!("`{value}` is not a valid pattern: {cause}"));
                PatternError::Other(error.help("write a literal `[` as `[[]`"))
            })?;
            let search = || {
                self.find(&pattern, wants_folders).map_err(|cause| {
                    PatternError::Other(refuse(format!("cannot search for `{value}`: {cause}")))
                })
            };
            if excluded.is_some() {
                // An absolute pattern can lead into the project, whose files it does not match by name.
                let found = if spelled.starts_with('/') { search()? } else { self.made(&pattern) };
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
                let what = if wants_folders { "folder" } else { "file" };
                let error =
                    refuse(format!("`{value}` matches no {what}")).help(pattern.advice(workspace));
                return Err(PatternError::NoMatch(
                    ProjectPath::new(workspace, value),
                    error.into(),
                ));
            }
            let new = found.into_iter().filter(|path| seen.insert(path.clone()));
            files.extend(new.map(|value| Setting { value, span: span.clone() }));
        }
        Ok(files)
    }

    fn made(&self, pattern: &Pattern) -> Vec<String> {
        let made = self.generated.iter().filter(|file| pattern.matches(&file.alias));
        made.map(|file| file.path.clone()).collect()
    }

    fn find(&self, pattern: &Pattern, wants_folders: bool) -> Result<Vec<String>, String> {
        let workspace = self.workspace;
        let found =
            if wants_folders { pattern.folders(workspace) } else { pattern.files(workspace) }?;
        let found = found.iter().map(|path| ProjectPath::new(workspace, path).into_string());
        let is_wanted = |path: &String| {
            matches!(pattern, Pattern::Literal(_))
                || !self.ignored.iter().any(|it| is_within(path, it))
        };
        Ok(found.filter(is_wanted).chain(self.made(pattern)).collect())
    }
}

/// One file, which a task may make.
pub fn existing_or_generated(
    workspace: &Workspace,
    text: &Manifests,
    file: Setting,
    generated: &[Generated],
) -> Result<Setting> {
    let path = ProjectPath::new(workspace, &file.value);
    match generated.iter().find(|made| made.alias == path.as_str()) {
        Some(made) => Ok(Setting { value: made.path.clone(), ..file }),
        None => existing_file(workspace, text, &file),
    }
}

/// One file, named without wildcards.
pub fn existing_file(workspace: &Workspace, text: &Manifests, file: &Setting) -> Result<Setting> {
    let path = ProjectPath::new(workspace, &file.value).into_string();
    let span = file.span.clone();
    if workspace.is_file(&path) {
        return Ok(Setting { value: path, span });
    }
    Err(text
        .error(span, format!("there is no file `{path}`"))
        .help(Pattern::Literal(path).advice(workspace)))
}
