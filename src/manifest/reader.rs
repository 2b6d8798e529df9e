//! Reads TOML values with errors that point at them.

use std::num::NonZeroUsize;
use std::time::Duration;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::source::Source;
use super::value::Scalar;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::Span;
use crate::base::wording;

/// A string, and where it was written.
#[derive(Clone, Debug, Default)]
pub struct Setting {
    pub value: String,
    pub span: Span,
}

pub struct Document<'a> {
    text: Source<'a>,
    root: Spanned<DeValue<'a>>,
}

impl<'a> Document<'a> {
    pub fn parse(text: impl Into<Source<'a>>) -> Result<Self> {
        let text = text.into();
        let table = DeTable::parse(text.content()).map_err(|error| syntax_error(text, &error))?;
        Ok(Self { text, root: Spanned::new(0..0, DeValue::Table(table.into_inner())) })
    }

    pub fn root(&self) -> Value<'_> {
        let key_span = self.text.span(0..0);
        Value { text: self.text, key: self.text.name(), key_span, value: &self.root }
    }
}

fn syntax_error(text: Source, error: &toml::de::Error) -> Diagnostic {
    let span = text.span(error.span().unwrap_or(0..0));
    let location = text.locate(span.clone());
    // In a legacy code page, a character's second byte may be a backslash or a quote.
    let mut lines = text.content().split_inclusive('\n');
    let start: usize = lines.by_ref().take(location.line - 1).map(str::len).sum();
    let before = text.span(start..start).start..span.start;
    if let Err(unknown) = text.require_known_characters(before) {
        return unknown;
    }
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
    pub text: Source<'a>,
    pub key: &'a str,
    pub key_span: Span,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Value<'a> {
    pub fn span(&self) -> Span {
        self.text.span(self.value.span())
    }

    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        self.text.error(self.span(), message)
    }

    /// The key, which for `[kind.NAME]` is the name.
    pub fn name(&self) -> Setting {
        Setting { value: self.key.to_owned(), span: self.key_span.clone() }
    }

    pub fn key_error(&self, message: impl Into<String>) -> Diagnostic {
        self.text.error(self.key_span.clone(), message)
    }

    fn written(&self) -> &str {
        self.text.slice(self.span())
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
                self.text.slice(self.text.span(items[0].span())).to_owned()
            }
            DeValue::Array(_) | DeValue::Table(_) => "\"...\"".to_owned(),
            DeValue::String(_) => self.written().to_owned(),
            _ => format!("\"{}\"", self.written()),
        }
    }

    pub fn is_list(&self) -> bool {
        self.value.get_ref().is_array()
    }

    pub fn is_table(&self) -> bool {
        self.value.get_ref().is_table()
    }

    /// A truth value, a number or any string.
    pub fn scalar(&self) -> Result<Scalar> {
        match self.value.get_ref() {
            DeValue::Boolean(truth) => Ok(Scalar::Truth(*truth)),
            DeValue::String(_) => Ok(Scalar::Text(self.word()?.value)),
            DeValue::Integer(_) | DeValue::Float(_) => {
                Scalar::number(self.written()).ok_or_else(|| {
                    self.error("this number is out of range").help("write it as a string")
                })
            }
            _ => Err(self
                .mismatch("true, false, a number or a string", &format!("`{} = true`", self.key))),
        }
    }

    /// One string, or a list of them.
    pub fn one_or_more(&self) -> Result<Vec<Setting>> {
        if self.is_list() { self.strings() } else { Ok(vec![self.string()?]) }
    }

    pub fn string(&self) -> Result<Setting> {
        let Some(value) = self.value.get_ref().as_str() else {
            return Err(self.mismatch("a string", &format!("`{} = {}`", self.key, self.quoted())));
        };
        self.text.require_known_characters(self.span())?;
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
        Ok(Setting { value: value.to_owned(), span: self.span() })
    }

    /// A string, or a whole number as it is written.
    pub fn string_or_integer(&self) -> Result<Setting> {
        if !self.value.get_ref().is_integer() {
            return self.string();
        }
        Ok(Setting { value: self.written().to_owned(), span: self.span() })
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
                self.text.require_known_characters(self.span())?;
                Ok(Setting { value: value.to_owned(), span: self.span() })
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
            let key_span = self.text.span(key.span());
            self.text.require_known_characters(key_span.clone())?;
            entries.push(Value { key: key.get_ref(), key_span, value, ..*self });
        }
        entries.sort_by_key(|entry| entry.key_span.start);
        Ok(entries)
    }

    /// The tables `[self.NAME]`.
    pub fn named_tables(&self) -> Result<Vec<Value<'a>>> {
        let entries = self.tables()?;
        // Names become file names and linker arguments. IBM i allows `$`, `#` and `@` in them.
        let is_allowed = |c: char| c.is_alphanumeric() || "_-.+$#@".contains(c);
        let is_name = |key: &str| {
            (1..=128).contains(&key.len())
                && !key.starts_with(['-', '.'])
                && key.chars().all(is_allowed)
        };
        match entries.iter().find(|entry| !is_name(entry.key)) {
            None => Ok(entries),
            Some(entry) => Err(entry
                .key_error(format!("`{}` cannot be the name of a {}", entry.key, self.key))
                .help("use up to 128 letters, digits and `_ - . + $ # @`, and do not start with `-` or `.`")),
        }
    }

    /// The same with any text for a name.
    pub fn tables(&self) -> Result<Vec<Value<'a>>> {
        let advice = format!("start each with a line `[{}.NAME]`", self.key);
        let entries = self.entries().map_err(|error| error.help(&advice))?;
        match entries.iter().find(|entry| !entry.is_table()) {
            None => Ok(entries),
            Some(entry) => Err(entry
                .key_error(format!("`{}` belongs to a {} with no name", entry.key, self.key))
                .help(advice)),
        }
    }

    /// A table that holds only the `known` keys.
    pub fn table(&self, known: &[&str]) -> Result<Table<'a>> {
        let entries = self.entries()?;
        match entries.iter().find(|entry| !known.contains(&entry.key)) {
            None => Ok(Table { whole: self.clone(), layers: vec![entries], spare: Vec::new() }),
            Some(unknown) => Err(unknown
                .key_error(format!("unknown key `{}`", unknown.key))
                .help(wording::suggestion(unknown.key, "keys here", known.iter().copied()))),
        }
    }
}

/// A table's own keys, and on top of them those of some of its `when` tables. Lists add up, and
/// of other values the last one counts.
#[derive(Clone)]
pub struct Table<'a> {
    pub whole: Value<'a>,
    layers: Vec<Vec<Value<'a>>>,
    /// Keys of other `when` tables, which stand in for required ones while a branch is only tried.
    spare: Vec<Value<'a>>,
}

impl<'a> Table<'a> {
    pub fn overlaid(&self, later: &Self) -> Self {
        Self { layers: [&self.layers[..], &later.layers].concat(), ..self.clone() }
    }

    pub fn with_spare(self, other: &Self) -> Self {
        Self { spare: other.layers.concat(), ..self }
    }

    /// Each layer as a table of its own.
    pub fn layers(&self) -> impl Iterator<Item = Self> {
        let alone = |layer: &Vec<_>| Self {
            whole: self.whole.clone(),
            layers: vec![layer.clone()],
            spare: Vec::new(),
        };
        self.layers.iter().map(alone)
    }

    pub fn without(mut self, is_left_out: impl Fn(&Value) -> bool) -> Self {
        self.layers.iter_mut().for_each(|layer| layer.retain(|entry| !is_left_out(entry)));
        self
    }

    /// The key's value in each layer that has it.
    pub fn all(&self, key: &str) -> impl DoubleEndedIterator<Item = &Value<'a>> {
        self.layers.iter().flatten().filter(move |entry| entry.key == key)
    }

    pub fn get(&self, key: &str) -> Option<&Value<'a>> {
        self.layers.iter().flatten().rfind(|entry| entry.key == key)
    }

    pub fn has_spare(&self, key: &str) -> bool {
        self.spare.iter().any(|entry| entry.key == key)
    }

    /// `example` shows what to add if the key is missing.
    pub fn require(&self, key: &str, example: &str) -> Result<&Value<'a>> {
        self.get(key).or(self.spare.iter().find(|entry| entry.key == key)).ok_or_else(|| {
            self.whole
                .key_error(format!("`{}` has no `{key}`", self.whole.key))
                .help(format!("add {example}"))
        })
    }

    pub fn truth(&self, key: &str) -> Result<Option<bool>> {
        let word = self.get(key).map(|value| value.choice(&["true", "false"])).transpose()?;
        Ok(word.map(|word| word == "true"))
    }

    pub fn is_true(&self, key: &str) -> Result<bool> {
        Ok(self.truth(key)? == Some(true))
    }

    pub fn string(&self, key: &str) -> Result<Option<Setting>> {
        self.get(key).map(Value::string).transpose()
    }

    pub fn text(&self, key: &str) -> Result<Option<String>> {
        Ok(self.string(key)?.map(|setting| setting.value))
    }

    pub fn strings(&self, key: &str) -> Result<Vec<Setting>> {
        self.collect(key, Value::strings)
    }

    /// What `read` makes of the key's value in each layer, in one list.
    pub fn collect<T>(
        &self,
        key: &str,
        read: impl Fn(&Value<'a>) -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        let lists = self.all(key).map(read).collect::<Result<Vec<_>>>()?;
        Ok(lists.into_iter().flatten().collect())
    }

    /// The entries of the key's table. One in a later layer replaces an earlier of its name.
    pub fn entries(&self, key: &str) -> Result<Vec<Value<'a>>> {
        let mut entries: Vec<Value> = Vec::new();
        for entry in self.collect(key, Value::entries)? {
            entries.retain(|earlier| earlier.key != entry.key);
            entries.push(entry);
        }
        Ok(entries)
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
