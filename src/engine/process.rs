//! Child processes: started without a shell, each in a process group of its own so that its
//! descendants can be ended with it.

use std::io::{self, Read};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use rustix::io::retry_on_intr;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};

use super::locked;

/// What a tool prints beyond this is dropped.
const MAX_MESSAGES: u64 = 16 << 20;

pub struct Exit {
    pub status: ExitStatus,
    /// Standard output and error, in the order written.
    pub messages: String,
}

pub struct Children {
    groups: Mutex<Vec<Pid>>,
    is_cancelled: AtomicBool,
}

pub static CHILDREN: Children =
    Children { groups: Mutex::new(Vec::new()), is_cancelled: AtomicBool::new(false) };

impl Children {
    pub fn run(&self, mut command: Command) -> io::Result<Exit> {
        let (mut reader, writer) = io::pipe()?;
        command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer).process_group(0);
        let mut child = command.spawn()?;
        // The command holds our ends of the pipe, which would keep it from ever closing.
        drop(command);
        let group = Pid::from_child(&child);
        locked(&self.groups).push(group);
        if self.is_cancelled() {
            let _ = kill_process_group(group, Signal::KILL);
        }

        let mut bytes = Vec::new();
        let read = (&mut reader).take(MAX_MESSAGES).read_to_end(&mut bytes);
        let dropped = read.and_then(|_| io::copy(&mut reader, &mut io::sink()));
        // Until it is reaped, its id cannot pass to a process that we must not signal.
        let _ = retry_on_intr(|| {
            waitid(WaitId::Pid(group), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT)
        });
        if self.is_cancelled() {
            let _ = kill_process_group(group, Signal::KILL);
        }
        locked(&self.groups).retain(|&other| other != group);
        let status = child.wait()?;

        let mut messages = String::from_utf8_lossy(&bytes).into_owned();
        if dropped? > 0 {
            messages += "\n[the rest of the output is left out]\n";
        }
        Ok(Exit { status, messages })
    }

    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(SeqCst)
    }

    /// Signals every running child and its descendants. Any that starts later is killed at once.
    pub fn cancel(&self, signal: Signal) {
        self.is_cancelled.store(true, SeqCst);
        for &group in locked(&self.groups).iter() {
            let _ = kill_process_group(group, signal);
        }
    }
}
