//! Brings one action up to date: from its record, from the cache, or by doing the work.

use std::fs::{self, File};
use std::path::Path;
use std::time::Instant;

use bindery_cache::{Blob, Digest, Entry};
use rustc_hash::FxHashSet;

use super::action::{Action, Command, Discovered, Reuse, Step, StepContext, Work};
use super::admission::Admission;
use super::check::is_current;
use super::event::{Done, Event, Outcome};
use super::fact::{Fact, Subject, Value};
use super::files::{Files, Name};
use super::graph::ActionId;
use super::history::{Cost, Record};
use super::outputs::Outputs;
use super::process::CHILDREN;
use super::reason::Reasoner;
use super::schedule::Runner;
use super::stamp::Moment;
use crate::diagnostic::{Diagnostic, Result};
use crate::source;

/// One action on its way through the engine.
struct Job<'a> {
    runner: &'a Runner<'a>,
    admission: &'a Admission<'a>,
    action: &'a Action,
    files: &'a Files,
    outputs: Outputs<'a>,
    reasoner: Reasoner<'a>,
    /// The declared inputs, as they were before the work.
    declared: Vec<Fact>,
    cost: Cost,
    done: Done,
}

impl Runner<'_> {
    pub(super) fn bring_up_to_date(
        &self,
        id: ActionId,
        lane: usize,
        admission: &Admission,
    ) -> Done {
        let (action, files) = (&self.graph[id], &self.history.files);
        let mut job = Job {
            runner: self,
            admission,
            action,
            files,
            outputs: Outputs { action, files },
            reasoner: Reasoner { action, graph: self.graph, files },
            declared: Vec::new(),
            cost: action.estimate,
            done: Done::new(id, lane),
        };
        job.done.outcome = job.perform().unwrap_or_else(|error| {
            job.done.diagnostics.push(error);
            Outcome::Failed
        });
        if matches!(job.done.outcome, Outcome::Failed | Outcome::Interrupted) {
            job.outputs.discard_unfinished();
        }
        job.done.time = job.done.began.elapsed();
        self.listener.on(Event::Ended { action, files, done: &job.done });
        job.done
    }

    /// Why a stale action would run, and what the cache would have to say. It changes nothing.
    pub fn forecast(&self, id: ActionId, are_inputs_final: bool) -> Vec<String> {
        let (action, files) = (&self.graph[id], &self.history.files);
        let reasoner = Reasoner { action, graph: self.graph, files };
        let mut reasons = reasoner.staleness(&self.history.records());
        let inputs: Option<Vec<Digest>> =
            action.inputs.iter().map(|&input| files.content(input)).collect();
        if let Some(inputs) = inputs.filter(|_| are_inputs_final && action.command().is_some()) {
            let key = action.key(files, &inputs);
            reasons.extend(self.cache.with(|cache| {
                match cache.find(key, |entry| conditions_met(entry, action, files))? {
                    Some(_) => Ok("the cache has it".to_owned()),
                    None => reasoner.cache_miss(cache, key),
                }
            }));
        }
        reasons
    }
}

fn conditions_met(entry: &Entry, action: &Action, files: &Files) -> Option<Vec<Fact>> {
    let facts = files.import_facts(&entry.conditions)?;
    (entry.outputs.len() == action.outputs.len() && facts.iter().all(|fact| files.holds(fact)))
        .then_some(facts)
}

impl Job<'_> {
    fn perform(&mut self) -> Result<Outcome> {
        let (action, files) = (self.action, self.files);
        let records = self.runner.history.records();
        if is_current(action, files, &records, |id| files.holds(records.fact(id))) {
            return Ok(Outcome::UpToDate);
        }
        self.done.reasons = self.reasoner.staleness(&records);
        self.cost = records.by_id.get(&action.id()).map_or(self.cost, |record| record.cost);
        drop(records);
        let inputs = action
            .inputs
            .iter()
            .map(|&input| self.input_digest(input))
            .collect::<Result<Vec<_>>>()?;
        let declared = action.inputs.iter().zip(&inputs);
        self.declared = declared
            .map(|(&input, &digest)| Fact {
                subject: Subject::Content(input),
                value: Value::Digest(digest),
            })
            .collect();
        self.outputs.make_room()?;
        match &action.work {
            Work::Step { step, .. } => self.run_step(step.as_ref()),
            Work::Command(command) => {
                let key = action.key(files, &inputs);
                if !self.runner.reads_cache {
                    self.runner.cache.with(|cache| cache.forget(key));
                } else if self.restore(key)? {
                    return Ok(Outcome::Restored);
                } else {
                    self.done.reasons.extend(
                        self.runner.cache.with(|cache| self.reasoner.cache_miss(cache, key)),
                    );
                }
                self.run_command(command, key)
            }
        }
    }

    fn input_digest(&self, input: Name) -> Result<Digest> {
        let path = self.files.text(input);
        // The second try is for the cause of the failure.
        self.files
            .content(input)
            .map_or_else(|| Digest::of_file(Path::new(path)), Ok)
            .map_err(Diagnostic::io("read", path))
    }

    fn restore(&mut self, key: Digest) -> Result<bool> {
        let (action, files, cache) = (self.action, self.files, self.runner.cache);
        let Some((entry, discovered)) = cache
            .with(|cache| cache.find(key, |entry| conditions_met(entry, action, files)))
            .flatten()
        else {
            return Ok(false);
        };
        for (&output, blob) in action.outputs.iter().zip(&entry.outputs) {
            let restore = |blob| {
                cache.with(|cache| cache.restore(blob, Path::new(&self.outputs.workplace(output))))
            };
            if blob.as_ref().is_some_and(|blob| restore(blob) != Some(true)) {
                self.outputs.discard_unfinished();
                return Ok(false);
            }
        }
        self.cost = Cost { millis: entry.millis, megabytes: entry.megabytes };
        self.record_and_publish(Some(&discovered), &entry.outputs)?;
        cache.with(|cache| cache.note_hit(key, &entry));
        self.done.messages = entry.messages;
        Ok(true)
    }

    fn run_command(&mut self, command: &Command, key: Digest) -> Result<Outcome> {
        let (action, files, cache) = (self.action, self.files, self.runner.cache);
        let started = match self.run_process(command)? {
            Ok(started) => started,
            Err(outcome) => return Ok(outcome),
        };
        let Discovered { mut subjects, guesses, reuse, warnings } =
            command.observer.discover(command, action, files)?;
        self.done.diagnostics.extend(warnings);
        subjects.extend(
            guesses.into_iter().filter(|&guess| files.observe_since(guess, started).is_some()),
        );
        let _ = fs::remove_file(action.scratch(files));
        let outputs = self.outputs.examine()?;
        let discovered = self.establish_facts(subjects, started)?.filter(|_| reuse > Reuse::Never);
        self.record_and_publish(discovered.as_deref(), &outputs)?;
        cache.with(|cache| {
            cache.note_miss();
            let Some(discovered) = discovered.filter(|_| reuse == Reuse::Anywhere) else {
                return Ok(());
            };
            let entry = Entry {
                conditions: files.export_facts(&discovered),
                outputs,
                messages: self.done.messages.clone(),
                millis: self.cost.millis,
                megabytes: self.cost.megabytes,
                basis: self.reasoner.basis(&self.declared),
            };
            let paths = Vec::from_iter(
                action.outputs.iter().map(|output| Path::new(files.text(output.path()))),
            );
            cache.insert(key, action.family(files), &entry, &paths)
        });
        Ok(Outcome::Ran)
    }

    /// The moment at which it started, or else the outcome if it did not succeed.
    fn run_process(&mut self, command: &Command) -> Result<Result<Moment, Outcome>> {
        let (action, files, conduct) = (self.action, self.files, &command.conduct);
        let Some(mut permit) = self.admission.admit(self.cost.megabytes) else {
            return Ok(Err(Outcome::Interrupted));
        };
        let arguments = command.arguments(
            action,
            files,
            if command.counts_jobs() { permit.widen() } else { 1 },
        );
        let mut process = command.environment.command(&arguments[0]);
        process.args(&arguments[1..]);
        if conduct.shares_jobserver {
            self.admission.share_jobserver(&mut process);
        }
        let stdout = conduct
            .stdout
            .as_deref()
            .map(|path| File::create(path).map_err(Diagnostic::io("write", path)))
            .transpose()?;
        self.runner.listener.on(Event::Started { action, files, arguments: &arguments });
        let started = files.start_of_run();
        self.done.began = Instant::now();
        let exit = CHILDREN
            .run(process, stdout.map(Into::into), conduct.timeout)
            .map_err(Diagnostic::io("run", &arguments[0]))?;
        drop(permit);
        // Even a success may be that of a tool which was cut short.
        if CHILDREN.is_cancelled() {
            return Ok(Err(Outcome::Interrupted));
        }
        self.cost = Cost {
            millis: self.done.began.elapsed().as_millis().try_into().unwrap_or(u32::MAX),
            megabytes: exit.megabytes,
        };
        self.done.messages = exit.messages;
        let label = action.label(files);
        let failure = match exit.status {
            Some(status) if status.success() => return Ok(Ok(started)),
            Some(status) => Diagnostic::error(format!("{label} failed ({status})")).code("failed"),
            None => Diagnostic::error(format!(
                "{label} timed out after {:?}",
                conduct.timeout.unwrap_or_default()
            ))
            .code("timeout")
            .help("raise its `timeout` if it needs longer"),
        };
        self.done.diagnostics = command.observer.explain(&mut self.done.messages, files);
        // An explanation that has taken the place of the tool's words says it all.
        if self.done.messages.is_empty() && !self.done.diagnostics.is_empty() {
            Ok(Err(Outcome::Failed))
        } else {
            Err(failure)
        }
    }

    fn run_step(&mut self, step: &dyn Step) -> Result<Outcome> {
        let started = self.files.start_of_run();
        let mut context = StepContext {
            files: self.files,
            report: &mut self.done.diagnostics,
            subjects: Vec::new(),
        };
        let Some(contents) = step.run(&mut context)? else { return Ok(Outcome::Failed) };
        let subjects = context.subjects;
        for (&output, content) in self.action.outputs.iter().zip(contents) {
            let path = self.outputs.workplace(output);
            fs::write(&path, content).map_err(Diagnostic::io("write", &path))?;
        }
        let discovered = self.establish_facts(subjects, started)?;
        self.record_and_publish(discovered.as_deref(), &self.outputs.examine()?)?;
        Ok(Outcome::Ran)
    }

    /// The discovered facts as the work saw them; `None` if any input changed under it.
    fn establish_facts(
        &mut self,
        mut subjects: Vec<Subject>,
        started: Moment,
    ) -> Result<Option<Vec<Fact>>> {
        let mut seen = FxHashSet::from_iter(self.declared.iter().map(|fact| fact.subject));
        subjects.retain(|&subject| seen.insert(subject));
        subjects.iter().try_for_each(|&subject| self.refuse_undeclared(subject))?;
        let observe = |subject| self.files.observe_since(subject, started).ok_or(subject);
        let discovered = (self.declared.iter())
            .try_for_each(
                |&fact| if observe(fact.subject)? == fact { Ok(()) } else { Err(fact.subject) },
            )
            .and_then(|()| {
                subjects.iter().map(|&subject| observe(subject)).collect::<Result<Vec<_>, _>>()
            });
        if let Err(subject) = discovered {
            let message = format!(
                "{} changed during `{}`",
                self.files.describe(subject),
                self.action.label(self.files)
            );
            let note = "the result is not cached, and the next build does this again";
            self.done
                .diagnostics
                .push(Diagnostic::warning(message).code("changed-during-build").note(note));
        }
        Ok(discovered.ok())
    }

    /// Reading another action's output without coming after it works only by luck.
    fn refuse_undeclared(&self, subject: Subject) -> Result<()> {
        let (graph, files) = (self.runner.graph, self.files);
        let Subject::Content(file) = subject else { return Ok(()) };
        let Some(maker) =
            source::within_out(files.text(file)).and_then(|path| graph.producer(files.name(&path)))
        else {
            return Ok(());
        };
        if graph.comes_after(self.done.id, maker) {
            return Ok(());
        }
        let (maker, path) = (&graph[maker], files.text(file));
        Err(Diagnostic::error(format!(
            "`{}` reads {path}, but does not wait for `{}`",
            self.action.label(files),
            maker.label(files)
        ))
        .code("undeclared-dependency")
        .help(format!("add \"{}\" to its `needs`", files.text(maker.title))))
    }

    /// Without `discovered` the run does not count. The record comes first, so that no output is
    /// ever in place that the history does not know of.
    fn record_and_publish(
        &self,
        discovered: Option<&[Fact]>,
        blobs: &[Option<Blob>],
    ) -> Result<()> {
        let record = Record {
            recipe: discovered.map(|_| self.action.recipe().text),
            facts: Vec::new(),
            declared: self.declared.len() as u32,
            outputs: self
                .action
                .outputs
                .iter()
                .map(|output| output.path())
                .zip(blobs.iter().copied())
                .collect(),
            cost: self.cost,
            answer: Vec::new(),
        };
        self.runner.history.record(
            self.action.id(),
            record,
            &[&self.declared, discovered.unwrap_or_default()].concat(),
        );
        self.runner.history.commit()?;
        self.outputs.publish(blobs)
    }
}
