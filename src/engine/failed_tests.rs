//! A test that has failed runs until it passes, whatever a cache remembers of an earlier pass.
//! The history notes the failure, and so does the local cache, which outlives `out/`.

use bindery_cache::{Digest, Entry};

use super::execute::Execution;
use super::record::Record;

impl Execution<'_> {
    fn failure_key(&self) -> Digest {
        Digest::of_parts(["failed".as_bytes(), self.key().as_ref()])
    }

    pub(super) fn note_failed_test(&self) {
        let history = self.runner.history;
        let outputs = self.action.output_paths().map(|path| (path, None)).collect();
        // Without a recipe, the record says that the last run does not count.
        history.record(
            self.action.id(),
            Record { outputs, cost: self.cost, ..Record::default() },
            &[],
        );
        let key = self.failure_key();
        self.runner.cache.with(|cache| cache.insert(key, key, &Entry::default(), &[""; 0]));
    }

    pub(super) fn note_passed_test(&self) {
        self.runner.cache.with(|cache| cache.forget(self.failure_key()));
    }

    pub(super) fn is_test_in_doubt(&self) -> bool {
        let records = self.runner.history.records();
        let last_run = records.by_id.get(&self.action.id()).map(|record| record.recipe);
        drop(records);
        let failure =
            || self.runner.cache.with(|cache| cache.find(self.failure_key(), |_| Some(())));
        last_run == Some(None) || failure().flatten().is_some()
    }
}
