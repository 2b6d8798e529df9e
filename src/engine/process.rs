//! Child processes: started without a shell, each in a process group of its own so that its
//! descendants can be ended with it.

use std::io::{self, PipeReader, Read};
use std::os::fd::AsFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::retry_on_intr;
use rustix::process::{
    Pid, PidfdFlags, Signal, WaitId, WaitIdOptions, kill_process_group, pidfd_open, waitid,
};

use super::graph::ActionId;
use crate::base::excerpt::Excerpt;

/// How long a child gets to tidy up before it is killed.
pub const GRACE: Duration = Duration::from_secs(1);
/// Of more output than this, the middle is dropped.
const MAX_MESSAGES: usize = 16 << 20;

pub struct Exit {
    /// `None` if it ran out of time.
    pub status: Option<ExitStatus>,
    /// Standard output and error, in the order written.
    pub messages: String,
    /// The most memory that it or a descendant held.
    pub megabytes: u32,
    /// We ended it, so even a success may be that of a tool which was cut short.
    pub is_cut_short: bool,
}

struct Child {
    group: Pid,
    action: ActionId,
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
    /// `stdout` takes the place of the pipe for standard output.
    pub fn run(
        &self,
        action: ActionId,
        mut command: Command,
        stdout: Option<Stdio>,
        timeout: Option<Duration>,
    ) -> io::Result<Exit> {
        let (reader, writer) = io::pipe()?;
        let stdout = stdout.map_or_else(|| writer.try_clone().map(Stdio::from), Ok)?;
        command.stdin(Stdio::null()).stdout(stdout).stderr(writer).process_group(0);
        let group = Pid::from_child(&command.spawn()?);
        // The arguments stay out of the log, since they may hold a secret.
        let program = command.get_program().display();
        tracing::debug!(action = action.index(), %program, pid = group.as_raw_pid(), "process starts");
        // The command holds our ends of the pipe, which would keep it from ever closing.
        drop(command);
        self.running.lock().push(Child { group, action, is_outdated: false });
        if self.is_cancelled() {
            let _ = kill_process_group(group, Signal::KILL);
        }

        let mut output = Excerpt::new(MAX_MESSAGES);
        let mut reader = Some(reader);
        let is_in_time = follow(group, &mut reader, timeout, &mut output);
        if is_in_time.as_ref().is_ok_and(|&is_in_time| !is_in_time) {
            // A make that is killed outright takes its jobserver tokens with it.
            let _ = kill_process_group(group, Signal::TERM);
            let _ = follow(group, &mut reader, Some(GRACE), &mut output);
        }
        // What it left running must not write after it is judged. Until it is reaped, its id
        // cannot pass to a process that we must not signal.
        let _ = kill_process_group(group, Signal::KILL);
        let child = self.running.lock().extract_if(.., |child| child.group == group).next();
        let (status, megabytes) = reap(group)?;

        Ok(Exit {
            status: is_in_time?.then_some(status),
            messages: output.into_text(),
            megabytes,
            is_cut_short: child.is_some_and(|child| child.is_outdated) || self.is_cancelled(),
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
        for child in self.running.lock().iter_mut().filter(|child| is_outdated(child.action)) {
            child.is_outdated = true;
            let _ = kill_process_group(child.group, Signal::TERM);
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
            let _ = kill_process_group(child.group, signal);
        }
    }
}

/// Reads until the child has ended, and tells whether that was before the deadline. The pipe's
/// end says nothing: a descendant may hold it open, or the child may close it and go on.
fn follow(
    child: Pid,
    reader: &mut Option<PipeReader>,
    timeout: Option<Duration>,
    output: &mut Excerpt,
) -> io::Result<bool> {
    /// How often to look for its end where the kernel cannot tell us (before Linux 5.3).
    const LOOK_EVERY: Duration = Duration::from_millis(5);
    let ending = pidfd_open(child, PidfdFlags::empty()).ok();
    let deadline = timeout.and_then(|limit| Instant::now().checked_add(limit));
    let mut buffer = [0; 16 * 1024];
    loop {
        let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let patience = if ending.is_some() { left } else { Some(LOOK_EVERY) }
            .and_then(|time| Timespec::try_from(time).ok());
        let watched = reader.iter().map(AsFd::as_fd).chain(ending.iter().map(AsFd::as_fd));
        let mut watched: Vec<_> =
            watched.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)).collect();
        retry_on_intr(|| poll(&mut watched, patience.as_ref()))?;

        let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT | WaitIdOptions::NOHANG;
        let has_ended = retry_on_intr(|| waitid(WaitId::Pid(child), options))?.is_some();
        // All that it wrote before its end is in the pipe by now.
        if let Some(pipe) = reader {
            let mut waiting = rustix::io::ioctl_fionread(&*pipe)? as usize;
            let mut hangup = [PollFd::new(&*pipe, PollFlags::IN)];
            let is_closed = waiting == 0
                && poll(&mut hangup, Some(&Timespec::default())).is_ok()
                && hangup[0].revents() == PollFlags::HUP;
            while waiting > 0 {
                let count = pipe.read(&mut buffer[..waiting.min(16 * 1024)])?;
                output.add(&buffer[..count]);
                waiting -= count;
            }
            reader.take_if(|_| is_closed);
        }
        if has_ended || left == Some(Duration::ZERO) {
            return Ok(has_ended);
        }
    }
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
