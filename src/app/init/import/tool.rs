//! Runs a generator, and reads the JSON that it writes.

use std::process::Stdio;

use serde_json::Value;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::base::wording;
use crate::engine::caught_signal;

/// Returns what it prints.
pub fn run(workspace: &Workspace, program: &str, arguments: &[String]) -> Result<String> {
    if caught_signal().is_some() {
        return Err(Diagnostic::error(format!("{program} was interrupted")));
    }
    let output = workspace.command(program).args(arguments).stdin(Stdio::null()).output();
    let output =
        output.map_err(|cause| Diagnostic::io("run", program)(cause).help("install it"))?;
    let [printed, complaints] =
        [output.stdout, output.stderr].map(|it| String::from_utf8_lossy(&it).into_owned());
    if output.status.success() {
        return Ok(printed);
    }
    let all = (complaints + &printed).replace(&format!("{}/", workspace.root().display()), "");
    let lines = || all.lines().map(str::trim).filter(|line| !line.is_empty());
    let start =
        lines().position(|line| line.contains("Error") || line.contains("ERROR")).unwrap_or(0);
    let cause = lines().skip(start).take(3).collect::<Vec<_>>().join(" ");
    Err(Diagnostic::error(format!("{program} cannot configure the project"))
        .note(wording::harmless(&cause))
        .help("install what it asks for, or give it settings with `bindery init -D NAME=VALUE`"))
}

pub fn read_json(workspace: &Workspace, path: &str) -> Result<Value> {
    serde_json::from_slice(&workspace.read(path)?)
        .map_err(|cause| Diagnostic::io("read", path)(cause.into()))
}

/// A missing or odd value counts as an empty one: the formats grow with each release.
pub trait Lenient {
    fn items(&self) -> &[Value];
    fn text(&self) -> &str;

    fn texts(&self) -> Vec<String> {
        self.items().iter().map(|item| item.text().to_owned()).collect()
    }
}

impl Lenient for Value {
    fn items(&self) -> &[Value] {
        self.as_array().map_or(&[], Vec::as_slice)
    }

    fn text(&self) -> &str {
        self.as_str().unwrap_or_default()
    }
}

/// The files below a folder, each by its path from there.
pub fn files_below(folder: &str) -> Vec<String> {
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().flatten();
    let files = entries.filter(|entry| entry.path().is_file());
    files
        .filter_map(|entry| Some(entry.path().strip_prefix(folder).ok()?.to_str()?.to_owned()))
        .collect()
}

/// With an absolute path if the word names a file, which is then found from `folder`.
pub fn link_word(folder: &str, word: String) -> String {
    // A library's version may be any text, as in libz.so.1.3-motley.
    let is_file = !word.starts_with('-') && (path::is_library_file(&word) || word.contains(".so."));
    if is_file { path::normalize(&path::join(folder, &word)) } else { word }
}
