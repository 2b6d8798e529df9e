//! What stays in memory between rounds, and whether it still stands.

use std::collections::BTreeSet;

use bindery_cache::Digest;
use rustc_hash::FxHashMap;

use super::{Watched, paths_of};
use crate::abi::compat::Lockfile;
use crate::app::build::Session;
use crate::app::report::{Ending, Reporter};
use crate::app::request::Request;
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::base::disk::PlanInputs;
use crate::base::disk::{Status, Workspace};
use crate::base::path;
use crate::engine::{ActionId, Change, Files, Kind, Name, Readers, Summary};
use crate::manifest::oracle::Answers;
use crate::manifest::{FILE_NAME, Project};
use crate::native::optimize::store;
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
    /// The actions that were not up to date at the last full look.
    leftover: Vec<ActionId>,
    readers: Readers,
    /// The names of each file, by its inode: links and `..` give it several.
    aliases: FxHashMap<u64, Vec<Name>>,
}

/// Stands for the manifest with what its patterns match, or else its error; the lock; and whose
/// profile data there is. A new file that no pattern matches changes `plan_inputs`, but not the digest.
struct ProjectDigest {
    digest: Digest,
    plan_inputs: PlanInputs,
    answers: Answers,
    /// `plan_inputs` does not vouch for it.
    is_in_doubt: bool,
}

impl ProjectDigest {
    /// It asks no check: a change to what one has read shows among the session's files.
    fn of(request: &Request, mut answers: Answers) -> Self {
        let Request { workspace, configuration, .. } = request;
        let mut plan_inputs = PlanInputs::default();
        let project = workspace
            .record(&mut plan_inputs, || Project::load(workspace, configuration, &mut answers));
        let digest = workspace.record(&mut plan_inputs, || digest(workspace, project.as_ref()));
        Self { digest, plan_inputs, answers, is_in_doubt: project.is_err() }
    }

    /// For a project whose checks have just been answered. The next look finds its `plan_inputs`.
    fn of_loaded(project: &Project) -> Self {
        let digest = digest(&project.workspace, Ok(project));
        let answers = project.answers.clone();
        Self { digest, plan_inputs: PlanInputs::default(), answers, is_in_doubt: true }
    }
}

fn digest(workspace: &Workspace, project: Result<&Project, &Diagnostic>) -> Digest {
    let compilers = store::compilers(workspace);
    let lock = Lockfile::text(workspace);
    // `Debug` serves here because the digest is compared only within this process, and never stored.
    Digest::of(format!("{project:?}{compilers:?}{lock:?}").as_bytes())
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
            project_digest: ProjectDigest::of(request, Answers::default()),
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
            let session = self.session.insert(Session::open(self.request, self.reporter)?);
            if session.project.answers != Answers::default() {
                self.project_digest = ProjectDigest::of_loaded(&session.project);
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
        let mut has_new_project = false;
        if self.project_digest.is_in_doubt
            || !self.request.workspace.still_holds(&self.project_digest.plan_inputs)
        {
            let now = ProjectDigest::of(self.request, self.project_digest.answers.clone());
            has_new_project = now.digest != self.project_digest.digest;
            self.project_digest = now;
        }
        let Some(session) = &mut self.session else { return has_new_project.then(Vec::new) };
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
