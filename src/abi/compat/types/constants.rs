//! Compares the integer constants of two sets of public headers.

use crate::ile::types::{Layout, Types};

const NUMBER_WORDS: [&str; 8] = ["NUMBER", "NUM", "HEX", "INT", "CODE", "ID", "DATE", "LEVEL"];
const VERSION_WORDS: [&str; 3] = ["VERSION", "VER", "VERNUM"];
const PART_WORDS: [&str; 8] =
    ["MAJOR", "MINOR", "MICRO", "PATCH", "PATCHLEVEL", "REVISION", "SUBREVISION", "TWEAK"];
/// These are parts of a version only after a word that says so.
const WEAK_PART_WORDS: [&str; 6] = ["RELEASE", "BUILD", "FULL", "EXTRA", "MAINTENANCE", "SUB"];
/// As in `MAX_MINOR`, `ERR_BAD_VERSION` and `OPT_HTTP_VERSION`.
const CODE_WORDS: [&str; 9] =
    ["MAX", "ERR", "ERROR", "BAD", "INVALID", "WRONG", "OPT", "OPTION", "FLAG"];

/// Each name with its old and its new value. One that is gone harms no compiled client.
pub fn changed_constants<'a>(old: &'a Types, new: &Types) -> Vec<(&'a str, i64, i64)> {
    let changed = old.constants.iter().filter_map(|(name, &before)| {
        let now = moved_value(old, new, name)?;
        let may_change = || is_version_number(name) || new.marks.is_counter("", name);
        (now != before && !may_change()).then_some((name.as_str(), before, now))
    });
    changed.collect()
}

/// The value that a name has now, as a constant or in an enum that did not have it before.
pub(super) fn moved_value(old: &Types, new: &Types, name: &str) -> Option<i64> {
    let value_in =
        |layout: &Layout| Some(layout.enumerators().iter().find(|it| it.name == name)?.value);
    let gained = |(of_enum, layout)| {
        value_in(layout).filter(|_| old.layouts.get(of_enum).and_then(value_in).is_none())
    };
    new.constants.get(name).copied().or_else(|| new.layouts.iter().find_map(gained))
}

pub(super) fn is_version_number(name: &str) -> bool {
    let mut words = words(name);
    while words.pop_if(|last| NUMBER_WORDS.contains(&last.as_str())).is_some() {}
    let has = |list: &[&str]| words.iter().any(|word| list.contains(&word.as_str()));
    let ends_in = |list: &[&str]| words.last().is_some_and(|last| list.contains(&last.as_str()));
    !has(&CODE_WORDS)
        && (ends_in(&VERSION_WORDS)
            || ends_in(&PART_WORDS)
            || ends_in(&WEAK_PART_WORDS) && has(&VERSION_WORDS))
}

/// In capitals. A word ends at a mark, or before a capital that follows a small letter.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for letter in name.chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push('_');
        }
        spaced.push(letter);
    }
    spaced.split(['_', ':']).filter(|word| !word.is_empty()).map(str::to_uppercase).collect()
}

#[test]
fn a_version_number_is_told_by_the_end_of_its_name() {
    for name in ["X_VERSION", "X_VERNUM", "X_VERSION_NUMBER", "X_VER_RELEASE", "x::kVersionMinor"] {
        assert!(is_version_number(name), "{name}");
    }
    for name in ["X_VERSION_ERROR", "X_ERR_VERSION", "X_KEY_RELEASE", "X_CONVERSION", "X_ID"] {
        assert!(!is_version_number(name), "{name}");
    }
}
