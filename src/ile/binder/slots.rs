//! Fills a service program's slots, and works out how each old client reaches them.
//!
//! On IBM i a client calls by slot number. ELF finds a symbol by name and version, so every name
//! that a slot ever had becomes an alias for the procedure now in it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::catalog::Catalog;
use super::demangle::readable;
use super::message::Log;
use super::module::Module;
use super::selection::may_be_vacant;
use super::service::{Alias, Interface, Slot};
use super::syntax::{BinderSource, Block, Export, Signing};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::Text;

/// `None` if there is an error among the messages that it adds to `report`.
pub fn fill_slots(
    service: &str,
    (text, source): (&Text, &BinderSource),
    modules: &[&Module],
    released: Option<&Interface>,
    report: &mut Vec<Diagnostic>,
) -> Option<Interface> {
    let mut log = Log::new(text, report);
    let catalog = Catalog::new(modules);
    let mut interface = Interface::declared(service, source);
    for (export, slot) in source.current.exports.iter().zip(&mut interface.slots) {
        match catalog.symbols(export) {
            Ok(symbols) => slot.symbols = symbols,
            Err(_) if released.is_some_and(|old| may_be_vacant(&export.name, old, &catalog)) => {}
            Err(error) => log.add(&export.span, error),
        }
        if log.is_full() {
            break;
        }
    }
    if log.has_errors {
        return None;
    }

    let mut seen = FxHashSet::default();
    let blocks: Vec<_> = source.blocks().filter(|block| seen.insert(block.signature)).collect();
    let data = interface
        .symbols()
        .filter(|symbol| !symbol.is_procedure())
        .map(|symbol| symbol.name.as_str())
        .collect();
    let router = Router { interface: &interface, catalog: &catalog, data };
    let aliases = blocks.iter().flat_map(|block| router.aliases(block, &mut log)).collect();
    (!log.has_errors).then_some(Interface { aliases, ..interface })
}

struct Router<'a> {
    interface: &'a Interface,
    catalog: &'a Catalog<'a>,
    data: FxHashSet<&'a str>,
}

impl Router<'_> {
    fn aliases(&self, block: &Block, log: &mut Log) -> Vec<Alias> {
        let slots = || block.exports.iter().zip(&self.interface.slots).zip(1..);
        let mut aliases = Vec::new();
        // The procedure and slot that each name leads to under this signature.
        let mut routes: FxHashMap<String, (&str, usize)> = FxHashMap::default();
        // The block's own names go first: of two equal ones the first counts, and none gives way to a former name.
        let own = slots().map(|((export, slot), number)| (export.clone(), slot, number, false));
        // A generated signature changes with the names, so its clients never knew a former one.
        let former = slots().filter(|_| block.signing != Signing::Generated).flat_map(
            |((export, slot), number)| {
                export.was.iter().map(move |name| {
                    (
                        Export { name: name.clone(), wildcard: None, ..export.clone() },
                        slot,
                        number,
                        true,
                    )
                })
            },
        );
        for (export, slot, number, is_former) in own.chain(former) {
            let pairs = self.pairs(&export, slot, number).unwrap_or_else(|error| {
                log.add(&export.span, error);
                Vec::new()
            });
            for (name, procedure) in pairs {
                match routes.get(&name) {
                    None => {
                        routes.insert(name.clone(), (procedure, number));
                        if export.name != slot.name {
                            aliases.push(Alias {
                                name,
                                signature: block.signature,
                                procedure: procedure.to_owned(),
                            });
                        }
                    }
                    Some(&(other, other_number)) if is_former && other != procedure => {
                        log.add(&export.span, name_reused(&name, number, other_number));
                    }
                    Some(_) => {}
                }
            }
        }
        aliases
    }

    /// The symbols that clients of `old` ask for, each with the procedure that must answer.
    fn pairs<'s>(
        &self,
        old: &Export,
        slot: &'s Slot,
        number: usize,
    ) -> Result<Vec<(String, &'s str)>> {
        let procedures = slot
            .symbols
            .iter()
            .filter(|symbol| symbol.is_procedure())
            .map(|symbol| symbol.name.as_str());
        if old.name == slot.name || slot.symbols.is_empty() {
            return Ok(procedures.map(|name| (name.to_owned(), name)).collect());
        }
        let old_names = self.old_symbols(old, slot)?;
        if old_names.iter().all(|name| slot.symbols.iter().any(|symbol| symbol.name == *name)) {
            return Ok(procedures
                .filter(|name| old_names.iter().any(|old| old == name))
                .map(|name| (name.to_owned(), name))
                .collect());
        }
        if !slot.symbols[0].is_procedure() || self.data.contains(old_names[0].as_str()) {
            return Err(data_renamed(&old.name, &slot.name, number));
        }
        Ok(old_names.into_iter().zip(procedures.cycle()).collect())
    }

    /// The symbols that a renamed slot had. A wildcard, or a C++ name without parameters, may by
    /// now fit another procedure, so those count only while they still fit this slot's.
    fn old_symbols(&self, old: &Export, slot: &Slot) -> Result<Vec<String>> {
        let is_symbol_name = |name: &str| !name.contains(['(', ':', '<', '>', ' ', '@', '"']);
        let stated: Vec<_> = slot
            .was
            .iter()
            .filter(|&name| *name != old.name && is_symbol_name(name) && old.means(name))
            .cloned()
            .collect();
        if !stated.is_empty() {
            return Ok(stated);
        }
        let is_precise =
            |name: &str| name == old.name || old.wildcard.is_none() && old.name.contains('(');
        match self.catalog.names(old) {
            Ok(names) if is_precise(names[0]) || slot.symbols.iter().any(|symbol| symbol.name == names[0]) => {
                Ok(names.into_iter().map(String::from).collect())
            }
            Err(_) if is_symbol_name(&old.name) => Ok(vec![old.name.clone()]),
            _ => Err(Diagnostic::error(format!("the symbol that `{}` stood for can no longer be worked out", old.name))
                .code("old-symbol-unknown")
                .note("old clients ask the loader for it by its full, mangled name; `nm -D` on the old library shows it")
                .help(format!("add `/* was: MANGLED_NAME */` to the export of `{}`", slot.name))),
        }
    }
}

fn name_reused(name: &str, old_slot: usize, new_slot: usize) -> Diagnostic {
    Diagnostic::error(format!("`{}` was slot {old_slot} and is now slot {new_slot}, under one signature", readable(name)))
        .code("name-reused")
        .note("the loader finds a symbol by name and signature, so it cannot tell old callers from new ones")
        .help("keep the old block as PGMLVL(*PRV) with the old signature, and give the current block a new one")
}

fn data_renamed(old: &str, new: &str, slot: usize) -> Diagnostic {
    Diagnostic::error(format!(
        "slot {slot} was `{old}` and is now `{new}`, and one of the two is data"
    ))
    .code("data-renamed")
    .note("the loader finds data by its name alone, so old clients cannot be led to another name")
    .help(format!("keep `{old}` in slot {slot}, and add `{new}` at the end of the current block"))
}
