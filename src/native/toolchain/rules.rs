//! Rule files: all that bindery knows about a compiler's flags.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;

use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use crate::base::text::Text;
use crate::base::wording;
use crate::engine::{Piece, Reuse, Word};
use crate::ile::Language;
use crate::manifest::reader::{Document, Value};
use crate::manifest::{Options, Setting};

const FORMAT: &str = "1";
const ROOT: &str = include_str!("../../../rules/gcc.toml");
const EXTENSIONS: [(&str, &str); 1] = [("clang", include_str!("../../../rules/clang.toml"))];

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Rules {
    pub detect: Detect,
    pub environment: Environment,
    pub probe: Probe,
    pub compile: Compile,
    pub survey: Survey,
    pub check: Check,
    pub copies: Copies,
    pub char_macros: BTreeMap<String, Vec<String>>,
    pub language: BTreeMap<Language, LanguageRules>,
    pub choice: BTreeMap<String, BTreeMap<String, Vec<String>>>,
    pub list: BTreeMap<String, Vec<String>>,
    pub link: Link,
    pub ipa: Ipa,
    pub pgo: Pgo,
    pub flags: Flags,
    pub side_output: BTreeMap<String, Patterns>,
}

#[derive(Deserialize)]
pub struct Detect {
    pub version: String,
    pub drivers: Vec<String>,
    pub pair: Vec<String>,
}

#[derive(Deserialize)]
pub struct Environment {
    pub keyed: Patterns,
    pub ambient: Patterns,
    pub fixed: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Probe {
    pub compile: Vec<String>,
    pub link: Vec<String>,
    pub compile_helpers: Vec<String>,
    pub link_helpers: Vec<String>,
    pub file_lines: Vec<String>,
    pub noise: Patterns,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Compile {
    pub always: Vec<String>,
    pub plumbing: Vec<String>,
    pub types: Vec<String>,
    pub types_only: Vec<String>,
    pub split_debug: Vec<String>,
    pub depfile: Vec<String>,
    pub files: Vec<String>,
    pub scan: Vec<String>,
    pub preprocessed_files: Vec<String>,
    pub required_symbols: Vec<String>,
}

#[derive(Deserialize)]
pub struct Survey {
    pub always: Vec<String>,
    pub preprocess: Vec<String>,
    pub compile: Vec<String>,
    pub classes: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Check {
    pub left_out: Patterns,
    pub always: Vec<String>,
    pub quiet: Vec<String>,
    pub strict: Vec<String>,
    pub strict_link: Vec<String>,
    pub parse: Vec<String>,
    pub compile: Vec<String>,
    pub link: Vec<String>,
    pub breakdowns: Vec<String>,
}

#[derive(Deserialize)]
pub struct Copies {
    pub always: Vec<String>,
    pub renamed: Vec<String>,
}

#[derive(Deserialize)]
pub struct LanguageRules {
    pub flags: Vec<String>,
    pub options: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Link {
    pub always: Vec<String>,
    pub program: Vec<String>,
    pub service: Vec<String>,
    pub library: Vec<String>,
    pub version_script: Vec<String>,
    pub run_path: Vec<String>,
    pub name_libc: Vec<String>,
    pub whole_archive: Vec<String>,
    pub wanted_symbol: Vec<String>,
    pub export_symbol: Vec<String>,
    pub library_file: Vec<String>,
    pub resolve_all: Vec<String>,
    pub allow_unresolved: Vec<String>,
    pub export_all: Vec<String>,
    pub first_definition_counts: Vec<String>,
    pub strip_debug: Vec<String>,
    pub unresolved_marks: Vec<String>,
    pub files: Vec<String>,
    pub before_services: Vec<String>,
    pub after_services: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Flags {
    pub reserved: Patterns,
    pub program_only: Patterns,
    pub with_value: Patterns,
    pub debug: Patterns,
    pub r#macro: Patterns,
    pub forced_include: Patterns,
    pub target: Patterns,
    pub lto: Patterns,
    pub this_machine: Patterns,
    pub link_too: Patterns,
    pub binds_by_copy: Patterns,
    pub layout: Patterns,
    pub static_client: Patterns,
    pub leave_unresolved: Patterns,
    pub unlisted_input: Patterns,
    pub untracked_input: Patterns,
    pub untracked_output: Patterns,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Ipa {
    pub compile: Vec<String>,
    pub keep_code: Vec<String>,
    pub lower: Vec<String>,
    pub link: Vec<String>,
    pub link_lld: Vec<String>,
    pub link_other: Vec<String>,
    pub unable: Vec<String>,
    pub records: Vec<String>,
    pub controlled: Vec<String>,
    pub controlled_languages: Vec<String>,
    pub procedure: BTreeMap<String, Vec<String>>,
    pub setting: BTreeMap<String, Vec<String>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Pgo {
    pub format: String,
    pub collect: Vec<String>,
    pub collect_link: Vec<String>,
    pub apply: Vec<String>,
    pub hot_inlining: Vec<String>,
    pub hot_inlining_ipa: Vec<String>,
    pub block_order: Vec<String>,
    pub block_order_lld: Vec<String>,
    pub block_order_ipa: Vec<String>,
    pub procedure_order: Vec<String>,
    pub merge: Vec<String>,
}

/// Words to recognize; a final `*` stands for any ending.
#[derive(Deserialize)]
pub struct Patterns(Vec<String>);

impl Patterns {
    pub fn matches(&self, word: &str) -> bool {
        self.all().any(|pattern| wording::matches_pattern(pattern, word))
    }

    pub fn all(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    /// Also looks at each part of `-Wl,a,b` and its kin, and at `-Xlinker a` as `-Wl,a`.
    pub fn matches_any(&self, words: &[String]) -> bool {
        let passed_on = words
            .windows(2)
            .filter(|pair| pair[0] == "-Xlinker")
            .map(|pair| format!("-Wl,{}", pair[1]));
        let lists = words
            .iter()
            .filter_map(|word| word.split_once(','))
            .filter(|(head, _)| head.starts_with("-W"));
        let parts = lists
            .flat_map(|(head, list)| list.split(',').map(move |part| format!("{head},{part}")));
        words.iter().any(|word| self.matches(word))
            || passed_on.chain(parts).any(|word| self.matches(&word))
    }
}

impl Rules {
    /// How far the result of a command with these flags can be relied on again.
    pub fn reuse(&self, flags: &[String]) -> Reuse {
        if self.flags.untracked_input.matches_any(flags) {
            Reuse::Never
        } else if self.flags.untracked_output.matches_any(flags) {
            Reuse::InPlace
        } else {
            Reuse::Anywhere
        }
    }

    /// Those that make a compile write further files.
    pub fn writing_flags(&self) -> Vec<&Patterns> {
        self.side_output.values().chain([&self.flags.untracked_output]).collect()
    }

    /// The flags for one item of a list option.
    pub fn list_item(&self, key: &str, item: &str) -> impl Iterator<Item = String> {
        self.list[key].iter().map(move |template| template.replace("{}", item))
    }
}

/// Fills the `{name}` places of a rule's words. What is filled in is never read for places again.
pub fn fill(templates: &[String], places: &[(&str, Word)]) -> Vec<Word> {
    let fill_word = |mut rest: &str| {
        let mut word = Vec::new();
        let find = |text: &str, name: &str| text.find(&format!("{{{name}}}"));
        while let Some((at, (name, pieces))) = places
            .iter()
            .filter_map(|place| Some((find(rest, place.0)?, place)))
            .min_by_key(|&(at, _)| at)
        {
            word.push(Piece::Text(rest[..at].to_owned()));
            word.extend_from_slice(pieces);
            rest = &rest[at + name.len() + 2..];
        }
        word.push(Piece::Text(rest.to_owned()));
        word
    };
    templates.iter().map(|template| fill_word(template)).collect()
}

/// The same for places that take plain text.
pub fn fill_text(templates: &[String], places: &[(&str, &str)]) -> Vec<String> {
    let places: Vec<_> =
        places.iter().map(|&(name, text)| (name, vec![Piece::Text(text.to_owned())])).collect();
    let text = |piece| if let Piece::Text(text) = piece { text } else { String::new() };
    fill(templates, &places).into_iter().map(|word| word.into_iter().map(text).collect()).collect()
}

/// The lists whose condition holds, one after the other.
pub fn chosen<const N: usize>(lists: [(bool, &Vec<String>); N]) -> Vec<String> {
    lists
        .into_iter()
        .filter(|(is_wanted, _)| *is_wanted)
        .flat_map(|(_, list)| list.clone())
        .collect()
}

/// Words that hold no places, whatever they look like.
pub fn literal(words: &[String]) -> Vec<Word> {
    words.iter().map(|word| vec![Piece::Text(word.clone())]).collect()
}

/// All rules, in the order in which to try them on a compiler: the project's first.
pub fn load(workspace: &Workspace, project_files: &[Setting]) -> Result<Vec<Arc<Rules>>> {
    let mut bases =
        vec![("gcc", ROOT.parse::<toml::Table>().expect("the built-in rules are TOML"))];
    for (name, content) in EXTENSIONS {
        bases.push((name, extend(&Text::decode(name, content.as_bytes())?, &bases)?));
    }
    let own = project_files.iter().map(|file| extend(&workspace.read_text(&file.value)?, &bases));
    let mut tables = own.collect::<Result<Vec<_>>>()?;
    tables.extend(bases.into_iter().rev().map(|(_, table)| table));
    let shape = "an extension keeps the shape of its base";
    Ok(tables.into_iter().map(|table| Arc::new(table.try_into().expect(shape))).collect())
}

fn extend(text: &Text, bases: &[(&str, toml::Table)]) -> Result<toml::Table> {
    let document = Document::parse(text)?;
    let root = document.root();
    let keys: Vec<_> = bases[0].1.keys().map(String::as_str).chain(["extends"]).collect();
    let head = root.table(&keys)?;
    let format = head.require("format", &format!("`format = {FORMAT}` as its first line"))?;
    format.choice(&[FORMAT]).map_err(|error| error.note("a later format needs a later bindery"))?;
    let extends =
        head.require("extends", "`extends = \"gcc\"` or `extends = \"clang\"` below `format`")?;
    let name = extends.string()?.value;
    let Some((_, base)) = bases.iter().find(|(known, _)| *known == name) else {
        let help =
            wording::suggestion(&name, "built-in rules", bases.iter().map(|&(known, _)| known));
        return Err(extends.error(format!("there are no rules called `{name}`")).help(help));
    };
    let mut table = base.clone();
    for entry in root.entries()?.iter().filter(|entry| !["format", "extends"].contains(&entry.key))
    {
        replace(&mut table[entry.key], entry)?;
    }
    Ok(table)
}

/// Tables merge; strings and lists replace.
fn replace(base: &mut toml::Value, new: &Value) -> Result<()> {
    match base {
        toml::Value::Table(table) => {
            new.table(&table.keys().map(String::as_str).collect::<Vec<_>>())?;
            return new
                .entries()?
                .iter()
                .try_for_each(|entry| replace(&mut table[entry.key], entry));
        }
        toml::Value::Array(items) => {
            if new.key == "options" {
                new.items()?
                    .iter()
                    .try_for_each(|item| item.choice(&Options::keys_with(&[])).map(drop))?;
            }
            *items = new.strings()?.into_iter().map(|item| item.value.into()).collect()
        }
        other => *other = new.string()?.value.into(),
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_filled_in_is_not_read_for_places() {
        let filled = fill_text(&["-W,{a}={b}{c}".to_owned()], &[("a", "{b}"), ("b", "2")]);
        assert_eq!(filled, ["-W,{b}=2{c}"]);
    }

    #[test]
    fn flags_are_recognized_when_passed_on_to_the_linker() {
        let rules = &load(&Workspace::of_process(), &[]).unwrap()[0];
        let reuse = |line| rules.reuse(&shlex::split(line).unwrap());
        assert!(reuse("-O2 -Wl,-z,now") == Reuse::Anywhere);
        assert!(reuse("-Wl,-z,now,-Map=a") == Reuse::InPlace);
        assert!(reuse("-Xlinker -Map=a") == Reuse::InPlace);
        assert!(reuse("-fmodules-ts -save-temps") == Reuse::Never);
    }
}
