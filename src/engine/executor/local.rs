//! Runs a command as a child process.

use std::fs::File;
use std::time::Instant;

use super::scan::is_done_elsewhere;
use super::{Attempt, Coverage, Executor, Success};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Moment;
use crate::base::os;
use crate::engine::action::{self, Command, Judgement, Reuse, Run};
use crate::engine::event::Outcome;
use crate::engine::execute::Execution;
use crate::engine::inputs::Inputs;
use crate::engine::observe::{Hindrance, Mechanism};
use crate::engine::process::{CHILDREN, Exit, Start};
use crate::engine::record::Cost;
use crate::engine::resources::{Permit, Resources};

pub struct LocalExecutor<'a>(pub &'a Resources<'a>);

/// A command's last try.
struct Ended {
    process: std::process::Command,
    exit: Exit,
    coverage: Coverage,
}

impl Executor for LocalExecutor<'_> {
    fn run(&self, command: &Command, execution: &mut Execution) -> Result<Attempt> {
        let Execution { action, files, .. } = *execution;
        let Some(permit) = self.0.acquire(execution.cost.megabytes) else {
            return Ok(Attempt::Ended(Outcome::Interrupted));
        };
        execution.begin_timed_run()?;
        let started =
            if execution.is_timed() { Moment::of_file_clock() } else { files.start_of_run() };
        let input_copies = command.adapter.input_copies(action, files)?;
        let run = Run { command, action, files, input_copies: input_copies.as_ref() };
        let inherited = execution.open_tool_cache();
        let Ended { process, mut exit, coverage } = self.run_process(run, permit, execution)?;
        if exit.is_cut_short {
            return Ok(Attempt::Ended(Outcome::Interrupted));
        }
        let millis = execution.done.began.elapsed().as_millis().try_into().unwrap_or(u32::MAX);
        execution.cost = Cost { millis, megabytes: exit.megabytes };
        // After a failure too: a watch follows these paths.
        let inputs =
            |accesses| Inputs::of(files, &process, &execution.outputs.own_paths(), accesses);
        let mut observed = exit.accesses.as_ref().map(inputs).unwrap_or_default();
        observed.facts.extend(inherited);
        let judgement = judge(run, &mut exit)?;
        execution.done.exit_code = exit.code().filter(|&code| code != 0);
        execution.done.messages = match &input_copies {
            Some(copies) => copies.with_original_names(&exit.messages),
            None => exit.messages,
        };
        if let Judgement::Failed(failure) = judgement {
            return explain(command, failure, &observed, execution);
        }
        if let Some(failure) = execution.failure_on_cluster.take() {
            execution.runner.remotes.cluster().inspect(|cluster| cluster.judge(Err(failure)));
        }
        let mut discovered = command.adapter.finish(run)?;
        if let Judgement::Inconclusive = judgement {
            discovered.reuse = Reuse::Never;
        }
        let coverage = match coverage {
            Coverage::Whole if is_done_elsewhere(run, &discovered, &observed) => {
                execution.add_scan(run, &mut observed)?
            }
            coverage => coverage,
        };
        let success = Success { discovered, coverage, observed, started, input_copies };
        Ok(Attempt::Succeeded(Box::new(success)))
    }
}

impl LocalExecutor<'_> {
    /// Holds the permit only as long as the process lives. A run that observation may have disturbed
    /// is repeated in a gentler way.
    fn run_process(
        &self,
        run: Run,
        mut permit: Permit,
        execution: &mut Execution,
    ) -> Result<Ended> {
        let observer = &run.files.observer;
        let options = &run.command.run_options;
        let arguments = run.arguments(if run.command.counts_jobs() { permit.widen() } else { 1 });
        let mut process = self.process(run, &arguments);
        let is_waived = options.is_trusted || execution.is_timed();
        let mut mechanism = (!is_waived).then(|| observer.mechanism()).flatten();
        let mut coverage = if is_waived { Coverage::Waived } else { Coverage::None };
        if mechanism.is_none() && !is_waived {
            observer.first_notice().inspect(|notice| execution.runner.listener.diagnostic(notice));
        }
        execution.announce(&arguments);
        loop {
            run.command.adapter.prepare(run.files)?;
            execution.done.began = Instant::now();
            let exit = CHILDREN.run(&mut process, start(run, mechanism, execution)?);
            let exit = exit.map_err(os::start_failure(&arguments[0]))?;
            let hindrance = exit.accesses.as_ref().and_then(|accesses| accesses.hindrance);
            let has_failed = exit.status.is_some_and(|status| !status.success());
            let has_timed_out = exit.status.is_none() && hindrance != Some(Hindrance::Privileged);
            if let Some(accesses) = &exit.accesses {
                coverage = hindrance
                    .filter(|_| !accesses.is_whole())
                    .map_or(Coverage::Whole, Coverage::Partial);
            }
            mechanism = match (mechanism, hindrance) {
                _ if exit.is_cut_short || has_timed_out => {
                    return Ok(Ended { process, exit, coverage });
                }
                // Times can judge it, so its side effects need not happen twice.
                (_, Some(Hindrance::Signal)) if !has_failed && execution.start.is_some() => {
                    return Ok(Ended { process, exit, coverage });
                }
                (Some(Mechanism::Seccomp), Some(Hindrance::Signal | Hindrance::Privileged)) => {
                    observer.fallback()
                }
                (_, Some(Hindrance::Ring)) if has_failed => None,
                _ => return Ok(Ended { process, exit, coverage }),
            };
            tracing::debug!(action = execution.done.id.index(), ?hindrance, "running again");
            coverage = hindrance.map_or(coverage, Coverage::Partial);
            execution.outputs.make_room()?;
        }
    }

    fn process(&self, run: Run, arguments: &[String]) -> std::process::Command {
        let workspace = &run.files.workspace;
        let mut process = run.command.environment.command(workspace, &arguments[0]);
        process
            .args(arguments[1..].iter().map(|it| os::path_of_bytes(&os::raw_bytes(it)).to_owned()));
        if let Some(folder) = &run.command.run_options.working_folder {
            process.current_dir(workspace.path(folder));
        }
        if let Some(copies) = run.input_copies.filter(|copies| copies.is_enclosing) {
            process.current_dir(workspace.path(&copies.folder));
        }
        if let Some(clients) = run.command.run_options.job_clients {
            self.0.share_jobserver(&mut process, clients);
        }
        process
    }
}

fn start<'a>(
    run: Run<'a>,
    mechanism: Option<Mechanism>,
    execution: &Execution,
) -> Result<Start<'a>> {
    let workspace = &run.files.workspace;
    let options = &run.command.run_options;
    let create = |path| File::create(workspace.path(path)).map_err(Diagnostic::io("write", path));
    Ok(Start {
        action: Some(execution.done.id),
        stdout: options.stdout.as_deref().map(create).transpose()?.map(Into::into),
        timeout: options.timeout,
        containment: options.containment,
        ..Start::new(workspace.root(), mechanism)
    })
}

fn explain(
    command: &Command,
    failure: Diagnostic,
    observed: &Inputs,
    execution: &mut Execution,
) -> Result<Attempt> {
    let done = &mut execution.done;
    done.diagnostics = command.adapter.explain(&mut done.messages, execution.files);
    // An explanation that has taken the place of the tool's words says it all.
    let is_explained = done.messages.is_empty() && !done.diagnostics.is_empty();
    if done.diagnostics.is_empty() {
        execution.warn_of_unawaited(&observed.facts);
    }
    if is_explained { Ok(Attempt::Ended(Outcome::Failed)) } else { Err(failure) }
}

fn judge(run: Run, exit: &mut Exit) -> Result<Judgement> {
    let label = || run.action.label(run.files);
    let Some(status) = exit.status else {
        let limit = run.command.run_options.timeout.unwrap_or_default();
        let error =
            Diagnostic::error(format!("{} timed out after {limit:?}", label())).code("timeout");
        return Ok(Judgement::Failed(error.help("raise its `timeout` if it needs longer")));
    };
    let by_status = || match status.success() {
        true => Judgement::Passed,
        false => Judgement::Failed(
            Diagnostic::error(format!("{} failed ({status})", label())).code("failed"),
        ),
    };
    let ending = action::Ending { code: status.code(), messages: &mut exit.messages };
    Ok(run.command.adapter.judge(run, ending)?.unwrap_or_else(by_status))
}
