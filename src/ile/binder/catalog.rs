//! Finds the symbol that an `EXPORT` statement means among the modules bound by copy.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::demangle::{canonical, readable, spellings, without_parameters};
use super::mangling::is_complete_constructor_of;
use super::message::Message;
use super::module::{Definition, Module, Strength, Symbol};
use super::syntax::Export;
use super::wildcard::Wildcard;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::wording;

#[derive(Clone, Copy)]
struct Entry<'a> {
    module: &'a Module,
    definition: &'a Definition,
    /// The linker takes the narrowest visibility that any module gives a symbol.
    is_hidden: bool,
}

/// C++ symbols by their canonical demangled name.
struct Demangled<'a> {
    full: BTreeMap<String, Vec<&'a str>>,
    /// The full names by their forms without result type or parameters.
    short: FxHashMap<String, Vec<String>>,
}

pub struct Catalog<'a> {
    modules: &'a [&'a Module],
    entries: BTreeMap<&'a str, Entry<'a>>,
    demangled: OnceCell<Demangled<'a>>,
}

impl<'a> Catalog<'a> {
    pub fn new(modules: &'a [&'a Module]) -> Self {
        let mut entries = BTreeMap::new();
        for &module in modules {
            for definition in &module.definitions {
                let new = Entry { module, definition, is_hidden: definition.is_hidden };
                let entry: &mut Entry =
                    entries.entry(definition.symbol.name.as_str()).or_insert(new);
                let is_hidden = entry.is_hidden || new.is_hidden;
                *entry = Entry {
                    is_hidden,
                    ..if rank(definition) > rank(entry.definition) { new } else { *entry }
                };
            }
        }
        Self { modules, entries, demangled: OnceCell::new() }
    }

    /// The definition that counts for each name, unless it cannot be exported.
    pub fn exportable(&self) -> impl Iterator<Item = &'a Definition> {
        self.entries
            .values()
            .filter(|entry| objection(entry).is_none())
            .map(|entry| entry.definition)
    }

    pub fn exportable_named(&self, symbol: &str) -> Option<&'a Definition> {
        Some(self.entries.get(symbol).filter(|entry| objection(entry).is_none())?.definition)
    }

    /// GCC makes a whole-object constructor for an abstract class, which nothing can call. Clang makes none.
    pub fn is_spare_constructor(&self, symbol: &str) -> bool {
        let mut classes = self.modules.iter().flat_map(|module| &module.abstract_classes);
        (symbol.contains("C1") || symbol.contains("CI1"))
            && classes.any(|class| is_complete_constructor_of(symbol, class))
    }

    /// The definition that counts.
    pub fn definition(&self, symbol: &str) -> Option<&'a Definition> {
        Some(self.entries.get(symbol)?.definition)
    }

    /// Whether any symbol fits. Unlike `names`, it spends nothing on saying why not.
    pub fn has(&self, export: &Export) -> bool {
        if let Some(wildcard) = &export.wildcard {
            return !self.wildcard_matches(wildcard).is_empty();
        }
        let is_cxx_name = |Demangled { full, short }: &Demangled| {
            !full.is_empty()
                && Some(canonical(&export.name))
                    .is_some_and(|name| full.contains_key(&name) || short.contains_key(&name))
        };
        self.entries.contains_key(export.name.as_str()) || is_cxx_name(self.demangled())
    }

    /// The symbols of a current export.
    pub fn symbols(&self, export: &Export) -> Result<Vec<Symbol>> {
        let entries: Vec<_> =
            self.names(export)?.into_iter().map(|name| &self.entries[name]).collect();
        let allowed = entries.iter().filter(|entry| objection(entry).is_none());
        let symbols: Vec<_> = allowed.map(|entry| entry.definition.symbol.clone()).collect();
        match entries.first().and_then(|entry| objection(entry)) {
            Some(objection) if symbols.is_empty() => Err(objection),
            _ => Ok(symbols),
        }
    }

    /// The defined symbols that an export names, whether or not they may be exported.
    pub fn names(&self, export: &Export) -> Result<Vec<&'a str>> {
        if let Some(wildcard) = &export.wildcard {
            return self.match_wildcard(wildcard, &export.name);
        }
        if let Some((&name, _)) = self.entries.get_key_value(export.name.as_str()) {
            return Ok(vec![name]);
        }
        let demangled = self.demangled();
        let wanted = canonical(&export.name);
        match (demangled.full.get(&wanted), demangled.short.get(&wanted).map(Vec::as_slice)) {
            (Some(names), _) => Ok(names.clone()),
            (None, Some([only])) => Ok(demangled.full[only].clone()),
            (None, Some(overloads)) => Err(Message::SymbolNotDefined
                .with(format!("`{}` is overloaded", export.name))
                .help(format!("write one of {}", self.overloads(overloads)))),
            (None, None) => Err(self.explain_absence(export)),
        }
    }

    fn demangled(&self) -> &Demangled<'a> {
        self.demangled.get_or_init(|| {
            let mut full: BTreeMap<String, Vec<&str>> = BTreeMap::new();
            let mut short: FxHashMap<String, Vec<String>> = FxHashMap::default();
            for &name in self.entries.keys() {
                let Some([whole, shorter @ ..]) = spellings(name) else { continue };
                for form in shorter.into_iter().filter(|form| *form != whole) {
                    let overloads = short.entry(form).or_default();
                    if !overloads.contains(&whole) {
                        overloads.push(whole.clone());
                    }
                }
                full.entry(whole).or_default().push(name);
            }
            short.values_mut().for_each(|overloads| overloads.sort());
            Demangled { full, short }
        })
    }

    fn overloads(&self, canonical_names: &[String]) -> String {
        wording::list(canonical_names.iter().map(|name| readable(self.demangled().full[name][0])))
    }

    /// Symbol names are tried first, and only then demangled ones.
    fn wildcard_matches(&self, wildcard: &Wildcard) -> Vec<Vec<&'a str>> {
        let mut matches: Vec<_> = self
            .entries
            .keys()
            .filter(|name| wildcard.matches(name))
            .map(|&name| vec![name])
            .collect();
        if matches.is_empty() {
            let compact =
                Wildcard { pieces: wildcard.pieces.iter().map(|piece| canonical(piece)).collect() };
            matches.extend(
                self.demangled()
                    .full
                    .iter()
                    .filter(|(name, _)| compact.matches(name))
                    .map(|(_, names)| names.clone()),
            );
        }
        matches
    }

    fn match_wildcard(&self, wildcard: &Wildcard, written: &str) -> Result<Vec<&'a str>> {
        let mut matches = self.wildcard_matches(wildcard);
        let is_available = |names: &Vec<&str>| objection(&self.entries[names[0]]).is_none();
        if matches.iter().any(is_available) {
            matches.retain(is_available);
        }
        match matches.as_slice() {
            [only] => Ok(only.clone()),
            [] => Err(Message::NoWildcardMatch
                .with(format!("`{written}` fits no symbol of the service's modules"))
                .help("check its spelling and letter case")),
            several => Err(Message::MultipleWildcardMatches
                .with(format!(
                    "`{written}` fits {}",
                    wording::list(several.iter().map(|names| readable(names[0])))
                ))
                .help("an EXPORT fills one slot: write more of the name")),
        }
    }

    fn explain_absence(&self, export: &Export) -> Diagnostic {
        let name = export.name.as_str();
        let is_it = |symbol: &str| export.means(symbol);
        if let Some(module) = self
            .modules
            .iter()
            .find(|module| module.imports.iter().any(|import| is_it(&import.name)))
        {
            return Message::SymbolNotAllowed
                .with(format!("`{name}` is only imported, by {}", module.name))
                .help("a service exports what its own modules define: add the module that defines it, or remove the export");
        }
        let missing = Message::SymbolNotDefined.with(format!("`{name}`"));
        if let Some(module) =
            self.modules.iter().find(|module| module.locals.iter().any(|local| is_it(local)))
        {
            return missing
                .help(format!("it is static in {}; remove `static` to export it", module.name));
        }
        let wanted = canonical(name);
        if let Some(overloads) =
            without_parameters(&wanted).and_then(|head| self.demangled().short.get(head))
        {
            return missing
                .help(format!("with other parameters there is {}", self.overloads(overloads)));
        }
        let known: Vec<_> = self.entries.keys().map(|name| readable(name)).collect();
        let spellings = known.iter().map(AsRef::as_ref).chain(self.entries.keys().copied());
        missing.help(
            match wording::nearest(
                name,
                spellings.chain(self.demangled().short.keys().map(String::as_str)),
            ) {
                Some(near) if !export.is_quoted && near.eq_ignore_ascii_case(name) => {
                    format!("a name without quotes is folded to upper case; write SYMBOL('{near}')")
                }
                Some(near) => format!("did you mean '{near}'?"),
                None => {
                    "add the module that defines it to the service, or remove the export".to_owned()
                }
            },
        )
    }
}

/// Of several definitions of a name, the first with the highest rank counts.
fn rank(definition: &Definition) -> (Strength, bool) {
    (definition.strength, !definition.is_as_needed)
}

/// Why a defined symbol cannot be exported.
fn objection(entry: &Entry) -> Option<Diagnostic> {
    let Entry { module, definition: Definition { symbol, strength, .. }, is_hidden } = entry;
    let (cause, help) = if *is_hidden {
        (
            "has hidden visibility",
            "give it default visibility, or drop -fvisibility=hidden: the binder source hides all that it does not list",
        )
    } else if *strength == Strength::Weak && !symbol.is_procedure() {
        ("is weak data", "define it without the weak attribute")
    } else if symbol.name.contains(['@', '"']) && !module.is_for_host {
        ("has a name that an ELF symbol version cannot hold", "rename it without `@` and `\"`")
    } else {
        return None;
    };
    Some(
        Message::SymbolNotAllowed
            .with(format!("`{}` of {} {cause}", readable(&symbol.name), module.name))
            .help(help),
    )
}
