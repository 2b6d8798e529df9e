//! Where an action's command runs. An executor only runs it; what it has made is then examined,
//! recorded and cached in one way, wherever that was.

mod cluster;
mod local;
mod scan;

use bindery_cache::{Blob, Entry};
pub(super) use cluster::ClusterExecutor;
pub(super) use local::LocalExecutor;

use super::action::{Command, Criterion, Discovered, Reuse, Run, Seen, Work};
use super::event::Outcome;
use super::execute::Execution;
use super::fact::{Fact, Subject};
use super::input_copies::InputCopies;
use super::inputs::Inputs;
use super::observe::Hindrance;
use crate::base::diagnostic::{Diagnostic, Result, Severity};
use crate::base::disk::Moment;

pub(super) trait Executor {
    /// Leaves the outputs where `Outputs::workplace` says, and the tool's messages in the execution.
    fn run(&self, command: &Command, execution: &mut Execution) -> Result<Attempt>;
}

pub(super) enum Attempt {
    Succeeded(Box<Success>),
    /// It failed or was interrupted.
    Ended(Outcome),
    /// Another executor has to run it.
    Declined,
}

pub(super) struct Success {
    discovered: Discovered,
    coverage: Coverage,
    observed: Inputs,
    /// A file that was written since then may not be as the command saw it.
    started: Moment,
    input_copies: Option<InputCopies>,
}

/// How much of a command's run was observed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Coverage {
    Whole,
    Partial(Hindrance),
    /// The manifest vouches for its inputs.
    Waived,
    /// This build observes nothing.
    None,
}

impl Execution<'_> {
    /// Does the action's work. `None` if the executor declines.
    pub(super) fn run(&mut self, executor: &dyn Executor) -> Result<Option<Outcome>> {
        match &self.action.work {
            Work::Step { step, .. } => self.run_step(step.as_ref()).map(Some),
            Work::Group => Ok(Some(Outcome::UpToDate)),
            Work::Command(command) => match executor.run(command, self)? {
                Attempt::Succeeded(success) => self.conclude(command, *success).map(Some),
                Attempt::Ended(outcome) => Ok(Some(outcome)),
                Attempt::Declined => Ok(None),
            },
        }
    }

    fn conclude(&mut self, command: &Command, mut success: Success) -> Result<Outcome> {
        match self.review(command, &mut success) {
            Criterion::Content => self.conclude_by_content(command, success),
            criterion => self.conclude_by_times(criterion, success),
        }
    }

    fn review(&mut self, command: &Command, success: &mut Success) -> Criterion {
        if self.start.is_none() {
            return Criterion::Content;
        }
        let is_timed = self.is_timed();
        let has_kept_output = self.has_kept_output();
        let Success { discovered, coverage, observed, .. } = success;
        let seen = Seen {
            is_whole: *coverage == Coverage::Whole
                && !observed.has_unnameable
                && !observed.has_survivors,
            is_unsteady: observed.changed.is_some(),
            files_read: observed.facts.iter().filter_map(Fact::file_read).collect(),
            strays: &observed.strays,
            has_listed_outputs: observed.has_listed_outputs,
            has_read_old_output: observed.has_read_old_output,
            has_kept_output,
            messages: &mut self.done.messages,
        };
        let run = Run { command, action: self.action, files: self.files, input_copies: None };
        let criterion = command.adapter.review(run, seen, discovered);
        let cause = discovered.why_uncached.take();
        if is_timed {
            self.done.reasons.push("not cached: Ninja's rule for times judges it".to_owned());
            return Criterion::Times;
        }
        if let Some(cause) = cause {
            self.done.reasons.retain(|reason| !reason.starts_with("cache miss"));
            self.done.reasons.push(format!("not cached: {cause}"));
        }
        criterion
    }

    fn conclude_by_times(&mut self, criterion: Criterion, success: Success) -> Result<Outcome> {
        let Success { discovered, observed, started, .. } = success;
        let listed = discovered.files_listed();
        let strays: Vec<_> = observed.strays.iter().map(|it| self.files.name(&it.path)).collect();
        let facts = match criterion {
            Criterion::Both => self.establish_facts(discovered.subjects, observed, started)?,
            _ => Some(Vec::new()),
        };
        let facts = facts.filter(|_| discovered.reuse > Reuse::Never);
        self.record_by_times(criterion, listed, &strays, facts.as_deref())
    }

    /// Records and caches what a command has made.
    fn conclude_by_content(&mut self, command: &Command, success: Success) -> Result<Outcome> {
        let Success { discovered, coverage, observed, started, input_copies } = success;
        let Discovered { mut subjects, guesses, reuse, warnings, .. } = discovered;
        let files = self.files;
        self.done.diagnostics.extend(warnings);
        self.warn_of_strays(&observed.strays);
        let reuse = reuse.min(self.reuse_for(command, coverage, &observed));
        subjects.extend(input_copies.iter().flat_map(|copies| &copies.subjects));
        if coverage != Coverage::Whole {
            let guesses = guesses.into_iter().map(Subject::Found);
            subjects.extend(guesses.filter(|&guess| files.observe_since(guess, started).is_some()));
        }
        subjects.extend((coverage == Coverage::None).then_some(Subject::Unobserved));
        self.outputs.discard_scratch();
        let outputs = self.outputs.examine()?;
        subjects.extend(self.outputs.name_the_checkout().then_some(Subject::Checkout));
        let facts = self.establish_facts(subjects, observed, started)?;
        let facts = facts.filter(|_| reuse > Reuse::Never);
        self.record_and_publish(facts.as_deref(), &outputs)?;
        self.runner.cache.with(|cache| {
            cache.note_miss();
            Ok(())
        });
        facts.as_deref().inspect(|facts| self.close_tool_cache(facts));
        if let Some(facts) = facts.filter(|_| reuse == Reuse::Anywhere) {
            let entry = self.entry(&facts, outputs);
            self.store(entry.clone());
            if coverage != Coverage::None {
                self.upload(entry, true);
            }
        }
        Ok(Outcome::Ran)
    }

    /// How far what was seen of a run lets its result be used again. Says why if that is not everywhere.
    fn reuse_for(&mut self, command: &Command, coverage: Coverage, observed: &Inputs) -> Reuse {
        let label = || self.action.label(self.files);
        let notice = |message| Diagnostic::new(Severity::Info, message).code("unobserved");
        if observed.has_unnameable {
            let message = format!("`{}` reads a file whose name is not UTF-8", label());
            self.done.diagnostics.push(notice(message).note("it runs in every build"));
            return Reuse::Never;
        }
        if let Coverage::Partial(hindrance) = coverage {
            let message = format!("`{}` cannot be observed: {}", label(), hindrance.cause());
            let mut notice =
                notice(message).note("its result is not cached, and may miss a change");
            if command.run_options.own_folder.is_some() {
                notice = notice.help("list what it reads in `inputs`, and set `observe = false`");
            }
            self.done.diagnostics.push(notice);
        }
        match coverage {
            Coverage::Whole if observed.has_changed_input => Reuse::InPlace,
            Coverage::Whole | Coverage::Waived => Reuse::Anywhere,
            _ if command.run_options.has_unlisted_inputs => Reuse::Never,
            Coverage::Partial(_) => Reuse::InPlace,
            Coverage::None => Reuse::Anywhere,
        }
    }

    fn entry(&self, facts: &[Fact], outputs: Vec<Option<Blob>>) -> Entry {
        Entry {
            conditions: self.files.export_facts(facts),
            outputs,
            messages: self.done.messages.clone(),
            millis: self.cost.millis,
            megabytes: self.cost.megabytes,
            basis: Vec::new(),
        }
    }
}
