//! The program that `watch --run` keeps running.

use std::process::{Command, Stdio};
use std::sync::Arc;

use crate::base::os::ProcessGroup;
use crate::engine::{ChangeSignal, GRACE};

/// Dropping it ends the program, with all that it has started.
pub struct Program {
    group: ProcessGroup,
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
        let group = ProcessGroup::spawn(command.stdin(Stdio::null()))?;
        let wait = group.waiter();
        let program = Self { group, stopping: Arc::default(), ended: Arc::default() };
        let stopping = program.stopping.clone();
        let ended = program.ended.clone();
        std::thread::Builder::new().spawn(move || {
            if let Some(code) = wait().filter(|_| stopping.count() == 0) {
                on_exit(code);
            }
            ended.wake();
        })?;
        Ok(program)
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        self.stopping.wake();
        self.group.terminate();
        // What is left after this is killed, as the group is dropped.
        self.ended.wait(0, GRACE);
    }
}
