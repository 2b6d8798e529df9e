//! Makes a configured file from its template, as CMake, Meson and Autoconf do.

use std::collections::BTreeSet;

use super::value::Scalar;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::Text;
use crate::base::wording;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Entry {
    Plain(Scalar),
    /// Text that never gets quotes.
    Code(String),
}

impl Entry {
    pub fn text(&self) -> String {
        match self {
            Self::Plain(value) => value.for_c(),
            Self::Code(code) => code.clone(),
        }
    }

    /// CMake takes these strings for false too.
    pub fn is_true_to_cmake(&self) -> bool {
        let text = self.text().to_ascii_uppercase();
        !["", "0", "0.0", "OFF", "NO", "FALSE", "N", "IGNORE"].contains(&text.as_str())
            && !text.ends_with("NOTFOUND")
    }

    /// The whole line for a macro, as Autoconf has it.
    fn definition(&self, name: &str) -> String {
        match self {
            Self::Plain(Scalar::Truth(false)) => undefined(name),
            Self::Plain(Scalar::Text(text)) => format!("#define {name} {}", string_literal(text)),
            other => format!("#define {name} {}", other.text()).trim_end().to_owned(),
        }
    }
}

/// The options, then the checks, then the table's own values. The last of a name counts.
#[derive(Clone, Debug, Default, Hash)]
pub struct Values(pub Vec<(String, Entry)>);

/// An option `use-threads` is `USE_THREADS` to C.
pub fn macro_name(option: &str) -> String {
    option.to_ascii_uppercase().replace('-', "_")
}

impl Values {
    pub fn get(&self, name: &str) -> Option<&Entry> {
        let find = |name: &str| self.0.iter().rfind(|(known, _)| known == name);
        find(name).or_else(|| find(&macro_name(name))).map(|(_, entry)| entry)
    }

    fn exactly(&self, name: &str) -> Option<&Entry> {
        self.0.iter().rfind(|(known, _)| known == name).map(|(_, entry)| entry)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// A header that has them all.
    pub fn to_header(&self) -> String {
        let mut seen = BTreeSet::new();
        let names = self.names().filter(|name| seen.insert(*name));
        let lines = names.filter_map(|name| Some(self.exactly(name)?.definition(name) + "\n"));
        format!("/* Written by bindery from build.toml. */\n{}", lines.collect::<String>())
    }
}

fn undefined(name: &str) -> String {
    format!("/* #undef {name} */")
}

/// One that has its quotes already stays as it is.
fn string_literal(text: &str) -> String {
    if text.len() > 1 && text.starts_with('"') && text.ends_with('"') && !text.contains('\n') {
        return text.to_owned();
    }
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_ascii_control() => format!("\\{:03o}", c as u8),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

/// A line like `#  cmakedefine NAME REST`.
pub struct Directive<'a> {
    /// Up to the word.
    pub start: &'a str,
    pub word: &'a str,
    pub name: &'a str,
    pub rest: &'a str,
}

fn split_name(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(text.len()))
}

impl<'a> Directive<'a> {
    pub fn of(line: &'a str) -> Option<Self> {
        // CMake finds its own anywhere in a line, even in a comment.
        let own = line.find("#cmakedefine").map(|at| &line[at + 1..]);
        let from_word = own.or(line.trim_start().strip_prefix('#'))?.trim_start();
        let (word, after) = split_name(from_word);
        let (name, rest) = split_name(after.trim_start());
        let start = &line[..line.len() - from_word.len()];
        (!name.is_empty()).then_some(Self { start, word, name, rest })
    }

    pub fn is_placeholder(&self) -> bool {
        ["cmakedefine", "cmakedefine01", "mesondefine"].contains(&self.word)
    }
}

/// The first `@NAME@` or `${NAME}`: what stands before it, itself, and the name.
pub fn next_place(text: &str) -> Option<(&str, &str, &str)> {
    text.match_indices(['@', '$']).find_map(|(at, sign)| {
        let (opening, closing) = if sign == "@" { ("@", '@') } else { ("${", '}') };
        let (name, after) = split_name(text[at..].strip_prefix(opening)?);
        let end = text.len() - after.strip_prefix(closing)?.len();
        (!name.is_empty()).then_some((&text[..at], &text[at..end], name))
    })
}

/// The names that a template asks for. Those of `#undef` and `${NAME}` may be meant as they stand.
fn names_in(template: &str) -> Vec<&str> {
    let mut names = Vec::new();
    for mut line in template.lines() {
        let directive = Directive::of(line).filter(|it| it.is_placeholder() || it.word == "undef");
        names.extend(directive.map(|directive| directive.name));
        while let Some((before, place, name)) = next_place(line) {
            names.push(name);
            line = &line[before.len() + place.len()..];
        }
    }
    let mut seen = BTreeSet::new();
    names.retain(|name| seen.insert(*name));
    names
}

pub struct Template<'a> {
    text: &'a Text,
    values: &'a Values,
    /// What it defines by itself. An `#undef` of such a name is meant as it stands.
    defined: BTreeSet<&'a str>,
    is_autoconf: bool,
    /// In a script or a `.pc` file, an unknown `${NAME}` is the file's own.
    is_c: bool,
}

impl<'a> Template<'a> {
    pub fn new(text: &'a Text, values: &'a Values, is_c: bool) -> Self {
        let directives = || text.content.lines().filter_map(Directive::of);
        let defining = directives().filter(|it| it.is_placeholder() || it.word == "define");
        let defined: BTreeSet<_> = defining.map(|directive| directive.name).collect();
        let is_known = |name| values.exactly(name).is_some() && !defined.contains(name);
        let is_autoconf = !directives().any(|directive| directive.is_placeholder())
            && directives().any(|it| it.word == "undef" && is_known(it.name));
        Self { text, values, defined, is_autoconf, is_c }
    }

    pub fn render(&self) -> Result<String> {
        let lines = self.text.content.lines().zip(1..);
        lines.map(|(line, number)| Ok(self.line(line, number)? + "\n")).collect()
    }

    /// A name with no value is undefined, as is usual for other systems' macros. But one that is
    /// near a name which the template never uses is a slip.
    pub fn slips(&self) -> Vec<Diagnostic> {
        let used = names_in(&self.text.content);
        let unused = || self.values.names().filter(|name| !used.contains(name));
        let slip = |name: &&str| {
            let near = wording::nearest(name, unused())
                .filter(|near| strsim::osa_distance(name, near) <= 1)?;
            let warning = Diagnostic::warning(format!("`{name}` has no value, so it is undefined"));
            let help = format!("did you mean `{near}`? If not, add `{name} = false` to `values`");
            Some(warning.code("unknown-value").at(self.text.locate_word(name)).help(help))
        };
        used.iter().filter(|name| self.values.get(name).is_none()).filter_map(slip).collect()
    }

    fn line(&self, line: &str, number: usize) -> Result<String> {
        let Some(Directive { start, word, name, rest }) = Directive::of(line) else {
            return self.filled(line, number);
        };
        let entry = self.values.get(name);
        let is_on = entry.is_some_and(Entry::is_true_to_cmake);
        Ok(match (word, entry) {
            ("cmakedefine", _) if is_on => {
                format!("{start}define {name}{}", self.filled(rest, number)?)
            }
            ("cmakedefine01", _) => format!("{start}define {name} {}", u8::from(is_on)),
            ("cmakedefine", _) | ("mesondefine", None) => undefined(name),
            ("mesondefine", Some(Entry::Plain(Scalar::Truth(true)))) => format!("#define {name}"),
            ("mesondefine", Some(Entry::Plain(Scalar::Truth(false)))) => format!("#undef {name}"),
            ("mesondefine", Some(entry)) => format!("#define {name} {}", entry.text()),
            ("undef", _) if !self.defined.contains(name) => match self.values.exactly(name) {
                Some(entry) => entry.definition(name) + rest,
                None if self.is_autoconf => undefined(name) + rest,
                None => line.to_owned(),
            },
            _ => self.filled(line, number)?,
        })
    }

    fn filled(&self, mut rest: &str, number: usize) -> Result<String> {
        let is_comment =
            ["/*", "* ", "//"].iter().any(|start| rest.trim_start().starts_with(start));
        let mut filled = String::new();
        while let Some((before, place, name)) = next_place(rest) {
            filled += before;
            let is_braced = place.starts_with('$');
            let may_stay = is_braced && !self.is_c;
            // A script's `${prefix}` is not the value `PREFIX`.
            match if may_stay { self.values.exactly(name) } else { self.values.get(name) } {
                Some(entry) => filled += &entry.text(),
                None if may_stay || is_comment => filled += place,
                None => return Err(self.unknown(name, number)),
            }
            rest = &rest[before.len() + place.len()..];
        }
        Ok(filled + rest)
    }

    fn unknown(&self, name: &str, line: usize) -> Diagnostic {
        let help = match wording::nearest(name, self.values.names()) {
            Some(near) => format!("did you mean `{near}`? If not, add `{name}` to `values`"),
            None => format!("add `{name} = \"...\"` to the `values` of its [configure] table"),
        };
        Diagnostic::error(format!("`{name}` is no option, check or value"))
            .code("unknown-value")
            .at(self.text.locate_in_line(line, name))
            .help(help)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn values() -> Values {
        let plain = [
            ("YES", Scalar::Truth(true)),
            ("NO", Scalar::Truth(false)),
            ("SIZE", Scalar::Integer(8)),
            ("NAME", Scalar::Text("a \"b\" @YES@".into())),
        ];
        let plain = plain.map(|(name, value)| (name.to_owned(), Entry::Plain(value)));
        Values([&plain[..], &[("INT".to_owned(), Entry::Code("long".into()))]].concat())
    }

    fn rendered(template: &str, is_c: bool) -> Result<String> {
        let text = Text::decode("config.h.in", template.as_bytes())?;
        Template::new(&text, &values(), is_c).render()
    }

    #[test]
    fn each_form_comes_out_as_its_own_tool_has_it() {
        for (template, expected) in [
            ("#cmakedefine YES", "#define YES"),
            ("#  cmakedefine SIZE ${SIZE} /* bytes */", "#  define SIZE 8 /* bytes */"),
            ("#cmakedefine NO @UNKNOWN@", "/* #undef NO */"),
            ("/* #cmakedefine INT @INT@ */", "/* #define INT long */"),
            (" * replaces @var@ in @SIZE@", " * replaces @var@ in 8"),
            ("#cmakedefine OTHER 1", "/* #undef OTHER */"),
            ("#cmakedefine01 NO\r\n#cmakedefine01 yes", "#define NO 0\n#define yes 1"),
            ("#mesondefine YES\n#mesondefine NO", "#define YES\n#undef NO"),
            ("#mesondefine INT\n#mesondefine OTHER", "#define INT long\n/* #undef OTHER */"),
            ("#undef YES\n#undef NO\n#undef X", "#define YES 1\n/* #undef NO */\n/* #undef X */"),
            ("#undef NAME\n#undef INT", "#define NAME \"a \\\"b\\\" @YES@\"\n#define INT long"),
            ("#undef SIZE\n#define SIZE @SIZE@\n#undef X", "#undef SIZE\n#define SIZE 8\n#undef X"),
            ("@NAME@ me@example.org @NO@", "a \"b\" @YES@ me@example.org 0"),
        ] {
            assert_eq!(rendered(template, true).unwrap(), format!("{expected}\n"));
        }
    }

    #[test]
    fn an_unknown_place_is_an_error_unless_a_script_may_mean_it() {
        assert_eq!(rendered("${name} ${SIZE}\n", false).unwrap(), "${name} 8\n");
        for (template, is_c) in [("\n@SIZ@\n", false), ("\n${SIZ}\n", true)] {
            let error = rendered(template, is_c).unwrap_err();
            assert_eq!(error.location.unwrap().line, 2);
            assert!(error.help.unwrap().contains("`SIZE`"));
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn each_line_stays_one_line(lines in prop::collection::vec("(#|cmakedefine|undef| |YES|é|@|\\$\\{|\\}){1,8}", 1..5)) {
            let template = format!("/**/\n{}\n", lines.join("\n"));
            if let Ok(text) = rendered(&template, false) {
                prop_assert_eq!(text.lines().count(), lines.len() + 1);
            }
        }
    }
}
