//! Sees which paths a command and its children look at.
//!
//! Both mechanisms, `seccomp.rs` and `ptrace.rs`, stop a process at each system call that takes a
//! path. `calls.rs` tells what the call means, and `accesses.rs` notes what is at the path at that
//! moment. When the command has ended, `engine/inputs/` makes facts of that.

mod accesses;
mod caller;
mod calls;
mod filter;
mod launch;
mod program;
mod ptrace;
mod seccomp;

use std::process::{Command, ExitCode};
use std::sync::OnceLock;

pub(super) use accesses::{Access, Accesses, Hindrance, Reading, Writing};
pub(super) use launch::Streams;
use parking_lot::Once;
pub(super) use ptrace::Tracer;
pub(super) use seccomp::SeccompListener;

use crate::base::diagnostic::{Diagnostic, Result, Severity};
use crate::base::disk::Workspace;

const VARIABLE: &str = "BINDERY_OBSERVE";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mechanism {
    Seccomp,
    /// Slower, but it works where something else has the one listener that a process may have.
    Ptrace,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Choice {
    /// This one, or else the next that works.
    From(Mechanism),
    Off,
}

impl Choice {
    fn of(workspace: &Workspace) -> Result<Self> {
        let value = workspace.raw_variable(VARIABLE).map(|value| value.to_string_lossy());
        match value.as_deref().unwrap_or_default() {
            "" | "seccomp" => Ok(Self::From(Mechanism::Seccomp)),
            "ptrace" => Ok(Self::From(Mechanism::Ptrace)),
            "off" => Ok(Self::Off),
            other => Err(Diagnostic::error(format!("{VARIABLE} is `{other}`"))
                .help("set it to `seccomp`, `ptrace` or `off`, or unset it")),
        }
    }
}

/// Finds out, on first need, how commands can be observed here.
pub struct Observer {
    choice: Choice,
    mechanism: OnceLock<Option<Mechanism>>,
    has_ptrace: OnceLock<bool>,
    told: Once,
}

impl Observer {
    pub fn check_setting(workspace: &Workspace) -> Result<()> {
        Choice::of(workspace).map(drop)
    }

    pub(super) fn new(workspace: &Workspace) -> Self {
        Self {
            choice: Choice::of(workspace).unwrap_or(Choice::From(Mechanism::Seccomp)),
            mechanism: OnceLock::new(),
            has_ptrace: OnceLock::new(),
            told: Once::new(),
        }
    }

    pub(super) fn mechanism(&self) -> Option<Mechanism> {
        *self.mechanism.get_or_init(|| {
            let mechanism = match self.choice {
                Choice::From(Mechanism::Seccomp) if seccomp::works() => Some(Mechanism::Seccomp),
                Choice::From(_) => self.fallback(),
                Choice::Off => None,
            };
            tracing::debug!(?mechanism, "observing");
            mechanism
        })
    }

    pub(super) fn fallback(&self) -> Option<Mechanism> {
        self.has_ptrace.get_or_init(ptrace::works).then_some(Mechanism::Ptrace)
    }

    /// Whether this build has found that it cannot observe, which the next one may well do.
    pub(super) fn has_failed(&self) -> bool {
        self.choice != Choice::Off && self.mechanism.get() == Some(&None)
    }

    /// What to tell the user the first time that a command runs with no mechanism.
    pub(super) fn first_notice(&self) -> Option<Diagnostic> {
        let mut notice = None;
        self.told.call_once(|| {
            notice = Some(if self.choice == Choice::Off {
                Diagnostic::new(
                    Severity::Info,
                    format!("commands are not observed: {VARIABLE} is off"),
                )
            } else {
                Diagnostic::warning("commands cannot be observed here")
                    .help("allow seccomp listeners or ptrace; both need Linux 5.8")
            });
        });
        let note = "only declared inputs and depfiles count, and no result is uploaded";
        notice.map(|notice| notice.code("unobserved").note(note))
    }
}

/// The work that observation hands to a second bindery process.
#[derive(Clone, Copy)]
enum Helper {
    Tracer,
    Keeper,
}

impl Helper {
    fn argument(self) -> &'static str {
        match self {
            Self::Tracer => "--internal-trace",
            Self::Keeper => "--internal-keep",
        }
    }

    /// It gets all that it needs through its standard input.
    fn command(self) -> Command {
        let mut command = Command::new("/proc/self/exe");
        command.arg(self.argument()).env_clear();
        command
    }
}

/// Does a helper's work, if this process was started as one.
pub fn run_if_helper() -> Option<ExitCode> {
    let argument = std::env::args_os().nth(1)?;
    let helper =
        [Helper::Tracer, Helper::Keeper].into_iter().find(|it| argument == it.argument())?;
    let result = match helper {
        Helper::Tracer => ptrace::serve(),
        Helper::Keeper => seccomp::keep().map(|()| ExitCode::SUCCESS),
    };
    Some(result.unwrap_or(ExitCode::FAILURE))
}
