//! The manifest that `init` means to write, as data.

use std::collections::BTreeMap;

use crate::base::wording;
use crate::manifest::Scalar;
use crate::manifest::template::Entry;

/// The keys that hold lists, in the order in which a table has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    Sources,
    Headers,
    Uses,
    Needs,
    Include,
    Define,
    Std,
    Warnings,
    Flags,
    CFlags,
    CxxFlags,
    LinkFlags,
    Libs,
    PkgConfig,
    Allow,
}

impl Key {
    /// Those that `[defaults]` and `public` can hold.
    pub const OPTIONS: [Self; 10] = [
        Self::Include,
        Self::Define,
        Self::Std,
        Self::Warnings,
        Self::Flags,
        Self::CFlags,
        Self::CxxFlags,
        Self::LinkFlags,
        Self::Libs,
        Self::PkgConfig,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sources => "sources",
            Self::Headers => "headers",
            Self::Uses => "uses",
            Self::Needs => "needs",
            Self::Include => "include",
            Self::Define => "define",
            Self::Std => "std",
            Self::Warnings => "warnings",
            Self::Flags => "flags",
            Self::CFlags => "c-flags",
            Self::CxxFlags => "cxx-flags",
            Self::LinkFlags => "link-flags",
            Self::Libs => "libs",
            Self::PkgConfig => "pkg-config",
            Self::Allow => "allow",
        }
    }
}

/// A flag whose value is a word of its own is one item, with this between the two.
pub const WORD_BREAK: char = '\0';

/// No list holds an item twice, and none is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Lists(BTreeMap<Key, Vec<String>>);

impl Lists {
    pub fn get(&self, key: Key) -> &[String] {
        self.0.get(&key).map_or(&[], Vec::as_slice)
    }

    pub fn has(&self, key: Key, item: &str) -> bool {
        self.get(key).iter().any(|known| known == item)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, key: Key, item: impl Into<String>) {
        let item = item.into();
        if !self.has(key, &item) {
            self.0.entry(key).or_default().push(item);
        }
    }

    pub fn add_all(&mut self, key: Key, items: impl IntoIterator<Item = impl Into<String>>) {
        items.into_iter().for_each(|item| self.add(key, item));
    }

    pub fn take(&mut self, key: Key) -> Vec<String> {
        self.0.remove(&key).unwrap_or_default()
    }

    pub fn lists(&self) -> impl Iterator<Item = (Key, &[String])> {
        self.0.iter().map(|(&key, items)| (key, items.as_slice()))
    }

    pub fn filtered(&self, is_kept: impl Fn(Key, &str) -> bool) -> Self {
        let mut kept = Self::default();
        for (key, items) in self.lists() {
            kept.add_all(key, items.iter().filter(|item| is_kept(key, item)));
        }
        kept
    }

    pub fn plus(mut self, other: &Self) -> Self {
        other.lists().for_each(|(key, items)| self.add_all(key, items));
        self
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.filtered(|key, item| !other.has(key, item))
    }

    pub fn options(&self) -> Self {
        self.filtered(|key, _| Key::OPTIONS.contains(&key))
    }

    /// What all of them hold.
    pub fn shared_by<'a>(all: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut all = all.into_iter();
        let first = all.next().cloned().unwrap_or_default();
        all.fold(first, |shared, next| shared.filtered(|key, item| next.has(key, item)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Service,
    Library,
    Program,
    Module,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Service => "service",
            Self::Library => "library",
            Self::Program => "program",
            Self::Module => "module",
        }
    }
}

/// Keys that hold one value each.
pub type Settings = Vec<(&'static str, toml::Value)>;

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub kind: Kind,
    pub name: String,
    pub settings: Settings,
    pub lists: Lists,
    pub public: Lists,
    /// Each `when` table's condition and lists.
    pub branches: Vec<(String, Lists)>,
    pub is_installed: bool,
}

impl Table {
    pub fn new(kind: Kind, name: impl Into<String>) -> Self {
        let (settings, lists, public, branches) = Default::default();
        Self { kind, name: name.into(), settings, lists, public, branches, is_installed: true }
    }

    pub fn is_used_by(&self, other: &Self) -> bool {
        matches!(self.kind, Kind::Service | Kind::Library) && other.lists.has(Key::Uses, &self.name)
    }
}

#[derive(Clone, Debug)]
pub struct DraftOption {
    pub name: String,
    pub default: Scalar,
    pub help: String,
}

#[derive(Clone, Debug)]
pub struct Check {
    pub name: String,
    pub keys: Settings,
    /// What the project's own build has found.
    pub expected: Scalar,
}

pub type Values = Vec<(String, Entry)>;

#[derive(Clone, Debug, PartialEq)]
pub struct ConfiguredFile {
    pub name: String,
    pub template: String,
    /// All that the template asks for, whether or not an option or a check tells it too.
    pub values: Values,
    pub branches: Vec<(String, Values)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Test {
    pub name: String,
    /// The first word is a program's name.
    pub run: Vec<String>,
    pub settings: Settings,
}

#[derive(Clone, Default)]
pub struct Draft {
    pub name: String,
    pub version: String,
    /// The file that it is taken from.
    pub origin: Option<String>,
    pub options: Vec<DraftOption>,
    pub checks: Vec<Check>,
    pub configured: Vec<ConfiguredFile>,
    pub release: Settings,
    pub tables: Vec<Table>,
    pub tests: Vec<Test>,
    /// What could not be carried over, each as a sentence.
    pub losses: Vec<String>,
    /// Further files to write, by their paths.
    pub files: BTreeMap<String, Vec<u8>>,
}

impl Draft {
    pub fn lose(&mut self, what: String) {
        if !self.losses.contains(&what) {
            self.losses.push(what);
        }
    }

    /// Takes a target out, with those that use it and the tests that run those.
    pub fn leave_out(&mut self, kind: Kind, name: &str, cause: &str) {
        let Some(at) = self.tables.iter().position(|it| it.kind == kind && it.name == name) else {
            return;
        };
        let table = self.tables.remove(at);
        self.lose(format!("{} {name} is left out: {cause}", kind.name()));
        if kind == Kind::Program {
            self.leave_out_tests_of(name);
        }
        let users = self.tables.iter().filter(|user| table.is_used_by(user));
        for (kind, user) in users.map(|user| (user.kind, user.name.clone())).collect::<Vec<_>>() {
            self.leave_out(kind, &user, &format!("it uses {name}"));
        }
    }

    fn leave_out_tests_of(&mut self, program: &str) {
        let lost = self.tests.extract_if(.., |test| test.run[0] == program);
        let names: Vec<_> = lost.map(|test| test.name).collect();
        if !names.is_empty() {
            self.lose(format!(
                "these tests are left out with program {program}: {}",
                wording::list(names)
            ));
        }
    }

    /// The public options that reach a table through its `uses`.
    pub fn inherited(&self, user: &Table) -> Lists {
        let mut reached: Vec<&Table> = vec![user];
        let mut next = 0;
        while let Some(&table) = reached.get(next) {
            let is_new = |used: &&Table| {
                used.is_used_by(table) && reached.iter().all(|it| !std::ptr::eq(*it, *used))
            };
            let new: Vec<_> = self.tables.iter().filter(is_new).collect();
            reached.extend(new);
            next += 1;
        }
        reached[1..].iter().fold(Lists::default(), |all, used| all.plus(&used.public))
    }
}

/// A name that serves as a bare key, a file and a package.
pub fn plain_name(text: &str) -> String {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let words: Vec<_> =
        words.map(|word| word.trim_start_matches('_')).filter(|word| !word.is_empty()).collect();
    let name: String = words.join("-").chars().take(64).collect();
    if name.is_empty() { "project".to_owned() } else { name }
}

/// The name, with a number after it if it `is_taken`.
pub fn free_name(name: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let numbered = (2..).map(|number| format!("{name}-{number}"));
    [name.to_owned()].into_iter().chain(numbered).find(|it| !is_taken(it)).unwrap_or_default()
}
