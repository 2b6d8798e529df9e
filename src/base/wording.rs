//! Small pieces of English that many messages share.

/// A list longer than this is cut short in a message.
const LISTED: usize = 12;

/// The candidate that `word` is most likely a slip for.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let folded = word.to_lowercase();
    let allowed = (word.chars().count() / 3).clamp(1, 4);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= allowed * 4)
        .map(|candidate| (strsim::osa_distance(&folded, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// "did you mean ..?" if a candidate is near, else the list of them as "the `plural` are ..".
pub fn suggestion<'a>(
    word: &str,
    plural: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> String {
    let candidates: Vec<_> = candidates.into_iter().collect();
    match nearest(word, candidates.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None if candidates.is_empty() => format!("there are no {plural}"),
        None => format!("the {plural} are {}", full_list(&candidates)),
    }
}

/// "`a`, `b` and 3 more".
pub fn list<T: AsRef<str>>(items: impl IntoIterator<Item = T>) -> String {
    let items: Vec<_> = items.into_iter().collect();
    match items.split_at_checked(LISTED) {
        Some((shown, rest)) if !rest.is_empty() => {
            format!("{} and {} more", full_list(shown), rest.len())
        }
        _ => full_list(&items),
    }
}

pub fn full_list<T: AsRef<str>>(items: &[T]) -> String {
    items.iter().map(|item| format!("`{}`", item.as_ref())).collect::<Vec<_>>().join(", ")
}

/// A final `*` in the pattern stands for any ending.
pub fn matches_pattern(pattern: &str, word: &str) -> bool {
    pattern.strip_suffix('*').map_or(pattern == word, |start| word.starts_with(start))
}

/// "1 module", "2 modules".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A command as a shell would take it, for people to read or paste.
pub fn command_line<T: AsRef<str>>(words: &[T]) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./=,:+@%".contains(c);
    let quote = |word: &T| match word.as_ref() {
        word if !word.is_empty() && word.chars().all(is_plain) => word.to_owned(),
        word => format!("'{}'", word.replace('\'', r"'\''")),
    };
    words.iter().map(quote).collect::<Vec<_>>().join(" ")
}

/// In quotes only if it needs them.
pub fn toml_key(key: &str) -> String {
    let is_bare =
        !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    if is_bare { key.to_owned() } else { toml::Value::from(key).to_string() }
}

/// Text from a user's file must not steer the terminal.
pub fn harmless(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suggestion_is_the_near_word_or_else_all_of_them() {
        let keys = ["sources", "needs"];
        assert_eq!(suggestion("Soruces", "keys", keys), "did you mean `sources`?");
        assert_eq!(suggestion("x", "keys", keys), "the keys are `sources`, `needs`");
        assert_eq!(suggestion("x", "keys", []), "there are no keys");
    }

    #[test]
    fn a_command_line_quotes_only_what_a_shell_would_misread() {
        assert_eq!(command_line(&["cc", "-DA=1", "", "it's"]), r"cc -DA=1 '' 'it'\''s'");
    }
}
