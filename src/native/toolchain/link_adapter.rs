//! What comes after a link: its depfile, or why it failed.

use std::path::Path;

use crate::abi::elf;
use crate::base::depfile;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::engine::{Adapter, Discovered, Files, Reuse, Run, Subject};
use crate::ile::binder::demangle::readable;

/// Tells the user about imports that the system's libraries did not resolve either.
pub trait Unresolved: Send + Sync {
    /// One diagnostic for each of the symbols that it knows of.
    fn explain(&self, symbols: &[&str], files: &Files) -> Vec<Diagnostic>;
}

pub struct LinkAdapter {
    pub reuse: Reuse,
    pub optimizer_cache: String,
    pub unresolved_marks: Vec<String>,
    pub unresolved: Box<dyn Unresolved>,
    /// The copy of the version script that the linker reads, then the user's own file.
    pub script_names: Option<[String; 2]>,
}

impl Adapter for LinkAdapter {
    fn explain(&self, messages: &mut String, files: &Files) -> Vec<Diagnostic> {
        if let Some([copy, original]) = &self.script_names {
            *messages = messages.replace(copy, original);
        }
        let plain = anstream::adapter::strip_str(messages).to_string();
        let symbols = unresolved_in(&plain, &self.unresolved_marks);
        let diagnostics =
            if symbols.is_empty() { Vec::new() } else { self.unresolved.explain(&symbols, files) };
        if !diagnostics.is_empty() && diagnostics.len() == symbols.len() {
            messages.clear();
        }
        // The linker was told to leave names mangled, so that they could be recognized.
        let pieces = messages.split_inclusive(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        let demangle = |piece: &str| {
            let word = piece.trim_end_matches(|c: char| !c.is_ascii_alphanumeric() && c != '_');
            format!("{}{}", readable(word), &piece[word.len()..])
        };
        *messages = pieces.map(demangle).collect();
        diagnostics
    }

    fn finish(&self, run: Run) -> Result<Discovered> {
        let Run { action, files, .. } = run;
        elf::require_whole(&files.workspace, &run.output())?;
        let exists = |path: &str| files.workspace.exists(path);
        // The driver's temporary files are gone by now, and the optimizer's follow from the rest.
        let is_temporary = |path: &str| {
            path.contains(&self.optimizer_cache)
                || Path::new(path).starts_with(std::env::temp_dir()) && !exists(path)
        };
        let inputs = depfile::linker_inputs(&action.read_scratch(files)?, exists);
        let lasting = inputs.iter().filter(|path| !is_temporary(path));
        let subjects = lasting.map(|path| Subject::Content(files.name(path::tidy(path)))).collect();
        Ok(Discovered { subjects, reuse: self.reuse, ..Discovered::default() })
    }
}

/// Each once. In the linker's messages, a name follows one of the marks.
pub(super) fn unresolved_in<'a>(messages: &'a str, marks: &[String]) -> Vec<&'a str> {
    let named = messages
        .lines()
        .filter_map(|line| marks.iter().find_map(|mark| line.split_once(mark.as_str())));
    let mut symbols: Vec<_> =
        named.map(|(_, name)| name.trim().trim_matches(['`', '\''])).collect();
    symbols.sort_unstable();
    symbols.dedup();
    symbols
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_unresolved_name_is_read_once_from_any_linker() {
        let marks = ["undefined reference to ", "undefined symbol: "].map(String::from);
        let messages = "a.c:1: undefined reference to `g'\nld: undefined symbol: f\nb.c: undefined reference to `g'";
        assert_eq!(unresolved_in(messages, &marks), ["f", "g"]);
    }
}
