//! Parses IPA control files, in the syntax of ILE Concepts chapter 13.

use crate::base::diagnostic::Result;
use crate::base::text::{Span, Text};
use crate::base::wording;
use crate::manifest::Setting;

const KEYWORDS: [&str; 12] = [
    "exits",
    "inline",
    "inline-limit",
    "inline-threshold",
    "isolated",
    "lowfreq",
    "missing",
    "noinline",
    "partition",
    "pure",
    "safe",
    "unknown",
];
/// IBM's defaults, in its abstract code units. It gives none for a partition; this one is ours.
const DEFAULT_LIMIT: f64 = 8192.0;
const DEFAULT_THRESHOLD: f64 = 1024.0;
const MEDIUM_PARTITION: f64 = 10_000.0;

#[derive(Debug)]
pub struct Control {
    pub text: Text,
    pub directives: Vec<Directive>,
}

#[derive(Debug)]
pub struct Directive {
    pub keyword: &'static str,
    pub span: Span,
    pub effect: Effect,
}

#[derive(Debug)]
pub enum Effect {
    /// It asks for what compilers do anyway, perhaps for these procedures.
    AsUsual(Vec<Setting>),
    Procedures(Vec<Setting>),
    /// A key of the rules' `[ipa.setting]`, and the value over its default.
    Setting(&'static str, f64),
    /// No compiler here can be told this, for the reason given.
    Impossible(&'static str, Vec<Setting>),
}

impl Directive {
    pub fn names(&self) -> &[Setting] {
        match &self.effect {
            Effect::AsUsual(names) | Effect::Procedures(names) | Effect::Impossible(_, names) => {
                names
            }
            Effect::Setting(..) => &[],
        }
    }
}

impl Control {
    pub fn parse(text: Text) -> Result<Self> {
        let mut tokens = tokenize(&text)?.into_iter().peekable();
        let mut directives = Vec::new();
        while let Some(head) = tokens.next() {
            let Some(keyword) =
                KEYWORDS.into_iter().find(|one| head.value.eq_ignore_ascii_case(one))
            else {
                let cause = format!("`{}` is not an IPA directive", head.value);
                let help = wording::suggestion(&head.value, "directives", KEYWORDS);
                return Err(text.error(head.span, cause).help(help));
            };
            let incomplete = || {
                text.error(head.span.clone(), format!("`{keyword}` lacks a value"))
                    .help(format!("write `{keyword}=VALUE`, with commas between names"))
            };
            tokens.next_if(|token| token.value == "=").ok_or_else(incomplete)?;
            let mut lists = Vec::new();
            while lists.is_empty()
                || lists.len() == 1
                    && tokens.next_if(|token| token.value.eq_ignore_ascii_case("from")).is_some()
            {
                let mut list = Vec::new();
                while list.is_empty() || tokens.next_if(|token| token.value == ",").is_some() {
                    let value = tokens.next_if(|token| token.value != "," && token.value != "=");
                    list.push(value.ok_or_else(incomplete)?);
                }
                lists.push(list);
            }
            // What was taken for its last value starts the next directive.
            if tokens.peek().is_some_and(|token| token.value == "=") {
                return Err(incomplete());
            }
            let effect = effect(keyword, &lists, &text)?;
            directives.push(Directive { keyword, effect, span: head.span });
        }
        Ok(Self { text, directives })
    }
}

fn effect(keyword: &'static str, lists: &[Vec<Setting>], text: &Text) -> Result<Effect> {
    let values = lists.concat();
    let first = &lists[0][0];
    let word = if values.len() == 1 { first.value.to_ascii_lowercase() } else { String::new() };
    let invalid = |expected: &str| {
        text.error(first.span.clone(), format!("this is not a value of `{keyword}`"))
            .help(format!("write {expected}"))
    };
    let relative_to = |default: f64, expected| {
        let number: u32 = word.parse().map_err(|_| invalid(expected))?;
        Ok(Effect::Setting(keyword, f64::from(number) / default))
    };
    match (keyword, word.as_str()) {
        ("inline" | "noinline", _) if lists.len() > 1 => Ok(Effect::Impossible(
            "inlining can be steered for a procedure, but not for one of its callers",
            values,
        )),
        (_, _) if lists.len() > 1 => Err(invalid("it without `from`")),
        ("inline", "auto") | ("missing", "unknown") | ("partition", "medium") => {
            Ok(Effect::AsUsual(Vec::new()))
        }
        ("inline", "noauto") => Ok(Effect::Setting("noauto", 1.0)),
        ("inline-limit", _) => relative_to(DEFAULT_LIMIT, "a whole number; the default is 8192"),
        ("inline-threshold", _) => {
            relative_to(DEFAULT_THRESHOLD, "a whole number; the default is 1024")
        }
        ("partition", "small") => Ok(Effect::Setting(keyword, 0.1)),
        ("partition", "large") => Ok(Effect::Setting(keyword, 10.0)),
        ("partition", _) => relative_to(MEDIUM_PARTITION, "small, medium, large or a whole number"),
        ("missing", "safe" | "isolated" | "pure") => Ok(Effect::Impossible(
            "it would hold for the C library too; name the procedures instead",
            Vec::new(),
        )),
        ("missing", _) => Err(invalid("unknown, safe, isolated or pure")),
        ("unknown", _) => Ok(Effect::AsUsual(values)),
        _ => Ok(Effect::Procedures(values)),
    }
}

/// Words, `=` and `,`. A C++ name keeps its parentheses with all that is in them; quotes do the same for any name.
fn tokenize(text: &Text) -> Result<Vec<Setting>> {
    let mut tokens = Vec::new();
    let mut rest = text.content.trim_start();
    while let Some(first) = rest.chars().next() {
        let start = text.content.len() - rest.len();
        let through = |end: &str| {
            let unclosed = || {
                text.error(start..start + 1, format!("this has no closing `{end}`"))
                    .help("close it")
            };
            rest[1..].find(end).map(|at| 1 + at + end.len()).ok_or_else(unclosed)
        };
        let mut depth = 0;
        let ends_word = |c: char| {
            depth += i32::from(matches!(c, '(' | '<')) - i32::from(matches!(c, ')' | '>'));
            c == '\n' || depth <= 0 && (c.is_whitespace() || c == ',' || c == '=')
        };
        let (length, value) = match first {
            '/' if rest.starts_with("/*") => (through("*/")?, None),
            '#' | '/' if rest.starts_with('#') || rest.starts_with("//") => {
                (rest.find('\n').unwrap_or(rest.len()), None)
            }
            '\'' | '"' => through(&rest[..1]).map(|length| (length, Some(&rest[1..length - 1])))?,
            '=' | ',' => (1, Some(&rest[..1])),
            _ => {
                let word = rest
                    .split(ends_word)
                    .next()
                    .and_then(|word| word.split("/*").next()?.split("//").next())
                    .unwrap_or(rest);
                (word.len(), Some(word))
            }
        };
        if let Some(value) = value {
            text.require_known_characters(start..start + length)?;
            tokens.push(Setting { value: value.to_owned(), span: start..start + length });
        }
        rest = rest[length..].trim_start();
    }
    Ok(tokens)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn parse(content: &str) -> Result<Control> {
        Control::parse(Text::decode("control", content.as_bytes())?)
    }

    #[test]
    fn names_may_span_lines_and_hold_commas() {
        let control =
            parse("# why\nNOINLINE = a,/* b, */\r\n  k::f(int, char) ,'g h' pure=p// q").unwrap();
        let names = control.directives.iter().map(|directive| {
            directive.names().iter().map(|name| name.value.as_str()).collect::<Vec<_>>()
        });
        assert_eq!(names.collect::<Vec<_>>(), [vec!["a", "k::f(int, char)", "g h"], vec!["p"]]);
    }

    proptest! {
        #![proptest_config(crate::seeded(1024))]

        #[test]
        fn any_text_gives_directives_or_a_located_error(content in r##"(inline|partition|missing|from|noauto|/\*|\*/|[=,'"#()<é \n]|7|f){0,12}"##) {
            prop_assert!(parse(&content).map_or_else(|error| error.location.is_some(), |control| control.directives.len() <= content.matches('=').count()));
        }
    }
}
