//! Compares the virtual tables of two classes.

use super::Comparison;
use crate::ile::types::{Extent, Layout, Record, Types, Virtual};

/// No class has more ancestors, though one in a damaged lock may be its own.
const MAX_ANCESTORS: usize = 200;

impl<'a> Comparison<'a> {
    /// A client's own classes may derive from this one, so even a last new entry breaks them.
    pub(super) fn virtual_tables(&mut self, old: &'a Record, new: &'a Record) {
        // Where a base is only named, an override of its methods looks like a new entry.
        let is_complete = !old.unknown_base && !new.unknown_base;
        let destructor =
            |it: &Record| if it.virtual_destructor { "virtual" } else { "not virtual" };
        if is_complete {
            self.same("destructor", destructor(old), destructor(new));
        }
        let mut added: Vec<_> = new.virtuals.iter().collect();
        for entry in &old.virtuals {
            let Some(now) = successor(entry, old, new) else {
                is_complete.then(|| self.differ(title(entry), &entry.name, "absent"));
                continue;
            };
            added.retain(|other| !std::ptr::eq(*other, now));
            let what = format!("place of `{}` in the virtual table", entry.name);
            self.same(what, entry.index, now.index);
            self.types(format!("type of virtual `{}`", now.name), &entry.r#type, &now.r#type);
        }
        for entry in added.into_iter().filter(|_| is_complete) {
            if !entry.overrides || self.knows(Extent::Exports) {
                self.differ(title(entry), "absent", &entry.name);
            }
        }
        self.pure_entries(old, new);
    }

    /// The library's table serves the objects that old clients make of the class.
    fn pure_entries(&mut self, old: &'a Record, new: &'a Record) {
        let Some((before, now)) = old.pure.as_ref().zip(new.pure.as_ref()) else { return };
        let pure_in_base = |types: &'a Types, record: &'a Record, index: &u64| {
            let base = primary_line(types, record).nth(1);
            base.and_then(|base| base.pure.as_ref()).is_some_and(|pure| pure.contains(index))
        };
        for index in now.iter().filter(|index| !before.contains(index)) {
            let is_told = pure_in_base(self.new, new, index) && !pure_in_base(self.old, old, index);
            let mut entries = primary_line(self.old, old).flat_map(|record| &record.virtuals);
            if let Some(entry) = entries.find(|entry| entry.index == *index).filter(|_| !is_told) {
                self.differ(format!("virtual `{}`", entry.name), "defined", "pure");
            }
        }
    }
}

fn title(entry: &Virtual) -> String {
    format!("entry {} of the virtual table", entry.index)
}

/// The same method in the new class, perhaps changed, moved or renamed.
fn successor<'a>(entry: &Virtual, old: &Record, new: &'a Record) -> Option<&'a Virtual> {
    let namesakes = || new.virtuals.iter().filter(|other| other.name == entry.name);
    let is_known = |other: &Virtual| old.virtuals.iter().any(|known| known.name == other.name);
    let is_overloaded = old.virtuals.iter().filter(|known| known.name == entry.name).count() > 1;
    (namesakes().find(|other| other.r#type == entry.r#type))
        .or_else(|| namesakes().find(|other| other.index == entry.index || !is_overloaded))
        .or_else(|| {
            new.virtuals.iter().find(|other| other.index == entry.index && !is_known(other))
        })
}

/// The class, then each base that starts where it does.
fn primary_line<'a>(types: &'a Types, class: &'a Record) -> impl Iterator<Item = &'a Record> {
    let first_base = |record: &&'a Record| {
        let at_start = record.bases.iter().filter(|base| base.offset == Some(0));
        let layouts =
            at_start.filter_map(|it| types.layouts.get(it.r#type.references().next()?.name));
        // An empty base may share the place.
        layouts.filter_map(Layout::record).max_by_key(|base| base.size)
    };
    std::iter::successors(Some(class), first_base).take(MAX_ANCESTORS)
}
