//! Turns a project and a profile into a graph of actions.

mod archive;
mod bind;
mod checks;
mod compile;
mod compile_commands;
mod configure;
mod copied;
mod declarations;
mod generators;
mod host;
mod ipa;
mod launcher;
pub mod layout;
mod library;
mod link;
mod link_warnings;
mod load;
mod offer;
mod pgo;
mod printouts;
mod resolve;
mod spec;
mod survey;
mod task;
mod task_adapter;
mod unresolved;
mod verdict;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::abi::compat::Lockfile;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::engine::{ActionId, Files, Graph, History, Kind, Name};
use crate::manifest::{ModuleId, Need, Project, Runner, Selected, TargetId};
use crate::native::toolchain::{Compile, Toolchain};
pub use checks::Checks;
use layout::Layout;
pub use link::PlannedLink;
pub use pgo::{Freshness, Profiled};
pub use spec::BindSpec;
pub use task_adapter::SKIPPED;

#[derive(Default)]
pub struct Plan {
    pub graph: Graph,
    pub warnings: Vec<Diagnostic>,
    /// The last actions of each thing that can be named.
    goals: FxHashMap<Selected, Vec<ActionId>>,
    /// Part of every build.
    always: Vec<ActionId>,
    /// These run only for the sake of others, or when they are named.
    on_demand: FxHashSet<ActionId>,
    pub specs: FxHashMap<TargetId, Arc<BindSpec>>,
    /// How each target's modules are compiled.
    pub compiles: FxHashMap<TargetId, Vec<Rc<Compile>>>,
    pub links: FxHashMap<TargetId, PlannedLink>,
    pub link_needs: FxHashMap<TargetId, link::LinkNeeds>,
    /// The flags that each target's clients must be compiled with to see the same types.
    pub layout_flags: FxHashMap<TargetId, Vec<String>>,
    /// The modules that are instrumented, or built from stored counts.
    pub profiled: Vec<Profiled>,
    /// The comparisons with interfaces.lock.
    pub verdicts: Vec<ActionId>,
    /// The last of the training runs.
    pub training: Option<ActionId>,
}

/// What a build has to do with interfaces.lock.
pub struct Released<'a> {
    /// What must not be broken.
    pub held: &'a Lockfile,
    /// The services whose types must be recorded, because they are frozen or about to be.
    pub frozen: FxHashSet<&'a str>,
}

/// What the links must do for the place where the products will be installed.
#[derive(Default)]
pub struct Installation {
    /// Where programs are to find their libraries, if not in `../lib`.
    pub run_path: Option<String>,
    /// Debian wants each library to name the C library, even one that calls nothing of it.
    pub names_libc: bool,
}

/// All that a plan is made from.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub project: &'a Project,
    /// The same manifest as it is for this machine, if the project is for a platform and has generators.
    pub for_generators: Option<&'a Project>,
    pub checks: &'a Checks,
    pub released: &'a Released<'a>,
    pub installation: &'a Installation,
    pub history: &'a History,
}

/// The state of planning.
struct Planner<'a> {
    project: &'a Project,
    layout: Layout,
    files: &'a Files,
    toolchain: Toolchain<'a>,
    /// For advice on what a task must wait for.
    makers: Arc<task_adapter::Makers>,
    plan: Plan,
    compiled: compile::Compiled,
    /// Each library's modules, with IPA or without.
    copied: FxHashMap<(TargetId, bool), Rc<copied::Copied>>,
    /// By their labels.
    generators: FxHashMap<String, generators::Generator>,
    /// By the control file.
    controls: BTreeMap<String, ipa::ControlCheck>,
    released: &'a Released<'a>,
    installation: &'a Installation,
    /// A source of a service that records types is compiled with them wherever it is used, so
    /// that it still compiles once.
    typed_sources: FxHashSet<String>,
    /// The output of each scan, by all that decides it.
    scans: FxHashMap<bindery_cache::Digest, String>,
    /// The named modules of targets that need the host, each with the action that says so.
    scanned_modules: FxHashMap<ModuleId, ActionId>,
    /// Listings and the like that the next link is to wait for.
    printouts: Vec<Name>,
    /// Every target's, for suggesting where an unresolved symbol can be found.
    all_specs: Arc<OnceLock<Vec<Arc<BindSpec>>>>,
}

impl<'a> Planner<'a> {
    /// Goes on from `graph`.
    fn new(inputs: Inputs<'a>, graph: Graph) -> Result<Self> {
        let Inputs { project, released, installation, history, .. } = inputs;
        let layout = Layout::new(&project.configuration.name());
        let on_demand = graph.ids().collect();
        Ok(Self {
            project,
            files: &history.files,
            toolchain: Toolchain::new(project, history, pgo::profiling(project))?,
            plan: Plan { graph, on_demand, warnings: project.warnings.clone(), ..Plan::default() },
            compiled: compile::Compiled::default(),
            copied: FxHashMap::default(),
            generators: FxHashMap::default(),
            controls: BTreeMap::new(),
            makers: Arc::new(task_adapter::Makers::new(project, &layout)),
            layout,
            released,
            installation,
            typed_sources: FxHashSet::default(),
            scans: FxHashMap::default(),
            scanned_modules: FxHashMap::default(),
            printouts: Vec::new(),
            all_specs: Arc::default(),
        })
    }

    fn add_all(&mut self) -> Result<()> {
        let project = self.project;
        self.add_in_order(&project.build_order)?;
        for (at, test) in project.tests.iter().enumerate() {
            let action = self.add_task(Kind::Test, test, None);
            self.plan.goals.insert(Selected::Test(at), vec![action]);
        }
        self.add_control_checks();
        self.add_training();
        self.add_unbound_modules()?;
        if self.scans.is_empty() && !self.compiled.modules.is_empty() {
            self.warn_of_idle_options(&project.base, &self.compiled.languages());
        }
        self.report_profile_data()?;
        self.add_compile_commands()?;
        self.add_removed_services();
        Ok(())
    }

    fn add_in_order(&mut self, order: &[Need]) -> Result<()> {
        let project = self.project;
        let typed = project.targets.iter().filter(|target| self.records_types(target));
        let typed =
            typed.flat_map(|it| it.libraries.iter().map(|&id| project.target(id)).chain([it]));
        self.typed_sources = typed
            .flat_map(|target| project.candidate_modules(target))
            .map(|member| member.source.value)
            .collect();
        for &need in order {
            let planned = self.plan.graph.len();
            match need {
                Need::Target(id) => self.add_target(id)?,
                Need::Task(id) => {
                    let task = &project.tasks[id.0];
                    let action = match &task.runner {
                        Runner::Configure { template, values } => {
                            self.add_configure(id, template.as_deref(), values)
                        }
                        _ => self.add_task(Kind::Task, task, None),
                    };
                    self.plan.goals.insert(Selected::Task(id), vec![action]);
                }
            }
            let is_for_foreign_test =
                |id| project.target(id).is_for_test && project.target(id).is_of_subproject;
            if matches!(need, Need::Target(id) if is_for_foreign_test(id)) {
                self.plan.on_demand.extend(self.plan.graph.ids().skip(planned));
            }
        }
        let specs = project.targets_in_order().filter_map(|id| self.plan.specs.get(&id).cloned());
        self.all_specs.get_or_init(|| specs.collect());
        Ok(())
    }
}

impl Plan {
    /// Always plans the whole project, so that the choice of targets never changes a command.
    pub fn new(inputs: Inputs) -> Result<Self> {
        let (graph, generators) = generators::plan(inputs, inputs.checks.graph.clone())?;
        let mut planner = Planner { generators, ..Planner::new(inputs, graph)? };
        planner.add_all()?;
        Ok(planner.plan)
    }

    /// The file that is made for it; for a module with several sets of options, the first.
    pub fn product_of(&self, selected: Selected) -> Name {
        self.graph[self.goal(selected)].id()
    }

    pub fn goal(&self, selected: Selected) -> ActionId {
        self.goals[&selected][0]
    }

    pub fn goals(&self, selected: Selected) -> &[ActionId] {
        &self.goals[&selected]
    }

    pub fn actions_making(&self, paths: &[&String], files: &Files) -> Vec<ActionId> {
        self.graph.closure(
            &paths
                .iter()
                .filter_map(|path| self.graph.producer(files.name(path)))
                .collect::<Vec<_>>(),
        )
    }

    /// Those of the actions that do not lead to the host.
    pub fn without_host(&self, mut actions: Vec<ActionId>) -> Vec<ActionId> {
        let mut is_blocked = vec![false; self.graph.len()];
        for id in self.graph.ids() {
            is_blocked[id.index()] = self.graph[id].kind == Kind::Host
                || self.graph.dependencies(id).any(|earlier| is_blocked[earlier.index()]);
        }
        actions.retain(|id| !is_blocked[id.index()]);
        actions
    }

    /// The actions that a build of `selected` consists of, in running order. Nothing selected means all but the tests.
    pub fn actions_for(&self, selected: &[Selected]) -> Vec<ActionId> {
        if selected.is_empty() {
            let is_wanted = |id: &ActionId| {
                !matches!(self.graph[*id].kind, Kind::Test | Kind::Train)
                    && !self.on_demand.contains(id)
            };
            let wanted: Vec<_> = self.graph.ids().filter(is_wanted).collect();
            return if self.on_demand.is_empty() { wanted } else { self.graph.closure(&wanted) };
        }
        let goals = selected.iter().flat_map(|selected| &self.goals[selected]);
        self.graph.closure(&goals.chain(&self.always).copied().collect::<Vec<_>>())
    }
}
