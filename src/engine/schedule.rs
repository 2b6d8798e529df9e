//! Runs pending actions on a pool of threads, the longest remaining path first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::{Condvar, Mutex, PoisonError};

use super::action::Kind;
use super::admission::{Admission, Limits};
use super::cache::SharedCache;
use super::check::Pending;
use super::event::{Done, Event, Listener, Outcome};
use super::graph::{ActionId, Graph};
use super::history::History;
use super::locked;
use super::process::CHILDREN;

pub struct Runner<'a> {
    pub graph: &'a Graph,
    pub history: &'a History,
    pub cache: &'a SharedCache<'a>,
    /// If not, what runs takes the place of the earlier entries.
    pub reads_cache: bool,
    pub listener: &'a dyn Listener,
    pub limits: &'a Limits,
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
    done: Vec<Done>,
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
    /// Returns what became of each action that it got to.
    pub fn run(&self, pending: &[(ActionId, Pending)]) -> Vec<Done> {
        let commands =
            pending.iter().filter(|&&(id, _)| self.graph[id].command().is_some()).count();
        self.listener.on(Event::Began { commands });
        let queue = Mutex::new(self.queue(pending));
        let changed = Condvar::new();
        let admission = Admission::new(self.limits, self.listener);
        let work = |lane| self.work(&queue, &changed, lane, &admission);
        std::thread::scope(|scope| {
            for lane in 1..self.limits.jobs.get().min(pending.len()) {
                // With fewer threads than asked for, the build is only slower.
                let _ = std::thread::Builder::new().spawn_scoped(scope, move || work(lane));
            }
            work(0);
        });
        self.cache.flush();
        std::mem::take(&mut locked(&queue).done)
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
            done: Vec::new(),
        };
        let records = self.history.records();
        for &(id, _) in pending.iter().rev() {
            let action = &self.graph[id];
            let measured = records.by_id.get(&action.id()).filter(|_| action.command().is_some());
            let millis = measured.map_or(action.estimate, |record| record.cost).millis;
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

    fn work(&self, shared: &Mutex<Queue>, changed: &Condvar, lane: usize, admission: &Admission) {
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
            let done = self.bring_up_to_date(id, lane, admission);
            let outcome = done.outcome;
            queue = locked(shared);
            queue.running -= 1;
            queue.done.push(done);
            if matches!(outcome, Outcome::Failed | Outcome::Interrupted) {
                queue.is_stopped |= !self.limits.keep_going && self.graph[id].kind != Kind::Test;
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
