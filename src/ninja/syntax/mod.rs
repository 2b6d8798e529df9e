//! Ninja's language: build.ninja and dyndep files to a `BuildFile`.

mod dyndep;
mod expand;
mod file;
mod lexer;
mod parser;
#[cfg(test)]
mod tests;

pub use file::{BuildFile, Edge, EdgeId, NodeId, canonical};
pub use lexer::{Piece, Template};
pub use parser::{Loader, SelfReference};
