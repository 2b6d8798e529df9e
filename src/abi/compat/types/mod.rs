//! Tells whether code compiled against one set of types works with another.
//!
//! Types are compared by their structure, so a new name for a typedef, a struct or a member is no
//! difference. A name counts when it turns up in another place.

mod constants;
mod layouts;
mod shapes;
mod unreached;
mod virtuals;

use std::cell::OnceCell;
use std::collections::BTreeSet;

pub use constants::changed_constants;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ile::types::{Extent, Layout, Types};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strictness {
    /// Two releases of a definition.
    Release,
    /// A declaration against a definition, where either may leave things out.
    Declaration,
}

pub struct Difference {
    pub what: String,
    pub old: String,
    pub new: String,
    pub gravity: Gravity,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gravity {
    Break,
    /// The new side hides what would have to be compared.
    Unverifiable,
    /// Opaque storage needs less than clients give it.
    Shrunk,
}

/// A struct, union, class or enum with all that has changed in it.
pub struct ChangedType {
    pub keyword: &'static str,
    /// The new one.
    pub name: String,
    pub differences: Vec<Difference>,
    /// The numbers of the symbols that reach it, in order.
    pub users: Vec<usize>,
}

/// What leads to a pair of named types.
#[derive(Clone, Copy, PartialEq)]
enum Referrer {
    Symbol(usize),
    Pair(usize),
    Header,
}

/// An old named type with the one that stands in its place.
struct Pair<'a> {
    old: &'a str,
    new: &'a str,
    referrers: Vec<Referrer>,
}

/// Each pair of named types is compared once.
pub struct Comparison<'a> {
    old: &'a Types,
    new: &'a Types,
    strictness: Strictness,
    pairs: Vec<Pair<'a>>,
    places: FxHashMap<(&'a str, &'a str), usize>,
    /// How many of `pairs` have been compared.
    compared: usize,
    /// Those of them that differ, and have not been told.
    changed: Vec<(usize, Vec<Difference>)>,
    /// What is being compared, and its differences so far.
    current: Referrer,
    found: Vec<Difference>,
    names: OnceCell<[BTreeSet<&'a str>; 2]>,
}

impl<'a> Comparison<'a> {
    pub fn new(old: &'a Types, new: &'a Types, strictness: Strictness) -> Self {
        Self {
            old,
            new,
            strictness,
            pairs: Vec::new(),
            places: FxHashMap::default(),
            compared: 0,
            changed: Vec::new(),
            current: Referrer::Header,
            found: Vec::new(),
            names: OnceCell::new(),
        }
    }

    /// The differences in a symbol's own type; none if either is unknown. `changed_types` tells
    /// those of the types that it reaches, and calls it by `number`.
    pub fn symbols(&mut self, old_key: &str, new_key: &str, number: usize) -> Vec<Difference> {
        if let Some((old, new)) = self.old.symbols.get(old_key).zip(self.new.symbols.get(new_key)) {
            self.current = Referrer::Symbol(number);
            self.symbol_types(old, new, old_key == new_key && old_key.starts_with("_Z"));
        }
        std::mem::take(&mut self.found)
    }

    /// Those that have not been told yet.
    pub fn changed_types(&mut self) -> Vec<ChangedType> {
        self.compare_waiting();
        let changed = std::mem::take(&mut self.changed);
        let describe = |(at, differences): (usize, Vec<Difference>)| {
            let Pair { old, new, .. } = self.pairs[at];
            let layout = self.new.layouts.get(new).or(self.old.layouts.get(old));
            let keyword = layout.map_or("type", Layout::keyword);
            ChangedType { keyword, name: new.to_owned(), differences, users: self.users(at) }
        };
        changed.into_iter().map(describe).collect()
    }

    fn compare_waiting(&mut self) {
        while let Some(&Pair { old, new, .. }) = self.pairs.get(self.compared) {
            self.current = Referrer::Pair(self.compared);
            self.layouts(old, new);
            if !self.found.is_empty() {
                self.changed.push((self.compared, std::mem::take(&mut self.found)));
            }
            self.compared += 1;
        }
    }

    fn users(&self, pair: usize) -> Vec<usize> {
        let mut users = BTreeSet::new();
        let mut seen = FxHashSet::from_iter([pair]);
        let mut waiting = vec![pair];
        while let Some(at) = waiting.pop() {
            for &referrer in &self.pairs[at].referrers {
                match referrer {
                    Referrer::Symbol(number) => _ = users.insert(number),
                    Referrer::Pair(outer) if seen.insert(outer) => waiting.push(outer),
                    _ => {}
                }
            }
        }
        users.into_iter().collect()
    }

    /// Notes that what is being compared leads to this pair.
    fn reach(&mut self, old: &'a str, new: &'a str) {
        let at = *self.places.entry((old, new)).or_insert(self.pairs.len());
        if at == self.pairs.len() {
            self.pairs.push(Pair { old, new, referrers: Vec::new() });
        }
        let referrers = &mut self.pairs[at].referrers;
        if referrers.last() != Some(&self.current) {
            referrers.push(self.current);
        }
    }

    /// Whether both sides have recorded this much.
    fn knows(&self, extent: Extent) -> bool {
        self.old.extent.min(self.new.extent) >= extent
    }

    fn differ(&mut self, what: impl Into<String>, old: impl ToString, new: impl ToString) {
        self.found.push(Difference {
            what: what.into(),
            old: old.to_string(),
            new: new.to_string(),
            gravity: Gravity::Break,
        });
    }

    fn same<T: PartialEq + ToString>(&mut self, what: impl Into<String>, old: T, new: T) {
        if old != new {
            self.differ(what, old, new);
        }
    }
}
