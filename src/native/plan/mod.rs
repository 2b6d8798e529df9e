//! Turns a project and a profile into a graph of actions.

mod archive;
mod bind;
mod compile;
mod compile_commands;
mod declarations;
mod host;
mod ipa;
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
use crate::manifest::{ModuleId, Need, Profile, Project, Selected, TargetId};
use crate::native::toolchain::{Compile, Toolchain};
use layout::Layout;
pub use link::PlannedLink;
pub use pgo::{Freshness, Profiled};
pub use spec::BindSpec;

#[derive(Default)]
pub struct Plan {
    pub graph: Graph,
    pub warnings: Vec<Diagnostic>,
    /// The last actions of each thing that can be named.
    goals: FxHashMap<Selected, Vec<ActionId>>,
    /// Part of every build.
    always: Vec<ActionId>,
    pub specs: FxHashMap<TargetId, Arc<BindSpec>>,
    /// How each target's modules are compiled.
    pub compiles: FxHashMap<TargetId, Vec<Rc<Compile>>>,
    pub links: FxHashMap<TargetId, PlannedLink>,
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

/// The state of planning.
struct Planner<'a> {
    project: &'a Project,
    profile: &'a Profile,
    layout: Layout,
    files: &'a Files,
    toolchain: Toolchain<'a>,
    /// For advice on what a task must wait for.
    makers: Arc<task_adapter::Makers>,
    plan: Plan,
    compiled: compile::Compiled,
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

impl Planner<'_> {
    fn add_all(&mut self) -> Result<()> {
        let project = self.project;
        let typed = project.targets.iter().filter(|target| self.records_types(target));
        self.typed_sources = typed
            .flat_map(|target| project.candidate_modules(target))
            .map(|member| member.source.value)
            .collect();
        for &need in &project.build_order {
            match need {
                Need::Target(id) => self.add_target(id)?,
                Need::Task(id) => {
                    let action = self.add_task(Kind::Task, &project.tasks[id.0], None);
                    self.plan.goals.insert(Selected::Task(id), vec![action]);
                }
            }
        }
        for (at, test) in project.tests.iter().enumerate() {
            let action = self.add_task(Kind::Test, test, None);
            self.plan.goals.insert(Selected::Test(at), vec![action]);
        }
        self.add_control_checks();
        self.add_training();
        self.add_unbound_modules()?;
        if self.scans.is_empty() {
            self.warn_of_idle_options(&self.profile.options, &self.compiled.languages());
        }
        self.report_profile_data()?;
        self.add_compile_commands()?;
        self.add_removed_services();
        self.all_specs.get_or_init(|| {
            project.targets_in_order().map(|id| self.plan.specs[&id].clone()).collect()
        });
        Ok(())
    }
}

impl Plan {
    /// Always plans the whole project, so that the choice of targets never changes a command.
    pub fn new(
        project: &Project,
        profile: &Profile,
        released: &Released,
        installation: &Installation,
        history: &History,
    ) -> Result<Self> {
        let mut planner = Planner {
            project,
            profile,
            layout: Layout::new(&profile.name),
            files: &history.files,
            toolchain: Toolchain::new(project, history, pgo::profiling(profile))?,
            plan: Plan { warnings: project.warnings.clone(), ..Plan::default() },
            compiled: compile::Compiled::default(),
            controls: BTreeMap::new(),
            makers: Arc::new(task_adapter::Makers::new(project, &Layout::new(&profile.name))),
            released,
            installation,
            typed_sources: FxHashSet::default(),
            scans: FxHashMap::default(),
            scanned_modules: FxHashMap::default(),
            printouts: Vec::new(),
            all_specs: Arc::default(),
        };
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
            return self
                .graph
                .ids()
                .filter(|&id| !matches!(self.graph[id].kind, Kind::Test | Kind::Train))
                .collect();
        }
        let goals = selected.iter().flat_map(|selected| &self.goals[selected]);
        self.graph.closure(&goals.chain(&self.always).copied().collect::<Vec<_>>())
    }
}
