//! The compilers that a build would choose, for `init`, which has no project yet.

use std::process::{Command, Stdio};
use std::sync::Arc;

use super::compiler::{Driver, command_for};
use super::flags::words_of_variable;
use super::link_adapter::unresolved_in;
use super::rules::{self, Rules};
use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use crate::engine::Files;
use crate::ile::Language;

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
        let words = command_for(Driver::of(language), &self.rules, &self.files)?;
        let mut command = workspace.command(&words[0]);
        command.args(&words[1..]).env("LC_ALL", "C").stdin(Stdio::null());
        for variable in variables {
            command.args(words_of_variable(workspace, variable)?);
        }
        Ok(command)
    }

    /// The imports that a linker's messages name.
    pub fn unresolved<'a>(&self, messages: &'a str) -> Vec<&'a str> {
        unresolved_in(messages, &self.rules[0].link.unresolved_marks)
    }
}
