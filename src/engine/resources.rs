//! When a command may start: it needs a jobserver token, and room in memory.

use std::io;
use std::num::NonZeroUsize;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use jobserver::FromEnvErrorKind::{NoEnvVar, NoJobserver};
use jobserver::{Acquired, Client, HelperThread};
use parking_lot::{Condvar, Mutex};

use super::event::Listener;
use super::job_offer::{JobClients, JobOffer};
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
    /// Until so many actions have failed, what does not depend on them still runs.
    pub max_failures: NonZeroUsize,
    /// While the load average is higher, a command starts only if it would run alone.
    pub max_load: Option<f64>,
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
    offer: OnceLock<Option<JobOffer>>,
}

pub struct Permit<'a> {
    resources: &'a Resources<'a>,
    megabytes: u64,
    further_tokens: Vec<Acquired>,
}

impl<'a> Resources<'a> {
    pub fn new(limits: &'a Limits, listener: &'a dyn Listener) -> Self {
        Self {
            limits,
            listener,
            shared: Shared::default(),
            jobserver: OnceLock::new(),
            offer: OnceLock::new(),
        }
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

    pub fn share_jobserver(&self, command: &mut std::process::Command, clients: JobClients) {
        let offer = || JobOffer::new(&self.jobserver()?.0);
        if let Some(offer) = self.offer.get_or_init(offer) {
            offer.give_to(command, clients);
        }
    }

    /// Waits for its turn. A command that would run alone always starts. `None` if the build is interrupted.
    pub fn acquire(&'a self, megabytes: u32) -> Option<Permit<'a>> {
        let megabytes = u64::from(megabytes);
        let jobserver = self.jobserver();
        let mut state = self.shared.0.lock();
        state.waiting += 1;
        while !CHILDREN.is_cancelled() {
            if self.has_room(&mut state, megabytes) && !self.is_overloaded() || state.running == 0 {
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

    fn is_overloaded(&self) -> bool {
        let load =
            || std::fs::read_to_string("/proc/loadavg").ok()?.split(' ').next()?.parse().ok();
        self.limits.max_load.is_some_and(|most| load().is_some_and(|load: f64| load > most))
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
