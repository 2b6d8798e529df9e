//! The outline of an RPG module: the external names that its declarations give.

use std::collections::{BTreeMap, BTreeSet};

use super::{Exported, Reader, rpg_statements};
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
    let scan = &mut reader.scan;

    let option = |keyword| {
        arguments(&all.options, keyword)
            .map(|tokens| tokens.iter().filter_map(Token::text).collect::<Vec<_>>())
    };
    let main = option("MAIN").and_then(|names| Some(names.first()?.to_uppercase()));
    scan.exports_own_name = main.is_none() && option("NOMAIN").is_none();
    scan.storage_model = option("STGMDL").and_then(|values| Some(values.first()?.to_uppercase()));
    for keyword in PROGRAM_KEYWORDS {
        let values = option(keyword).map(|values| {
            values.into_iter().map(|value| Item::word(value.to_uppercase())).collect::<Vec<_>>()
        });
        scan.for_program.extend(values.map(|values| Parameter::new(keyword, values)));
    }
    for at in (0..all.options.len()).filter(|&at| all.options[at].is("BNDDIR")) {
        let names = arguments(&all.options[at..], "BNDDIR")
            .unwrap_or_default()
            .iter()
            .filter_map(Token::text);
        scan.binding_directories
            .extend(names.filter_map(|name| Some(name.rsplit('/').next()?.to_uppercase())));
    }

    for Procedure { declared, interface } in &all.procedures {
        let upper = declared.name.to_uppercase();
        if arguments(declared.keywords, "EXPORT").is_some() || main.as_ref() == Some(&upper) {
            let by_interface = interface.as_ref().and_then(|interface| {
                let name = if interface.name.eq_ignore_ascii_case("*n") {
                    declared.name
                } else {
                    interface.name
                };
                all.external(&Declared { name, keywords: interface.keywords }, "EXTPROC")
            });
            let by_prototype =
                all.prototypes.get(&upper).and_then(|prototype| all.external(prototype, "EXTPROC"));
            scan.exports
                .insert(by_prototype.or(by_interface).unwrap_or(upper), Exported::Procedure);
        }
    }
    for data in &all.data {
        let name = |keyword| {
            arguments(data.keywords, keyword)
                .map(|_| all.external(data, keyword).unwrap_or(data.name.to_uppercase()))
        };
        scan.exports.extend(name("EXPORT").map(|name| (name, Exported::Data)));
        scan.imports.extend(name("IMPORT"));
    }
    let own: BTreeSet<_> =
        all.procedures.iter().map(|procedure| procedure.declared.name.to_uppercase()).collect();
    for (upper, prototype) in &all.prototypes {
        if all.used.contains(upper)
            && !own.contains(upper)
            && arguments(prototype.keywords, "EXTPGM").is_none()
        {
            scan.imports.insert(all.external(prototype, "EXTPROC").unwrap_or(upper.clone()));
        }
    }
    for statement in statements
        .iter()
        .filter(|statement| statement.iter().any(|token| token.is("CALLB") || token.is("%PADDR")))
    {
        let named = statement.iter().filter_map(|token| match token {
            Token::Word(name) => all.constants.get(&name.to_uppercase()).copied(),
            other => other.text(),
        });
        scan.imports.extend(named.map(String::from));
    }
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
                    let value = declared
                        .keywords
                        .iter()
                        .find(|token| matches!(token, Token::Literal(_)))
                        .and_then(Token::text);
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
