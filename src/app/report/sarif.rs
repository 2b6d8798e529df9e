//! Diagnostics as SARIF 2.1.0, which code hosts show beside the lines of a pull request.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::{Value, json};

use crate::abi::compat::repository_top;
use crate::base::diagnostic::{Diagnostic, Severity};
use crate::base::disk::Workspace;
use crate::base::path;

/// The rule of a diagnostic that has no code.
const GENERAL_RULE: &str = "error";

/// Code hosts look for a file from the top of its repository.
#[derive(Default)]
pub struct Paths {
    /// The top, and the folder that the diagnostics' paths start from.
    folders: Option<(String, String)>,
    /// The file to blame for what has no place of its own: some hosts drop such results.
    fallback: Option<String>,
}

impl Paths {
    pub fn from_top() -> Self {
        Self::default()
    }

    pub fn within(workspace: &Workspace, fallback: &str) -> Self {
        let text = |folder: &Path| folder.to_string_lossy().into_owned();
        let folders = repository_top(workspace).map(|top| (text(top), text(workspace.root())));
        Self { folders, fallback: Some(fallback.to_owned()) }
    }

    fn uri(&self, file: &str) -> String {
        let Some((top, start)) = &self.folders else { return uri(file) };
        let whole = path::normalize(&path::join(start, file));
        uri(&path::below(&whole, top).map_or(whole.as_str().into(), String::from_utf8_lossy))
    }
}

pub fn log(diagnostics: &[Diagnostic], paths: &Paths) -> Value {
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
            "results": diagnostics.iter().map(|diagnostic| result(diagnostic, paths)).collect::<Vec<_>>(),
        }],
    })
}

fn result(diagnostic: &Diagnostic, paths: &Paths) -> Value {
    let fix = diagnostic.help.iter().map(|help| format!("Fix: {help}"));
    let mut lines = vec![diagnostic.message.to_string()];
    lines.extend(diagnostic.notes.iter().cloned().chain(fix));
    let place = diagnostic.location.as_ref().map(|at| (at.file.as_str(), at.line, at.column));
    let place = place.or(paths.fallback.as_deref().map(|file| (file, 1, 1)));
    let location = place.map(|(file, line, column)| {
        json!({"physicalLocation": {"artifactLocation": {"uri": paths.uri(file)}, "region": {"startLine": line, "startColumn": column}}})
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
        "locations": location.as_slice(),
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
    let encoded: String = path.bytes().map(encode).collect();
    if path.starts_with('/') { format!("file://{encoded}") } else { encoded }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_finding_with_no_place_is_blamed_on_the_fallback() {
        let paths = Paths { folders: None, fallback: Some("/my dir/x".to_owned()) };
        let found = result(&Diagnostic::error("a[0] is gone").help("keep it"), &paths);
        assert_eq!(found["message"]["text"], "a\\[0\\] is gone\nFix: keep it");
        let place = &found["locations"][0]["physicalLocation"];
        assert_eq!(place["artifactLocation"]["uri"], "file:///my%20dir/x");
        assert_eq!(result(&Diagnostic::error("x"), &Paths::from_top())["locations"], json!([]));
    }
}
