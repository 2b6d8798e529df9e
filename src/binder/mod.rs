//! The binder: its language, signatures, symbol resolution, and which symbol fills which slot.
//! It does no I/O.

mod blocks;
mod catalog;
mod conflicts;
pub mod demangle;
mod ebcdic;
mod message;
mod module;
mod parser;
mod resolution;
mod service;
mod signature;
mod slots;
mod syntax;
mod wildcard;
mod writer;

pub use conflicts::shared_variables;
pub use module::{Definition, Import, Module, ModuleName, Placement, Strength, Symbol, SymbolKind};
pub use parser::{looks_like_binder_source, parse, parse_quietly};
pub use resolution::{Allow, Binding, Candidates, Entry, MAIN, Offer, Order, Provider};
pub use service::{Alias, Interface, PreviousBlock, Slot};
pub use signature::Signature;
pub use slots::{export_all, fill_slots};
pub use syntax::{BinderSource, Export};
pub use writer::{add_exports, retrieve};
