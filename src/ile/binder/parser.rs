//! Parses the three statements of the binder language.

use std::iter::Peekable;

use super::blocks::{Blocks, Start};
use super::message::{Log, Message};
use super::signature::{self, Signature};
use super::syntax::{BinderSource, Export, SHARING_COMMENT};
use super::wildcard::Wildcard;
use crate::base::diagnostic::Diagnostic;
use crate::base::text::{self, Span, Text};
use crate::base::wording;
use crate::ile::cl::lexer::{Kind, Lexer, Token};

const MAX_NAME_BYTES: usize = 16_384;
/// No statement needs more, even one with many wildcards.
const MAX_STATEMENT_TOKENS: usize = 256;

const COMMANDS: [&str; 3] = ["STRPGMEXP", "EXPORT", "ENDPGMEXP"];

/// Why a statement cannot be used, and where.
type Fault = (Span, Diagnostic);
type Result<T> = std::result::Result<T, Fault>;

struct Statement {
    tokens: Vec<Token>,
    comments: Vec<String>,
    /// From its first token or comment to the end of its line.
    extent: Span,
}

/// The tokens of one parameter's value.
#[derive(Clone)]
struct Argument<'a> {
    tokens: &'a [Token],
    span: Span,
}

/// `None` if there is an error among the messages that it adds to `report`.
pub fn parse(text: &Text, report: &mut Vec<Diagnostic>) -> Option<BinderSource> {
    let mut log = Log::new(text, report);
    let mut blocks = Blocks::default();
    let mut shares_variables = false;
    let mut tokens = Lexer::new(&text.content).peekable();
    while tokens.peek().is_some() && !log.is_full() && !blocks.is_over_limit() {
        let statement = next_statement(&mut tokens, text);
        let is_sharing = |comment: &String| comment.trim().eq_ignore_ascii_case(SHARING_COMMENT);
        shares_variables |= statement.comments.iter().any(is_sharing);
        if let Err((span, fault)) = read_statement(&statement, &mut blocks, &mut log) {
            log.add(&span, fault);
        }
    }
    blocks.finish(&mut log).map(|source| BinderSource { shares_variables, ..source })
}

/// For a file whose messages are not the point: only its first error is told.
pub fn parse_quietly(text: &Text) -> std::result::Result<BinderSource, Diagnostic> {
    let mut report = Vec::new();
    let source = parse(text, &mut report);
    source.ok_or_else(|| {
        report
            .into_iter()
            .find(Diagnostic::is_error)
            .unwrap_or_else(|| Message::Syntax.with(&text.name))
    })
}

fn next_statement(tokens: &mut Peekable<Lexer>, text: &Text) -> Statement {
    let start = tokens.peek().map_or(0, |token| token.span.start);
    let mut statement =
        Statement { tokens: Vec::new(), comments: Vec::new(), extent: start..start };
    // A comment or a stray `+` can carry a finished statement over to the line of the next one.
    let starts_another = |last: &Token, token: &Token| {
        matches!(&token.kind, Kind::Word(word) if COMMANDS.contains(&word.as_str()))
            && last.kind != Kind::Open
            && text.line_of(last.span.end) < text.line_of(token.span.start)
    };
    while let Some(token) = tokens
        .next_if(|token| !statement.tokens.last().is_some_and(|last| starts_another(last, token)))
    {
        statement.extent.end = token.span.end;
        match token.kind {
            Kind::EndOfLine => break,
            Kind::Comment(comment) => statement.comments.push(comment),
            _ if statement.tokens.len() > MAX_STATEMENT_TOKENS => {}
            _ => statement.tokens.push(token),
        }
    }
    statement
}

fn read_statement(statement: &Statement, blocks: &mut Blocks, log: &mut Log) -> Result<()> {
    let [first, rest @ ..] = statement.tokens.as_slice() else { return Ok(()) };
    let span = first.span.start..rest.last().unwrap_or(first).span.end;
    let check = || check_tokens(&statement.tokens, log.text);
    // A faulty statement still counts for the structure, so that one slip draws one message.
    match &first.kind {
        Kind::Word(word) if word == "STRPGMEXP" => {
            let start = check().and_then(|()| read_start(rest, &span, log));
            blocks.start(span, start.as_ref().ok().copied(), log);
            start.map(drop)
        }
        Kind::Word(word) if word == "EXPORT" => {
            let export = check().and_then(|()| read_export(rest, &span, &statement.comments));
            blocks.export(&span, export.as_ref().ok().cloned(), log);
            export.map(drop)
        }
        Kind::Word(word) if word == "ENDPGMEXP" => {
            let end = check().and_then(|()| arguments(rest, []));
            blocks.end(&span, statement.extent.clone(), log);
            end.map(drop)
        }
        other => {
            let checked = check();
            blocks.unknown_statement();
            checked?;
            let word = if let Kind::Word(word) = other { word.as_str() } else { "" };
            let help = if word.starts_with(|c: char| c.is_ascii_digit()) {
                "give every line a 12-digit sequence and date prefix, or none".to_owned()
            } else {
                wording::suggestion(word, "commands", COMMANDS)
            };
            Err(syntax(&first.span, "this is not a command", help))
        }
    }
}

fn syntax(span: &Span, cause: impl AsRef<str>, help: impl Into<String>) -> Fault {
    (span.clone(), Message::Syntax.with(cause).help(help))
}

fn check_tokens(tokens: &[Token], text: &Text) -> Result<()> {
    for token in tokens {
        if let Kind::Fault(cause, help) = token.kind {
            return Err(syntax(&token.span, cause, help));
        }
        text.require_known_characters(token.span.clone())
            .map_err(|fault| (token.span.clone(), fault))?;
    }
    match tokens.get(MAX_STATEMENT_TOKENS) {
        Some(token) => Err(syntax(
            &token.span,
            "the statement is too long",
            "write one statement on each line",
        )),
        None => Ok(()),
    }
}

/// Sorts `KEYWORD(value)` and positional values into the order of `keywords`.
fn arguments<'a, const N: usize>(
    mut tokens: &'a [Token],
    keywords: [&str; N],
) -> Result<[Option<Argument<'a>>; N]> {
    let mut found = [const { None }; N];
    let mut next_position = Some(0);
    while let [first, rest @ ..] = tokens {
        let keyword = match (&first.kind, rest.first()) {
            (Kind::Word(word), Some(Token { kind: Kind::Open, span })) => {
                // `*PRV (*YES)` is two positional values.
                (span.start == first.span.end || !word.starts_with('*')).then_some(word)
            }
            _ => None,
        };
        let position = match keyword {
            Some(word) => {
                next_position = None;
                tokens = rest;
                keywords.iter().position(|keyword| keyword == word).ok_or_else(|| {
                    syntax(
                        &first.span,
                        format!("there is no parameter {word}"),
                        wording::suggestion(word, "parameters", keywords),
                    )
                })?
            }
            None => {
                let position = next_position.filter(|&position| position < N).ok_or_else(|| {
                    syntax(
                        &first.span,
                        "this value belongs to no parameter",
                        "remove it, or start a new line for a new statement",
                    )
                })?;
                next_position = Some(position + 1);
                position
            }
        };
        let argument;
        (argument, tokens) = split_value(tokens)?;
        if found[position].replace(argument).is_some() {
            return Err(syntax(
                &first.span,
                format!("{} is given twice", keywords[position]),
                "remove one",
            ));
        }
    }
    Ok(found)
}

/// A value in parentheses, or a run of tokens with no blank between them.
fn split_value(tokens: &[Token]) -> Result<(Argument<'_>, &[Token])> {
    let is_parenthesis = |token: &Token| matches!(token.kind, Kind::Open | Kind::Close);
    let first = &tokens[0];
    let (inner, length) = match first.kind {
        Kind::Close => return Err(syntax(&first.span, "this `)` closes nothing", "remove it")),
        Kind::Open => match tokens[1..].iter().position(is_parenthesis) {
            Some(count) if tokens[count + 1].kind == Kind::Close => (&tokens[1..=count], count + 2),
            Some(count) => {
                return Err(syntax(
                    &tokens[count + 1].span,
                    "a value cannot hold `(`",
                    "close the parameter before it, or put the name in quotes",
                ));
            }
            None => {
                return Err(syntax(
                    &first.span,
                    "this `(` is not closed",
                    "add `)`, or end the line with `+` to go on in the next",
                ));
            }
        },
        _ => {
            let joined = tokens.windows(2).take_while(|pair| {
                pair[0].span.end == pair[1].span.start && !is_parenthesis(&pair[1])
            });
            let length = joined.count() + 1;
            (&tokens[..length], length)
        }
    };
    let shown = if inner.is_empty() { &tokens[..length] } else { inner };
    Ok((
        Argument { tokens: inner, span: shown[0].span.start..shown[shown.len() - 1].span.end },
        &tokens[length..],
    ))
}

/// Whether the value is the first of the two, which is also the default.
fn is_default(argument: Option<Argument>, keyword: &str, values: [&str; 2]) -> Result<bool> {
    let Some(argument) = argument else { return Ok(true) };
    match argument.tokens {
        [Token { kind: Kind::Word(word), .. }]
            if values.contains(&word.as_str()) || word == "*N" =>
        {
            Ok(word != values[1])
        }
        _ => Err(syntax(
            &argument.span,
            format!("this is not a value of {keyword}"),
            format!("write {} or {}", values[0], values[1]),
        )),
    }
}

fn read_start(tokens: &[Token], span: &Span, log: &mut Log) -> Result<Start> {
    let [level, check, signature] = arguments(tokens, ["PGMLVL", "LVLCHK", "SIGNATURE"])?;
    let is_current = is_default(level, "PGMLVL", ["*CURRENT", "*PRV"])?;
    let is_checked = is_default(check, "LVLCHK", ["*YES", "*NO"])?;
    let signature = signature.map(|argument| read_signature(&argument, log)).transpose()?.flatten();
    if signature.is_some() && !is_checked {
        return Err((
            span.clone(),
            Message::GeneratedSignatureRequired
                .with("")
                .help("remove SIGNATURE, or write LVLCHK(*YES)"),
        ));
    }
    Ok(Start { is_current, is_checked, signature })
}

fn read_signature(argument: &Argument, log: &mut Log) -> Result<Option<Signature>> {
    let span = &argument.span;
    let invalid = |cause: &str| {
        let help =
            "write *GEN, up to 16 characters in apostrophes, or X'..' with up to 32 hex digits";
        (span.clone(), Message::SignatureSyntax.with(cause).help(help))
    };
    let [token] = argument.tokens else { return Err(invalid("it takes one value")) };
    let (signature, length, full, padding) = match &token.kind {
        Kind::Word(word) if word == "*GEN" || word == "*N" => return Ok(None),
        Kind::Word(word) if word.starts_with('*') => {
            return Err(invalid("the only special value is *GEN"));
        }
        Kind::Hex(digits) => {
            let signature =
                Signature::from_hex(digits).ok_or_else(|| invalid("these are not hex digits"))?;
            (signature, digits.len(), 2 * signature::BYTES, "with zeros on the left")
        }
        Kind::Word(text) | Kind::Quoted { text, .. } => {
            if text.is_empty() || text.contains('"') {
                return Err(invalid(if text.is_empty() {
                    "it is empty"
                } else {
                    "it holds a `\"`"
                }));
            }
            if let Some(variant) = text.chars().find(|&c| !text::is_invariant(c)) {
                let message = Message::VariantCharacters
                    .with(format!("`{variant}` differs between EBCDIC code pages"));
                return Err((
                    span.clone(),
                    message
                        .help("use letters, digits, blanks and + < = > % & * ( ) , _ - . / : ; ?"),
                ));
            }
            (Signature::from_text(text), text.len(), signature::BYTES, "with blanks on the right")
        }
        _ => return Err(invalid("")),
    };
    if length < full {
        log.add(span, Message::SignaturePadded.with(format!("{padding}, to 16 bytes")));
    } else if length > full {
        log.add(span, Message::SignatureTruncated.with("only its first 16 bytes count"));
    }
    Ok(Some(signature))
}

fn read_export(tokens: &[Token], statement: &Span, comments: &[String]) -> Result<Export> {
    let required = |span: &Span| {
        (
            span.clone(),
            Message::SymbolNameRequired
                .with("")
                .help("write EXPORT SYMBOL('name'), or remove the line"),
        )
    };
    let [symbol] = arguments(tokens, ["SYMBOL"])?;
    let Argument { tokens, span } = symbol.ok_or_else(|| required(statement))?;
    let (name, wildcard) = match tokens {
        [] => (String::new(), None),
        [Token { kind: Kind::Word(name) | Kind::Quoted { name, .. }, .. }] => {
            (name.trim_end().to_owned(), None)
        }
        _ => read_wildcard(tokens).map(|(name, wildcard)| (name, Some(wildcard)))?,
    };
    if name.is_empty() {
        return Err(required(&span));
    }
    if name.len() > MAX_NAME_BYTES {
        let message = format!("this name is longer than the limit of {MAX_NAME_BYTES} bytes");
        return Err((
            span,
            Diagnostic::error(message).code("limit").help("check its quotes, or use a wildcard"),
        ));
    }
    let is_quoted = !matches!(tokens[0].kind, Kind::Word(_));
    let was = comments.iter().flat_map(|comment| former_names(comment, is_quoted)).collect();
    Ok(Export { name, wildcard, is_quoted, was, span })
}

fn read_wildcard(tokens: &[Token]) -> Result<(String, Wildcard)> {
    let mut specification = String::new();
    let mut pieces = vec![None];
    for token in tokens {
        match (&token.kind, pieces.last_mut()) {
            (Kind::Wildcard(mark), _) => {
                specification += mark;
                pieces.push(None);
            }
            (Kind::Quoted { name, .. }, Some(piece @ None)) => {
                specification += name;
                *piece = Some(name.clone());
            }
            _ => {
                let help = "write one EXPORT for each symbol, and put the text around a wildcard in quotes";
                return Err(syntax(&token.span, "SYMBOL takes one name", help));
            }
        }
    }
    Ok((
        specification,
        Wildcard { pieces: pieces.into_iter().map(Option::unwrap_or_default).collect() },
    ))
}

/// The names of `was: A, B`. Unquoted ones are read like the symbol on their line. Prose gives none.
fn former_names(comment: &str, keeps_case: bool) -> Vec<String> {
    let Some((_, list)) =
        comment.split_once(':').filter(|(head, _)| head.trim().eq_ignore_ascii_case("was"))
    else {
        return Vec::new();
    };
    // A comma between parentheses or angle brackets is part of a C++ name.
    let mut depth = 0;
    let names = list.split(|c| {
        depth += i32::from(matches!(c, '(' | '<')) - i32::from(matches!(c, ')' | '>'));
        c == ',' && depth == 0
    });
    let read = |written: &str| {
        let written = written.trim();
        let unquoted =
            ['\'', '"'].iter().find_map(|&quote| written.strip_prefix(quote)?.strip_suffix(quote));
        let is_name = !written.split('(').next()?.contains(char::is_whitespace);
        match unquoted {
            Some(name) => Some(name.to_owned()),
            None => is_name.then(|| {
                if keeps_case { written.to_owned() } else { written.to_ascii_uppercase() }
            }),
        }
        .filter(|name| !name.is_empty())
    };
    names.map_while(read).collect()
}

/// Whether a file starts as binder source does, whatever its name.
pub fn looks_like_binder_source(text: &Text) -> bool {
    let first = Lexer::new(&text.content)
        .find(|token| !matches!(token.kind, Kind::EndOfLine | Kind::Comment(_)));
    first.is_some_and(|token| matches!(token.kind, Kind::Word(word) if word == COMMANDS[0]))
}

#[test]
fn names_are_folded_unless_they_are_quoted() {
    let source = "/* also: shared variables */\nstrpgmexp\nexport rate\nexport 'Term' /* was: 'Span' */\nendpgmexp";
    let parsed = parse_quietly(&Text::decode("s.bnd", source.as_bytes()).unwrap()).unwrap();
    assert!(parsed.current.names().eq(["RATE", "Term"]));
    assert_eq!(parsed.current.exports[1].was, ["Span"]);
    assert!(parsed.shares_variables);
}
