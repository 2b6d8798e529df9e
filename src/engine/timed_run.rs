//! What comes before and after the run of a command that has a `TimestampRule`.

use bindery_cache::Blob;
use rustc_hash::FxHashSet;

use super::action::{Criterion, Work};
use super::check::blob_at;
use super::event::Outcome;
use super::execute::Execution;
use super::fact::Fact;
use super::files::{Files, Name, wait_out_tick};
use super::record::{Record, Timed};
use super::timestamps::{Start, digest_of};
use crate::base::diagnostic::Result;
use crate::base::disk::Moment;

/// Of a file or a folder, with no regard to what the pass has seen.
fn written_now(files: &Files, path: Name) -> Option<Moment> {
    let found = files.workspace.path(files.text(path)).metadata().ok()?;
    found.modified().ok().map(Moment::from)
}

impl Execution<'_> {
    /// `None` for an action with no `TimestampRule`.
    pub(super) fn start_by_rule(&self, record: Option<&Record>) -> Option<Start> {
        let Self { action, files, .. } = *self;
        let rule = action.timestamp_rule()?;
        let command = action.command()?;
        let timed = record.and_then(|record| record.timed.as_deref());
        let is_for_good =
            timed.is_some_and(|it| it.is_for_good && it.command == digest_of(command));
        let has_no_content = |&input: &Name| files.status(input).stamp().is_none();
        let is_foreign = |path: Name| {
            let now = blob_at(files, path);
            now.is_some() && !record.is_some_and(|record| record.outputs.contains(&(path, now)))
        };
        let is_timed = rule.is_sole || is_for_good || action.inputs.iter().any(has_no_content);
        Some(Start {
            has_foreign_output: rule.may_keep_output
                && !is_timed
                && action.unmanaged_outputs().any(is_foreign),
            is_timed,
            is_for_good,
            written: action.output_paths().map(|path| written_now(files, path)).collect(),
            moment: Moment::precise(),
        })
    }

    /// Call it just before the command's process starts.
    pub(super) fn begin_timed_run(&mut self) -> Result<()> {
        let Self { action, files, runner, .. } = *self;
        let Some(start) = &mut self.start else { return Ok(()) };
        // An output of ours is marked with a time that the file clock may not have reached.
        action.inputs.iter().filter_map(|&input| files.modified(input)).for_each(wait_out_tick);
        start.moment = Moment::precise();
        // Times cannot tell the output of a run that was killed from a finished one.
        runner
            .history
            .amend(action.id(), |record| record.timed.is_some() && record.recipe.take().is_some());
        runner.history.commit()
    }

    pub(super) fn has_kept_output(&self) -> bool {
        let before = self.start.iter().flat_map(|start| &start.written);
        let mut outputs = self.action.unmanaged_outputs().zip(before);
        outputs.any(|(path, before)| written_now(self.files, path) == *before)
    }

    /// `facts` is `None` if the run must not count.
    pub(super) fn record_by_times(
        &mut self,
        criterion: Criterion,
        listed: Vec<Name>,
        strays: &[Name],
        facts: Option<&[Fact]>,
    ) -> Result<Outcome> {
        let Self { action, files, runner, .. } = *self;
        let (Some(start), Some(command)) = (&self.start, action.command()) else {
            return Ok(Outcome::Ran);
        };
        let now: Vec<_> = action.output_paths().map(|path| written_now(files, path)).collect();
        let has_written_all = now.iter().zip(&start.written).all(|(now, before)| now != before);
        let is_restat = action.timestamp_rule().is_some_and(|rule| rule.is_restat);
        // Such a command may change its own inputs before it writes.
        let newest = now.into_iter().flatten().max().filter(|_| is_restat && has_written_all);
        let timed = Timed {
            command: digest_of(command),
            moment: newest.map_or(start.moment, |newest| newest.max(start.moment)),
            listed,
            is_for_good: start.is_for_good || criterion == Criterion::TimesForGood,
        };
        let record = Record {
            recipe: facts.map(|_| action.recipe().text),
            outputs: action.output_paths().map(|path| (path, None)).collect(),
            cost: self.cost,
            timed: Some(Box::new(timed)),
            ..Record::default()
        };
        runner.history.record(action.id(), record, facts.unwrap_or_default());
        files.new_epoch();
        self.adopt_altered_outputs(strays);
        self.note_outputs(start, &[], !is_restat);
        runner.history.commit().map(|()| Outcome::Ran)
    }

    /// A step such as `strip` changes another's output in place. To undo that would have it run forever.
    fn adopt_altered_outputs(&self, strays: &[Name]) {
        let Self { files, runner, .. } = *self;
        let graph = runner.graph;
        let mut waiting: Vec<_> = graph.dependencies(self.done.id).collect();
        waiting.extend(strays.iter().filter_map(|&stray| graph.producer(stray)));
        let mut known = FxHashSet::default();
        while let Some(maker) = waiting.pop() {
            if !known.insert(maker) {
                continue;
            }
            if let Work::Group = graph[maker].work {
                waiting.extend(graph.dependencies(maker));
            }
            runner.history.amend(graph[maker].id(), |record| {
                let made = record.outputs.iter_mut().filter(|(_, blob)| blob.is_some());
                let adopt = |(path, blob): &mut (Name, Option<Blob>)| {
                    let now = blob_at(files, *path).or(*blob);
                    std::mem::replace(blob, now) != now
                };
                made.map(adopt).filter(|&is_altered| is_altered).count() > 0
            });
        }
    }

    /// For a result that is judged by its content. It may have come from a cache.
    pub(super) fn publish_by_rule(&self, start: &Start, blobs: &[Option<Blob>]) {
        self.note_outputs(start, blobs, false);
        let is_object = |path| self.files.text(path).ends_with(".o");
        // Only links and archives read an object, and by the name that they have declared.
        if !self.action.unmanaged_outputs().all(is_object) {
            self.files.new_epoch();
        }
    }

    fn note_outputs(&self, start: &Start, blobs: &[Option<Blob>], renews_all: bool) {
        let files = self.files;
        for (at, path) in self.action.output_paths().enumerate() {
            let now = written_now(files, path);
            let is_written = now != start.written[at];
            match blobs.get(at).copied().flatten() {
                // A time that the command has chosen, as with `cp -p`, must stay.
                Some(blob) if is_written && now > Some(start.moment.tick_before()) => {
                    files.produced(path, blob.digest);
                }
                _ => files.accept(path),
            }
            if is_written || renews_all {
                files.renew(path);
            }
        }
    }

    /// After a run that did not succeed. Ninja keeps what a failed command has written, but not an
    /// interrupted one.
    pub(super) fn clean_up_by_rule(&self, start: &Start) {
        let files = self.files;
        for (path, before) in self.action.output_paths().zip(&start.written) {
            if self.done.outcome == Outcome::Interrupted && written_now(files, path) != *before {
                files.workspace.discard_file(files.text(path));
            }
        }
        files.new_epoch();
    }
}
