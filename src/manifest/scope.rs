//! Resolves the names by which one table refers to another, and to the files that tasks make.

use rustc_hash::{FxHashMap, FxHashSet};

use super::files::{self, Generated};
use super::project::{Need, TargetId, TaskId};
use super::reader::{Setting, Table};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::{Span, Text};
use crate::base::{path, wording};
use crate::ile::Language;

pub struct Scope<'a> {
    pub text: &'a Text,
    /// Each name by its kind, with its place among the things of that kind. Services and programs count together.
    pub names: FxHashMap<(&'static str, &'a str), usize>,
    /// Those of each task.
    pub outputs: Vec<Vec<Generated>>,
}

impl Scope<'_> {
    /// A plain name means the task if there is one, and else every target of that name.
    pub fn needs(&self, table: &Table, own_kind: &str) -> Result<Vec<(Need, Span)>> {
        let mut needs = Vec::new();
        for Setting { value, span } in table.strings("needs")? {
            let (wanted_kind, name) = value
                .split_once(':')
                .map_or((None, value.as_str()), |(kind, name)| (Some(kind), name));
            let has = |kind: &'static str| {
                let is_meant = wanted_kind
                    .map_or((kind, name) != (own_kind, table.whole.key), |wanted| wanted == kind);
                self.names.get(&(kind, name)).copied().filter(|_| is_meant)
            };
            let targets = || {
                ["service", "program"]
                    .into_iter()
                    .filter_map(has)
                    .map(|at| Need::Target(TargetId(at)))
                    .collect::<Vec<_>>()
            };
            let found = has("task").map_or_else(targets, |at| vec![Need::Task(TaskId(at))]);
            if found.is_empty() {
                let mut known: Vec<_> = self
                    .names
                    .keys()
                    .filter(|&&(kind, other)| {
                        ["task", "service", "program"].contains(&kind) && other != name
                    })
                    .map(|&(_, name)| name)
                    .collect();
                known.sort_unstable();
                return Err(self
                    .text
                    .error(span, format!("there is no other task or target `{value}`"))
                    .help(wording::suggestion(name, "choices", known)));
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
            patterns.iter().any(|pattern| path::tidy(&pattern.value) == file.name)
        };
        let implied = self.generated(needs).filter(|(outputs, _)| !outputs.iter().any(is_named));
        let sources = implied.flat_map(|(outputs, span)| {
            outputs.iter().map(move |file| Setting { value: file.path.clone(), span: span.clone() })
        });
        sources
            .filter(|file| Language::of_file(&file.value).is_some_and(Language::suits_c_compiler))
            .collect()
    }

    pub fn file(&self, file: Setting, needs: &[(Need, Span)]) -> Result<Setting> {
        let name = file.value.clone();
        files::existing_or_generated(self.text, file, &self.all_generated(needs))
            .map_err(|error| self.advise(error, &[&name], needs))
    }

    /// Expands `patterns`, after the files of `first`.
    pub fn files(
        &self,
        patterns: &[Setting],
        needs: &[(Need, Span)],
        first: Vec<Setting>,
    ) -> Result<Vec<Setting>> {
        let names: Vec<_> = patterns.iter().map(|pattern| &pattern.value).collect();
        files::expand(self.text, patterns, &self.all_generated(needs), first)
            .map_err(|error| self.advise(error, &names, needs))
    }

    /// Points to the task that makes a file which is not found.
    fn advise(&self, error: Diagnostic, names: &[&String], needs: &[(Need, Span)]) -> Diagnostic {
        let is_missed = |file: &Generated| {
            names.contains(&&file.name) && error.message.contains(&format!("`{}`", file.name))
        };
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

    pub fn references(
        &self,
        table: &Table,
        key: &str,
        kind: &'static str,
    ) -> Result<Vec<(usize, Setting)>> {
        let mut seen = FxHashSet::default();
        let resolve = |name: Setting| {
            let at = self.find(kind, &name)?;
            if !seen.insert(at) {
                return Err(self
                    .text
                    .error(name.span, format!("`{}` is listed twice", name.value))
                    .help("remove one"));
            }
            Ok((at, name))
        };
        table.strings(key)?.into_iter().map(resolve).collect()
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
                let mut known: Vec<_> = self
                    .names
                    .keys()
                    .filter(|(its, _)| *its == kind)
                    .map(|&(_, name)| name)
                    .collect();
                known.sort_unstable();
                wording::suggestion(&name.value, &format!("[{kind}.*] tables"), known)
            };
            self.text
                .error(name.span.clone(), format!("there is no {kind} `{}`", name.value))
                .help(help)
        })
    }
}
