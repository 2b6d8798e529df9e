//! Has a cluster run a command. Whatever goes wrong there, the command can still run here.

use std::time::Duration;

use bindery_cache::remote::Report;

use super::{Attempt, Executor, Success};
use crate::base::diagnostic::Result;
use crate::engine::action::Reuse;
use crate::engine::action::{Command, Output, Run};
use crate::engine::execute::Execution;
use crate::engine::remote_action::{Expected, RemoteAction};
use crate::engine::resources::Resources;

/// With ten times the command's usual time, how long it may wait and run.
const LEAST_PATIENCE: Duration = Duration::from_secs(60);

/// It needs this machine's resources too, to find out what to send.
pub struct ClusterExecutor<'a>(pub &'a Resources<'a>);

/// Why a worker's report is of no use.
#[derive(Debug, PartialEq)]
enum Fault {
    Worker(String),
    /// Only a run here can tell whether the source or the worker is to blame.
    Unknown(String),
}

impl Executor for ClusterExecutor<'_> {
    fn run(&self, command: &Command, execution: &mut Execution) -> Result<Attempt> {
        let Some((success, report)) = self.send(command, execution) else {
            return Ok(Attempt::Declined);
        };
        let Execution { action, files, .. } = *execution;
        for (&output, bytes) in action.outputs.iter().zip(&report.outputs) {
            let Some(bytes) = bytes else { continue };
            let path = execution.outputs.workplace(output);
            files.workspace.discard_file(&path);
            files.workspace.write(&path, bytes)?;
        }
        execution.done.messages = messages(&report);
        let run = Run { command, action, files, input_copies: None };
        command.adapter.finish_remote(run, &mut execution.done.messages)?;
        Ok(Attempt::Succeeded(Box::new(success)))
    }
}

impl ClusterExecutor<'_> {
    /// Whether the action is worth queueing for the cluster.
    pub fn accepts(execution: &Execution) -> bool {
        let Execution { runner, action, files, .. } = *execution;
        let Some(command) = action.command() else { return false };
        runner.reads_cache
            && !execution.is_timed()
            && command.run_options.portable.is_some()
            && runner.remotes.cluster().is_some()
            && matches!(command.adapter.input_copies(action, files), Ok(None))
    }

    /// `None` unless a worker has made what this machine would.
    fn send(&self, command: &Command, execution: &mut Execution) -> Option<(Success, Report)> {
        let Execution { runner, action, files, outputs, .. } = *execution;
        let cluster = runner.remotes.cluster()?;
        let portable = command.run_options.portable.as_ref()?;
        let run = Run { command, action, files, input_copies: None };
        let arguments = run.direct_arguments();
        let (success, list) = self.prepare(command, execution)?;

        let known = execution.declared.iter().chain(&success.observed.facts);
        let subjects =
            known.map(|fact| fact.subject).chain(success.discovered.subjects.iter().copied());
        let workplace = |&output: &Output| match output {
            Output::Unmanaged(_) => run.output(),
            _ => outputs.workplace(output),
        };
        let workplaces = action.outputs.iter().map(workplace);
        let wanted = workplaces.chain([action.scratch(files)]).collect();
        let patience = LEAST_PATIENCE + Duration::from_millis(execution.cost.millis.into()) * 10;
        let remote_action = RemoteAction::new(files, portable, subjects);
        let order = remote_action.pack(&command.environment, &arguments, wanted, patience)?;
        let expected = remote_action.expected(&runner.remotes.checksums)?;

        execution.announce(&arguments);
        let report = cluster.run(order)?;
        let fault = fault(&report, &expected, &list, &action.label(files));
        tracing::debug!(
            action = execution.done.id.index(),
            is_usable = fault.is_none(),
            "worker reports"
        );
        match fault {
            None => {
                cluster.judge(Ok(()));
                return Some((success, report));
            }
            Some(Fault::Worker(cause)) => cluster.judge(Err(cause)),
            Some(Fault::Unknown(cause)) => execution.failure_on_cluster = Some(cause),
        }
        None
    }

    /// Finds out here what the command will read, and returns the tool's own list with it.
    fn prepare(&self, command: &Command, execution: &Execution) -> Option<(Success, Vec<u8>)> {
        let Execution { action, files, .. } = *execution;
        let portable = command.run_options.portable.as_ref()?;
        let _permit = self.0.acquire(0)?;
        let started = files.start_of_run();
        let run = Run { command, action, files, input_copies: None };
        let prepare = || {
            let (coverage, observed) = execution.scan(run)?;
            let output = files.workspace.read(&run.output()).ok()?;
            let (discovered, list) = command.adapter.finish_scan(run).ok()?;
            let is_fit = discovered.reuse == Reuse::Anywhere
                && !command.run_options.has_unlisted_inputs
                && (portable.is_self_contained)(&output);
            let success = Success { discovered, coverage, observed, started, input_copies: None };
            is_fit.then_some((success, list))
        };
        let prepared = prepare();
        execution.outputs.discard_unfinished();
        [run.output(), run.scratch()].iter().for_each(|path| files.workspace.discard_file(path));
        prepared
    }
}

/// The report's last two outputs are the tool's list of inputs, and what the worker found of its system.
fn fault(report: &Report, expected: &Expected, our_list: &[u8], label: &str) -> Option<Fault> {
    let mut last_outputs = report.outputs.iter().rev().map(Option::as_deref);
    let found = last_outputs.next().flatten().map(String::from_utf8_lossy);
    let their_list = last_outputs.next().flatten();
    if let Some(difference) = found.as_ref().and_then(|found| expected.difference(found)) {
        return Some(Fault::Worker(format!("a worker is not like this machine: {difference}")));
    }
    if report.exit_code != 0 || found.is_none() || report.outputs[0].is_none() {
        let plain = anstream::adapter::strip_str(&messages(report)).to_string();
        return Some(Fault::Unknown(format!("`{label}` works only here; a worker said: {plain}")));
    }
    let is_same = their_list.is_some_and(|theirs| same_words(theirs, our_list));
    (!is_same).then(|| Fault::Worker(format!("a worker read other files for `{label}`")))
}

fn messages(report: &Report) -> String {
    String::from_utf8_lossy(&[&report.stdout[..], &report.stderr].concat()).into_owned()
}

fn same_words(one: &[u8], other: &[u8]) -> bool {
    one.split(u8::is_ascii_whitespace).eq(other.split(u8::is_ascii_whitespace))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault_of(exit_code: i32, list: &'static str, found: &'static str) -> Option<Fault> {
        let outputs = ["object", list, found].map(|text| Some(text.into())).into();
        let report =
            Report { exit_code, stdout: "no ".into(), stderr: "\x1b[1mway".into(), outputs };
        fault(&report, &Expected(vec!["7 3 /bin/cc".into()]), b"a.o: a.c", "compile a.c")
    }

    #[test]
    fn a_report_counts_if_the_worker_has_our_system_and_read_our_files() {
        assert_eq!(fault_of(0, "a.o:\na.c", "7 3 /bin/cc\n"), None);
    }

    #[test]
    fn a_worker_that_differs_is_to_blame() {
        let cause =
            "a worker is not like this machine: its /bin/cc is missing or differs from ours";
        assert_eq!(fault_of(1, "a.o: a.c", "8 3 /bin/cc\n"), Some(Fault::Worker(cause.into())));
        let cause = "a worker read other files for `compile a.c`";
        assert_eq!(fault_of(0, "a.o: b.c", "7 3 /bin/cc\n"), Some(Fault::Worker(cause.into())));
    }

    #[test]
    fn a_failure_on_a_like_worker_may_be_the_sources() {
        let cause = "`compile a.c` works only here; a worker said: no way";
        assert_eq!(fault_of(1, "a.o: a.c", "7 3 /bin/cc\n"), Some(Fault::Unknown(cause.into())));
    }
}
