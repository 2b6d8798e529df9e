//! Builds again whenever something that a build looked at has changed.
//!
//! An event of the file system is only a hint to look. What has changed is told by comparing stamps
//! and by expanding the manifest's patterns again. So it does not matter how an editor saves, or
//! whether the kernel has dropped events, and our own writes start nothing.

mod events;
mod program;

use std::sync::Arc;
use std::time::Instant;

use bindery_cache::Digest;
use rustc_hash::FxHashSet;
use serde_json::json;

use crate::build::{Request, Session};
use crate::diagnostic::Failure;
use crate::engine::{Change, Done, Kind, Moment, Outcome, Status, Summary, Wakes, caught_signal};
use crate::interface::LOCK_FILE;
use crate::manifest::{Exports, FILE_NAME, Project};
use crate::optimize::store;
use crate::plan::Plan;
use crate::report::{Ending, Reporter};
use crate::toolchain::included_by;
use crate::wording;
use events::Events;
pub use program::Program;

/// Names and facts pile up in a session that is kept, so it starts afresh now and then.
const ROUNDS_PER_PLAN: usize = 50;

/// What one round does with its plan.
pub trait Round {
    fn build(&mut self, session: &mut Session, plan: &Plan) -> Result<(), Failure>;

    /// Called when the build has succeeded, and other commands may have the folder.
    fn succeeded(&mut self);
}

/// What stays in memory between rounds. An error may leave no plan, or no session.
#[derive(Default)]
struct Kept<'a> {
    session: Option<Session<'a>>,
    plan: Option<Plan>,
    history: Option<Status>,
    rounds: usize,
}

/// Returns the exit status, after a signal.
pub fn watch(
    request: &Request,
    reporter: &Reporter,
    wakes: &Arc<Wakes>,
    is_polling: bool,
    round: &mut dyn Round,
) -> u8 {
    let (mut events, mut kept) =
        (Events::new(wakes.clone(), is_polling, reporter), Kept::default());
    let mut outline = outline_of(&request.profile);
    loop {
        let began = Instant::now();
        let result = kept.build(request, reporter, round);
        let summary = kept.session.as_ref().map_or(Summary::default(), |session| session.summary);
        kept.history = kept.session.as_mut().map(Session::pause);
        let is_outdated = matches!(result, Ok(Ending::Outdated));
        if reporter.conclude(&request.profile, result, summary, began.elapsed()) == 0
            && !is_outdated
        {
            round.succeeded();
        }
        reporter.take_diagnostics();

        let mut is_idle = false;
        let changed = loop {
            let seen = events.settle();
            if let Some(signal) = caught_signal() {
                return 128 + signal;
            }
            // Before looking, so that nothing falls between the look and the watch.
            events.follow(kept.session.as_ref().map(Session::files));
            let has_new_outline =
                std::mem::replace(&mut outline, outline_of(&request.profile)) != outline;
            let changed = kept.look_again(has_new_outline);
            if has_new_outline || is_outdated || !changed.is_empty() {
                break changed;
            }
            if !std::mem::replace(&mut is_idle, true) {
                reporter
                    .tell("Watching for changes; Ctrl-C ends it", &json!({"event": "watching"}));
            }
            // A manifest that is refused may name files anywhere.
            events.wait(seen, kept.session.is_none());
        };
        let text =
            if changed.is_empty() { "the project".to_owned() } else { wording::list(&changed) };
        reporter
            .tell(&format!("\nChanged: {text}"), &json!({"event": "changed", "files": changed}));
    }
}

/// Stands for all that planning reads without leaving a stamp: the manifest with what its
/// patterns match, or else its error; the lock; and whose profile data there is.
fn outline_of(profile: &str) -> Digest {
    let project = format!("{:?}{:?}", Project::load(profile), store::compilers());
    Digest::of_parts([project.into_bytes(), std::fs::read(LOCK_FILE).unwrap_or_default()])
}

impl<'a> Kept<'a> {
    fn build(
        &mut self,
        request: &'a Request,
        reporter: &'a Reporter,
        round: &mut dyn Round,
    ) -> Result<Ending, Failure> {
        self.rounds += 1;
        let is_usable = match (&mut self.session, &self.plan, self.history) {
            (Some(session), Some(_), Some(history)) => {
                self.rounds <= ROUNDS_PER_PLAN && session.resume(history)?
            }
            _ => false,
        };
        if !is_usable {
            *self = Self::default();
            let session = self.session.insert(Session::open(request, reporter)?);
            let named = session.project.named_paths().chain([FILE_NAME]);
            named.for_each(|path| _ = session.files().status(session.files().name(path)));
            self.plan = Some(session.plan()?);
        }
        let (Some(session), Some(plan)) = (&mut self.session, &self.plan) else {
            return Ok(Ending::Failed);
        };
        let began = Moment::of_file_clock();
        round.build(session, plan)?;
        session.is_outdated |= follow_failed_compiles(session, plan, began);
        Ok(if session.is_outdated { Ending::Outdated } else { Ending::Succeeded })
    }

    /// Returns the changed paths, and drops the plan unless it is sure to stand.
    fn look_again(&mut self, has_new_outline: bool) -> Vec<String> {
        let Some(session) = &self.session else { return Vec::new() };
        let changes = session.files().look_again();
        self.plan.take_if(|plan| {
            has_new_outline || !changes.is_empty() && !stands(plan, session, &changes)
        });
        let mut paths = Vec::from_iter(
            changes.iter().map(|change| session.files().text(change.path).to_owned()),
        );
        paths.sort();
        paths
    }
}

/// A compile that fails leaves no list of what it read, so its includes and the files in its
/// messages are looked at instead. Tells whether one of them may have changed since `began`.
fn follow_failed_compiles(session: &Session, plan: &Plan, began: Moment) -> bool {
    let is_compile = |done: &&Done| {
        matches!(plan.graph[done.id].kind, Kind::Compile | Kind::Describe | Kind::Translate)
    };
    let failed = Vec::from_iter(
        session.done.iter().filter(|done| done.outcome == Outcome::Failed).filter(is_compile),
    );
    if failed.is_empty() {
        return false;
    }
    let (files, mut read) = (session.files(), Vec::new());
    let known = FxHashSet::from_iter(files.examined());
    for done in failed {
        let messages = anstream::adapter::strip_str(&done.messages).to_string();
        let mentioned = messages
            .lines()
            .filter_map(|line| line.split(':').next())
            .filter(|path| Status::of(path).stamp().is_some());
        read.extend(mentioned.chain([files.text(plan.graph[done.id].title)]).map(String::from));
    }
    read.iter().for_each(|path| _ = files.status(files.name(path)));
    let searches = FxHashSet::from_iter(
        plan.compiles.values().flatten().map(|compile| &compile.header_folders),
    );
    searches
        .into_iter()
        .for_each(|folders| drop(included_by(files, &read, folders, |_| true, &mut Vec::new())));
    let mut new = files.examined().into_iter().filter(|path| !known.contains(path));
    new.any(|path| {
        files
            .status(path)
            .stamp()
            .is_some_and(|stamp| !stamp.is_before(began) && !stamp.is_from_the_future())
    })
}

/// Edits of sources, headers and binder sources change no command.
fn stands(plan: &Plan, session: &Session, changes: &[Change]) -> bool {
    let mut others = FxHashSet::from_iter(changes.iter().map(|change| change.path));
    for action in
        plan.graph.ids().map(|id| &plan.graph[id]).filter(|action| action.kind == Kind::Compile)
    {
        let headers = session
            .history
            .files_read(action.id())
            .into_iter()
            .filter(|file| !action.inputs.contains(file));
        headers.chain([action.inputs[0]]).for_each(|file| _ = others.remove(&file));
    }
    for target in &session.project.targets {
        if let Some(Exports::BinderSource(path)) = target.exports() {
            others.remove(&session.files().name(path));
        }
    }
    // Whether a profile is stale is told in planning.
    others.is_empty() && plan.profiled.is_empty() && changes.iter().all(|change| change.is_edit)
}
