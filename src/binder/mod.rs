//! The binder: its language, signatures, and which symbol fills which slot. It does no I/O.

mod blocks;
mod catalog;
pub mod demangle;
mod ebcdic;
mod lexer;
mod message;
mod module;
mod parser;
mod service;
mod signature;
mod slots;
mod syntax;
mod wildcard;

pub use module::{Definition, Import, Module, Placement, Strength, Symbol, SymbolKind};
pub use parser::parse;
pub use service::Interface;
pub use signature::Signature;
pub use slots::{export_all, fill_slots};
