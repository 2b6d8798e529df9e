//! IBM's pragmas. One that cannot be honoured becomes an error of the preprocessor's, so that it
//! counts only where the conditions around it hold.

use std::collections::{BTreeMap, BTreeSet};

use super::{ENUM_SIZE, Edits};
use crate::ile::scanner::c_tokens::{Kind, Token, after_group, tokens};
use crate::manifest::{EnumSize, Word};

/// They shape listings, messages or optimization, or choose among things that Linux has one of.
/// The pragmas for columns have had their effect by now.
const HARMLESS: [&str; 22] = [
    "argopt",
    "checkout",
    "comment",
    "define",
    "disjoint",
    "do_not_instantiate",
    "hashome",
    "implementation",
    "info",
    "ishome",
    "isolated_call",
    "margins",
    "namemangling",
    "namemanglingrule",
    "noargv0",
    "nomargins",
    "nosequence",
    "nosigtrunc",
    "page",
    "pagesize",
    "sequence",
    "title",
];
const HANDLERS: &str = "Linux has no ILE exception handlers";
const IMPOSSIBLE: [(&str, &str); 13] = [
    ("argument", "it passes arguments in IBM i's own way"),
    ("cancel_handler", HANDLERS),
    ("chars", "it must come before all code and directives of the module's own source"),
    ("convert", "native strings are UTF-8"),
    ("datamodel", "a pointer has 8 bytes here, not 16"),
    ("descriptor", "Linux has no operational descriptors"),
    ("disable_handler", HANDLERS),
    ("exception_handler", HANDLERS),
    ("linkage", "it calls a program, or a built-in, of IBM i"),
    ("mapinc", "it reads the description of a file on IBM i"),
    ("pointer", "Linux has no system pointers"),
    ("priority", "GCC and Clang order static objects by an attribute on each"),
    ("strings", "string literals are read-only in ELF files"),
];
/// The attribute for each size.
const ENUM_SIZES: [(&str, &str); 9] = [
    ("1", "__attribute__((__mode__(__QI__)))"),
    ("2", "__attribute__((__mode__(__HI__)))"),
    ("4", "__attribute__((__mode__(__SI__)))"),
    ("8", "__attribute__((__mode__(__DI__)))"),
    ("int", "__attribute__((__mode__(__SI__)))"),
    ("small", "__attribute__((__packed__))"),
    ("system_default", "__attribute__((__packed__))"),
    ("user_default", "__bindery_enum_option"),
    ("pop", ""),
];

/// What the pragmas of one module ask of more than their own line.
#[derive(Default)]
pub struct Pragmas {
    /// By procedure: whether to inline it.
    pub inlining: BTreeMap<String, bool>,
    pub mapped: BTreeSet<String>,
    /// What the last pragma wants said before the code around it.
    early: String,
    pub chars: Option<&'static str>,
    pub sizes_enums: bool,
}

/// The name of the header that `#pragma enum(size)` becomes: it takes several lines.
fn enum_header(size: &str) -> String {
    format!("+enum-{size}.h")
}

/// Each with its text.
pub fn enum_headers() -> impl Iterator<Item = (String, String)> {
    ENUM_SIZES.iter().map(|&(size, attribute)| {
        let text = match size {
            "pop" => format!("#pragma pop_macro(\"{ENUM_SIZE}\")\n"),
            _ => format!("#pragma push_macro(\"{ENUM_SIZE}\")\n#undef {ENUM_SIZE}\n#define {ENUM_SIZE} {attribute}\n"),
        };
        (enum_header(size), text)
    })
}

/// For the command line: the size of enumerations where no pragma says otherwise.
pub fn enum_macros(size: Option<EnumSize>) -> [String; 2] {
    let attribute = ENUM_SIZES
        .iter()
        .find(|&&(known, _)| Some(known) == size.map(Word::word))
        .map_or("", |(_, attribute)| attribute);
    [format!("{ENUM_SIZE}_option={attribute}"), format!("{ENUM_SIZE}={ENUM_SIZE}_option")]
}

impl Pragmas {
    /// `is_source` tells the module's own source from a header.
    pub fn rewrite(&mut self, all: &[Token], is_source: bool, edits: &mut Edits) {
        let mut is_at_start = is_source;
        // For each open condition, where its first code is.
        let mut first_code = vec![None];
        for (at, token) in all.iter().enumerate() {
            let words = if token.kind == Kind::Directive { token.words() } else { Vec::new() };
            match words.first().map(|word| word.text) {
                Some("if" | "ifdef" | "ifndef") => first_code.push(None),
                Some("endif") if first_code.len() > 1 => _ = first_code.pop(),
                Some("else" | "elif") => _ = first_code.last_mut().map(Option::take),
                None if token.kind != Kind::Directive => {
                    _ = first_code.last_mut().map(|first| first.get_or_insert(token.span.start))
                }
                _ => {}
            }
            match &words[..] {
                [pragma, rest @ ..] if pragma.text == "pragma" => {
                    if let Some(new) = self.translate(rest, is_at_start, true) {
                        edits.replace(token.span.clone(), new);
                    }
                }
                [line, ..] if line.text == "line" => {}
                [define, rest @ ..] if define.text == "define" => {
                    (0..rest.len()).for_each(|at| self.rewrite_operator(&rest[at..], edits));
                    edits.insert(token.span.end, &std::mem::take(&mut self.early));
                    is_at_start = false;
                }
                _ => {
                    self.rewrite_operator(&all[at..], edits);
                    is_at_start = false;
                }
            }
            let place = first_code.last().copied().flatten().unwrap_or(token.span.start);
            edits.insert(place, &std::mem::take(&mut self.early));
        }
    }

    fn rewrite_operator(&mut self, from: &[Token], edits: &mut Edits) {
        if let [operator, _, literal, close, ..] = from
            && operator.text == "_Pragma"
            && literal.kind == Kind::Literal
        {
            let quoted = literal.text.get(1..literal.text.len() - 1).unwrap_or_default();
            let text = quoted.replace("\\\"", "\"");
            if let Some(new) = self.translate(&tokens(&text), false, false) {
                edits.replace(operator.span.start..close.span.end, new);
            }
        }
    }

    /// One line may hold several pragmas. `None` if the first is not IBM's, and so is left alone.
    fn translate(
        &mut self,
        mut words: &[Token],
        is_at_start: bool,
        is_line: bool,
    ) -> Option<String> {
        let mut new = None::<String>;
        while let [name, rest @ ..] = words {
            let has_arguments = rest.first().is_some_and(|open| open.text == "(");
            let length = if has_arguments { after_group(rest, 0) } else { 0 };
            let arguments: Vec<_> = rest[..length]
                .iter()
                .filter(|word| word.kind != Kind::Mark)
                .map(Token::unquoted)
                .collect();
            words = &rest[length..];
            let is_alone = is_line && new.is_none() && words.is_empty();
            match self.translate_one(name.text, &arguments, is_at_start, is_alone) {
                Some(text) => new.get_or_insert_default().push_str(&text),
                None if new.is_none() => return None,
                None if name.kind == Kind::Word && length > 0 => new
                    .get_or_insert_default()
                    .push_str(&refusal(name.text, "IBM's compiler has no such pragma")),
                None => {}
            }
        }
        new
    }

    fn translate_one(
        &mut self,
        name: &str,
        arguments: &[&str],
        is_at_start: bool,
        is_alone: bool,
    ) -> Option<String> {
        let lower: Vec<_> = arguments.iter().map(|word| word.to_ascii_lowercase()).collect();
        let is_identifier =
            |word: &str| word.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '$');
        let lower: Vec<_> = lower.iter().map(String::as_str).collect();
        Some(match (name, &lower[..]) {
            _ if HARMLESS.contains(&name) => String::new(),
            ("strings", ["readonly"])
            | ("datamodel", ["llp64" | "pop"])
            | ("convert", ["0" | "1208"])
            | ("argument", [_, "nowiden"]) => String::new(),
            ("chars", [sign @ ("signed" | "unsigned")]) if is_at_start => {
                self.chars = Some(if *sign == "signed" { "signed" } else { "unsigned" });
                String::new()
            }
            ("inline" | "noinline", [_]) => {
                self.inlining.entry(arguments[0].to_owned()).or_insert(name == "inline");
                String::new()
            }
            // IBM's settings are a stack.
            ("pack", [] | ["pop" | "reset"]) => operator("pack(pop)"),
            ("pack", ["default"]) => operator("pack(push)") + &operator("pack()"),
            ("pack", ["system" | "natural"]) => operator("pack(push, 16)"),
            ("pack", [size]) if *size != "push" => operator(&format!("pack(push, {size})")),
            // Clang does not rename what has been used or defined already.
            ("map", [_, _]) if is_identifier(arguments[1]) => {
                self.mapped.insert(arguments[0].to_owned());
                self.early +=
                    &operator(&format!("redefine_extname {} {}", arguments[0], arguments[1]));
                String::new()
            }
            ("map", _) => {
                refusal(name, "only a plain name can be mapped, and only to an identifier")
            }
            ("enum", [size]) if is_alone && ENUM_SIZES.iter().any(|(known, _)| known == size) => {
                self.sizes_enums = true;
                format!("#include \"{}\"", enum_header(size))
            }
            ("enum", _) => refusal(
                name,
                "it must be a #pragma line of its own, for 1, 2, 4, 8, int, small or pop",
            ),
            ("inline" | "noinline", _) => refusal(name, "it must name one procedure"),
            _ => refusal(name, IMPOSSIBLE.iter().find(|(known, _)| *known == name)?.1),
        })
    }
}

fn operator(pragma: &str) -> String {
    format!("_Pragma(\"{}\") ", pragma.replace('"', "\\\""))
}

pub(super) fn error(message: &str) -> String {
    operator(&format!("GCC error \"{message}\""))
}

fn refusal(name: &str, why: &str) -> String {
    error(&format!(
        "#pragma {name} cannot be honoured: {why}; guard it with #ifdef __OS400__, or set host = true"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rewritten(source: &str) -> String {
        let mut edits = Edits::default();
        Pragmas::default().rewrite(&tokens(source), true, &mut edits);
        edits.apply(source).trim().to_owned()
    }

    #[test]
    fn ibms_pragmas_are_translated_dropped_or_refused_and_others_stay() {
        assert_eq!(rewritten("#pragma pack(2)\n"), "_Pragma(\"pack(push, 2)\")");
        assert_eq!(rewritten("#pragma title(\"T\")\n"), "");
        assert!(rewritten("#pragma pointer(p, SYSPTR)\n").contains("Linux has no system pointers"));
        assert_eq!(rewritten("#pragma once\n"), "#pragma once");
    }

    #[test]
    fn chars_counts_only_before_all_code() {
        assert_eq!(rewritten("#pragma chars(signed)\nint a;"), "int a;");
        assert!(rewritten("int a;\n#pragma chars(signed)\n").contains("must come before all code"));
    }
}
