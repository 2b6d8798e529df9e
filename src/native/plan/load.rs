//! Reads a target's modules, their types, and the offers of its services.

use std::collections::BTreeMap;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::spec::{BindSpec, ModuleFiles, read_json, to_json};
use crate::abi::elf::{self, Machine};
use crate::abi::ownership::Ownership;
use crate::abi::privacy::{Privacy, Survey};
use crate::abi::{dwarf, processor};
use crate::base::diagnostic::{Diagnostic, Location, Result};
use crate::base::disk::Workspace;
use crate::base::hash;
use crate::base::text::{Text, TextFormat};
use crate::engine::Files;
use crate::ile::binder::demangle::identifier;
use crate::ile::binder::{
    BinderSource, Binding, Candidates, Catalog, Module, ModuleName, Order, Provider,
};
use crate::ile::types::Described;

/// Reading the types of a larger object costs more than looking them up.
const REMEMBERED_FROM: usize = 256 * 1024;

pub struct Loaded {
    pub workspace: Workspace,
    /// Its modules are the target's own, then those of object files and archives.
    pub candidates: Candidates,
    pub order: Order,
    /// Those of each module.
    pub types: Vec<Described>,
    /// Those of the target's own modules.
    text_formats: Vec<TextFormat>,
    pub machine: Machine,
    /// Its key in interfaces.lock.
    pub processor: String,
    pub ownership: Ownership,
    survey: Option<Survey>,
    pub binder_source: Option<(Text, BinderSource)>,
    /// A symbol for each member of an archive in `libs` that a binder source exports from.
    pub wanted: Vec<String>,
}

struct ReadModule {
    module: Module,
    machine: Machine,
    types: Described,
}

impl Loaded {
    pub fn bind(&self) -> Binding<'_> {
        let exports = self.binder_source.as_ref().map(|(_, source)| &source.current.exports);
        self.candidates.bind(&self.order, exports.map_or(&[], Vec::as_slice))
    }

    /// `None` without public headers.
    pub fn privacy(&self) -> Option<Privacy<'_>> {
        self.survey.as_ref().map(|survey| Privacy::new(&self.workspace, survey))
    }

    /// Where a module declares or defines a symbol, or failing debug data first mentions it.
    pub fn locate(
        &self,
        module: usize,
        symbol: &str,
        is_own_source_wanted: bool,
    ) -> Option<Location> {
        let workspace = &self.workspace;
        let text_format = *self.text_formats.get(module)?;
        let word = identifier(symbol);
        let source = &self.candidates.modules[module].name.source;
        let mention = || workspace.read_code(source, text_format).ok()?.locate_word(&word);
        let declaration = || {
            let origin = self.types[module].origins.symbols.get(symbol)?;
            workspace.read_code(&origin.file, text_format).ok()?.locate_in_line(origin.line, &word)
        };
        if is_own_source_wanted {
            mention().or_else(declaration)
        } else {
            declaration().or_else(mention)
        }
    }

    /// Binds one more module, after those that are listed already.
    fn add(&mut self, module: Module, types: Described) {
        let listed = &mut self.order.listed;
        let place = listed.partition_point(|provider| matches!(provider, Provider::Module(_)));
        listed.insert(place, Provider::Module(self.candidates.modules.len()));
        self.candidates.modules.push(module);
        self.types.push(types);
    }
}

impl BindSpec {
    pub fn load(&self, files: &Files) -> Result<Loaded> {
        let workspace = &files.workspace;
        let ownership = Ownership::of_project(workspace, &self.own_folders);
        let own = self.load_modules(files, &ownership)?;
        let prebuilt = self.load_prebuilt(workspace, &ownership)?;
        let machine =
            own.iter().chain(&prebuilt).next().map(|first| first.machine).ok_or_else(|| {
                Diagnostic::error(format!("the archives of `{}` are empty", self.name))
                    .help("add a source file, or an archive that has members")
            })?;
        let services = self.services.iter().map(|service| read_json(workspace, &service.offer));
        let (modules, types) = own.into_iter().map(|read| (read.module, read.types)).unzip();
        let mut loaded = Loaded {
            workspace: workspace.clone(),
            candidates: Candidates { modules, services: services.collect::<Result<_>>()? },
            order: self.order.clone(),
            types,
            text_formats: self.modules.iter().map(|module| module.text_format).collect(),
            machine,
            processor: if self.is_for_host {
                processor::ANY.to_owned()
            } else {
                machine.processor()
            },
            ownership,
            survey: self.read_survey(workspace)?,
            binder_source: self.binder_source(workspace)?,
            wanted: Vec::new(),
        };
        prebuilt.into_iter().for_each(|read| loaded.add(read.module, read.types));
        self.add_members_for_slots(&mut loaded)?;
        Ok(loaded)
    }

    /// Those of its modules that have been compiled, now or earlier.
    pub fn compiled_modules(&self, workspace: &Workspace) -> Vec<Module> {
        let load = |module: &ModuleFiles| {
            Some(elf::read_module(&module.name, &workspace.read(&module.native).ok()?).ok()?.0)
        };
        self.modules.par_iter().filter_map(load).collect()
    }

    /// Adds each member of the archives in `libs` for which `choose` names a symbol. Returns those symbols.
    pub(super) fn add_archive_members(
        &self,
        loaded: &mut Loaded,
        mut choose: impl FnMut(&Module) -> Option<String>,
    ) -> Result<Vec<String>> {
        let mut symbols = Vec::new();
        for path in &self.archives {
            let bytes = loaded.workspace.read(path)?;
            for (name, content) in elf::objects_in(&loaded.workspace, path, &bytes)? {
                // A linker script or intermediate code is the linker's business.
                let Ok((module, _)) = elf::read_module(&name, &content) else { continue };
                if let Some(symbol) = choose(&module) {
                    symbols.push(symbol);
                    loaded.add(module, read_types(&content, None, &loaded.ownership));
                }
            }
        }
        Ok(symbols)
    }

    /// The archives are read only if the binder source lists something that no module defines.
    fn add_members_for_slots(&self, loaded: &mut Loaded) -> Result<()> {
        let Some((_, source)) = loaded.binder_source.as_ref().filter(|_| !self.archives.is_empty())
        else {
            return Ok(());
        };
        let modules: Vec<&Module> = loaded.candidates.modules.iter().collect();
        let catalog = Catalog::new(&modules);
        let mut missing = source.current.exports.clone();
        missing.retain(|export| !catalog.has(export));
        if missing.is_empty() {
            return Ok(());
        }
        loaded.wanted = self.add_archive_members(loaded, |member| {
            let modules = [member];
            let catalog = Catalog::new(&modules);
            let found: Vec<_> = missing.extract_if(.., |export| catalog.has(export)).collect();
            found.iter().find_map(|export| Some(catalog.names(export).ok()?[0].to_owned()))
        })?;
        Ok(())
    }

    fn load_prebuilt(
        &self,
        workspace: &Workspace,
        ownership: &Ownership,
    ) -> Result<Vec<ReadModule>> {
        let load = |(name, content): &(ModuleName, std::borrow::Cow<[u8]>)| {
            let (module, machine) = elf::read_module(name, content)?;
            Ok(ReadModule { module, machine, types: read_types(content, None, ownership) })
        };
        let mut all = Vec::new();
        for path in &self.prebuilt {
            let bytes = workspace.read(path)?;
            all.par_extend(elf::objects_in(workspace, path, &bytes)?.par_iter().map(load));
        }
        all.into_iter().collect()
    }

    fn load_modules(&self, files: &Files, ownership: &Ownership) -> Result<Vec<ReadModule>> {
        let workspace = &files.workspace;
        let context = hash::digest_of((files.own_stamp(), &self.own_folders)).to_string();
        let memo = read_json::<(String, BTreeMap<String, Described>)>(workspace, &self.type_memo)
            .ok()
            .filter(|(its_context, _)| *its_context == context);
        let memo = memo.map(|(_, memo)| memo).unwrap_or_default();
        // In two steps, so that the error is the first module's in every run.
        let load = |files| self.load_module(workspace, files, &memo, ownership);
        let loaded: Vec<_> = self.modules.par_iter().map(load).collect();
        let loaded = loaded.into_iter().collect::<Result<Vec<_>>>()?;

        let kept: BTreeMap<_, _> =
            loaded.iter().filter_map(|(read, key)| Some((key.as_ref()?, &read.types))).collect();
        if !kept.keys().copied().eq(memo.keys()) {
            // Without it, the next bind is only slower.
            let _ = workspace.replace(&self.type_memo, &to_json(&(context, kept)));
        }
        Ok(loaded.into_iter().map(|(read, _)| read).collect())
    }

    /// With the key under which to remember its types, if they are worth it.
    fn load_module(
        &self,
        workspace: &Workspace,
        files: &ModuleFiles,
        memo: &BTreeMap<String, Described>,
        ownership: &Ownership,
    ) -> Result<(ReadModule, Option<String>)> {
        let bytes = workspace.read(&files.native)?;
        let split = files.split_debug.as_deref().and_then(|path| workspace.read(path).ok());
        let key = (bytes.len() >= REMEMBERED_FROM && split.is_none())
            .then(|| bindery_cache::Digest::of(&bytes).to_string());
        let types = match key.as_ref().and_then(|key| memo.get(key)) {
            Some(known) => known.clone(),
            // To cobc's C, every argument is a pointer to bytes.
            None if files.is_cobol => Described::default(),
            None => read_types(&bytes, split.as_deref(), ownership),
        };
        let (mut module, machine) = elf::read_module(&files.name, &bytes)?;
        module.is_for_host = self.is_for_host;
        if let Some(list) = &files.required {
            let list = String::from_utf8_lossy(&workspace.read(list)?).into_owned();
            let required: FxHashSet<&str> = list.lines().collect();
            module.require(|name| required.contains(name));
        }
        Ok((ReadModule { module, machine, types }, key))
    }
}

fn read_types(object: &[u8], split: Option<&[u8]>, ownership: &Ownership) -> Described {
    dwarf::read_types(object, split, &|path| ownership.is_system(path)).unwrap_or_default()
}
