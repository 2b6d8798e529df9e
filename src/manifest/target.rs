//! Targets and modules, as the rest of the program reads them.

use std::sync::Arc;

use super::options::Options;
use super::reader::Setting;
use crate::base::text::Span;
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

/// A program, a service program or a library.
#[derive(Debug)]
pub struct Target {
    /// That of its files, which no other target of its kind has.
    pub name: String,
    /// As the command line has it: with its sub-project's or its test's name before it.
    pub label: String,
    pub span: Span,
    /// Below the profile's folder.
    pub product: String,
    pub is_of_subproject: bool,
    /// It is one that `each` makes.
    pub is_for_test: bool,
    pub role: Role,
    /// What is bound by copy, in order.
    pub members: Vec<Member>,
    /// The object files and archives among its `sources`, which are bound whole.
    pub prebuilt: Vec<String>,
    /// The services and libraries that its `uses` names.
    pub used: Vec<(TargetId, Span)>,
    /// What is bound by reference: the services among those, and those that its libraries use.
    pub uses: Vec<(TargetId, Span)>,
    /// The libraries among those, and those that they use; each before those that it needs.
    pub libraries: Vec<TargetId>,
    /// The entries of its binding directories, each with its directory's name; none twice.
    pub searched: Vec<(Candidate, String)>,
    /// The places in `Project::directories` of those that it or its RPG sources name.
    pub directories: Vec<usize>,
    pub allow: Allow,
    pub needs: Vec<(Need, Span)>,
    /// Those among `needs` that only its `uses` has brought.
    pub inherited_needs: Vec<Need>,
    /// All that its modules start from: its project's, the public ones that reach it, and its own.
    pub options: Options,
    /// Those that its table holds.
    pub own_options: Options,
    pub clients: ForClients,
}

#[derive(Debug)]
pub enum Role {
    Program {
        entry: Entry,
    },
    Service(Box<Service>),
    /// Its users bind the modules that they need of it, or all if it is whole.
    Library {
        is_whole: bool,
    },
}

/// What a service or a library has for those that use it.
#[derive(Debug, Default)]
pub struct ForClients {
    pub headers: Vec<String>,
    /// With those of the targets that it uses.
    pub options: Options,
    pub needs: Vec<(Need, Span)>,
    pub pkg_config_name: String,
    /// Below the package's folder for headers.
    pub header_folder: Option<String>,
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
    /// What it starts from if no target binds it.
    pub base: Arc<Options>,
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
    pub marks: Marks,
    pub has_archive: bool,
    pub names: LibraryNames,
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
            Role::Program { .. } | Role::Library { .. } => None,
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
            Role::Library { .. } => "library",
        }
    }

    /// The file that starts a program: itself, or a script that hands it to the platform's runner.
    pub fn runnable(&self, out: &str, has_runner: bool) -> String {
        format!("{out}/{}/{}", if has_runner { "run" } else { "bin" }, self.name)
    }

    pub fn is_program(&self) -> bool {
        matches!(self.role, Role::Program { .. })
    }

    pub fn is_whole(&self) -> bool {
        matches!(self.role, Role::Library { is_whole: true, .. })
    }

    pub fn is_library(&self) -> bool {
        matches!(self.role, Role::Library { .. })
    }

    /// Whether a static library is made of it.
    pub fn has_archive(&self) -> bool {
        let has_code = !self.members.is_empty() || !self.prebuilt.is_empty();
        self.service().map_or(self.is_library() && has_code, |service| service.has_archive)
    }
}
