//! The text of interfaces.lock: TOML, sorted, with one export or member on each line so that a
//! review shows just what changed. Keys may be added to format 1, but none changed.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde::{Deserialize, Serialize};

use super::lock::Lock;
use crate::binder::{Alias, Interface, PreviousBlock, Signature, Slot, Symbol, SymbolKind};
use crate::diagnostic::Result;
use crate::source::Text;
use crate::types::{Layout, Type, Types};

const FORMAT: u32 = 1;
const HEADER: &str =
    "# The released interfaces of this project. `bindery freeze` writes this file; commit it.\n";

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

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Service {
    signature: Signature,
    exports: Vec<Row>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    aliases: Vec<Alias>,
    #[serde(default)]
    previous: BTreeMap<Signature, Vec<String>>,
    #[serde(default)]
    types: BTreeMap<String, Layout>,
}

/// One symbol. The variants of a C++ constructor share a slot.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
struct Row {
    slot: usize,
    name: String,
    /// Where it differs from `name`.
    symbol: Option<String>,
    /// The size in bytes.
    data: Option<u64>,
    thread_data: Option<u64>,
    r#type: Option<Type>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    was: Vec<String>,
}

pub fn parse(text: &Text) -> Result<Lock> {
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
    let mut lock = Lock { accepted_breaks: file.accepted_breaks, ..Lock::default() };
    for (name, service) in file.service {
        let interface = service.into_interface(&name).ok_or_else(|| {
            let at = text.content.find(&format!("[service.{name}]")).unwrap_or(0);
            damaged(at..at, &format!("the slots of `{name}` are not numbered 1, 2, 3.."))
        })?;
        lock.services.insert(name, interface.into());
    }
    Ok(lock)
}

pub fn write(lock: &Lock) -> String {
    let service = lock
        .services
        .iter()
        .map(|(name, interface)| (name.clone(), Service::of(interface)))
        .collect();
    let file = File { format: FORMAT, accepted_breaks: lock.accepted_breaks.clone(), service };
    let mut text = HEADER.to_owned();
    write_table(
        &mut text,
        "",
        &toml::Table::try_from(file).expect("a lock holds only what TOML can"),
    );
    text
}

fn write_table(text: &mut String, path: &str, table: &toml::Table) {
    if !path.is_empty() && table.values().any(|value| !value.is_table()) {
        let _ = writeln!(text, "\n[{}]", &path[1..]);
    }
    for (key, value) in table.iter().filter(|(_, value)| !value.is_table()) {
        let lines = |items: &Vec<toml::Value>| {
            format!("[\n{}]", String::from_iter(items.iter().map(|item| format!("  {item},\n"))))
        };
        let _ = writeln!(
            text,
            "{} = {}",
            crate::wording::toml_key(key),
            value.as_array().map_or_else(|| value.to_string(), lines)
        );
    }
    for (key, inner) in table.iter().filter_map(|(key, value)| Some((key, value.as_table()?))) {
        write_table(text, &format!("{path}.{}", crate::wording::toml_key(key)), inner);
    }
}

impl Service {
    fn of(interface: &Interface) -> Self {
        let symbols = interface.slots.iter().zip(1..).flat_map(|(slot, number)| {
            slot.symbols.iter().map(move |symbol| (slot, number, symbol))
        });
        let row = |(slot, number, symbol): (&Slot, usize, &Symbol)| Row {
            slot: number,
            name: slot.name.clone(),
            symbol: (symbol.name != slot.name).then(|| symbol.name.clone()),
            data: if let SymbolKind::Data { size } = symbol.kind { Some(size) } else { None },
            thread_data: if let SymbolKind::ThreadData { size } = symbol.kind {
                Some(size)
            } else {
                None
            },
            r#type: interface.types.symbols.get(&symbol.name).cloned(),
            was: slot.was.clone(),
        };
        Self {
            signature: interface.signature,
            exports: symbols.map(row).collect(),
            aliases: interface.aliases.clone(),
            previous: interface
                .previous
                .iter()
                .map(|block| (block.signature, block.exports.clone()))
                .collect(),
            types: interface.types.layouts.clone(),
        }
    }

    fn into_interface(self, service: &str) -> Option<Interface> {
        let mut slots: Vec<Slot> = Vec::new();
        let mut types = Types { symbols: BTreeMap::new(), layouts: self.types };
        for Row { slot, name, symbol, data, thread_data, r#type, was } in self.exports {
            let symbol = symbol.unwrap_or_else(|| name.clone());
            if slot == slots.len() + 1 {
                slots.push(Slot { name, symbols: Vec::new(), was });
            }
            let kind = data
                .map(|size| SymbolKind::Data { size })
                .or(thread_data.map(|size| SymbolKind::ThreadData { size }));
            types.symbols.extend(r#type.map(|spelled| (symbol.clone(), spelled)));
            let is_in_order = slot == slots.len();
            let symbols = &mut slots.last_mut().filter(|_| is_in_order)?.symbols;
            symbols.push(Symbol {
                name: symbol,
                kind: kind.unwrap_or(SymbolKind::Procedure),
                placement: Default::default(),
            });
        }
        let previous = self
            .previous
            .into_iter()
            .map(|(signature, exports)| PreviousBlock { signature, exports })
            .collect();
        Some(Interface {
            service: service.to_owned(),
            signature: self.signature,
            slots,
            previous,
            aliases: self.aliases,
            types,
        })
    }
}
