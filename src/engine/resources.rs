//! When a command may start: it needs a jobserver token, and room in memory.

use std::io;
use std::num::NonZeroUsize;
use std::os::fd::BorrowedFd;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use jobserver::FromEnvErrorKind::{NoEnvVar, NoJobserver};
use jobserver::{Acquired, Client, HelperThread};
use parking_lot::{Condvar, Mutex};
use rustix::io::{FdFlags, fcntl_setfd};

use super::event::Listener;
use super::memory;
use super::process::CHILDREN;
use crate::base::diagnostic::{Diagnostic, Severity};

/// Free memory changes without our doing, and a signal wakes nobody.
const LOOK_EVERY: Duration = Duration::from_millis(100);

/// The jobserver of a `make` above us.
#[derive(Clone)]
pub enum Inherited {
    /// Its jobserver and its `-j`, as far as there is a make and it has them.
    Offered(Option<Client>, Option<NonZeroUsize>),
    /// `MAKEFLAGS` names one, but make did not pass it on.
    Withheld,
}

impl Inherited {
    /// Call it before the process opens any file.
    pub fn take() -> Self {
        // SAFETY: the descriptors in MAKEFLAGS are either make's pipe or closed, as we have opened
        // nothing yet that could have their numbers; `true` has them checked to be a pipe.
        let found = unsafe { Client::from_env_ext(true) };
        let flags =
            found.var.map(|(_, flags)| flags.to_string_lossy().into_owned()).unwrap_or_default();
        let jobs = flags.split(' ').find_map(|flag| flag.strip_prefix("-j")?.parse().ok());
        match found.client {
            Ok(client) => Self::Offered(Some(client), jobs),
            Err(error) if matches!(error.kind(), NoEnvVar | NoJobserver) => {
                Self::Offered(None, jobs)
            }
            Err(_) => Self::Withheld,
        }
    }
}

#[derive(Clone)]
pub struct Limits {
    pub jobs: NonZeroUsize,
    pub jobserver: Option<Client>,
    /// For all commands together; by default what is free when the first starts.
    pub megabytes: Option<u64>,
    /// After a failure, still run what does not depend on it.
    pub keep_going: bool,
}

#[derive(Default)]
struct State {
    running: usize,
    /// Every running command but one holds a token: make lent us the one that we run on.
    tokens: Vec<Acquired>,
    waiting: usize,
    requested: usize,
    reserved: u64,
    budget: Option<u64>,
    free: Option<(Instant, u64)>,
    has_told: bool,
}

type Shared = Arc<(Mutex<State>, Condvar)>;

pub struct Resources<'a> {
    limits: &'a Limits,
    listener: &'a dyn Listener,
    shared: Shared,
    /// Started on first need: a build from the cache starts no command.
    jobserver: OnceLock<io::Result<(Client, HelperThread)>>,
}

pub struct Permit<'a> {
    resources: &'a Resources<'a>,
    megabytes: u64,
    further_tokens: Vec<Acquired>,
}

impl<'a> Resources<'a> {
    pub fn new(limits: &'a Limits, listener: &'a dyn Listener) -> Self {
        Self { limits, listener, shared: Shared::default(), jobserver: OnceLock::new() }
    }

    /// make's, or else one of our own, through which LTO and sub-makes share our job limit.
    fn jobserver(&self) -> Option<&(Client, HelperThread)> {
        let start = || {
            let own = || Client::new(self.limits.jobs.get() - 1);
            let client = self.limits.jobserver.clone().map_or_else(own, Ok)?;
            let shared = self.shared.clone();
            let helper = client.clone().into_helper_thread(move |token| {
                let mut state = shared.0.lock();
                state.requested -= 1;
                state.tokens.extend(token);
                state.return_spare_tokens();
                shared.1.notify_all();
            })?;
            Ok((client, helper))
        };
        self.jobserver.get_or_init(start).as_ref().ok()
    }

    /// The crate's own way opens the pipe in the child, which takes a fork. That is slow for a large
    /// build, so the pipe is left open to all children, and only those who are told of it use it.
    pub fn share_jobserver(&self, command: &mut std::process::Command) {
        let Some((client, _)) = self.jobserver() else { return };
        let mut model = std::process::Command::new("");
        client.configure_make(&mut model);
        for (name, value) in model.get_envs().filter_map(|(name, value)| Some((name, value?))) {
            for end in pipe_ends(value.to_str().unwrap_or_default()) {
                // SAFETY: the client owns this descriptor, and outlives the call.
                let _ = fcntl_setfd(unsafe { BorrowedFd::borrow_raw(end) }, FdFlags::empty());
            }
            command.env(name, without_fifo_fds(&value.to_string_lossy()));
        }
    }

    /// Waits for its turn. A command that would run alone always starts. `None` if the build is interrupted.
    pub fn acquire(&'a self, megabytes: u32) -> Option<Permit<'a>> {
        let megabytes = u64::from(megabytes);
        let jobserver = self.jobserver();
        let mut state = self.shared.0.lock();
        state.waiting += 1;
        while !CHILDREN.is_cancelled() {
            if self.has_room(&mut state, megabytes) || state.running == 0 {
                let Some((client, helper)) =
                    jobserver.filter(|_| state.tokens.len() < state.running)
                else {
                    break;
                };
                if let Ok(Some(token)) = client.try_acquire() {
                    state.tokens.push(token);
                    break;
                }
                if state.requested < state.waiting {
                    state.requested += 1;
                    helper.request_token();
                }
            }
            self.shared.1.wait_for(&mut state, LOOK_EVERY);
        }
        state.waiting -= 1;
        state.running += 1;
        state.reserved += megabytes;
        drop(state);
        Some(Permit { resources: self, megabytes, further_tokens: Vec::new() })
            .filter(|_| !CHILDREN.is_cancelled())
    }

    fn has_room(&self, state: &mut State, megabytes: u64) -> bool {
        state.free.take_if(|(read, _)| read.elapsed() > LOOK_EVERY);
        let measure = || (Instant::now(), memory::available().unwrap_or(u64::MAX));
        let (_, free) = *state.free.get_or_insert_with(measure);
        // A command that has just started has not yet taken what it will, so free memory alone says too little.
        let budget = *state.budget.get_or_insert(self.limits.megabytes.unwrap_or(free));
        let has_room = state.reserved + megabytes <= budget && megabytes <= free;
        if !has_room && state.running > 0 && !std::mem::replace(&mut state.has_told, true) {
            let notice =
                Diagnostic::new(Severity::Info, "memory is short, so fewer commands run at once");
            self.listener.diagnostic(&notice.code("memory"));
        }
        has_room
    }
}

/// The old spelling of the flag cannot name a FIFO, and Ninja ignores a jobserver that is offered so.
fn without_fifo_fds(flags: &str) -> String {
    let flags = flags.split(' ').filter(|flag| !flag.starts_with("--jobserver-fds=fifo:"));
    flags.collect::<Vec<_>>().join(" ")
}

/// The descriptors that make's flags name. A named pipe has none.
fn pipe_ends(flags: &str) -> impl Iterator<Item = i32> {
    let ends = flags.rsplit_once("--jobserver-auth=").map_or("", |(_, ends)| ends);
    ends.split(',').filter(|_| !ends.starts_with("fifo:")).filter_map(|end| end.parse().ok())
}

impl State {
    fn return_spare_tokens(&mut self) {
        self.tokens.truncate((self.running + self.waiting).saturating_sub(1));
    }
}

impl Permit<'_> {
    /// For a tool that runs jobs but knows no jobserver: takes the tokens that are free now, and
    /// tells how many jobs it may run.
    pub fn widen(&mut self) -> usize {
        let client = self.resources.jobserver().map(|(client, _)| client);
        let free = std::iter::from_fn(|| client?.try_acquire().ok()?);
        self.further_tokens.extend(free.take(self.resources.limits.jobs.get() - 1));
        1 + self.further_tokens.len()
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        let mut state = self.resources.shared.0.lock();
        state.running -= 1;
        state.reserved -= self.megabytes;
        state.return_spare_tokens();
        self.resources.shared.1.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fifo_is_offered_only_in_the_new_spelling() {
        let fifo = "-j --jobserver-fds=fifo:/tmp/a --jobserver-auth=fifo:/tmp/a";
        assert_eq!(without_fifo_fds(fifo), "-j --jobserver-auth=fifo:/tmp/a");
        let pipe = "-j --jobserver-fds=3,4 --jobserver-auth=3,4";
        assert_eq!(without_fifo_fds(pipe), pipe);
    }

    #[test]
    fn only_an_unnamed_jobserver_pipe_has_descriptors() {
        let ends = |flags| pipe_ends(flags).collect::<Vec<_>>();
        assert_eq!(ends("-j --jobserver-fds=3,4 --jobserver-auth=5,6"), [5, 6]);
        assert!(ends("--jobserver-auth=fifo:/tmp/a,7").is_empty());
        assert!(ends("-j4").is_empty());
    }
}
