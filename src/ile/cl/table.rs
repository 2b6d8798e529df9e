//! The parameter tables in `rules/ibmi.toml`, which also tells their notation.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;

use super::syntax::{Command, Item, Parameter};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::wording;
use crate::ile::Language;

const C_COMMANDS: [&str; 3] = ["CRTCMOD", "CRTCPPMOD", "CRTBNDC"];
/// The commands whose parameters a module of each language may be given; the first makes it.
pub const MODULE_COMMANDS: [(Language, &[&str]); 5] = [
    (Language::C, &["CRTCMOD", "CRTBNDC"]),
    (Language::Cxx, &["CRTCPPMOD", "CRTBNDC"]),
    (Language::Cobol, &["CRTCBLMOD"]),
    (Language::Rpg, &["CRTRPGMOD", "CRTBNDRPG", "CRTSQLRPGI"]),
    (Language::Cl, &["CRTCLMOD", "CRTBNDCL"]),
];
const LONGEST_NAME: usize = 10;
const LONGEST_PATH: usize = 5000;
/// The key, among those of special values, for every other value.
const ANY: &str = "any";

pub static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    toml::from_str(include_str!("../../../rules/ibmi.toml"))
        .expect("the built-in tables have their shape")
});

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Tables {
    pub(super) idle_ixlc: Vec<String>,
    pub(super) ixlc_words: BTreeMap<String, String>,
    pub host_headers: Vec<String>,
    pub(super) c: BTreeMap<String, CParameter>,
    common: BTreeMap<String, String>,
    command: BTreeMap<String, OtherCommand>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct CParameter {
    only: Vec<String>,
    pub takes: String,
    native: BTreeMap<String, Vec<String>>,
    impossible: BTreeMap<String, String>,
    pub ixlc: BTreeMap<String, String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct OtherCommand {
    common: Vec<String>,
    like: Option<String>,
    without: Vec<String>,
    own: BTreeMap<String, String>,
}

/// An object's name on IBM i.
pub fn is_name(name: &str) -> bool {
    let is_letter = |c: char| c.is_ascii_uppercase() || "$#@".contains(c);
    name.len() <= LONGEST_NAME
        && name.starts_with(is_letter)
        && name.chars().all(|c| is_letter(c) || c.is_ascii_digit() || "_.".contains(c))
}

impl Tables {
    /// The syntax of each of a command's parameters.
    fn parameters(&self, command: &str) -> BTreeMap<&str, &str> {
        let Some(other) = self.command.get(command) else {
            let has = |row: &CParameter| {
                C_COMMANDS.contains(&command)
                    && (row.only.is_empty() || row.only.iter().any(|name| name == command))
            };
            let rows = self.c.iter().filter(|(_, row)| has(row));
            return rows.map(|(keyword, row)| (&**keyword, &*row.takes)).collect();
        };
        let mut all = other.like.as_deref().map(|like| self.parameters(like)).unwrap_or_default();
        all.retain(|keyword, _| !other.without.iter().any(|left_out| left_out == keyword));
        all.extend(other.common.iter().map(|keyword| (&**keyword, &*self.common[keyword])));
        all.extend(other.own.iter().map(|(keyword, syntax)| (&**keyword, &**syntax)));
        all
    }

    pub fn has(&self, command: &str, keyword: &str) -> bool {
        self.parameters(command).contains_key(keyword)
    }

    /// Whether a later value adds to an earlier one.
    pub fn repeats(&self, command: &str, keyword: &str) -> bool {
        self.parameters(command).get(keyword).is_some_and(|syntax| split_syntax(syntax).1.is_some())
    }

    pub fn accepts(&self, command: &str, parameter: &Parameter) -> bool {
        self.check(&[command], parameter).is_ok()
    }

    /// Passes if one of the commands takes it. The error is that of the first which has the keyword.
    pub fn check(&self, commands: &[&str], parameter: &Parameter) -> Result<()> {
        let keyword = parameter.keyword.as_str();
        let verdicts: Vec<_> = commands
            .iter()
            .filter_map(|command| {
                let verdict = check_items(self.parameters(command).get(keyword)?, &parameter.items);
                Some(verdict.map_err(|(cause, help)| {
                    Diagnostic::error(format!("{keyword} of {command}: {cause}")).help(help)
                }))
            })
            .collect();
        if verdicts.iter().any(Result::is_ok) {
            return Ok(());
        }
        verdicts.into_iter().next().unwrap_or_else(|| {
            let mut known: Vec<_> =
                commands.iter().flat_map(|command| self.parameters(command).into_keys()).collect();
            known.sort_unstable();
            known.dedup();
            let message = format!("{keyword} is not a parameter of {}", commands.join(" or "));
            Err(Diagnostic::error(message).help(wording::suggestion(keyword, "parameters", known)))
        })
    }

    pub fn check_command(&self, command: &Command) -> Result<()> {
        command.parameters.iter().try_for_each(|parameter| self.check(&[&command.name], parameter))
    }

    /// For a parameter of the C commands: each value, with its entry in one of the row's columns.
    fn entries<'a, T>(
        &'a self,
        parameter: &'a Parameter,
        column: fn(&CParameter) -> &BTreeMap<String, T>,
    ) -> Vec<(&'a Item, &'a T)> {
        let takes_it = |row: &&CParameter| check_items(&row.takes, &parameter.items).is_ok();
        let Some(row) = self.c.get(&parameter.keyword).filter(takes_it) else { return Vec::new() };
        let repeats = split_syntax(&row.takes).1.is_some();
        let entry = |(at, item): (usize, &'a Item)| {
            let own = column(row).get(item.text()).filter(|_| matches!(item, Item::Word(_)));
            let general =
                column(row).get(ANY).filter(|_| !item.is_special() && (repeats || at == 0));
            Some((item, own.or(general)?))
        };
        parameter.items.iter().enumerate().filter_map(entry).collect()
    }

    /// The options that it sets, each as a key and a value.
    pub fn native_effects<'a>(&'a self, parameter: &'a Parameter) -> Vec<(&'a str, String)> {
        let entries = self.entries(parameter, |row| &row.native).into_iter();
        let effects =
            entries.flat_map(|(item, effects)| effects.iter().map(move |effect| (item, effect)));
        effects
            .filter_map(|(item, effect)| {
                effect.split_once('=').map(|(key, value)| (key, value.replace("{}", item.text())))
            })
            .collect()
    }

    /// The first value that a native build cannot honour, and why.
    pub fn impossible<'a>(&'a self, parameter: &'a Parameter) -> Option<(&'a Item, &'a String)> {
        self.entries(parameter, |row| &row.impossible).into_iter().next()
    }
}

/// The elements, and how often they may repeat.
fn split_syntax(syntax: &str) -> (Vec<&str>, Option<usize>) {
    let mut elements: Vec<_> = syntax.split(' ').collect();
    let most = elements.last().and_then(|last| last.strip_prefix('x')?.parse().ok());
    elements.truncate(elements.len() - usize::from(most.is_some()));
    (elements, most)
}

/// The error is the cause and the fix.
fn check_items(syntax: &str, items: &[Item]) -> Result<(), (String, String)> {
    let (elements, most) = split_syntax(syntax);
    let too_many = |count: usize, most: usize| {
        let cause = format!("it has {}, and takes 1 to {most}", wording::count(count, "value"));
        (cause, "mend the list".to_owned())
    };
    let check_elements = |items: &[Item]| match items.len() {
        count if count == 0 || count > elements.len() => Err(too_many(count, elements.len())),
        _ => items.iter().zip(&elements).try_for_each(|(item, element)| check_item(element, item)),
    };
    let stands_alone = |item: &&Item| {
        item.is_special()
            && elements[0].split('|').any(|choice| choice.strip_prefix('!') == Some(item.text()))
    };
    if let Some(single) = items.iter().find(stands_alone).filter(|_| items.len() > 1) {
        return Err((format!("{single} must stand alone"), "remove it, or the others".to_owned()));
    }
    match most {
        None => check_elements(items),
        Some(most) if items.is_empty() || items.len() > most => Err(too_many(items.len(), most)),
        Some(_) => items.iter().try_for_each(|item| match item {
            Item::List(items) if elements.len() > 1 => check_elements(items),
            item => check_item(elements[0], item),
        }),
    }
}

fn check_item(element: &str, item: &Item) -> Result<(), (String, String)> {
    let choices = || element.split('|').map(|choice| choice.trim_start_matches('!'));
    if choices().any(|choice| fits(choice, item)) {
        return Ok(());
    }
    let describe = |choice: &str| match choice.strip_prefix("text") {
        Some("") => "a text".to_owned(),
        Some(most) => format!("a text of up to {most} characters"),
        None if choice == "path" => "a path in quotes".to_owned(),
        None if choice.starts_with(char::is_lowercase) => {
            format!("a name of up to {LONGEST_NAME} letters, digits and `$ # @ _ .`")
        }
        None => choice.to_owned(),
    };
    let help =
        match wording::nearest(item.text(), choices().filter(|choice| choice.starts_with('*'))) {
            Some(near) => format!("did you mean {near}?"),
            None => format!("write {}", choices().map(describe).collect::<Vec<_>>().join(", ")),
        };
    Err((format!("{item} is not a value that it takes"), help))
}

fn fits(choice: &str, item: &Item) -> bool {
    let text = match item {
        Item::List(_) => return false,
        Item::Word(word) if word == choice => return true,
        _ if item.is_special() => return false,
        _ => item.text(),
    };
    let length = text.chars().count();
    let is_object = |is_own_name: fn(&str) -> bool| match text.split_once('/') {
        Some((library, name)) => {
            (is_name(library) || ["*LIBL", "*CURLIB", "*USRLIBL"].contains(&library))
                && is_own_name(name)
        }
        None => is_own_name(text),
    };
    let is_word = matches!(item, Item::Word(_));
    match (choice, choice.split_once('-')) {
        ("name", _) => is_word && is_name(text),
        ("object", _) => is_word && is_object(is_name),
        ("generic", _) => {
            is_word && is_object(|name| name == "*ALL" || is_name(name.trim_end_matches('*')))
        }
        ("path", _) => (1..=LONGEST_PATH).contains(&length),
        ("text", _) => true,
        (_, Some((least, most))) => {
            let [number, least, most] =
                [text, least, most].map(|digits| digits.parse::<u32>().ok());
            is_word && (least..=most).contains(&number)
        }
        _ => choice
            .strip_prefix("text")
            .and_then(|most| most.parse().ok())
            .is_some_and(|most| length <= most),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_starts_with_a_letter_and_has_at_most_ten_characters() {
        assert_eq!(
            ["$PAY_1.A", "1PAY", "pay", "ABCDEFGHIJK"].map(is_name),
            [true, false, false, false]
        );
    }

    #[test]
    fn values_are_checked_against_their_range_and_count() {
        let cause = |words: &[&str]| {
            let items: Vec<_> = words.iter().copied().map(Item::word).collect();
            check_items("!*NONE|1-9 x2", &items).err().map(|(cause, _)| cause)
        };
        assert_eq!(cause(&["1", "9"]), None);
        assert_eq!(cause(&["10"]).unwrap(), "10 is not a value that it takes");
        assert_eq!(cause(&["1", "2", "3"]).unwrap(), "it has 3 values, and takes 1 to 2");
        assert_eq!(cause(&["1", "*NONE"]).unwrap(), "*NONE must stand alone");
    }
}
