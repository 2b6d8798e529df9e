//! Resolves the names by which one table refers to another, and to the files that tasks make.

use rustc_hash::{FxHashMap, FxHashSet};

use super::files::{self, PatternError};
use super::members::Members;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::disk::glob::OUT;
use crate::base::text::{Span, Text};
use crate::base::{path, wording};
use crate::ile::Language;
use crate::manifest::parse::Manifest;
use crate::manifest::path::ProjectPath;
use crate::manifest::project::{Generated, Need, TargetId, TaskId};
use crate::manifest::reader::Setting;

pub const DIRECTORY: &str = "binding-directory";
const TARGET_KINDS: [&str; 2] = ["service", "program"];

pub struct Scope<'a> {
    pub workspace: &'a Workspace,
    pub text: &'a Text,
    profile: &'a str,
    pub members: Members<'a>,
    /// Each name by its kind, with its place among the things of that kind. Services and programs count together.
    pub names: FxHashMap<(&'static str, &'a str), usize>,
    /// Those of each task.
    pub outputs: Vec<Vec<Generated>>,
}

impl<'a> Scope<'a> {
    pub fn new(workspace: &'a Workspace, manifest: &'a Manifest, profile: &'a str) -> Result<Self> {
        let Manifest { text, targets, modules, directories, tasks, tests, .. } = manifest;
        let members = Members::new(workspace, text, &manifest.library_list)?;
        let mut names = FxHashMap::default();
        names.extend(targets.iter().map(|table| (table.kind, &*table.name.value)).zip(0..));
        names.extend(modules.iter().map(|table| ("module", &*table.name)).zip(0..));
        names.extend(directories.iter().map(|table| (DIRECTORY, &*table.name.value)).zip(0..));
        names.extend(tasks.iter().map(|table| ("task", &*table.name)).zip(0..));
        names.extend(tests.iter().map(|table| ("test", &*table.name)).zip(0..));
        if names.is_empty() {
            let help = "add a line `[program.NAME]`, and below it `sources = [\"src/*.c\"]`";
            return Err(text.error(0..0, "there is nothing to build").help(help));
        }
        let mut scope = Self { workspace, text, profile, members, names, outputs: Vec::new() };
        for task in tasks {
            let folder = scope.folder("task", &task.name);
            let output =
                |name: &String| Generated { path: path::join(&folder, name), name: name.clone() };
            scope.outputs.push(task.outputs.iter().map(output).collect());
        }
        Ok(scope)
    }

    /// The folder in which a task, a test or a training run writes.
    pub fn folder(&self, kind: &str, name: &str) -> String {
        format!("{OUT}/{}/{kind}/{name}", self.profile)
    }

    /// The services and programs, each with its kind and name.
    pub fn targets(&self) -> impl Iterator<Item = (&str, &str, TargetId)> {
        let all = self.names.iter().map(|(&(kind, name), &at)| (kind, name, TargetId(at)));
        all.filter(|(kind, ..)| TARGET_KINDS.contains(kind))
    }

    fn sorted_names(&self, kinds: &[&str]) -> Vec<&str> {
        let known = self.names.keys().filter(|(kind, _)| kinds.contains(kind));
        let mut names: Vec<_> = known.map(|&(_, name)| name).collect();
        names.sort_unstable();
        names
    }

    /// A plain name means the task if there is one, and else every target of that name; but never
    /// the table that it is written in.
    pub fn needs(
        &self,
        written: &[Setting],
        own_kind: &str,
        own_name: &str,
    ) -> Result<Vec<(Need, Span)>> {
        let mut needs = Vec::new();
        for Setting { value, span } in written {
            let (wanted_kind, name) = value
                .split_once(':')
                .map_or((None, value.as_str()), |(kind, name)| (Some(kind), name));
            let has = |kind: &'static str| {
                let is_meant = wanted_kind
                    .map_or((kind, name) != (own_kind, own_name), |wanted| wanted == kind);
                self.names.get(&(kind, name)).copied().filter(|_| is_meant)
            };
            let targets = TARGET_KINDS.into_iter().filter_map(has);
            let found = match has("task") {
                Some(at) => vec![Need::Task(TaskId(at))],
                None => targets.map(|at| Need::Target(TargetId(at))).collect(),
            };
            if found.is_empty() {
                let mut known = self.sorted_names(&["task", "service", "program"]);
                known.retain(|&other| other != name);
                let message = format!("there is no other task or target `{value}`");
                let help = wording::suggestion(name, "choices", known);
                return Err(self.text.error(span.clone(), message).help(help));
            }
            needs.extend(found.into_iter().map(|need| (need, span.clone())));
        }
        Ok(needs)
    }

    fn generated(&self, needs: &[(Need, Span)]) -> impl Iterator<Item = (&[Generated], Span)> {
        needs.iter().filter_map(|(need, span)| match need {
            Need::Task(id) => Some((self.outputs[id.0].as_slice(), span.clone())),
            Need::Target(_) => None,
        })
    }

    fn all_generated(&self, needs: &[(Need, Span)]) -> Vec<Generated> {
        self.generated(needs).flat_map(|(outputs, _)| outputs).cloned().collect()
    }

    /// The sources that needed tasks make, but for those of a task from whose outputs `patterns` chooses by name.
    pub fn generated_sources(&self, needs: &[(Need, Span)], patterns: &[Setting]) -> Vec<Setting> {
        let is_named = |file: &Generated| {
            patterns.iter().any(|pattern| {
                ProjectPath::new(self.workspace, &pattern.value).as_str() == file.name
            })
        };
        let implied = self.generated(needs).filter(|(outputs, _)| !outputs.iter().any(is_named));
        let sources = implied.flat_map(|(outputs, span)| {
            outputs.iter().map(move |file| Setting { value: file.path.clone(), span: span.clone() })
        });
        sources
            .filter(|file| Language::of_file(&file.value).is_some_and(Language::suits_c_compiler))
            .collect()
    }

    pub fn file(&self, file: &Setting, needs: &[(Need, Span)]) -> Result<Setting> {
        let generated = self.all_generated(needs);
        files::existing_or_generated(self.workspace, self.text, file.clone(), &generated).map_err(
            |error| self.advise(error, &ProjectPath::new(self.workspace, &file.value), needs),
        )
    }

    /// Expands `patterns`, after the files of `first`.
    pub fn files(
        &self,
        patterns: &[Setting],
        needs: &[(Need, Span)],
        first: Vec<Setting>,
    ) -> Result<Vec<Setting>> {
        let files =
            files::expand(self.workspace, self.text, patterns, &self.all_generated(needs), first);
        files.map_err(|error| match error {
            PatternError::NoMatch(missing, error) => self.advise(*error, &missing, needs),
            PatternError::Other(error) => error,
        })
    }

    /// The paths that `patterns` find.
    pub fn paths(&self, patterns: &[Setting], needs: &[(Need, Span)]) -> Result<Vec<String>> {
        Ok(self.files(patterns, needs, Vec::new())?.into_iter().map(|file| file.value).collect())
    }

    /// Points to the task that makes a file which is not found.
    fn advise(
        &self,
        error: Diagnostic,
        missing: &ProjectPath,
        needs: &[(Need, Span)],
    ) -> Diagnostic {
        let is_missed = |file: &Generated| file.name == missing.as_str();
        let is_needed = |at: usize| needs.iter().any(|(need, _)| *need == Need::Task(TaskId(at)));
        let maker = self.names.iter().find(|&(&(kind, _), &at)| {
            kind == "task" && !is_needed(at) && self.outputs[at].iter().any(is_missed)
        });
        match maker {
            Some(((_, task), _)) => {
                error.help(format!("task {task} makes it: add \"{task}\" to `needs`"))
            }
            None => error,
        }
    }

    /// The place of each named table among those of its kind. None may be named twice.
    pub fn references(&self, kind: &'static str, names: &[Setting]) -> Result<Vec<usize>> {
        let mut seen = FxHashSet::default();
        super::each(names, |name| {
            let at = self.find(kind, name)?;
            if !seen.insert(at) {
                let message = format!("`{}` is listed twice", name.value);
                return Err(self.text.error(name.span.clone(), message).help("remove one"));
            }
            Ok(at)
        })
    }

    pub fn find(&self, kind: &'static str, name: &Setting) -> Result<usize> {
        let has = |kind| self.names.get(&(kind, name.value.as_str())).copied();
        has(kind).ok_or_else(|| {
            let help = if has("service").is_some() {
                "that is a service; list it in `uses`".to_owned()
            } else if has("module").is_some() {
                "that is a module; list it in `modules`".to_owned()
            } else if has("program").is_some() {
                "that is a program; move the code to share into a service or a module".to_owned()
            } else {
                let known = self.sorted_names(&[kind]);
                wording::suggestion(&name.value, &format!("[{kind}.*] tables"), known)
            };
            self.text
                .error(name.span.clone(), format!("there is no {kind} `{}`", name.value))
                .help(help)
        })
    }
}
