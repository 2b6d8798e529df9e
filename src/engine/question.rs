//! Questions that planning asks of tools, and the facts behind their answers.

use std::io::{self, Read, Seek};
use std::process::Command;

use super::fact::{Fact, Subject};
use super::files::Files;
use super::inputs::Inputs;
use super::observe::{Hindrance, Mechanism};
use super::process::{CHILDREN, Start};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Moment;
use crate::base::{os, path};

pub struct Answer<T> {
    pub value: T,
    /// What it depends on besides what the tools were seen to read; `None` if that cannot be told,
    /// and it must be asked in every build.
    pub subjects: Option<Vec<Subject>>,
}

pub struct Printed {
    pub is_success: bool,
    pub stdout: String,
    pub stderr: String,
}

/// Runs the tools for one question.
pub struct Asker<'a> {
    files: &'a Files,
    started: Moment,
    facts: Vec<Fact>,
    is_sure: bool,
}

impl<'a> Asker<'a> {
    pub(super) fn new(files: &'a Files) -> Self {
        Self { files, started: files.start_of_run(), facts: Vec::new(), is_sure: true }
    }

    /// `input` is for the tool's standard input.
    pub fn run(&mut self, command: &mut Command, input: &str) -> Result<Printed> {
        let program = command.get_program().to_string_lossy().into_owned();
        let mechanism = self.files.observer.mechanism();
        self.run_with(command, input, mechanism).map_err(Diagnostic::io("run", &program))
    }

    fn run_with(
        &mut self,
        command: &mut Command,
        input: &str,
        mechanism: Option<Mechanism>,
    ) -> io::Result<Printed> {
        let files = self.files;
        let mut stdout = os::file_in_memory(&[])?;
        let start = Start {
            stdin: Some(os::file_in_memory(input.as_bytes())?.into()),
            stdout: Some(stdout.try_clone()?.into()),
            ..Start::new(files.workspace.root(), mechanism)
        };
        let exit = CHILDREN.run(command, start)?;
        match &exit.accesses {
            Some(seen)
                if mechanism == Some(Mechanism::Seccomp)
                    && seen.hindrance >= Some(Hindrance::Signal) =>
            {
                return self.run_with(command, input, files.observer.fallback());
            }
            Some(seen) => {
                let inputs = Inputs::of(files, command, &[], seen);
                self.is_sure &=
                    seen.is_whole() && inputs.changed.is_none() && !inputs.has_unnameable;
                self.facts.extend(inputs.facts);
            }
            None => self.facts.push(files.observe(Subject::Unobserved)),
        }
        let mut bytes = Vec::new();
        stdout.rewind()?;
        stdout.read_to_end(&mut bytes)?;
        Ok(Printed {
            is_success: exit.status.is_some_and(|status| status.success()),
            stdout: String::from_utf8_lossy(&bytes).into_owned(),
            stderr: exit.messages,
        })
    }

    /// If not, an answer depends on nothing but its own subjects.
    pub fn observes(&self) -> bool {
        self.files.observer.mechanism().is_some()
    }

    /// The shared libraries that the tools were seen to load so far.
    pub fn libraries(&self) -> Vec<String> {
        let read = self.facts.iter().filter_map(Fact::file_read).map(|file| self.files.text(file));
        let is_library = |path: &&str| path.starts_with('/') && path::is_shared_library(path);
        read.filter(is_library).map(String::from).collect()
    }

    /// `None` if something has changed under the tools.
    pub(super) fn into_facts(mut self, subjects: Vec<Subject>) -> Option<Vec<Fact>> {
        for subject in subjects {
            self.facts.push(self.files.observe_since(subject, self.started)?);
        }
        let mut seen = rustc_hash::FxHashSet::default();
        self.facts.retain(|fact| seen.insert(fact.subject));
        self.is_sure.then_some(self.facts)
    }
}
