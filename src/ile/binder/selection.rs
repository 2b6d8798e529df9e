//! Chooses a service's interface from all that its modules define.
//!
//! The choice must be the same with every compiler and profile. So it leaves out what C++ emits
//! only where it is needed, since the optimizer decides that and clients have their own copies.

use rustc_hash::{FxHashMap, FxHashSet};

use super::catalog::Catalog;
use super::demangle::is_standard_library;
use super::ebcdic;
use super::mangling::{
    base_constructor, class_of_data, is_local_entity, is_type_information, scopes,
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

/// Where a class is defined that no public header defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Home {
    Source,
    /// The project's own programs may include it.
    PrivateHeader,
}

#[derive(Default)]
pub struct Selection {
    /// By their qualified names, without template arguments.
    pub private_classes: FxHashMap<String, Home>,
    /// libc++ does, so a service and its client must share one copy of each type's information.
    pub compares_types_by_address: bool,
}

impl Selection {
    pub fn standing(&self, definition: &Definition) -> Standing {
        let name = definition.symbol.name.as_str();
        // Only the class's own tables refer to a construction vtable, and GCC hides it.
        if name.starts_with("_ZTC") {
            return Standing::Hidden;
        }
        let home = self.home(name);
        if home == Some(Home::Source) {
            Standing::Hidden
        } else if definition.is_as_needed {
            if self.must_be_one_copy(&definition.symbol) {
                Standing::Shared
            } else {
                Standing::Hidden
            }
        } else if home.is_some() || is_local_entity(name) || is_clone(name) {
            Standing::Shared
        } else {
            Standing::Promised
        }
    }

    fn home(&self, symbol: &str) -> Option<Home> {
        if self.private_classes.is_empty() {
            return None;
        }
        scopes(symbol).iter().rev().find_map(|scope| self.private_classes.get(scope)).copied()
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
        let mut slots: Vec<Slot> = symbols.into_iter().map(Slot::of).collect();
        pair_constructors(&mut slots);
        let signature = Signature::generate(slots.iter().map(|slot| &slot.name));
        Ok(Interface {
            shares_variables: slots.iter().any(|slot| slot.name.starts_with("_Z"))
                || catalog
                    .exportable()
                    .any(|found| found.is_as_needed && !is_clone(&found.symbol.name)),
            shared: self.with_standing(&catalog, Standing::Shared),
            ..Interface::new(service, signature, slots)
        })
    }

    /// The variables that a service and its clients must have one copy of, and that no slot holds.
    pub fn shared_variables(&self, modules: &[&Module], interface: &Interface) -> Vec<Symbol> {
        let in_slots: FxHashSet<&str> = interface.symbols().map(|found| &*found.name).collect();
        let catalog = Catalog::new(modules);
        let is_wanted = |definition: &&Definition| {
            definition.strength == Strength::Merged
                && self.must_be_one_copy(&definition.symbol)
                && self.standing(definition) == Standing::Shared
                && !in_slots.contains(definition.symbol.name.as_str())
        };
        catalog.exportable().filter(is_wanted).map(|found| found.symbol.clone()).collect()
    }

    fn with_standing(&self, catalog: &Catalog, wanted: Standing) -> Vec<Symbol> {
        let chosen = catalog.exportable().filter(|found| self.standing(found) == wanted);
        chosen.map(|found| found.symbol.clone()).collect()
    }
}

/// A variant or the resolver of a function with `target_clones`, which each compiler names in its own way.
fn is_clone(symbol: &str) -> bool {
    symbol.contains('.')
}

/// Puts each whole-object constructor into the slot of its base variant, which every compiler makes.
fn pair_constructors(slots: &mut Vec<Slot>) {
    let places: FxHashMap<String, usize> =
        slots.iter().enumerate().map(|(at, slot)| (slot.name.clone(), at)).collect();
    for at in 0..slots.len() {
        if let Some(&base) = base_constructor(&slots[at].name).and_then(|base| places.get(&base)) {
            let symbols = std::mem::take(&mut slots[at].symbols);
            slots[base].symbols.extend(symbols);
        }
    }
    slots.retain(|slot| !slot.symbols.is_empty());
}

/// Whether a released slot may stand empty: it holds something that only some builds emit.
///
/// Locks of format 1 can have such slots, from when `"all"` took whatever a build had emitted.
pub fn may_be_vacant(name: &str, released: &Interface, catalog: &Catalog) -> bool {
    let slot = |name: &str| released.slots.iter().find(|slot| slot.name == name);
    let Some(own) = slot(name) else { return false };
    // People do not export a type's name by hand. Where it has a slot, so has the class's key
    // function if it has one, and that slot guards the data that clients do import.
    let is_from_all = |class: &str| slot(&format!("_ZTS{class}")).is_some();
    own.symbols.is_empty()
        || is_local_entity(name)
        || class_of_data(name).is_some_and(is_from_all)
        || base_constructor(name).is_some_and(|base| catalog.exportable_named(&base).is_some())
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
    let kept = Interface { slots, previous: released.previous.clone(), ..all.clone() };
    let mut kept = Interface { signature: released.signature, ..kept }.extended(&all);
    // Explicit instances and cloned functions had no slots then.
    let had_no_slot = |slot: &Slot| {
        catalog.exportable_named(&slot.name).is_some_and(|found| found.strength == Strength::Merged)
    };
    if !kept.slots[released.slots.len()..].iter().all(had_no_slot) {
        return all;
    }
    let in_slots: FxHashSet<String> = kept.symbols().map(|found| found.name.clone()).collect();
    kept.shared.retain(|symbol| !in_slots.contains(&symbol.name));
    kept
}

/// `None` if what the slot held is gone.
fn refill(slot: &Slot, released: &Interface, catalog: &Catalog) -> Option<Slot> {
    let vacant = Slot { symbols: Vec::new(), ..slot.clone() };
    match catalog.exportable_named(&slot.name) {
        Some(found) if !found.is_as_needed => {
            let others = slot.symbols.iter().skip(1);
            let others = others.filter_map(|symbol| catalog.exportable_named(&symbol.name));
            let symbols = [found].into_iter().chain(others).map(|found| found.symbol.clone());
            Some(Slot { symbols: symbols.collect(), ..vacant })
        }
        Some(found) => (!found.symbol.is_procedure()).then_some(vacant),
        None => may_be_vacant(&slot.name, released, catalog).then_some(vacant),
    }
}
