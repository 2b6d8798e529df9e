//! Compares one export with the one that answers for it: its kind, its size and its type.

use super::finding::Change;
use super::types::{Comparison, Strictness};
use crate::ile::binder::Symbol;
use crate::ile::types::Types;

/// Which of the old signatures are known to have clients.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Held {
    Current,
    All,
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
