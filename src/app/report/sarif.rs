//! Diagnostics as SARIF 2.1.0, which code hosts show beside the lines of a pull request.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::base::diagnostic::{Diagnostic, Severity};

/// The rule of a diagnostic that has no code.
const GENERAL_RULE: &str = "error";

/// `fallback` is the file to blame for what has no place of its own: some hosts drop such results.
pub fn log(diagnostics: &[Diagnostic], fallback: Option<&str>) -> Value {
    let rules: BTreeSet<&str> =
        diagnostics.iter().map(|diagnostic| diagnostic.code.unwrap_or(GENERAL_RULE)).collect();
    let rules: Vec<_> = rules
        .iter()
        .map(|id| json!({"id": id, "shortDescription": {"text": id.replace('-', " ")}}))
        .collect();
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "bindery", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "columnKind": "unicodeCodePoints",
            "results": diagnostics.iter().map(|diagnostic| result(diagnostic, fallback)).collect::<Vec<_>>(),
        }],
    })
}

fn result(diagnostic: &Diagnostic, fallback: Option<&str>) -> Value {
    let fix = diagnostic.help.iter().map(|help| format!("Fix: {help}"));
    let lines: Vec<_> = [diagnostic.message.to_string()]
        .into_iter()
        .chain(diagnostic.notes.clone())
        .chain(fix)
        .collect();
    let place = diagnostic
        .location
        .as_ref()
        .map(|at| (at.file.as_str(), at.line, at.column))
        .or(fallback.map(|file| (file, 1, 1)));
    let location = place.map(|(file, line, column)| {
        json!({"physicalLocation": {"artifactLocation": {"uri": uri(file)}, "region": {"startLine": line, "startColumn": column}}})
    });
    json!({
        "ruleId": diagnostic.code.unwrap_or(GENERAL_RULE),
        "level": match diagnostic.severity {
            Severity::Info => "note",
            Severity::Warning => "warning",
            Severity::Error => "error",
        },
        // In a message, brackets would make a link.
        "message": {"text": lines.join("\n").replace('[', "\\[").replace(']', "\\]")},
        "locations": location.into_iter().collect::<Vec<_>>(),
        "properties": diagnostic.details.as_deref().unwrap_or(&json!({})),
    })
}

fn uri(path: &str) -> String {
    let encode = |byte: u8| match byte {
        b'/' | b'-' | b'.' | b'_' | b'~' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    };
    format!(
        "{}{}",
        if path.starts_with('/') { "file://" } else { "" },
        path.bytes().map(encode).collect::<String>()
    )
}
