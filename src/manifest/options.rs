//! Module options, and how the layers of them combine.

use std::collections::BTreeMap;

use super::choices::{CharSign, Choices, Optimize, Warnings};
use super::cl_options::{self, SpannedParameter};
use super::reader::Setting;
use crate::base::path;
use crate::base::text::TextFormat;
use crate::ile::Language;
use crate::ile::cl::{Command, TABLES};
use crate::ile::member::Search;
use crate::ile::scanner::Unit;

/// An option whose layers add up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum List {
    Std,
    Define,
    Include,
    Warnings,
    Flags,
    CFlags,
    CxxFlags,
    LinkFlags,
    Libs,
    PkgConfig,
    IpaControl,
    CobolFlags,
    PreprocessFlags,
}

pub const RECORD_LENGTH: &str = "record-length";
/// Only IBM's parameters set these.
const WITHOUT_KEY: [&str; 4] = ["listing", "preprocessed", "depfile", "preprocess-flags"];

pub const LISTS: [(List, &str); 13] = [
    (List::Std, "std"),
    (List::Define, "define"),
    (List::Include, "include"),
    (List::Warnings, "warnings"),
    (List::Flags, "flags"),
    (List::CFlags, "c-flags"),
    (List::CxxFlags, "cxx-flags"),
    (List::LinkFlags, "link-flags"),
    (List::Libs, "libs"),
    (List::PkgConfig, "pkg-config"),
    (List::IpaControl, "ipa-control"),
    (List::CobolFlags, "cobol-flags"),
    (List::PreprocessFlags, "preprocess-flags"),
];

impl List {
    pub fn key(self) -> &'static str {
        LISTS[self as usize].1
    }
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Where no `std` is stated, these count if the compiler's own default is older.
    pub least_standards: Vec<String>,
    pub choices: Choices,
    pub(super) lists: BTreeMap<List, Vec<Setting>>,
    pub(super) record_length: Option<usize>,
    /// From `cl` and `ixlc`. Their native effects are among the choices and lists too.
    pub for_modules: Vec<SpannedParameter>,
    /// From `bind-cl`.
    pub for_binds: Vec<SpannedParameter>,
}

impl Options {
    /// `own`, and after them the keys of the options.
    pub fn keys_with(own: &[&'static str]) -> Vec<&'static str> {
        let lists = LISTS.iter().filter(|(list, _)| *list != List::Warnings).map(|&(_, key)| key);
        let options =
            Choices::KEYS.iter().copied().chain(lists).filter(|key| !WITHOUT_KEY.contains(key));
        own.iter().copied().chain(options).chain([RECORD_LENGTH]).chain(cl_options::KEYS).collect()
    }

    /// Lists add up, but a parameter that a later one replaces must leave nothing in them.
    pub(super) fn drop_replaced_effects(&mut self) {
        if self.for_modules.is_empty() {
            return;
        }
        let mut command = Command::new("CRTCPPMOD");
        cl_options::apply(&self.for_modules, &mut command);
        let parameters = command.parameters.iter();
        let standing: Vec<_> = parameters.flat_map(|it| TABLES.native_effects(it)).collect();
        let is_same = |one: &str, other: &str| path::normalize(one) == path::normalize(other);
        let stands = |list: List, item: &Setting| {
            self.for_modules.iter().all(|stated| stated.span != item.span)
                || standing
                    .iter()
                    .any(|(key, value)| *key == list.key() && is_same(value, &item.value))
        };
        self.lists.iter_mut().for_each(|(&list, items)| items.retain(|item| stands(list, item)));
    }

    pub fn with(mut self, change: impl FnOnce(&mut Choices)) -> Self {
        change(&mut self.choices);
        self
    }

    /// With items that no manifest has.
    pub fn adding(mut self, list: List, values: impl IntoIterator<Item = String>) -> Self {
        let items = values.into_iter().map(|value| Setting { value, span: 0..0 });
        self.lists.entry(list).or_default().extend(items);
        self
    }

    /// These options with a later layer on top.
    pub fn overlaid(&self, later: &Self) -> Self {
        let mut merged = self.clone();
        merged.choices = self.choices.overlaid(later.choices);
        merged.record_length = later.record_length.or(self.record_length);
        merged.least_standards.extend_from_slice(&later.least_standards);
        merged.for_modules.extend_from_slice(&later.for_modules);
        merged.for_binds.extend_from_slice(&later.for_binds);
        for (&list, items) in &later.lists {
            merged.lists.entry(list).or_default().extend_from_slice(items);
        }
        if !later.for_modules.is_empty() {
            merged.drop_replaced_effects();
        }
        merged
    }

    /// With only these lists, and no choices.
    pub fn only(&self, lists: &[List]) -> Self {
        let kept = self.lists.iter().filter(|(list, _)| lists.contains(list));
        Self {
            lists: kept.map(|(&list, items)| (list, items.clone())).collect(),
            ..Self::default()
        }
    }

    pub fn without(mut self, lists: &[List]) -> Self {
        self.lists.retain(|list, _| !lists.contains(list));
        self
    }

    /// Like `overlaid`, for layers that may have come by several ways: what was written once counts once.
    pub fn joined(&self, later: &Self) -> Self {
        let mut new = later.clone();
        for (&list, items) in &mut new.lists {
            items.retain(|item| self.list(list).iter().all(|known| known.span != item.span));
        }
        self.overlaid(&new)
    }

    pub fn text_format(&self) -> TextFormat {
        TextFormat { ccsid: self.choices.ccsid, record_length: self.record_length }
    }

    pub fn search(&self, libraries: &[String]) -> Search {
        let include = self.list(List::Include).iter().map(|folder| folder.value.clone()).collect();
        Search { text_format: self.text_format(), include, libraries: libraries.to_vec() }
    }

    /// For `scanner::of`.
    pub fn unit(&self, path: &str, language: Language, libraries: &[String]) -> Unit {
        let defines = self.defines().map(|define| define.value.clone()).collect();
        let frees = |flag: &Setting| ["-free", "--free", "-F"].contains(&flag.value.as_str());
        let is_free_form = self.list(List::CobolFlags).iter().any(frees);
        let search = self.search(libraries);
        let target_release = self.for_modules.iter().rfind(|it| it.parameter.keyword == "TGTRLS");
        let release = target_release.map(|it| it.parameter.first().to_owned());
        let release = release.filter(|name| !name.starts_with('*'));
        Unit { path: path.to_owned(), language, search, defines, is_free_form, release }
    }

    /// Those that still count for C which a tool has written.
    pub fn for_generated_code(&self) -> Self {
        let Choices { optimize, debug, ipa, .. } = self.choices;
        let fixed = Choices {
            warnings: Some(Warnings::None),
            char_sign: Some(CharSign::Signed),
            ..Choices::default()
        };
        let mut kept =
            Self { choices: Choices { optimize, debug, ipa, ..fixed }, ..Self::default() };
        let flags = self.list(List::Flags).iter().filter(|flag| !self.is_effect(flag));
        kept.lists.insert(List::Flags, flags.cloned().collect());
        kept
    }

    /// Whether one of IBM's parameters has set it.
    pub(super) fn is_effect(&self, setting: &Setting) -> bool {
        self.for_modules.iter().any(|stated| stated.span == setting.span)
    }

    /// The items of a list that its own key holds.
    pub fn written(&self, list: List) -> impl Iterator<Item = &Setting> {
        self.list(list).iter().filter(|item| !self.is_effect(item))
    }

    /// For a compile whose code does not matter.
    pub fn unoptimized(&self) -> Self {
        self.clone().with(|choices| {
            choices.optimize = Some(Optimize::O0);
            choices.debug = Some(false);
            choices.warnings = Some(Warnings::None);
        })
    }

    pub fn list(&self, list: List) -> &[Setting] {
        self.lists.get(&list).map_or(&[], Vec::as_slice)
    }

    /// A later layer's file replaces an earlier one's.
    pub fn ipa_control(&self) -> Option<&Setting> {
        self.list(List::IpaControl).last()
    }

    pub fn settings(&self) -> impl Iterator<Item = &Setting> {
        self.lists.values().flatten()
    }

    /// The macro definitions, each name with its last value only.
    pub fn defines(&self) -> impl Iterator<Item = &Setting> {
        let all = self.list(List::Define);
        let last: BTreeMap<&str, usize> =
            all.iter().map(|define| macro_name(&define.value)).zip(0..).collect();
        all.iter()
            .zip(0..)
            .filter(move |(define, at)| last[macro_name(&define.value)] == *at)
            .map(|(define, _)| define)
    }

    pub fn standard(&self, language: Language) -> Option<&Setting> {
        self.list(List::Std)
            .iter()
            .rfind(|standard| language_of_standard(&standard.value) == language)
    }

    /// The newest of `least_standards`, with its year, unless a standard is stated.
    pub fn least_standard(&self, language: Language) -> Option<(u32, &str)> {
        let wanted = self.least_standards.iter().filter(|it| language_of_standard(it) == language);
        let newest = wanted.map(|it| (year_of_standard(it), it.as_str())).max();
        newest.filter(|_| self.standard(language).is_none())
    }

    /// The settings that only modules of one language heed.
    pub fn language_bound(&self) -> impl Iterator<Item = (Language, &Setting)> {
        let standards = self.written(List::Std).map(|it| (language_of_standard(&it.value), it));
        let flags = [
            (Language::C, List::CFlags),
            (Language::Cxx, List::CxxFlags),
            (Language::Cobol, List::CobolFlags),
        ];
        let first = |(language, list)| Some((language, self.written(list).next()?));
        standards.chain(flags.into_iter().filter_map(first))
    }
}

pub fn macro_name(definition: &str) -> &str {
    definition.split(['=', '(']).next().unwrap_or(definition)
}

pub fn language_of_standard(standard: &str) -> Language {
    if standard.contains("++") { Language::Cxx } else { Language::C }
}

#[test]
fn a_later_layer_replaces_a_macro_of_the_same_name() {
    let layer =
        |defines: [&str; 2]| Options::default().adding(List::Define, defines.map(String::from));
    let merged = layer(["A=1", "F(x)=x"]).overlaid(&layer(["B", "A=2"]));
    let defines: Vec<_> = merged.defines().map(|define| &define.value).collect();
    assert_eq!(defines, ["F(x)=x", "B", "A=2"]);
}

/// `c99` is 1999 and `c++2a` 2020. A later letter is a later draft.
pub fn year_of_standard(standard: &str) -> u32 {
    let ending: Vec<_> = standard.chars().rev().take(2).collect();
    let digit = |at: usize| ending.get(at).and_then(|c| c.to_digit(36)).unwrap_or(0);
    let units = match ending.first() {
        Some('a') => 0,
        Some('x') if digit(1) == 0 || digit(1) == 1 => 1,
        Some('b' | 'x') => 3,
        Some('y') if digit(1) == 1 => 4,
        Some('z') => 7,
        _ => digit(0).min(9),
    };
    let short = 10 * digit(1) + units;
    if short >= 80 { 1900 + short } else { 2000 + short }
}

#[test]
fn standards_are_ordered_by_their_years() {
    let years = ["c89", "gnu99", "c11", "c++1z", "gnu++2a", "c2x", "c++26"].map(year_of_standard);
    assert_eq!(years, [1989, 1999, 2011, 2017, 2020, 2023, 2026]);
}
