//! Writes a draft as a person would: with patterns, shared defaults, and nothing said twice.

use toml::Value;

use super::draft::{Check, ConfiguredFile, Draft, Key, Kind, Lists, Table, Values, WORD_BREAK};
use super::fold::{self, Folded};
use super::patterns;
use crate::base::disk::Workspace;
use crate::base::wording::toml_key;
use crate::manifest::Scalar;
use crate::manifest::template::{Entry, macro_name};

const WIDTH: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tests {
    /// Each program keeps its table, so that a failure can be traced to it.
    AsTheyAre,
    Folded,
}

pub fn manifest(draft: &Draft, workspace: &Workspace, style: Tests) -> String {
    let mut draft = draft.clone();
    let defaults = simplify(&mut draft);
    let tests = match style {
        Tests::AsTheyAre => draft.tests.iter().map(fold::as_it_is).collect(),
        Tests::Folded => fold::tests(&mut draft, workspace),
    };
    let writer = Writer { draft: &draft, workspace };
    let mut tables: Vec<_> = draft.tables.iter().collect();
    tables.sort_by_key(|table| (table.kind, !table.is_installed));
    let mut paragraphs = vec![writer.project()];
    paragraphs.extend(writer.options());
    paragraphs.push(paragraph("checks", draft.checks.iter().map(check).collect()));
    paragraphs.extend(draft.configured.iter().map(|file| writer.configured(file)));
    paragraphs.push(paragraph("defaults", writer.lists(&defaults)));
    paragraphs.push(paragraph("profile.release", settings(&draft.release)));
    paragraphs.extend(tables.into_iter().map(|table| writer.table(table)));
    paragraphs.extend(tests.iter().map(|test| writer.test(test)));
    paragraphs.extend([writer.package(), writer.losses()]);
    paragraphs.retain(|text| !text.is_empty());
    paragraphs.join("\n")
}

/// Takes from each table what reaches it anyway. Returns what all have in common.
fn simplify(draft: &mut Draft) -> Lists {
    let reaching: Vec<_> =
        draft.tables.iter().map(|table| draft.inherited(table).plus(&table.public)).collect();
    for (table, reaching) in draft.tables.iter_mut().zip(&reaching) {
        table.lists = table.lists.minus(reaching);
    }
    let has_code =
        |table: &&Table| table.kind != Kind::Module && !table.lists.get(Key::Sources).is_empty();
    let compiled: Vec<_> = draft.tables.iter().filter(has_code).map(|table| &table.lists).collect();
    let defaults =
        if compiled.len() > 1 { Lists::shared_by(compiled).options() } else { Lists::default() };
    for table in &mut draft.tables {
        table.lists = table.lists.minus(&defaults);
    }
    defaults
}

/// Empty if there are no lines.
fn paragraph(heading: &str, lines: String) -> String {
    if lines.is_empty() { lines } else { format!("[{heading}]\n{lines}") }
}

fn settings(pairs: &[(&'static str, Value)]) -> String {
    pairs.iter().map(|(key, value)| format!("{key} = {value}\n")).collect()
}

fn list(key: &str, items: &[String]) -> String {
    let items: Vec<_> = items
        .iter()
        .flat_map(|it| it.split(WORD_BREAK))
        .map(|it| Value::from(it).to_string())
        .collect();
    let one_line = format!("{key} = [{}]\n", items.join(", "));
    if items.is_empty() || one_line.len() <= WIDTH {
        return if items.is_empty() { String::new() } else { one_line };
    }
    let lines = wrap(items.iter().map(|item| format!(" {item},")), 3);
    format!("{key} = [\n   {}\n]\n", lines.join("\n   "))
}

fn check(Check { name, keys, .. }: &Check) -> String {
    let pairs: Vec<_> = keys.iter().map(|(key, value)| format!("{key} = {value}")).collect();
    format!("{name} = {{ {} }}\n", pairs.join(", "))
}

/// In single quotes where TOML needs any, since it may hold double ones.
fn condition_key(condition: &str) -> String {
    if toml_key(condition) == condition { condition.to_owned() } else { format!("'{condition}'") }
}

struct Writer<'a> {
    draft: &'a Draft,
    workspace: &'a Workspace,
}

impl Writer<'_> {
    fn project(&self) -> String {
        let Draft { name, version, origin, .. } = self.draft;
        let origin =
            origin.as_ref().map(|file| format!("# `bindery init` took this from {file}.\n"));
        let keys = [("name", name.as_str().into()), ("version", version.as_str().into())];
        origin.unwrap_or_default() + &paragraph("project", settings(&keys))
    }

    fn options(&self) -> impl Iterator<Item = String> {
        self.draft.options.iter().map(|option| {
            let help = Some(&option.help).filter(|help| !help.is_empty());
            let help =
                help.map(|help| settings(&[("help", help.as_str().into())])).unwrap_or_default();
            format!("[option.{}]\ndefault = {}\n{help}", option.name, option.default)
        })
    }

    fn configured(&self, file: &ConfiguredFile) -> String {
        let heading = format!("configure.{}", Value::from(file.name.as_str()));
        let mut text =
            paragraph(&heading, settings(&[("template", file.template.as_str().into())]));
        let is_told = |name: &String| {
            self.draft.options.iter().any(|option| option.name == *name)
                || self.draft.checks.iter().any(|check| check.name == *name)
        };
        // A name with no value is undefined, unless an option in other letters would give it one.
        let is_needless = |(name, entry): &&(String, Entry)| {
            let is_shadowed =
                self.draft.options.iter().any(|it| macro_name(&it.name) == macro_name(name));
            is_told(name) || *entry == Entry::Plain(Scalar::Truth(false)) && !is_shadowed
        };
        let own: Values = file.values.iter().filter(|value| !is_needless(value)).cloned().collect();
        text += &self.values(&own);
        for (condition, values) in &file.branches {
            text += &format!(
                "\n[{heading}.when.{}]\n{}",
                condition_key(condition),
                self.values(values)
            );
        }
        text
    }

    fn values(&self, values: &Values) -> String {
        let line = |(name, entry): &(String, Entry)| {
            let value = match entry {
                Entry::Plain(Scalar::Text(text)) if *text == self.draft.version => {
                    "\"{version}\"".to_owned()
                }
                Entry::Plain(Scalar::Text(text)) => Value::from(without_places(text)).to_string(),
                Entry::Plain(other) => other.to_string(),
                Entry::Code(code) => format!("{{ code = {} }}", Value::from(without_places(code))),
            };
            format!("values.{name} = {value}\n")
        };
        values.iter().map(line).collect()
    }

    fn lists(&self, lists: &Lists) -> String {
        let line = |(key, items): (Key, &[String])| match (key, items) {
            (Key::Sources, _) => list(key.name(), &patterns::of(items, self.workspace)),
            (Key::Headers, _) => {
                let made = self.draft.configured.iter().map(|file| &file.name);
                let private: Vec<_> = made.filter(|name| !items.contains(name)).collect();
                list(key.name(), &patterns::avoiding(&private, items, self.workspace))
            }
            (Key::Std, [only]) => settings(&[("std", only.as_str().into())]),
            (Key::Warnings, _) if items == ["all"] => settings(&[("warnings", "all".into())]),
            (Key::Warnings, _) if items == ["all", "extra"] => {
                settings(&[("warnings", "extra".into())])
            }
            _ => list(key.name(), items),
        };
        lists.lists().map(line).collect()
    }

    fn table(&self, table: &Table) -> String {
        let heading = format!("{}.{}", table.kind.name(), toml_key(&table.name));
        let sources = table.lists.filtered(|key, _| key == Key::Sources);
        let mut text =
            format!("[{heading}]\n{}{}", self.lists(&sources), settings(&table.settings));
        text += &self.lists(&table.lists.minus(&sources));
        for (key, _) in table.public.lists() {
            text +=
                &format!("public.{}", self.lists(&table.public.filtered(|other, _| other == key)));
        }
        for (condition, lists) in &table.branches {
            text +=
                &format!("\n[{heading}.when.{}]\n{}", condition_key(condition), self.lists(lists));
        }
        text
    }

    fn test(&self, test: &Folded) -> String {
        let each = match &patterns::of(&test.each, self.workspace)[..] {
            [only] => settings(&[("each", only.as_str().into())]),
            several => list("each", several),
        };
        let lines =
            [each, list("run", &test.run), self.lists(&test.lists), settings(&test.settings)];
        paragraph(&format!("test.{}", toml_key(&test.name)), lines.concat())
    }

    fn package(&self) -> String {
        let tables = &self.draft.tables;
        let is_shared = |name: &str| tables.iter().filter(|table| table.name == name).count() > 1;
        let excluded =
            tables.iter().filter(|table| !table.is_installed && table.kind != Kind::Module);
        let names = excluded.map(|Table { kind, name, .. }| match is_shared(name) {
            true => format!("{}:{name}", kind.name()),
            false => name.clone(),
        });
        paragraph("package", list("exclude", &names.collect::<Vec<_>>()))
    }

    fn losses(&self) -> String {
        let item = |loss: &String| {
            let words = loss.split(|c: char| c.is_whitespace() || c.is_control());
            format!("# -{}\n", wrap(words.map(|word| format!(" {word}")), 3).join("\n#  "))
        };
        let items: String = self.draft.losses.iter().map(item).collect();
        if items.is_empty() { items } else { format!("# Not carried over:\n{items}") }
    }
}

/// Lines that leave room for so many columns before them.
fn wrap(pieces: impl Iterator<Item = String>, indent: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for piece in pieces {
        match lines.last_mut().filter(|line| indent + line.len() + piece.len() <= WIDTH) {
            Some(line) => *line += &piece,
            None => lines.push(piece),
        }
    }
    lines
}

/// Doubles the braces around a name, which would else be filled in.
fn without_places(text: &str) -> String {
    let place =
        regex::Regex::new(r"(^|[^$])(\{[A-Za-z_][A-Za-z0-9_-]*\})").expect("the pattern is valid");
    place.replace_all(text, "$1{$2}").into_owned()
}
