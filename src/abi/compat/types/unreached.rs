//! Compares the types that the public headers define and no export reaches. Clients may share them
//! with the library all the same: through `void *`, `int`, a base class or an inline function.

use rustc_hash::FxHashSet;

use super::constants::moved_value;
use super::{Comparison, Referrer};
use crate::ile::types::{Extent, Layout};

impl<'a> Comparison<'a> {
    /// Call it after the last symbol.
    pub fn add_unreached(&mut self) {
        if !self.knows(Extent::Exports) {
            return;
        }
        // Without the headers, only some enums are known, and only while the library's code uses them.
        let is_complete = self.knows(Extent::Headers);
        let inside_opaque = self.inside_opaque();
        // These may have gone with an export, which has been told.
        let of_exports = self.old.public_part([], |_| false).layouts;
        // A type that has lost its name may yet be found in its place within another.
        for wants_successor in [true, false] {
            self.compare_waiting();
            self.current = Referrer::Header;
            let reached: FxHashSet<&str> = self.pairs.iter().map(|pair| pair.old).collect();
            for (name, layout) in &self.old.layouts {
                // These go by the name of a member, or by the order in which they were found.
                let is_dependent =
                    name.contains(" #") || name.contains('.') && !name.ends_with('}');
                let is_known = matches!(layout, Layout::Enum { .. })
                    || is_complete && layout.record().is_some();
                if is_dependent
                    || !is_known
                    || reached.contains(&**name)
                    || inside_opaque.contains(&**name)
                {
                    continue;
                }
                let is_missed = || {
                    is_complete && !of_exports.contains_key(name) && !self.may_vanish(name, layout)
                };
                match self.successor(name, layout) {
                    Some(successor) if wants_successor => self.reach(name, successor),
                    None if !wants_successor && is_missed() => self.reach(name, name),
                    _ => {}
                }
            }
        }
    }

    /// The structs and unions that only make up the room in a type that is marked as opaque.
    fn inside_opaque(&self) -> FxHashSet<&'a str> {
        let marks = &self.new.marks;
        let layouts = &self.old.layouts;
        let pairs = self.pairs.iter().filter(|pair| marks.is_opaque(pair.new)).map(|pair| pair.old);
        let marked = layouts.keys().map(String::as_str).filter(|name| marks.is_opaque(name));
        let mut waiting: Vec<&str> = marked.chain(pairs).collect();
        let mut inside = FxHashSet::default();
        while let Some(name) = waiting.pop() {
            let parts = layouts.get(name).into_iter().flat_map(Layout::parts);
            let held = parts.flat_map(|part| part.references()).filter(|used| used.is_by_value);
            let is_record = |name: &&str| layouts.get(*name).and_then(Layout::record).is_some();
            waiting.extend(
                held.map(|used| used.name).filter(is_record).filter(|it| inside.insert(*it)),
            );
        }
        inside
    }

    /// A type may have no name, or a new one; then its enumerators or its members tell which it is.
    fn successor(&self, name: &str, layout: &Layout) -> Option<&'a str> {
        let scope = |name: &str| name.rsplit_once("::").map_or(0, |(scope, _)| scope.len());
        let members = member_names(layout);
        let is_heir = |(other, candidate): &(&String, &Layout)| {
            let is_kept = |name: &String| layout.enumerators().iter().any(|it| it.name == *name);
            !self.old.layouts.contains_key(*other)
                && other[..scope(other)] == name[..scope(name)]
                && (candidate.enumerators().iter().any(|item| is_kept(&item.name))
                    || !members.is_empty()
                        && !name.contains('<')
                        && member_names(candidate) == members)
        };
        let layouts = &self.new.layouts;
        let found = layouts.get_key_value(name).or_else(|| layouts.iter().find(is_heir));
        found.map(|(name, _)| name.as_str())
    }

    /// A template's instances come and go, and an enum's values may live on as macros.
    fn may_vanish(&self, name: &str, layout: &Layout) -> bool {
        let mut values = layout.enumerators().iter();
        name.contains('<')
            || layout.record().is_none()
                && values
                    .all(|item| moved_value(self.old, self.new, &item.name) == Some(item.value))
    }
}

fn member_names(layout: &Layout) -> FxHashSet<&str> {
    layout
        .record()
        .into_iter()
        .flat_map(|record| &record.members)
        .map(|it| it.name.as_str())
        .collect()
}
