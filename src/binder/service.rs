//! A service program's public interface, and its mapping to ELF symbol versions.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

use super::module::Symbol;
use super::signature::Signature;
use super::syntax::BinderSource;
use crate::types::Types;

const ANCHOR_PREFIX: &str = "__bindery_";

/// Stored in each library's note, so fields may be added but not changed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interface {
    pub service: String,
    pub signature: Signature,
    pub slots: Vec<Slot>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub previous: Vec<PreviousBlock>,
    /// Only for slots that have been renamed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub aliases: Vec<Alias>,
    #[serde(default, skip_serializing_if = "Types::is_empty")]
    pub types: Types,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Slot {
    /// As the binder source has it.
    pub name: String,
    /// One symbol, or the several variants of a C++ constructor or destructor. None if only
    /// the binder source is known.
    pub symbols: Vec<Symbol>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub was: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PreviousBlock {
    pub signature: Signature,
    pub exports: Vec<String>,
}

/// A name under which old clients reach a current procedure.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Alias {
    pub name: String,
    pub signature: Signature,
    pub procedure: String,
}

impl Interface {
    /// As much as a binder source tells without the modules.
    pub fn declared(service: &str, source: &BinderSource) -> Self {
        let mut seen = rustc_hash::FxHashSet::from_iter([source.current.signature]);
        let previous = source.previous.iter().filter(|block| seen.insert(block.signature));
        Self {
            service: service.to_owned(),
            signature: source.current.signature,
            slots: source
                .current
                .exports
                .iter()
                .map(|export| Slot {
                    name: export.name.clone(),
                    symbols: Vec::new(),
                    was: export.was.clone(),
                })
                .collect(),
            previous: previous
                .map(|block| PreviousBlock {
                    signature: block.signature,
                    exports: block.names().map(String::from).collect(),
                })
                .collect(),
            aliases: Vec::new(),
            types: Types::default(),
        }
    }

    /// This with the further slots of `everything`, and still serving all that it did.
    pub fn extended(mut self, everything: &Self) -> Self {
        let names = |interface: &Interface| {
            Vec::from_iter(interface.slots.iter().map(|slot| slot.name.clone()))
        };
        let before = names(&self);
        let is_new = |symbol: &str| {
            !before.iter().any(|written| super::demangle::is_written_as(symbol, written))
        };
        self.slots.extend(everything.slots.iter().filter(|slot| is_new(&slot.name)).cloned());
        if self.slots.len() > before.len() && self.signature == Signature::generate(&before) {
            self.previous.insert(0, PreviousBlock { signature: self.signature, exports: before });
            self.signature = Signature::generate(names(&self));
        }
        self
    }

    pub fn is_built(&self) -> bool {
        self.symbols().next().is_some()
    }

    pub fn soname(service: &str) -> String {
        format!("lib{service}.so")
    }

    /// Each exported symbol, once.
    pub fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        let mut seen = rustc_hash::FxHashSet::default();
        self.slots
            .iter()
            .flat_map(|slot| &slot.symbols)
            .filter(move |symbol| seen.insert(&symbol.name))
    }

    /// The current signature first.
    pub fn signatures(&self) -> impl Iterator<Item = Signature> {
        std::iter::once(self.signature).chain(self.previous.iter().map(|block| block.signature))
    }

    /// Every name besides the current ones under which a procedure can be called.
    pub fn all_aliases(&self) -> Vec<Alias> {
        let mut aliases = self.aliases.clone();
        for PreviousBlock { signature, exports } in &self.previous {
            let kept = exports.iter().zip(&self.slots).filter(|(name, slot)| **name == slot.name);
            let procedures =
                kept.flat_map(|(_, slot)| &slot.symbols).filter(|symbol| symbol.is_procedure());
            aliases.extend(procedures.map(|symbol| Alias {
                name: symbol.name.clone(),
                signature: *signature,
                procedure: symbol.name.clone(),
            }));
        }
        // Where a block lists a name twice, the first counts.
        let mut seen = rustc_hash::FxHashSet::default();
        aliases.retain(|alias| seen.insert((alias.name.clone(), alias.signature)));
        aliases
    }

    pub fn version(&self, signature: Signature) -> String {
        format!("{}_{signature}", self.version_prefix())
    }

    /// Data has one version for good: an alias in a second version would get a second copy relocation.
    pub fn data_version(&self) -> String {
        format!("{}_DATA", self.version_prefix())
    }

    fn version_prefix(&self) -> String {
        let letters = self
            .service
            .chars()
            .map(|c| if c.is_ascii_alphanumeric() { c.to_ascii_uppercase() } else { '_' });
        let lead = self.service.starts_with(|c: char| c.is_ascii_digit()).then_some('_');
        lead.into_iter().chain(letters).collect()
    }

    /// A symbol in the signature's version, by which a client that imports only data comes to
    /// depend on that signature. A service without data needs none.
    pub fn anchor(&self, signature: Signature) -> Option<String> {
        let has_data =
            self.slots.iter().flat_map(|slot| &slot.symbols).any(|symbol| !symbol.is_procedure());
        has_data.then(|| format!("{ANCHOR_PREFIX}{}", self.version(signature)))
    }

    pub fn is_anchor(symbol: &str) -> bool {
        symbol.starts_with(ANCHOR_PREFIX)
    }

    pub fn version_script(&self) -> String {
        let globals = |names: Vec<&str>| {
            let lines = String::from_iter(names.iter().map(|name| format!("    \"{name}\";\n")));
            if names.is_empty() { lines } else { format!("  global:\n{lines}") }
        };
        let named = |procedures: bool| {
            Vec::from_iter(
                self.symbols()
                    .filter(|symbol| symbol.is_procedure() == procedures)
                    .map(|symbol| symbol.name.as_str()),
            )
        };
        let anchor = self.anchor(self.signature);
        let current = named(true).into_iter().chain(anchor.as_deref()).collect();
        let mut script = format!("{} {{\n{}}};\n", self.version(self.signature), globals(current));
        for block in &self.previous {
            let _ = writeln!(script, "{} {{ }};", self.version(block.signature));
        }
        // In a signature's own node, `local: *` would hide that signature's aliases.
        script + &format!("{} {{\n{}  local: *;\n}};\n", self.data_version(), globals(named(false)))
    }
}
