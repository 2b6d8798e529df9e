//! Types as they are stored in libraries and in interfaces.lock. Fields may be added but not changed.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

/// A type as C spells it, with typedefs resolved and each struct, union, class or enum in
/// backquotes: ``int (const `point` *)``.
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

    pub fn rename(&mut self, mut new_name: impl FnMut(&str) -> String) {
        let parts = self.0.split('`').zip([false, true].into_iter().cycle());
        self.0 = parts
            .map(|(part, is_name)| if is_name { new_name(part) } else { part.to_owned() })
            .collect::<Vec<_>>()
            .join("`");
    }

    /// What is left without names and qualifiers.
    pub fn shape(&self) -> String {
        self.0
            .split('`')
            .step_by(2)
            .collect::<Vec<_>>()
            .join("`")
            .replace("const", "")
            .replace(' ', "")
    }

    /// Whether a procedure of the same shape takes as writable what this one takes as `const`.
    pub fn is_stricter_than(&self, new: &Self) -> bool {
        let parameters = |of: &Self| {
            let skeleton: String = of.0.split('`').step_by(2).collect();
            skeleton
                .split(['(', ','])
                .skip(1)
                .map(|parameter| parameter.matches("const").count())
                .collect::<Vec<_>>()
        };
        self.shape() == new.shape()
            && parameters(self).into_iter().zip(parameters(new)).any(|(old, new)| old > new)
    }

    /// Whether data of this type cannot be written.
    pub fn is_constant(&self) -> bool {
        let skeleton: String = self.0.split('`').step_by(2).collect();
        let outermost = skeleton.split(['[', ')']).next().unwrap_or_default();
        if outermost.contains('*') {
            outermost.trim_end().ends_with("const")
        } else {
            outermost.starts_with("const")
        }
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
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", default)]
pub struct Record {
    pub size: u64,
    pub align: u64,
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

    pub fn types_mut(&mut self) -> Vec<&mut Type> {
        match self {
            Self::Struct(record) | Self::Class(record) | Self::Union(record) => {
                let bases = record.bases.iter_mut().map(|base| &mut base.r#type);
                let members = record.members.iter_mut().map(|member| &mut member.r#type);
                bases
                    .chain(members)
                    .chain(record.virtuals.iter_mut().map(|entry| &mut entry.r#type))
                    .collect()
            }
            Self::Enum { .. } => Vec::new(),
            Self::System { arguments, .. } => arguments.iter_mut().collect(),
        }
    }
}

impl Types {
    pub fn is_empty(&self) -> bool {
        self.symbols.is_empty()
    }

    /// Without the layouts that clients cannot know: those that are `is_private` and reached only by address.
    pub fn public_part(&self, is_private: impl Fn(&str) -> bool) -> Self {
        let mut layouts = BTreeMap::new();
        let mut waiting: Vec<_> = self.symbols.values().map(|used| (used.clone(), false)).collect();
        while let Some((used, is_argument)) = waiting.pop() {
            for Reference { name, is_by_value } in used.references() {
                let is_known = is_by_value && !is_argument || !is_private(name);
                if let Some(layout) =
                    self.layouts.get(name).filter(|_| is_known && !layouts.contains_key(name))
                {
                    // `std::unique_ptr<Private>` does not lay `Private` open.
                    let is_template = matches!(layout, Layout::System { .. });
                    let layout = layouts.entry(name.to_owned()).or_insert(layout.clone());
                    waiting.extend(
                        layout.types_mut().into_iter().map(|inner| (inner.clone(), is_template)),
                    );
                }
            }
        }
        Self { symbols: self.symbols.clone(), layouts }
    }

    /// Every name that occurs, opaque ones too.
    pub fn names(&self) -> BTreeSet<String> {
        let mut layouts: Vec<_> = self.layouts.values().cloned().collect();
        let inner = layouts.iter_mut().flat_map(Layout::types_mut).map(|used| &*used);
        self.symbols
            .values()
            .chain(inner)
            .flat_map(Type::references)
            .map(|used| used.name.to_owned())
            .collect()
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
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Described {
    pub types: Types,
    pub origins: Origins,
}
