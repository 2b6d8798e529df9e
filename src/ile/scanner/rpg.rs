//! Scans an RPG module for the external names that its declarations give.

use std::collections::{BTreeMap, BTreeSet};

use super::{Exported, Reader, SourceScan, rpg_statements};
use crate::base::diagnostic::Result;
use crate::ile::cl::{Item, Parameter};

/// CRTRPGMOD refuses these in a source.
const PROGRAM_KEYWORDS: [&str; 3] = ["DFTACTGRP", "ACTGRP", "USRPRF"];

#[derive(Clone, PartialEq, Eq)]
enum Token {
    Word(String),
    Literal(String),
    Open,
    Close,
}

/// A declaration's name as it is spelled, and its keywords.
struct Declared<'a> {
    name: &'a str,
    keywords: &'a [Token],
}

struct Procedure<'a> {
    declared: Declared<'a>,
    interface: Option<Declared<'a>>,
}

#[derive(Default)]
struct Declarations<'a> {
    options: Vec<Token>,
    constants: BTreeMap<String, &'a str>,
    prototypes: BTreeMap<String, Declared<'a>>,
    procedures: Vec<Procedure<'a>>,
    data: Vec<Declared<'a>>,
    /// All words but the names that are being declared, in capitals.
    used: BTreeSet<String>,
}

pub(super) fn read(reader: &mut Reader) -> Result<()> {
    let statements: Vec<_> =
        rpg_statements::read(reader)?.iter().map(|statement| tokens(statement)).collect();
    let all = Declarations::of(&statements);
    all.add_options(&mut reader.scan);
    all.add_exports(&mut reader.scan);
    all.add_imports(&statements, &mut reader.scan);
    Ok(())
}

impl<'a> Declarations<'a> {
    fn of(statements: &'a [Vec<Token>]) -> Self {
        let mut all = Self::default();
        let mut is_global = true;
        for statement in statements {
            let [Token::Word(first), rest @ ..] = &statement[..] else { continue };
            let declared = Declared {
                name: rest.first().and_then(Token::text).unwrap_or_default(),
                keywords: rest.get(1..).unwrap_or_default(),
            };
            // As in OVERLOAD(a : b) and INZ(%PADDR(a)).
            all.used
                .extend(declared.keywords.iter().filter_map(Token::text).map(str::to_uppercase));
            match first.to_ascii_lowercase().as_str() {
                "ctl-opt" => all.options.extend_from_slice(rest),
                "dcl-pr" => {
                    _ = all.prototypes.entry(declared.name.to_uppercase()).or_insert(declared)
                }
                "dcl-c" => {
                    let literal =
                        declared.keywords.iter().find(|token| matches!(token, Token::Literal(_)));
                    let value = literal.and_then(Token::text);
                    all.constants.extend(value.map(|value| (declared.name.to_uppercase(), value)));
                }
                "dcl-proc" => {
                    all.procedures.push(Procedure { declared, interface: None });
                    is_global = false;
                }
                "dcl-pi" => {
                    if let Some(procedure) = all.procedures.last_mut() {
                        procedure.interface = Some(declared);
                    }
                }
                "dcl-s" | "dcl-ds" if is_global => all.data.push(declared),
                "end-pr" | "end-pi" | "end-proc" => {}
                _ => {
                    all.used.extend(statement.iter().filter_map(Token::text).map(str::to_uppercase))
                }
            }
        }
        all
    }

    /// The values of a control option, in capitals.
    fn option(&self, keyword: &str) -> Option<impl Iterator<Item = String>> {
        Some(
            arguments(&self.options, keyword)?
                .iter()
                .filter_map(Token::text)
                .map(str::to_uppercase),
        )
    }

    fn main_procedure(&self) -> Option<String> {
        self.option("MAIN")?.next()
    }

    fn add_options(&self, scan: &mut SourceScan) {
        scan.has_no_entry = self.option("NOMAIN").is_some();
        scan.exports_own_name = self.main_procedure().is_none() && !scan.has_no_entry;
        scan.storage_model = self.option("STGMDL").and_then(|mut values| values.next());
        for keyword in PROGRAM_KEYWORDS {
            let values = self.option(keyword);
            scan.for_program
                .extend(values.map(|values| Parameter::new(keyword, values.map(Item::word))));
        }
        // Unlike the others, BNDDIR may come several times.
        for at in (0..self.options.len()).filter(|&at| self.options[at].is("BNDDIR")) {
            let values = arguments(&self.options[at..], "BNDDIR").unwrap_or_default();
            let names = values.iter().filter_map(|value| value.text()?.rsplit('/').next());
            scan.binding_directories.extend(names.map(str::to_uppercase));
        }
    }

    fn add_exports(&self, scan: &mut SourceScan) {
        let main = self.main_procedure();
        for Procedure { declared, interface } in &self.procedures {
            let upper = declared.name.to_uppercase();
            if arguments(declared.keywords, "EXPORT").is_some() || main.as_ref() == Some(&upper) {
                let by_interface = interface.as_ref().and_then(|&Declared { name, keywords }| {
                    let name = if name.eq_ignore_ascii_case("*n") { declared.name } else { name };
                    self.external(&Declared { name, keywords }, "EXTPROC")
                });
                let prototype = self.prototypes.get(&upper);
                let by_prototype = prototype.and_then(|found| self.external(found, "EXTPROC"));
                let name = by_prototype.or(by_interface).unwrap_or(upper);
                scan.exports.insert(name, Exported::Procedure);
            }
        }
        scan.exports.extend(self.data_with("EXPORT").map(|name| (name, Exported::Data)));
    }

    fn add_imports(&self, statements: &[Vec<Token>], scan: &mut SourceScan) {
        scan.imports.extend(self.data_with("IMPORT"));
        let own: BTreeSet<_> =
            self.procedures.iter().map(|own| own.declared.name.to_uppercase()).collect();
        for (upper, prototype) in &self.prototypes {
            let is_program = arguments(prototype.keywords, "EXTPGM").is_some();
            if self.used.contains(upper) && !own.contains(upper) && !is_program {
                scan.imports.insert(self.external(prototype, "EXTPROC").unwrap_or(upper.clone()));
            }
        }
        // These name a procedure by a literal or a constant, with no prototype.
        let is_call = |token: &Token| token.is("CALLB") || token.is("%PADDR");
        let calls = statements.iter().filter(|statement| statement.iter().any(is_call));
        let named = calls.flatten().filter_map(|token| match token {
            Token::Word(name) => self.constants.get(&name.to_uppercase()).copied(),
            other => other.text(),
        });
        scan.imports.extend(named.map(String::from));
    }

    /// The external names of the global data that has EXPORT, or IMPORT.
    fn data_with(&self, keyword: &str) -> impl Iterator<Item = String> {
        let found = self.data.iter().filter(|data| arguments(data.keywords, keyword).is_some());
        found.map(|data| self.external(data, keyword).unwrap_or(data.name.to_uppercase()))
    }

    /// The name that EXTPROC, EXPORT or IMPORT states, if it does.
    fn external(&self, declared: &Declared, keyword: &str) -> Option<String> {
        let value = |token: &Token| match token {
            Token::Word(_) if token.is("*DCLCASE") => Some(declared.name.to_owned()),
            Token::Word(name) => {
                self.constants.get(&name.to_uppercase()).map(|&value| value.to_owned())
            }
            other => other.text().map(String::from),
        };
        match arguments(declared.keywords, keyword)? {
            [java, class, method] if java.is("*JAVA") => {
                Some(format!("Java_{}_{}", value(class)?.replace('.', "/"), value(method)?))
            }
            // *CL, *CWIDEN or *CNOWIDEN may come first.
            arguments => value(arguments.last()?),
        }
    }
}

impl Token {
    fn text(&self) -> Option<&str> {
        if let Self::Word(text) | Self::Literal(text) = self { Some(text) } else { None }
    }

    fn is(&self, word: &str) -> bool {
        matches!(self, Self::Word(own) if own.eq_ignore_ascii_case(word))
    }
}

/// Empty for a keyword without parentheses. A word that is another keyword's argument does not count.
fn arguments<'a>(keywords: &'a [Token], keyword: &str) -> Option<&'a [Token]> {
    let mut depth = 0;
    let is_it = |token: &Token| {
        depth += i32::from(*token == Token::Open) - i32::from(*token == Token::Close);
        depth == 0 && token.is(keyword)
    };
    match &keywords[keywords.iter().position(is_it)? + 1..] {
        [Token::Open, rest @ ..] => rest.split(|token| *token == Token::Close).next(),
        _ => Some(&[]),
    }
}

fn tokens(statement: &str) -> Vec<Token> {
    let is_letter = |c: char| c.is_alphanumeric() || "_$#@§£".contains(c);
    let mut tokens = Vec::new();
    let mut chars = statement.chars().peekable();
    while let Some(c) = chars.next() {
        let mut text = String::new();
        match c {
            '(' => tokens.push(Token::Open),
            ')' => tokens.push(Token::Close),
            '\'' => {
                while let Some(c) =
                    chars.next().filter(|&c| c != '\'' || chars.next_if_eq(&'\'').is_some())
                {
                    text.push(c);
                }
                tokens.push(Token::Literal(text));
            }
            // After an operand, `*` multiplies.
            '*' if tokens.len() > 1
                && tokens.last() != Some(&Token::Open)
                && !statement.to_ascii_lowercase().trim_start().starts_with("dcl-") => {}
            _ if is_letter(c) || c == '*' || c == '%' => {
                text.push(c);
                let has_hyphen = |text: &str| {
                    tokens.is_empty()
                        && ["dcl", "end", "ctl"].contains(&text.to_ascii_lowercase().as_str())
                };
                while let Some(c) =
                    chars.next_if(|&c| is_letter(c) || c == '-' && has_hyphen(&text))
                {
                    text.push(c);
                }
                tokens.push(Token::Word(text));
            }
            _ => {}
        }
    }
    tokens
}

#[cfg(test)]
mod tests {
    use crate::ile::Language;
    use crate::ile::scanner::tests::{names, scan};

    #[test]
    fn external_names_are_in_capitals_unless_a_keyword_spells_them() {
        let source = "**free\nctl-opt nomain bnddir('LIB/one') bnddir('two');\n\
            dcl-pr round extproc('roundTo'); end-pr;\ndcl-pr unused; end-pr;\n\
            dcl-s rate int(10) export;\ndcl-s limit int(10) import;\n\
            dcl-proc plain export; round(); end-proc;\n\
            dcl-proc Mixed export; dcl-pi *n extproc(*dclcase); end-pi; end-proc;";
        let found = scan(Language::Rpg, source);
        assert_eq!(names(found.exports.keys()), ["Mixed", "PLAIN", "RATE"]);
        assert_eq!(names(&found.imports), ["LIMIT", "roundTo"]);
        assert_eq!(found.binding_directories, ["ONE", "TWO"]);
        assert!(!found.exports_own_name);
    }
}
