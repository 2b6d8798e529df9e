//! One child, from its start to its end: its output, and the calls at which it waits for us.

use std::fs::File;
use std::io::{self, PipeReader, Read};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::retry_on_intr;
use rustix::process::{Pid, PidfdFlags, WaitId, WaitIdOptions, pidfd_open, waitid};

use super::Start;
use crate::base::excerpt::Excerpt;
use crate::engine::observe::{Accesses, Hindrance, Mechanism, SeccompListener, Streams, Tracer};
use crate::engine::recipe::Containment;

/// Of more output than this, the middle is dropped.
const MAX_MESSAGES: usize = 16 << 20;
/// How often to look for its end where the kernel cannot tell us (before Linux 5.3).
const LOOK_EVERY: Duration = Duration::from_millis(5);

pub enum Watcher {
    None,
    Seccomp(Box<SeccompListener>),
    Ptrace(Tracer),
}

impl Watcher {
    pub fn finish(self, died_of_signal: bool) -> io::Result<Option<Accesses>> {
        match self {
            Self::None => Ok(None),
            Self::Seccomp(listener) => Ok(Some(listener.finish(died_of_signal))),
            Self::Ptrace(tracer) => tracer.finish(),
        }
    }

    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        if let Self::Seccomp(listener) = self { Some(listener.descriptor()) } else { None }
    }
}

pub struct Process {
    pub id: Pid,
    pub output: Excerpt,
    pub watcher: Watcher,
    pipe: Option<PipeReader>,
    /// It has not ended while anything holds the pipe open.
    waits_for_pipe: bool,
}

impl Process {
    pub fn spawn(command: &mut Command, start: Start) -> io::Result<Self> {
        let output = Excerpt::new(MAX_MESSAGES);
        let waits_for_pipe = start.containment == Containment::Loose;
        if start.containment == Containment::Console {
            let id = Pid::from_child(&command.spawn()?);
            return Ok(Self { id, output, watcher: Watcher::None, pipe: None, waits_for_pipe });
        }
        let (reader, writer) = io::pipe()?;
        let streams = [
            start.stdin.map_or_else(|| File::open("/dev/null").map(Into::into), Ok)?,
            start.stdout.map_or_else(|| writer.try_clone().map(Into::into), Ok)?,
            writer.into(),
        ];
        let (id, watcher) = match start.mechanism {
            None => (spawn_plainly(command, streams)?, Watcher::None),
            Some(Mechanism::Seccomp) => SeccompListener::spawn(command, streams, start.root)
                .map(|(id, listener)| (id, Watcher::Seccomp(Box::new(listener))))?,
            Some(Mechanism::Ptrace) => Tracer::spawn(command, streams, start.root)
                .map(|(id, tracer)| (id, Watcher::Ptrace(tracer)))?,
        };
        Ok(Self { id, output, watcher, pipe: Some(reader), waits_for_pipe })
    }

    /// Serves the child until it has ended, and tells whether it has. It gives up at the deadline,
    /// and if `is_hopeful`, as soon as the child needs rights that it cannot gain. The pipe's end says
    /// nothing: a descendant may hold it open, or the child may close it and go on.
    pub fn follow(&mut self, timeout: Option<Duration>, is_hopeful: bool) -> io::Result<bool> {
        let ending = pidfd_open(self.id, PidfdFlags::empty()).ok();
        let deadline = timeout.and_then(|limit| Instant::now().checked_add(limit));
        loop {
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            let patience = if ending.is_some() { left } else { Some(LOOK_EVERY) };
            let pipe = self.pipe.as_ref().map(AsFd::as_fd);
            let may_end = !self.waits_for_pipe || pipe.is_none();
            let end = ending.as_ref().filter(|_| may_end).map(AsFd::as_fd);
            let watched = [self.watcher.descriptor(), pipe, end];
            let [call, output, end] = wait_for(watched, patience)?;
            if let Watcher::Seccomp(listener) = &mut self.watcher
                && call.contains(PollFlags::IN)
            {
                listener.answer();
                if is_hopeful && listener.hindrance() == Some(Hindrance::Privileged) {
                    return Ok(false);
                }
            }
            let has_ended = (!end.is_empty() || ending.is_none() && may_end) && self.has_ended()?;
            // All that it wrote before its end is in the pipe by now.
            if has_ended || !output.is_empty() {
                self.read_output(output == PollFlags::HUP)?;
            }
            if has_ended || left == Some(Duration::ZERO) {
                return Ok(has_ended);
            }
        }
    }

    fn has_ended(&self) -> io::Result<bool> {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT | WaitIdOptions::NOHANG;
        Ok(retry_on_intr(|| waitid(WaitId::Pid(self.id), options))?.is_some())
    }

    fn read_output(&mut self, is_closed: bool) -> io::Result<()> {
        let Some(pipe) = &mut self.pipe else { return Ok(()) };
        let mut bytes = vec![0; rustix::io::ioctl_fionread(&*pipe)? as usize];
        pipe.read_exact(&mut bytes)?;
        self.output.add(&bytes);
        self.pipe.take_if(|_| is_closed);
        Ok(())
    }
}

fn spawn_plainly(command: &mut Command, [stdin, stdout, stderr]: Streams) -> io::Result<Pid> {
    let child = command.stdin(stdin).stdout(stdout).stderr(stderr).process_group(0).spawn();
    // The command holds our ends of the pipe, which would keep it from ever closing.
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    Ok(Pid::from_child(&child?))
}

/// What has happened on each of the descriptors.
fn wait_for<const N: usize>(
    descriptors: [Option<BorrowedFd>; N],
    patience: Option<Duration>,
) -> io::Result<[PollFlags; N]> {
    let present = descriptors.into_iter().flatten();
    let mut watched: Vec<_> =
        present.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)).collect();
    let patience = patience.and_then(|time| Timespec::try_from(time).ok());
    retry_on_intr(|| poll(&mut watched, patience.as_ref()))?;
    let mut events = watched.iter().map(PollFd::revents);
    Ok(descriptors.map(|fd| fd.and_then(|_| events.next()).unwrap_or(PollFlags::empty())))
}
