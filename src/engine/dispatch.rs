//! Has a cluster run a command. Whatever goes wrong there, the command can still run here.

use std::fs;
use std::time::Duration;

use bindery_cache::remote::Report;

use super::action::{Command, Discovered, Portable, Reuse, Run};
use super::event::Outcome;
use super::execute::Execution;
use super::process::CHILDREN;
use super::remote_action::RemoteAction;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Moment;

/// With ten times the command's usual time, how long it may wait and run.
const LEAST_PATIENCE: Duration = Duration::from_secs(60);

impl Execution<'_> {
    /// `None` if it has to run here after all.
    pub(super) fn run_on_cluster(&mut self, command: &Command) -> Result<Option<Outcome>> {
        let action = self.action;
        let files = self.files;
        let remotes = self.runner.remotes;
        let Some((cluster, portable)) =
            remotes.cluster().zip(command.run_options.portable.as_ref())
        else {
            return Ok(None);
        };
        let arguments = command.arguments(action, files, 1);
        let Some((started, discovered, list)) = self.scan(command, portable, &arguments) else {
            return Ok(None);
        };
        let subjects = self
            .declared
            .iter()
            .map(|fact| fact.subject)
            .chain(discovered.subjects.iter().copied());
        let workplaces: Vec<_> =
            action.outputs.iter().map(|&output| self.outputs.workplace(output)).collect();
        let Some((order, expected)) = RemoteAction::new(files, portable, subjects).pack(
            (portable, &command.environment, &arguments),
            [workplaces.clone(), vec![action.scratch(files)]].concat(),
            LEAST_PATIENCE + Duration::from_millis(self.cost.millis.into()) * 10,
            &remotes.checksums,
        ) else {
            return Ok(None);
        };

        self.announce(&arguments);
        let Some(Report { exit_code, stdout, stderr, mut outputs }) = cluster.run(order) else {
            return Ok(None);
        };
        let found = outputs.pop().flatten();
        let their_list = outputs.pop().flatten();
        let messages = String::from_utf8_lossy(&[stdout, stderr].concat()).into_owned();
        if let Some(difference) =
            found.as_ref().and_then(|found| expected.difference(&String::from_utf8_lossy(found)))
        {
            cluster.judge(Err(format!("a worker is not like this machine: {difference}")));
            return Ok(None);
        }
        if exit_code != 0 || found.is_none() || outputs[0].is_none() {
            // Only a run here can tell whether the source or the worker is at fault.
            let plain = anstream::adapter::strip_str(&messages);
            self.failure_on_cluster =
                Some(format!("`{}` works only here; a worker said: {plain}", action.label(files)));
            return Ok(None);
        }
        if their_list.as_deref().is_none_or(|theirs| !same_words(theirs, &list)) {
            cluster.judge(Err(format!("a worker read other files for `{}`", action.label(files))));
            return Ok(None);
        }
        cluster.judge(Ok(()));
        for (path, bytes) in workplaces.iter().zip(outputs) {
            bytes
                .map_or(Ok(()), |bytes| fs::write(path, bytes))
                .map_err(Diagnostic::io("write", path))?;
        }
        self.done.messages = messages;
        self.conclude(discovered, started).map(Some)
    }

    /// Finds out here what the command will read, and returns the tool's own list with it.
    fn scan(
        &self,
        command: &Command,
        portable: &Portable,
        arguments: &[String],
    ) -> Option<(Moment, Discovered, Vec<u8>)> {
        let action = self.action;
        let files = self.files;
        let _permit = self.resources.acquire(0)?;
        let mut process = command.environment.command(&arguments[0]);
        process.args(&arguments[1..]).args(&portable.scan);
        let started = files.start_of_run();
        let status =
            CHILDREN.run(self.done.id, process, None, None).ok().and_then(|exit| exit.status);
        let discovered = status.filter(|status| status.success()).and_then(|_| {
            command.observer.discover(Run { command, action, files, input_copies: None }).ok()
        });
        let list = fs::read(action.scratch(files));
        self.outputs.discard_unfinished();
        Some((
            started,
            discovered.filter(|discovered| discovered.reuse == Reuse::Anywhere)?,
            list.ok()?,
        ))
    }
}

fn same_words(one: &[u8], other: &[u8]) -> bool {
    one.split(u8::is_ascii_whitespace).eq(other.split(u8::is_ascii_whitespace))
}
