//! Chooses a service's interface from all that its modules define.
//!
//! The choice must be the same with every compiler and profile. So it leaves out what C++ emits
//! only where it is needed, since the optimizer decides that and clients have their own copies.

use rustc_hash::FxHashSet;

use super::catalog::Catalog;
use super::demangle::is_standard_library;
use super::ebcdic;
use super::mangling::{
    class_of_data, is_local_entity, is_member_of, is_template, is_type_information, scopes,
};
use super::message::Message;
use super::module::{Definition, Module, Strength, Symbol};
use super::service::{Interface, Slot};
use super::signature::Signature;
use crate::base::diagnostic::Result;

/// What `"all"` does with a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It gets a slot, and interfaces.lock holds it.
    Promised,
    /// It is exported without a slot.
    Shared,
    Hidden,
}

#[derive(Default)]
pub struct Selection {
    /// Those that no public header defines, by their qualified names without template arguments.
    pub private_classes: FxHashSet<String>,
    /// What ready-made objects define. No compiler can be asked which of their instances are explicit.
    pub ready_made: FxHashSet<String>,
    /// libc++ does, so a service and its client must share one copy of each type's information.
    pub compares_types_by_address: bool,
}

impl Selection {
    pub fn standing(&self, definition: &Definition, catalog: &Catalog) -> Standing {
        let name = definition.symbol.name.as_str();
        // Only the class's own tables refer to a construction vtable, and GCC hides it.
        if name.starts_with("_ZTC") {
            return Standing::Hidden;
        }
        if definition.is_as_needed {
            let may_be_explicit =
                self.ready_made.contains(name) && is_template(name) && !is_standard_library(name);
            let is_shared = may_be_explicit || self.must_be_one_copy(&definition.symbol);
            return if is_shared { Standing::Shared } else { Standing::Hidden };
        }
        let depends_on_compiler =
            is_local_entity(name) || is_clone(name) || catalog.is_spare_constructor(name);
        if depends_on_compiler || self.is_private(name) {
            Standing::Shared
        } else {
            Standing::Promised
        }
    }

    fn is_private(&self, symbol: &str) -> bool {
        !self.private_classes.is_empty()
            && scopes(symbol).iter().any(|scope| self.private_classes.contains(scope))
    }

    fn must_be_one_copy(&self, symbol: &Symbol) -> bool {
        match class_of_data(&symbol.name) {
            Some(_) => self.compares_types_by_address && is_type_information(&symbol.name),
            None => !symbol.is_procedure() && !is_standard_library(&symbol.name),
        }
    }

    /// `EXPORT(*ALL)`: a slot for each promised symbol, in EBCDIC order.
    pub fn export_all(&self, service: &str, modules: &[&Module]) -> Result<Interface> {
        let catalog = Catalog::new(modules);
        let mut symbols = self.with_standing(&catalog, Standing::Promised);
        if symbols.is_empty() {
            let detail = format!("the modules of `{service}` define nothing that can be exported");
            return Err(Message::CurrentBlockEmpty
                .with(detail)
                .help("remove `static` or hidden visibility from what clients need"));
        }
        symbols.sort_by_cached_key(|symbol| ebcdic::encode(&symbol.name).collect::<Vec<_>>());
        let signature = Signature::generate(symbols.iter().map(|symbol| &symbol.name));
        let is_cxx = |found: &Definition| {
            found.symbol.name.starts_with("_Z")
                || found.is_as_needed && !is_clone(&found.symbol.name)
        };
        Ok(Interface {
            shares_variables: catalog.exportable().any(is_cxx),
            shared: self.with_standing(&catalog, Standing::Shared),
            ..Interface::new(service, signature, symbols.into_iter().map(Slot::of).collect())
        })
    }

    /// The variables that a service and its clients must have one copy of, and that no slot holds.
    pub fn shared_variables(&self, modules: &[&Module], interface: &Interface) -> Vec<Symbol> {
        let in_slots: FxHashSet<&str> = interface.symbols().map(|found| &*found.name).collect();
        let is_wanted = |found: &&Definition| {
            found.is_as_needed
                && self.must_be_one_copy(&found.symbol)
                && !in_slots.contains(&*found.symbol.name)
        };
        Catalog::new(modules)
            .exportable()
            .filter(is_wanted)
            .map(|found| found.symbol.clone())
            .collect()
    }

    fn with_standing(&self, catalog: &Catalog, wanted: Standing) -> Vec<Symbol> {
        let chosen = catalog.exportable().filter(|found| self.standing(found, catalog) == wanted);
        chosen.map(|found| found.symbol.clone()).collect()
    }
}

/// A variant or the resolver of a function with `target_clones`, which each compiler names in its own way.
fn is_clone(symbol: &str) -> bool {
    symbol.contains('.')
}

/// Whether a released slot may stand empty, because no client can have imported what it held.
///
/// Locks of format 1 can have such slots, from when `"all"` took whatever a build had emitted.
pub fn may_be_vacant(name: &str, released: &Interface, catalog: &Catalog) -> bool {
    let slot = |name: &str| released.slots.iter().find(|slot| slot.name == name);
    let Some(own) = slot(name) else { return false };
    // People do not export a type's name by hand. Where it has a slot, every function had one. If
    // none of them is the class's, it had no key function, so each client made its own data.
    let had_no_key = |class: &str| {
        slot(&format!("_ZTS{class}")).is_some()
            && !released.slots.iter().any(|slot| is_member_of(&slot.name, class))
    };
    own.symbols.is_empty()
        || is_local_entity(name)
        || catalog.is_spare_constructor(name)
        || class_of_data(name).is_some_and(had_no_key)
}

/// `all` with the slots and signatures of `released`, if the two differ only in how bindery once
/// chose the symbols. Otherwise the service has changed, and `all` is right as it is.
pub fn keep_released_slots(all: Interface, released: &Interface, modules: &[&Module]) -> Interface {
    if all.signature == released.signature && released.previous.is_empty() {
        return all;
    }
    let catalog = Catalog::new(modules);
    let Some(slots) = released.slots.iter().map(|slot| refill(slot, released, &catalog)).collect()
    else {
        return all;
    };
    let previous = released.previous.clone();
    let mut kept =
        Interface { signature: released.signature, slots, previous, ..all.clone() }.extended(&all);
    // Explicit instances and cloned functions had no slots then.
    let had_no_slot = |slot: &Slot| {
        catalog.exportable_named(&slot.name).is_some_and(|found| found.strength == Strength::Merged)
    };
    if !kept.slots[released.slots.len()..].iter().all(had_no_slot) {
        return all;
    }
    // What a vacant slot held is still exported where this build has it.
    let in_slots: FxHashSet<&String> = kept.slots.iter().map(|slot| &slot.name).collect();
    kept.shared.retain(|symbol| !in_slots.contains(&symbol.name));
    let vacant = kept.slots.iter().filter(|slot| slot.symbols.is_empty());
    let present = vacant.filter_map(|slot| catalog.exportable_named(&slot.name));
    kept.shared.extend(present.map(|found| found.symbol.clone()));
    kept
}

/// `None` if what the slot held is gone.
fn refill(slot: &Slot, released: &Interface, catalog: &Catalog) -> Option<Slot> {
    let symbols = match catalog.exportable_named(&slot.name) {
        Some(found) if !found.is_as_needed && !slot.symbols.is_empty() => {
            vec![found.symbol.clone()]
        }
        Some(found) if !found.symbol.is_procedure() => Vec::new(),
        _ if may_be_vacant(&slot.name, released, catalog) => Vec::new(),
        _ => return None,
    };
    Some(Slot { symbols, ..slot.clone() })
}
