//! Can a client of the old interface run on the new one, if it binds by signature and slot?
//!
//! Every client of the old one, whatever its signature, reaches the old current block's slots. So
//! those are what is compared, and a flaw that the old one already had is not found again. Equal
//! signatures prove nothing: they are a weak checksum, or just a label.

use rustc_hash::{FxHashMap, FxHashSet};

use super::finding::{Change, Finding, Place};
use super::symbols::{Held, SymbolComparison};
use crate::ile::binder::demangle::{canonical, is_written_as, spellings};
use crate::ile::binder::mangling::base_constructor;
use crate::ile::binder::{Interface, Signature, Slot, Symbol};

/// The slots of one interface, and where each export first stands among them.
struct Slots<'a> {
    slots: &'a [Slot],
    keys: Vec<String>,
    places: FxHashMap<String, usize>,
}

impl<'a> Slots<'a> {
    fn of(interface: &'a Interface, by_symbol: bool) -> Self {
        let keys: Vec<String> = interface.slots.iter().map(|slot| key(slot, by_symbol)).collect();
        let places = keys.iter().cloned().enumerate().rev().map(|(at, key)| (key, at)).collect();
        Self { slots: &interface.slots, keys, places }
    }
}

pub fn compare_by_slot(old: &Interface, new: &Interface, held: Held) -> Vec<Finding> {
    let mut findings = lost_signatures(old, new, held);
    let by_symbol = old.is_built() && new.is_built();
    let old_slots = Slots::of(old, by_symbol);
    let new_slots = Slots::of(new, by_symbol);
    let mut symbols = SymbolComparison::new(&old.types, &new.types, held);
    for (at, old_slot) in old.slots.iter().enumerate() {
        let change = displacement(&old_slots, &new_slots, at).or_else(|| {
            let (before, after) = pair(old_slot, &new.slots[at])?;
            symbols.compare(place(old, at), (before, &before.name), (after, &after.name))
        });
        findings.extend(change.map(|change| Finding { place: place(old, at), change }));
    }
    findings.extend(symbols.finish());
    if by_symbol && findings.iter().all(|finding| !finding.is_break()) {
        findings.extend(unserved_names(old, new));
    }
    findings
}

fn place(interface: &Interface, at: usize) -> Place {
    Place::Slot { number: at + 1, name: interface.slots[at].name.clone() }
}

fn lost_signatures(old: &Interface, new: &Interface, held: Held) -> Vec<Finding> {
    let served: FxHashSet<Signature> = new.signatures().collect();
    let lost = old.signatures().filter(|signature| !served.contains(signature));
    lost.map(|signature| {
        let is_current = signature == old.signature;
        let is_held = is_current || held == Held::All;
        Finding::of_service(Change::SignatureGone {
            signature,
            now: new.signature,
            is_current,
            is_held,
        })
    })
    .collect()
}

/// `None` if the slot holds what it did, perhaps under a new name.
fn displacement(old: &Slots, new: &Slots, at: usize) -> Option<Change> {
    let old_slot = &old.slots[at];
    let now_at = new.places.get(&old.keys[at]).map(|place| place + 1);
    let Some(new_slot) = new.slots.get(at) else { return Some(Change::SlotGone { now_at }) };
    let is_vacant = old_slot.symbols.is_empty() || new_slot.symbols.is_empty();
    if old.keys[at] == new.keys[at]
        || shares_a_symbol(old_slot, new_slot)
        || is_vacant && old_slot.name == new_slot.name
    {
        return None;
    }
    let is_meant = new_slot.was.iter().any(|former| is_name_of(former, old_slot));
    let came_from = old.places.get(&new.keys[at]).copied();
    // A retired slot may be filled with a second copy of a name that stays where it was.
    if is_meant && came_from.is_none_or(|from| new.keys.get(from) == Some(&new.keys[at])) {
        return None;
    }
    let name = new_slot.name.clone();
    Some(match came_from {
        Some(from) => Change::SlotMoved { name, from: from + 1 },
        None if name == old_slot.name => Change::OtherSymbol {
            old: old_slot.symbols[0].name.clone(),
            new: new_slot.symbols[0].name.clone(),
        },
        None => Change::SlotReplaced { name, now_at },
    })
}

/// Equal for two ways of writing one export.
fn key(slot: &Slot, by_symbol: bool) -> String {
    match slot.symbols.first().filter(|_| by_symbol) {
        Some(symbol) => symbol.name.clone(),
        None => spellings(&slot.name).map_or_else(|| canonical(&slot.name), |[full, ..]| full),
    }
}

/// Compilers differ in which variants of a constructor they make.
fn shares_a_symbol(old: &Slot, new: &Slot) -> bool {
    old.symbols.iter().any(|symbol| new.symbols.iter().any(|other| other.name == symbol.name))
}

fn is_name_of(former: &str, slot: &Slot) -> bool {
    is_written_as(former, &slot.name)
        || is_written_as(&slot.name, former)
        || slot.symbols.iter().any(|symbol| is_written_as(&symbol.name, former))
}

/// An old symbol with the one that answers for it. A constructor's variants have one type, so one pair tells all.
fn pair<'a>(old: &'a Slot, new: &'a Slot) -> Option<(&'a Symbol, &'a Symbol)> {
    let same_name = old.symbols.iter().find_map(|symbol| {
        Some((symbol, new.symbols.iter().find(|other| other.name == symbol.name)?))
    });
    same_name.or(old.symbols.first().zip(new.symbols.first()))
}

/// The loader goes by name, so a kept signature must also keep every name that it answered to.
fn unserved_names(old: &Interface, new: &Interface) -> Vec<Finding> {
    let served = |interface: &Interface| {
        let procedures = interface.symbols().filter(|symbol| symbol.is_procedure());
        let current = procedures.map(|it| (it.name.clone(), interface.signature, it.name.clone()));
        let aliases = interface.all_aliases().into_iter();
        current.chain(aliases.map(|it| (it.name, it.signature, it.procedure))).collect::<Vec<_>>()
    };
    let now: FxHashSet<(String, Signature)> =
        served(new).into_iter().map(|(name, signature, _)| (name, signature)).collect();
    let lost = served(old).into_iter().filter(|(name, signature, _)| {
        // Clang makes no whole-object constructor for an abstract class, and no client calls one.
        let mut names = [name.clone()].into_iter().chain(base_constructor(name));
        !names.any(|name| now.contains(&(name, *signature)))
            && new.signatures().any(|kept| kept == *signature)
    });
    lost.filter_map(|(name, signature, procedure)| {
        let at = old
            .slots
            .iter()
            .position(|slot| slot.symbols.first().is_some_and(|symbol| symbol.name == procedure))?;
        Some(Finding { place: place(old, at), change: Change::NameUnserved { name, signature } })
    })
    .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Under one signature. `new=old` is a slot with a `was:` comment.
    fn codes(old: &str, new: &str) -> Vec<&'static str> {
        let slot = |written: &str| {
            let mut names = written.split('=').map(String::from);
            Slot { name: names.next().unwrap(), symbols: Vec::new(), was: names.collect() }
        };
        let interface = |slots: &str| {
            Interface::new("s", Signature::UNCHECKED, slots.split(' ').map(slot).collect())
        };
        compare_by_slot(&interface(old), &interface(new), Held::All)
            .iter()
            .map(Finding::code)
            .collect()
    }

    #[test]
    fn a_slot_must_keep_its_export() {
        assert!(codes("a b", "a b c").is_empty());
        assert_eq!(codes("a b", "a"), ["slot-gone"]);
        assert_eq!(codes("a b", "b a"), ["slot-moved", "slot-moved"]);
        assert_eq!(codes("a b", "a c"), ["slot-replaced"]);
    }

    #[test]
    fn a_comment_allows_a_new_name_but_no_move() {
        assert!(codes("a b", "a c=b").is_empty());
        assert!(codes("a b", "a a=b").is_empty());
        assert_eq!(codes("a b", "b=a a=b"), ["slot-moved", "slot-moved"]);
    }
}
