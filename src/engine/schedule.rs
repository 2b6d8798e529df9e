//! Runs pending actions on a pool of threads, the longest remaining path first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use parking_lot::{Condvar, Mutex, MutexGuard};
use rustc_hash::FxHashMap;

use super::action::Kind;
use super::check::Pending;
use super::event::{Done, Event, Outcome};
use super::execute::Execution;
use super::executor::{ClusterExecutor, LocalExecutor};
use super::graph::ActionId;
use super::process::CHILDREN;
use super::recipe::Pool;
use super::resources::Resources;
use super::runner::Runner;
use super::tool_hashes::ToolHashes;

/// A look-up on a server mostly waits, so many run at once.
const REMOTE_LOOK_UPS: usize = 48;

/// Each stage waits for something else, so each may have threads of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    LookUp,
    Cluster,
    Local,
}

#[derive(Clone, Default)]
struct Node {
    dependents: Vec<ActionId>,
    unfinished_dependencies: usize,
    /// Milliseconds from its start to the end of the build, along the longest path.
    remaining: u64,
    pool: Option<Pool>,
}

/// The most urgent comes first.
type ReadyList = BinaryHeap<(u64, Reverse<ActionId>)>;

#[derive(Default)]
struct PoolState {
    admitted: usize,
    waiting: ReadyList,
}

#[derive(Default)]
struct Queue<'a> {
    nodes: Vec<Node>,
    /// By stage.
    ready: [ReadyList; 3],
    pools: FxHashMap<Pool, PoolState>,
    /// The actions that wait for a later stage.
    parked: FxHashMap<ActionId, Execution<'a>>,
    /// Begun and not yet ended.
    under_way: usize,
    failures: usize,
    is_stopped: bool,
    done: Vec<Done>,
}

impl Queue<'_> {
    fn push(&mut self, id: ActionId, stage: Stage) {
        self.ready[stage as usize].push((self.nodes[id.index()].remaining, Reverse(id)));
    }

    fn release_if_ready(&mut self, id: ActionId) {
        let Node { unfinished_dependencies, remaining, pool, .. } = self.nodes[id.index()];
        match pool {
            _ if unfinished_dependencies > 0 => {}
            Some(pool) => {
                self.pools.entry(pool).or_default().waiting.push((remaining, Reverse(id)))
            }
            None => self.push(id, Stage::LookUp),
        }
    }

    fn admit_from_pools(&mut self) {
        for (pool, state) in &mut self.pools {
            while state.admitted < pool.depth.get()
                && let Some(next) = state.waiting.pop()
            {
                state.admitted += 1;
                self.ready[Stage::LookUp as usize].push(next);
            }
        }
    }

    fn is_over(&self) -> bool {
        let is_empty = self.under_way == 0 && self.ready[Stage::LookUp as usize].is_empty();
        is_empty || self.is_stopped || CHILDREN.is_cancelled() || CHILDREN.is_draining()
    }
}

struct Workers<'a> {
    runner: &'a Runner<'a>,
    resources: &'a Resources<'a>,
    queue: Mutex<Queue<'a>>,
    /// By stage.
    changed: [Condvar; 3],
}

impl Runner<'_> {
    /// Returns what became of each action that it got to.
    pub fn run(&self, pending: &[(ActionId, Pending)]) -> Vec<Done> {
        let commands =
            pending.iter().filter(|&&(id, _)| self.graph[id].command().is_some()).count();
        self.listener.on(Event::Began { commands });
        let files = &self.history.files;
        let tool_hashes =
            self.cache.folder().filter(|_| commands > 0).map(|it| ToolHashes::load(it, files));
        let resources = Resources::new(self.limits, self.listener);
        let workers = &Workers {
            runner: self,
            resources: &resources,
            queue: Mutex::new(self.queue(pending)),
            changed: Default::default(),
        };
        std::thread::scope(|scope| {
            let mut lane = 0;
            let mut is_staffed = [false; 3];
            for (stage, threads) in self.threads() {
                let staffed = is_staffed;
                // The calling thread is the first of those that look up.
                for _ in usize::from(stage == Stage::LookUp)..threads.min(pending.len()) {
                    lane += 1;
                    // With fewer threads than asked for, the build is only slower.
                    let thread = std::thread::Builder::new()
                        .spawn_scoped(scope, move || workers.work(stage, lane, staffed));
                    is_staffed[stage as usize] |= thread.is_ok();
                }
            }
            workers.work(Stage::LookUp, 0, is_staffed);
        });
        self.cache.flush();
        tool_hashes.into_iter().for_each(|hashes| hashes.save(files));
        std::mem::take(&mut workers.queue.lock().done)
    }

    /// How many threads each stage gets. One with none is served by the stage before it.
    fn threads(&self) -> [(Stage, usize); 3] {
        let jobs = self.limits.jobs.get();
        let settings = &self.remotes.settings;
        let cluster = settings.cluster.as_ref().map_or(0, |cluster| cluster.jobs.get());
        let look_ups = if settings.cache.is_some() { REMOTE_LOOK_UPS.max(jobs) } else { jobs };
        let local = if settings.cache.is_some() || cluster > 0 { jobs } else { 0 };
        [(Stage::Local, local), (Stage::Cluster, cluster), (Stage::LookUp, look_ups)]
    }

    fn queue<'a>(&self, pending: &[(ActionId, Pending)]) -> Queue<'a> {
        let mut is_pending = vec![false; self.graph.len()];
        pending.iter().for_each(|(id, _)| is_pending[id.index()] = true);
        let nodes = vec![Node::default(); self.graph.len()];
        let mut queue = Queue { nodes, ..Queue::default() };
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
            queue.nodes[id.index()].pool = action.command().and_then(|it| it.run_options.pool);
            queue.release_if_ready(id);
        }
        queue.admit_from_pools();
        queue
    }
}

impl<'a> Workers<'a> {
    fn work(&self, stage: Stage, lane: usize, is_staffed: [bool; 3]) {
        let mut queue = self.queue.lock();
        while !queue.is_over() {
            let Some((_, Reverse(id))) = queue.ready[stage as usize].pop() else {
                self.changed[stage as usize].wait(&mut queue);
                continue;
            };
            let mut execution = queue.parked.remove(&id).unwrap_or_else(|| {
                queue.under_way += 1;
                Execution::new(self.runner, id)
            });
            let next = MutexGuard::unlocked(&mut queue, || {
                let mut next = self.advance(&mut execution, stage, lane);
                while let Some(own) = next.filter(|&next| !is_staffed[next as usize]) {
                    next = self.advance(&mut execution, own, lane);
                }
                next
            });
            match next {
                Some(next) => {
                    queue.parked.insert(id, execution);
                    queue.push(id, next);
                    self.changed[next as usize].notify_one();
                }
                None => self.finish(&mut queue, execution.done),
            }
        }
        for changed in &self.changed {
            changed.notify_all();
        }
    }

    /// Returns the next stage, unless the action has ended.
    fn advance(&self, execution: &mut Execution, stage: Stage, lane: usize) -> Option<Stage> {
        let Execution { action, files, .. } = *execution;
        tracing::debug!(action = execution.done.id.index(), ?stage, "{}", action.label(files));
        execution.done.lane = lane;
        execution.done.began = Instant::now();
        let outcome = match stage {
            Stage::LookUp => execution.look_up(),
            Stage::Cluster => execution.run(&ClusterExecutor(self.resources)),
            Stage::Local => execution.run(&LocalExecutor(self.resources)),
        };
        self.runner.remotes.warn(self.runner.listener);
        let Some(result) = outcome.transpose() else {
            let is_for_cluster = stage == Stage::LookUp && ClusterExecutor::accepts(execution);
            return Some(if is_for_cluster { Stage::Cluster } else { Stage::Local });
        };
        execution.end(result);
        None
    }

    fn finish(&self, queue: &mut Queue<'a>, done: Done) {
        queue.under_way -= 1;
        let were_ready = queue.ready[Stage::LookUp as usize].len();
        if matches!(done.outcome, Outcome::Failed | Outcome::Interrupted) {
            let is_harmless = matches!(self.runner.graph[done.id].kind, Kind::Test | Kind::Host);
            queue.failures += usize::from(!is_harmless);
            queue.is_stopped |= done.outcome == Outcome::Interrupted
                || queue.failures >= self.runner.limits.max_failures.get();
        } else {
            for next in std::mem::take(&mut queue.nodes[done.id.index()].dependents) {
                queue.nodes[next.index()].unfinished_dependencies -= 1;
                queue.release_if_ready(next);
            }
        }
        if let Some(pool) = queue.nodes[done.id.index()].pool {
            queue.pools.entry(pool).or_default().admitted -= 1;
        }
        queue.admit_from_pools();
        for _ in were_ready..queue.ready[Stage::LookUp as usize].len() {
            self.changed[Stage::LookUp as usize].notify_one();
        }
        queue.done.push(done);
    }
}
