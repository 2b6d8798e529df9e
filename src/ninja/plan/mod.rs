//! Turns edges into the engine's actions.

mod adapter;
mod checkout;
mod classify;
mod command;
mod direct;
mod names;
mod reuse;
mod skim;
mod variables;

use std::sync::{Arc, OnceLock};

pub use classify::SIDE_FILES;
pub use names::Names;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::syntax::{BuildFile, Edge, EdgeId, NodeId};
use super::targets::Hints;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Status;
use crate::engine::{Action, ActionId, Cost, Files, Graph, Kind, Name, Output, Pending, Work};
use adapter::Shared;
use checkout::Checkout;
use variables::Environments;

/// Fewer edges are planned sooner than threads are started.
const EDGES_PER_THREAD: usize = 64;

#[derive(Clone, Copy, Default)]
pub struct Settings {
    /// Nothing is observed or cached.
    pub is_trial: bool,
    pub keeps_depfiles: bool,
    pub keeps_response_files: bool,
    pub has_cluster: bool,
}

/// Gives the action that checks what a link has made, if there is to be one.
pub type Guard<'a> = &'a dyn Fn(&Files, &Action, &Graph) -> Option<Action>;

pub struct Plan {
    pub graph: Graph,
    /// By the first output of its action.
    edges: FxHashMap<Name, EdgeId>,
}

pub struct Planner<'a> {
    file: &'a BuildFile,
    files: &'a Files,
    names: &'a Names,
    hints: &'a Hints,
    settings: Settings,
    shared: Arc<Shared>,
    environments: Environments,
    rule_names: FxHashMap<&'a str, Arc<str>>,
    /// By edge: whether its command is neither a compile nor a link.
    are_tasks: Vec<OnceLock<bool>>,
}

/// The files that a list of inputs stands for, with each phony target replaced by its own.
#[derive(Default)]
struct Flat {
    files: Vec<(Name, NodeId)>,
    /// One is a phony target with no inputs and no file, which Ninja takes for out of date.
    is_always_due: bool,
}

impl<'a> Planner<'a> {
    pub fn new(
        file: &'a BuildFile,
        files: &'a Files,
        names: &'a Names,
        hints: &'a Hints,
        settings: Settings,
    ) -> Self {
        let shared = Shared {
            checkout: Checkout::of(&files.workspace),
            skims: Default::default(),
            keeps_depfiles: settings.keeps_depfiles,
            keeps_response_files: settings.keeps_response_files,
        };
        let environments = Environments::new(&files.workspace);
        let rule_names =
            file.rules.iter().map(|rule| (&*rule.name, rule.name.as_str().into())).collect();
        Self {
            file,
            files,
            names,
            hints,
            settings,
            shared: Arc::new(shared),
            environments,
            rule_names,
            are_tasks: vec![OnceLock::new(); file.edges.len()],
        }
    }

    /// `order` has each edge after those that it needs.
    pub fn plan(&self, order: &[EdgeId], guard: Guard) -> Result<Plan> {
        self.file.renew_allowance();
        let action = |&id: &EdgeId| match self.file[id].is_phony() {
            true => Ok(self.group(id)),
            false => self.command(id, self.flatten(&self.file[id].inputs)),
        };
        let actions: Result<Vec<_>> = match order.len() < EDGES_PER_THREAD {
            true => order.iter().map(action).collect(),
            false => order.par_iter().map(action).collect(),
        };
        let mut plan = Plan { graph: Graph::default(), edges: FxHashMap::default() };
        let mut checks: FxHashMap<ActionId, Name> = FxHashMap::default();
        for (&edge, mut action) in order.iter().zip(actions?) {
            let graph = &mut plan.graph;
            // Two links may name one map file.
            action.outputs.retain(|output| graph.producer(output.path()).is_none());
            if !checks.is_empty() {
                let needed = action.inputs.iter().chain(&action.after);
                let gates = needed.filter_map(|&file| checks.get(&graph.producer(file)?));
                let gates: Vec<_> = gates.copied().collect();
                action.after.extend(gates);
            }
            plan.edges.insert(action.id(), edge);
            let id = graph.add(action);
            if let Some(check) = guard(self.files, &graph[id], graph) {
                checks.insert(id, check.id());
                graph.add(check);
            }
        }
        Ok(plan)
    }

    fn flatten(&self, nodes: &[NodeId]) -> Flat {
        let file = self.file;
        let mut flat = Flat::default();
        let mut known_names = FxHashSet::default();
        let mut known_phonies = FxHashSet::default();
        let mut waiting: Vec<_> = nodes.iter().rev().copied().collect();
        while let Some(node) = waiting.pop() {
            let name = self.names.of(node);
            let is_file = match file.producer(node).filter(|&id| file[id].is_phony()) {
                None => true,
                Some(id) => {
                    let edge = &file[id];
                    if known_phonies.insert(id) {
                        waiting.extend(edge.inputs.iter().rev());
                    }
                    let is_bare =
                        edge.prerequisites().next().is_none() && edge.validations.is_empty();
                    let status = self.files.status(name);
                    flat.is_always_due |= is_bare && status == Status::Absent;
                    status.stamp().is_some() || is_bare && status.is_folder()
                }
            };
            if is_file && known_names.insert(name) {
                flat.files.push((name, node));
            }
        }
        flat
    }

    /// The name of the first output of the edge's action.
    fn action_name(&self, edge: &Edge) -> Name {
        let first = edge.outputs[0];
        match edge.is_phony() {
            true => self.files.name(&format!("phony\0{}", self.file.path(first))),
            false => self.names.of(first),
        }
    }

    /// What the edge comes after, but for the commands that make its inputs.
    fn after(&self, id: EdgeId) -> Vec<Name> {
        let file = self.file;
        let edge = &file[id];
        let inputs = edge.inputs.iter().filter_map(|&input| file.producer(input));
        let inputs = inputs.filter(|&producer| edge.is_phony() || file[producer].is_phony());
        let others = edge.order_only.iter().chain(self.hints.get(&id).into_iter().flatten());
        let producers = inputs.chain(others.filter_map(|&node| file.producer(node)));
        producers.map(|producer| self.action_name(&file[producer])).collect()
    }

    fn group(&self, id: EdgeId) -> Action {
        let edge = &self.file[id];
        Action {
            kind: Kind::Write,
            title: self.names.of(edge.outputs[0]),
            work: Work::Group,
            inputs: Vec::new(),
            after: self.after(id),
            outputs: vec![Output::Marker(self.action_name(edge))],
            estimate: Cost::default(),
        }
    }
}

impl Plan {
    /// `None` for a check of bindery's own.
    pub fn edge_of(&self, action: &Action) -> Option<EdgeId> {
        self.edges.get(&action.id()).copied()
    }

    /// Refuses a file that is needed, is not there, and is the output of no edge.
    pub fn require_sources(
        &self,
        file: &BuildFile,
        files: &Files,
        names: &Names,
        pending: &[(ActionId, Pending)],
    ) -> Result<()> {
        let is_missing = |&node: &NodeId| {
            file.producer(node).is_none() && files.status(names.of(node)) == Status::Absent
        };
        for id in self.graph.ids() {
            let Some(edge) = self.edge_of(&self.graph[id]).map(|edge| &file[edge]) else {
                continue;
            };
            let is_pending = pending.binary_search_by_key(&id, |&(id, _)| id).is_ok();
            let order_only = edge.order_only.iter().filter(|_| is_pending);
            if let Some(node) = edge.inputs.iter().chain(order_only).copied().find(is_missing) {
                let [missing, user] = [node, edge.outputs[0]].map(|node| file.path(node));
                return Err(Diagnostic::error(format!(
                    "'{missing}', needed by '{user}', missing and no known rule to make it"
                )));
            }
        }
        Ok(())
    }
}
