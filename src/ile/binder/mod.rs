//! The binder: its language, signatures, symbol resolution, and which symbol fills which slot.
//! It does no I/O.

mod blocks;
mod catalog;
mod conflicts;
pub mod demangle;
mod ebcdic;
mod library;
pub mod mangling;
mod message;
mod module;
mod parser;
mod resolution;
mod selection;
mod service;
mod signature;
mod slots;
mod soname;
mod syntax;
mod unversioned;
mod version_script;
mod wildcard;
mod writer;

pub use catalog::Catalog;
pub use conflicts::shared_variables;
pub use library::{Abi, DynamicSymbol, Library};
pub use module::{Definition, Import, Module, ModuleName, Placement, Strength, Symbol, SymbolKind};
pub use parser::{looks_like_binder_source, parse, parse_quietly};
pub use resolution::{Allow, Binding, Candidates, Entry, MAIN, Offer, Order, Provider};
pub use selection::{Selection, Standing, keep_released_slots};
pub use service::{Alias, Interface, PreviousBlock, Slot};
pub use signature::Signature;
pub use slots::fill_slots;
pub use soname::{LibraryLink, LibraryNames};
pub use syntax::{BinderSource, Export};
pub use unversioned::refuse_version_only_changes;
pub use version_script::{
    is_named_like_version_script, looks_like_version_script, write_version_script,
};
pub use writer::{add_exports, retrieve};
