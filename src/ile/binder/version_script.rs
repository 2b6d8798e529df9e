//! The linker's version scripts: telling one from binder source, and writing one.
//!
//! bindery does not interpret them. The linker does, and its result is read.

use std::fmt::Write;

use super::demangle::is_standard_library;
use super::library::{DynamicSymbol, Library};
use super::mangling::class_of_data;

/// The endings by which a script is known that a task has yet to make.
const EXTENSIONS: [&str; 8] = ["map", "ver", "vers", "version", "sym", "syms", "lds", "script"];

pub fn is_named_like_version_script(path: &str) -> bool {
    path.rsplit_once('.').is_some_and(|(_, ending)| {
        EXTENSIONS.iter().any(|known| ending.eq_ignore_ascii_case(known))
    })
}

/// A version script starts with `{` or `NAME {`. No binder statement holds a brace.
pub fn looks_like_version_script(content: &str) -> bool {
    let is_in_name = |c: char| c.is_alphanumeric() || "_.$-\"".contains(c);
    let after_name = after_comments(content).trim_start_matches(is_in_name);
    after_comments(after_name).starts_with('{')
}

fn after_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        let end = match text {
            _ if text.starts_with("/*") => "*/",
            _ if text.starts_with('#') => "\n",
            _ => return text,
        };
        text = text[1..].split_once(end).map_or("", |(_, rest)| rest);
    }
}

/// A script that exports what the library promises, and the variables that it shares with its clients.
pub fn write_version_script(library: &Library) -> String {
    let globals = |version: Option<&String>| {
        let own = library
            .symbols
            .iter()
            .filter(|found| found.version.as_ref() == version && is_needed(found));
        let lines: String = own.map(|found| format!("    {};\n", quoted(found.name()))).collect();
        if lines.is_empty() { lines } else { format!("  global:\n{lines}") }
    };
    let hide_the_rest = "  local:\n    *;\n";
    if library.versions.is_empty() {
        return format!("{{\n{}{hide_the_rest}}};\n", globals(None));
    }
    // A script with named nodes can only leave a symbol without a version by not hiding it.
    let may_hide = globals(None).is_empty();
    let caution = "# Some symbols have no version, so this hides nothing. List what is private under `local:`.\n";
    let mut script = if may_hide { String::new() } else { caution.to_owned() };
    for (at, version) in library.versions.iter().enumerate() {
        let locals = if at == 0 && may_hide { hide_the_rest } else { "" };
        let _ = writeln!(script, "{version} {{\n{}{locals}}};", globals(Some(version)));
    }
    script
}

fn is_needed(found: &DynamicSymbol) -> bool {
    let name = found.name();
    let is_variable =
        !found.symbol.is_procedure() && name.starts_with("_Z") && class_of_data(name).is_none();
    found.is_promised || is_variable && !is_standard_library(name)
}

fn quoted(name: &str) -> String {
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let is_keyword = ["global", "local", "extern"].contains(&name);
    if is_plain && !is_keyword { name.to_owned() } else { format!("\"{name}\"") }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_script_is_told_by_its_first_brace() {
        for script in ["{ global: f; };", "ZLIB_1.2.0{", "# why\n/* so */ V1 /* c */\n{"] {
            assert!(looks_like_version_script(script), "{script}");
        }
        for other in ["", "STRPGMEXP\nEXPORT SYMBOL('{')", "/* { */ STRPGMEXP", "/* open {"] {
            assert!(!looks_like_version_script(other), "{other}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn comments_never_change_the_verdict(comment in "[a-zé{} ;]{0,20}", rest in "[A{ é(]{0,6}") {
            let commented = format!("/* {comment} */ # {comment}\n{rest}");
            prop_assert_eq!(looks_like_version_script(&commented), looks_like_version_script(&rest));
        }
    }
}
