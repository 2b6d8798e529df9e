//! Splits C and C++ text into tokens, without preprocessing it.

use crate::base::text::Span;

/// `#`, with its digraph and its trigraph.
const DIRECTIVE_MARKS: [&str; 3] = ["#", "%:", "??="];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A whole line that starts with `#`, with those that continue it.
    Directive,
    Word,
    Literal,
    Mark,
}

#[derive(Clone, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

impl<'a> Token<'a> {
    /// The tokens of a directive after its `#`, with their places in the file.
    pub fn words(&self) -> Vec<Token<'a>> {
        let mark = DIRECTIVE_MARKS.iter().find(|mark| self.text.starts_with(**mark));
        let skipped = mark.map_or(0, |mark| mark.len());
        let offset = self.span.start + skipped;
        let moved = |token: Token<'a>| Token {
            span: token.span.start + offset..token.span.end + offset,
            ..token
        };
        split(&self.text[skipped..], false).map(moved).collect()
    }

    /// For `#include`: the name between its quotes or angle brackets, and the place of all three.
    pub fn included(&self) -> Option<(&'a str, Span)> {
        let words = self.words();
        let [keyword, first, ..] = &words[..] else { return None };
        let rest = &self.text[first.span.start - self.span.start..];
        let close = if rest.starts_with('<') { '>' } else { '"' };
        let (name, _) = rest
            .strip_prefix(['"', '<'])
            .filter(|_| keyword.text == "include")?
            .split_once(close)?;
        Some((name, first.span.start..first.span.start + name.len() + 2))
    }

    /// What a string literal holds, as it is written.
    pub fn unquoted(&self) -> &'a str {
        self.text.trim_matches('"')
    }
}

pub fn tokens(content: &str) -> Vec<Token<'_>> {
    split(content, true).collect()
}

fn split(content: &str, has_directives: bool) -> impl Iterator<Item = Token<'_>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let mut starts_line = at == 0;
        loop {
            at += gap_length(&content[at..]);
            if !content[at..].starts_with('\n') {
                break;
            }
            at += 1;
            starts_line = true;
        }
        let start = at;
        let rest = &content[at..];
        let (mut kind, length) = next(&content[..at], rest)?;
        at += length;
        if has_directives
            && starts_line
            && DIRECTIVE_MARKS.iter().any(|mark| rest.starts_with(mark))
        {
            kind = Kind::Directive;
            loop {
                let after = at + gap_length(&content[at..]);
                match next(&content[..after], &content[after..])
                    .filter(|_| !content[after..].starts_with('\n'))
                {
                    Some((_, length)) => at = after + length,
                    None => break,
                }
            }
        }
        Some(Token { kind, text: &content[start..at], span: start..at })
    })
}

fn next(before: &str, rest: &str) -> Option<(Kind, usize)> {
    let is_letter = |c: char| c.is_alphanumeric() || c == '_' || c == '$';
    Some(match rest.chars().next()? {
        '"' | '\'' => (Kind::Literal, literal_length(before, rest)),
        first if is_letter(first) => {
            (Kind::Word, rest.find(|c| !is_letter(c)).unwrap_or(rest.len()))
        }
        other => (Kind::Mark, other.len_utf8()),
    })
}

/// Blanks, comments and continuations, up to a token or the end of the line.
fn gap_length(text: &str) -> usize {
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() && c != '\n');
        if let Some(comment) = rest.strip_prefix("/*") {
            rest = comment.split_once("*/").map_or("", |(_, after)| after);
        } else if rest.starts_with("//") {
            let is_end = |&at: &usize| !rest[..at].trim_end_matches('\r').ends_with('\\');
            rest = &rest
                [rest.match_indices('\n').map(|(at, _)| at).find(is_end).unwrap_or(rest.len())..];
        } else if let Some(after) = rest.strip_prefix("\\\n").or(rest.strip_prefix("\\\r\n")) {
            rest = after;
        } else {
            return text.len() - rest.len();
        }
    }
}

/// Of the literal that `text` starts with. A quote that its line does not close is none, and counts 1:
/// a digit separator, or an apostrophe in `#error`.
pub fn literal_length(before: &str, text: &str) -> usize {
    let raw = || {
        let (delimiter, _) =
            text.strip_prefix('"').filter(|_| before.ends_with('R'))?.split_once('(')?;
        let end = format!("){delimiter}\"");
        (delimiter.len() <= 16 && !delimiter.contains([' ', '\n', '"']))
            .then_some(text.find(&end)? + end.len())
    };
    let plain = || {
        let bytes = text.as_bytes();
        let mut at = 1;
        while let Some(&byte) = bytes.get(at).filter(|&&byte| byte != b'\n') {
            if byte == bytes[0] {
                return at + 1;
            }
            at += if byte == b'\\' { 2 } else { 1 };
        }
        1
    };
    raw().unwrap_or_else(plain)
}

/// The place after the bracket that closes the one at `open`.
pub fn after_group(tokens: &[Token], open: usize) -> usize {
    let mut depth = 0_usize;
    let closes = |token: &Token| {
        match token.text {
            "(" | "{" | "[" => depth += 1,
            ")" | "}" | "]" => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth == 0
    };
    tokens[open..].iter().position(closes).map_or(tokens.len(), |length| open + length + 1)
}

/// IBM's keyboards often lack brackets, so its C has these.
pub fn without_trigraphs(content: &str) -> String {
    let mut plain = String::with_capacity(content.len());
    let mut rest = content;
    while let Some(at) = rest.find("??") {
        let meant = rest[at + 2..].chars().next().and_then(|third| "=(/)'<!>-".find(third));
        plain += &rest[..at];
        plain.push(meant.map_or('?', |place| char::from(b"#[\\]^{|}~"[place])));
        rest = &rest[at + if meant.is_some() { 3 } else { 1 }..];
    }
    plain + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_are_gaps_and_a_directive_is_one_token() {
        let found = tokens("#define A \\\n 1\nx /* y */ = \"a\\\"b\"; // z");
        let texts: Vec<_> = found.iter().map(|token| token.text).collect();
        assert_eq!(texts, ["#define A \\\n 1", "x", "=", "\"a\\\"b\"", ";"]);
    }

    #[test]
    fn an_include_gives_its_name_and_place() {
        assert_eq!(tokens("# include <a/b.h>")[0].included(), Some(("a/b.h", 10..17)));
    }

    #[test]
    fn only_true_trigraphs_are_replaced() {
        assert_eq!(without_trigraphs("a??(1??) ???= ??x"), "a[1] ?# ??x");
    }
}
