//! Complaints about what a command reads and writes without saying so.

use rustc_hash::FxHashSet;

use super::action::Stray;
use super::execute::Execution;
use super::fact::{Fact, Subject, Value};
use super::files::Name;
use super::graph::ActionId;
use crate::base::diagnostic::{Diagnostic, Result, Severity};
use crate::base::wording;

impl Execution<'_> {
    /// Reading another action's output without coming after it works only by luck.
    fn unawaited_maker(&self, file: Name) -> Option<ActionId> {
        let graph = self.runner.graph;
        let output = self.files.workspace.within_out(self.files.text(file))?;
        let maker = graph.producer(self.files.name(&output))?;
        (maker != self.done.id && !graph.comes_after(self.done.id, maker)).then_some(maker)
    }

    fn complain(&self, severity: Severity, verb: &str, file: Name, maker: ActionId) -> Diagnostic {
        let Self { action, files, .. } = *self;
        let maker = &self.runner.graph[maker];
        let message = format!(
            "`{}` {verb} {}, but does not wait for `{}`",
            action.label(files),
            files.text(file),
            maker.label(files)
        );
        let complaint = Diagnostic::new(severity, message).code("undeclared-dependency");
        match action.command() {
            Some(command) => command.adapter.advise_on_need(complaint, maker, files),
            None => complaint.help(format!("add \"{}\" to its `needs`", files.text(maker.title))),
        }
    }

    /// For a file that a tool lists.
    pub(super) fn refuse_unawaited(&self, subject: Subject) -> Result<()> {
        let Subject::Content(file) = subject else { return Ok(()) };
        let maker = self.unawaited_maker(file);
        maker.map_or(Ok(()), |maker| Err(self.complain(Severity::Error, "reads", file, maker)))
    }

    /// For the files that a command was seen to use: once for each maker.
    pub(super) fn warn_of_unawaited(&mut self, facts: &[Fact]) {
        let mut makers = FxHashSet::default();
        for fact in facts {
            if let Subject::Found(file) = fact.subject
                && let Some(maker) = self.unawaited_maker(file).filter(|&it| makers.insert(it))
            {
                let verb = if fact.value == Value::Absent { "looks for" } else { "reads" };
                self.done.diagnostics.push(self.complain(Severity::Warning, verb, file, maker));
            }
        }
    }

    pub(super) fn warn_of_strays(&mut self, strays: &[Stray]) {
        let Some(command) = self.action.command().filter(|_| !strays.is_empty()) else { return };
        let label = self.action.label(self.files);
        let message = format!(
            "`{label}` writes outside its own folder: {}",
            wording::list(strays.iter().map(|it| &it.path))
        );
        let complaint = Diagnostic::warning(message)
            .code("undeclared-output")
            .note("that does not happen when its result is up to date or comes from a cache");
        self.done.diagnostics.extend(command.adapter.advise_on_strays(complaint));
    }
}
