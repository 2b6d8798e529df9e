//! The compilers that a build would choose, for commands that have no project.

use std::process::{Command, Stdio};
use std::sync::Arc;

use super::compiler::{Driver, command_for};
use super::flags::{without, words_of_variable};
use super::link_adapter::unresolved_in;
use super::rules::{self, Rules};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::engine::Files;
use crate::ile::Language;
use crate::manifest::List;
use crate::native::survey::Invocation;

pub struct Bare {
    rules: Vec<Arc<Rules>>,
    pub files: Files,
}

impl Bare {
    pub fn new(workspace: &Workspace) -> Result<Self> {
        Ok(Self { rules: rules::load(workspace, &[])?, files: Files::new(workspace) })
    }

    /// With the flags of these variables.
    pub fn command(&self, language: Language, variables: &[&str]) -> Result<Command> {
        let workspace = &self.files.workspace;
        let named = |driver: Driver| words_of_variable(workspace, driver.variable());
        let words = command_for(Driver::of(language), named, None, &self.rules, &self.files)?;
        let mut command = workspace.command(&words[0]);
        command.args(&words[1..]).env("LC_ALL", "C").stdin(Stdio::null());
        for variable in variables {
            command.args(words_of_variable(workspace, variable)?);
        }
        Ok(command)
    }

    /// `None` if there is no such compiler.
    pub fn surveying(&self, language: Language, folders: &[String]) -> Result<Option<Invocation>> {
        let own_flags = if language == Language::Cxx { "CXXFLAGS" } else { "CFLAGS" };
        let mut asking = self.command(language, &[])?;
        let is_named =
            !words_of_variable(&self.files.workspace, Driver::of(language).variable())?.is_empty();
        let answer = match asking.arg("-v").output() {
            Ok(answer) => answer,
            Err(error) if is_named => {
                return Err(Diagnostic::io("run", &asking.get_program().to_string_lossy())(error));
            }
            Err(_) => return Ok(None),
        };
        let version = String::from_utf8_lossy(&answer.stderr);
        let Some(rules) = self.rules.iter().find(|rules| version.contains(&rules.detect.version))
        else {
            return Ok(None);
        };
        let command = self.command(language, &["CPPFLAGS", own_flags])?;
        let words = [command.get_program()].into_iter().chain(command.get_args());
        let words: Vec<String> = words.map(|word| word.to_string_lossy().into_owned()).collect();
        let mut words = without(&words, rules, &rules.writing_flags());
        words
            .extend(folders.iter().flat_map(|folder| rules.list_item(List::Include.key(), folder)));
        words.extend_from_slice(&rules.language[&language].flags);
        Ok(Some(rules.surveying(words, language)))
    }

    /// The imports that a linker's messages name.
    pub fn unresolved<'a>(&self, messages: &'a str) -> Vec<&'a str> {
        unresolved_in(messages, &self.rules[0].link.unresolved_marks)
    }
}
