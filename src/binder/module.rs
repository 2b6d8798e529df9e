//! A compiled module, as the binder sees it: what it defines and what it imports.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum SymbolKind {
    Procedure,
    Data { size: u64 },
    ThreadData { size: u64 },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Placement {
    pub alignment: u64,
    pub is_read_only: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
}

#[derive(Clone, Debug)]
pub struct Import {
    pub name: String,
}

#[derive(Clone, Debug, Default)]
pub struct Module {
    /// The path of its source.
    pub name: String,
    pub definitions: Vec<Definition>,
    pub imports: Vec<Import>,
    /// The names of its `static` procedures and data.
    pub locals: Vec<String>,
}

impl Symbol {
    pub fn is_procedure(&self) -> bool {
        self.kind == SymbolKind::Procedure
    }
}
