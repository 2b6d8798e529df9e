//! Brings one action up to date: from its record, from the cache, or by doing the work.

use std::cell::OnceCell;

use bindery_cache::{Blob, Digest};
use rustc_hash::FxHashSet;

use super::action::{Action, KeyVersion, Kind, Step, StepContext};
use super::check::is_current;
use super::event::{Done, Event, Outcome};
use super::fact::{Fact, Subject, Value};
use super::files::{Files, Name};
use super::graph::ActionId;
use super::inputs::Inputs;
use super::outputs::Outputs;
use super::reason::Reasoner;
use super::record::{Cost, Record};
use super::runner::Runner;
use super::timestamps;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Moment;

/// One action on its way through the engine.
pub(super) struct Execution<'a> {
    pub runner: &'a Runner<'a>,
    pub action: &'a Action,
    pub files: &'a Files,
    pub outputs: Outputs<'a>,
    pub reasoner: Reasoner<'a>,
    /// The declared inputs, as they were before the work.
    pub declared: Vec<Fact>,
    key: OnceCell<Digest>,
    pub cost: Cost,
    is_announced: bool,
    /// Held against the cluster if the command then succeeds here.
    pub failure_on_cluster: Option<String>,
    /// Present for a command with a `TimestampRule` that is not up to date.
    pub start: Option<timestamps::Start>,
    pub done: Done,
}

impl<'a> Execution<'a> {
    pub fn new(runner: &'a Runner<'a>, id: ActionId) -> Self {
        let action = &runner.graph[id];
        let files = &runner.history.files;
        Self {
            runner,
            action,
            files,
            outputs: Outputs { action, files },
            reasoner: Reasoner { action, graph: runner.graph, files },
            declared: Vec::new(),
            key: OnceCell::new(),
            cost: action.estimate,
            is_announced: false,
            failure_on_cluster: None,
            start: None,
            done: Done::new(id),
        }
    }

    /// Cleans up after a failure, and tells the listener.
    pub fn end(&mut self, result: Result<Outcome>) {
        let Self { action, files, .. } = *self;
        self.done.outcome = result.unwrap_or_else(|error| {
            self.done.diagnostics.push(error);
            Outcome::Failed
        });
        if matches!(self.done.outcome, Outcome::Failed | Outcome::Interrupted) {
            self.outputs.discard_unfinished();
            self.start.iter().for_each(|start| self.clean_up_by_rule(start));
        }
        match (action.kind, self.done.outcome) {
            // A test whose inputs could not be read has no key.
            (Kind::Test, Outcome::Failed) if self.key.get().is_some() => self.note_failed_test(),
            (Kind::Test, Outcome::Ran) => self.note_passed_test(),
            _ => {}
        }
        self.done.time = self.done.began.elapsed();
        tracing::debug!(action = self.done.id.index(), outcome = ?self.done.outcome, "action ends");
        self.runner.listener.on(Event::Ended { action, files, done: &self.done });
    }

    pub fn key(&self) -> Digest {
        *self.key.get_or_init(|| self.key_in(KeyVersion::Observed))
    }

    fn key_in(&self, version: KeyVersion) -> Digest {
        let inputs = self.declared.iter().filter_map(|fact| match fact.value {
            Value::Digest(digest) => Some(digest),
            _ => None,
        });
        self.action.key(version, self.files, &inputs.collect::<Vec<_>>())
    }

    /// `None` if the work has to be done.
    pub fn look_up(&mut self) -> Result<Option<Outcome>> {
        let Self { action, files, .. } = *self;
        let records = self.runner.history.records();
        if is_current(action, files, &records, |id| files.holds(records.fact(id))) {
            return Ok(Some(Outcome::UpToDate));
        }
        self.done.reasons = self.reasoner.staleness(&records);
        self.cost = records.by_id.get(&action.id()).map_or(self.cost, |record| record.cost);
        self.start = self.start_by_rule(records.by_id.get(&action.id()));
        drop(records);
        if self.is_timed() {
            return self.outputs.make_room().map(|()| None);
        }
        self.declared =
            action.inputs.iter().map(|&input| self.input_fact(input)).collect::<Result<_>>()?;
        self.outputs.make_room()?;
        let Some(command) = action.command() else { return Ok(None) };
        // Only a shortcut needs the moment, and a command with a rule has none.
        let started = self.start.is_none().then(|| files.start_of_run());
        let mut subjects = Vec::new();
        if let Some((started, content)) =
            started.zip(command.adapter.shortcut(action, files, &mut subjects))
        {
            self.put_in_place(&[content], subjects, started)?;
            // Nothing has run, so there is nothing to report.
            return Ok(Some(Outcome::UpToDate));
        }
        let cache = self.runner.cache;
        let key = self.key();
        if !self.runner.reads_cache {
            cache.with(|cache| cache.forget(key));
        } else if action.kind == Kind::Test && self.is_test_in_doubt() {
            self.done
                .reasons
                .push("no cache answers for a test whose last run did not count".to_owned());
        } else if self.start.as_ref().is_some_and(|start| start.has_foreign_output) {
            self.done
                .reasons
                .push("no cache replaces an output that someone else has written".to_owned());
        } else if self.restore(key)?
            || files.observer.mechanism().is_none()
                && self.restore(self.key_in(KeyVersion::Scanned))?
        {
            return Ok(Some(Outcome::Restored));
        } else if self.download()? {
            return Ok(Some(Outcome::Downloaded));
        } else {
            self.done.reasons.extend(cache.with(|cache| self.reasoner.cache_miss(cache, key)));
        }
        Ok(None)
    }

    /// Whether it is known before the run that times alone will judge it.
    pub fn is_timed(&self) -> bool {
        self.start.as_ref().is_some_and(|start| start.is_timed)
    }

    fn input_fact(&self, input: Name) -> Result<Fact> {
        let path = self.files.text(input);
        // The second try is for the cause of the failure.
        let again = || Digest::of_file(&self.files.workspace.path(path));
        let digest = self.files.content(input).map_or_else(again, Ok);
        let digest = digest.map_err(Diagnostic::io("read", path))?;
        Ok(Fact { subject: Subject::Content(input), value: Value::Digest(digest) })
    }

    /// Once, even if a cluster hands the command back.
    pub fn announce(&mut self, arguments: &[String]) {
        let Self { action, files, .. } = *self;
        if !std::mem::replace(&mut self.is_announced, true) {
            let reasons = &self.done.reasons;
            self.runner.listener.on(Event::Started { action, files, arguments, reasons });
        }
    }

    pub fn run_step(&mut self, step: &dyn Step) -> Result<Outcome> {
        let started = self.files.start_of_run();
        let report = &mut self.done.diagnostics;
        let mut context = StepContext { files: self.files, report, subjects: Vec::new() };
        let Some(contents) = step.run(&mut context)? else { return Ok(Outcome::Failed) };
        let subjects = context.subjects;
        self.put_in_place(&contents, subjects, started)
    }

    /// Records and publishes outputs that were made in memory.
    fn put_in_place(
        &mut self,
        contents: &[Vec<u8>],
        subjects: Vec<Subject>,
        started: Moment,
    ) -> Result<Outcome> {
        let outputs = self.outputs.write(contents)?;
        let discovered = self.establish_facts(subjects, Inputs::default(), started)?;
        self.record_and_publish(discovered.as_deref(), &outputs)?;
        Ok(Outcome::Ran)
    }

    /// The facts besides the declared ones, as the work saw them; `None` if any input changed under it.
    pub fn establish_facts(
        &mut self,
        mut listed: Vec<Subject>,
        observed: Inputs,
        started: Moment,
    ) -> Result<Option<Vec<Fact>>> {
        let mut known: FxHashSet<_> = self.declared.iter().map(|fact| fact.subject).collect();
        listed.retain(|&subject| known.insert(subject));
        listed.iter().try_for_each(|&subject| self.refuse_unawaited(subject))?;
        // What was observed has been checked already.
        let seen = observed.contents();
        let observe = |subject| match seen.get(&subject) {
            Some(&value) => Ok(Fact { subject, value }),
            None => self.files.observe_since(subject, started).ok_or(subject),
        };
        let changed = self.declared.iter().find(|fact| observe(fact.subject) != Ok(**fact));
        let listed: Result<Vec<_>, _> = match changed.map(|fact| fact.subject).or(observed.changed)
        {
            Some(subject) => Err(subject),
            None => listed.into_iter().map(observe).collect(),
        };
        let mut further = observed.facts;
        further.retain(|fact| {
            let is_listed =
                fact.file_read().is_some_and(|it| known.contains(&Subject::Content(it)));
            !is_listed && known.insert(fact.subject)
        });
        self.warn_of_unawaited(&further);
        if let Err(subject) = listed {
            let label = self.action.label(self.files);
            let message = format!("{} changed during `{label}`", self.files.describe(subject));
            let note = "the result is not cached, and the next build does this again";
            let warning = Diagnostic::warning(message).code("changed-during-build").note(note);
            self.done.diagnostics.push(warning);
        }
        Ok(listed.ok().map(|listed| [listed, further].concat()))
    }

    /// Without `discovered` the run does not count. The record comes first, so that no output is
    /// ever in place that the history does not know of.
    pub fn record_and_publish(
        &self,
        discovered: Option<&[Fact]>,
        blobs: &[Option<Blob>],
    ) -> Result<()> {
        let record = Record {
            recipe: discovered.map(|_| self.action.recipe().text),
            declared: self.declared.len() as u32,
            outputs: self.action.output_paths().zip(blobs.iter().copied()).collect(),
            cost: self.cost,
            ..Record::default()
        };
        let facts = [&self.declared, discovered.unwrap_or_default()].concat();
        self.runner.history.record(self.action.id(), record, &facts);
        self.runner.history.commit()?;
        match &self.start {
            Some(start) => self.publish_by_rule(start, blobs),
            None => self.outputs.publish(blobs)?,
        }
        Ok(())
    }
}
