//! A build's timeline in the Trace Event format, which Perfetto and Chromium open.

use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use crate::engine::{ActionId, Done, Files, Graph, Outcome};

/// The track above those of the engine's threads.
const CRITICAL_TRACK: usize = 1;

pub fn to_json(graph: &Graph, files: &Files, done: &[Done], start: Instant) -> Value {
    let critical = critical_path(graph, done);
    let slice = |track: usize,
                 name: &str,
                 category: &str,
                 began: Instant,
                 time: Duration,
                 details: Value| {
        json!({"ph": "X", "pid": 1, "tid": track, "name": name, "cat": category,
               "ts": began.duration_since(start).as_micros() as u64, "dur": time.as_micros() as u64, "args": details})
    };
    let track_name = |track: usize, name: String| json!({"ph": "M", "pid": 1, "tid": track, "name": "thread_name", "args": {"name": name}});
    let lanes = done.iter().map(|done| done.lane + 1).max().unwrap_or(1);
    let mut events = vec![track_name(CRITICAL_TRACK, "critical path".to_owned())];
    events.extend((1..=lanes).map(|lane| track_name(CRITICAL_TRACK + lane, format!("job {lane}"))));
    let planned = done.iter().map(|done| done.began).min().unwrap_or_else(Instant::now);
    events.push(slice(CRITICAL_TRACK + 1, "plan", "plan", start, planned - start, json!({})));
    for done in done.iter().filter(|done| done.outcome != Outcome::UpToDate) {
        let action = &graph[done.id];
        let is_critical = critical.contains(&done.id);
        let details = json!({"outcome": done.outcome, "critical": is_critical, "reasons": done.reasons.join("; ")});
        let tracks = [Some(CRITICAL_TRACK + 1 + done.lane), is_critical.then_some(CRITICAL_TRACK)];
        let label = action.label(files);
        events.extend(tracks.into_iter().flatten().map(|track| {
            slice(track, &label, action.kind.verb(), done.began, done.time, details.clone())
        }));
    }
    json!({"traceEvents": events, "displayTimeUnit": "ms"})
}

/// The chain of dependent actions that took longest: no number of processors could beat it.
fn critical_path(graph: &Graph, done: &[Done]) -> Vec<ActionId> {
    let mut in_order: Vec<_> = done.iter().collect();
    in_order.sort_by_key(|done| done.id);
    let mut longest: FxHashMap<ActionId, (Duration, Option<ActionId>)> = FxHashMap::default();
    for done in in_order {
        let before = graph
            .dependencies(done.id)
            .filter_map(|earlier| Some((longest.get(&earlier)?.0, earlier)))
            .max();
        let time = done.time + before.map_or(Duration::ZERO, |(time, _)| time);
        longest.insert(done.id, (time, before.map(|(_, id)| id)));
    }
    let last = longest.iter().max_by_key(|(_, (time, _))| *time).map(|(&id, _)| id);
    std::iter::successors(last, |id| longest[id].1).collect()
}
