//! Runs pending actions on a pool of threads, the longest remaining path first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::num::NonZeroUsize;
use std::sync::{Condvar, Mutex, PoisonError};

use super::cache::SharedCache;
use super::check::Pending;
use super::event::{Event, Listener, Outcome, Summary};
use super::graph::{ActionId, Graph};
use super::history::History;
use super::locked;
use super::process::CHILDREN;

#[derive(Clone, Copy)]
pub struct Limits {
    pub jobs: NonZeroUsize,
    /// After a failure, still run what does not depend on it.
    pub keep_going: bool,
}

pub struct Runner<'a> {
    pub graph: &'a Graph,
    pub history: &'a History,
    pub cache: &'a SharedCache<'a>,
    pub listener: &'a dyn Listener,
    pub limits: Limits,
}

#[derive(Clone, Default)]
struct Node {
    dependents: Vec<ActionId>,
    unfinished_dependencies: usize,
    /// Milliseconds from its start to the end of the build, along the longest path.
    remaining: u64,
}

struct Queue {
    nodes: Vec<Node>,
    ready: BinaryHeap<(u64, Reverse<ActionId>)>,
    running: usize,
    is_stopped: bool,
    summary: Summary,
}

impl Queue {
    fn release_if_ready(&mut self, id: ActionId) {
        let node = &self.nodes[id.index()];
        if node.unfinished_dependencies == 0 {
            self.ready.push((node.remaining, Reverse(id)));
        }
    }
}

impl Runner<'_> {
    pub fn run(&self, pending: &[(ActionId, Pending)]) -> Summary {
        let commands =
            pending.iter().filter(|&&(id, _)| self.graph[id].command().is_some()).count();
        self.listener.on(Event::Began { commands });
        let queue = Mutex::new(self.queue(pending));
        let changed = Condvar::new();
        std::thread::scope(|scope| {
            for _ in 1..self.limits.jobs.get().min(pending.len()) {
                // With fewer threads than asked for, the build is only slower.
                let _ =
                    std::thread::Builder::new().spawn_scoped(scope, || self.work(&queue, &changed));
            }
            self.work(&queue, &changed);
        });
        self.cache.flush();
        locked(&queue).summary
    }

    fn queue(&self, pending: &[(ActionId, Pending)]) -> Queue {
        let mut is_pending = vec![false; self.graph.len()];
        pending.iter().for_each(|(id, _)| is_pending[id.index()] = true);
        let nodes = vec![Node::default(); self.graph.len()];
        let mut queue = Queue {
            nodes,
            ready: BinaryHeap::new(),
            running: 0,
            is_stopped: false,
            summary: Summary::default(),
        };
        let records = self.history.records();
        for &(id, _) in pending.iter().rev() {
            let action = &self.graph[id];
            let measured = records.by_id.get(&action.id()).filter(|_| action.command().is_some());
            let millis = measured.map_or(action.estimate, |record| record.millis);
            let dependents = queue.nodes[id.index()].dependents.iter();
            let longest_after = dependents.map(|next| queue.nodes[next.index()].remaining).max();
            queue.nodes[id.index()].remaining = u64::from(millis) + longest_after.unwrap_or(0);
            for dependency in
                self.graph.dependencies(id).filter(|dependency| is_pending[dependency.index()])
            {
                queue.nodes[dependency.index()].dependents.push(id);
                queue.nodes[id.index()].unfinished_dependencies += 1;
            }
            queue.release_if_ready(id);
        }
        queue
    }

    fn work(&self, shared: &Mutex<Queue>, changed: &Condvar) {
        let mut queue = locked(shared);
        while !queue.is_stopped && !CHILDREN.is_cancelled() {
            let Some((_, Reverse(id))) = queue.ready.pop() else {
                if queue.running == 0 {
                    break;
                }
                queue = changed.wait(queue).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            queue.running += 1;
            drop(queue);
            let outcome = self.bring_up_to_date(id);
            queue = locked(shared);
            queue.running -= 1;
            queue.summary.count(self.graph[id].kind, outcome);
            if matches!(outcome, Outcome::Failed | Outcome::Interrupted) {
                queue.is_stopped |= !self.limits.keep_going;
            } else {
                for next in std::mem::take(&mut queue.nodes[id.index()].dependents) {
                    queue.nodes[next.index()].unfinished_dependencies -= 1;
                    queue.release_if_ready(next);
                }
            }
            changed.notify_all();
        }
    }
}
