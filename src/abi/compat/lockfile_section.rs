//! The table in interfaces.lock of one service on one processor.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::lockfile::Accepted;
use crate::ile::binder::demangle::readable;
use crate::ile::binder::{
    Abi, Alias, DynamicSymbol, Interface, Library, PreviousBlock, Signature, Slot, Symbol,
    SymbolKind,
};
use crate::ile::types::{Extent, Layout, Type, Types};

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Section {
    /// Left out for a service with slots and the soname `libSERVICE.so`.
    soname: Option<String>,
    /// `None` if its clients bind by name.
    signature: Option<Signature>,
    #[serde(default)]
    extent: Extent,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub accepted: Vec<Accepted>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    versions: Vec<String>,
    exports: Vec<Row>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    aliases: Vec<Alias>,
    #[serde(default)]
    previous: BTreeMap<Signature, Vec<String>>,
    #[serde(default)]
    constants: BTreeMap<String, i64>,
    #[serde(default)]
    types: BTreeMap<String, Layout>,
}

/// One symbol. Slots go by the order of the rows, so that the loss of one leaves the others as they are.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
struct Row {
    /// Only format 1 has it.
    slot: Option<usize>,
    /// A mangled name, for people to read.
    cxx: Option<String>,
    name: String,
    /// It shares the slot of the row above, as the variants of a C++ constructor do.
    same_slot: Option<bool>,
    version: Option<String>,
    /// `false` for a version that is kept only for old clients.
    default: Option<bool>,
    /// The slot holds nothing, and only keeps the others in place.
    vacant: Option<bool>,
    /// Where it differs from `name`.
    symbol: Option<String>,
    /// The size in bytes.
    data: Option<u64>,
    thread_data: Option<u64>,
    r#type: Option<Type>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    was: Vec<String>,
}

impl Row {
    fn of(symbol: &Symbol, spelled: Option<&Type>) -> Self {
        Self {
            cxx: Some(readable(&symbol.name).into_owned()).filter(|it| *it != symbol.name),
            name: symbol.name.clone(),
            data: if let SymbolKind::Data { size } = symbol.kind { Some(size) } else { None },
            thread_data: if let SymbolKind::ThreadData { size } = symbol.kind {
                Some(size)
            } else {
                None
            },
            r#type: spelled.cloned(),
            ..Self::default()
        }
    }

    fn of_slot(slot: &Slot, types: &Types) -> Vec<Self> {
        let in_slot = |row: Self| Self { name: slot.name.clone(), was: slot.was.clone(), ..row };
        if slot.symbols.is_empty() {
            return vec![in_slot(Self { vacant: Some(true), ..Self::default() })];
        }
        let row = |(at, symbol): (usize, &Symbol)| Self {
            same_slot: (at > 0).then_some(true),
            symbol: (symbol.name != slot.name).then(|| symbol.name.clone()),
            ..Self::of(symbol, types.symbols.get(&symbol.name))
        };
        slot.symbols.iter().enumerate().map(row).map(in_slot).collect()
    }

    fn to_symbol(&self) -> Symbol {
        let data = self.data.map(|size| SymbolKind::Data { size });
        let kind = data.or(self.thread_data.map(|size| SymbolKind::ThreadData { size }));
        Symbol::new(
            self.symbol.as_ref().unwrap_or(&self.name),
            kind.unwrap_or(SymbolKind::Procedure),
        )
    }
}

impl Section {
    pub fn of(abi: &Abi) -> Self {
        let exports = match abi {
            Abi::Slots(interface) => Self::of_interface(interface),
            Abi::Names(library) => Self::of_library(library),
        };
        let Types { layouts, constants, extent, .. } = abi.types();
        Self { types: layouts.clone(), constants: constants.clone(), extent: *extent, ..exports }
    }

    fn of_interface(interface: &Interface) -> Self {
        let slots = interface.slots.iter();
        let previous = interface.previous.iter();
        Self {
            soname: interface.versioned_soname.clone(),
            signature: Some(interface.signature),
            exports: slots.flat_map(|slot| Row::of_slot(slot, &interface.types)).collect(),
            aliases: interface.aliases.clone(),
            previous: previous.map(|block| (block.signature, block.exports.clone())).collect(),
            ..Self::default()
        }
    }

    fn of_library(library: &Library) -> Self {
        let row = |found: &DynamicSymbol| Row {
            version: found.version.clone(),
            default: (!found.is_default).then_some(false),
            ..Row::of(&found.symbol, library.types.symbols.get(&found.type_key()))
        };
        Self {
            soname: Some(library.soname.clone()),
            versions: library.versions.clone(),
            exports: library.promised().map(row).collect(),
            ..Self::default()
        }
    }

    /// The error says how the table is damaged.
    pub fn into_abi(self, name: &str) -> Result<Abi, String> {
        match (self.signature, self.soname.clone()) {
            (Some(signature), _) => self
                .into_interface(name, signature)
                .map(Abi::Slots)
                .ok_or_else(|| format!("the slots of `{name}` are not numbered 1, 2, 3..")),
            (None, Some(soname)) if self.exports.iter().all(|row| row.slot.is_none()) => {
                Ok(Abi::Names(self.into_library(name, soname)))
            }
            (None, _) => Err(format!("`{name}` has no `signature`")),
        }
    }

    /// Without those of the symbols.
    fn take_types(&mut self) -> Types {
        Types {
            layouts: std::mem::take(&mut self.types),
            constants: std::mem::take(&mut self.constants),
            extent: self.extent,
            ..Types::default()
        }
    }

    fn into_interface(mut self, service: &str, signature: Signature) -> Option<Interface> {
        let mut slots: Vec<Slot> = Vec::new();
        let mut types = self.take_types();
        for row in self.exports {
            let symbol = row.to_symbol();
            let number = row.slot.unwrap_or(slots.len() + usize::from(row.same_slot != Some(true)));
            if number == slots.len() + 1 {
                slots.push(Slot { name: row.name, symbols: Vec::new(), was: row.was });
            }
            types.symbols.extend(row.r#type.map(|spelled| (symbol.name.clone(), spelled)));
            let is_in_order = number == slots.len();
            let symbols = &mut slots.last_mut().filter(|_| is_in_order)?.symbols;
            symbols.extend((row.vacant != Some(true)).then_some(symbol));
        }
        let previous = self.previous.into_iter();
        Some(Interface {
            versioned_soname: self.soname,
            previous: previous
                .map(|(signature, exports)| PreviousBlock { signature, exports })
                .collect(),
            aliases: self.aliases,
            types,
            ..Interface::new(service, signature, slots)
        })
    }

    fn into_library(mut self, service: &str, soname: String) -> Library {
        let mut library = Library {
            service: service.to_owned(),
            soname,
            types: self.take_types(),
            versions: self.versions,
            ..Library::default()
        };
        for row in self.exports {
            let found = DynamicSymbol {
                symbol: row.to_symbol(),
                version: row.version,
                is_default: row.default != Some(false),
                is_promised: true,
            };
            library.types.symbols.extend(row.r#type.map(|spelled| (found.type_key(), spelled)));
            library.symbols.push(found);
        }
        library.sort();
        library
    }
}
