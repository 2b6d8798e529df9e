//! As much of the shell's language as it takes to tell which programs a command line runs.

use std::borrow::Cow;

/// As Ninja quotes a path. Another way would give other commands than its own.
pub fn quote(word: &str) -> Cow<'_, str> {
    let is_safe = |byte: u8| byte.is_ascii_alphanumeric() || b"_+-./".contains(&byte);
    if word.bytes().all(is_safe) {
        return word.into();
    }
    format!("'{}'", word.replace('\'', r"'\''")).into()
}

pub struct Line<'a> {
    /// The words of each simple command, without their quotes.
    pub commands: Vec<Vec<Cow<'a, str>>>,
    /// It expands, redirects and pipes nothing, so those words are all that happens.
    pub is_literal: bool,
}

impl<'a> Line<'a> {
    pub fn parse(text: &'a str) -> Self {
        let mut line = Self { commands: vec![Vec::new()], is_literal: true };
        let mut rest = text;
        while let Some(first) = rest.bytes().next() {
            let length = match first {
                b' ' | b'\t' => 1,
                _ if ends_word(first) => {
                    let is_and = rest.starts_with("&&");
                    line.is_literal &= is_and;
                    line.commands.push(Vec::new());
                    1 + usize::from(is_and)
                }
                _ => line.add_word(rest),
            };
            rest = &rest[length..];
        }
        line.commands.retain(|words| !words.is_empty());
        line
    }

    /// Takes the word at the start of `text`, and returns its length there.
    fn add_word(&mut self, text: &'a str) -> usize {
        let is_special =
            |byte| ends_word(byte) || expands(byte) || matches!(byte, b'"' | b'\'' | b'\\');
        let plain = text.bytes().position(is_special).unwrap_or(text.len());
        let (word, length) = match text.as_bytes().get(plain) {
            Some(&next) if !ends_word(next) => self.unquote(text),
            _ => (text[..plain].into(), plain),
        };
        self.is_literal &= !text.starts_with(['~', '#']);
        self.commands.last_mut().into_iter().zip([word]).for_each(|(words, word)| words.push(word));
        length
    }

    fn unquote(&mut self, text: &'a str) -> (Cow<'a, str>, usize) {
        let mut word = String::new();
        let mut quote = None;
        let mut chars = text.char_indices().peekable();
        while let Some((at, c)) = chars.next() {
            match (quote, c) {
                (Some(open), _) if open == c => quote = None,
                (None, '"' | '\'') => quote = Some(c),
                (None, '\\') => word.extend(chars.next().map(|(_, next)| next)),
                (Some('"'), '\\') => {
                    let escaped = chars.next_if(|(_, next)| matches!(next, '"' | '\\' | '$' | '`'));
                    word.push(escaped.map_or(c, |(_, next)| next));
                }
                (None, _) if c.is_ascii() && ends_word(c as u8) => return (word.into(), at),
                _ => {
                    self.is_literal &= match quote {
                        None => !c.is_ascii() || !expands(c as u8),
                        Some('"') => !matches!(c, '$' | '`'),
                        Some(_) => true,
                    };
                    word.push(c);
                }
            }
        }
        self.is_literal &= quote.is_none();
        (word.into(), text.len())
    }
}

fn ends_word(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'&' | b'|' | b';' | b'(' | b')')
}

fn expands(byte: u8) -> bool {
    matches!(byte, b'$' | b'`' | b'*' | b'?' | b'[' | b'<' | b'>')
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_line_falls_into_commands_and_words() {
        let line = Line::parse(r#": && cc -DA=\"x\" "a \"b\\.c" 'c $d'.o&&:"#);
        assert_eq!(
            line.commands,
            [vec![":"], vec!["cc", "-DA=\"x\"", "a \"b\\.c", "c $d.o"], vec![":"]]
        );
        assert!(line.is_literal);
    }

    #[test]
    fn what_the_shell_has_a_say_in_is_not_literal() {
        for text in
            ["a $b", "a \"$b\"", "a *.c", "a > b", "a | b", "a; b", "a `b`", "a ~/b", "a 'b"]
        {
            assert!(!Line::parse(text).is_literal, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn quoted_words_come_back(words in prop::collection::vec(r#"[a-c '"\\$&|;*é\n#~]{1,8}"#, 1..5)) {
            let text = words.iter().map(|word| quote(word)).collect::<Vec<_>>().join(" ");
            let line = Line::parse(&text);
            prop_assert!(line.is_literal);
            prop_assert_eq!(&line.commands, &[words]);
        }
    }
}
