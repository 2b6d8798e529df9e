//! The program that `watch --run` keeps running.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};

use crate::engine::{ChangeSignal, GRACE};

/// Dropping it ends the program, with all that it has started.
pub struct Program {
    child: Child,
    stopping: Arc<ChangeSignal>,
    ended: Arc<ChangeSignal>,
}

impl Program {
    /// `on_exit` gets the status if it ends by itself, as 128 + N for signal N.
    pub fn start(
        command: &mut Command,
        on_exit: impl FnOnce(i32) + Send + 'static,
    ) -> std::io::Result<Self> {
        // In a group of its own it cannot read the terminal.
        let child = command.stdin(Stdio::null()).process_group(0).spawn()?;
        let program = Self { child, stopping: Arc::default(), ended: Arc::default() };
        let id = Pid::from_child(&program.child);
        let stopping = program.stopping.clone();
        let ended = program.ended.clone();
        std::thread::Builder::new().spawn(move || {
            // It is not reaped here, so its id stays ours to signal.
            let status = rustix::io::retry_on_intr(|| {
                waitid(WaitId::Pid(id), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT)
            });
            let code = status.ok().flatten().and_then(|status| {
                status.exit_status().or(status.terminating_signal().map(|signal| 128 + signal))
            });
            if let Some(code) = code.filter(|_| stopping.count() == 0) {
                on_exit(code);
            }
            ended.wake();
        })?;
        Ok(program)
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let group = Pid::from_child(&self.child);
        self.stopping.wake();
        let _ = kill_process_group(group, Signal::TERM);
        self.ended.wait(0, GRACE);
        let _ = kill_process_group(group, Signal::KILL);
        let _ = self.child.wait();
    }
}
