//! Module options, and how the layers of them combine.

use std::collections::BTreeMap;
use std::path::Path;

use super::reader::{Setting, Table, Value};
use crate::diagnostic::Result;
use crate::source::{self, Language, Text, glob};

/// An option with one value out of a fixed set. The last layer to set it wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Choice {
    Language,
    Optimize,
    Debug,
    Warnings,
    Char,
    Enum,
    Pack,
    Ipa,
}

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
}

pub const CHOICES: [(Choice, &str, &[&str]); 8] = [
    (Choice::Language, "language", &["c", "c++"]),
    (Choice::Optimize, "optimize", &["10", "20", "30", "40"]),
    (Choice::Debug, "debug", &["true", "false"]),
    (Choice::Warnings, "warnings", &["none", "default", "all", "extra", "error"]),
    (Choice::Char, "char", &["signed", "unsigned"]),
    (Choice::Enum, "enum", &["small", "int"]),
    (Choice::Pack, "pack", &["1", "2", "4", "8", "16", "natural"]),
    (Choice::Ipa, "ipa", &["true", "false"]),
];

const LISTS: [(List, &str); 11] = [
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
];

impl Choice {
    pub fn key(self) -> &'static str {
        CHOICES[self as usize].1
    }
}

impl List {
    pub fn key(self) -> &'static str {
        LISTS[self as usize].1
    }
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    choices: BTreeMap<Choice, &'static str>,
    lists: BTreeMap<List, Vec<Setting>>,
}

impl Options {
    /// `own`, and after them the keys of the options.
    pub fn keys_with(own: &[&'static str]) -> Vec<&'static str> {
        let lists = LISTS.iter().filter(|(list, _)| *list != List::Warnings).map(|&(_, key)| key);
        own.iter().copied().chain(CHOICES.iter().map(|&(_, key, _)| key)).chain(lists).collect()
    }

    pub(super) fn read(table: &Table) -> Result<Self> {
        let mut options = Self::default();
        for (choice, key, allowed) in CHOICES {
            // `warnings` is a level, or a list of single warnings.
            if let Some(value) =
                table.get(key).filter(|value| choice != Choice::Warnings || !value.is_list())
            {
                let chosen = value.choice(allowed).map_err(|error| match choice {
                    Choice::Optimize => error.note(
                        "these are IBM's levels: 10 is -O0, 20 is -O1, 30 is -O2 and 40 is -O3",
                    ),
                    _ => error,
                })?;
                options.choices.insert(choice, chosen);
            }
        }
        for (list, key) in LISTS {
            if let Some(value) = table.get(key) {
                let mut items = read_list(list, value)?;
                items.iter_mut().try_for_each(|item| check_item(list, item, value.text))?;
                options.lists.insert(list, items);
            }
        }
        Ok(options)
    }

    pub fn with(mut self, choice: Choice, value: &'static str) -> Self {
        self.choices.insert(choice, value);
        self
    }

    /// These options with a later layer on top.
    pub fn overlaid(&self, later: &Self) -> Self {
        let mut merged = self.clone();
        merged.choices.extend(later.choices.clone());
        for (&list, items) in &later.lists {
            merged.lists.entry(list).or_default().extend_from_slice(items);
        }
        merged
    }

    pub fn choices(&self) -> impl Iterator<Item = (Choice, &'static str)> {
        self.choices.iter().map(|(&choice, &value)| (choice, value))
    }

    pub fn choice(&self, choice: Choice) -> Option<&'static str> {
        self.choices.get(&choice).copied()
    }

    /// For a compile whose code does not matter.
    pub fn unoptimized(&self) -> Self {
        self.clone()
            .with(Choice::Optimize, "10")
            .with(Choice::Debug, "false")
            .with(Choice::Warnings, "none")
    }

    pub fn list(&self, list: List) -> &[Setting] {
        self.lists.get(&list).map_or(&[], Vec::as_slice)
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

    /// `language` overrides the extension, except that of an assembler file.
    pub fn language_of(&self, path: &str) -> Option<Language> {
        match (Language::of_file(path), self.choices.get(&Choice::Language)) {
            (Some(language), _) if language.is_assembler() => Some(language),
            (_, Some(&"c")) => Some(Language::C),
            (_, Some(_)) => Some(Language::Cxx),
            (by_extension, None) => by_extension,
        }
    }

    /// The settings that only modules of one language heed.
    pub fn language_bound(&self) -> impl Iterator<Item = (Language, &Setting)> {
        let standards = self
            .list(List::Std)
            .iter()
            .map(|standard| (language_of_standard(&standard.value), standard));
        let flags = [(Language::C, List::CFlags), (Language::Cxx, List::CxxFlags)];
        standards.chain(
            flags
                .into_iter()
                .filter_map(|(language, list)| Some((language, self.list(list).first()?))),
        )
    }
}

fn read_list(list: List, value: &Value) -> Result<Vec<Setting>> {
    match list {
        List::IpaControl => Ok(vec![super::existing_file(value.text, value.string()?)?]),
        List::Std if !value.is_list() => Ok(vec![value.string()?]),
        List::Warnings if !value.is_list() => Ok(Vec::new()),
        _ => value.strings(),
    }
}

fn check_item(list: List, item: &mut Setting, text: &Text) -> Result<()> {
    let value = item.value.as_str();
    let refuse =
        |message: String, help: String| Err(text.error(item.span.clone(), message).help(help));
    let option = match list {
        List::Std => "-std=",
        List::Define => "-D",
        List::Include => "-I",
        List::Warnings => "-W",
        List::Libs => "-l",
        List::PkgConfig => "-",
        List::Flags | List::CFlags | List::CxxFlags | List::LinkFlags | List::IpaControl => {
            return Ok(());
        }
    };
    if let Some(bare) = value.strip_prefix(option).filter(|_| !Path::new(value).exists()) {
        return refuse(
            format!("`{}` takes names, not compiler flags", list.key()),
            format!("write \"{bare}\""),
        );
    }
    match list {
        List::Std if !["c", "gnu", "iso"].iter().any(|family| value.starts_with(family)) => refuse(
            format!("`{value}` is not a language standard"),
            "write one like \"c17\" or \"c++20\", or one for each language: [\"c17\", \"c++20\"]"
                .to_owned(),
        ),
        List::Define if !is_identifier(macro_name(value)) => refuse(
            format!("`{value}` does not start with a macro's name"),
            "write \"NAME\" or \"NAME=value\"".to_owned(),
        ),
        List::Include if !Path::new(value).is_dir() => {
            let near = glob::respell(value).filter(|near| Path::new(near).is_dir());
            let help = near.map_or("name a folder, relative to build.toml".to_owned(), |near| {
                format!("did you mean `{near}`?")
            });
            refuse(format!("there is no folder `{value}`"), help)
        }
        List::Include => {
            let folder = source::tidy(value);
            // To GCC, `-I-` and `-I=x` mean something else.
            item.value = if folder.starts_with(['-', '=', '@', '$']) {
                format!("./{folder}")
            } else {
                folder.to_owned()
            };
            Ok(())
        }
        _ => Ok(()),
    }
}

fn macro_name(definition: &str) -> &str {
    definition.split(['=', '(']).next().unwrap_or(definition)
}

fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| !c.is_ascii_digit())
        && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '$')
}

fn language_of_standard(standard: &str) -> Language {
    if standard.contains("++") { Language::Cxx } else { Language::C }
}
