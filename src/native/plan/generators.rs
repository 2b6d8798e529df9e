//! In a build for a platform, plans the programs that its tasks run, for this machine.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Inputs, Installation, Planner, Released};
use crate::abi::compat::Lockfile;
use crate::base::diagnostic::Result;
use crate::engine::{Graph, Name};
use crate::manifest::{Need, Project, TargetId};

pub struct Generator {
    pub program: String,
    /// With all that it loads.
    pub files: Vec<Name>,
}

/// Adds them to the graph, and returns them by their labels.
pub fn plan(inputs: Inputs, graph: Graph) -> Result<(Graph, FxHashMap<String, Generator>)> {
    let Some(project) = inputs.for_generators else { return Ok((graph, FxHashMap::default())) };
    let mut programs = FxHashMap::default();
    for task in &inputs.project.tasks {
        for label in &task.generators {
            let id = project.programs().find(|&id| project.target(id).label == *label).ok_or_else(
                || {
                    let message =
                        format!("this runs `{label}`, which is not enabled for this machine");
                    let help =
                        "a task's programs are built for the machine that builds; enable it there";
                    inputs.project.manifest.error(task.span.clone(), message).help(help)
                },
            )?;
            programs.insert(label.clone(), id);
        }
    }
    // Nothing of this is shipped.
    let released = &Released { held: &Lockfile::default(), frozen: FxHashSet::default() };
    let installation = &Installation::default();
    let mut planner = Planner::new(Inputs { project, released, installation, ..inputs }, graph)?;
    planner.add_in_order(&with_their_needs(project, programs.values().copied()))?;
    let generator = |(label, id)| {
        let program = planner.layout.product(project.target(id));
        (label, Generator { program, files: planner.products_of(&[(Need::Target(id), 0..0)]) })
    };
    let generators = programs.into_iter().map(generator).collect();
    Ok((planner.plan.graph, generators))
}

/// In the order of the build.
fn with_their_needs(project: &Project, programs: impl Iterator<Item = TargetId>) -> Vec<Need> {
    let mut wanted: FxHashSet<_> = programs.map(Need::Target).collect();
    for need in project.build_order.iter().rev() {
        let needs = match need {
            _ if !wanted.contains(need) => continue,
            Need::Task(id) => project.tasks[id.0].needs.clone(),
            Need::Target(id) => {
                let target = project.target(*id);
                let used = target.services().chain(target.libraries.iter().copied());
                wanted.extend(used.map(Need::Target));
                let modules =
                    project.candidate_modules(target).into_iter().filter_map(|it| it.module);
                modules
                    .flat_map(|id| &project.module(id).needs)
                    .chain(&target.needs)
                    .cloned()
                    .collect()
            }
        };
        wanted.extend(needs.into_iter().map(|(need, _)| need));
    }
    project.build_order.iter().copied().filter(|need| wanted.contains(need)).collect()
}
