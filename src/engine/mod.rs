//! Runs a graph of actions: up to date? cached? else execute. It knows nothing of C or ILE.
//!
//! An action is up to date when its recipe is the one on record and every `Fact` that it
//! depended on still holds. The cache asks the same question of the facts in its entries, so one
//! mechanism keeps both from going stale.

mod action;
mod admission;
mod cache;
mod check;
mod event;
mod execute;
mod fact;
mod files;
mod graph;
mod history;
mod interrupt;
mod journal;
mod lock;
mod memory;
mod outputs;
mod process;
mod reason;
mod schedule;
mod stamp;

pub use action::{
    Action, Command, Conduct, Discovered, Environment, Kind, Observer, Output, Piece, Reuse, Step,
    StepContext, Word, Work, fill_words, stem,
};
pub use admission::{Inherited, Limits};
pub use cache::{CacheSettings, SharedCache};
pub use check::{Pending, pending};
pub use event::{Done, Event, Listener, Outcome, Summary};
pub use fact::Subject;
pub use files::{Files, Name};
pub use graph::{ActionId, Graph};
pub use history::{Answer, Cost, History};
pub use interrupt::{catch_signals, caught_signal};
pub use lock::BuildLock;
pub use schedule::Runner;
pub use stamp::Status;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic in one thread ends the build anyway, so poisoning has nothing to add.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
