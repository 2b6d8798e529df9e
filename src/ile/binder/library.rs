//! The interface of an ordinary shared library, whose clients bind by name and version.

use serde::{Deserialize, Serialize};

use super::module::{Symbol, SymbolKind};
use super::service::Interface;
use super::signature::Signature;
use crate::ile::types::Types;

/// Stored in package inventories, so fields may be added but not changed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Library {
    pub service: String,
    pub soname: String,
    /// The version nodes, in the order of their definition.
    pub versions: Vec<String>,
    /// Sorted by name, then by version.
    pub symbols: Vec<DynamicSymbol>,
    #[serde(default, skip_serializing_if = "Types::is_empty")]
    pub types: Types,
    /// It is for musl, whose loader gives every client the default version of a name.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ignores_versions: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DynamicSymbol {
    #[serde(flatten)]
    pub symbol: Symbol,
    pub version: Option<String>,
    /// New clients link to it. The other versions of a name are kept for old clients.
    pub is_default: bool,
    /// Clients may rely on it. A C++ inline function that happens to be exported is not promised.
    pub is_promised: bool,
}

/// What a service offers its clients.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Abi {
    /// From binder source or `"all"`.
    Slots(Interface),
    /// From a version script or `"visible"`.
    Names(Library),
}

impl DynamicSymbol {
    pub fn name(&self) -> &str {
        &self.symbol.name
    }

    /// As `nm` writes it: `name`, `name@@DEFAULT` or `name@OLDER`.
    pub fn versioned_name(&self) -> String {
        match &self.version {
            None => self.name().to_owned(),
            Some(version) if self.is_default => format!("{}@@{version}", self.name()),
            Some(version) => format!("{}@{version}", self.name()),
        }
    }

    /// Its key in `Types::symbols`.
    pub fn type_key(&self) -> String {
        if self.is_default { self.name().to_owned() } else { self.versioned_name() }
    }
}

impl Library {
    pub fn sort(&mut self) {
        self.symbols.sort_by(|a, b| (a.name(), &a.version).cmp(&(b.name(), &b.version)));
    }

    pub fn promised(&self) -> impl Iterator<Item = &DynamicSymbol> {
        self.symbols.iter().filter(|found| found.is_promised)
    }

    /// Every version of a name.
    pub fn named(&self, name: &str) -> &[DynamicSymbol] {
        let start = self.symbols.partition_point(|found| found.name() < name);
        let count = self.symbols[start..].iter().take_while(|found| found.name() == name).count();
        &self.symbols[start..start + count]
    }

    /// The symbol that glibc's loader gives a client that asks for this name and version.
    pub fn look_up(&self, name: &str, version: Option<&str>) -> Option<&DynamicSymbol> {
        let candidates = self.named(name);
        let in_version = |version: Option<&str>| {
            candidates.iter().find(|found| found.version.as_deref() == version)
        };
        if version.is_some() {
            return in_version(version);
        }
        // A client from before there were versions gets the oldest one, or else the default.
        in_version(None)
            .or_else(|| in_version(self.versions.first().map(String::as_str)))
            .or_else(|| candidates.iter().find(|found| found.is_default))
    }
}

impl Interface {
    /// Its symbols and versions, as the loader sees them. An alias has the type of its procedure.
    pub fn to_library(&self) -> Library {
        let mut library = self.for_new_clients();
        library.versions.extend(self.previous.iter().map(|block| self.version(block.signature)));
        library.types = self.types.clone();
        for alias in self.all_aliases() {
            let found = DynamicSymbol {
                symbol: Symbol::new(&alias.name, SymbolKind::Procedure),
                version: Some(self.version(alias.signature)),
                is_default: false,
                is_promised: true,
            };
            if let Some(spelled) = self.types.symbols.get(&alias.procedure) {
                library.types.symbols.insert(found.type_key(), spelled.clone());
            }
            library.symbols.push(found);
        }
        library.sort();
        library
    }

    /// The default symbols alone, in the order of the slots.
    pub fn for_new_clients(&self) -> Library {
        let current = self.version(self.signature);
        let data = self.data_version();
        let dynamic = |symbol: &Symbol, version: &String, is_promised| DynamicSymbol {
            symbol: symbol.clone(),
            version: Some(version.clone()),
            is_default: true,
            is_promised,
        };
        let version_of = |symbol: &Symbol| if symbol.is_procedure() { &current } else { &data };
        let slots = self.symbols().map(|symbol| dynamic(symbol, version_of(symbol), true));
        let shared = self.shared.iter().map(|symbol| dynamic(symbol, version_of(symbol), false));
        let anchor = self.anchor(self.signature).map(|name| {
            dynamic(&Symbol::new(&name, SymbolKind::Data { size: 1 }), &current, false)
        });
        Library {
            service: self.service.clone(),
            soname: self.soname(),
            symbols: slots.chain(shared).chain(anchor).collect(),
            versions: vec![current, data],
            types: Types::default(),
            ignores_versions: self.ignores_versions,
        }
    }
}

impl Abi {
    pub fn service(&self) -> &str {
        match self {
            Self::Slots(interface) => &interface.service,
            Self::Names(library) => &library.service,
        }
    }

    pub fn soname(&self) -> String {
        match self {
            Self::Slots(interface) => interface.soname(),
            Self::Names(library) => library.soname.clone(),
        }
    }

    pub fn slots(&self) -> Option<&Interface> {
        match self {
            Self::Slots(interface) => Some(interface),
            Self::Names(_) => None,
        }
    }

    pub fn signature(&self) -> Option<Signature> {
        Some(self.slots()?.signature)
    }

    /// How many slots it has, or how many symbols it promises.
    pub fn export_count(&self) -> usize {
        match self {
            Self::Slots(interface) => interface.slots.len(),
            Self::Names(library) => library.promised().count(),
        }
    }

    /// All that a new client can import.
    pub fn exported(&self) -> Vec<&Symbol> {
        match self {
            Self::Slots(interface) => interface.exported().collect(),
            Self::Names(library) => {
                let defaults = library.symbols.iter().filter(|found| found.is_default);
                defaults.map(|found| &found.symbol).collect()
            }
        }
    }

    pub fn types(&self) -> &Types {
        match self {
            Self::Slots(interface) => &interface.types,
            Self::Names(library) => &library.types,
        }
    }

    pub fn types_mut(&mut self) -> &mut Types {
        match self {
            Self::Slots(interface) => &mut interface.types,
            Self::Names(library) => &mut library.types,
        }
    }

    pub fn with_types(mut self, types: Types) -> Self {
        *self.types_mut() = types;
        self
    }

    /// Without what is exported but not promised, which varies with the compiler and the profile.
    pub fn promised_part(mut self) -> Self {
        match &mut self {
            Self::Slots(interface) => interface.shared.clear(),
            Self::Names(library) => library.symbols.retain(|found| found.is_promised),
        }
        self
    }

    pub fn to_library(&self) -> Library {
        match self {
            Self::Slots(interface) => interface.to_library(),
            Self::Names(library) => library.clone(),
        }
    }
}
