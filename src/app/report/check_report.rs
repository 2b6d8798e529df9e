//! What `bindery explain` tells of a check.

use serde::Serialize;

use super::{print, print_json};
use crate::base::diagnostic::Result;
use crate::base::wording;
use crate::engine::Files;
use crate::native::plan::Checks;

#[derive(Default, Serialize)]
#[serde(tag = "event", rename = "check")]
pub struct CheckReport {
    name: String,
    value: serde_json::Value,
    /// Empty if nothing was asked.
    command: Vec<String>,
    file: Option<String>,
    source: String,
    messages: String,
}

pub fn of(checks: &Checks, name: &str, files: &Files) -> Result<CheckReport> {
    let mut report =
        CheckReport { name: name.to_owned(), value: false.into(), ..Default::default() };
    let Some(&(_, id)) = checks.named.iter().rfind(|(known, _)| known == name) else {
        report.messages = "the condition of its `when` table does not hold\n".to_owned();
        return Ok(report);
    };
    let action = &checks.graph[id];
    let (value, messages) = checks.answer(id, files)?;
    let file = action.inputs.first().map(|&file| files.text(file));
    let source = file.map(|path| files.workspace.read(path)).transpose()?.unwrap_or_default();
    Ok(CheckReport {
        value: value.to_json(),
        command: action.command().map(|it| it.arguments(action, files, 1)).unwrap_or_default(),
        file: file.map(String::from),
        source: String::from_utf8_lossy(&source).into_owned(),
        messages,
        ..report
    })
}

impl CheckReport {
    pub fn show(&self, is_json: bool) {
        if is_json {
            return print_json(self);
        }
        let part = |heading: &str, text: &str| {
            let lines = text.lines().map(|line| format!("    {}\n", line.replace('\t', "    ")));
            if text.is_empty() {
                String::new()
            } else {
                format!("  {heading}:\n{}", lines.collect::<String>())
            }
        };
        let silent = if self.value == false {
            "it failed, and printed nothing"
        } else {
            "it succeeded, and printed nothing"
        };
        let parts = [
            format!("check {} = {}\n", self.name, self.value),
            part(self.file.as_deref().unwrap_or_default(), &self.source),
            part("command", &wording::command_line(&self.command)),
            part("answer", if self.messages.is_empty() { silent } else { &self.messages }),
        ];
        print(&wording::harmless(&parts.concat()));
    }
}
