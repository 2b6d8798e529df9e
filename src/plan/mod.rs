//! Turns a project and a profile into a graph of actions.

mod bind;
mod compile;
mod compile_commands;
pub mod layout;
mod resolve;

use rustc_hash::FxHashMap;

use crate::diagnostic::{Diagnostic, Result};
use crate::engine::{ActionId, Files, Graph, History};
use crate::manifest::{Profile, Project, Selected};
use crate::toolchain::Toolchain;
use layout::Layout;

pub struct Plan {
    pub graph: Graph,
    pub warnings: Vec<Diagnostic>,
    /// The last actions of each thing that can be named.
    goals: FxHashMap<Selected, Vec<ActionId>>,
    /// Part of every build.
    always: Vec<ActionId>,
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
}

impl Plan {
    /// Always plans the whole project, so that the choice of targets never changes a command.
    pub fn new(project: &Project, profile: &Profile, history: &History) -> Result<Self> {
        let mut planner = Planner {
            project,
            profile,
            layout: Layout::new(&profile.name),
            files: &history.files,
            toolchain: Toolchain::new(project, history)?,
            plan: Plan {
                graph: Graph::default(),
                warnings: Vec::new(),
                goals: FxHashMap::default(),
                always: Vec::new(),
            },
            compiled: compile::Compiled::default(),
        };
        for &target in &project.build_order {
            planner.add_target(target)?;
        }
        planner.add_unbound_modules()?;
        planner.warn_of_idle_options(&profile.options, &planner.compiled.languages());
        planner.add_compile_commands()?;
        Ok(planner.plan)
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
