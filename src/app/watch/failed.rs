//! What to follow after a compile has failed.

use rustc_hash::FxHashSet;

use crate::app::build::Session;
use crate::base::disk::Moment;
use crate::engine::{Done, Kind, Outcome};
use crate::native::plan::Plan;
use crate::native::toolchain::included_by;

/// A compile that fails leaves no list of what it read, so its includes and the files in its
/// messages are looked at instead. Tells whether one of them may have changed since `began`.
pub fn follow_failed_compiles(session: &Session, plan: &Plan, began: Moment) -> bool {
    let is_compile = |done: &&Done| {
        matches!(plan.graph[done.id].kind, Kind::Compile | Kind::Describe | Kind::Translate)
    };
    let failed = session.done.iter().filter(|done| done.outcome == Outcome::Failed);
    let failed: Vec<_> = failed.filter(is_compile).collect();
    if failed.is_empty() {
        return false;
    }
    let files = session.files();
    let mut read = Vec::new();
    let known: FxHashSet<_> = files.examined().into_iter().collect();
    for done in failed {
        let messages = anstream::adapter::strip_str(&done.messages).to_string();
        let mentioned = messages
            .lines()
            .filter_map(|line| line.split(':').next())
            .filter(|path| session.workspace.status(path).stamp().is_some());
        read.extend(mentioned.chain([files.text(plan.graph[done.id].title)]).map(String::from));
    }
    read.iter().for_each(|path| _ = files.status(files.name(path)));
    let searches: FxHashSet<_> =
        plan.compiles.values().flatten().map(|compile| &compile.header_folders).collect();
    searches.into_iter().for_each(|folders| {
        drop(included_by(files, (&read, Default::default()), folders, |_| true, &mut Vec::new()))
    });
    let new = files.examined().into_iter().filter(|path| !known.contains(path));
    let mut stamps = new.filter_map(|path| files.status(path).stamp());
    stamps.any(|stamp| !stamp.is_before(began) && !stamp.is_from_the_future())
}
