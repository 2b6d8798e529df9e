//! The order among targets and tasks.

use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{Dfs, Reversed, Walker};
use rustc_hash::FxHashSet;

use crate::base::diagnostic::Result;
use crate::base::text::Span;
use crate::manifest::project::Task;
use crate::manifest::source::Manifests;
use crate::manifest::target::{Candidate, Module, Need, Target, TargetId, TaskId};

/// An edge leads to what is waited for, and tells where that was first written.
type Graph = DiGraphMap<Need, Span>;

/// The order written, except that each waits for what it needs or may be bound to.
///
/// One binding directory often lists the very services that search it. Where two could each be
/// bound to the other, only the later one keeps the earlier among its entries.
pub fn build_order(
    text: &Manifests,
    targets: &mut [Target],
    modules: &[Module],
    tasks: &[Task],
) -> Result<Vec<Need>> {
    let mut graph = written_needs(targets, modules, tasks);
    let order = sorted(&graph).map_err(|cycle| {
        let name = |need: &Need| match need {
            Need::Target(id) => targets[id.0].label.clone(),
            Need::Task(id) => format!("task {}", tasks[id.0].name),
        };
        let closing = graph[(cycle[cycle.len() - 2], cycle[0])].clone();
        let path = cycle.iter().map(name).collect::<Vec<_>>().join(" -> ");
        text.error(closing, format!("these wait for each other in a cycle: {path}"))
            .help("move what they share into a third service, library or task, or merge them")
    })?;
    for &user in order.iter().rev() {
        let target = match user {
            Need::Target(id) if !targets[id.0].searched.is_empty() => &mut targets[id.0],
            _ => continue,
        };
        let waiting: FxHashSet<_> = Dfs::new(&graph, user).iter(Reversed(&graph)).collect();
        target.searched.retain(|&(entry, _)| match entry {
            Candidate::Service(id) => !waiting.contains(&Need::Target(id)),
            Candidate::Module(_) => true,
        });
        graph.extend(target.services().map(|id| (user, Need::Target(id), 0..0)));
    }
    Ok(sorted(&graph).unwrap_or(order))
}

fn written_needs(targets: &[Target], modules: &[Module], tasks: &[Task]) -> Graph {
    let of_targets = targets
        .iter()
        .zip(0..)
        .map(|(target, at)| (Need::Target(TargetId(at)), needs_of(target, modules)));
    let of_tasks =
        tasks.iter().zip(0..).map(|(task, at)| (Need::Task(TaskId(at)), task.needs.clone()));
    let written: Vec<_> = of_targets.chain(of_tasks).collect();
    let mut graph = Graph::new();
    // The graph keeps the order of insertion, so all nodes come before any edge.
    for &(user, _) in &written {
        graph.add_node(user);
    }
    for (user, needs) in written {
        for (need, span) in needs {
            if !graph.contains_edge(user, need) {
                graph.add_edge(user, need, span);
            }
        }
    }
    graph
}

/// What it uses, what it needs, and what the modules that it may bind need.
fn needs_of(target: &Target, modules: &[Module]) -> Vec<(Need, Span)> {
    let listed = target.members.iter().filter_map(|member| member.module);
    let of_modules = listed.chain(target.searched_modules()).flat_map(|id| &modules[id.0].needs);
    let uses = target.used.iter().map(|(used, span)| (Need::Target(*used), span.clone()));
    uses.chain(target.needs.iter().chain(of_modules).cloned()).collect()
}

/// Each after those that its edges lead to; or a cycle, with its first step repeated at the end.
///
/// petgraph's `toposort` gives another order, and only one node of a cycle.
fn sorted(graph: &Graph) -> Result<Vec<Need>, Vec<Need>> {
    let mut order = Vec::new();
    let mut placed = FxHashSet::default();
    for root in graph.nodes() {
        let mut path = vec![root];
        while let Some(&last) = path.last() {
            let Some(next) = graph.neighbors(last).find(|next| !placed.contains(next)) else {
                order.extend(placed.insert(last).then_some(last));
                path.pop();
                continue;
            };
            if let Some(start) = path.iter().position(|&step| step == next) {
                return Err([&path[start..], &[next]].concat());
            }
            path.push(next);
        }
    }
    Ok(order)
}

#[test]
fn the_order_is_as_written_and_a_cycle_is_told_in_full() {
    let [a, b, c, d] = [0, 1, 2, 3].map(|at| Need::Task(TaskId(at)));
    let mut graph = Graph::from_edges([(a, c, 0..0), (a, b, 0..0), (d, b, 0..0)]);
    assert_eq!(sorted(&graph), Ok(vec![c, b, a, d]));
    graph.add_edge(b, d, 0..0);
    assert_eq!(sorted(&graph), Err(vec![b, d, b]));
}
