//! What a library's authors say of its types, where the headers alone would suggest a break.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Layout, Types, without_number};

/// Each is a list of names, in which `*` stands for any text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Marks {
    /// Types that clients only make room for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub opaque: Vec<String>,
    /// Members that clients leave alone, as `TYPE.MEMBER`, or as `MEMBER` for that of any type.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub reserved: Vec<String>,
    /// Enumerators that count the others.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub counters: Vec<String>,
}

impl Marks {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn add(&mut self, other: &Self) {
        for (list, more) in [
            (&mut self.opaque, &other.opaque),
            (&mut self.reserved, &other.reserved),
            (&mut self.counters, &other.counters),
        ] {
            list.extend_from_slice(more);
            list.sort();
            list.dedup();
        }
    }

    /// People call a type by its typedef, and `Types` by its tag.
    pub fn through(&self, typedefs: &BTreeMap<String, String>) -> Self {
        let mut by_tag = Self::default();
        for (typedef, tag) in typedefs {
            by_tag.opaque.extend(self.is_opaque(typedef).then(|| tag.clone()));
            let members = self.reserved.iter().filter_map(|mark| mark.rsplit_once('.'));
            let members = members.filter(|(owner, _)| fits(owner, typedef));
            by_tag.reserved.extend(members.map(|(_, member)| format!("{tag}.{member}")));
        }
        by_tag.add(self);
        by_tag
    }

    pub fn is_opaque(&self, name: &str) -> bool {
        self.opaque.iter().any(|mark| fits(mark, name))
    }

    pub fn is_reserved(&self, owner: &str, member: &str) -> bool {
        self.reserved.iter().any(|mark| {
            let (of_owner, of_member) = mark.rsplit_once('.').unwrap_or(("*", mark));
            fits(of_owner, owner) && fits(of_member, member)
        })
    }

    pub fn is_counter(&self, owner: &str, enumerator: &str) -> bool {
        let qualified = || format!("{owner}::{enumerator}");
        self.counters.iter().any(|mark| fits(mark, enumerator) || fits(mark, &qualified()))
    }

    /// The marks that fit nothing in any of `sides`, each after its key.
    pub fn idle(
        &self,
        sides: &[&Types],
        typedefs: &BTreeMap<String, String>,
    ) -> Vec<(&'static str, &str)> {
        let is_idle = |single: Self| {
            let single = single.through(typedefs);
            let mut layouts = sides.iter().flat_map(|types| &types.layouts);
            let mut constants = sides.iter().flat_map(|types| types.constants.keys());
            !layouts.any(|(name, layout)| single.concern(name, layout))
                && !constants.any(|name| single.is_counter("", name))
        };
        let one = |mark: &String| vec![mark.clone()];
        let none = Self::default;
        let opaque = self.opaque.iter().filter(|it| is_idle(Self { opaque: one(it), ..none() }));
        let reserved =
            self.reserved.iter().filter(|it| is_idle(Self { reserved: one(it), ..none() }));
        let counters =
            self.counters.iter().filter(|it| is_idle(Self { counters: one(it), ..none() }));
        let idle = opaque.map(|mark| ("opaque", mark.as_str()));
        idle.chain(reserved.map(|mark| ("reserved", mark.as_str())))
            .chain(counters.map(|mark| ("counters", mark.as_str())))
            .collect()
    }

    fn concern(&self, name: &str, layout: &Layout) -> bool {
        let mut members = layout.record().into_iter().flat_map(|record| &record.members);
        self.is_opaque(name)
            || members.any(|member| self.is_reserved(name, &member.name))
            || layout.enumerators().iter().any(|item| self.is_counter(name, &item.name))
    }
}

fn fits(pattern: &str, name: &str) -> bool {
    let name = without_number(name);
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = name.strip_prefix(start).and_then(|rest| rest.strip_suffix(end));
    let after = |text, part| Some(str::split_once(text, part)?.1);
    inner.is_some_and(|inner| middle.split('*').try_fold(inner, after).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_stands_for_any_text() {
        assert!(fits("a*c*e", "abcde") && fits("*", "") && fits("a", "a #2"));
        assert!(!fits("a*a", "a") && !fits("a*c*e", "abe") && !fits("a", "ab"));
    }

    #[test]
    fn a_mark_reaches_a_tag_through_its_typedef() {
        let marks =
            Marks { opaque: vec!["a_t".into()], reserved: vec!["b_t.x".into()], counters: vec![] };
        let typedefs = [("a_t", "a"), ("b_t", "b")].map(|(it, tag)| (it.into(), tag.into()));
        let marks = marks.through(&typedefs.into());
        assert!(marks.is_opaque("a") && !marks.is_opaque("b"));
        assert!(marks.is_reserved("b", "x") && !marks.is_reserved("a", "x"));
    }
}
