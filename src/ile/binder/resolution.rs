//! Symbol resolution, as in ILE Concepts chapter 5: the listed modules, then the listed service
//! programs, then the entries of the binding directories, in order and only as needed.
//!
//! What none of these provides is left to the language's runtime and the system's libraries.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::library::Abi;
use super::module::{Definition, Module, Strength};
use super::syntax::Export;

pub const MAIN: &str = "main";

/// What a service program tells the binds of its clients.
#[derive(Debug, Serialize, Deserialize)]
pub struct Offer {
    pub abi: Abi,
    /// The sources of its modules.
    pub sources: Vec<String>,
    /// C++ inline variables and static locals that it has a copy of, and does not export.
    pub private_copies: Vec<String>,
    /// Exports that come and go with edits, and so are only in its full stub.
    pub incidental: Vec<String>,
    /// The names for which it, or a service that it uses, would take a program's definition.
    pub interposable: Vec<String>,
}

impl Offer {
    pub fn new(abi: Abi) -> Self {
        Self {
            abi,
            sources: Vec::new(),
            private_copies: Vec::new(),
            incidental: Vec::new(),
            interposable: Vec::new(),
        }
    }
}

/// A place in `Candidates::modules` or `Candidates::services`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Provider {
    Module(usize),
    Service(usize),
}

/// Which module's `main` starts a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Entry {
    /// Like `First`, with a warning if there is a choice.
    Unstated,
    First,
    Only,
    Module(usize),
}

#[derive(Clone, Copy, Debug, Default, Hash)]
pub struct Allow {
    pub duplicate_procedures: bool,
    pub duplicate_variables: bool,
    pub unresolved: bool,
}

/// How a target wants its candidates bound.
#[derive(Clone, Debug, Hash)]
pub struct Order {
    /// These are bound in any case.
    pub listed: Vec<Provider>,
    /// Each entry of the binding directories, with the name of its directory.
    pub searched: Vec<(Provider, String)>,
    /// `None` for a service program.
    pub entry: Option<Entry>,
    pub allow: Allow,
}

pub struct Candidates {
    pub modules: Vec<Module>,
    pub services: Vec<Offer>,
}

pub struct Binding<'a> {
    pub candidates: &'a Candidates,
    /// Bound by copy, in the order in which they count.
    pub modules: Vec<usize>,
    /// Bound by reference, likewise.
    pub services: Vec<usize>,
    /// Where each symbol comes from.
    pub providers: FxHashMap<&'a str, Provider>,
}

impl Candidates {
    fn symbols(&self, provider: Provider) -> Vec<&str> {
        match provider {
            Provider::Module(at) => self.modules[at]
                .definitions
                .iter()
                .map(|found| found.symbol.name.as_str())
                .collect(),
            Provider::Service(at) => {
                self.services[at].abi.exported().into_iter().map(|found| &*found.name).collect()
            }
        }
    }

    /// "module X" or "service X".
    pub fn describe(&self, provider: Provider) -> String {
        match provider {
            Provider::Module(at) => format!("module {}", self.modules[at].name),
            Provider::Service(at) => format!("service {}", self.services[at].abi.service()),
        }
    }

    /// `exports` is the current block of a service's binder source, which also calls for modules.
    pub fn bind(&self, order: &Order, exports: &[Export]) -> Binding<'_> {
        let bound = self.choose(order, exports);
        let in_order = order
            .listed
            .iter()
            .chain(order.searched.iter().map(|(provider, _)| provider))
            .filter(|provider| bound.contains(provider));
        let mut binding = Binding {
            candidates: self,
            modules: Vec::new(),
            services: Vec::new(),
            providers: FxHashMap::default(),
        };
        for &provider in in_order {
            match provider {
                Provider::Module(at) => binding.modules.push(at),
                Provider::Service(at) => binding.services.push(at),
            }
        }
        // A linker takes the first of several definitions, so that is how it is told the entry module.
        if let Some(Entry::Module(entry)) =
            order.entry.filter(|_| binding.definers(MAIN).count() > 1)
        {
            binding.modules.sort_by_key(|&at| at != entry);
        }
        binding.assign_providers();
        binding
    }

    fn choose(&self, order: &Order, exports: &[Export]) -> FxHashSet<Provider> {
        let mut search = Search {
            candidates: self,
            bound: FxHashSet::default(),
            available: FxHashSet::default(),
            unresolved: VecDeque::new(),
        };
        if order.searched.is_empty() {
            return order.listed.iter().copied().collect();
        }
        order.listed.iter().for_each(|&provider| search.add(provider));
        let mut first_providers = FxHashMap::default();
        for &(provider, _) in order.searched.iter().rev() {
            first_providers.extend(self.symbols(provider).into_iter().map(|name| (name, provider)));
        }
        // Only a module can fill a slot.
        let modules: Vec<_> =
            (0..self.modules.len()).map(|at| (Provider::Module(at), [&self.modules[at]])).collect();
        let catalogs: Vec<_> = modules
            .iter()
            .map(|(provider, module)| (*provider, super::catalog::Catalog::new(module)))
            .collect();
        for export in exports {
            let definers: Vec<_> = catalogs
                .iter()
                .filter(|(_, catalog)| catalog.has(export))
                .map(|&(provider, _)| provider)
                .collect();
            if let Some(&first) = definers
                .first()
                .filter(|_| !definers.iter().any(|definer| search.bound.contains(definer)))
            {
                search.add(first);
            }
        }
        search.unresolved.extend(order.entry.map(|_| MAIN));
        while let Some(name) = search.unresolved.pop_front() {
            if let Some(&provider) =
                first_providers.get(name).filter(|_| !search.available.contains(name))
            {
                search.add(provider);
            }
        }
        search.bound
    }
}

struct Search<'a> {
    candidates: &'a Candidates,
    bound: FxHashSet<Provider>,
    available: FxHashSet<&'a str>,
    unresolved: VecDeque<&'a str>,
}

impl Search<'_> {
    /// A module brings its own imports along; a service program does not.
    fn add(&mut self, provider: Provider) {
        self.bound.insert(provider);
        self.available.extend(self.candidates.symbols(provider));
        if let Provider::Module(at) = provider {
            let imports =
                self.candidates.modules[at].imports.iter().filter(|import| !import.is_weak);
            self.unresolved.extend(imports.map(|import| import.name.as_str()));
        }
    }
}

impl<'a> Binding<'a> {
    pub fn bound_modules(&self) -> impl Iterator<Item = (usize, &'a Module)> {
        self.modules.iter().map(|&at| (at, &self.candidates.modules[at]))
    }

    pub fn bound_services(&self) -> impl Iterator<Item = (usize, &'a Offer)> {
        self.services.iter().map(|&at| (at, &self.candidates.services[at]))
    }

    pub fn definitions(&self) -> impl Iterator<Item = (usize, &'a Definition)> {
        self.bound_modules().flat_map(|(at, module)| {
            module.definitions.iter().map(move |definition| (at, definition))
        })
    }

    /// Each import, with the module that has it.
    pub fn imports(&self) -> impl Iterator<Item = (usize, &'a str)> {
        self.bound_modules().flat_map(|(at, module)| {
            module.imports.iter().map(move |import| (at, import.name.as_str()))
        })
    }

    pub fn definers(&self, symbol: &str) -> impl Iterator<Item = &'a Module> {
        self.bound_modules()
            .map(|(_, module)| module)
            .filter(move |module| module.definition(symbol).is_some())
    }

    /// The module that the program starts in.
    pub fn entry(&self) -> Option<&'a Module> {
        let Provider::Module(at) = *self.providers.get(MAIN)? else { return None };
        Some(&self.candidates.modules[at])
    }

    /// The first of the strongest definitions in the modules, or else the first service's.
    fn assign_providers(&mut self) {
        let mut strongest: FxHashMap<&str, (Strength, usize)> = FxHashMap::default();
        for (at, definition) in self.definitions() {
            let best =
                strongest.entry(&definition.symbol.name).or_insert((definition.strength, at));
            if definition.strength > best.0 {
                *best = (definition.strength, at);
            }
        }
        let offered =
            |service| self.candidates.symbols(service).into_iter().map(move |name| (name, service));
        let services = self.services.iter().rev().map(|&at| Provider::Service(at));
        let from_services: Vec<_> = services.flat_map(offered).collect();
        self.providers.extend(from_services);
        self.providers
            .extend(strongest.into_iter().map(|(name, (_, at))| (name, Provider::Module(at))));
    }
}
