//! The order among targets and tasks.

use super::project::{Candidate, Module, Need, Target, TargetId, TaskId};
use super::tasks::Task;
use crate::base::diagnostic::Result;
use crate::base::text::{Span, Text};

/// The order written, except that each waits for what it needs or may be bound to.
///
/// One binding directory often lists the very services that search it. Where two could each be
/// bound to the other, only the later one keeps the earlier among its entries.
pub(super) fn build_order(
    text: &Text,
    targets: &mut [Target],
    modules: &[Module],
    tasks: &[Task],
) -> Result<Vec<Need>> {
    // The nodes are the targets, then the tasks.
    let first_task = targets.len();
    let node = |need: Need| match need {
        Need::Target(id) => id.0,
        Need::Task(id) => first_task + id.0,
    };
    let of_target = |target: &Target| {
        let searched = target.searched.iter().filter_map(|&(entry, _)| {
            if let Candidate::Module(id) = entry { Some(id) } else { None }
        });
        let of_modules = target
            .members
            .iter()
            .filter_map(|member| member.module)
            .chain(searched)
            .flat_map(|id| &modules[id.0].needs);
        let uses = target.uses.iter().map(|(used, span)| (Need::Target(*used), span.clone()));
        uses.chain(target.needs.iter().chain(of_modules).cloned()).collect::<Vec<_>>()
    };
    let written: Vec<Vec<(Need, Span)>> =
        targets.iter().map(of_target).chain(tasks.iter().map(|task| task.needs.clone())).collect();
    let mut edges: Vec<_> = written
        .iter()
        .map(|needs| needs.iter().map(|&(need, _)| node(need)).collect::<Vec<_>>())
        .collect();
    let mut order = sorted(&edges).map_err(|cycle| {
        let name = |at: usize| {
            targets.get(at).map_or_else(
                || format!("task {}", tasks[at - first_task].name),
                |target| target.name.clone(),
            )
        };
        let closing =
            written[cycle[cycle.len() - 2]].iter().find(|&&(need, _)| node(need) == cycle[0]);
        let path = cycle.iter().copied().map(name).collect::<Vec<_>>().join(" -> ");
        text.error(
            closing.map_or(0..0, |(_, span)| span.clone()),
            format!("these wait for each other in a cycle: {path}"),
        )
        .help("move what they share into a third service or task, or merge them")
    })?;
    for &user in order.iter().rev().filter(|&&user| user < first_task) {
        if !targets[user].searched.is_empty() {
            let behind = leading_to(&edges, user);
            targets[user].searched.retain(|(candidate, _)| !matches!(candidate, Candidate::Service(service) if behind[service.0]));
            edges[user].extend(targets[user].services().map(|service| service.0));
        }
    }
    order = sorted(&edges).unwrap_or(order);
    Ok(order
        .into_iter()
        .map(|at| {
            at.checked_sub(first_task)
                .map_or(Need::Target(TargetId(at)), |task| Need::Task(TaskId(task)))
        })
        .collect())
}

/// Each after those that its edges lead to; or a cycle, with its first step repeated at the end.
fn sorted(edges: &[Vec<usize>]) -> Result<Vec<usize>, Vec<usize>> {
    let mut order = Vec::new();
    let mut is_placed = vec![false; edges.len()];
    for root in 0..edges.len() {
        let mut path = vec![root];
        while let Some(&id) = path.last() {
            let Some(&next) = edges[id].iter().find(|&&next| !is_placed[next]) else {
                order.extend((!std::mem::replace(&mut is_placed[id], true)).then_some(id));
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

/// Which nodes have a path to `goal`.
fn leading_to(edges: &[Vec<usize>], goal: usize) -> Vec<bool> {
    let mut leads = vec![false; edges.len()];
    for id in sorted(edges).unwrap_or_default() {
        leads[id] = id == goal || edges[id].iter().any(|next| leads[*next]);
    }
    leads
}
