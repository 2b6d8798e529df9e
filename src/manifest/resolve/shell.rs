//! Puts paths into a line for a shell so that they stay text.

use crate::base::{path, wording};

const SHELLS: [&str; 7] = ["sh", "bash", "dash", "ash", "ksh", "mksh", "zsh"];

/// Where the script of `sh -c` stands among a command's words.
pub fn script_among(words: &[&str]) -> Option<usize> {
    let shell = words.iter().position(|word| SHELLS.contains(&path::split(word).1))?;
    let mut has_script = false;
    let mut rest = words.iter().enumerate().skip(shell + 1);
    while let Some((at, word)) = rest.next() {
        if !word.starts_with(['-', '+']) {
            return has_script.then_some(at);
        }
        let letters = if word.starts_with("--") { "" } else { word };
        has_script |= letters.contains('c');
        if letters.ends_with(['o', 'O']) {
            rest.next();
        }
    }
    None
}

/// The text that stands for `paths` where `script` ends: a word for each, or within quotes one for all.
pub fn quote_after(script: &str, paths: &[String]) -> String {
    let special = |c: char| "\\\"$`".contains(c).then_some('\\').into_iter().chain([c]);
    match innermost_opening(script) {
        Some('\'') => paths.join(" ").replace('\'', r"'\''"),
        Some('"') => paths.join(" ").chars().flat_map(special).collect(),
        _ => wording::command_line(paths),
    }
}

/// The last quote, backquote, parenthesis or comment sign that is not yet closed.
fn innermost_opening(script: &str) -> Option<char> {
    let mut open = Vec::new();
    let mut previous = ' ';
    let mut chars = script.chars();
    while let Some(c) = chars.next() {
        match (open.last(), c) {
            (Some('\''), '\'') | (Some('"'), '"') | (Some('`'), '`') => _ = open.pop(),
            (Some('('), ')') | (Some('#'), '\n') => _ = open.pop(),
            (Some('\'' | '#'), _) => {}
            (_, '\\') => _ = chars.next(),
            // A command within double quotes has quotes of its own.
            (Some('"'), '(') if previous == '$' => open.push(c),
            (_, '`') => open.push(c),
            (Some('"'), _) => {}
            (_, '\'' | '"' | '(') => open.push(c),
            (_, '#') if previous.is_whitespace() => open.push(c),
            _ => {}
        }
        previous = c;
    }
    open.pop()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_word_after_a_shells_options_is_its_script() {
        assert_eq!(script_among(&["sh", "-c", "x", "y"]), Some(2));
        assert_eq!(script_among(&["env", "/bin/bash", "-o", "pipefail", "-ec", "x"]), Some(5));
        assert_eq!(script_among(&["bash", "--norc", "check.sh", "-c", "x"]), None);
        assert_eq!(script_among(&["python3", "-c", "x"]), None);
    }

    #[test]
    fn a_real_shell_reads_back_any_name_in_any_quotes() {
        let lines = [
            ("printf %s ", ""),
            ("printf %s '", "'"),
            ("printf %s \"", "\""),
            ("printf %s \"$(printf %s ", ")\""),
            ("printf %s \"$(printf %s \"", "\")\""),
            ("# don't\n: \\\" \"it's\"; printf %s \"", "\""),
        ];
        let alphabet: Vec<char> = "a $'\"`\\*()#;é".chars().collect();
        let mut random = fastrand::Rng::with_seed(1);
        for (before, after) in lines.into_iter().cycle().take(120) {
            let name: String = (0..6).filter_map(|_| random.choice(&alphabet)).collect();
            let line = [before, &quote_after(before, std::slice::from_ref(&name)), after].concat();
            let output = std::process::Command::new("sh").args(["-c", &line]).output().unwrap();
            assert_eq!(String::from_utf8_lossy(&output.stdout), name, "{line}");
        }
    }
}
