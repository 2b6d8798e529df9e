//! Finds the files that the assembler takes in by `.incbin` and `.include`. The preprocessor's
//! depfile does not list them, and Clang's assembler writes none of its own.

use crate::engine::{Files, Name, Subject};

/// The text after each `.incbin` and `.include`.
pub fn operands(text: &str) -> impl Iterator<Item = &str> {
    memchr::memmem::find_iter(text.as_bytes(), b".inc").filter_map(|at| {
        // Not a member such as `options.include`, but perhaps a line after `\n` in a C string.
        let before = &text[..at];
        let is_member = before.ends_with(|c: char| c.is_alphanumeric() || "_)]".contains(c));
        let rest = text[at..].strip_prefix(".incbin").or(text[at..].strip_prefix(".include"))?;
        let operand = rest.trim_start_matches([' ', '\t']);
        let is_directive = rest.starts_with([' ', '\t', '"', '\\']) && !operand.starts_with('=');
        (is_directive && (!is_member || before.ends_with("\\n") || before.ends_with("\\t")))
            .then_some(operand)
    })
}

/// Adds the files named in `text`, which is assembler or preprocessed C.
pub fn add_embedded(files: &Files, folders: Name, text: &str, subjects: &mut Vec<Subject>) {
    let literals = string_literals(text);
    for assembler in literals.iter().map(String::as_str).chain([text]) {
        for operand in operands(assembler) {
            let plain = operand
                .strip_prefix('"')
                .and_then(|rest| rest.split_once('"'))
                .map(|(name, _)| name);
            match plain.filter(|name| !name.contains('\\')) {
                Some(name) => add_file(files, folders, name, subjects),
                // An assembler macro's argument: any string may be the name.
                None if operand.starts_with(['"', '\\']) && !operand.starts_with("\\\"") => {
                    let names = string_literals(assembler)
                        .into_iter()
                        .chain(literals.iter().flat_map(|text| string_literals(text)));
                    for name in names.filter(|name| !name.contains('\0')) {
                        if files.search(folders, files.name(&name)).is_some() {
                            add_file(files, folders, &name, subjects);
                        }
                    }
                }
                None => {}
            }
        }
    }
}

fn add_file(files: &Files, folders: Name, name: &str, subjects: &mut Vec<Subject>) {
    // Assemblers differ in the order of their search, so every place counts.
    for path in files.candidates(folders, files.name(name)) {
        if files.status(path).stamp().is_none() {
            subjects.push(Subject::Presence(path));
        } else if !subjects.contains(&Subject::Content(path)) {
            subjects.push(Subject::Content(path));
            if let Ok(text) = std::fs::read_to_string(files.workspace.path(files.text(path))) {
                add_embedded(files, folders, &text, subjects);
            }
        }
    }
}

/// The strings of `text`, with neighbours joined as C joins them.
fn string_literals(text: &str) -> Vec<String> {
    let mut literals: Vec<String> = Vec::new();
    let mut chars = text.chars();
    let mut is_adjacent = false;
    while let Some(c) = chars.next() {
        if c == '\'' && chars.as_str().starts_with("\"'") || c == '\\' {
            chars.next();
        }
        if c != '"' {
            is_adjacent &= c.is_whitespace();
            continue;
        }
        let mut literal = literals.pop_if(|_| is_adjacent).unwrap_or_default();
        while let Some(c) = chars.next().filter(|&c| c != '"' && c != '\n') {
            literal.extend(if c == '\\' {
                chars.next().map(|c| if matches!(c, 'n' | 't') { ' ' } else { c })
            } else {
                Some(c)
            });
        }
        literals.push(literal);
        is_adjacent = true;
    }
    literals
}
