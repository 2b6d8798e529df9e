//! Reads the lists of files that compilers and linkers write, in make's syntax.

/// The prerequisites of every rule.
pub fn prerequisites(depfile: &str) -> Vec<String> {
    let joined = depfile.replace("\r\n", "\n").replace("\\\n", " ");
    let rules = joined
        .lines()
        .filter(|line| !line.starts_with('#'))
        .filter_map(|line| line.split_once(": ").or(line.split_once(":\t")));
    rules.flat_map(|(_, names)| words(names)).collect()
}

/// A linker's inputs, from the empty rule that it adds for each. Only those can be read safely:
/// GNU ld and mold escape nothing. lld does, so `exists` decides which way to take a name.
pub fn linker_inputs(depfile: &str, exists: impl Fn(&str) -> bool) -> Vec<String> {
    let targets = depfile.lines().skip(1).filter_map(|line| line.strip_suffix(':'));
    targets.map(|name| if exists(name) { name.to_owned() } else { words(name).join(" ") }).collect()
}

/// One line that `prerequisites` can read.
pub fn rule(target: &str, prerequisite: &str) -> String {
    let escape = |path: &str| path.replace('$', "$$").replace(' ', "\\ ").replace('#', "\\#");
    format!("{}: {}\n", escape(target), escape(prerequisite))
}

fn words(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut word = String::new();
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        let mut ends_word = false;
        match c {
            '\\' => {
                let count = 1 + std::iter::from_fn(|| chars.next_if_eq(&'\\')).count();
                // Backslashes are doubled only before a blank; a last odd one escapes what follows.
                let (kept, escaped) = match chars.peek() {
                    Some(' ' | '\t') => (count / 2, count % 2 == 1),
                    Some('#') => (count - 1, true),
                    _ => (count, false),
                };
                word.extend(std::iter::repeat_n('\\', kept).chain(chars.next_if(|_| escaped)));
            }
            '$' => word.push(chars.next_if_eq(&'$').unwrap_or('$')),
            ' ' | '\t' | '\n' => ends_word = true,
            _ => word.push(c),
        }
        if (ends_word || chars.peek().is_none()) && !word.is_empty() {
            words.push(std::mem::take(&mut word));
        }
    }
    words
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// How GCC writes a name.
    fn escape(name: &str) -> String {
        let mut escaped = String::new();
        for (at, c) in name.char_indices() {
            match c {
                ' ' => escaped += &"\\".repeat(1 + at - name[..at].trim_end_matches('\\').len()),
                '#' => escaped.push('\\'),
                '$' => escaped.push('$'),
                _ => {}
            }
            escaped.push(c);
        }
        escaped
    }

    proptest! {
        #![proptest_config(crate::seeded(512))]

        #[test]
        fn every_name_comes_back(names in prop::collection::vec(r"[a-c $#%:'\[\\é-]{0,8}\.h", 1..6), wrap in any::<bool>()) {
            let escaped: Vec<_> = names.iter().map(|name| escape(name)).collect();
            let depfile = format!("module: {}\n", escaped.join(if wrap { " \\\n " } else { " " }));
            prop_assert_eq!(prerequisites(&depfile), names);
        }
    }

    #[test]
    fn a_linkers_names_may_be_escaped_or_not() {
        let depfile = "app: a b.o c\\ d.a\n\na b.o:\n\nc\\ d.a:\n";
        assert_eq!(linker_inputs(depfile, |name| name == "a b.o"), ["a b.o", "c d.a"]);
    }
}
