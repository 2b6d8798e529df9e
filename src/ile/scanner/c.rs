//! Scans a C or C++ module that is left to the host. Macros are not expanded, and of the
//! conditions only `#if 0` counts.

use std::collections::BTreeMap;

use super::c_tokens::{Kind, Token, after_group, tokens, without_trigraphs};
use super::{Exported, Reader, SourceScan};
use crate::base::diagnostic::Result;
use crate::ile::Language;

/// Followed by `(`, and yet no procedure's name.
const OPERATORS: [&str; 6] =
    ["__attribute__", "__declspec", "__align", "_Pragma", "decimal", "_Decimal"];

pub(super) fn read(reader: &mut Reader) -> Result<()> {
    let is_cxx = reader.unit.language == Language::Cxx;
    let mut mapped = BTreeMap::new();
    reader.walk(|scan, text| {
        let content = without_trigraphs(&text.content);
        let mut code = Vec::new();
        let mut named = Vec::new();
        let mut dead = 0_usize;
        for token in tokens(&content) {
            if token.kind != Kind::Directive {
                code.extend((dead == 0).then_some(token));
                continue;
            }
            match token.words().iter().map(|word| word.unquoted()).collect::<Vec<_>>()[..] {
                ["if", "0"] => dead += 1,
                ["if" | "ifdef" | "ifndef", ..] if dead > 0 => dead += 1,
                ["endif", ..] => dead = dead.saturating_sub(1),
                ["else" | "elif", ..] if dead == 1 => dead = 0,
                _ if dead > 0 => {}
                ["pragma", "map", "(", name, .., external, ")"] => {
                    _ = mapped.insert(name.to_owned(), external.to_owned())
                }
                _ => named.extend(token.included().map(|(name, _)| name.to_owned())),
            }
        }
        read_declarations(&code, !is_cxx, scan);
        named
    })?;
    let scan = &mut reader.scan;
    let external = |name: String| mapped.get(&name).cloned().unwrap_or(name);
    scan.exports.remove("main");
    let exports = std::mem::take(&mut scan.exports);
    scan.exports = exports.into_iter().map(|(name, kind)| (external(name), kind)).collect();
    scan.imports = std::mem::take(&mut scan.imports).into_iter().map(external).collect();
    Ok(())
}

/// Only names with C linkage can be known; `has_c_linkage` is that of the scope.
fn read_declarations(code: &[Token], has_c_linkage: bool, scan: &mut SourceScan) {
    // `head` is the declaration so far, each group standing as its opening bracket.
    let mut at = 0;
    let mut head: Vec<&Token> = Vec::new();
    let mut old_style = None;
    let mut linkage_ends = 0;
    while let Some(token) = code.get(at) {
        let has = |word: &str| head.iter().any(|token| token.text == word);
        let is_public = (has_c_linkage || has("\"C\"") || at < linkage_ends)
            && !has("static")
            && !has("typedef");
        let mut next =
            if ["(", "{", "["].contains(&token.text) { after_group(code, at) } else { at + 1 };
        let procedure = head.windows(2).find(|pair| {
            pair[1].text == "(" && pair[0].kind == Kind::Word && !OPERATORS.contains(&pair[0].text)
        });
        let procedure = procedure.map(|pair| pair[0].text).filter(|_| !has("="));
        if token.text == "{" {
            let used = code[at..next].iter().filter(|token| token.kind == Kind::Word);
            scan.imports.extend(
                used.filter(|token| !token.text.starts_with(|c: char| c.is_ascii_digit()))
                    .map(|token| token.text.to_owned()),
            );
        }
        match token.text {
            "{" if head.last().is_some_and(|last| last.text == "\"C\"") => {
                // The declarations in `extern "C" { }` are read, not stepped over.
                linkage_ends = linkage_ends.max(next);
                next = at + 1;
                head.clear();
            }
            "{" if procedure.is_some() || head.is_empty() || has("namespace") => {
                let name = if head.is_empty() {
                    old_style.take()
                } else {
                    procedure.filter(|_| is_public && !has("inline"))
                };
                scan.exports.extend(name.map(|name| (name.to_owned(), Exported::Procedure)));
                head.clear();
                old_style = None;
            }
            ";" if procedure.is_some() => {
                // In the old style, the parameters are declared between `)` and `{`.
                old_style = procedure
                    .filter(|_| is_public && head.last().is_some_and(|last| last.text != "("));
                head.clear();
            }
            ";" | "}" => {
                if is_public && old_style.is_none() && (!has("extern") || has("=")) {
                    scan.exports
                        .extend(variables(&head).map(|name| (name.to_owned(), Exported::Data)));
                }
                head.clear();
            }
            // No declaration is this long, and each token would be looked at again.
            _ if head.len() > 1000 => head.clear(),
            _ => head.push(token),
        }
        at = next;
    }
}

fn variables<'a>(head: &[&Token<'a>]) -> impl Iterator<Item = &'a str> {
    head.split(|token| token.text == ",").enumerate().filter_map(|(place, declarator)| {
        let end = declarator.iter().position(|token| ["=", "["].contains(&token.text));
        match &declarator[..end.unwrap_or(declarator.len())] {
            [.., before, _] if ["struct", "union", "enum", "class"].contains(&before.text) => None,
            [_] if place == 0 => None,
            [.., name] => (name.kind == Kind::Word).then_some(name.text),
            [] => None,
        }
    })
}

#[cfg(test)]
mod tests {
    use crate::ile::Language;
    use crate::ile::scanner::tests::{names, scan};

    #[test]
    fn only_live_definitions_with_external_linkage_are_exports() {
        let source = "#pragma map(add, \"ADD\")\nint count = 1; extern int other; int declared(void);\n\
            static int hidden(void) { return 0; }\nint add(int a) { return a; }\n\
            #if 0\nint dead(void) {}\n#endif";
        assert_eq!(names(scan(Language::C, source).exports.keys()), ["ADD", "count"]);
    }

    #[test]
    fn cxx_exports_only_what_has_c_linkage() {
        let source = "int mangled() {} extern \"C\" { int plain() {} } int later() {}";
        assert_eq!(names(scan(Language::Cxx, source).exports.keys()), ["plain"]);
    }
}
