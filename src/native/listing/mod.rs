//! Binder listings: what a program, service program or module consists of, and how its symbols
//! were resolved.

mod gather;
mod ipa;
mod text;

use std::collections::BTreeMap;

use serde::Serialize;

use crate::ile::binder::{Signature, Strength, SymbolKind};
use crate::ile::types::Layout;
pub use ipa::Ipa;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Detail {
    /// Modules, services, signatures, exports and imports
    Basic,
    /// Also each module's symbols, and the binder language
    Extended,
    /// Also a cross-reference, the layouts of types, and what IPA did
    Full,
}

/// Its JSON form is what `show --json` prints. What a shipped file cannot tell is left out.
#[derive(Default, Serialize)]
#[serde(tag = "event", rename = "listing")]
pub struct Listing {
    pub kind: &'static str,
    pub name: String,
    pub file: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub soname: Option<String>,
    pub entry: Option<String>,
    pub modules: Vec<BoundModule>,
    pub services: Vec<BoundService>,
    pub libraries: Vec<String>,
    pub signatures: Vec<ServedSignature>,
    /// The version nodes of a library whose clients bind by name.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub versions: Vec<String>,
    pub exports: Vec<Export>,
    pub imports: Vec<Import>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub summary: Option<Summary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub binder_source: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cross_reference: Vec<CrossReference>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub types: BTreeMap<String, Layout>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ipa: Option<Ipa>,
}

#[derive(Serialize)]
pub struct BoundModule {
    pub name: String,
    pub source: String,
    /// The binding directory that it came from.
    pub directory: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub definitions: Vec<Definition>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub imports: Vec<Import>,
}

#[derive(Serialize)]
pub struct BoundService {
    pub name: String,
    pub soname: String,
    pub signature: Option<Signature>,
    pub directory: Option<String>,
}

#[derive(Serialize)]
pub struct ServedSignature {
    pub signature: Signature,
    pub current: bool,
    pub slots: usize,
}

#[derive(Serialize)]
pub struct Export {
    #[serde(flatten)]
    pub place: ExportPlace,
    pub name: String,
    pub symbols: Vec<String>,
    #[serde(flatten)]
    pub kind: Option<SymbolKind>,
    pub r#type: Option<String>,
    pub was: Vec<String>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum ExportPlace {
    Slot { slot: usize },
    Version { version: Option<String>, default: bool },
}

#[derive(Serialize)]
pub struct Definition {
    pub name: String,
    pub symbol: String,
    #[serde(flatten)]
    pub kind: SymbolKind,
    pub strength: Strength,
    /// False if another module's definition counts instead.
    pub used: bool,
}

#[derive(Clone, Serialize)]
pub struct Import {
    pub name: String,
    pub symbol: String,
    /// `None` if it is unresolved, or the file does not say.
    pub from: Option<Supplier>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Supplier {
    /// `module`, `service` or `library`.
    pub kind: &'static str,
    pub name: String,
}

#[derive(Serialize)]
pub struct Summary {
    pub entry_procedures: usize,
    pub multiple_strong_definitions: usize,
    pub strong_definitions: usize,
    pub weak_definitions: usize,
    pub imports_from_modules: usize,
    pub imports_from_services: usize,
    pub imports_left_to_libraries: usize,
}

#[derive(Serialize)]
pub struct CrossReference {
    pub name: String,
    pub symbol: String,
    /// The one that counts comes first.
    pub defined_by: Vec<Supplier>,
    pub imported_by: Vec<String>,
}
