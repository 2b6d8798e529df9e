//! The flags that users write, in the manifest or the environment.

use std::env;

use super::Toolchain;
use super::rules::{Patterns, Rules};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::engine::{Files, Name};
use crate::ile::Language;
use crate::manifest::{List, Options};

/// A response file may name another; beyond this depth they must be naming each other.
const MAX_RESPONSE_DEPTH: usize = 16;

/// Split as a shell would, without expanding anything.
pub fn words_of_variable(workspace: &Workspace, name: &str) -> Result<Vec<String>> {
    let invalid = |cause: &str| {
        Diagnostic::error(format!("the variable {name} {cause}")).help("mend or unset it")
    };
    match workspace.variable(name) {
        Ok(value) => shlex::split(&value).ok_or_else(|| invalid("has a quote that is not closed")),
        Err(env::VarError::NotPresent) => Ok(Vec::new()),
        Err(env::VarError::NotUnicode(_)) => Err(invalid("is not UTF-8")),
    }
}

impl Toolchain<'_> {
    /// The raw flags for a module, the user's own last.
    pub(super) fn raw_compile_flags(
        &self,
        language: Language,
        options: &Options,
        rules: &Rules,
    ) -> Result<Vec<String>> {
        let mut flags = self.package_flags("--cflags", options)?;
        flags.extend(self.manifest_flags(List::Flags, options, rules)?);
        let variables: &[&str] = match language {
            Language::C => &["CPPFLAGS", "CFLAGS"],
            Language::Cxx => &["CPPFLAGS", "CXXFLAGS"],
            Language::AssemblerWithCpp => &["CPPFLAGS", "ASFLAGS"],
            Language::Assembler => &["ASFLAGS"],
            Language::Cobol | Language::Rpg | Language::Cl => &[],
        };
        match language {
            Language::C => flags.extend(self.manifest_flags(List::CFlags, options, rules)?),
            Language::Cxx => flags.extend(self.manifest_flags(List::CxxFlags, options, rules)?),
            _ => {}
        }
        for variable in variables {
            flags.extend(self.variable_flags(variable, rules)?);
        }
        Ok(without(&flags, rules, &[&rules.flags.program_only]))
    }

    pub(super) fn manifest_flags(
        &self,
        list: List,
        options: &Options,
        rules: &Rules,
    ) -> Result<Vec<String>> {
        let mut flags = Vec::new();
        for setting in options.list(list) {
            add_flag(self.setup.workspace, &mut flags, &setting.value, rules, 0)
                .map_err(|error| error.at(self.setup.manifest.locate(setting.span.clone())))?;
        }
        Ok(flags)
    }

    pub(super) fn variable_flags(&self, usual: &str, rules: &Rules) -> Result<Vec<String>> {
        let workspace = self.setup.workspace;
        let variable = self.setup.configuration.variable(usual);
        let mut flags = Vec::new();
        for word in words_of_variable(workspace, &variable)? {
            add_flag(workspace, &mut flags, &word, rules, 0)
                .map_err(|error| error.note(format!("it comes from the variable {variable}")))?;
        }
        Ok(flags)
    }
}

/// Expands `@file`, so that what it holds is keyed and understood like any other flag.
fn add_flag(
    workspace: &Workspace,
    flags: &mut Vec<String>,
    word: &str,
    rules: &Rules,
    depth: usize,
) -> Result<()> {
    let is_value = flags.last().is_some_and(|last| rules.flags.with_value.matches(last));
    if !is_value && rules.flags.reserved.matches(word) {
        return Err(Diagnostic::error(format!("bindery sets `{word}` itself")).help("remove it"));
    }
    let Some(path) = word.strip_prefix('@') else {
        flags.push(word.to_owned());
        return Ok(());
    };
    if depth == MAX_RESPONSE_DEPTH {
        return Err(Diagnostic::error(format!("the response file {path} names itself"))
            .help("break the circle"));
    }
    let words =
        shlex::split(&workspace.read_text(path)?.content.replace('\r', "")).ok_or_else(|| {
            Diagnostic::error(format!("{path} has a quote that is not closed")).help("close it")
        })?;
    words.iter().try_for_each(|word| add_flag(workspace, flags, word, rules, depth + 1))
}

/// Each flag, together with its value if that is a word of its own.
pub fn grouped<'a>(mut flags: &'a [String], rules: &Rules) -> impl Iterator<Item = &'a [String]> {
    std::iter::from_fn(move || {
        let length =
            if rules.flags.with_value.matches(flags.first()?) { flags.len().min(2) } else { 1 };
        flags.split_off(..length)
    })
}

/// The flags that match `wanted`, each with its value.
pub fn matching<'a>(
    flags: &'a [String],
    rules: &Rules,
    wanted: &Patterns,
) -> impl Iterator<Item = &'a [String]> {
    grouped(flags, rules).filter(|flag| wanted.matches(&flag[0]))
}

/// The flags that match none of `unwanted`.
pub fn without(flags: &[String], rules: &Rules, unwanted: &[&Patterns]) -> Vec<String> {
    grouped(flags, rules)
        .filter(|flag| !unwanted.iter().any(|patterns| patterns.matches(&flag[0])))
        .flatten()
        .cloned()
        .collect()
}

/// The existing files that flags name, whichever flags those are: specs, plugins, linker scripts,
/// libraries. Taking too many only costs a needless rebuild.
pub fn named_files(flags: &[String], rules: &Rules, files: &Files) -> Vec<Name> {
    let mut named = Vec::new();
    let tracked = grouped(flags, rules).filter(|flag| {
        !rules.flags.r#macro.matches(&flag[0]) && !rules.flags.untracked_output.matches_any(flag)
    });
    tracked.flatten().for_each(|flag| add_named_files(flag, files, &mut named));
    named
}

fn add_named_files(flag: &str, files: &Files, named: &mut Vec<Name>) {
    let after_equals = flag.split_once('=').map(|(_, value)| value);
    for part in flag.split([',', '=']).chain([flag]).chain(after_equals) {
        let path = part.strip_prefix("-T").or(part.strip_prefix('@')).unwrap_or(part);
        if path.is_empty() || path.starts_with('-') {
            continue;
        }
        let file = files.name(path::tidy(path));
        if files.status(file).stamp().is_none() || named.contains(&file) {
            continue;
        }
        named.push(file);
        // The linker's own response files, which the driver passes on unread.
        if part.starts_with('@')
            && let Ok(text) = files.workspace.read_text(path)
        {
            for word in shlex::split(&text.content).unwrap_or_default() {
                add_named_files(&word, files, named);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_is_dropped_together_with_its_value() {
        let rules = &super::super::rules::load(&Workspace::of_process(), &[]).unwrap()[0];
        let flags = shlex::split("-D A -DB -I -Dir -O2 -U").unwrap();
        assert_eq!(without(&flags, rules, &[&rules.flags.r#macro]), ["-I", "-Dir", "-O2"]);
    }
}
