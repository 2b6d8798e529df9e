//! Types as they are stored in libraries and in interfaces.lock. Fields may be added but not changed.

mod marks;
mod shape;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

pub use marks::Marks;
use serde::{Deserialize, Serialize};
pub use shape::{Call, Form, Pointer, Shape};

/// A type as C spells it, with typedefs resolved and each struct, union, class or enum in
/// backquotes: ``int (const `point` *)``. An unusual calling convention leads the parameters:
/// `int (ms_abi: int)`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Type(pub String);

/// A type's use of a named one.
#[derive(Clone, Copy)]
pub struct Reference<'a> {
    pub name: &'a str,
    /// Not through a pointer or a C++ reference.
    pub is_by_value: bool,
}

impl Type {
    pub fn references(&self) -> impl Iterator<Item = Reference<'_>> {
        let mut parts = self.0.split('`').skip(1);
        std::iter::from_fn(move || {
            let name = parts.next()?;
            let after = parts.next()?;
            Some(Reference { name, is_by_value: !after.trim_start().starts_with(['*', '&', ':']) })
        })
    }

    /// For the type of a function, unless it has one.
    pub fn set_convention(&mut self, name: &str) {
        if !matches!(self.shape().form, Form::Function(Call { convention: None, .. }, _)) {
            return;
        }
        // Any parenthesis before its own list belongs to a name, or holds a pointer that it returns.
        let is_its_list = |&(at, _): &(usize, &str)| {
            self.0[..at].matches('`').count().is_multiple_of(2)
                && !self.0[at + 1..].starts_with(['*', '&'])
        };
        if let Some((at, _)) = self.0.match_indices('(').find(is_its_list) {
            self.0.insert_str(at + 1, &format!("{name}: "));
        }
    }

    pub fn rename(&mut self, mut new_name: impl FnMut(&str) -> String) {
        let parts = self.0.split('`').zip([false, true].into_iter().cycle());
        self.0 = parts
            .map(|(part, is_name)| if is_name { new_name(part) } else { part.to_owned() })
            .collect::<Vec<_>>()
            .join("`");
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.split('`').try_for_each(|part| f.write_str(part))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Types {
    pub symbols: BTreeMap<String, Type>,
    /// A named type that is not here is opaque.
    pub layouts: BTreeMap<String, Layout>,
    /// The integer macros and `constexpr` variables of the public headers.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub constants: BTreeMap<String, i64>,
    #[serde(default)]
    pub extent: Extent,
    /// The one whose sizes these are; empty if that was not recorded.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub processor: String,
    #[serde(default, skip_serializing_if = "Marks::is_empty")]
    pub marks: Marks,
}

/// How much was recorded. Each includes the one before it.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "kebab-case")]
pub enum Extent {
    /// As in format 1: what the exports reach, without calling conventions, the registers of
    /// by-value types, or the overrides of a second base's methods.
    #[default]
    Basic,
    Exports,
    /// Also all else that the public headers define.
    Headers,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Layout {
    Struct(Record),
    Class(Record),
    Union(Record),
    Enum {
        size: u64,
        values: Vec<Enumerator>,
    },
    /// From a system header. Its inside is not the project's to keep, but its template arguments may be.
    System {
        size: u64,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        arguments: Vec<Type>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        passed: Option<String>,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", default)]
pub struct Record {
    pub size: u64,
    /// 0 if the debug data leaves out a part.
    pub align: u64,
    /// How a value goes to or from a function: `address`, `memory`, or the classes of its registers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub passed: Option<String>,
    /// C++ passes such a class by address, where another of its size would go in registers.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub non_trivial: bool,
    /// Compilers do not tell its place in the virtual table.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub virtual_destructor: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bases: Vec<Base>,
    /// Those of an unnamed struct or union count as the outer one's.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub members: Vec<Member>,
    /// The entries that it adds to the virtual table.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub virtuals: Vec<Virtual>,
    /// The entries of its virtual table that are pure, if that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pure: Option<Vec<u64>>,
    /// The debug data only names a base, so `virtuals` may hold mere overrides.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub unknown_base: bool,
    /// Those of a template's instance.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub arguments: Vec<Type>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Base {
    /// `None` for a virtual base.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offset: Option<u64>,
    pub r#type: Type,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Member {
    pub offset: u64,
    /// A bit-field's first bit after `offset`, and its width.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bits: Option<(u64, u64)>,
    pub name: String,
    pub r#type: Type,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Virtual {
    pub index: u64,
    pub name: String,
    pub r#type: Type,
    /// It overrides a method of a base that does not share the class's own table.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub overrides: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Enumerator {
    pub name: String,
    pub value: i64,
}

impl Layout {
    pub fn keyword(&self) -> &'static str {
        match self {
            Self::Struct(_) => "struct",
            Self::Class(_) => "class",
            Self::Union(_) => "union",
            Self::Enum { .. } => "enum",
            Self::System { .. } => "system type",
        }
    }

    pub fn size(&self) -> u64 {
        match self {
            Self::Struct(record) | Self::Class(record) | Self::Union(record) => record.size,
            Self::Enum { size, .. } | Self::System { size, .. } => *size,
        }
    }

    pub fn record(&self) -> Option<&Record> {
        match self {
            Self::Struct(record) | Self::Class(record) | Self::Union(record) => Some(record),
            Self::Enum { .. } | Self::System { .. } => None,
        }
    }

    pub fn record_mut(&mut self) -> Option<&mut Record> {
        match self {
            Self::Struct(record) | Self::Class(record) | Self::Union(record) => Some(record),
            Self::Enum { .. } | Self::System { .. } => None,
        }
    }

    pub fn enumerators(&self) -> &[Enumerator] {
        if let Self::Enum { values, .. } = self { values } else { &[] }
    }

    pub fn passed(&self) -> Option<&str> {
        match self {
            Self::System { passed, .. } => passed.as_deref(),
            _ => self.record()?.passed.as_deref(),
        }
    }

    /// Those of a template's instance.
    pub fn arguments(&self) -> &[Type] {
        match self {
            Self::System { arguments, .. } => arguments,
            _ => self.record().map_or(&[], |record| &record.arguments),
        }
    }

    /// The types of its bases, members and virtual methods.
    pub fn parts(&self) -> impl Iterator<Item = &Type> {
        self.record().into_iter().flat_map(|record| {
            let bases = record.bases.iter().map(|base| &base.r#type);
            let members = record.members.iter().map(|member| &member.r#type);
            bases.chain(members).chain(record.virtuals.iter().map(|entry| &entry.r#type))
        })
    }

    /// The names in its parts and arguments.
    pub fn references(&self) -> impl Iterator<Item = &str> {
        self.parts().chain(self.arguments()).flat_map(Type::references).map(|used| used.name)
    }

    pub fn types_mut(&mut self) -> Vec<&mut Type> {
        match self {
            Self::Struct(record) | Self::Class(record) | Self::Union(record) => {
                let bases = record.bases.iter_mut().map(|base| &mut base.r#type);
                let members = record.members.iter_mut().map(|member| &mut member.r#type);
                let virtuals = record.virtuals.iter_mut().map(|entry| &mut entry.r#type);
                bases.chain(members).chain(virtuals).chain(&mut record.arguments).collect()
            }
            Self::Enum { .. } => Vec::new(),
            Self::System { arguments, .. } => arguments.iter_mut().collect(),
        }
    }
}

impl Types {
    pub fn is_empty(&self) -> bool {
        self.symbols.is_empty() && self.layouts.is_empty() && self.constants.is_empty()
    }

    /// What the symbols and `roots` reach, without the layouts that clients cannot know: those
    /// that are `is_private` and reached only by address.
    pub fn public_part<'a>(
        &'a self,
        roots: impl IntoIterator<Item = &'a String>,
        is_private: impl Fn(&str) -> bool,
    ) -> Self {
        let mut layouts = BTreeMap::new();
        let roots = roots.into_iter().map(|name| Reference { name, is_by_value: false });
        let mut waiting: Vec<_> =
            self.symbols.values().flat_map(Type::references).chain(roots).collect();
        while let Some(Reference { name, is_by_value }) = waiting.pop() {
            let is_wanted = !layouts.contains_key(name) && (is_by_value || !is_private(name));
            let Some(layout) = self.layouts.get(name).filter(|_| is_wanted) else { continue };
            layouts.insert(name.to_owned(), layout.clone());
            waiting.extend(layout.parts().flat_map(Type::references));
            // `std::unique_ptr<Private>` does not lay `Private` open.
            let arguments = layout.arguments().iter().flat_map(Type::references);
            waiting.extend(arguments.map(|used| Reference { is_by_value: false, ..used }));
        }
        Self {
            symbols: self.symbols.clone(),
            layouts,
            constants: self.constants.clone(),
            extent: self.extent,
            processor: self.processor.clone(),
            marks: self.marks.clone(),
        }
    }

    /// Every name that is used, opaque ones too.
    pub fn names(&self) -> BTreeSet<&str> {
        let in_symbols = self.symbols.values().flat_map(Type::references).map(|used| used.name);
        in_symbols.chain(self.layouts.values().flat_map(Layout::references)).collect()
    }
}

/// Where something is declared.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    pub file: String,
    pub line: usize,
}

/// Kept apart from `Types`, which must not change when a line moves.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Origins {
    pub symbols: BTreeMap<String, Origin>,
    pub layouts: BTreeMap<String, Origin>,
    pub constants: BTreeMap<String, Origin>,
    /// The struct, union, class or enum that each typedef stands for.
    pub typedefs: BTreeMap<String, String>,
    /// The types that a header is seen to name, or that some module knows only by name.
    pub handles: BTreeSet<String>,
    /// For a linked library: each of its own headers that defines a type, with the enums in it.
    pub headers: BTreeMap<String, BTreeSet<String>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Described {
    pub types: Types,
    pub origins: Origins,
    /// Each class's `Record::pure`. It is kept apart until the modules are merged, since only the
    /// module that holds a virtual table can tell.
    pub pure: BTreeMap<String, Vec<u64>>,
}

impl Described {
    /// Takes from `other` each thing of whose name it knows nothing yet.
    pub fn add_missing(&mut self, other: Self) {
        fn fill<T>(own: &mut BTreeMap<String, T>, mut other: BTreeMap<String, T>) {
            other.append(own);
            *own = other;
        }
        let Self { types, origins, pure } = other;
        fill(&mut self.types.symbols, types.symbols);
        fill(&mut self.types.layouts, types.layouts);
        fill(&mut self.types.constants, types.constants);
        fill(&mut self.origins.layouts, origins.layouts);
        fill(&mut self.origins.constants, origins.constants);
        fill(&mut self.origins.typedefs, origins.typedefs);
        fill(&mut self.pure, pure);
        if self.types.processor.is_empty() {
            self.types.processor = types.processor;
        }
    }

    /// Moves `pure` into the layouts.
    pub fn settle_pure(&mut self) {
        for (name, entries) in std::mem::take(&mut self.pure) {
            if let Some(record) = self.types.layouts.get_mut(&name).and_then(Layout::record_mut) {
                record.pure = Some(entries);
            }
        }
    }
}

/// Types that share a name are told apart as `name`, `name #2` and so on.
pub fn without_number(name: &str) -> &str {
    name.split(" #").next().unwrap_or(name)
}
