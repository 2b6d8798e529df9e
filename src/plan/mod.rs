//! Turns a project and a profile into a graph of actions.

mod bind;
mod compile;
mod compile_commands;
mod declarations;
mod job;
pub mod layout;
mod resolve;
mod unresolved;
mod verdict;

use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Diagnostic, Result};
use crate::engine::{ActionId, Files, Graph, History, Name};
use crate::interface::Lock;
use crate::manifest::{Profile, Project, Selected, TargetId};
use crate::toolchain::Toolchain;
pub use job::Job;
use layout::Layout;
pub use verdict::Review;

pub struct Plan {
    pub graph: Graph,
    pub warnings: Vec<Diagnostic>,
    /// The last actions of each thing that can be named.
    goals: FxHashMap<Selected, Vec<ActionId>>,
    /// Part of every build.
    always: Vec<ActionId>,
    pub jobs: FxHashMap<TargetId, Arc<Job>>,
}

/// What a build has to do with interfaces.lock.
pub struct Released<'a> {
    /// What must not be broken.
    pub held: &'a Lock,
    /// The services whose types must be recorded, because they are frozen or about to be.
    pub frozen: FxHashSet<&'a str>,
}

/// The state of planning. Each of the other files here adds one kind of action to it.
struct Planner<'a> {
    project: &'a Project,
    profile: &'a Profile,
    layout: Layout,
    files: &'a Files,
    toolchain: Toolchain<'a>,
    plan: Plan,
    compiled: compile::Compiled,
    released: &'a Released<'a>,
    /// A source of a service that records types is compiled with them wherever it is used, so
    /// that it still compiles once.
    typed_sources: FxHashSet<String>,
    /// Every target's job, for suggesting where an unresolved symbol can be found.
    all_jobs: Arc<OnceLock<Vec<Arc<Job>>>>,
}

impl Plan {
    /// Always plans the whole project, so that the choice of targets never changes a command.
    pub fn new(
        project: &Project,
        profile: &Profile,
        released: &Released,
        history: &History,
    ) -> Result<Self> {
        let mut planner = Planner {
            project,
            profile,
            layout: Layout::new(&profile.name),
            files: &history.files,
            toolchain: Toolchain::new(project, history)?,
            plan: Plan {
                graph: Graph::default(),
                warnings: project.warnings.clone(),
                jobs: FxHashMap::default(),
                goals: FxHashMap::default(),
                always: Vec::new(),
            },
            compiled: compile::Compiled::default(),
            released,
            typed_sources: FxHashSet::default(),
            all_jobs: Arc::default(),
        };
        let typed = project.targets.iter().filter(|target| planner.records_types(target));
        planner.typed_sources = typed
            .flat_map(|target| project.candidate_modules(target))
            .map(|member| member.source.value)
            .collect();
        for &target in &project.build_order {
            planner.add_target(target)?;
        }
        planner.add_unbound_modules()?;
        planner.warn_of_idle_options(&profile.options, &planner.compiled.languages());
        planner.add_compile_commands()?;
        planner.add_removed_services();
        planner.all_jobs.get_or_init(|| {
            project.build_order.iter().map(|id| planner.plan.jobs[id].clone()).collect()
        });
        Ok(planner.plan)
    }

    /// The file that is made for it; for a module with several sets of options, the first.
    pub fn product_of(&self, selected: Selected) -> Name {
        self.graph[self.goals[&selected][0]].id()
    }

    /// The compiles of a target's modules.
    pub fn compiles_for(&self, target: TargetId, files: &Files) -> Vec<ActionId> {
        let objects = self.jobs[&target].modules.iter().map(|module| files.name(&module.object));
        self.graph
            .closure(&Vec::from_iter(objects.filter_map(|object| self.graph.producer(object))))
    }

    /// The actions that a build of `selected` consists of, in running order. Nothing selected means all.
    pub fn actions_for(&self, selected: &[Selected]) -> Vec<ActionId> {
        if selected.is_empty() {
            return self.graph.ids().collect();
        }
        let goals = selected.iter().flat_map(|selected| &self.goals[selected]);
        self.graph.closure(&Vec::from_iter(goals.chain(&self.always).copied()))
    }
}
