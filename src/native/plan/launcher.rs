//! Plans the script that starts a platform's program through its `runner`. Tests, their scripts and
//! `bindery run` all go through it.

use super::Planner;
use super::checks::FixedText;
use crate::base::diagnostic::Diagnostic;
use crate::base::{path, wording};
use crate::engine::{Action, ActionId, Cost, Kind, Output};
use crate::manifest::{Setting, Target};
use crate::native::toolchain::find_program;

impl Planner<'_> {
    /// `None` if programs run as they are.
    pub(super) fn add_launcher(&mut self, program: &Target) -> Option<ActionId> {
        let runner = self.project.runner()?;
        let script = self.project.runnable(program);
        let way_up = path::way_up(path::split(&script).0);
        // It may be started in any folder, and through a link.
        let from_top = |file: &str| format!("\"$top\"/{}", wording::command_line(&[file]));
        let word = |(at, Setting { value, .. }): (usize, &Setting)| {
            let is_path = (at > 0 || value.contains('/')) && self.files.workspace.exists(value);
            match is_path && !value.starts_with('/') {
                true => from_top(value),
                false => wording::command_line(&[value]),
            }
        };
        let words: Vec<_> = runner.iter().enumerate().map(word).collect();
        let text = format!(
            "#!/bin/sh\nself=$(readlink -f -- \"$0\")\ntop=${{self%/*}}/{way_up}\nexec {} {} \"$@\"\n",
            words.join(" "),
            from_top(&self.layout.product(program)),
        );
        let script = self.files.name(&script);
        Some(self.plan.graph.add(Action {
            kind: Kind::Write,
            title: script,
            work: FixedText::work(self.files, text),
            inputs: Vec::new(),
            after: Vec::new(),
            outputs: vec![Output::Executable(script)],
            estimate: Cost::URGENT,
        }))
    }

    /// The error for those who need the runner, if it is not there.
    pub(super) fn missing_runner(&self) -> Option<Diagnostic> {
        let Setting { value, span } = self.project.runner()?.first()?;
        let error =
            || self.project.manifest.error(span.clone(), format!("there is no program `{value}`"));
        let help = "install it, and write each word of `runner` as a string of its own";
        find_program(self.files, &[], value).is_none().then(|| error().help(help))
    }
}
