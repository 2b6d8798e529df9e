//! The resolved manifest, which the rest of the program reads.

use std::time::Duration;

use super::FILE_NAME;
use super::options::Options;
use super::parse::RemoteTable;
use super::reader::Setting;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::text::{Span, Text};
use crate::base::wording;
use crate::ile::binder::{Allow, Entry, LibraryNames, Order, Provider};
use crate::ile::cl::Item;
use crate::ile::types::Marks;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TargetId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ModuleId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TaskId(pub usize);

/// Something that another thing can wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Need {
    Target(TargetId),
    Task(TaskId),
}

#[derive(Debug)]
pub struct Project {
    pub workspace: Workspace,
    pub manifest: Text,
    pub name: String,
    pub version: Option<String>,
    pub rule_files: Vec<Setting>,
    /// The folders of the library list.
    pub libraries: Vec<String>,
    pub profiles: Vec<Profile>,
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

/// A program or a service program.
#[derive(Debug)]
pub struct Target {
    pub name: String,
    pub role: Role,
    /// What is bound by copy, in order.
    pub members: Vec<Member>,
    /// The object files and archives among its `sources`, which are bound whole.
    pub prebuilt: Vec<String>,
    /// What is bound by reference.
    pub uses: Vec<(TargetId, Span)>,
    /// The entries of its binding directories, each with its directory's name; none twice.
    pub searched: Vec<(Candidate, String)>,
    /// The places in `Project::directories` of those that it or its RPG sources name.
    pub directories: Vec<usize>,
    pub allow: Allow,
    pub needs: Vec<(Need, Span)>,
    pub options: Options,
}

#[derive(Debug)]
pub enum Role {
    Program { entry: Entry },
    Service(Box<Service>),
}

#[derive(Debug)]
pub struct Directory {
    pub name: String,
    pub entries: Vec<Listed>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Listed {
    Own(Candidate),
    /// An object that only IBM i has, as ADDBNDDIRE takes it.
    Host(Item),
}

impl Directory {
    pub fn candidates(&self) -> impl Iterator<Item = Candidate> {
        self.entries.iter().filter_map(|entry| {
            if let Listed::Own(candidate) = entry { Some(*candidate) } else { None }
        })
    }
}

/// An entry of a binding directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Candidate {
    Module(ModuleId),
    Service(TargetId),
}

/// A source file in a target.
#[derive(Clone, Debug)]
pub struct Member {
    pub source: Setting,
    /// Set if it was named as a source member.
    pub membership: Option<Membership>,
    /// The `[module.*]` table that gives it a name and options.
    pub module: Option<ModuleId>,
}

#[derive(Debug)]
pub struct Module {
    pub name: String,
    pub source: Setting,
    pub membership: Option<Membership>,
    pub needs: Vec<(Need, Span)>,
    pub options: Options,
}

/// Where a member lies on the host.
#[derive(Clone, Debug)]
pub struct Membership {
    /// `None` for one that the library list leads to.
    pub library: Option<String>,
    pub file: String,
}

#[derive(Debug)]
pub struct Service {
    pub exports: Exports,
    /// Set if the binder source was named as a source member.
    pub exports_member: Option<Membership>,
    pub headers: Vec<String>,
    pub marks: Marks,
    pub has_archive: bool,
    pub names: LibraryNames,
    pub pkg_config_name: String,
    /// Below the package's folder for headers.
    pub header_folder: Option<String>,
}

#[derive(Clone, Debug, Hash)]
pub enum Exports {
    All,
    BinderSource(String),
    Visible,
    VersionScript(String),
}

impl Exports {
    /// Its clients bind by name and version, and not by signature and slot.
    pub fn is_by_name(&self) -> bool {
        matches!(self, Self::Visible | Self::VersionScript(_))
    }

    pub fn file(&self) -> Option<&str> {
        match self {
            Self::BinderSource(path) | Self::VersionScript(path) => Some(path),
            Self::All | Self::Visible => None,
        }
    }
}

#[derive(Debug)]
pub struct Profile {
    pub name: String,
    /// The built-in values, then `[defaults]`, then the profile's tables.
    pub options: Options,
}

#[derive(Debug)]
pub struct Task {
    pub name: String,
    /// That of its name.
    pub span: Span,
    pub runner: Runner,
    /// With their places filled in.
    pub arguments: Vec<String>,
    pub inputs: Vec<String>,
    pub needs: Vec<(Need, Span)>,
    pub written_needs: Vec<String>,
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
}

/// An output of a task.
#[derive(Clone, Debug)]
pub struct Generated {
    /// As the task's `outputs` has it, which is how other keys name it too.
    pub name: String,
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

impl Module {
    pub fn as_member(&self, id: ModuleId) -> Member {
        Member {
            source: self.source.clone(),
            membership: self.membership.clone(),
            module: Some(id),
        }
    }
}

impl Target {
    /// The modules of its binding directories.
    pub fn searched_modules(&self) -> impl Iterator<Item = ModuleId> {
        self.searched.iter().filter_map(|&(candidate, _)| match candidate {
            Candidate::Module(id) => Some(id),
            Candidate::Service(_) => None,
        })
    }

    /// The services that it may come to be bound to: `uses`, then those of its binding directories.
    pub fn services(&self) -> impl Iterator<Item = TargetId> {
        let searched = self.searched.iter().filter_map(|(candidate, _)| match candidate {
            Candidate::Service(id) => Some(*id),
            Candidate::Module(_) => None,
        });
        self.uses.iter().map(|&(id, _)| id).chain(searched)
    }

    /// How it wants to be bound. It counts as `Project::candidate_modules` and `services` do.
    pub fn order(&self) -> Order {
        let listed_modules = (0..self.members.len()).map(Provider::Module);
        let listed_services = (0..self.uses.len()).map(Provider::Service);
        let mut next_module = self.members.len()..;
        let mut next_service = self.uses.len()..;
        let searched = self.searched.iter().filter_map(|(candidate, directory)| {
            let provider = match candidate {
                Candidate::Module(_) => Provider::Module(next_module.next()?),
                Candidate::Service(_) => Provider::Service(next_service.next()?),
            };
            Some((provider, directory.clone()))
        });
        Order {
            listed: listed_modules.chain(listed_services).collect(),
            searched: searched.collect(),
            entry: if let Role::Program { entry } = self.role { Some(entry) } else { None },
            allow: self.allow,
        }
    }

    pub fn service(&self) -> Option<&Service> {
        match &self.role {
            Role::Program { .. } => None,
            Role::Service(service) => Some(service),
        }
    }

    pub fn exports(&self) -> Option<&Exports> {
        Some(&self.service()?.exports)
    }

    pub fn kind(&self) -> &'static str {
        match self.role {
            Role::Program { .. } => "program",
            Role::Service(_) => "service",
        }
    }
}

impl Project {
    pub fn target(&self, id: TargetId) -> &Target {
        &self.targets[id.0]
    }

    pub fn targets_in_order(&self) -> impl Iterator<Item = TargetId> {
        self.build_order
            .iter()
            .filter_map(|&need| if let Need::Target(id) = need { Some(id) } else { None })
    }

    pub fn programs(&self) -> impl Iterator<Item = TargetId> {
        (0..self.targets.len())
            .map(TargetId)
            .filter(|&id| matches!(self.target(id).role, Role::Program { .. }))
    }

    pub fn services(&self) -> impl Iterator<Item = TargetId> {
        (0..self.targets.len()).map(TargetId).filter(|&id| self.target(id).exports().is_some())
    }

    pub fn service(&self, name: &str) -> Result<TargetId> {
        let name = name.strip_prefix("service:").unwrap_or(name);
        self.services().find(|&id| self.target(id).name == name).ok_or_else(|| {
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
        let options = (self.profiles.iter().map(|profile| &profile.options))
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

    pub fn profile(&self, name: &str) -> Result<&Profile> {
        self.profiles.iter().find(|profile| profile.name == name).ok_or_else(|| {
            let names = self.profiles.iter().map(|profile| profile.name.as_str());
            Diagnostic::error(format!("there is no profile `{name}`"))
                .help(wording::suggestion(name, "profiles", names))
        })
    }

    /// Everything with a name, and its kind.
    pub fn named(&self) -> impl Iterator<Item = (Selected, &'static str, &str)> {
        let targets = self.targets.iter().zip(0..);
        let modules = self.modules.iter().zip(0..);
        let tasks = self.tasks.iter().zip(0..);
        let tests = self.tests.iter().zip(0..);
        targets
            .map(|(target, at)| (Selected::Target(TargetId(at)), target.kind(), &*target.name))
            .chain(modules.map(|(it, at)| (Selected::Module(ModuleId(at)), "module", &*it.name)))
            .chain(tasks.map(|(it, at)| (Selected::Task(TaskId(at)), "task", &*it.name)))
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
            its_name == name && kind.is_none_or(|kind| kind == its_kind)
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
