//! Can a client of the old interface run on the new one?

use super::by_name::compare_by_name;
use super::by_slot::compare_by_slot;
use super::finding::{Change, Finding};
use crate::abi::compat::types::{Comparison, Strictness};
use crate::ile::binder::{Abi, Interface, Symbol};
use crate::ile::types::Types;

/// Which of the old signatures are known to have clients.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Held {
    Current,
    All,
}

pub fn compare(old: &Abi, new: &Abi, held: Held) -> Vec<Finding> {
    // A binder source alone does not tell what its library is called.
    let is_built = |abi: &Abi| abi.slots().is_none_or(Interface::is_built);
    let mut findings = Vec::new();
    if is_built(old) && is_built(new) && old.soname() != new.soname() {
        findings.push(Finding::of_service(if old.service() == new.service() {
            Change::Soname { old: old.soname(), new: new.soname() }
        } else {
            Change::Renamed { old: old.service().to_owned(), new: new.service().to_owned() }
        }));
    }
    findings.extend(match (old, new) {
        (Abi::Slots(old), Abi::Slots(new)) => compare_by_slot(old, new, held),
        // To the loader a signature is a symbol version like any other.
        _ => compare_by_name(&old.to_library(), &new.to_library(), held),
    });
    findings
}

/// Compares old exports with the ones that answer for them.
pub(super) struct SymbolComparison<'a> {
    old: &'a Types,
    new: &'a Types,
    held: Held,
    types: Comparison<'a>,
}

impl<'a> SymbolComparison<'a> {
    pub fn new(old: &'a Types, new: &'a Types, held: Held) -> Self {
        Self { old, new, held, types: Comparison::new(old, new, Strictness::Release) }
    }

    /// Each symbol comes with the key of its type.
    pub fn compare(
        &mut self,
        (old, old_key): (&Symbol, &str),
        (new, new_key): (&Symbol, &str),
    ) -> Vec<Change> {
        let symbol = || new_key.to_owned();
        let mut changes = Vec::new();
        let mut differences = self.types.symbols(old_key, new_key, !old.is_procedure());
        if old.kind != new.kind {
            changes.push(Change::Kind { symbol: symbol(), old: old.kind, new: new.kind });
            // That says all about its own type.
            differences.retain(|difference| difference.within.is_some());
        }
        changes.extend(
            differences.into_iter().map(|difference| Change::Type { symbol: symbol(), difference }),
        );
        match (self.old.symbols.get(old_key), self.new.symbols.get(new_key)) {
            (Some(before), Some(after)) if old.is_procedure() && before.is_stricter_than(after) => {
                let [old, new] = [before, after].map(ToString::to_string);
                changes.push(Change::ConstDropped { symbol: symbol(), old, new });
            }
            (Some(_), None) if self.held == Held::All => changes.push(Change::TypeUnknown),
            _ => {}
        }
        changes
    }
}
