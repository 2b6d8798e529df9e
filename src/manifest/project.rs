//! The resolved manifest, which the rest of the program reads.

use std::time::Duration;

use super::configuration::{Configuration, FILE_NAME};
use super::expectation::Expectation;
use super::options::Options;
use super::oracle::{Answers, Setup};
use super::parse::RemoteTable;
use super::question::Platform;
use super::reader::Setting;
use super::source::Manifests;
use super::target::{Directory, Member, Module, ModuleId, Need, Target, TargetId, TaskId};
use super::template::Values;
use super::value::Scalar;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::text::Span;
use crate::base::{path, wording};

#[derive(Debug)]
pub struct Project {
    pub workspace: Workspace,
    pub manifest: Manifests,
    pub configuration: Configuration,
    pub platform: Option<Platform>,
    pub name: String,
    pub version: Option<String>,
    pub rule_files: Vec<Setting>,
    /// The folders of the library list.
    pub libraries: Vec<String>,
    /// Each profile's options with the built-in values and `[defaults]`, as the top project has them.
    pub profiles: Vec<Options>,
    /// Those of the chosen profile and platform.
    pub base: Options,
    /// The options and checks, each with its value.
    pub switches: Vec<Switch>,
    pub findings: Vec<Finding>,
    pub answers: Answers,
    /// The services that some configurations have, and others do not.
    pub conditional_services: Vec<String>,
    /// In the order written.
    pub targets: Vec<Target>,
    pub tasks: Vec<Task>,
    pub tests: Vec<Task>,
    pub pgo: Pgo,
    pub remote: RemoteTable,
    pub package: Package,
    /// Each after all that it uses or needs.
    pub build_order: Vec<Need>,
    pub modules: Vec<Module>,
    pub directories: Vec<Directory>,
    pub warnings: Vec<Diagnostic>,
}

/// An `[option.*]`.
#[derive(Debug)]
pub struct Switch {
    /// As `-D` has it.
    pub name: String,
    pub value: Scalar,
    pub default: Scalar,
    pub choices: Vec<Scalar>,
    pub help: Option<String>,
}

/// What a check has found.
#[derive(Debug)]
pub struct Finding {
    pub name: String,
    /// `None` if no `when` table with it holds.
    pub question: Option<String>,
    pub value: Scalar,
}

/// A task, a configured file, a test or a training run.
#[derive(Debug)]
pub struct Task {
    /// With its sub-project's name before it.
    pub name: String,
    pub is_of_subproject: bool,
    /// That of its name.
    pub span: Span,
    pub runner: Runner,
    /// With their places filled in.
    pub arguments: Vec<String>,
    pub inputs: Vec<String>,
    pub needs: Vec<(Need, Span)>,
    pub written_needs: Vec<String>,
    /// In a build for a platform: the labels of the programs that it runs, which are built for this machine.
    pub generators: Vec<String>,
    /// `None` if it runs in the top project's.
    pub working_folder: Option<WorkingFolder>,
    pub expectation: Expectation,
    /// Its own, emptied before each run.
    pub folder: String,
    pub outputs: Vec<Generated>,
    pub stdout: Option<String>,
    pub depfile: Option<String>,
    pub variables: Vec<(String, String)>,
    pub passed_variables: Vec<String>,
    pub timeout: Option<Duration>,
    pub runs_always: bool,
    pub is_observed: bool,
}

/// What the first word of `run` stands for.
#[derive(Debug)]
pub enum Runner {
    Program(TargetId),
    /// A path, or a name to find on `PATH`.
    Tool(Setting),
    /// One of `Task::generators`.
    Generator(Setting),
    /// No command: bindery writes the file.
    Configure {
        template: Option<String>,
        values: Values,
    },
}

#[derive(Clone, Debug)]
pub struct WorkingFolder {
    pub path: String,
    /// From there to the top project's folder.
    pub way_back: String,
}

impl Task {
    pub fn kind(&self) -> &'static str {
        if matches!(self.runner, Runner::Configure { .. }) { "configure" } else { "task" }
    }

    /// One of the project's paths, as its command must be given it.
    pub fn reach(&self, file: &str) -> String {
        self.working_folder
            .as_ref()
            .map_or_else(|| path::as_argument(file), |it| path::join(&it.way_back, file))
    }
}

/// An output of a task.
#[derive(Clone, Debug)]
pub struct Generated {
    /// As the task's `outputs` has it, which is how it is included.
    pub name: String,
    /// How other keys name it: as if it lay beside its manifest.
    pub alias: String,
    pub path: String,
}

/// The `[pgo]` table.
#[derive(Debug)]
pub struct Pgo {
    pub training: Vec<Task>,
    /// IBM's *APYBLKORD: procedures keep their order.
    pub orders_blocks_only: bool,
}

#[derive(Debug)]
pub struct Package {
    pub description: Option<String>,
    pub license: Option<Setting>,
    pub maintainer: Option<String>,
    pub depends: Vec<Setting>,
    pub excluded: Vec<TargetId>,
    /// Each further file's place in the package, and its path.
    pub files: Vec<(String, String)>,
}

/// Something that can be named on the command line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Selected {
    Target(TargetId),
    Module(ModuleId),
    Task(TaskId),
    /// By its place in `Project::tests`.
    Test(usize),
}

impl From<Need> for Selected {
    fn from(need: Need) -> Self {
        match need {
            Need::Target(id) => Self::Target(id),
            Need::Task(id) => Self::Task(id),
        }
    }
}

impl Project {
    pub fn setup(&self) -> Setup<'_> {
        Setup {
            workspace: &self.workspace,
            manifest: &self.manifest,
            configuration: &self.configuration,
            platform: self.platform.as_ref(),
            rule_files: &self.rule_files,
            remote: &self.remote,
        }
    }

    /// The words that start the platform's programs, if it has any.
    pub fn runner(&self) -> Option<&[Setting]> {
        Some(self.platform.as_ref()?.runner.as_slice()).filter(|words| !words.is_empty())
    }

    /// The file that starts a program on this machine.
    pub fn runnable(&self, program: &Target) -> String {
        program.runnable(&self.configuration.folder(), self.runner().is_some())
    }

    /// The places in `tests` of those that run when none is named.
    pub fn own_tests(&self) -> impl Iterator<Item = usize> {
        (0..self.tests.len()).filter(|&at| !self.tests[at].is_of_subproject)
    }

    pub fn target(&self, id: TargetId) -> &Target {
        &self.targets[id.0]
    }

    pub fn targets_in_order(&self) -> impl Iterator<Item = TargetId> {
        self.build_order
            .iter()
            .filter_map(|&need| if let Need::Target(id) = need { Some(id) } else { None })
    }

    pub fn programs(&self) -> impl Iterator<Item = TargetId> {
        (0..self.targets.len()).map(TargetId).filter(|&id| self.target(id).is_program())
    }

    pub fn services(&self) -> impl Iterator<Item = TargetId> {
        (0..self.targets.len()).map(TargetId).filter(|&id| self.target(id).exports().is_some())
    }

    pub fn service(&self, name: &str) -> Result<TargetId> {
        let name = name.strip_prefix("service:").unwrap_or(name);
        let is_meant = |&id: &TargetId| {
            [&self.target(id).name, &self.target(id).label].contains(&&name.to_owned())
        };
        self.services().find(is_meant).ok_or_else(|| {
            let names = self.services().map(|id| self.target(id).name.as_str());
            Diagnostic::error(format!("there is no service `{name}`"))
                .help(wording::suggestion(name, "services", names))
        })
    }

    /// The modules that a target may come to bind: its members, then those of its binding directories.
    pub fn candidate_modules(&self, target: &Target) -> Vec<Member> {
        let searched = target.searched_modules().map(|id| self.module(id).as_member(id));
        target.members.iter().cloned().chain(searched).collect()
    }

    /// The rule files, and each option's value that may be a path.
    pub fn named_paths(&self) -> impl Iterator<Item = &str> {
        let options = (self.profiles.iter())
            .chain(self.targets.iter().map(|target| &target.options))
            .chain(self.modules.iter().map(|module| &module.options));
        let values = options.flat_map(Options::settings).chain(&self.rule_files);
        values
            .map(|setting| setting.value.trim_start_matches('@'))
            .filter(|value| !value.starts_with('-'))
    }

    pub fn module(&self, id: ModuleId) -> &Module {
        &self.modules[id.0]
    }

    /// Everything with a name, and its kind.
    pub fn named(&self) -> impl Iterator<Item = (Selected, &'static str, &str)> {
        let targets = self.targets.iter().zip(0..);
        let modules = self.modules.iter().zip(0..);
        let tasks = self.tasks.iter().zip(0..);
        let tests = self.tests.iter().zip(0..);
        targets
            .map(|(target, at)| (Selected::Target(TargetId(at)), target.kind(), &*target.label))
            .chain(modules.map(|(it, at)| (Selected::Module(ModuleId(at)), "module", &*it.name)))
            .chain(tasks.map(|(it, at)| (Selected::Task(TaskId(at)), it.kind(), &*it.name)))
            .chain(tests.map(|(it, at)| (Selected::Test(at), "test", &*it.name)))
    }

    pub fn select_all(&self, written: &[String]) -> Result<Vec<Selected>> {
        Ok(written.iter().map(|name| self.select(name)).collect::<Result<Vec<_>>>()?.concat())
    }

    /// All that `NAME` or `KIND:NAME` stands for. Things of several kinds may share a name;
    /// a test is meant only if nothing else is.
    pub fn select(&self, written: &str) -> Result<Vec<Selected>> {
        let (kind, name) =
            written.split_once(':').map_or((None, written), |(kind, name)| (Some(kind), name));
        let matching = self.named().filter(|&(_, its_kind, its_name)| {
            // A table with `each` stands for all its tests.
            let is_within = its_kind == "test" && path::is_within(its_name, name);
            (its_name == name || is_within) && kind.is_none_or(|kind| kind == its_kind)
        });
        let (tests, others): (Vec<_>, Vec<_>) = matching
            .map(|(selected, ..)| selected)
            .partition(|one| matches!(one, Selected::Test(_)));
        let selected = if others.is_empty() { tests } else { others };
        if selected.is_empty() {
            let help = wording::suggestion(name, "targets", self.named().map(|(.., name)| name));
            let error = Diagnostic::error(format!("{FILE_NAME} has no target `{written}`"));
            return Err(error.help(help));
        }
        Ok(selected)
    }
}
