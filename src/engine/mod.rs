//! Runs a graph of actions: up to date? cached? else execute. It knows nothing of C or ILE.
//!
//! An action is up to date when its recipe is the one on record and every `Fact` that it
//! depended on still holds. The cache asks the same question of the facts in its entries, so one
//! mechanism keeps both from going stale.

mod action;
mod cache;
mod check;
mod event;
mod execute;
mod executor;
mod fact;
mod failed_tests;
mod files;
mod graph;
mod history;
mod input_copies;
mod inputs;
mod interrupt;
mod job_offer;
mod journal;
mod loader;
mod lock;
mod memory;
mod observe;
mod observed;
mod outdate;
mod outputs;
mod process;
mod question;
mod readers;
mod reason;
mod recipe;
mod record;
mod remote;
mod remote_action;
mod resources;
mod restore;
mod runner;
mod schedule;
mod timed_run;
mod timestamps;
mod tool_cache;
mod tool_hashes;
mod undeclared;

pub use action::{
    Action, Adapter, Command, Criterion, Discovered, Ending, Judgement, Kind, Output, Reuse, Run,
    Seen, Step, StepContext, Stray, Work, stem,
};
pub use cache::{CacheSettings, SharedCache};
pub use check::{Pending, pending};
pub use event::{Done, Event, Listener, Outcome, Summary};
pub use fact::Subject;
pub use files::{Change, Files, Name, Role};
pub use graph::{ActionId, Graph};
pub use history::History;
pub use input_copies::{INPUT_COPIES, InputCopies};
pub use interrupt::{catch_signals, caught_signal};
pub use job_offer::JobClients;
pub use lock::BuildLock;
pub use observe::{Observer, run_if_helper};
pub use observed::ObservedDisk;
pub use outdate::{ChangeSignal, run_until_outdated};
pub use process::GRACE;
pub use question::{Answer, Asker, Printed};
pub use readers::Readers;
pub use recipe::{
    Containment, Environment, Piece, Pool, Portable, RunOptions, TimestampRule, Word,
};
pub use record::Cost;
pub use remote::{ClusterSettings, RemoteSettings, Remotes};
pub use resources::{Inherited, Limits};
pub use runner::Runner;
