//! The validated manifest.

use super::options::Options;
use super::profile::{self, Profile};
use super::reader::{Document, Setting};
use super::{FILE_NAME, files, targets};
use crate::diagnostic::{Diagnostic, Result};
use crate::source::{Span, Text};
use crate::wording;

const SECTIONS: [&str; 6] = ["project", "defaults", "profile", "service", "program", "module"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TargetId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ModuleId(pub usize);

#[derive(Debug)]
pub struct Project {
    pub manifest: Text,
    pub rule_files: Vec<Setting>,
    pub profiles: Vec<Profile>,
    /// In the order written.
    pub targets: Vec<Target>,
    /// Every target after those that it uses.
    pub build_order: Vec<TargetId>,
    pub modules: Vec<Module>,
}

/// A program or a service program.
#[derive(Debug)]
pub struct Target {
    pub name: String,
    pub role: Role,
    /// What is bound by copy, in order.
    pub members: Vec<Member>,
    /// What is bound by reference.
    pub uses: Vec<(TargetId, Span)>,
    pub options: Options,
}

#[derive(Debug)]
pub enum Role {
    Program,
    Service { exports: Exports },
}

#[derive(Clone, Debug)]
pub enum Exports {
    All,
    BinderSource(String),
}

/// A source file in a target.
#[derive(Clone, Debug)]
pub struct Member {
    pub source: Setting,
    /// The `[module.*]` table that gives it a name and options.
    pub module: Option<ModuleId>,
}

#[derive(Debug)]
pub struct Module {
    pub name: String,
    pub source: Setting,
    pub options: Options,
}

/// Something that can be named on the command line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Selected {
    Target(TargetId),
    Module(ModuleId),
}

impl Target {
    pub fn kind(&self) -> &'static str {
        match self.role {
            Role::Program => "program",
            Role::Service { .. } => "service",
        }
    }
}

impl Project {
    /// Reads the manifest of the current folder.
    pub fn load() -> Result<Self> {
        let manifest = Text::read(FILE_NAME)?;
        let document = Document::parse(&manifest)?;
        let root = document.root().table(&SECTIONS)?;
        let about = root.require("project", "a line `[project]`, and below it `name = \"...\"`")?;
        let about = about.table(&["name", "version", "rules"])?;
        about.require("name", "`name = \"...\"`")?.string()?;
        about.string("version")?;
        let rule_files =
            about.strings("rules")?.into_iter().map(|file| files::existing_file(&manifest, file));
        let rule_files = rule_files.collect::<Result<_>>()?;
        let defaults = match root.get("defaults") {
            Some(table) => Options::read(&table.table(&Options::keys_with(&[]))?)?,
            None => Options::default(),
        };
        let profiles = profile::read(&root.named_tables("profile")?, &defaults)?;
        let (targets, modules) = targets::read(&root)?;
        let build_order = targets::build_order(&manifest, &targets)?;
        drop(document);
        Ok(Self { manifest, rule_files, profiles, targets, build_order, modules })
    }

    pub fn target(&self, id: TargetId) -> &Target {
        &self.targets[id.0]
    }

    pub fn programs(&self) -> impl Iterator<Item = TargetId> {
        (0..self.targets.len())
            .map(TargetId)
            .filter(|&id| matches!(self.target(id).role, Role::Program))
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
        targets
            .map(|(target, at)| {
                (Selected::Target(TargetId(at)), target.kind(), target.name.as_str())
            })
            .chain(modules.map(|(module, at)| {
                (Selected::Module(ModuleId(at)), "module", module.name.as_str())
            }))
    }

    /// All that `NAME` or `KIND:NAME` stands for. A service and a program may share a name.
    pub fn select(&self, written: &str) -> Result<Vec<Selected>> {
        let (kind, name) =
            written.split_once(':').map_or((None, written), |(kind, name)| (Some(kind), name));
        let matching = self.named().filter(|&(_, its_kind, its_name)| {
            its_name == name && kind.is_none_or(|kind| kind == its_kind)
        });
        let selected = Vec::from_iter(matching.map(|(selected, ..)| selected));
        if selected.is_empty() {
            let help = wording::suggestion(name, "targets", self.named().map(|(.., name)| name));
            return Err(
                Diagnostic::error(format!("{FILE_NAME} has no target `{written}`")).help(help)
            );
        }
        Ok(selected)
    }
}
