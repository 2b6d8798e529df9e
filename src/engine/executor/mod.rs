//! Where an action's command runs. An executor only runs it; what it has made is then examined,
//! recorded and cached in one way, wherever that was.

mod cluster;
mod local;

use bindery_cache::Entry;
pub(super) use cluster::ClusterExecutor;
pub(super) use local::LocalExecutor;

use super::action::{Command, Discovered, Reuse, Work};
use super::event::Outcome;
use super::execute::Execution;
use super::fact::Subject;
use super::input_copies::InputCopies;
use crate::base::diagnostic::Result;
use crate::base::disk::Moment;

pub(super) trait Executor {
    /// Leaves the outputs where `Outputs::workplace` says, and the tool's messages in the execution.
    fn run(&self, command: &Command, execution: &mut Execution) -> Result<Attempt>;
}

pub(super) enum Attempt {
    Succeeded(Success),
    /// It failed or was interrupted.
    Ended(Outcome),
    /// Another executor has to run it.
    Declined,
}

pub(super) struct Success {
    discovered: Discovered,
    /// A file that was written since then may not be as the command saw it.
    started: Moment,
    input_copies: Option<InputCopies>,
}

impl Execution<'_> {
    /// Does the action's work. `None` if the executor declines.
    pub(super) fn run(&mut self, executor: &dyn Executor) -> Result<Option<Outcome>> {
        match &self.action.work {
            Work::Step { step, .. } => self.run_step(step.as_ref()).map(Some),
            Work::Command(command) => match executor.run(command, self)? {
                Attempt::Succeeded(success) => self.conclude(success).map(Some),
                Attempt::Ended(outcome) => Ok(Some(outcome)),
                Attempt::Declined => Ok(None),
            },
        }
    }

    /// Records and caches what a command has made.
    fn conclude(&mut self, success: Success) -> Result<Outcome> {
        let Success { discovered, started, input_copies } = success;
        let Discovered { mut subjects, mut guesses, reuse, warnings } = discovered;
        let files = self.files;
        self.done.diagnostics.extend(warnings);
        subjects.extend(input_copies.iter().flat_map(|copies| &copies.subjects));
        guesses.retain(|&guess| files.observe_since(guess, started).is_some());
        subjects.extend(guesses);
        self.files.workspace.discard_file(&self.action.scratch(files));
        let outputs = self.outputs.examine()?;
        subjects.extend(self.outputs.name_the_checkout().then_some(Subject::Checkout));
        let discovered = self.establish_facts(subjects, started)?.filter(|_| reuse > Reuse::Never);
        self.record_and_publish(discovered.as_deref(), &outputs)?;
        self.runner.cache.with(|cache| {
            cache.note_miss();
            Ok(())
        });
        if let Some(discovered) = discovered.filter(|_| reuse == Reuse::Anywhere) {
            let entry = Entry {
                conditions: files.export_facts(&discovered),
                outputs,
                messages: self.done.messages.clone(),
                millis: self.cost.millis,
                megabytes: self.cost.megabytes,
                basis: Vec::new(),
            };
            self.store(entry.clone());
            self.upload(entry, true);
        }
        Ok(Outcome::Ran)
    }
}
