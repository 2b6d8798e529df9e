//! IBM's ILE model: binder language, signatures, symbol resolution, CL syntax and source members.
//!
//! Only `member` and `scanner` look at files.

pub mod binder;
pub mod cl;
mod language;
pub mod member;
pub mod scanner;
pub mod types;

pub use language::Language;
