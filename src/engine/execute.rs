//! Brings one action up to date: from its record, from the cache, or by doing the work.

use std::fs;
use std::path::Path;
use std::time::Instant;

use bindery_cache::{Blob, Digest, Entry};
use rustc_hash::FxHashSet;

use super::action::{Action, Command, Discovered, Output, Reuse, Step, StepContext, Work, staged};
use super::check::{blob_at, is_current};
use super::event::{Event, Outcome};
use super::fact::{Fact, Subject, Value};
use super::files::{Files, Name};
use super::graph::ActionId;
use super::history::Record;
use super::process::CHILDREN;
use super::schedule::Runner;
use super::stamp::{Moment, Status};
use crate::diagnostic::{Diagnostic, Result};
use crate::source;

/// One action on its way through the engine.
struct Job<'a> {
    runner: &'a Runner<'a>,
    action: &'a Action,
    files: &'a Files,
    began: Instant,
    messages: String,
    diagnostics: Vec<Diagnostic>,
}

impl Runner<'_> {
    pub(super) fn bring_up_to_date(&self, id: ActionId) -> Outcome {
        let (action, files) = (&self.graph[id], &self.history.files);
        let mut job = Job {
            runner: self,
            action,
            files,
            began: Instant::now(),
            messages: String::new(),
            diagnostics: Vec::new(),
        };
        let outcome = job.perform().unwrap_or_else(|error| {
            job.diagnostics.push(error);
            Outcome::Failed
        });
        if matches!(outcome, Outcome::Failed | Outcome::Interrupted) {
            job.discard_unfinished();
        }
        let (messages, time) = (&job.messages, job.began.elapsed());
        self.listener.on(Event::Ended {
            action,
            files,
            outcome,
            messages,
            diagnostics: &job.diagnostics,
            time,
        });
        outcome
    }
}

impl Job<'_> {
    fn perform(&mut self) -> Result<Outcome> {
        let (action, files) = (self.action, self.files);
        let records = self.runner.history.records();
        if is_current(action, files, &records, |id| files.holds(records.fact(id))) {
            return Ok(Outcome::UpToDate);
        }
        drop(records);
        let inputs = action
            .inputs
            .iter()
            .map(|&input| self.input_digest(input))
            .collect::<Result<Vec<_>>>()?;
        self.make_folders()?;
        match &action.work {
            Work::Step { step, .. } => self.run_step(step.as_ref(), &inputs),
            Work::Command(command) => {
                let key = action.key(files, &inputs);
                if self.restore(key, &inputs)? {
                    Ok(Outcome::Restored)
                } else {
                    self.run_command(command, key, &inputs)
                }
            }
        }
    }

    fn input_digest(&self, input: Name) -> Result<Digest> {
        let path = self.files.text(input);
        self.files
            .digest(input)
            .map_or_else(|| Digest::of_file(Path::new(path)), Ok)
            .map_err(Diagnostic::io("read", path))
    }

    fn make_folders(&self) -> Result<()> {
        self.action.outputs.iter().try_for_each(|output| {
            let (folder, _) = source::split(self.files.text(output.path()));
            let name = self.files.name(folder);
            if self.files.status(name) == Status::Absent {
                fs::create_dir_all(folder).map_err(Diagnostic::io("create", folder))?;
                self.files.refresh(name);
            }
            Ok(())
        })
    }

    /// Where the work writes an output.
    fn workplace(&self, output: Output) -> String {
        match output {
            Output::Staged(path) => staged(self.files.text(path)),
            Output::Side(path) => self.files.text(path).to_owned(),
        }
    }

    fn discard_unfinished(&self) {
        for &output in &self.action.outputs {
            let _ = fs::remove_file(self.workplace(output));
            if let Output::Side(path) = output {
                self.files.refresh(path);
            }
        }
        let _ = fs::remove_file(self.action.scratch(self.files));
    }

    fn restore(&mut self, key: Digest, inputs: &[Digest]) -> Result<bool> {
        let (action, files, cache) = (self.action, self.files, self.runner.cache);
        let applies = |entry: &Entry| {
            let facts = files.import_facts(&entry.conditions)?;
            (entry.outputs.len() == action.outputs.len()
                && facts.iter().all(|fact| files.holds(fact)))
            .then_some(facts)
        };
        let Some((entry, discovered)) = cache.with(|cache| cache.find(key, applies)).flatten()
        else {
            return Ok(false);
        };
        self.discard_unfinished();
        for (&output, blob) in action.outputs.iter().zip(&entry.outputs) {
            let restore =
                |blob| cache.with(|cache| cache.restore(blob, Path::new(&self.workplace(output))));
            if blob.as_ref().is_some_and(|blob| restore(blob) != Some(true)) {
                return Ok(false);
            }
        }
        self.publish(&entry.outputs)?;
        self.record(Some((inputs, &discovered)), &entry.outputs, entry.millis)?;
        cache.with(|cache| cache.note_hit(key, &entry));
        self.messages = entry.messages;
        Ok(true)
    }

    fn run_command(
        &mut self,
        command: &Command,
        key: Digest,
        inputs: &[Digest],
    ) -> Result<Outcome> {
        let (action, files, cache) = (self.action, self.files, self.runner.cache);
        self.discard_unfinished();
        let arguments = command.arguments(action, files);
        let mut process = command.environment.command(&arguments[0]);
        process.args(&arguments[1..]);
        self.runner.listener.on(Event::Started { action, files });
        let started = files.start_of_run();
        let exit = CHILDREN.run(process).map_err(Diagnostic::io("run", &arguments[0]))?;
        // Even a success may be that of a tool which was cut short.
        if CHILDREN.is_cancelled() {
            return Ok(Outcome::Interrupted);
        }
        self.messages = exit.messages;
        if !exit.status.success() {
            self.diagnostics = command.observer.explain(&mut self.messages, files);
            if self.messages.is_empty() && !self.diagnostics.is_empty() {
                return Ok(Outcome::Failed);
            }
            return Err(Diagnostic::error(format!(
                "{} failed ({})",
                action.label(files),
                exit.status
            )));
        }
        let Discovered { subjects, reuse } = command.observer.discover(command, action, files)?;
        let _ = fs::remove_file(action.scratch(files));
        let (outputs, discovered) = self.conclude(inputs, subjects, reuse, started)?;
        cache.with(|cache| {
            cache.note_miss();
            let Some(discovered) = discovered.filter(|_| reuse == Reuse::Anywhere) else {
                return Ok(());
            };
            let conditions = files.export_facts(&discovered);
            let entry = Entry {
                conditions,
                outputs,
                messages: self.messages.clone(),
                millis: self.millis(),
            };
            let paths = Vec::from_iter(
                action.outputs.iter().map(|output| Path::new(files.text(output.path()))),
            );
            cache.insert(key, &entry, &paths)
        });
        Ok(Outcome::Ran)
    }

    fn run_step(&mut self, step: &dyn Step, inputs: &[Digest]) -> Result<Outcome> {
        let started = self.files.start_of_run();
        let mut context =
            StepContext { files: self.files, report: &mut self.diagnostics, subjects: Vec::new() };
        let Some(contents) = step.run(&mut context)? else { return Ok(Outcome::Failed) };
        let subjects = context.subjects;
        for (&output, content) in self.action.outputs.iter().zip(contents) {
            let path = self.workplace(output);
            fs::write(&path, content).map_err(Diagnostic::io("write", &path))?;
        }
        self.conclude(inputs, subjects, Reuse::InPlace, started)?;
        Ok(Outcome::Ran)
    }

    /// Publishes and records fresh outputs. The facts are `None` if an input changed under the work.
    fn conclude(
        &mut self,
        inputs: &[Digest],
        mut subjects: Vec<Subject>,
        reuse: Reuse,
        started: Moment,
    ) -> Result<Concluded> {
        let mut seen =
            FxHashSet::from_iter(self.action.inputs.iter().copied().map(Subject::Content));
        subjects.retain(|&subject| seen.insert(subject));
        let files = self.files;
        let outputs = self
            .action
            .outputs
            .iter()
            .map(|&output| self.examine(output))
            .collect::<Result<Vec<_>>>()?;
        let observe = |subject| files.observe_since(subject, started).ok_or(subject);
        let discovered = self
            .declared(inputs)
            .try_for_each(
                |fact| if observe(fact.subject)? == fact { Ok(()) } else { Err(fact.subject) },
            )
            .and_then(|()| {
                subjects.iter().map(|&subject| observe(subject)).collect::<Result<Vec<_>, _>>()
            });
        if let Err(subject) = discovered {
            let message = format!(
                "{} changed during `{}`",
                files.describe(subject),
                self.action.label(files)
            );
            let note = "the result is not cached, and the next build does this again";
            self.diagnostics
                .push(Diagnostic::warning(message).code("changed-during-build").note(note));
        }
        self.publish(&outputs)?;
        self.record(
            discovered
                .as_deref()
                .ok()
                .filter(|_| reuse > Reuse::Never)
                .map(|facts| (inputs, facts)),
            &outputs,
            self.millis(),
        )?;
        Ok((outputs, discovered.ok()))
    }

    fn examine(&self, output: Output) -> Result<Option<Blob>> {
        let path = self.workplace(output);
        match (Status::of(&path).stamp(), output) {
            (Some(stamp), _) => {
                let digest =
                    Digest::of_file(Path::new(&path)).map_err(Diagnostic::io("read", &path))?;
                Ok(Some(Blob { digest, size: stamp.size, executable: stamp.executable }))
            }
            (None, Output::Side(_)) => Ok(None),
            (None, Output::Staged(path)) => {
                let (label, path) = (self.action.label(self.files), self.files.text(path));
                Err(Diagnostic::error(format!("{label} succeeded but did not write {path}")))
            }
        }
    }

    fn publish(&self, blobs: &[Option<Blob>]) -> Result<()> {
        for (&output, &blob) in self.action.outputs.iter().zip(blobs) {
            let (name, Some(blob)) = (output.path(), blob) else { continue };
            if let Output::Staged(_) = output {
                let (staged, path) = (self.workplace(output), self.files.text(name));
                // The same bytes keep their file, so that other tools see no change either.
                if blob_at(self.files, name) == Some(blob) {
                    let _ = fs::remove_file(staged);
                    continue;
                }
                fs::rename(staged, path).map_err(Diagnostic::io("replace", path))?;
            }
            self.files.produced(name, blob.digest);
        }
        Ok(())
    }

    fn declared(&self, inputs: &[Digest]) -> impl Iterator<Item = Fact> {
        let pairs = self.action.inputs.iter().zip(inputs);
        pairs.map(|(&input, &digest)| Fact {
            subject: Subject::Content(input),
            value: Value::Digest(digest),
        })
    }

    /// `basis` is the declared inputs and the discovered facts; without it the run does not count.
    fn record(
        &self,
        basis: Option<(&[Digest], &[Fact])>,
        outputs: &[Option<Blob>],
        millis: u32,
    ) -> Result<()> {
        let (inputs, discovered) = basis.unwrap_or_default();
        let record = Record {
            recipe: basis.map(|_| self.action.recipe().text),
            facts: Vec::new(),
            declared: inputs.len() as u32,
            outputs: self
                .action
                .outputs
                .iter()
                .map(|output| output.path())
                .zip(outputs.iter().copied())
                .collect(),
            millis,
            answer: Vec::new(),
        };
        let facts = Vec::from_iter(self.declared(inputs).chain(discovered.iter().copied()));
        self.runner.history.record(self.action.id(), record, &facts);
        self.runner.history.commit()
    }

    fn millis(&self) -> u32 {
        self.began.elapsed().as_millis().try_into().unwrap_or(u32::MAX)
    }
}

type Concluded = (Vec<Option<Blob>>, Option<Vec<Fact>>);
