//! Reads TOML values with errors that point at them.

use std::num::NonZeroUsize;
use std::time::Duration;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::{Span, Text};
use crate::base::wording;

/// A string, and where it was written.
#[derive(Clone, Debug, Default)]
pub struct Setting {
    pub value: String,
    pub span: Span,
}

pub struct Document<'a> {
    text: &'a Text,
    root: Spanned<DeValue<'a>>,
}

impl<'a> Document<'a> {
    pub fn parse(text: &'a Text) -> Result<Self> {
        let table = DeTable::parse(&text.content).map_err(|error| syntax_error(text, &error))?;
        Ok(Self { text, root: Spanned::new(0..0, DeValue::Table(table.into_inner())) })
    }

    pub fn root(&self) -> Value<'_> {
        Value { text: self.text, key: &self.text.name, key_span: 0..0, value: &self.root }
    }
}

fn syntax_error(text: &Text, error: &toml::de::Error) -> Diagnostic {
    let location = text.locate(error.span().unwrap_or(0..0));
    let line = location.text.as_str();
    let help = if line.contains(['“', '”', '‘', '’']) {
        "use straight quotes, not typographic ones"
    } else if line
        .contains(|c: char| !c.is_ascii() && (c.is_whitespace() || "\u{200b}\u{feff}".contains(c)))
    {
        "this line holds a no-break or invisible space; type its blanks again"
    } else if error.message().contains("escape") {
        "separate folders with `/`, or write the string in 'single quotes'"
    } else if error.message().contains("duplicate") {
        "merge the two, or give one another name"
    } else if error.message().contains("recurs") {
        "values may be nested 80 deep; no key needs more than 3"
    } else {
        "write `key = \"text\"`, `key = [\"a\", \"b\"]` or `[table.name]`"
    };
    Diagnostic::error(format!("not valid TOML: {}", error.message())).at(location).help(help)
}

#[derive(Clone)]
pub struct Value<'a> {
    pub text: &'a Text,
    pub key: &'a str,
    pub key_span: Span,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Value<'a> {
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        self.text.error(self.value.span(), message)
    }

    /// The key, which for `[kind.NAME]` is the name.
    pub fn name(&self) -> Setting {
        Setting { value: self.key.to_owned(), span: self.key_span.clone() }
    }

    pub fn key_error(&self, message: impl Into<String>) -> Diagnostic {
        self.text.error(self.key_span.clone(), message)
    }

    fn written(&self) -> &str {
        &self.text.content[self.value.span()]
    }

    fn mismatch(&self, wanted: &str, example: &str) -> Diagnostic {
        let found = self.value.get_ref().type_str();
        let article = if found.starts_with(['a', 'i']) { "an" } else { "a" };
        self.error(format!("`{}` takes {wanted}, not {article} {found}", self.key))
            .help(format!("write {example}"))
    }

    /// The value as written, in quotes, if it is short enough to show in an example.
    fn quoted(&self) -> String {
        match self.value.get_ref() {
            DeValue::Array(items) if items.len() == 1 && items[0].get_ref().is_str() => {
                self.text.content[items[0].span()].to_owned()
            }
            DeValue::Array(_) | DeValue::Table(_) => "\"...\"".to_owned(),
            DeValue::String(_) => self.written().to_owned(),
            _ => format!("\"{}\"", self.written()),
        }
    }

    pub fn is_list(&self) -> bool {
        self.value.get_ref().is_array()
    }

    pub fn string(&self) -> Result<Setting> {
        let Some(value) = self.value.get_ref().as_str() else {
            return Err(self.mismatch("a string", &format!("`{} = {}`", self.key, self.quoted())));
        };
        self.text.require_known_characters(self.value.span())?;
        if value.is_empty() {
            return Err(self
                .error(format!("`{}` holds an empty string", self.key))
                .help("fill it in or remove it"));
        }
        if value.contains(|c: char| c.is_control()) {
            return Err(self
                .error(format!("`{}` holds a control character", self.key))
                .help("keep it on one line; in double quotes `\\` starts an escape, so separate folders with `/`"));
        }
        Ok(Setting { value: value.to_owned(), span: self.value.span() })
    }

    /// A string, or a whole number as it is written.
    pub fn string_or_integer(&self) -> Result<Setting> {
        if !self.value.get_ref().is_integer() {
            return self.string();
        }
        Ok(Setting { value: self.written().to_owned(), span: self.value.span() })
    }

    pub fn items(&self) -> Result<Vec<Value<'a>>> {
        match self.value.get_ref() {
            DeValue::Array(items) => {
                Ok(items.iter().map(|value| Value { value, ..self.clone() }).collect())
            }
            _ => Err(self.mismatch("a list", &format!("`{} = [{}]`", self.key, self.quoted()))),
        }
    }

    pub fn strings(&self) -> Result<Vec<Setting>> {
        let string = |item: &Value| match item.value.get_ref() {
            DeValue::String(_) => item.string(),
            _ => Err(item.mismatch("strings", &format!("`{} = [\"a\", \"b\"]`", self.key))),
        };
        self.items()?.iter().map(string).collect()
    }

    /// A string that is passed on as it is, and so may be empty or span lines.
    pub fn word(&self) -> Result<Setting> {
        match self.value.get_ref().as_str() {
            Some(value) if !value.contains('\0') => {
                self.text.require_known_characters(self.value.span())?;
                Ok(Setting { value: value.to_owned(), span: self.value.span() })
            }
            _ => self.string(),
        }
    }

    pub fn seconds(&self) -> Result<Duration> {
        let number = self.written().replace('_', "").parse().ok();
        let time = number
            .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
            .filter(|time| !time.is_zero());
        time.ok_or_else(|| {
            self.error(format!("`{}` takes a number of seconds above 0", self.key))
                .help(format!("write `{} = 60`", self.key))
        })
    }

    pub fn count(&self, most: usize) -> Result<NonZeroUsize> {
        let number = self.written().replace('_', "").parse().ok();
        number.filter(|number: &NonZeroUsize| number.get() <= most).ok_or_else(|| {
            self.error(format!("`{}` takes a whole number from 1 to {most}", self.key))
                .help("write one, without quotes")
        })
    }

    /// One of a fixed set of words, numbers or truth values.
    pub fn choice(&self, allowed: &[&'static str]) -> Result<&'static str> {
        let written = self.value.get_ref().as_str().unwrap_or(self.written());
        allowed.iter().copied().find(|&choice| choice == written).ok_or_else(|| {
            let is_bare =
                |choice: &str| choice.parse::<u32>().is_ok() || choice.parse::<bool>().is_ok();
            let show = |&choice: &&str| {
                if is_bare(choice) { choice.to_owned() } else { format!("\"{choice}\"") }
            };
            let shown: Vec<_> = allowed.iter().map(show).collect();
            self.error(format!("this is not a value of `{}`", self.key))
                .help(format!("write one of {}", wording::full_list(&shown)))
        })
    }

    /// A table's entries, in the order written.
    pub fn entries(&self) -> Result<Vec<Value<'a>>> {
        let DeValue::Table(table) = self.value.get_ref() else {
            return Err(
                self.mismatch("a table", "its name in single brackets, on a line above its keys")
            );
        };
        let mut entries = Vec::new();
        for (key, value) in table {
            self.text.require_known_characters(key.span())?;
            entries.push(Value { key: key.get_ref(), key_span: key.span(), value, ..*self });
        }
        entries.sort_by_key(|entry| entry.key_span.start);
        Ok(entries)
    }

    /// The tables `[self.NAME]`.
    pub fn named_tables(&self) -> Result<Vec<Value<'a>>> {
        let advice = format!("start each with a line `[{}.NAME]`", self.key);
        let entries = self.entries().map_err(|error| error.help(&advice))?;
        for entry in &entries {
            if !entry.value.get_ref().is_table() {
                return Err(entry
                    .key_error(format!("`{}` belongs to a {} with no name", entry.key, self.key))
                    .help(advice));
            }
            // Names become file names and linker arguments. IBM i allows `$`, `#` and `@` in them.
            let is_allowed = |c: char| c.is_alphanumeric() || "_-.+$#@".contains(c);
            if entry.key.is_empty()
                || entry.key.len() > 128
                || entry.key.starts_with(['-', '.'])
                || !entry.key.chars().all(is_allowed)
            {
                return Err(entry
                    .key_error(format!("`{}` cannot be the name of a {}", entry.key, self.key))
                    .help("use up to 128 letters, digits and `_ - . + $ # @`, and do not start with `-` or `.`"));
            }
        }
        Ok(entries)
    }

    /// A table that holds only the `known` keys.
    pub fn table(&self, known: &[&str]) -> Result<Table<'a>> {
        let entries = self.entries()?;
        match entries.iter().find(|entry| !known.contains(&entry.key)) {
            None => Ok(Table { whole: self.clone(), entries }),
            Some(unknown) => Err(unknown
                .key_error(format!("unknown key `{}`", unknown.key))
                .help(wording::suggestion(unknown.key, "keys here", known.iter().copied()))),
        }
    }
}

pub struct Table<'a> {
    pub whole: Value<'a>,
    entries: Vec<Value<'a>>,
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &str) -> Option<&Value<'a>> {
        self.entries.iter().find(|entry| entry.key == key)
    }

    /// `example` shows what to add if the key is missing.
    pub fn require(&self, key: &str, example: &str) -> Result<&Value<'a>> {
        self.get(key).ok_or_else(|| {
            self.whole
                .key_error(format!("`{}` has no `{key}`", self.whole.key))
                .help(format!("add {example}"))
        })
    }

    pub fn is_true(&self, key: &str) -> Result<bool> {
        Ok(self.get(key).map(|value| value.choice(&["true", "false"])).transpose()? == Some("true"))
    }

    pub fn string(&self, key: &str) -> Result<Option<Setting>> {
        self.get(key).map(Value::string).transpose()
    }

    pub fn text(&self, key: &str) -> Result<Option<String>> {
        Ok(self.string(key)?.map(|setting| setting.value))
    }

    pub fn strings(&self, key: &str) -> Result<Vec<Setting>> {
        self.or_default(key, Value::strings)
    }

    /// What `read` makes of the key's value, or the default if the key is missing.
    pub fn or_default<T: Default>(
        &self,
        key: &str,
        read: impl FnOnce(&Value<'a>) -> Result<T>,
    ) -> Result<T> {
        self.get(key).map_or_else(|| Ok(T::default()), read)
    }

    pub fn named_tables(&self, key: &str) -> Result<Vec<Value<'a>>> {
        self.or_default(key, Value::named_tables)
    }
}
