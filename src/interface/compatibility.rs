//! Can a client of the old interface run on the new one?
//!
//! Every client of the old one, whatever its signature, reaches the old current block's slots. So
//! those are what is compared, and a flaw that the old one already had is not found again. Equal
//! signatures prove nothing: they are a weak checksum, or just a label.

use rustc_hash::{FxHashMap, FxHashSet};

use super::finding::{Change, Finding};
use crate::binder::demangle::{canonical, is_written_as, spellings};
use crate::binder::{Interface, Signature, Slot, Symbol};
use crate::types::{Comparison, Strictness};

/// Which of the old signatures are known to have clients.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Held {
    Current,
    All,
}

pub fn compare(old: &Interface, new: &Interface, held: Held) -> Vec<Finding> {
    let mut findings = Vec::new();
    let mut whole = |change| findings.push(Finding { slot: None, change });
    if old.is_built() && new.is_built() && old.service != new.service {
        whole(Change::Renamed { old: old.service.clone(), new: new.service.clone() });
    }
    let served: FxHashSet<Signature> = new.signatures().collect();
    for signature in old.signatures().filter(|signature| !served.contains(signature)) {
        let is_current = signature == old.signature;
        whole(Change::SignatureGone {
            signature,
            now: new.signature,
            is_current,
            is_held: is_current || held == Held::All,
        });
    }

    let by_symbol = old.is_built() && new.is_built();
    let [old_keys, new_keys] = [old, new]
        .map(|interface| Vec::from_iter(interface.slots.iter().map(|slot| key(slot, by_symbol))));
    let [old_places, new_places] = [&old_keys, &new_keys]
        .map(|keys| FxHashMap::from_iter(keys.iter().enumerate().rev().map(|(at, key)| (key, at))));
    let mut types = Comparison::new(&old.types, &new.types, Strictness::Release);
    for (at, old_slot) in old.slots.iter().enumerate() {
        let mut add =
            |change| findings.push(Finding { slot: Some((at + 1, old_slot.name.clone())), change });
        let Some(new_slot) = new.slots.get(at) else {
            add(Change::SlotGone { now_at: new_places.get(&old_keys[at]).map(|place| place + 1) });
            continue;
        };
        if old_keys[at] != new_keys[at] && !shares_a_symbol(old_slot, new_slot) {
            let is_meant = new_slot.was.iter().any(|former| is_name_of(former, old_slot));
            let came_from = old_places.get(&new_keys[at]).copied();
            // A retired slot may be filled with a second copy of a name that stays where it was.
            let has_moved = came_from
                .is_some_and(|from| !is_meant || new_keys.get(from) != Some(&new_keys[at]));
            if has_moved || !is_meant {
                let (name, now_at) =
                    (new_slot.name.clone(), new_places.get(&old_keys[at]).map(|place| place + 1));
                add(match came_from {
                    Some(from) => Change::SlotMoved { name, from: from + 1 },
                    None if name == old_slot.name => Change::OtherSymbol {
                        old: old_slot.symbols[0].name.clone(),
                        new: new_slot.symbols[0].name.clone(),
                    },
                    None => Change::SlotReplaced { name, now_at },
                });
                continue;
            }
        }
        if let Some((old_symbol, new_symbol)) = pair(old_slot, new_slot) {
            let is_data = !old_symbol.is_procedure();
            let differences = types.symbols(&old_symbol.name, &new_symbol.name, is_data);
            if old_symbol.kind != new_symbol.kind {
                add(Change::Kind {
                    symbol: new_symbol.name.clone(),
                    old: old_symbol.kind,
                    new: new_symbol.kind,
                });
            }
            let is_told = |difference: &crate::types::Difference| {
                difference.within.is_none() && old_symbol.kind != new_symbol.kind
            };
            for difference in differences.into_iter().filter(|difference| !is_told(difference)) {
                add(Change::Type { symbol: new_symbol.name.clone(), difference });
            }
            let spelled = old
                .types
                .symbols
                .get(&old_symbol.name)
                .zip(new.types.symbols.get(&new_symbol.name));
            if let Some((old, new)) =
                spelled.filter(|(old, new)| !is_data && old.is_stricter_than(new))
            {
                add(Change::ConstDropped {
                    symbol: new_symbol.name.clone(),
                    old: old.to_string(),
                    new: new.to_string(),
                });
            }
            let has_type = |interface: &Interface, symbol: &Symbol| {
                interface.types.symbols.contains_key(&symbol.name)
            };
            if held == Held::All && has_type(old, old_symbol) && !has_type(new, new_symbol) {
                add(Change::TypeUnknown);
            }
        }
    }
    if by_symbol && findings.iter().all(|finding| !finding.is_break()) {
        findings.extend(unserved_names(old, new));
    }
    findings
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
        let current = interface
            .symbols()
            .filter(|symbol| symbol.is_procedure())
            .map(|symbol| (symbol.name.clone(), interface.signature, symbol.name.clone()));
        Vec::from_iter(
            current.chain(
                interface
                    .all_aliases()
                    .into_iter()
                    .map(|alias| (alias.name, alias.signature, alias.procedure)),
            ),
        )
    };
    let now: FxHashSet<(String, Signature)> =
        served(new).into_iter().map(|(name, signature, _)| (name, signature)).collect();
    let lost = served(old).into_iter().filter(|(name, signature, _)| {
        !now.contains(&(name.clone(), *signature))
            && new.signatures().any(|kept| kept == *signature)
    });
    lost.filter_map(|(name, signature, procedure)| {
        let at = old
            .slots
            .iter()
            .position(|slot| slot.symbols.first().is_some_and(|symbol| symbol.name == procedure))?;
        Some(Finding {
            slot: Some((at + 1, old.slots[at].name.clone())),
            change: Change::NameUnserved { name, signature },
        })
    })
    .collect()
}
