//! What stays in memory between rounds, and whether it still stands.

use std::collections::BTreeSet;

use bindery_cache::Digest;
use rustc_hash::FxHashMap;

use super::project_digest::{ProjectDigest, digest_of_trial};
use super::{Watched, paths_of};
use crate::app::build::Session;
use crate::app::report::{Ending, Reporter};
use crate::app::request::Request;
use crate::base::diagnostic::Failure;
use crate::base::disk::Status;
use crate::base::path;
use crate::engine::{ActionId, Change, Files, Kind, Name, Readers, Summary};
use crate::manifest::FILE_NAME;
use crate::native::plan::Plan;

/// Names and facts pile up in a session that is kept, so it starts afresh now and then.
const ROUNDS_PER_PLAN: usize = 200;

/// What one round does with its plan.
pub trait Round {
    fn build(&mut self, session: &mut Session, plan: &Plan) -> Result<(), Failure>;

    /// Called when the build has succeeded, and other commands may have the folder.
    fn succeeded(&mut self);
}

/// An error may leave no plan, or no session.
pub struct WatchState<'a> {
    request: &'a Request,
    reporter: &'a Reporter,
    round: &'a mut dyn Round,
    session: Option<Session<'a>>,
    plan: Option<Plan>,
    history: Option<Status>,
    rounds: usize,
    project_digest: ProjectDigest,
    /// Set while no session can be opened.
    refusal: Option<Digest>,
    /// The actions that were not up to date at the last full look.
    leftover: Vec<ActionId>,
    readers: Readers,
    /// The names of each file, by its inode: links and `..` give it several.
    aliases: FxHashMap<u64, Vec<Name>>,
}

impl<'a> WatchState<'a> {
    pub fn new(request: &'a Request, reporter: &'a Reporter, round: &'a mut dyn Round) -> Self {
        Self {
            request,
            reporter,
            round,
            session: None,
            plan: None,
            history: None,
            rounds: 0,
            project_digest: ProjectDigest::of(request, Default::default()),
            refusal: None,
            leftover: Vec::new(),
            readers: Readers::default(),
            aliases: FxHashMap::default(),
        }
    }

    fn run_round(&mut self) -> Result<Ending, Failure> {
        self.rounds += 1;
        let is_usable = match (&mut self.session, &self.plan, self.history) {
            (Some(session), Some(_), Some(history)) => {
                self.rounds <= ROUNDS_PER_PLAN && session.resume(history)?
            }
            _ => false,
        };
        if !is_usable {
            // The old session goes first, since it may hold the folder.
            self.session = None;
            self.plan = None;
            self.rounds = 0;
            let opened = Session::open(self.request, self.reporter);
            self.refusal = opened.is_err().then(|| digest_of_trial(self.request, self.reporter));
            let session = self.session.insert(opened?);
            if let Some(answered) = ProjectDigest::of_answered(session) {
                self.project_digest = answered;
            }
            let named = session.project.named_paths().chain([FILE_NAME]);
            named.for_each(|path| _ = session.files().status(session.files().name(path)));
            self.plan = Some(session.plan()?);
        }
        let (Some(session), Some(plan)) = (&mut self.session, &self.plan) else {
            return Ok(Ending::Failed);
        };
        self.round.build(session, plan)?;
        Ok(if session.is_outdated { Ending::Outdated } else { Ending::Succeeded })
    }

    /// The files among the hinted paths that builds read. `None` if one of the others may be a new source.
    fn edited(&self, paths: &BTreeSet<String>) -> Option<Vec<Name>> {
        let files = self.files()?;
        let mut edited = Vec::new();
        for path in paths {
            match files.examined_as(path) {
                Some(file) => edited.push(file),
                None if path::split(path).1.starts_with('.')
                    && !self.request.workspace.status(path).is_folder() => {}
                None => return None,
            }
        }
        Some(edited)
    }
}

impl Watched for WatchState<'_> {
    fn build(&mut self) -> (Result<Ending, Failure>, Summary) {
        let result = self.run_round();
        self.history = self.session.as_mut().map(Session::pause);
        (result, self.session.as_ref().map(|session| session.summary).unwrap_or_default())
    }

    fn succeeded(&mut self) {
        self.round.succeeded();
    }

    fn files(&self) -> Option<&Files> {
        self.session.as_ref().map(Session::files)
    }

    fn is_one_edit(&self, paths: &BTreeSet<String>) -> bool {
        self.edited(paths).is_some_and(|edited| edited.len() == 1)
    }

    /// That will do for edits that leave the plan as it is.
    fn look_at(&mut self, paths: &BTreeSet<String>) -> Option<Vec<String>> {
        let files = self.files()?;
        let aliases = |file| {
            let others =
                files.status(file).stamp().and_then(|stamp| self.aliases.get(&stamp.inode));
            others.into_iter().flatten().copied().chain([file])
        };
        let edited: BTreeSet<_> = self.edited(paths)?.into_iter().flat_map(aliases).collect();
        let (session, plan) = self.session.as_mut().zip(self.plan.as_ref())?;
        let changes: Vec<_> =
            edited.into_iter().filter_map(|file| session.files().change(file)).collect();
        if changes.is_empty() || !stands(plan, session, &self.readers, &changes) {
            return None;
        }
        session.files().take_up(&changes);
        let readers =
            changes.iter().flat_map(|change| self.readers.of(change.path)).chain(&self.leftover);
        session.suspects = Some(self.readers.reach(&plan.graph, readers.copied().collect()));
        Some(paths_of(session.files(), &changes))
    }

    /// Drops the plan unless it is sure to stand.
    fn look_again(&mut self) -> Option<Vec<String>> {
        let has_new_project = self.project_digest.renew(self.request);
        let Some(session) = &mut self.session else {
            let has_moved = |before| before != digest_of_trial(self.request, self.reporter);
            return (has_new_project || self.refusal.is_some_and(has_moved)).then(Vec::new);
        };
        session.suspects = None;
        let changes = session.files().look_again();
        let readers = self.plan.as_ref().map(|plan| Readers::new(&plan.graph, &session.history));
        self.readers = readers.unwrap_or_default();
        self.plan.take_if(|plan| {
            has_new_project
                || !changes.is_empty() && !stands(plan, session, &self.readers, &changes)
        });
        if has_new_project || !changes.is_empty() {
            return Some(paths_of(session.files(), &changes));
        }
        self.aliases.clear();
        for file in session.files().examined() {
            if let Some(stamp) = session.files().status(file).stamp() {
                self.aliases.entry(stamp.inode).or_default().push(file);
            }
        }
        let all: Vec<_> = self.plan.iter().flat_map(|plan| plan.graph.ids()).collect();
        let pending = self.plan.iter().flat_map(|plan| session.pending(plan, &all));
        self.leftover = pending.map(|(id, _)| id).collect();
        None
    }
}

/// Edits of the project's sources, headers and binder sources change no command.
fn stands(plan: &Plan, session: &Session, readers: &Readers, changes: &[Change]) -> bool {
    let is_text = |&Change { path, is_edit }: &Change| {
        // A further input is one that a flag names, which may change what the compiler says of itself.
        let is_read_as_text = |&id: &ActionId| {
            let action = &plan.graph[id];
            matches!(action.kind, Kind::Compile | Kind::Translate | Kind::Scan | Kind::Check)
                && !action.inputs.iter().skip(1).any(|&input| input == path)
        };
        let name = session.files().text(path);
        is_edit
            && !name.starts_with('/')
            && readers.of(path).iter().any(is_read_as_text)
            && readers.of(path).iter().all(|&id| plan.graph[id].kind != Kind::Probe)
            && !session.plan_inputs.borrow().was_read(name)
    };
    // Whether a profile is stale is told in planning.
    plan.profiled.is_empty() && changes.iter().all(is_text)
}
