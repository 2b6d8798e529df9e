//! What can be wrong with a binding: duplicate symbols, several entry modules, and data that
//! exists twice.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use serde_json::json;

use super::demangle::{is_standard_library, readable};
use super::module::{Definition, Module, Strength};
use super::resolution::{Binding, Entry, MAIN, Offer, Order, Provider};
use crate::base::diagnostic::{Diagnostic, Location};
use crate::base::wording;

/// A symbol with more than one strong definition.
pub struct Duplicate<'a> {
    pub symbol: &'a str,
    /// The one that counts comes first.
    pub providers: Vec<Provider>,
    pub has_procedure: bool,
    pub has_data: bool,
}

/// Finds where a module's source has a symbol.
pub type Locate<'a> = &'a dyn Fn(usize, &str) -> Option<Location>;

impl<'a> Binding<'a> {
    pub fn duplicates(&self) -> Vec<Duplicate<'a>> {
        let mut found: BTreeMap<&str, Duplicate> = BTreeMap::new();
        let mut add = |symbol: &'a super::module::Symbol, provider| {
            let new = || Duplicate {
                symbol: &symbol.name,
                providers: Vec::new(),
                has_procedure: false,
                has_data: false,
            };
            let duplicate = found.entry(&symbol.name).or_insert_with(new);
            duplicate.providers.push(provider);
            duplicate.has_procedure |= symbol.is_procedure();
            duplicate.has_data |= !symbol.is_procedure();
        };
        let strong: Vec<_> = self
            .definitions()
            .filter(|(_, definition)| definition.strength == Strength::Strong)
            .collect();
        strong.iter().for_each(|&(at, definition)| add(&definition.symbol, Provider::Module(at)));

        let imported: FxHashSet<&str> = self.imports().map(|(_, name)| name).collect();
        let hidden: FxHashSet<&str> = strong
            .iter()
            .filter(|(_, found)| found.is_hidden)
            .map(|(_, found)| found.symbol.name.as_str())
            .collect();
        for (at, offer) in self.bound_services() {
            // An ordinary library gives way to whatever comes before it.
            let symbols = offer.abi.slots().into_iter().flat_map(|interface| interface.symbols());
            for symbol in symbols.filter(|symbol| symbol.name != MAIN) {
                let is_rival = match self.providers[symbol.name.as_str()] {
                    // One module that is bound into both is no rival to itself.
                    Provider::Module(own) => {
                        let module = &self.candidates.modules[own];
                        let is_strong = module
                            .definition(&symbol.name)
                            .is_some_and(|found| found.strength == Strength::Strong);
                        is_strong
                            && !hidden.contains(symbol.name.as_str())
                            && !offer.sources.contains(&module.name.source)
                    }
                    // Services may have much in common, C++ templates above all. Only a choice matters.
                    Provider::Service(_) => imported.contains(symbol.name.as_str()),
                };
                if is_rival {
                    add(symbol, Provider::Service(at));
                }
            }
        }
        found.into_values().filter(|duplicate| duplicate.providers.len() > 1).collect()
    }

    pub fn conflicts(&self, target: &str, order: &Order, locate: Locate) -> Vec<Diagnostic> {
        let mut report: Vec<Diagnostic> = self.missing_main(target, order).into_iter().collect();
        for duplicate in self.duplicates() {
            let describe = |&provider| self.candidates.describe(provider);
            let places: Vec<String> = duplicate.providers.iter().map(describe).collect();
            let diagnostic = match order.entry.filter(|_| duplicate.symbol == MAIN) {
                Some(entry) => several_entries(target, entry, &places),
                None => duplicate_symbol(target, &duplicate, order, &places),
            };
            let last_module =
                duplicate.providers.iter().rev().find_map(|provider| match provider {
                    Provider::Module(at) => Some(*at),
                    Provider::Service(_) => None,
                });
            let location = || last_module.and_then(|at| locate(at, duplicate.symbol));
            report.extend(diagnostic.map(|diagnostic| diagnostic.at(location())));
        }
        for (_, offer) in self.bound_services() {
            let copies = offer.private_copies.iter();
            report.extend(copies.filter_map(|name| self.second_copy(target, offer, name)));
        }
        report
    }

    fn missing_main(&self, target: &str, order: &Order) -> Option<Diagnostic> {
        let Entry::Module(at) = order.entry? else { return None };
        let module = Some(&self.candidates.modules[at])
            .filter(|module| module.definition(MAIN).is_none())?;
        let others: Vec<_> = self.definers(MAIN).map(|module| &module.name.source).collect();
        let help = if others.is_empty() {
            "define `main` in it".to_owned()
        } else {
            format!("set `entry` to one that has: {}", wording::list(others))
        };
        let message = format!("the entry module of `{target}`, {}, has no `main`", module.name);
        Some(Diagnostic::error(message).code("entry").help(help))
    }

    /// A warning if the target defines a variable that the service has and does not export.
    fn second_copy(&self, target: &str, offer: &Offer, name: &str) -> Option<Diagnostic> {
        let provider @ Provider::Module(_) = *self.providers.get(name)? else { return None };
        let service = offer.abi.service();
        let module = self.candidates.describe(provider);
        let message = format!(
            "`{}` exists twice: in {module} of `{target}`, and inside service {service}",
            readable(name)
        );
        // Without its guard, a variable would be initialized once by each side.
        let guard = name
            .strip_prefix("_Z")
            .map_or(format!("_ZGV{}{name}", name.len()), |rest| format!("_ZGV{rest}"));
        let names =
            if self.providers.contains_key(&*guard) { &format!("{name} {guard}") } else { name };
        let how = match offer.abi.slots() {
            Some(_) => format!("bindery exports {service} --add {names}"),
            None => format!("list {names} in its version script"),
        };
        let help = format!("if they should share it, export it: {how}");
        Some(Diagnostic::warning(message).code("separate-copies").help(help))
    }
}

fn several_entries(target: &str, entry: Entry, places: &[String]) -> Option<Diagnostic> {
    let message = format!("`main` of `{target}` is defined in {}", places.join(" and in "));
    let diagnostic = match entry {
        Entry::Only => Diagnostic::error(message).note("`entry = \"only\"` allows one"),
        Entry::Unstated => Diagnostic::warning(message).note("the first one starts the program"),
        Entry::First | Entry::Module(_) => return None,
    };
    Some(
        diagnostic.code("entry").help(
            "leave the others out, or choose with `entry = \"MODULE\"` or `entry = \"first\"`",
        ),
    )
}

fn duplicate_symbol(
    target: &str,
    duplicate: &Duplicate,
    order: &Order,
    places: &[String],
) -> Option<Diagnostic> {
    let (kind, key) = if duplicate.has_procedure && !order.allow.duplicate_procedures {
        ("procedure", "duplicate-procedures")
    } else if duplicate.has_data && !order.allow.duplicate_variables {
        ("variable", "duplicate-variables")
    } else {
        return None;
    };
    let name = readable(duplicate.symbol);
    Some(
        Diagnostic::error(format!("duplicate {kind} `{name}` in `{target}`"))
            .code("duplicate-symbol")
            .note(format!("it is defined in {}", places.join(" and in ")))
            .help(format!(
                "rename one or make it static; with `allow = [\"{key}\"]` the first one counts"
            ))
            .details(json!({"target": target, "symbol": duplicate.symbol, "providers": places})),
    )
}

/// The variables that C++ means to exist once in a process, as far as they are the project's own.
pub fn shared_variables<'a>(modules: &[&'a Module]) -> impl Iterator<Item = &'a str> {
    let is_variable = |found: &&Definition| {
        let is_implicit =
            found.symbol.name.starts_with("_ZT") || found.symbol.name.starts_with("_ZG");
        !found.symbol.placement.is_read_only
            && !found.is_hidden
            && !is_implicit
            && !is_standard_library(&found.symbol.name)
    };
    let definitions = modules.iter().flat_map(|module| &module.definitions);
    let merged = definitions
        .filter(|found| found.strength == Strength::Merged && !found.symbol.is_procedure());
    merged.filter(is_variable).map(|found| found.symbol.name.as_str())
}
