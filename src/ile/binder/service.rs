//! A service program's public interface, and its mapping to ELF symbol versions.

use std::fmt::Write;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::demangle::{canonical, spellings};
use super::module::Symbol;
use super::signature::Signature;
use super::soname::LibraryNames;
use super::syntax::BinderSource;
use crate::ile::types::Types;

const ANCHOR_PREFIX: &str = "__bindery_";

/// Stored in each library's note, so fields may be added but not changed.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Interface {
    pub service: String,
    /// `None` for `libSERVICE.so`.
    #[serde(default, rename = "soname", skip_serializing_if = "Option::is_none")]
    pub versioned_soname: Option<String>,
    pub signature: Signature,
    pub slots: Vec<Slot>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub previous: Vec<PreviousBlock>,
    /// Only for slots that have been renamed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub aliases: Vec<Alias>,
    #[serde(default, skip_serializing_if = "Types::is_empty")]
    pub types: Types,
    /// Exported without a slot, so that clients use the same copy. Nothing is promised of these.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shared: Vec<Symbol>,
    /// C++ variables are among `shared`, or would be if this build had emitted any.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub shares_variables: bool,
    /// It is for musl, whose loader gives every client the default version of a name.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ignores_versions: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Slot {
    /// As the binder source has it.
    pub name: String,
    /// One symbol, or the several variants of a C++ constructor or destructor. None if only
    /// the binder source is known, or if the slot is vacant and only keeps the others in place.
    pub symbols: Vec<Symbol>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub was: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct PreviousBlock {
    pub signature: Signature,
    pub exports: Vec<String>,
}

/// A name under which old clients reach a current procedure.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Alias {
    pub name: String,
    pub signature: Signature,
    pub procedure: String,
}

impl Slot {
    pub fn of(symbol: Symbol) -> Self {
        Self { name: symbol.name.clone(), symbols: vec![symbol], was: Vec::new() }
    }
}

impl Interface {
    pub fn new(service: &str, signature: Signature, slots: Vec<Slot>) -> Self {
        Self {
            service: service.to_owned(),
            versioned_soname: None,
            signature,
            slots,
            previous: Vec::new(),
            aliases: Vec::new(),
            types: Types::default(),
            shared: Vec::new(),
            shares_variables: false,
            ignores_versions: false,
        }
    }

    /// As much as a binder source tells without the modules.
    pub fn declared(service: &str, source: &BinderSource) -> Self {
        let mut seen = FxHashSet::from_iter([source.current.signature]);
        let previous = source.previous.iter().filter(|block| seen.insert(block.signature));
        let slots = source.current.exports.iter().map(|export| Slot {
            name: export.name.clone(),
            symbols: Vec::new(),
            was: export.was.clone(),
        });
        Self {
            previous: previous
                .map(|block| PreviousBlock {
                    signature: block.signature,
                    exports: block.names().map(String::from).collect(),
                })
                .collect(),
            shares_variables: source.shares_variables,
            ..Self::new(service, source.current.signature, slots.collect())
        }
    }

    /// This with the further slots of `everything`, and still serving all that it did.
    pub fn extended(mut self, everything: &Self) -> Self {
        let names = |interface: &Interface| {
            interface.slots.iter().map(|slot| slot.name.clone()).collect::<Vec<_>>()
        };
        let before = names(&self);
        let written: FxHashSet<String> =
            before.iter().flat_map(|name| [name.clone(), canonical(name)]).collect();
        let is_new = |symbol: &str| {
            !written.contains(symbol)
                && spellings(symbol).into_iter().flatten().all(|form| !written.contains(&form))
        };
        self.slots.extend(everything.slots.iter().filter(|slot| is_new(&slot.name)).cloned());
        self.shares_variables |= everything.shares_variables;
        if self.slots.len() > before.len() && self.signature == Signature::generate(&before) {
            self.previous.insert(0, PreviousBlock { signature: self.signature, exports: before });
            self.signature = Signature::generate(names(&self));
        }
        self
    }

    pub fn is_built(&self) -> bool {
        self.symbols().next().is_some()
    }

    pub fn soname(&self) -> String {
        let plain = || LibraryNames::unversioned(&self.service).soname();
        self.versioned_soname.clone().unwrap_or_else(plain)
    }

    pub fn set_soname(&mut self, soname: &str) {
        let is_plain = soname == LibraryNames::unversioned(&self.service).soname();
        self.versioned_soname = (!is_plain).then(|| soname.to_owned());
    }

    /// The symbols of the slots, then the shared ones.
    pub fn exported(&self) -> impl Iterator<Item = &Symbol> {
        self.symbols().chain(&self.shared)
    }

    /// Each symbol of the slots, once.
    pub fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        let mut seen = FxHashSet::default();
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
        let mut seen = FxHashSet::default();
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

    /// A symbol by which a client comes to depend on a signature where versions do not see to
    /// that: if it imports only data, or if its loader ignores versions.
    pub fn anchor(&self, signature: Signature) -> Option<String> {
        // A vacant slot once held data, so old clients may ask for an anchor.
        let is_needed = self.ignores_versions
            || self.exported().any(|symbol| !symbol.is_procedure())
            || self.slots.iter().any(|slot| slot.symbols.is_empty());
        is_needed.then(|| format!("{ANCHOR_PREFIX}{}", self.version(signature)))
    }

    pub fn is_anchor(symbol: &str) -> bool {
        symbol.starts_with(ANCHOR_PREFIX)
    }

    pub fn version_script(&self) -> String {
        let globals = |names: Vec<&str>| {
            let lines: String = names.iter().map(|name| format!("    \"{name}\";\n")).collect();
            if names.is_empty() { lines } else { format!("  global:\n{lines}") }
        };
        let named = |procedures: bool| {
            self.exported()
                .filter(|symbol| symbol.is_procedure() == procedures)
                .map(|symbol| symbol.name.as_str())
                .collect::<Vec<_>>()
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
