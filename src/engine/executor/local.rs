//! Runs a command as a child process.

use std::fs::File;
use std::time::Instant;

use super::{Attempt, Executor, Success};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::engine::action::{Command, Run};
use crate::engine::event::Outcome;
use crate::engine::execute::Execution;
use crate::engine::process::{CHILDREN, Exit};
use crate::engine::record::Cost;
use crate::engine::resources::{Permit, Resources};

pub struct LocalExecutor<'a>(pub &'a Resources<'a>);

impl Executor for LocalExecutor<'_> {
    fn run(&self, command: &Command, execution: &mut Execution) -> Result<Attempt> {
        let Execution { action, files, .. } = *execution;
        let Some(permit) = self.0.acquire(execution.cost.megabytes) else {
            return Ok(Attempt::Ended(Outcome::Interrupted));
        };
        let started = files.start_of_run();
        let input_copies = command.observer.input_copies(action, files)?;
        let run = Run { command, action, files, input_copies: input_copies.as_ref() };
        let exit = self.run_process(run, permit, execution)?;
        if exit.is_cut_short {
            return Ok(Attempt::Ended(Outcome::Interrupted));
        }
        let millis = execution.done.began.elapsed().as_millis().try_into().unwrap_or(u32::MAX);
        execution.cost = Cost { millis, megabytes: exit.megabytes };
        let done = &mut execution.done;
        let failure = failure(run, &exit);
        done.messages = match &input_copies {
            Some(copies) => copies.with_original_names(&exit.messages),
            None => exit.messages,
        };
        if let Some(failure) = failure {
            done.diagnostics = command.observer.explain(&mut done.messages, files);
            // An explanation that has taken the place of the tool's words says it all.
            let is_explained = done.messages.is_empty() && !done.diagnostics.is_empty();
            return if is_explained { Ok(Attempt::Ended(Outcome::Failed)) } else { Err(failure) };
        }
        if let Some(failure) = execution.failure_on_cluster.take() {
            execution.runner.remotes.cluster().inspect(|cluster| cluster.judge(Err(failure)));
        }
        let discovered = command.observer.discover(run)?;
        Ok(Attempt::Succeeded(Success { discovered, started, input_copies }))
    }
}

impl LocalExecutor<'_> {
    /// Holds the permit only as long as the process lives.
    fn run_process(&self, run: Run, mut permit: Permit, execution: &mut Execution) -> Result<Exit> {
        let workspace = &run.files.workspace;
        let options = &run.command.run_options;
        let arguments = run.arguments(if run.command.counts_jobs() { permit.widen() } else { 1 });
        let mut process = run.command.environment.command(workspace, &arguments[0]);
        process.args(&arguments[1..]);
        if let Some(copies) = run.input_copies.filter(|copies| copies.is_enclosing) {
            process.current_dir(workspace.path(&copies.folder));
        }
        if options.shares_jobserver {
            self.0.share_jobserver(&mut process);
        }
        let create =
            |path| File::create(workspace.path(path)).map_err(Diagnostic::io("write", path));
        let stdout = options.stdout.as_deref().map(create).transpose()?;
        execution.announce(&arguments);
        execution.done.began = Instant::now();
        CHILDREN
            .run(execution.done.id, process, stdout.map(Into::into), options.timeout)
            .map_err(Diagnostic::io("run", &arguments[0]))
    }
}

fn failure(run: Run, exit: &Exit) -> Option<Diagnostic> {
    let label = run.action.label(run.files);
    let Some(status) = exit.status else {
        let limit = run.command.run_options.timeout.unwrap_or_default();
        let error = Diagnostic::error(format!("{label} timed out after {limit:?}")).code("timeout");
        return Some(error.help("raise its `timeout` if it needs longer"));
    };
    (!status.success())
        .then(|| Diagnostic::error(format!("{label} failed ({status})")).code("failed"))
}
