//! The text of interfaces.lock: TOML, sorted, with one export or member on each line so that a
//! review shows just what changed. Keys may be added to format 1, but none changed.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::base::diagnostic::Result;
use crate::base::text::Text;
use crate::ile::binder::{
    Abi, Alias, DynamicSymbol, Interface, Library, PreviousBlock, Signature, Slot, Symbol,
    SymbolKind,
};
use crate::ile::types::{Layout, Type, Types};

const FORMAT: u32 = 1;
const HEADER: &str =
    "# The released interfaces of this project. `bindery freeze` writes this file; commit it.\n";

/// The interfaces that have been released.
#[derive(Clone, Default)]
pub struct Lockfile {
    pub services: BTreeMap<String, Frozen>,
    /// A line for each break that was made on purpose, oldest first.
    pub accepted_breaks: Vec<String>,
}

pub type Frozen = Arc<Abi>;

#[derive(Deserialize)]
struct Head {
    format: toml::Spanned<u32>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
struct File {
    format: u32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    accepted_breaks: Vec<String>,
    #[serde(default)]
    service: BTreeMap<String, Service>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Service {
    /// Left out for a service with slots and the soname `libSERVICE.so`.
    soname: Option<String>,
    /// `None` if its clients bind by name.
    signature: Option<Signature>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    versions: Vec<String>,
    exports: Vec<Row>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    aliases: Vec<Alias>,
    #[serde(default)]
    previous: BTreeMap<Signature, Vec<String>>,
    #[serde(default)]
    types: BTreeMap<String, Layout>,
}

/// One symbol. The variants of a C++ constructor share a slot.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
struct Row {
    slot: Option<usize>,
    name: String,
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

pub fn parse(text: &Text) -> Result<Lockfile> {
    let damaged = |span, cause: &str| {
        text.error(span, format!("{} is damaged: {cause}", text.name))
            .help("restore it from version control; after a merge conflict, take the released side and run `bindery freeze`")
    };
    let invalid = |error: toml::de::Error| damaged(error.span().unwrap_or(0..0), error.message());
    let Head { format } = toml::from_str(&text.content).map_err(invalid)?;
    if *format.get_ref() != FORMAT {
        return Err(text
            .error(format.span(), format!("{} was written by a later bindery", text.name))
            .help("upgrade bindery"));
    }
    let file: File = toml::from_str(&text.content).map_err(invalid)?;
    text.require_known_characters(0..text.content.len())?;
    let mut lockfile = Lockfile { accepted_breaks: file.accepted_breaks, ..Lockfile::default() };
    for (name, service) in file.service {
        let abi = service.into_abi(&name).map_err(|cause| {
            let at = text.content.find(&format!("[service.{name}]")).unwrap_or(0);
            damaged(at..at, &cause)
        })?;
        lockfile.services.insert(name, abi.into());
    }
    Ok(lockfile)
}

pub fn write(lockfile: &Lockfile) -> String {
    let service =
        lockfile.services.iter().map(|(name, abi)| (name.clone(), Service::of(abi))).collect();
    let file = File { format: FORMAT, accepted_breaks: lockfile.accepted_breaks.clone(), service };
    let mut text = HEADER.to_owned();
    let table = toml::Table::try_from(file).expect("a lock holds only what TOML can");
    write_table(&mut text, "", &table);
    text
}

fn write_table(text: &mut String, path: &str, table: &toml::Table) {
    if !path.is_empty() && table.values().any(|value| !value.is_table()) {
        let _ = writeln!(text, "\n[{}]", &path[1..]);
    }
    for (key, value) in table.iter().filter(|(_, value)| !value.is_table()) {
        let lines = |items: &Vec<toml::Value>| {
            format!("[\n{}]", items.iter().map(|item| format!("  {item},\n")).collect::<String>())
        };
        let _ = writeln!(
            text,
            "{} = {}",
            crate::base::wording::toml_key(key),
            value.as_array().map_or_else(|| value.to_string(), lines)
        );
    }
    for (key, inner) in table.iter().filter_map(|(key, value)| Some((key, value.as_table()?))) {
        write_table(text, &format!("{path}.{}", crate::base::wording::toml_key(key)), inner);
    }
}

impl Row {
    fn of(symbol: &Symbol, spelled: Option<&Type>) -> Self {
        Self {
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

    fn of_slot(slot: &Slot, number: usize, types: &Types) -> Vec<Self> {
        let in_slot = |row: Self| Self {
            slot: Some(number),
            name: slot.name.clone(),
            was: slot.was.clone(),
            ..row
        };
        if slot.symbols.is_empty() {
            return vec![in_slot(Self { vacant: Some(true), ..Self::default() })];
        }
        let row = |symbol: &Symbol| Self {
            symbol: (symbol.name != slot.name).then(|| symbol.name.clone()),
            ..Self::of(symbol, types.symbols.get(&symbol.name))
        };
        slot.symbols.iter().map(row).map(in_slot).collect()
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

impl Service {
    fn of(abi: &Abi) -> Self {
        match abi {
            Abi::Slots(interface) => Self::of_interface(interface),
            Abi::Names(library) => Self::of_library(library),
        }
    }

    fn of_interface(interface: &Interface) -> Self {
        let slots = interface.slots.iter().zip(1..);
        let previous = interface.previous.iter();
        Self {
            soname: interface.versioned_soname.clone(),
            signature: Some(interface.signature),
            versions: Vec::new(),
            exports: slots
                .flat_map(|(slot, number)| Row::of_slot(slot, number, &interface.types))
                .collect(),
            aliases: interface.aliases.clone(),
            previous: previous.map(|block| (block.signature, block.exports.clone())).collect(),
            types: interface.types.layouts.clone(),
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
            types: library.types.layouts.clone(),
            ..Self::default()
        }
    }

    /// The error says how the table is damaged.
    fn into_abi(self, name: &str) -> Result<Abi, String> {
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

    fn into_interface(self, service: &str, signature: Signature) -> Option<Interface> {
        let mut slots: Vec<Slot> = Vec::new();
        let mut types = Types { symbols: BTreeMap::new(), layouts: self.types };
        for row in self.exports {
            let symbol = row.to_symbol();
            if row.slot? == slots.len() + 1 {
                slots.push(Slot { name: row.name, symbols: Vec::new(), was: row.was });
            }
            types.symbols.extend(row.r#type.map(|spelled| (symbol.name.clone(), spelled)));
            let is_in_order = row.slot? == slots.len();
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

    fn into_library(self, service: &str, soname: String) -> Library {
        let mut library = Library {
            service: service.to_owned(),
            soname,
            versions: self.versions,
            ..Library::default()
        };
        library.types.layouts = self.types;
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

#[test]
fn both_kinds_of_service_are_written_as_they_were_read() {
    let content = HEADER.to_owned()
        + r#"format = 1

[service.a]
signature = "000000000000000000000000000000C1"
exports = [
  { slot = 1, name = "_ZTV1A", vacant = true },
  { slot = 2, name = "n", data = 4, type = "int" },
]

[service.b]
soname = "libb.so.1"
versions = [
  "V1",
  "V2",
]
exports = [
  { name = "f", version = "V1", default = false, type = "int (int)" },
  { name = "f", version = "V2", type = "int (long)" },
]
"#;
    assert_eq!(write(&parse(&Text::decode("lock", content.as_bytes()).unwrap()).unwrap()), content);
}
