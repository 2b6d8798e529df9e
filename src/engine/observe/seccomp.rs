//! Observes through a seccomp listener: the kernel holds each call of interest until we let it go.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use libc::{seccomp_notif, seccomp_notif_resp};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::retry_on_intr;
use rustix::process::Pid;

use super::Helper;
use super::accesses::{Accesses, Effect, Hindrance};
use super::caller::{Caller, Named};
use super::calls::{self, ARCHITECTURE, Meaning};
use super::filter::Filter;
use super::launch::{self, Streams};

/// The first to tell a listener that its last process has gone.
const OLDEST_KERNEL: (u32, u32) = (5, 8);
/// Since Linux 6.6 this has the listener run on the caller's processor, which is much quicker.
const SYNC_WAKE_UP: u64 = 1;
/// How long the processes that were killed with a command may take to go.
const LINGERING: Duration = Duration::from_millis(20);

pub fn works() -> bool {
    let system = rustix::system::uname();
    let release = system.release().to_string_lossy();
    let mut numbers = release.split(['.', '-']).map(|number| number.parse().unwrap_or(0));
    let version = (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0));
    let own = Caller { thread: std::process::id() as i32, arguments: [0; 6] };
    let reads_memory = own.read(release.as_ptr() as u64, &mut [0]).is_ok();
    // A filter stays on its thread for good. With the listener closed, nothing waits for us.
    let install = || {
        let listener = Filter::new().install();
        // SAFETY: the kernel has just opened it for us.
        (listener >= 0).then(|| drop(unsafe { OwnedFd::from_raw_fd(listener as i32) })).is_some()
    };
    ARCHITECTURE.is_some()
        && version >= OLDEST_KERNEL
        && reads_memory
        && std::thread::Builder::new()
            .spawn(install)
            .is_ok_and(|trial| trial.join().unwrap_or(false))
}

pub struct SeccompListener {
    descriptor: OwnedFd,
    accesses: Accesses,
    /// The kernel numbers the calls, so a gap is one that a signal took away from us.
    next_id: Option<u64>,
}

impl SeccompListener {
    pub fn spawn(command: &Command, streams: Streams, root: &Path) -> io::Result<(Pid, Self)> {
        let folder = command.get_current_dir().unwrap_or(root);
        let mut accesses = Accesses::new(root, folder);
        // The filter lets this first `execve` through.
        let program = Path::new(command.get_program());
        let path = folder.join(program).components().collect();
        let own = Caller { thread: std::process::id() as i32, arguments: [0; 6] };
        accesses.note(Effect::Execute, &Named { path, is_absolute: program.is_absolute() }, &own);
        let (id, descriptor) = launch::spawn(command, streams)?;
        // SAFETY: this request takes a number, and no memory.
        unsafe {
            libc::ioctl(descriptor.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_SET_FLAGS, SYNC_WAKE_UP)
        };
        Ok((id, Self { descriptor, accesses, next_id: None }))
    }

    /// It is readable when a call waits.
    pub fn descriptor(&self) -> BorrowedFd<'_> {
        self.descriptor.as_fd()
    }

    pub fn hindrance(&self) -> Option<Hindrance> {
        self.accesses.hindrance
    }

    /// Notes the call that waits, and lets it go on.
    pub fn answer(&mut self) {
        let Ok(call) = receive(self.descriptor.as_fd()) else { return };
        let expected = self.next_id.replace(call.id.wrapping_add(1));
        let meaning = calls::meaning(call.data.nr.into());
        let caller = Caller { thread: call.pid as i32, arguments: call.data.args };
        meaning.inspect(|&meaning| calls::note(meaning, &caller, &mut self.accesses));
        let is_ring = matches!(meaning, Some(Meaning::SetUpRing));
        if is_ring {
            self.accesses.hinder(Hindrance::Ring);
        }
        let sent = send(self.descriptor.as_fd(), call.id, is_ring.then_some(libc::ENOSYS));
        if sent.is_err() || expected.is_some_and(|expected| expected != call.id) {
            self.accesses.hinder(Hindrance::Signal);
        }
    }

    /// Call it when the command has been reaped. A server that it has started may live on, and
    /// could open no file once the listener is closed. So a process of its own then answers it.
    pub fn finish(mut self, died_of_signal: bool) -> Accesses {
        // It has made no last call to show a gap, and may have crashed for a call that was lost.
        if died_of_signal {
            self.accesses.hinder(Hindrance::Signal);
        }
        if !pass_calls(self.descriptor.as_fd(), Some(Instant::now() + LINGERING)) {
            self.accesses.has_survivors = true;
            let mut keeper = Helper::Keeper.command();
            keeper.stdin(self.descriptor).stdout(Stdio::null()).stderr(Stdio::null());
            if let Ok(mut keeper) = keeper.current_dir("/").process_group(0).spawn() {
                let _ = std::thread::Builder::new().spawn(move || keeper.wait());
            }
        }
        self.accesses
    }
}

/// The keeper's work. Its standard input is the listener.
pub fn keep() -> io::Result<()> {
    pass_calls(io::stdin().as_fd(), None);
    Ok(())
}

/// Lets every call through. Tells whether the last process has gone before the deadline.
fn pass_calls(listener: BorrowedFd, deadline: Option<Instant>) -> bool {
    loop {
        let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let patience = left.and_then(|left| Timespec::try_from(left).ok());
        let mut watched = [PollFd::new(&listener, PollFlags::IN)];
        let polled = retry_on_intr(|| poll(&mut watched, patience.as_ref()));
        if polled == Ok(0) || left == Some(Duration::ZERO) {
            return false;
        }
        if !watched[0].revents().contains(PollFlags::IN) {
            return true;
        }
        match receive(listener) {
            Ok(call) => drop(send(listener, call.id, None)),
            Err(error) if error.raw_os_error() == Some(libc::ENOENT) => {}
            Err(_) => return true,
        }
    }
}

fn receive(listener: BorrowedFd) -> io::Result<seccomp_notif> {
    // SAFETY: it is a plain C struct, which the kernel wants zeroed.
    let mut call: seccomp_notif = unsafe { std::mem::zeroed() };
    // SAFETY: this request writes one such struct.
    let result =
        unsafe { libc::ioctl(listener.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_RECV, &mut call) };
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(call) }
}

/// Has the call fail with `error`, or else go on.
fn send(listener: BorrowedFd, id: u64, error: Option<i32>) -> io::Result<()> {
    let flags = if error.is_some() { 0 } else { libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32 };
    let answer = seccomp_notif_resp { id, val: 0, error: -error.unwrap_or(0), flags };
    loop {
        // SAFETY: this request reads one such struct.
        let result =
            unsafe { libc::ioctl(listener.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_SEND, &answer) };
        match io::Error::last_os_error() {
            _ if result >= 0 => return Ok(()),
            error if error.kind() == io::ErrorKind::Interrupted => {}
            error => return Err(error),
        }
    }
}
