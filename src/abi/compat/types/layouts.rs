//! Compares the layouts of two named types.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::constants::{is_version_number, moved_value};
use super::{Comparison, Difference, Gravity, Strictness};
use crate::ile::types::{Base, Enumerator, Layout, Member, Record};

/// The old and the new name of the type that is being compared. A mark may fit either.
type Names<'a> = [&'a str; 2];

impl<'a> Comparison<'a> {
    pub(super) fn layouts(&mut self, old_name: &'a str, new_name: &'a str) {
        let Some(old) = self.old.layouts.get(old_name) else { return };
        let Some(new) = self.new.layouts.get(new_name) else {
            // An enum that is gone may have left its names to others.
            for Enumerator { name, value } in old.enumerators() {
                if let Some(now) = moved_value(self.old, self.new, name) {
                    self.same(format!("value of `{name}`"), *value, now);
                }
            }
            let is_lost =
                self.strictness == Strictness::Release && !matches!(old, Layout::System { .. });
            if is_lost && self.found.is_empty() {
                let [what, old, new] = ["layout", "public", "opaque"].map(String::from);
                self.found.push(Difference { what, old, new, gravity: Gravity::Unverifiable });
            }
            return;
        };
        let names = [old_name, new_name];
        let is_opaque = names.iter().any(|name| self.new.marks.is_opaque(name));
        if !is_opaque {
            self.contents(names, old, new);
        }
        // Nothing is of the type of an enum that has no name at all.
        let sizes = (!old_name.ends_with('}')).then(|| (old.size(), new.size()));
        let alignment = |layout: &Layout| Some(layout.record()?.align).filter(|&align| align > 0);
        for (what, amounts) in [("size", sizes), ("alignment", alignment(old).zip(alignment(new)))]
        {
            if let Some((old, new)) = amounts.filter(|(old, new)| old != new) {
                let gravity = if is_opaque && new < old { Gravity::Shrunk } else { Gravity::Break };
                let [old, new] = [old, new].map(|number| format!("{number} bytes"));
                self.found.push(Difference { what: what.to_owned(), old, new, gravity });
            }
        }
    }

    fn contents(&mut self, names: Names, old: &'a Layout, new: &'a Layout) {
        match (old, new) {
            (Layout::Enum { values: old, .. }, Layout::Enum { values: new, .. }) => {
                self.enumerators(names, old, new)
            }
            // One side may take for a system header what the other has in its project.
            (Layout::System { .. }, _) | (_, Layout::System { .. }) => {}
            _ => match old.record().zip(new.record()) {
                Some((old, new)) => self.records(names, old, new),
                None => self.differ("kind", old.keyword(), new.keyword()),
            },
        }
        // GCC leaves out the arguments for a template's unnamed parameters.
        let is_system = matches!((old, new), (Layout::System { .. }, Layout::System { .. }));
        if is_system || old.arguments().len() == new.arguments().len() {
            for (old, new) in old.arguments().iter().zip(new.arguments()) {
                self.types("template argument", old, new);
            }
        }
    }

    fn records(&mut self, names: Names, old: &'a Record, new: &'a Record) {
        self.bases(&old.bases, &new.bases);
        if self.strictness == Strictness::Release || old.bases.is_empty() {
            self.virtual_tables(old, new);
        }
        self.members(names, old, new);
    }

    fn bases(&mut self, old: &'a [Base], new: &'a [Base]) {
        let is_reordered = |(at, base): (usize, &Base)| {
            old.iter().position(|other| other.r#type == base.r#type).is_some_and(|was| was != at)
        };
        if old.len() != new.len() || new.iter().enumerate().any(is_reordered) {
            return self.differ("list of bases", list_of_bases(old), list_of_bases(new));
        }
        let place =
            |base: &Base| base.offset.map_or("virtual".to_owned(), |it| format!("offset {it}"));
        for (old, new) in old.iter().zip(new) {
            self.same(format!("place of base `{}`", new.r#type), place(old), place(new));
            self.types("base", &old.r#type, &new.r#type);
        }
    }

    fn members(&mut self, names: Names, old: &'a Record, new: &'a Record) {
        let marks = &self.new.marks;
        let is_reserved =
            |it: &Member| names.iter().any(|owner| marks.is_reserved(owner, &it.name));
        let by_name = |record: &'a Record| -> FxHashMap<&str, &Member> {
            record.members.iter().rev().map(|member| (member.name.as_str(), member)).collect()
        };
        let [old_members, new_members] = [old, new].map(by_name);
        let is_new = |member: &&Member| !old_members.contains_key(member.name.as_str());
        for member in old.members.iter().filter(|member| !is_reserved(member)) {
            let what = |aspect: &str| format!("{aspect}member `{}`", member.name);
            let renamed = || new.members.iter().filter(is_new).find(|it| bits(it) == bits(member));
            match new_members.get(member.name.as_str()).copied().or_else(renamed) {
                None => self.differ(what(""), format!("at {}", place(member)), "absent"),
                Some(now) => {
                    self.types(what("type of "), &member.r#type, &now.r#type);
                    self.same(what("place of "), place(member), place(now));
                }
            }
        }
        // One that starts where an old one does is renamed, or a further choice in a union. If it
        // has pushed the old one away, that has been told.
        let starts: FxHashSet<_> = old.members.iter().map(start).collect();
        let spare = spare_room(old, is_reserved);
        for added in new.members.iter().filter(is_new).filter(|member| !is_reserved(member)) {
            if !starts.contains(&start(added)) && !spare.iter().any(|it| it.contains(&start(added)))
            {
                self.differ(
                    format!("member `{}`", added.name),
                    "absent",
                    format!("at {}", place(added)),
                );
            }
        }
    }

    fn enumerators(&mut self, names: Names, old: &[Enumerator], new: &[Enumerator]) {
        if old.iter().all(|item| is_version_number(&item.name)) && names[0].ends_with('}') {
            return;
        }
        let marks = &self.new.marks;
        let values: FxHashMap<&str, i64> =
            new.iter().map(|it| (it.name.as_str(), it.value)).collect();
        let known: FxHashSet<&str> = old.iter().map(|item| item.name.as_str()).collect();
        let added = new.iter().filter(|item| !known.contains(item.name.as_str()));
        let renamed: FxHashSet<i64> = added.map(|item| item.value).collect();
        for Enumerator { name, value } in old {
            let what = format!("value of `{name}`");
            match values
                .get(name.as_str())
                .copied()
                .or_else(|| moved_value(self.old, self.new, name))
            {
                _ if names.iter().any(|owner| marks.is_counter(owner, name)) => {}
                Some(now) => self.same(what, *value, now),
                None if renamed.contains(value) => {}
                None => self.differ(what, value, "absent"),
            }
        }
    }
}

fn list_of_bases(bases: &[Base]) -> String {
    let spell = |base: &Base| {
        format!("{}{}", if base.offset.is_none() { "virtual " } else { "" }, base.r#type)
    };
    let spelled: Vec<_> = bases.iter().map(spell).collect();
    if spelled.is_empty() { "none".to_owned() } else { spelled.join(", ") }
}

/// Its byte, and its first bit in that.
fn start(member: &Member) -> (u64, u64) {
    (member.offset, member.bits.map_or(0, |(first, _)| first))
}

fn bits(member: &Member) -> (u64, Option<(u64, u64)>) {
    (member.offset, member.bits)
}

/// From each reserved member to the next one that is in use.
fn spare_room(record: &Record, is_reserved: impl Fn(&Member) -> bool) -> Vec<Range<(u64, u64)>> {
    let (reserved, used): (Vec<_>, Vec<_>) = record.members.iter().partition(|it| is_reserved(it));
    let room = |member: &Member| {
        let later = used.iter().map(|other| start(other)).filter(|&other| other > start(member));
        start(member)..later.min().unwrap_or((record.size, 0))
    };
    reserved.into_iter().map(room).collect()
}

fn place(member: &Member) -> String {
    match member.bits {
        Some((first, width)) => format!("offset {}, bit {first}, width {width}", member.offset),
        None => format!("offset {}", member.offset),
    }
}
