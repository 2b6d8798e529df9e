//! Tells whether code compiled against one set of types works with another.
//!
//! Types are compared by their structure, so a new name for a typedef, a struct or a member is no
//! difference. A name counts when it turns up in another place.

use std::cell::OnceCell;
use std::collections::{BTreeSet, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ile::types::{Base, Enumerator, Layout, Member, Record, Type, Types};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strictness {
    /// Two releases of a definition.
    Release,
    /// A declaration against a definition, where either may leave things out.
    Declaration,
}

pub struct Difference {
    /// The keyword and new name of the type that differs; `None` if it is the symbol's own.
    pub within: Option<(&'static str, String)>,
    pub what: String,
    pub old: String,
    pub new: String,
    /// The new side hides what would have to be compared.
    pub is_unverifiable: bool,
}

/// Each pair of named types is compared once, so a difference is told for the first symbol that reaches it.
pub struct Comparison<'a> {
    old: &'a Types,
    new: &'a Types,
    strictness: Strictness,
    seen: FxHashSet<(&'a str, &'a str)>,
    waiting: VecDeque<(&'a str, &'a str)>,
    names: OnceCell<[BTreeSet<String>; 2]>,
}

type Verdict = Result<(), Difference>;

fn differ(what: impl Into<String>, old: impl ToString, new: impl ToString) -> Verdict {
    Err(Difference {
        within: None,
        what: what.into(),
        old: old.to_string(),
        new: new.to_string(),
        is_unverifiable: false,
    })
}

fn same<T: PartialEq + ToString>(what: impl Into<String>, old: T, new: T) -> Verdict {
    if old == new { Ok(()) } else { differ(what, old, new) }
}

impl<'a> Comparison<'a> {
    pub fn new(old: &'a Types, new: &'a Types, strictness: Strictness) -> Self {
        Self {
            old,
            new,
            strictness,
            seen: FxHashSet::default(),
            waiting: VecDeque::new(),
            names: OnceCell::new(),
        }
    }

    /// Nothing if either type is unknown.
    pub fn symbols(
        &mut self,
        old_symbol: &str,
        new_symbol: &str,
        is_data: bool,
    ) -> Vec<Difference> {
        let (Some(old), Some(new)) =
            (self.old.symbols.get(old_symbol), self.new.symbols.get(new_symbol))
        else {
            return Vec::new();
        };
        let own = if is_data && new.is_constant() && !old.is_constant() {
            differ("type", old, new)
        } else {
            self.types("type", old, new)
        };
        let mut differences: Vec<_> = own.err().into_iter().collect();
        while let Some((old_name, new_name)) = self.waiting.pop_front() {
            if let Err(difference) = self.layouts(old_name, new_name) {
                let keyword = self
                    .new
                    .layouts
                    .get(new_name)
                    .or(self.old.layouts.get(old_name))
                    .map_or("type", Layout::keyword);
                differences.push(Difference {
                    within: Some((keyword, new_name.to_owned())),
                    ..difference
                });
            }
        }
        differences
    }

    fn types(&mut self, what: impl Into<String>, old: &'a Type, new: &'a Type) -> Verdict {
        let mut shapes = [old.shape(), new.shape()];
        if self.strictness == Strictness::Declaration
            && shapes.iter().any(|shape| shape.contains("[]"))
        {
            shapes = shapes.map(|shape| {
                shape
                    .split('[')
                    .map(|part| part.trim_start_matches(|c: char| c.is_ascii_digit()))
                    .collect()
            });
        }
        let pairs = || old.references().zip(new.references());
        if shapes[0] != shapes[1]
            || pairs().any(|(old, new)| self.is_another_type(old.name, new.name))
        {
            return differ(what, old, new);
        }
        let is_procedure = shapes[0].ends_with(')');
        for (old_use, new_use) in pairs() {
            if let (true, Some(old_way), Some(new_way)) = (
                is_procedure && old_use.is_by_value,
                passing(self.old, old_use.name),
                passing(self.new, new_use.name),
            ) {
                same(format!("way of passing `{}`", new_use.name), old_way, new_way)?;
            }
            if self.seen.insert((old_use.name, new_use.name)) {
                self.waiting.push_back((old_use.name, new_use.name));
            }
        }
        Ok(())
    }

    /// Two types can be alike by chance, so the name counts where it shows that they are two.
    fn is_another_type(&self, old_name: &str, new_name: &str) -> bool {
        let old = self.old.layouts.get(old_name);
        let new = self.new.layouts.get(new_name);
        // Locks of format 1 may call an unnamed type after the first symbol that reached it.
        if without_arguments(old_name) == without_arguments(new_name) || old_name.starts_with("_Z")
        {
            return false;
        }
        if [old, new].iter().any(|layout| matches!(layout, Some(Layout::System { .. }))) {
            return true;
        }
        // After a mere renaming, neither side knows the other's name.
        let [old_names, new_names] =
            self.names.get_or_init(|| [self.old.names(), self.new.names()]);
        new_names.contains(old_name) || old_names.contains(new_name)
    }

    fn layouts(&mut self, old_name: &str, new_name: &str) -> Verdict {
        let Some(old) = self.old.layouts.get(old_name) else { return Ok(()) };
        let Some(new) = self.new.layouts.get(new_name) else {
            let is_lost =
                self.strictness == Strictness::Release && !matches!(old, Layout::System { .. });
            let hidden = |difference| Difference { is_unverifiable: true, ..difference };
            return if is_lost {
                differ("layout", "public", "opaque").map_err(hidden)
            } else {
                Ok(())
            };
        };
        match (old, new) {
            (Layout::Enum { values: old, .. }, Layout::Enum { values: new, .. }) => {
                enumerators(old, new)?
            }
            (Layout::System { arguments: old, .. }, Layout::System { arguments: new, .. }) => {
                old.iter()
                    .zip(new)
                    .try_for_each(|(old, new)| self.types("template argument", old, new))?;
            }
            // One side may take for a system header what the other has in its project.
            (Layout::System { .. }, _) | (_, Layout::System { .. }) => {}
            _ => match old.record().zip(new.record()) {
                Some((old, new)) => self.records(old, new)?,
                None => differ("kind", old.keyword(), new.keyword())?,
            },
        }
        let bytes = |number: u64| format!("{number} bytes");
        same("size", bytes(old.size()), bytes(new.size()))?;
        old.record()
            .zip(new.record())
            .map_or(Ok(()), |(old, new)| same("alignment", bytes(old.align), bytes(new.align)))
    }

    fn records(&mut self, old: &'a Record, new: &'a Record) -> Verdict {
        let bases = |record: &Record| {
            let spell = |base: &Base| {
                format!("{}{}", if base.offset.is_none() { "virtual " } else { "" }, base.r#type)
            };
            Some(record.bases.iter().map(spell).collect::<Vec<_>>().join(", "))
                .filter(|list| !list.is_empty())
                .unwrap_or("none".to_owned())
        };
        let is_reordered = |(at, base): (usize, &Base)| {
            old.bases
                .iter()
                .position(|other| other.r#type == base.r#type)
                .is_some_and(|was| was != at)
        };
        if old.bases.len() != new.bases.len() || new.bases.iter().enumerate().any(is_reordered) {
            return differ("list of bases", bases(old), bases(new));
        }
        for (old_base, new_base) in old.bases.iter().zip(&new.bases) {
            let place = |offset: Option<u64>| {
                offset.map_or("virtual".to_owned(), |offset| format!("offset {offset}"))
            };
            same(
                format!("place of base `{}`", new_base.r#type),
                place(old_base.offset),
                place(new_base.offset),
            )?;
            self.types("base", &old_base.r#type, &new_base.r#type)?;
        }
        // Clang may describe a base only by its name, and then overrides look like new entries.
        if self.strictness == Strictness::Release || old.bases.is_empty() {
            self.virtual_tables(old, new)?;
        }
        self.members(&old.members, &new.members)
    }

    /// A client's own classes may derive from this one, so even a last new entry breaks them.
    fn virtual_tables(&mut self, old: &'a Record, new: &'a Record) -> Verdict {
        let destructor =
            |record: &Record| if record.virtual_destructor { "virtual" } else { "not virtual" };
        same("destructor", destructor(old), destructor(new))?;
        let named =
            |record: &Record, name: &str| record.virtuals.iter().any(|entry| entry.name == name);
        for (old_entry, new_entry) in old.virtuals.iter().zip(&new.virtuals) {
            if old_entry.name != new_entry.name
                && (named(new, &old_entry.name) || named(old, &new_entry.name))
            {
                return differ(
                    format!("entry {} of the virtual table", old_entry.index),
                    &old_entry.name,
                    &new_entry.name,
                );
            }
            same(
                format!("place of `{}` in the virtual table", old_entry.name),
                old_entry.index,
                new_entry.index,
            )?;
            self.types(
                format!("type of virtual `{}`", new_entry.name),
                &old_entry.r#type,
                &new_entry.r#type,
            )?;
        }
        match (old.virtuals.get(new.virtuals.len()), new.virtuals.get(old.virtuals.len())) {
            (Some(gone), _) => {
                differ(format!("entry {} of the virtual table", gone.index), &gone.name, "absent")
            }
            (_, Some(added)) => {
                differ(format!("entry {} of the virtual table", added.index), "absent", &added.name)
            }
            _ => Ok(()),
        }
    }

    fn members(&mut self, old: &'a [Member], new: &'a [Member]) -> Verdict {
        let named =
            |members: &'a [Member], name: &str| members.iter().find(|member| member.name == name);
        for (at, old_member) in old.iter().enumerate() {
            let what = |aspect: &str| format!("{aspect}member `{}`", old_member.name);
            let renamed = || {
                new.iter().find(|other| {
                    place(other) == place(old_member) && named(old, &other.name).is_none()
                })
            };
            let in_step = new.get(at).filter(|other| other.name == old_member.name);
            let Some(new_member) =
                in_step.or_else(|| named(new, &old_member.name)).or_else(renamed)
            else {
                return differ(what(""), format!("at {}", place(old_member)), "absent");
            };
            self.types(what("type of "), &old_member.r#type, &new_member.r#type)?;
            same(what("place of "), place(old_member), place(new_member))?;
        }
        // One that starts where an old one does is renamed, or a further choice in a union.
        let start = |member: &Member| (member.offset, member.bits.map_or(0, |(first, _)| first));
        let starts: FxHashSet<_> = old.iter().map(start).collect();
        match new.iter().find(|member| !starts.contains(&start(member))) {
            Some(added) => {
                differ(format!("member `{}`", added.name), "absent", format!("at {}", place(added)))
            }
            None => Ok(()),
        }
    }
}

/// How a record is passed by value.
fn passing(types: &Types, name: &str) -> Option<&'static str> {
    /// AArch64 passes up to four floating members in registers.
    const LARGEST_IN_REGISTERS: u64 = 32;
    let record = types.layouts.get(name)?.record()?;
    Some(match record {
        Record { non_trivial: true, .. } => "by address, for its destructor or copy constructor",
        _ if record.size <= LARGEST_IN_REGISTERS && is_floating(types, record, 0) => {
            "in floating-point registers"
        }
        _ => "by value",
    })
}

fn is_floating(types: &Types, record: &Record, depth: u32) -> bool {
    let is_floating_type = |part: &Type| match part.references().next() {
        _ if part.0.contains(['*', '&']) => false,
        Some(inner) => types
            .layouts
            .get(inner.name)
            .and_then(Layout::record)
            .is_some_and(|inner| depth < 32 && is_floating(types, inner, depth + 1)),
        None => ["float", "double", "complex"].iter().any(|word| part.0.contains(word)),
    };
    !record.members.is_empty()
        && record.members.iter().all(|member| is_floating_type(&member.r#type))
}

fn place(member: &Member) -> String {
    match member.bits {
        Some((first, width)) => format!("offset {}, bit {first}, width {width}", member.offset),
        None => format!("offset {}", member.offset),
    }
}

fn enumerators(old: &[Enumerator], new: &[Enumerator]) -> Verdict {
    let values: FxHashMap<&str, i64> =
        new.iter().map(|item| (item.name.as_str(), item.value)).collect();
    old.iter().try_for_each(|item| {
        let what = format!("value of `{}`", item.name);
        let is_renamed = || {
            new.iter().any(|other| {
                other.value == item.value && old.iter().all(|known| known.name != other.name)
            })
        };
        match values.get(item.name.as_str()) {
            Some(&value) => same(what, item.value, value),
            None if is_renamed() => Ok(()),
            None => differ(what, item.value, "absent"),
        }
    })
}

/// Compilers spell template arguments differently, so those are compared as types.
fn without_arguments(name: &str) -> String {
    let mut depth = 0;
    let is_outside = |c: &char| {
        depth += i32::from(*c == '<') - i32::from(*c == '>');
        depth == 0 && *c != '>'
    };
    name.split(" #").next().unwrap_or(name).chars().filter(is_outside).collect()
}
