//! Binder source, parsed.

use super::demangle;
use super::signature::Signature;
use super::wildcard::Wildcard;
use crate::base::text::Span;

#[derive(Debug)]
pub struct BinderSource {
    pub current: Block,
    /// In the order written.
    pub previous: Vec<Block>,
    /// It has the comment `SHARING_COMMENT`.
    pub shares_variables: bool,
}

/// Has C++ inline variables and static locals exported without slots, as `"all"` does.
pub const SHARING_COMMENT: &str = "also: shared variables";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signing {
    Generated,
    Explicit(Signature),
    /// `LVLCHK(*NO)`.
    Unchecked,
}

/// `STRPGMEXP` to `ENDPGMEXP`.
#[derive(Debug)]
pub struct Block {
    /// The `STRPGMEXP` statement.
    pub start: Span,
    /// The `ENDPGMEXP` statement, with its comments and the end of its line.
    pub end: Span,
    pub signature: Signature,
    pub signing: Signing,
    pub exports: Vec<Export>,
}

#[derive(Clone, Debug)]
pub struct Export {
    /// The symbol's name; for a wildcard, the specification without its quotes.
    pub name: String,
    pub wildcard: Option<Wildcard>,
    pub is_quoted: bool,
    /// What this slot was called before, from a comment `/* was: NAME */`.
    pub was: Vec<String>,
    pub span: Span,
}

impl BinderSource {
    /// The current block first.
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        std::iter::once(&self.current).chain(&self.previous)
    }

    /// A line for each block: its signature, its level, and how many exports it has.
    pub fn signature_lines(&self) -> String {
        let levels = std::iter::once("*CURRENT").chain(std::iter::repeat("*PRV"));
        let line = |(block, level): (&Block, &str)| {
            format!(
                "{}  {level:8}  {}\n",
                block.signature,
                crate::base::wording::count(block.exports.len(), "export")
            )
        };
        self.blocks().zip(levels).map(line).collect()
    }
}

impl Export {
    /// Whether this is a way of writing the symbol, or of writing another export's name.
    pub fn means(&self, symbol: &str) -> bool {
        match &self.wildcard {
            Some(wildcard) => symbol == self.name || wildcard.matches(symbol),
            None => demangle::is_written_as(symbol, &self.name),
        }
    }
}

impl Block {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.exports.iter().map(|export| export.name.as_str())
    }
}
