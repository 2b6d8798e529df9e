//! A compiled module, as the binder sees it: what it defines and what it imports.

use std::fmt;

use crate::base::path;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum SymbolKind {
    Procedure,
    Data { size: u64 },
    ThreadData { size: u64 },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Symbol {
    /// As in the object file: mangled, for C++.
    pub name: String,
    #[serde(flatten)]
    pub kind: SymbolKind,
    #[serde(skip)]
    pub placement: Placement,
}

/// What a client that copies exported data must keep. It may vary with the compiler, so it is
/// neither stored nor compared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Placement {
    pub alignment: u64,
    pub is_read_only: bool,
    /// The same number for all names of one variable that has several.
    pub alias_group: Option<usize>,
    /// A linker copies the weak names of a variable together with its strong one.
    pub is_weak_alias: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Strength {
    /// Gives way to any other definition.
    Weak,
    /// One of several equal copies: C++'s inline and template entities, and C's common data.
    Merged,
    Strong,
}

#[derive(Clone, Debug)]
pub struct Definition {
    pub symbol: Symbol,
    pub strength: Strength,
    /// Other modules of the target can use it, but the linker will not export it.
    pub is_hidden: bool,
    /// The compiler emitted it only because the module uses it, as it does a C++ inline function.
    pub is_as_needed: bool,
}

#[derive(Clone, Debug)]
pub struct Import {
    pub name: String,
    /// It may stay unresolved.
    pub is_weak: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ModuleName {
    /// That of its `[module.*]` table, or else its file's without the extension.
    pub name: String,
    pub source: String,
}

impl ModuleName {
    pub fn new(name: Option<&str>, source: &str) -> Self {
        Self { name: name.unwrap_or(stem(source)).to_owned(), source: source.to_owned() }
    }
}

fn stem(path: &str) -> &str {
    let (_, file) = path::split(path);
    file.rsplit_once('.').map_or(file, |(stem, _)| stem)
}

impl fmt::Display for ModuleName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.name == stem(&self.source) {
            f.write_str(&self.source)
        } else {
            write!(f, "{} ({})", self.name, self.source)
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Module {
    pub name: ModuleName,
    pub definitions: Vec<Definition>,
    pub imports: Vec<Import>,
    /// The names of its `static` procedures and data.
    pub locals: Vec<String>,
    pub local_procedures: Vec<String>,
    /// The mangled types of the classes whose virtual tables it holds, and that have a pure function.
    pub abstract_classes: Vec<String>,
    /// Only IBM i compiles it, so its names never become ELF symbols.
    pub is_for_host: bool,
}

impl Symbol {
    pub fn new(name: &str, kind: SymbolKind) -> Self {
        Self { name: name.to_owned(), kind, placement: Placement::default() }
    }

    pub fn is_procedure(&self) -> bool {
        self.kind == SymbolKind::Procedure
    }
}

impl Definition {
    pub fn strong(name: &str, kind: SymbolKind) -> Self {
        let symbol = Symbol::new(name, kind);
        Self { symbol, strength: Strength::Strong, is_hidden: false, is_as_needed: false }
    }
}

impl Module {
    /// Those that other modules can call.
    pub fn procedures(&self) -> impl Iterator<Item = &String> {
        self.definitions
            .iter()
            .filter(|found| found.symbol.is_procedure())
            .map(|found| &found.symbol.name)
    }

    /// Takes note of symbols that the compiler must emit, and so of the thunks that lead to them.
    pub fn require(&mut self, is_required: impl Fn(&str) -> bool) {
        for found in self.definitions.iter_mut().filter(|found| found.is_as_needed) {
            let target = super::mangling::thunk_target(&found.symbol.name);
            found.is_as_needed = !is_required(target.as_ref().unwrap_or(&found.symbol.name));
        }
    }

    /// Clang 14 gives a function with `target_clones` only the name `NAME.ifunc`. This adds each
    /// plain name as GCC would define it, and returns them.
    pub fn name_cloned_functions(&mut self) -> Vec<String> {
        let is_unnamed = |name: &&str| {
            let resolver = self.definition(&format!("{name}.resolver"));
            resolver.is_some_and(|found| !found.is_as_needed && !found.is_hidden)
                && self.definition(name).is_none()
        };
        let stems = self.procedures().filter_map(|name| name.strip_suffix(".ifunc"));
        let names: Vec<String> = stems.filter(is_unnamed).map(String::from).collect();
        self.definitions.extend(names.iter().map(|name| Definition {
            strength: Strength::Merged,
            ..Definition::strong(name, SymbolKind::Procedure)
        }));
        names
    }

    pub fn definition(&self, symbol: &str) -> Option<&Definition> {
        self.definitions.iter().find(|definition| definition.symbol.name == symbol)
    }
}

impl fmt::Display for SymbolKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Procedure => f.write_str("a procedure"),
            Self::Data { size } => write!(f, "data of {size} bytes"),
            Self::ThreadData { size } => write!(f, "thread-local data of {size} bytes"),
        }
    }
}
