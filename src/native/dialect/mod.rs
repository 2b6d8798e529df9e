//! Other compilers' C: rewrites IBM's for GCC and Clang, and checks BS2000's rules for names.
//!
//! A rewritten text keeps its lines, so messages and debug data need only its name put right.

pub mod bs2000;
mod columns;
mod pragmas;

use std::collections::{BTreeMap, BTreeSet};

pub use columns::within_margins;
pub use pragmas::{Pragmas, enum_headers, enum_macros};

use crate::base::diagnostic::Result;
use crate::base::text::{Span, Text};
use crate::ile::scanner::c_tokens::{Kind, Token, after_group, tokens, without_trigraphs};
use crate::manifest::EnumSize;

/// Stands after `enum` in each definition; the `enum` option and pragma give it its value.
const ENUM_SIZE: &str = "__bindery_enum";

/// Replacements in a text, by their start and end.
#[derive(Default)]
pub struct Edits(BTreeMap<(usize, usize), String>);

impl Edits {
    pub fn replace(&mut self, span: Span, new: impl Into<String>) {
        self.0.insert((span.start, span.end), new.into());
    }

    fn insert(&mut self, at: usize, new: &str) {
        if !new.is_empty() {
            self.0.entry((at, at)).or_default().push_str(new);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The line ends in what is replaced stay.
    pub fn apply(&self, content: &str) -> String {
        let mut edited = String::with_capacity(content.len());
        let mut at = 0;
        for (&(start, end), new) in &self.0 {
            if start >= at {
                edited.extend([&content[at..start], new]);
                edited.extend(content[start..end].matches('\n'));
                at = end;
            }
        }
        edited + &content[at..]
    }
}

/// A header's text for clients that bindery does not compile. It needs no macro and no further file.
pub fn standalone_header(text: &Text, is_ile: bool, enum_size: Option<EnumSize>) -> Result<String> {
    let content =
        if is_ile { without_trigraphs(&within_margins(text)?) } else { text.content.clone() };
    let tokens = tokens(&content);
    let with_bodies = with_macro_bodies(&tokens);
    let mut edits = Edits::default();
    let mut pragmas = Pragmas::default();
    if is_ile {
        pragmas.rewrite(&tokens, false, &mut edits);
        pack_structs(&with_bodies, &mut edits);
    }
    // A pragma in one header may size the enumerations of the next.
    let mut enums = Edits::default();
    if is_ile || enum_size.is_some() {
        size_enums(&with_bodies, &mut enums);
    }
    if enums.is_empty() && !pragmas.sizes_enums {
        return Ok(edits.apply(&content));
    }
    edits.0.append(&mut enums.0);
    let inline = |edited: String, (name, lines): (String, String)| {
        edited.replace(&format!("#include \"{name}\""), &lines)
    };
    let edited = enum_headers().fold(edits.apply(&content), inline);
    let [option, size] = enum_macros(enum_size).map(|definition| definition.replacen('=', " ", 1));
    Ok(format!(
        "#ifndef {ENUM_SIZE}\n#define {size}\n#define {option}\n#endif\n\
         #pragma push_macro(\"{ENUM_SIZE}_option\")\n#undef {ENUM_SIZE}_option\n#define {option}\n#line 1\n\
         {edited}\n#pragma pop_macro(\"{ENUM_SIZE}_option\")\n"
    ))
}

/// Lets the size of each enumeration be chosen.
pub fn size_enums(tokens: &[Token], edits: &mut Edits) {
    for at in (0..tokens.len()).filter(|&at| tokens[at].text == "enum") {
        let tag = tokens.get(at + 1).is_some_and(|next| next.kind == Kind::Word);
        if tokens.get(at + 1 + usize::from(tag)).is_some_and(|open| open.text == "{") {
            edits.replace(tokens[at].span.clone(), format!("enum {ENUM_SIZE}"));
        }
    }
}

/// `_Packed struct` becomes an attribute.
pub fn pack_structs(tokens: &[Token], edits: &mut Edits) {
    for at in (0..tokens.len()).filter(|&at| tokens[at].text == "_Packed") {
        let Some(keyword) =
            tokens.get(at + 1).filter(|next| ["struct", "union", "class"].contains(&next.text))
        else {
            continue;
        };
        let is_unpacked = |tag: &Token| {
            tokens.windows(4).any(|four| {
                four[0].text != "_Packed"
                    && [1, 2, 3].map(|at| four[at].text) == [keyword.text, tag.text, "{"]
            })
        };
        let refusal = tokens.get(at + 2).filter(|tag| is_unpacked(tag)).map(|tag| {
            pragmas::error(&format!("_Packed must stand on the definition of {}", tag.text))
        });
        edits
            .replace(tokens[at].span.clone(), refusal.unwrap_or(" ".repeat(tokens[at].text.len())));
        edits
            .replace(keyword.span.clone(), format!("{} __attribute__((__packed__))", keyword.text));
    }
}

/// The tokens, with each `#define` taken apart into its own.
pub fn with_macro_bodies<'a>(tokens: &[Token<'a>]) -> Vec<Token<'a>> {
    let parts = |token: &Token<'a>| match token.kind {
        Kind::Directive => Some(token.words())
            .filter(|words| words.first().is_some_and(|word| word.text == "define"))
            .unwrap_or_default(),
        _ => vec![token.clone()],
    };
    tokens.iter().flat_map(parts).collect()
}

/// Puts the attribute that an `inline` or `noinline` pragma asks for on each procedure's definition.
pub fn mark_inlining(tokens: &[Token], wanted: &BTreeMap<String, bool>, edits: &mut Edits) {
    for (at, name) in tokens.iter().enumerate() {
        let has_parameters = tokens.get(at + 1).is_some_and(|next| next.text == "(");
        let Some(&is_inlined) = wanted.get(name.text).filter(|_| has_parameters) else { continue };
        let body = after_group(tokens, at + 1);
        if tokens.get(body).is_none_or(|open| open.text != "{") {
            continue;
        }
        // As on IBM i, a recursive or variadic procedure is not inlined.
        let cannot = || {
            tokens[at + 1..body].iter().any(|token| token.text == ".")
                || tokens[body..after_group(tokens, body)]
                    .iter()
                    .any(|token| token.text == name.text)
        };
        if !is_inlined || !cannot() {
            let attribute = if is_inlined { "__always_inline__" } else { "__noinline__" };
            edits.replace(name.span.clone(), format!("__attribute__(({attribute})) {}", name.text));
        }
    }
}

/// GCC renames a procedure only if it is declared before it is defined, and neither compiler
/// renames what has C++ linkage.
pub fn declare_mapped(
    tokens: &[Token],
    mapped: &BTreeSet<String>,
    is_cxx: bool,
    edits: &mut Edits,
) {
    let code: Vec<_> =
        tokens.iter().filter(|token| token.kind != Kind::Directive).cloned().collect();
    let mut start = 0;
    let mut at = 0;
    let mut is_mapped = false;
    while let Some(token) = code.get(at).filter(|_| !mapped.is_empty()) {
        let before = code[start..at].last().map_or("", |last| last.text);
        let opens_scope =
            token.text == "{" && (before == "\"C\"" || code[start].text == "namespace");
        let next = if ["(", "{", "["].contains(&token.text) && !opens_scope {
            after_group(&code, at)
        } else {
            at + 1
        };
        let is_body = token.text == "{" && before == ")";
        is_mapped |= mapped.contains(token.text)
            && code[start..at].iter().all(|earlier| earlier.text != "=");
        if is_body || opens_scope || [";", "}"].contains(&token.text) {
            if is_mapped && is_cxx {
                edits.insert(code[start].span.start, "extern \"C\" { ");
                edits.insert(code[next - 1].span.end, " }");
            }
            if is_mapped && is_body {
                let head: Vec<_> = code[start..at].iter().map(|token| token.text).collect();
                edits.insert(code[start].span.start, &(head.join(" ") + "; "));
            }
            start = next;
            is_mapped = false;
        }
        at = next;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edit_keeps_the_line_ends_that_it_replaces() {
        let mut edits = Edits::default();
        edits.replace(1..4, "X");
        assert_eq!(edits.apply("ab\ncd"), "aX\nd");
    }
}
