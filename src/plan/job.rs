//! All that the binder needs to know about one target, and the reading of its inputs.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use rayon::prelude::*;

use super::layout::BindFiles;
use crate::binder::demangle::identifier;
use crate::binder::{self, BinderSource, Binding, Candidates, Module, ModuleName, Offer, Order};
use crate::diagnostic::{Diagnostic, Location, Result};
use crate::elf::{self, Machine};
use crate::engine::Files;
use crate::manifest::Exports;
use crate::source::{self, Form, Text};
use crate::toolchain::ListStyle;
use crate::types::{self, Described};

/// Reading the types of a larger object costs more than looking them up.
const REMEMBERED_FROM: usize = 256 * 1024;

#[derive(Debug)]
pub struct Job {
    pub name: String,
    /// `None` for a program.
    pub exports: Option<Exports>,
    /// Every module and service that may be bound; `order` counts through these.
    pub modules: Vec<ModuleFiles>,
    pub services: Vec<BindFiles>,
    pub order: Order,
    pub files: BindFiles,
    pub list_style: ListStyle,
    /// `None` unless it records the types of its exports.
    pub public: Option<PublicHeaders>,
    /// The project's own folders among those named by absolute paths.
    pub own_folders: Vec<String>,
    pub type_memo: String,
    /// That of its binder source.
    pub form: Form,
    /// Its modules are only outlines.
    pub is_for_host: bool,
}

#[derive(Debug)]
pub struct ModuleFiles {
    pub name: ModuleName,
    pub object: String,
    /// The object itself, unless that holds only intermediate code.
    pub native: String,
    pub has_ipa: bool,
    /// Where its debug data is, if not in the object.
    pub split_debug: Option<String>,
    /// That of its source.
    pub form: Form,
    pub is_bs2000: bool,
    pub is_cobol: bool,
    /// Only IBM's compiler knows the names that it gives to C++ procedures.
    pub has_unknown_exports: bool,
}

impl ModuleFiles {
    pub fn new(name: ModuleName, object: &str, form: Form) -> Self {
        let (object, native) = (object.to_owned(), object.to_owned());
        let (has_ipa, split_debug, is_bs2000, is_cobol, has_unknown_exports) = Default::default();
        Self {
            name,
            object,
            native,
            has_ipa,
            split_debug,
            form,
            is_bs2000,
            is_cobol,
            has_unknown_exports,
        }
    }
}

#[derive(Debug)]
pub struct PublicHeaders {
    pub headers: Vec<String>,
    pub search_folders: Vec<String>,
}

pub struct Loaded {
    pub candidates: Candidates,
    /// Those of each module.
    pub types: Vec<Described>,
    forms: Vec<Form>,
    pub machine: Machine,
    pub binder_source: Option<(Text, BinderSource)>,
}

impl Loaded {
    pub fn bind(&self, job: &Job) -> Binding<'_> {
        self.candidates.bind(
            &job.order,
            self.binder_source.as_ref().map_or(&[], |(_, source)| &source.current.exports),
        )
    }

    /// Where a module declares or defines a symbol, or failing debug data first mentions it.
    pub fn locate(
        &self,
        module: usize,
        symbol: &str,
        is_own_source_wanted: bool,
    ) -> Option<Location> {
        let word = identifier(symbol);
        let mention = || {
            Text::read_code(&self.candidates.modules[module].name.source, self.forms[module])
                .ok()?
                .locate_word(&word)
        };
        let origin = self.types[module].origins.symbols.get(symbol);
        let declaration = || {
            origin.and_then(|origin| {
                Text::read_code(&origin.file, self.forms[module])
                    .ok()?
                    .locate_in_line(origin.line, &word)
            })
        };
        if is_own_source_wanted {
            mention().or_else(declaration)
        } else {
            declaration().or_else(mention)
        }
    }
}

impl Job {
    pub fn is_system_header(&self, path: &str) -> bool {
        let is_own = || self.own_folders.iter().any(|folder| Path::new(path).starts_with(folder));
        path.starts_with('<') || path.starts_with('/') && !is_own()
    }

    pub fn load(&self, files: &Files) -> Result<Loaded> {
        let (modules, types, machine) = self.load_modules(files)?;
        let services =
            self.services.iter().map(|service| read_json(&service.offer)).collect::<Result<_>>()?;
        Ok(Loaded {
            candidates: Candidates { modules, services },
            types,
            forms: self.modules.iter().map(|module| module.form).collect(),
            machine,
            binder_source: self.binder_source()?,
        })
    }

    /// What this service's last bind told its clients.
    pub fn offer(&self) -> Result<Offer> {
        read_json(&self.files.offer)
    }

    /// Its warnings are the source check's to show.
    pub fn binder_source(&self) -> Result<Option<(Text, BinderSource)>> {
        let Some(Exports::BinderSource(path)) = &self.exports else { return Ok(None) };
        let text = Text::read_as(path, self.form)?;
        let source = binder::parse_quietly(&text)?;
        Ok(Some((text, source)))
    }

    /// Those of its modules that have been compiled, now or earlier.
    pub fn compiled_modules(&self) -> Vec<Module> {
        let load = |module: &ModuleFiles| {
            Some(elf::read_module(&module.name, &read(&module.native).ok()?).ok()?.0)
        };
        self.modules.par_iter().filter_map(load).collect()
    }

    fn load_modules(&self, files: &Files) -> Result<(Vec<Module>, Vec<Described>, Machine)> {
        let context = format!("{}{:?}", files.own_stamp(), self.own_folders);
        let memo = read_json::<(String, BTreeMap<String, Described>)>(&self.type_memo)
            .ok()
            .filter(|(its_context, _)| *its_context == context);
        let memo = memo.map(|(_, memo)| memo).unwrap_or_default();
        let load = |module: &ModuleFiles| {
            let bytes = read(&module.native)?;
            let split = module.split_debug.as_deref().and_then(|path| read(path).ok());
            let key = (bytes.len() >= REMEMBERED_FROM && split.is_none())
                .then(|| bindery_cache::Digest::of(&bytes).to_string());
            let known = key.as_ref().and_then(|key| memo.get(key)).cloned();
            let described = known.or_else(|| {
                // To cobc's C, every argument is a pointer to bytes.
                let read = || {
                    types::read_types(&bytes, split.as_deref(), &|path| self.is_system_header(path))
                };
                (!module.is_cobol).then(read)?
            });
            Ok((elf::read_module(&module.name, &bytes)?, described.unwrap_or_default(), key))
        };
        let loaded: Vec<_> = self
            .modules
            .par_iter()
            .map(load)
            .collect::<Vec<Result<_>>>()
            .into_iter()
            .collect::<Result<_>>()?;

        let kept: BTreeMap<_, _> = loaded
            .iter()
            .filter_map(|(_, described, key)| Some((key.as_ref()?, described)))
            .collect();
        if !kept.keys().copied().eq(memo.keys()) {
            // Without it, the next bind is only slower.
            let _ = source::replace_file(&self.type_memo, &to_json(&(context, kept)));
        }
        let machine = loaded[0].0.1;
        let (modules, types) =
            loaded.into_iter().map(|((module, _), described, _)| (module, described)).unzip();
        Ok((modules, types, machine))
    }
}

fn read(path: &str) -> Result<Vec<u8>> {
    fs::read(path).map_err(Diagnostic::io("read", path))
}

pub fn read_json<T: serde::de::DeserializeOwned>(path: &str) -> Result<T> {
    serde_json::from_slice(&read(path)?).map_err(|error| Diagnostic::io("read", path)(error.into()))
}

pub fn to_json(value: &impl serde::Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("the binder's files hold only plain data")
}
