//! Child processes: started without a shell, each in a process group of its own so that its
//! descendants can be ended with it.

mod running;

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process, kill_process_group};

use super::graph::ActionId;
use super::observe::{Accesses, Mechanism};
use super::recipe::Containment;
use crate::base::os;
use running::Process;

/// How long a child gets to tidy up before it is killed.
pub const GRACE: Duration = Duration::from_secs(1);

/// How a child is run, apart from its command.
pub struct Start<'a> {
    pub action: Option<ActionId>,
    /// By default it has none.
    pub stdin: Option<OwnedFd>,
    /// By default it goes with the messages.
    pub stdout: Option<OwnedFd>,
    pub timeout: Option<Duration>,
    pub mechanism: Option<Mechanism>,
    pub containment: Containment,
    /// The project's folder.
    pub root: &'a Path,
}

impl<'a> Start<'a> {
    pub fn new(root: &'a Path, mechanism: Option<Mechanism>) -> Self {
        let containment = Containment::Strict;
        Self {
            action: None,
            stdin: None,
            stdout: None,
            timeout: None,
            mechanism,
            containment,
            root,
        }
    }
}

pub struct Exit {
    /// `None` if it ran out of time.
    pub status: Option<ExitStatus>,
    /// Standard output and error, in the order written.
    pub messages: String,
    /// The most memory that it or a descendant held.
    pub megabytes: u32,
    /// We ended it, so even a success may be that of a tool which was cut short.
    pub is_cut_short: bool,
    /// `None` if it was not observed.
    pub accesses: Option<Accesses>,
}

impl Exit {
    /// As a shell would tell it: 128 + N for signal N.
    pub fn code(&self) -> Option<u8> {
        let status = self.status?;
        status.code().or(status.signal().map(|signal| 128 + signal)).map(|code| code as u8)
    }
}

/// A child, with its descendants unless it shares our process group.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Recipient {
    id: Pid,
    leads_group: bool,
}

impl Recipient {
    fn signal(self, signal: Signal) {
        let send = if self.leads_group { kill_process_group } else { kill_process };
        let _ = send(self.id, signal);
    }
}

struct Child {
    recipient: Recipient,
    action: Option<ActionId>,
    is_outdated: bool,
}

pub struct Children {
    running: Mutex<Vec<Child>>,
    is_cancelled: AtomicBool,
    is_draining: AtomicBool,
}

pub static CHILDREN: Children = Children {
    running: Mutex::new(Vec::new()),
    is_cancelled: AtomicBool::new(false),
    is_draining: AtomicBool::new(false),
};

impl Children {
    /// All the variables of the command must have been set on it, as `Workspace::command` does.
    pub fn run(&self, command: &mut Command, start: Start) -> io::Result<Exit> {
        let Start { action, timeout, containment, .. } = start;
        let mut process = Process::spawn(command, start)?;
        let recipient =
            Recipient { id: process.id, leads_group: containment != Containment::Console };
        // The arguments stay out of the log, since they may hold a secret.
        let program = command.get_program().display();
        let index = action.map(ActionId::index);
        tracing::debug!(action = index, %program, pid = recipient.id.as_raw_pid(), "process starts");
        self.running.lock().push(Child { recipient, action, is_outdated: false });
        if self.is_cancelled() {
            recipient.signal(Signal::KILL);
        }

        let has_ended = process.follow(timeout, true);
        if has_ended.as_ref().is_ok_and(|&has_ended| !has_ended) {
            // A make that is killed outright takes its jobserver tokens with it.
            recipient.signal(Signal::TERM);
            let _ = process.follow(Some(GRACE), false);
        }
        // What it left running must not write after it is judged. Until it is reaped, its id
        // cannot pass to a process that we must not signal.
        if containment == Containment::Strict || !matches!(has_ended, Ok(true)) {
            recipient.signal(Signal::KILL);
        }
        let child = self.running.lock().extract_if(.., |child| child.recipient == recipient).next();
        let (status, megabytes) = reap(recipient.id)?;

        let has_ended = has_ended?;
        Ok(Exit {
            status: has_ended.then_some(status),
            messages: match containment {
                Containment::Strict => process.output.into_text(),
                _ => os::escape_bytes(&process.output.into_bytes()),
            },
            megabytes,
            is_cut_short: child.is_some_and(|child| child.is_outdated)
                || self.is_cancelled()
                || containment != Containment::Strict && is_interrupt(status),
            accesses: process.watcher.finish(has_ended && status.signal().is_some())?,
        })
    }

    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(SeqCst)
    }

    /// Signals every running child and its descendants. Any that starts later is killed at once.
    pub fn cancel(&self, signal: Signal) {
        self.is_cancelled.store(true, SeqCst);
        self.signal(signal);
    }

    /// Ends the commands of the outdated actions, and lets the others finish. No more are taken up.
    pub fn drain(&self, is_outdated: impl Fn(ActionId) -> bool) {
        self.is_draining.store(true, SeqCst);
        for child in
            self.running.lock().iter_mut().filter(|child| child.action.is_some_and(&is_outdated))
        {
            child.is_outdated = true;
            child.recipient.signal(Signal::TERM);
        }
    }

    pub fn is_draining(&self) -> bool {
        self.is_draining.load(SeqCst)
    }

    /// Tells whether it was draining.
    pub fn resume(&self) -> bool {
        self.is_draining.swap(false, SeqCst)
    }

    pub fn signal(&self, signal: Signal) {
        for child in self.running.lock().iter() {
            child.recipient.signal(signal);
        }
    }
}

/// Whether a user has ended it, as Ninja tells that.
fn is_interrupt(status: ExitStatus) -> bool {
    let signals = [Signal::HUP, Signal::INT, Signal::TERM].map(Signal::as_raw);
    status.signal().is_some_and(|it| signals.contains(&it))
        || status.code() == Some(128 + libc::SIGINT)
}

/// The standard library's `wait` does not tell the memory used.
fn reap(child: Pid) -> io::Result<(ExitStatus, u32)> {
    let mut status = 0;
    // SAFETY: `rusage` is a plain C struct, for which all zeros is a value.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers lead to live values of the types that `wait4` writes.
    while unsafe { libc::wait4(child.as_raw_nonzero().get(), &mut status, 0, &mut usage) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok((ExitStatus::from_raw(status), (usage.ru_maxrss / 1024).try_into().unwrap_or(u32::MAX)))
}
