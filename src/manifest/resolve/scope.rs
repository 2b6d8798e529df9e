//! Resolves the names by which one table refers to another, and to the files that tasks make.

use rustc_hash::FxHashSet;

use super::files::{self, PatternError};
use super::members::Members;
use super::names::{Index, Names, TARGET_KINDS};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::text::Span;
use crate::base::{path, wording};
use crate::ile::Language;
use crate::manifest::configuration::{Configuration, flat_name};
use crate::manifest::configure::Part;
use crate::manifest::parse::Disabled;
use crate::manifest::path::ProjectPath;
use crate::manifest::project::Generated;
use crate::manifest::reader::Setting;
use crate::manifest::source::Manifests;
use crate::manifest::target::{Need, Target, TargetId, TaskId};

/// What the tables of one manifest can refer to.
pub struct Scope<'a> {
    pub workspace: &'a Workspace,
    pub text: &'a Manifests,
    pub configuration: &'a Configuration,
    pub part: &'a Part,
    pub members: Members<'a>,
    pub names: &'a Names,
    has_runner: bool,
    index: Index,
    /// Its own and its sub-projects', each by the name that it would have here.
    disabled: Vec<(String, &'a Disabled)>,
}

impl<'a> Scope<'a> {
    pub fn new(
        workspace: &'a Workspace,
        text: &'a Manifests,
        configuration: &'a Configuration,
        names: &'a Names,
        (parts, at): (&'a [Part], usize),
    ) -> Result<Self> {
        let part = &parts[at];
        let own = part.manifest.disabled.iter().map(|table| (table.name.clone(), table));
        let below = part.children.iter().flat_map(|(prefix, child)| {
            let tables = parts[*child].manifest.disabled.iter();
            tables.map(move |table| (format!("{prefix}/{}", table.name), table))
        });
        Ok(Self {
            workspace,
            text,
            configuration,
            part,
            members: Members::new(workspace, text, &part.place.folder, &part.head.library_list)?,
            names,
            has_runner: parts[0]
                .head
                .platform(configuration)?
                .is_some_and(|it| !it.runner.is_empty()),
            index: names.visible_in(at, part),
            disabled: own.chain(below).collect(),
        })
    }

    pub fn is_subproject(&self) -> bool {
        self.part.place.label.is_some()
    }

    /// The folder in which a test or a training run writes.
    pub fn folder(&self, kind: &str, label: &str) -> String {
        format!("{}/{kind}/{}", self.configuration.folder(), flat_name(label))
    }

    /// The file that starts a program on this machine.
    pub fn runnable(&self, program: &Target) -> String {
        program.runnable(&self.configuration.folder(), self.has_runner)
    }

    pub fn get(&self, kind: &str, name: &str) -> Option<usize> {
        self.index.get(kind)?.get(name).copied()
    }

    /// Each with its kind and name.
    pub fn targets(&self) -> impl Iterator<Item = (&str, &str, TargetId)> {
        let of_kind = |kind| {
            let names = self.index.get(kind).into_iter().flatten();
            names.map(move |(name, &at)| (kind, name.as_str(), TargetId(at)))
        };
        TARGET_KINDS.into_iter().flat_map(of_kind)
    }

    fn sorted_names(&self, kinds: &[&str]) -> Vec<&str> {
        let known = kinds.iter().filter_map(|&kind| self.index.get(kind)).flatten();
        let mut names: Vec<_> = known.map(|(name, _)| name.as_str()).collect();
        names.sort_unstable();
        names
    }

    /// The kind of the table of this name, or of the sub-project that holds it, that is left out.
    pub fn disabled_kind(&self, name: &str) -> Option<&'static str> {
        let is_meant = |(known, table): &&(String, &Disabled)| {
            known == name || table.kind == "subproject" && path::is_within(name, known)
        };
        self.disabled
            .iter()
            .filter(|(_, it)| it.kind != "test")
            .find(is_meant)
            .map(|(_, it)| it.kind)
    }

    /// The error for naming a table that is left out, if this does.
    pub fn refuse_disabled(&self, name: &str, span: &Span) -> Option<Diagnostic> {
        let kind = self.disabled_kind(name)?;
        let message =
            format!("`{name}` is left out of this build by `enabled = false` in a [{kind}]");
        let help =
            "move this to a `when` table with the opposite condition, or disable this table too";
        Some(self.text.error(span.clone(), message).help(help))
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
                let is_meant = wanted_kind.map_or((kind, name) != (own_kind, own_name), |wanted| {
                    wanted == kind
                        || [("configure", "task"), ("service", "library")].contains(&(wanted, kind))
                });
                self.get(kind, name).filter(|_| is_meant)
            };
            let targets = TARGET_KINDS.into_iter().filter_map(has);
            let found = match has("task") {
                Some(at) => vec![Need::Task(TaskId(at))],
                None => targets.map(|at| Need::Target(TargetId(at))).collect(),
            };
            if found.is_empty() {
                let mut known = self.sorted_names(&["task", "service", "library", "program"]);
                known.retain(|&other| other != name);
                let message = format!("there is no other task or target `{value}`");
                let help = wording::suggestion(name, "choices", known);
                let unknown = self.text.error(span.clone(), message).help(help);
                return Err(self.refuse_disabled(name, span).unwrap_or(unknown));
            }
            needs.extend(found.into_iter().map(|need| (need, span.clone())));
        }
        Ok(needs)
    }

    pub fn outputs(&self, task: TaskId) -> &'a [Generated] {
        &self.names.tasks[task.0].1
    }

    fn generated(&self, needs: &[(Need, Span)]) -> impl Iterator<Item = (&[Generated], Span)> {
        needs.iter().filter_map(|(need, span)| match need {
            Need::Task(id) => Some((self.outputs(*id), span.clone())),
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
                ProjectPath::new(self.workspace, &pattern.value).as_str() == file.alias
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
        let generated = self.all_generated(needs);
        let ignored = &self.names.foreign_outputs;
        let search = files::Search {
            workspace: self.workspace,
            text: self.text,
            generated: &generated,
            ignored,
        };
        let files = search.expand(patterns, first);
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
        let is_missed = |file: &Generated| file.alias == missing.as_str();
        let is_needed = |at: usize| needs.iter().any(|(need, _)| *need == Need::Task(TaskId(at)));
        let mut tasks = self.index.get("task").into_iter().flatten();
        let maker = tasks
            .find(|&(_, &at)| !is_needed(at) && self.outputs(TaskId(at)).iter().any(is_missed));
        match maker {
            Some((task, _)) => {
                error.help(format!("task {task} makes it: add \"{task}\" to `needs`"))
            }
            None => error,
        }
    }

    /// The place of each named table among those of its kind. None may be named twice.
    /// A library may stand for a service.
    pub fn references(&self, kind: &'static str, names: &[Setting]) -> Result<Vec<usize>> {
        let mut seen = FxHashSet::default();
        let mut places = Vec::new();
        for name in names {
            let as_library = self.get("library", &name.value).filter(|_| kind == "service");
            let at = as_library.map_or_else(|| self.find(kind, name), Ok)?;
            if !seen.insert(at) {
                let message = format!("`{}` is listed twice", name.value);
                return Err(self.text.error(name.span.clone(), message).help("remove one"));
            }
            places.push(at);
        }
        Ok(places)
    }

    pub fn find(&self, kind: &'static str, name: &Setting) -> Result<usize> {
        let has = |kind| self.get(kind, &name.value);
        has(kind).ok_or_else(|| {
            if let Some(error) = self.refuse_disabled(&name.value, &name.span) {
                return error;
            }
            let help = if has("service").is_some() {
                "that is a service; list it in `uses`".to_owned()
            } else if has("library").is_some() {
                "that is a library; list it in `uses`".to_owned()
            } else if has("module").is_some() {
                "that is a module; list it in `modules`".to_owned()
            } else if has("program").is_some() {
                "that is a program; move the code to share into a library or a service".to_owned()
            } else {
                let known =
                    self.sorted_names(&[kind, if kind == "service" { "library" } else { "" }]);
                wording::suggestion(&name.value, &format!("[{kind}.*] tables"), known)
            };
            self.text
                .error(name.span.clone(), format!("there is no {kind} `{}`", name.value))
                .help(help)
        })
    }
}
