//! Splits CL, and so binder source, into tokens: comments, quotes and continued lines.

use crate::base::text::{RECORD_PREFIX, Span};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Unquoted, so folded to upper case.
    Word(String),
    /// `text` is as CL reads it. `name` lacks the blanks before each `+`, which RTVBNDSRC adds.
    Quoted {
        text: String,
        name: String,
    },
    Hex(String),
    /// `<<<` or `>>>`.
    Wildcard(&'static str),
    Open,
    Close,
    EndOfLine,
    Comment(String),
    /// Something that no statement can hold: the cause, and the fix.
    Fault(&'static str, &'static str),
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
}

pub struct Lexer<'a> {
    content: &'a str,
    at: usize,
    /// What to skip at the start of each line.
    prefix: usize,
}

/// The width of the prefix that each line of a source member has; 0 for a stream file.
pub fn line_prefix(content: &str) -> usize {
    let is_record = |line: &str| {
        line.as_bytes().get(..RECORD_PREFIX).is_some_and(|head| head.iter().all(u8::is_ascii_digit))
    };
    if content.lines().filter(|line| !line.trim().is_empty()).all(is_record) {
        RECORD_PREFIX
    } else {
        0
    }
}

impl<'a> Lexer<'a> {
    pub fn new(content: &'a str) -> Self {
        let mut lexer = Self { content, at: 0, prefix: line_prefix(content) };
        lexer.skip_prefix();
        lexer
    }

    fn rest(&self) -> &'a str {
        &self.content[self.at..]
    }

    fn skip_prefix(&mut self) {
        self.at += self.rest().bytes().take(self.prefix).take_while(u8::is_ascii_digit).count();
    }

    fn skip_blanks(&mut self) {
        self.at = self.content.len() - self.rest().trim_start_matches(is_blank).len();
    }

    fn take(&mut self) -> Option<char> {
        let c = self.rest().chars().next()?;
        self.at += c.len_utf8();
        if c == '\n' {
            self.skip_prefix();
        }
        Some(c)
    }

    fn take_text(&mut self, text: &str) -> bool {
        let is_there = self.rest().starts_with(text);
        self.at += if is_there { text.len() } else { 0 };
        is_there
    }

    /// Steps over a `+` or `-` that ends its line. After `+` the next line's indentation goes too.
    fn take_continuation(&mut self) -> Option<char> {
        let sign = self.rest().chars().next().filter(|c| matches!(c, '+' | '-'))?;
        let after = self.rest()[1..].trim_start_matches(is_blank);
        if !after.is_empty() && !after.starts_with('\n') {
            return None;
        }
        self.at = self.content.len() - after.len();
        self.take();
        if sign == '+' {
            self.skip_blanks();
        }
        Some(sign)
    }

    fn comment(&mut self) -> Kind {
        let mut text = String::new();
        while !self.take_text("*/") {
            if self.take_continuation().is_none() {
                let Some(c) = self.take() else {
                    return Kind::Fault("this comment has no end", "close it with `*/`");
                };
                text.push(c);
            }
        }
        Kind::Comment(text)
    }

    fn quoted(&mut self, quote: char) -> Kind {
        let mut text = String::new();
        let mut name = String::new();
        loop {
            match self.take_continuation() {
                Some('+') => name.truncate(name.trim_end_matches(is_blank).len()),
                Some(_) => {}
                None if self.rest().is_empty() || self.rest().starts_with('\n') => {
                    return Kind::Fault(
                        "this quote is not closed",
                        "close it, or end the line with `+` to go on in the next",
                    );
                }
                None => {
                    let c = self.take().unwrap_or(quote);
                    // A doubled quote stands for one.
                    if c == quote && !self.take_text(quote.encode_utf8(&mut [0; 4])) {
                        return Kind::Quoted { text, name };
                    }
                    text.push(c);
                    name.push(c);
                }
            }
        }
    }

    fn word(&mut self) -> Kind {
        let mut word = String::new();
        loop {
            if self.take_continuation().is_some() {
                continue;
            }
            let ends_word =
                |c: char| c.is_whitespace() || is_blank(c) || "()'\";<>‘’“”".contains(c);
            // In `LIBRARY/*ALL` no comment starts.
            let starts_comment = self.rest().strip_prefix("/*").is_some_and(|after| {
                word.is_empty()
                    || !after
                        .get(..4)
                        .is_some_and(|all| ["ALL)", "ALL "].contains(&&*all.to_ascii_uppercase()))
            });
            if starts_comment || self.rest().chars().next().is_none_or(ends_word) {
                break;
            }
            word.extend(self.take().map(|c| c.to_ascii_uppercase()));
        }
        if word == "X" && self.take_text("'") {
            return match self.quoted('\'') {
                Kind::Quoted { name, .. } => Kind::Hex(name),
                fault => fault,
            };
        }
        Kind::Word(word)
    }
}

impl Iterator for Lexer<'_> {
    type Item = Token;

    fn next(&mut self) -> Option<Token> {
        self.skip_blanks();
        while self.take_continuation().is_some() {
            self.skip_blanks();
        }
        let start = self.at;
        let kind = if self.take_text("/*") {
            self.comment()
        } else if let Some(wildcard) =
            ["<<<", ">>>"].into_iter().find(|wildcard| self.take_text(wildcard))
        {
            Kind::Wildcard(wildcard)
        } else {
            match self.take()? {
                '\n' => return Some(Token { kind: Kind::EndOfLine, span: start..start }),
                '(' => Kind::Open,
                ')' => Kind::Close,
                quote @ ('\'' | '"') => self.quoted(quote),
                ';' => Kind::Fault("a statement does not end with `;`", "remove the `;`"),
                '<' | '>' => Kind::Fault(
                    "this is not a wildcard",
                    "a wildcard is `<<<` or `>>>`; put a name that holds `<` or `>` in quotes",
                ),
                '‘' | '’' | '“' | '”' => {
                    Kind::Fault("this is a typographic quote", "use a straight one")
                }
                _ => {
                    self.at = start;
                    self.word()
                }
            }
        };
        Some(Token { kind, span: start..self.at })
    }
}

fn is_blank(c: char) -> bool {
    c != '\n' && c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kinds(content: &str) -> Vec<Kind> {
        Lexer::new(content).map(|token| token.kind).collect()
    }

    #[test]
    fn a_plus_drops_the_next_indentation_and_a_minus_keeps_it() {
        let quoted = |text: &str, name: &str| Kind::Quoted { text: text.into(), name: name.into() };
        assert_eq!(kinds("'a +\n  b'"), [quoted("a b", "ab")]);
        assert_eq!(kinds("'a-\n  b'"), [quoted("a  b", "a  b")]);
    }

    #[test]
    fn all_objects_of_a_library_start_no_comment() {
        assert_eq!(kinds("lib/*all)"), [Kind::Word("LIB/*ALL".into()), Kind::Close]);
        assert_eq!(kinds("lib/*x*/"), [Kind::Word("LIB".into()), Kind::Comment("x".into())]);
    }
}
