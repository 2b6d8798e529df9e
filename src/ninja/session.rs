//! One build of a build.ninja: bringing that file up to date, then its dyndep files, then the targets.

use rustc_hash::{FxHashMap, FxHashSet};

use super::folder::Tenancy;
use super::plan::{Guard, Names, Plan, Planner, Settings};
use super::reach::Reach;
use super::rounds::early_round;
use super::syntax::{BuildFile, EdgeId, Loader, NodeId, SelfReference, canonical};
use super::targets::Hints;
use crate::base::diagnostic::{Diagnostic, Failure, Result};
use crate::base::disk::{PlanInputs, Status, Workspace};
use crate::engine::{
    self, ActionId, CacheSettings, Done, Event, Files, History, Limits, Listener, Name, Outcome,
    Pending, RemoteSettings, Remotes, Runner, SharedCache, Summary,
};

const MAX_REGENERATIONS: usize = 100;

pub struct Request {
    /// At the build folder, with its sources.
    pub workspace: Workspace,
    pub file: String,
    pub self_reference: SelfReference,
    pub settings: Settings,
    pub limits: Limits,
    pub cache: Option<CacheSettings>,
    pub servers: RemoteSettings,
    pub is_dry_run: bool,
}

impl Request {
    /// The files whose change may mend a build file that is refused.
    pub fn files_of_failed_load(&self) -> PlanInputs {
        let mut inputs = PlanInputs::default();
        let load = || Loader::load(&self.workspace, &self.file, self.self_reference);
        drop(self.workspace.record(&mut inputs, load));
        inputs
    }
}

/// One run of the engine.
pub struct Round<'a> {
    pub file: &'a BuildFile,
    pub files: &'a Files,
    pub plan: &'a Plan,
    pub pending: &'a [(ActionId, Pending)],
    /// It starts a count of its own.
    pub is_first: bool,
    /// How many commands later rounds are likely to run.
    pub later: usize,
}

/// A listener that may need to know the edges behind the actions.
pub trait Audience: Listener {
    fn in_round(&self, _: &Round, event: Event) {
        self.on(event);
    }
}

struct RoundListener<'a>(&'a dyn Audience, &'a Round<'a>);

impl Listener for RoundListener<'_> {
    fn on(&self, event: Event) {
        self.0.in_round(self.1, event);
    }
}

pub struct Session<'a> {
    request: &'a Request,
    audience: &'a dyn Audience,
    pub file: BuildFile,
    pub history: History,
    names: Names,
    hints: Hints,
    /// All the edges of the last targets, in running order.
    wanted: Vec<EdgeId>,
    /// If set, only these of them can be out of date.
    suspects: Option<Vec<EdgeId>>,
    remotes: Remotes,
    /// What loading and planning have looked at, besides `files`.
    pub plan_inputs: PlanInputs,
    /// Each plan that has run, and what became of its actions.
    pub rounds: Vec<(Plan, Vec<Done>)>,
    /// By the name of each action. None runs twice for one list of targets.
    outcomes: FxHashMap<Name, Outcome>,
    pub summary: Summary,
    is_interrupted: bool,
    /// The build file is out of date, and could not be made anew.
    pub is_outdated: bool,
}

impl<'a> Session<'a> {
    /// Regenerates the build file until it is up to date.
    pub fn open(
        request: &'a Request,
        tenancy: &Tenancy,
        audience: &'a dyn Audience,
    ) -> Result<Self, Failure> {
        for _ in 0..MAX_REGENERATIONS {
            let mut session = Self::load(request, tenancy, audience).map_err(Diagnostic::usage)?;
            if !session.regenerate()? {
                return Ok(session);
            }
        }
        let message = format!(
            "manifest '{}' still dirty after {MAX_REGENERATIONS} tries, perhaps system time is not set",
            request.file
        );
        Err(Diagnostic::error(message).usage())
    }

    fn load(request: &'a Request, tenancy: &Tenancy, audience: &'a dyn Audience) -> Result<Self> {
        let workspace = &request.workspace;
        let mut plan_inputs = PlanInputs::default();
        let (file, history) = workspace.record(&mut plan_inputs, || -> Result<_> {
            let (file, history) = rayon::join(
                || Loader::load(workspace, &request.file, request.self_reference),
                || tenancy.load_history(workspace),
            );
            let (file, history) = (file?, history?);
            tenancy.take_over_from_ninja(&history, file.top_variable("builddir"))?;
            Ok((file, history))
        })?;
        tracing::debug!(edges = file.edges.len(), "loaded");
        file.warnings.iter().for_each(|warning| audience.diagnostic(warning));
        let mut session = Self {
            request,
            audience,
            file,
            history,
            names: Names::default(),
            hints: Hints::default(),
            wanted: Vec::new(),
            suspects: None,
            remotes: Remotes::new(request.servers.clone()),
            plan_inputs,
            rounds: Vec::new(),
            outcomes: FxHashMap::default(),
            summary: Summary::default(),
            is_interrupted: false,
            is_outdated: false,
        };
        session.take_in_nodes();
        Ok(session)
    }

    fn take_in_nodes(&mut self) {
        self.names.update(&self.file, &self.history.files);
        self.hints = self.names.hints(&self.file, &self.history);
    }

    pub fn files(&self) -> &Files {
        &self.history.files
    }

    /// Tells whether the build file has to be read again.
    fn regenerate(&mut self) -> Result<bool, Failure> {
        let node = self.file.node(&canonical(&self.request.file));
        let Some((node, edge)) = node.and_then(|node| Some((node, self.file.producer(node)?)))
        else {
            return Ok(false);
        };
        let workspace = &self.request.workspace;
        let before = workspace.status(&self.request.file);
        self.is_outdated = !self.build(&[node], &|_, _, _| None)?;
        let outcome = self.outcomes.get(&self.names.of(self.file[edge].outputs[0]));
        let has_run = outcome.is_some_and(|&outcome| outcome != Outcome::UpToDate);
        let is_restat = self.file.is_set(&self.file[edge], "restat").map_err(Diagnostic::usage)?;
        let is_new = has_run && !is_restat || workspace.status(&self.request.file) != before;
        Ok(is_new && !self.is_outdated)
    }

    /// As `BuildFile::targets`, but `HEADER^` may be a file that only a depfile has named.
    pub fn targets(&self, names: &[String]) -> Result<Vec<NodeId>> {
        let files = self.files();
        let reader_of = |name: &str| {
            let header = files.name(&files.workspace.local_name(name.strip_suffix('^')?));
            let readers = self.history.listed_among(|listed| listed == header).into_iter();
            readers.filter_map(|(action, _)| self.names.output_named(action)).min()
        };
        let target =
            |name: &String| self.file.target(name).or_else(|error| reader_of(name).ok_or(error));
        if names.is_empty() { self.file.targets(names) } else { names.iter().map(target).collect() }
    }

    /// Has the next build of the targets look only at what these edits reach. Tells whether it can.
    pub fn narrow_to(&mut self, paths: &[String], targets: &[NodeId]) -> bool {
        self.wanted = self.order(targets).unwrap_or_default();
        let Self { file, history, names, hints, wanted, .. } = &*self;
        let edited: FxHashSet<_> = paths.iter().map(|path| history.files.name(path)).collect();
        // So that the next snapshot has them, whether or not an action looks.
        edited.iter().for_each(|&path| _ = history.files.status(path));
        self.suspects = Reach { file, history, names, hints }
            .of(&edited, wanted)
            .filter(|_| !wanted.is_empty());
        self.suspects.is_some()
    }

    /// Whether the file is an output of an action that this build has looked at.
    pub fn has_planned(&self, path: &str) -> bool {
        self.rounds.iter().any(|(plan, _)| plan.graph.producer(self.files().name(path)).is_some())
    }

    /// Brings the targets up to date, and tells whether all of them are.
    pub fn build(&mut self, targets: &[NodeId], guard: Guard) -> Result<bool, Failure> {
        let first = self.rounds.len();
        let plan = self.final_plan(targets, guard)?;
        let is_settled = self.run(plan, self.rounds.len() == first, 0)?;
        Ok(if self.request.is_dry_run { is_settled } else { !self.has_failed() })
    }

    /// Makes and reads the dyndep files on the way.
    pub fn final_plan(&mut self, targets: &[NodeId], guard: Guard) -> Result<Plan, Failure> {
        let first = self.rounds.len();
        if let Some(suspects) = self.suspects.take() {
            return self.plan(&suspects, guard);
        }
        loop {
            let order = self.order(targets).map_err(Diagnostic::usage)?;
            self.wanted.clone_from(&order);
            let Some(early) = early_round(&self.file, &order, &self.hints) else {
                return self.plan(&order, guard);
            };
            let later = self.count_unbuilt(&order) - self.count_unbuilt(&early.order);
            let plan = self.plan(&early.order, guard)?;
            self.run(plan, self.rounds.len() == first, later)?;
            for (node, users) in early.dyndeps {
                self.load_dyndep(node, &users).map_err(Diagnostic::failed)?;
            }
            self.take_in_nodes();
        }
    }

    fn order(&mut self, targets: &[NodeId]) -> Result<Vec<EdgeId>> {
        self.file.build_order(targets, &self.hints).or_else(|_| {
            // What a depfile said in an earlier build may no longer be true.
            self.hints.clear();
            self.file.build_order(targets, &self.hints)
        })
    }

    fn count_unbuilt(&self, edges: &[EdgeId]) -> usize {
        let commands = edges.iter().map(|&id| &self.file[id]).filter(|edge| !edge.is_phony());
        commands
            .filter(|edge| self.files().status(self.names.of(edge.outputs[0])) == Status::Absent)
            .count()
    }

    fn load_dyndep(&mut self, node: NodeId, users: &[EdgeId]) -> Result<()> {
        // So that the snapshot and a watch know of it.
        self.files().status(self.names.of(node));
        let loaded = self.file.load_dyndep(&self.request.workspace, node, users);
        if !self.request.is_dry_run && !self.has_failed() {
            return loaded;
        }
        // It may not have been made, and then its edges will not run either.
        users.iter().for_each(|&user| self.file[user].dyndep = None);
        Ok(())
    }

    fn plan(&mut self, order: &[EdgeId], guard: Guard) -> Result<Plan, Failure> {
        let Self { file, history, names, hints, request, .. } = self;
        let plan = request.workspace.record(&mut self.plan_inputs, || {
            Planner::new(file, &history.files, names, hints, request.settings).plan(order, guard)
        });
        tracing::debug!(edges = order.len(), "planned");
        plan.map_err(Diagnostic::usage)
    }

    fn has_failed(&self) -> bool {
        self.summary.failed > 0 || engine::caught_signal().is_some()
    }

    pub fn output_named(&self, name: Name) -> Option<NodeId> {
        self.names.output_named(name)
    }

    pub fn outdated(&self, plan: &Plan) -> Vec<(ActionId, Pending)> {
        engine::pending(&plan.graph, &self.history, &plan.graph.ids().collect::<Vec<_>>())
    }

    /// The same but for those that an earlier round has seen to, or that wait for one that has failed.
    fn pending(&self, plan: &Plan) -> Vec<(ActionId, Pending)> {
        let graph = &plan.graph;
        let mut pending = self.outdated(plan);
        let mut is_blocked = vec![false; graph.len()];
        pending.retain(|&(id, _)| {
            let outcome = self.outcomes.get(&graph[id].id());
            is_blocked[id.index()] =
                matches!(outcome, Some(Outcome::Failed | Outcome::Interrupted))
                    || self.summary.failed > 0
                        && graph.dependencies(id).any(|it| is_blocked[it.index()]);
            outcome.is_none() && !is_blocked[id.index()]
        });
        pending
    }

    pub fn with_runner<T>(
        &self,
        plan: &Plan,
        listener: &dyn Listener,
        work: impl FnOnce(&Runner) -> T,
    ) -> T {
        let cache = SharedCache::new(self.request.cache.as_ref(), listener);
        work(&Runner {
            graph: &plan.graph,
            history: &self.history,
            cache: &cache,
            remotes: &self.remotes,
            reads_cache: true,
            listener,
            limits: &self.request.limits,
        })
    }

    /// Tells whether there was nothing to do.
    fn run(&mut self, plan: Plan, is_first: bool, later: usize) -> Result<bool, Failure> {
        let has_given_up = self.is_interrupted
            || self.summary.failed >= self.request.limits.max_failures.get()
            || engine::caught_signal().is_some();
        let pending = if has_given_up { Vec::new() } else { self.pending(&plan) };
        tracing::debug!(pending = pending.len(), "checked");
        let Self { file, history, names, .. } = &*self;
        let files = &history.files;
        if !self.has_failed() {
            plan.require_sources(file, files, names, &pending).map_err(Diagnostic::usage)?;
        }
        let round = Round { file, files, plan: &plan, pending: &pending, is_first, later };
        let listener = RoundListener(self.audience, &round);
        let (done, tally) =
            self.with_runner(&plan, &listener, |runner| match self.request.is_dry_run {
                true => (runner.rehearse(&pending), Default::default()),
                false => (runner.run(&pending), runner.finish_remotes()),
            });
        self.summary.remote.add(tally);
        for done in &done {
            let action = &plan.graph[done.id];
            self.outcomes.insert(action.id(), done.outcome);
            self.is_interrupted |= done.outcome == Outcome::Interrupted;
            match done.outcome {
                _ if self.request.is_dry_run => {}
                // With no signal to us, nothing else would tell that the build has not ended well.
                Outcome::Interrupted if engine::caught_signal().is_none() => {
                    self.summary.failed += 1
                }
                outcome => self.summary.count(action.kind, outcome),
            }
        }
        if !self.request.is_dry_run {
            self.history.save().map_err(Diagnostic::failed)?;
        }
        tracing::debug!(ended = done.len(), "ran");
        self.rounds.push((plan, done));
        Ok(pending.is_empty())
    }

    /// Whether the next build would have nothing to do.
    pub fn is_settled(&self) -> bool {
        let is_settled =
            |(plan, done): &(Plan, Vec<Done>)| done.is_empty() || self.outdated(plan).is_empty();
        self.file.warnings.is_empty() && self.rounds.iter().all(is_settled) && !self.has_new_hint()
    }

    /// Whether a depfile has just named the output of an edge that this build did not look at.
    fn has_new_hint(&self) -> bool {
        let Some((plan, done)) = self.rounds.last() else { return false };
        let wanted: FxHashSet<_> = self.wanted.iter().collect();
        let listed =
            done.iter().flat_map(|done| self.history.files_listed(plan.graph[done.id].id()));
        let mut makers =
            listed.filter_map(|name| self.file.producer(self.names.output_named(name)?));
        makers.any(|maker| !wanted.contains(&maker))
    }
}
