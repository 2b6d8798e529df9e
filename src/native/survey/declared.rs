//! Guesses from tokens which names a header declares. A wrong guess costs only a question that the
//! compiler refuses.

use std::collections::BTreeSet;

use crate::ile::scanner::c_tokens::{Kind, Token};

#[derive(Default)]
pub struct Declared<'a> {
    /// The `constexpr` and `const` variables of namespaces, by their qualified names.
    pub constants: BTreeSet<String>,
    /// Those whose symbols have the same names.
    pub functions: BTreeSet<&'a str>,
}

/// What a brace or a parenthesis opens.
enum Scope {
    /// With its `::`; empty for one without a name.
    Namespace(String),
    ExternC,
    Other,
}

pub fn declared<'a>(tokens: &[Token<'a>], is_cxx: bool) -> Declared<'a> {
    let mut declared = Declared::default();
    let mut scopes: Vec<Scope> = Vec::new();
    let mut start = 0;
    for (at, token) in tokens.iter().enumerate() {
        let head = &tokens[start..at];
        let is_outermost = !matches!(scopes.last(), Some(Scope::Other));
        let has = |word| head.iter().any(|token| token.text == word);
        let is_number =
            |next: &Token| next.text.starts_with(|c: char| c.is_ascii_digit() || c == '-');
        let starts_value = matches!(token.text, "=" | "{")
            || token.text == "(" && tokens.get(at + 1).is_some_and(is_number);
        if is_outermost && starts_value && !has("template") && !has("(") {
            let is_constant = has("constexpr") || is_cxx && has("const");
            let name = head.last().filter(|name| is_constant && name.kind == Kind::Word);
            declared.constants.extend(name.map(|name| qualified(&scopes, name.text)));
        }
        if is_outermost && token.text == "(" && !has("typedef") && !has("static") {
            let is_c =
                !is_cxx || has("\"C\"") || scopes.iter().any(|it| matches!(it, Scope::ExternC));
            let is_global = qualified(&scopes, "").is_empty();
            declared.functions.extend(function_name(tokens, at).filter(|_| is_c && is_global));
        }
        match token.text {
            "{" if is_outermost => scopes.push(opened_by(head)),
            // The name of a function that returns a pointer to another lies within this.
            "(" if is_outermost && tokens.get(at + 1).is_some_and(|next| next.text == "*") => {
                scopes.push(Scope::Namespace(String::new()))
            }
            "{" | "(" => scopes.push(Scope::Other),
            "}" | ")" => _ = scopes.pop(),
            _ => {}
        }
        if matches!(token.text, ";" | "{" | "}") {
            start = at + 1;
        }
    }
    declared
}

fn opened_by(head: &[Token]) -> Scope {
    match head.iter().position(|token| token.text == "namespace") {
        Some(keyword) => {
            let name = head[keyword + 1..].iter().take_while(|it| it.text != "__attribute__");
            let words = name.filter(|token| token.kind == Kind::Word && token.text != "inline");
            Scope::Namespace(words.flat_map(|word| [word.text, "::"]).collect())
        }
        None => match head.last().map(|token| token.text) {
            Some("\"C\"") => Scope::ExternC,
            Some("\"C++\"") => Scope::Namespace(String::new()),
            _ => Scope::Other,
        },
    }
}

fn qualified(scopes: &[Scope], name: &str) -> String {
    let prefixes = scopes.iter().filter_map(|scope| match scope {
        Scope::Namespace(prefix) => Some(prefix.as_str()),
        _ => None,
    });
    prefixes.chain([name]).collect()
}

/// The parenthesis at `open` follows it, as in `f(int)`, or holds it, as in `(f)(int)`.
fn function_name<'a>(tokens: &[Token<'a>], open: usize) -> Option<&'a str> {
    let text = |at: usize| tokens.get(at).map(|token| token.text);
    let name = match (text(open + 1)?, text(open + 2)?, text(open + 3)) {
        ("*", ..) => return None,
        (_, ")", Some("(")) => &tokens[open + 1],
        _ => tokens.get(open.checked_sub(1)?)?,
    };
    let is_keyword = name.text.starts_with("__")
        || ["asm", "_Static_assert", "static_assert", "noexcept", "throw"].contains(&name.text);
    (name.kind == Kind::Word && !is_keyword).then_some(name.text)
}

/// The words between `class`, `struct`, `union` or `namespace` and the body or the bases.
pub fn heads<'a>(tokens: &[Token<'a>]) -> impl Iterator<Item = &'a str> {
    let is_keyword =
        |token: &Token| ["class", "struct", "union", "namespace"].contains(&token.text);
    let keywords = tokens.iter().enumerate().filter(move |(_, token)| is_keyword(token));
    keywords.flat_map(|(at, _)| {
        let rest = &tokens[at + 1..];
        let end = rest.iter().position(|token| ["{", ";", ":", "*", "&"].contains(&token.text));
        let end = end.filter(|&end| ["{", ":"].contains(&rest[end].text));
        rest[..end.unwrap_or(0)].iter().map(|token| token.text)
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::ile::scanner::c_tokens::tokens;

    #[test]
    fn names_are_found_in_their_namespaces_and_not_in_bodies() {
        let text = "namespace a::b { constexpr int x = 1; inline namespace v { const long y{2}; constexpr int w(3); } int cxx(); }
            extern \"C\" { int f(int z = 3); int (g)(void); typedef int t(int); int (*p)(int); int (*h(int))(long); }
            struct s { static const int inner = 4; void method(); };
            inline int body() { const int local = call(5); return local; }";
        let found = declared(&tokens(text), true);
        assert_eq!(Vec::from_iter(found.constants), ["a::b::v::w", "a::b::v::y", "a::b::x"]);
        assert_eq!(Vec::from_iter(found.functions), ["f", "g", "h"]);
    }

    proptest! {
        #![proptest_config(crate::seeded(1024))]

        #[test]
        fn a_function_is_a_word_of_the_text(text in "(namespace |const |f |\"C\"|[(){};=*]){0,16}") {
            let all = tokens(&text);
            prop_assert!(declared(&all, true).functions.iter().all(|name| text.contains(name)));
        }
    }
}
