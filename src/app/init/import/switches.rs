//! Carries over a project's options and checks. What an option does is found by configuring the
//! project with it changed.

use super::model::{Model, ProjectOption};
use crate::app::init::draft::{Check, ConfiguredFile, Draft, DraftOption, Key, Table, Values};
use crate::base::wording;
use crate::manifest::Scalar;
use crate::manifest::template::Entry;

/// Each costs a run of the generator.
const MOST_TRIED: usize = 40;

/// `redraft` gives the draft with one option at another value.
pub fn add_options(
    draft: &mut Draft,
    options: &[ProjectOption],
    mut redraft: impl FnMut(&str, bool) -> Option<Draft>,
) {
    let original = draft.clone();
    let mut fixed = Vec::new();
    let mut tries = 0..MOST_TRIED;
    for option in options {
        let is_carried = is_fit_name(&option.name)
            && match option.value {
                Scalar::Truth(value) => tries
                    .next()
                    .and_then(|_| redraft(&option.name, !value))
                    .is_some_and(|changed| {
                        with_option(draft, &original, &changed, &option.name, value)
                            .map(|new| *draft = new)
                            .is_some()
                    }),
                _ => values_of(draft).any(|(name, entry)| {
                    *name == option.name && *entry == Entry::Plain(option.value.clone())
                }),
            };
        if is_carried {
            let help = option.help.split_whitespace().collect::<Vec<_>>().join(" ");
            draft.options.push(DraftOption {
                name: option.name.clone(),
                default: option.value.clone(),
                help,
            });
        } else {
            fixed.push(&option.name);
        }
    }
    if !fixed.is_empty() {
        draft.lose(format!(
            "these options keep the values that they have now: {}",
            wording::full_list(&fixed)
        ));
    }
}

fn is_fit_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
        && !["arch", "libc", "compiler", "profile", "platform"].contains(&name)
}

fn values_of(draft: &Draft) -> impl Iterator<Item = &(String, Entry)> {
    draft.configured.iter().flat_map(|file| &file.values)
}

/// `None` if the option does nothing, or more than `when` tables of a few lines can say.
fn with_option(
    draft: &Draft,
    original: &Draft,
    changed: &Draft,
    name: &str,
    value: bool,
) -> Option<Draft> {
    let outline = |draft: &Draft| {
        let tables = draft
            .tables
            .iter()
            .map(|it| (it.kind, it.name.clone(), it.settings.clone(), it.public.clone()));
        let files = draft.configured.iter().map(|file| (file.name.clone(), file.template.clone()));
        (tables.collect::<Vec<_>>(), files.collect::<Vec<_>>(), draft.files.clone())
    };
    let is_idle = original.tables == changed.tables && original.configured == changed.configured;
    if is_idle || outline(original) != outline(changed) {
        return None;
    }
    let [now, otherwise] =
        [value, !value].map(|holds| if holds { name.to_owned() } else { format!("not({name})") });
    let mut draft = draft.clone();
    let mut touched = 0;
    for (table, (old, new)) in
        draft.tables.iter_mut().zip(original.tables.iter().zip(&changed.tables))
    {
        touched += usize::from(add_branches(table, old, new, [&now, &otherwise])?);
    }
    for (file, (old, new)) in
        draft.configured.iter_mut().zip(original.configured.iter().zip(&changed.configured))
    {
        add_values(file, &old.values, &new.values, (name, value), &otherwise)?;
    }
    // One that changes the flags of everything is better written by a person, as a profile.
    (touched <= 4).then_some(draft)
}

/// Returns whether there is a difference; `None` if another option has a say in the same items.
fn add_branches(
    table: &mut Table,
    old: &Table,
    new: &Table,
    [now, otherwise]: [&String; 2],
) -> Option<bool> {
    let removed = old.lists.minus(&new.lists);
    let added = new.lists.minus(&old.lists);
    let is_structural = [&removed, &added]
        .iter()
        .any(|lists| !lists.get(Key::Uses).is_empty() || !lists.get(Key::Headers).is_empty());
    if is_structural || !removed.minus(&table.lists).is_empty() {
        return None;
    }
    table.lists = table.lists.minus(&removed);
    let before = table.branches.len();
    let branches = [(now.clone(), removed), (otherwise.clone(), added)];
    table.branches.extend(branches.into_iter().filter(|(_, lists)| !lists.is_empty()));
    Some(table.branches.len() > before)
}

fn add_values(
    file: &mut ConfiguredFile,
    old: &Values,
    new: &Values,
    (option, value): (&str, bool),
    otherwise: &str,
) -> Option<()> {
    let is_own_value = |values: &Values, truth: bool| {
        let entries = values.iter().filter(|(name, _)| name == option);
        entries.map(|(_, entry)| entry).all(|entry| {
            *entry == Entry::Plain(Scalar::Truth(truth))
                || entry.text() == u8::from(truth).to_string()
        })
    };
    let different: Values =
        new.iter().filter(|entry| entry.0 != option && !old.contains(entry)).cloned().collect();
    file.branches.extend((!different.is_empty()).then(|| (otherwise.to_owned(), different)));
    (is_own_value(old, value) && is_own_value(new, !value)).then_some(())
}

/// Those whose answers go into a template as they are.
pub fn add_checks(draft: &mut Draft, model: &Model) {
    let mut checks: Vec<Check> = Vec::new();
    let mut fixed = Vec::new();
    for (name, entry) in values_of(draft) {
        let is_told = draft.options.iter().any(|it| it.name == *name)
            || checks.iter().any(|it| it.name == *name);
        let keys = model.checks.get(name).filter(|_| !is_told);
        match keys.and_then(|keys| Some((keys, answer(keys[0].0, entry)?))) {
            Some((keys, expected)) => {
                checks.push(Check { name: name.clone(), keys: keys.clone(), expected })
            }
            None if is_told || fixed.contains(name) || name.contains("VERSION") => {}
            None if is_switched(draft, name) => {}
            None => {
                fixed.extend((*entry != Entry::Plain(Scalar::Truth(false))).then(|| name.clone()))
            }
        }
    }
    draft.checks = checks;
    if !fixed.is_empty() {
        draft.lose(format!(
            "these values are fixed as they came out on this machine: {}",
            wording::full_list(&fixed)
        ));
    }
}

fn is_switched(draft: &Draft, name: &str) -> bool {
    let branches = draft.configured.iter().flat_map(|file| &file.branches);
    branches.flat_map(|(_, values)| values).any(|(switched, _)| switched == name)
}

/// What a check must answer to give this value.
fn answer(kind: &str, entry: &Entry) -> Option<Scalar> {
    match entry {
        Entry::Plain(Scalar::Truth(true)) if kind == "sizeof" => None,
        Entry::Plain(size @ Scalar::Integer(1..)) if kind == "sizeof" => Some(size.clone()),
        Entry::Plain(Scalar::Truth(_) | Scalar::Integer(0 | 1)) => {
            Some(Scalar::Truth(entry.is_true_to_cmake()))
        }
        _ => None,
    }
}
