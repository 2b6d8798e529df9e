//! The order among targets.

use super::project::{Candidate, Target, TargetId};
use crate::diagnostic::Result;
use crate::source::Text;

/// The order written, except that a target waits for the services that it may be bound to.
///
/// One binding directory often lists the very services that search it. Where two could each be
/// bound to the other, only the later one keeps the earlier among its entries.
pub(super) fn build_order(text: &Text, targets: &mut [Target]) -> Result<Vec<TargetId>> {
    let mut edges = Vec::from_iter(
        targets.iter().map(|target| Vec::from_iter(target.uses.iter().map(|&(used, _)| used))),
    );
    let by_uses = sorted(&edges).map_err(|cycle| {
        let names = Vec::from_iter(cycle.iter().map(|step| targets[step.0].name.as_str()));
        let closing =
            targets[cycle[cycle.len() - 2].0].uses.iter().find(|(used, _)| *used == cycle[0]);
        text.error(
            closing.map_or(0..0, |(_, span)| span.clone()),
            format!("services use each other in a cycle: {}", names.join(" -> ")),
        )
        .help("move what they share into a third service, or merge them")
    })?;
    for &user in by_uses.iter().rev() {
        if targets[user.0].searched.is_empty() {
            continue;
        }
        let behind = leading_to(&edges, user);
        targets[user.0].searched.retain(
            |(candidate, _)| !matches!(candidate, Candidate::Service(service) if behind[service.0]),
        );
        edges[user.0] = targets[user.0].services().collect();
    }
    Ok(sorted(&edges).unwrap_or(by_uses))
}

/// Each after those that its edges lead to; or a cycle, with its first step repeated at the end.
fn sorted(edges: &[Vec<TargetId>]) -> Result<Vec<TargetId>, Vec<TargetId>> {
    let mut order = Vec::new();
    let mut is_placed = vec![false; edges.len()];
    for root in (0..edges.len()).map(TargetId) {
        let mut path = vec![root];
        while let Some(&id) = path.last() {
            let Some(&next) = edges[id.0].iter().find(|next| !is_placed[next.0]) else {
                order.extend((!std::mem::replace(&mut is_placed[id.0], true)).then_some(id));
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

/// Which targets have a path to `goal`.
fn leading_to(edges: &[Vec<TargetId>], goal: TargetId) -> Vec<bool> {
    let mut leads = vec![false; edges.len()];
    for id in sorted(edges).unwrap_or_default() {
        leads[id.0] = id == goal || edges[id.0].iter().any(|next| leads[next.0]);
    }
    leads
}
