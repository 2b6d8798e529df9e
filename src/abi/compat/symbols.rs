//! Compares each export with the one that answers for it: its kind, its size and its type.

use super::finding::{Change, Finding, Place};
use super::types::{Comparison, Strictness, changed_constants};
use crate::ile::binder::Symbol;
use crate::ile::types::{Extent, Types};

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
    /// Of the exports so far.
    places: Vec<Place>,
}

impl<'a> SymbolComparison<'a> {
    pub fn new(old: &'a Types, new: &'a Types, held: Held) -> Self {
        let types = Comparison::new(old, new, Strictness::Release);
        Self { old, new, held, types, places: Vec::new() }
    }

    /// Each symbol comes with the key of its type.
    pub fn compare(
        &mut self,
        place: Place,
        (old, old_key): (&Symbol, &str),
        (new, new_key): (&Symbol, &str),
    ) -> Option<Change> {
        let symbol = new_key.to_owned();
        let differences = self.types.symbols(old_key, new_key, self.places.len());
        self.places.push(place);
        Some(match (self.old.symbols.get(old_key), self.new.symbols.get(new_key)) {
            _ if old.kind != new.kind => Change::Kind { symbol, old: old.kind, new: new.kind },
            _ if !differences.is_empty() => Change::Type { symbol, differences },
            (Some(old), Some(new)) if old.shape().is_stricter_than(&new.shape()) => {
                Change::ConstDropped { symbol, old: old.to_string(), new: new.to_string() }
            }
            (Some(_), None) if self.held == Held::All => Change::TypeUnknown,
            _ => return None,
        })
    }

    /// What has changed in the named types and the constants, once for each.
    pub fn finish(mut self) -> Vec<Finding> {
        self.types.add_unreached();
        let mut findings = Vec::new();
        for changed in self.types.changed_types() {
            let exports: Vec<Place> =
                changed.users.iter().map(|&at| self.places[at].clone()).collect();
            let place = exports.first().cloned().unwrap_or(Place::Service);
            findings.push(Finding { place, change: Change::Layout { changed, exports } });
        }
        for (name, old, new) in changed_constants(self.old, self.new) {
            findings.push(Finding::of_service(Change::Constant {
                name: name.to_owned(),
                old,
                new,
            }));
        }
        if self.old.extent == Extent::Headers && self.new.extent == Extent::Exports {
            findings.push(Finding::of_service(Change::HeadersUnknown));
        }
        findings
    }
}
