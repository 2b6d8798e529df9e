//! Services, libraries, programs, modules and binding directories, and the references among them.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::members::is_module_source;
use super::named_in_cl::NamedInCl;
use super::names::{DIRECTORY, TargetName};
use super::scope::Scope;
use super::{options, service};
use crate::base::diagnostic::Result;
use crate::base::text::Span;
use crate::base::{path, wording};
use crate::ile::binder::{Entry, ModuleName};
use crate::manifest::options::Options;
use crate::manifest::parse::targets::{
    CodeKeys, DirectoryEntry, DirectoryTable, ModuleSource, ModuleTable, RoleKeys, TargetTable,
};
use crate::manifest::path::ProjectPath;
use crate::manifest::reader::Setting;
use crate::manifest::target::{
    Candidate, Directory, Listed, Member, Module, ModuleId, Need, Role, Target, TargetId,
};

pub fn module(scope: &Scope, table: &ModuleTable, base: &Arc<Options>) -> Result<Module> {
    let needs = scope.needs(&table.needs, "module", &table.name)?;
    let (source, membership) = match &table.source {
        ModuleSource::File(file) => (scope.file(file, &needs)?, None),
        ModuleSource::Member(member) => {
            let (source, membership) = scope.members.one(member, &is_module_source)?;
            (source, Some(membership))
        }
    };
    let options = options::resolve(scope.workspace, &table.options.0, scope.text)?;
    let name = scope.part.place.qualified(&table.name);
    Ok(Module { name, source, membership, needs, options, base: base.clone() })
}

pub fn directory(scope: &Scope, table: &DirectoryTable) -> Result<Directory> {
    let module = |at| Listed::Own(Candidate::Module(ModuleId(at)));
    let service = |at| Listed::Own(Candidate::Service(TargetId(at)));
    let entries = table.entries.iter().map(|entry| match entry {
        DirectoryEntry::Module(name) => scope.find("module", name).map(module),
        DirectoryEntry::Service(name) => scope.find("service", name).map(service),
        DirectoryEntry::Host(item) => Ok(Listed::Host(item.clone())),
    });
    Ok(Directory { name: table.name.value.clone(), entries: entries.collect::<Result<_>>()? })
}

/// Resolves targets, once the modules and binding directories are known.
pub struct Resolver<'a> {
    scope: &'a Scope<'a>,
    modules: &'a [Module],
    directories: &'a [Directory],
    /// What its project starts from.
    base: &'a Options,
    /// `None` where several modules are made from one file.
    module_of_source: FxHashMap<&'a str, Option<ModuleId>>,
}

impl<'a> Resolver<'a> {
    pub fn new(
        scope: &'a Scope,
        modules: &'a [Module],
        directories: &'a [Directory],
        base: &'a Options,
    ) -> Self {
        let mut module_of_source = FxHashMap::default();
        for (at, module) in modules.iter().enumerate() {
            let entry = module_of_source.entry(module.source.value.as_str());
            entry.and_modify(|only| *only = None).or_insert(Some(ModuleId(at)));
        }
        Self { scope, modules, directories, base, module_of_source }
    }

    /// What comes to it through `uses` is added later.
    pub fn target(&self, table: &TargetTable, id: TargetId, named: &TargetName) -> Result<Target> {
        let scope = self.scope;
        let code = &table.code;
        let TargetName { kind, label, name, product } = named.clone();
        let written_needs = [&code.needs[..], &table.clients.public_needs].concat();
        let needs = scope.needs(&written_needs, kind, &table.name.value)?;
        let mut members = self.members(code, &needs)?;
        let prebuilt = members.extract_if(.., |member| path::is_prebuilt(&member.source.value));
        let prebuilt: Vec<_> = prebuilt.map(|member| member.source.value).collect();
        let used = scope.references("service", &code.uses)?.into_iter().map(TargetId);
        let mut used: Vec<_> = used.zip(code.uses.iter().map(|used| used.span.clone())).collect();
        let own_options = options::resolve(scope.workspace, &code.options.0, scope.text)?;
        let mut directories = scope.references(DIRECTORY, &code.directories)?;
        if kind != "library" {
            let options = self.base.overlaid(&own_options);
            let named = NamedInCl::of(scope, &members, self.modules, &options);
            named.add_directories(self.directories, &mut directories);
            // Services that name each other would be a cycle here, though the host can bind them.
            if kind == "program" {
                named.add_services(scope, &table.name.span, &mut used);
            }
        }

        let modules = members.iter().filter_map(|member| member.module).map(Candidate::Module);
        let services = used.iter().map(|&(id, _)| id).chain([id]);
        let known = modules.chain(services.map(Candidate::Service)).collect();
        let searched = self.searched(&directories, known);
        let has_code = !members.is_empty()
            || !prebuilt.is_empty()
            || searched.iter().any(|(entry, _)| matches!(entry, Candidate::Module(_)))
            || used.iter().any(|(id, _)| scope.names.targets[id.0].kind == "library");
        let refuse = |message: String| scope.text.error(table.name.span.clone(), message);
        let role = match &table.role {
            RoleKeys::Library { .. } if !directories.is_empty() => {
                return Err(refuse(format!(
                    "`{label}` is not bound, so it searches no binding directory"
                ))
                .help("name its modules in `modules`, and its services in `uses`"));
            }
            &RoleKeys::Library { is_whole } => Role::Library { is_whole },
            _ if !has_code => {
                let error = refuse(format!("{kind} `{label}` has no modules"));
                return Err(error.help("add `sources = [\"src/*.c\"]`"));
            }
            RoleKeys::Service(keys) => {
                let text_format = self.base.overlaid(&own_options).text_format();
                Role::Service(service::resolve(scope, keys, &needs, text_format)?.into())
            }
            RoleKeys::Program { entry } => {
                Role::Program { entry: self.entry(entry.as_ref(), &members)? }
            }
        };
        Ok(Target {
            inherited_needs: Vec::new(),
            name,
            label,
            span: table.name.span.clone(),
            product,
            is_of_subproject: scope.is_subproject(),
            is_for_test: false,
            role,
            members,
            prebuilt,
            used,
            uses: Vec::new(),
            libraries: Vec::new(),
            searched,
            clients: service::for_clients(scope, &table.clients, &needs)?,
            needs,
            directories,
            allow: code.allow,
            options: self.base.clone(),
            own_options,
        })
    }

    /// The entries of the directories that are not `known` yet, each with its directory's name.
    fn searched(
        &self,
        directories: &[usize],
        mut known: FxHashSet<Candidate>,
    ) -> Vec<(Candidate, String)> {
        let mut searched = Vec::new();
        for directory in directories.iter().map(|&at| &self.directories[at]) {
            let new = directory.candidates().filter(|&entry| known.insert(entry));
            searched.extend(new.map(|entry| (entry, directory.name.clone())));
        }
        searched
    }

    /// A module is named by its table, by its source, or by its file's name without the extension.
    fn entry(&self, written: Option<&Setting>, members: &[Member]) -> Result<Entry> {
        let Some(Setting { value, span }) = written else { return Ok(Entry::Unstated) };
        let name_of = |member: &Member| {
            let table_name = member.module.map(|id| path::split(&self.modules[id.0].name).1);
            ModuleName::new(table_name, &member.source.value)
        };
        let names: Vec<_> = members.iter().map(name_of).collect();
        let wanted = value.strip_prefix("module:").unwrap_or(value);
        let source = ProjectPath::new(self.scope.workspace, wanted);
        let matching: Vec<_> = (0..names.len())
            .filter(|&at| names[at].name == wanted || names[at].source == source.as_str())
            .collect();
        let refuse = |message: String| self.scope.text.error(span.clone(), message);
        match (value.as_str(), matching.as_slice()) {
            ("first", _) => Ok(Entry::First),
            ("only", _) => Ok(Entry::Only),
            (_, [only]) => Ok(Entry::Module(*only)),
            (_, []) => {
                let known = ["first", "only"]
                    .into_iter()
                    .chain(names.iter().map(|module| module.name.as_str()));
                Err(refuse(format!("`{wanted}` is not among the program's modules"))
                    .help(wording::suggestion(wanted, "choices", known)))
            }
            (_, several) => {
                let sources = wording::list(several.iter().map(|&at| &names[at].source));
                Err(refuse(format!("several modules are called `{wanted}`"))
                    .help(format!("write one of {sources}")))
            }
        }
    }

    /// The files of `sources`, then `members`, then `modules`. A file that is both is bound once, as the module.
    fn members(&self, table: &CodeKeys, needs: &[(Need, Span)]) -> Result<Vec<Member>> {
        let named = self.scope.references("module", &table.modules)?.into_iter();
        let named: Vec<_> = named.map(|at| self.modules[at].as_member(ModuleId(at))).collect();
        let taken: FxHashSet<&str> =
            named.iter().map(|member| member.source.value.as_str()).collect();
        let generated = self.scope.generated_sources(needs, &table.sources);
        let files = self.scope.files(&table.sources, needs, generated)?;
        let mut in_libraries = self.scope.members.expand(&table.members, &is_module_source)?;
        in_libraries.retain(|(source, _)| files.iter().all(|file| file.value != source.value));
        let found = (files.into_iter().map(|source| (source, None)))
            .chain(in_libraries.into_iter().map(|(source, membership)| (source, Some(membership))));
        let mut members: Vec<_> = found
            .filter(|(source, _)| !taken.contains(source.value.as_str()))
            .map(|(source, membership)| Member {
                module: self.module_of_source.get(source.value.as_str()).copied().flatten(),
                source,
                membership,
            })
            .collect();
        members.extend(named);
        Ok(members)
    }
}
