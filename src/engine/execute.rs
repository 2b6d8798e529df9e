//! Brings one action up to date: from its record, from the cache, or by doing the work.

use std::cell::OnceCell;
use std::fs::{self, File};
use std::path::Path;
use std::time::Instant;

use bindery_cache::{Blob, Digest, Entry};
use rustc_hash::FxHashSet;

use super::action::{Action, Command, Discovered, Reuse, Run, Step, StepContext, Work};
use super::check::is_current;
use super::event::{Done, Event, Outcome};
use super::fact::{Fact, Subject, Value};
use super::files::{Files, Name};
use super::graph::ActionId;
use super::history::{Cost, Record};
use super::outputs::Outputs;
use super::process::CHILDREN;
use super::reason::Reasoner;
use super::resources::{Permit, Resources};
use super::restore::conditions_met;
use super::schedule::Runner;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Moment;
use crate::base::path;

/// One action on its way through the engine.
pub(super) struct Execution<'a> {
    pub runner: &'a Runner<'a>,
    pub resources: &'a Resources<'a>,
    pub action: &'a Action,
    pub files: &'a Files,
    pub outputs: Outputs<'a>,
    pub reasoner: Reasoner<'a>,
    /// The declared inputs, as they were before the work.
    pub declared: Vec<Fact>,
    key: OnceCell<Digest>,
    pub cost: Cost,
    is_announced: bool,
    pub failure_on_cluster: Option<String>,
    pub done: Done,
}

/// Each stage waits for something else, so each may have threads of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    LookUp,
    Cluster,
    Local,
}

impl Runner<'_> {
    /// Why a stale action would run, and what the cache would have to say. It changes nothing.
    pub fn forecast(&self, id: ActionId, are_inputs_final: bool) -> Vec<String> {
        let action = &self.graph[id];
        let files = &self.history.files;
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

impl<'a> Execution<'a> {
    pub fn new(runner: &'a Runner<'a>, resources: &'a Resources<'a>, id: ActionId) -> Self {
        let action = &runner.graph[id];
        let files = &runner.history.files;
        Self {
            runner,
            resources,
            action,
            files,
            outputs: Outputs { action, files },
            reasoner: Reasoner { action, graph: runner.graph, files },
            declared: Vec::new(),
            key: OnceCell::new(),
            cost: action.estimate,
            is_announced: false,
            failure_on_cluster: None,
            done: Done::new(id),
        }
    }

    /// Returns the next stage, unless the action has ended.
    pub fn advance(&mut self, stage: Stage, lane: usize) -> Option<Stage> {
        let action = self.action;
        let files = self.files;
        let runner = self.runner;
        (self.done.lane, self.done.began) = (lane, Instant::now());
        let outcome = match (stage, &action.work) {
            (Stage::LookUp, _) => self.look_up(),
            (Stage::Cluster, Work::Command(command)) => self.run_on_cluster(command),
            (Stage::Local, Work::Command(command)) => self.run_command(command).map(Some),
            (_, Work::Step { step, .. }) => self.run_step(step.as_ref()).map(Some),
        };
        runner.remotes.warn(runner.listener);
        self.done.outcome = match outcome {
            Ok(Some(outcome)) => outcome,
            Ok(None) if stage == Stage::LookUp && self.is_for_cluster() => {
                return Some(Stage::Cluster);
            }
            Ok(None) => return Some(Stage::Local),
            Err(error) => {
                self.done.diagnostics.push(error);
                Outcome::Failed
            }
        };
        if matches!(self.done.outcome, Outcome::Failed | Outcome::Interrupted) {
            self.outputs.discard_unfinished();
        }
        self.done.time = self.done.began.elapsed();
        runner.listener.on(Event::Ended { action, files, done: &self.done });
        None
    }

    fn is_for_cluster(&self) -> bool {
        self.runner.reads_cache
            && self.action.command().is_some_and(|command| command.run_options.portable.is_some())
            && self.runner.remotes.cluster().is_some()
            && self.action.command().is_some_and(|command| {
                matches!(command.observer.input_copies(self.action, self.files), Ok(None))
            })
    }

    pub fn key(&self) -> Digest {
        let inputs = self.declared.iter().filter_map(|fact| match fact.value {
            Value::Digest(digest) => Some(digest),
            _ => None,
        });
        *self
            .key
            .get_or_init(|| self.action.key(self.files, &inputs.into_iter().collect::<Vec<_>>()))
    }

    /// `None` if the work has to be done.
    fn look_up(&mut self) -> Result<Option<Outcome>> {
        let action = self.action;
        let files = self.files;
        let records = self.runner.history.records();
        if is_current(action, files, &records, |id| files.holds(records.fact(id))) {
            return Ok(Some(Outcome::UpToDate));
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
        let Some(command) = action.command() else { return Ok(None) };
        let started = files.start_of_run();
        let mut subjects = Vec::new();
        if let Some(content) = command.observer.shortcut(action, files, &mut subjects) {
            // Nothing has run, so there is nothing to report.
            return self
                .put_in_place(&[content], subjects, started)
                .map(|_| Some(Outcome::UpToDate));
        }
        let cache = self.runner.cache;
        let key = self.key();
        if !self.runner.reads_cache {
            cache.with(|cache| cache.forget(key));
        } else if self.restore()? {
            return Ok(Some(Outcome::Restored));
        } else if self.download()? {
            return Ok(Some(Outcome::Downloaded));
        } else {
            self.done.reasons.extend(cache.with(|cache| self.reasoner.cache_miss(cache, key)));
        }
        Ok(None)
    }

    fn input_digest(&self, input: Name) -> Result<Digest> {
        let path = self.files.text(input);
        // The second try is for the cause of the failure.
        self.files
            .content(input)
            .map_or_else(|| Digest::of_file(Path::new(path)), Ok)
            .map_err(Diagnostic::io("read", path))
    }

    fn run_command(&mut self, command: &Command) -> Result<Outcome> {
        let action = self.action;
        let files = self.files;
        let Some(permit) = self.resources.acquire(self.cost.megabytes) else {
            return Ok(Outcome::Interrupted);
        };
        let started = files.start_of_run();
        let input_copies = command.observer.input_copies(action, files)?;
        let run = Run { command, action, files, input_copies: input_copies.as_ref() };
        if let Some(outcome) = self.run_process(run, permit)? {
            return Ok(outcome);
        }
        if let Some(failure) = self.failure_on_cluster.take() {
            self.runner.remotes.cluster().inspect(|cluster| cluster.judge(Err(failure)));
        }
        let mut discovered = command.observer.discover(run)?;
        discovered
            .subjects
            .extend(input_copies.iter().flat_map(|input_copies| &input_copies.subjects));
        self.conclude(discovered, started)
    }

    /// Records and caches what a command has made.
    pub fn conclude(&mut self, discovered: Discovered, started: Moment) -> Result<Outcome> {
        let Discovered { mut subjects, guesses, reuse, warnings } = discovered;
        let files = self.files;
        self.done.diagnostics.extend(warnings);
        subjects.extend(
            guesses.into_iter().filter(|&guess| files.observe_since(guess, started).is_some()),
        );
        let _ = fs::remove_file(self.action.scratch(files));
        let outputs = self.outputs.examine()?;
        let discovered = self.establish_facts(subjects, started)?.filter(|_| reuse > Reuse::Never);
        self.record_and_publish(discovered.as_deref(), &outputs)?;
        self.runner.cache.with(|cache| {
            cache.note_miss();
            Ok(())
        });
        if let Some(discovered) = discovered.filter(|_| reuse == Reuse::Anywhere) {
            let entry = Entry {
                conditions: files.export_facts(&discovered),
                outputs,
                messages: self.done.messages.clone(),
                millis: self.cost.millis,
                megabytes: self.cost.megabytes,
                basis: Vec::new(),
            };
            self.store(entry.clone());
            self.upload(entry, true);
        }
        Ok(Outcome::Ran)
    }

    /// Once, even if a cluster hands the command back.
    pub fn announce(&mut self, arguments: &[String]) {
        if !std::mem::replace(&mut self.is_announced, true) {
            self.runner.listener.on(Event::Started {
                action: self.action,
                files: self.files,
                arguments,
            });
        }
    }

    /// The outcome, unless it succeeded.
    fn run_process(&mut self, run: Run, mut permit: Permit) -> Result<Option<Outcome>> {
        let Run { command, action, files, input_copies } = run;
        let run_options = &command.run_options;
        let arguments = run.arguments(if command.counts_jobs() { permit.widen() } else { 1 });
        let mut process = command.environment.command(&arguments[0]);
        process.args(&arguments[1..]);
        if let Some(input_copies) = input_copies.filter(|input_copies| input_copies.is_enclosing) {
            process.current_dir(&input_copies.folder);
        }
        if run_options.shares_jobserver {
            self.resources.share_jobserver(&mut process);
        }
        let stdout = run_options
            .stdout
            .as_deref()
            .map(|path| File::create(path).map_err(Diagnostic::io("write", path)))
            .transpose()?;
        self.announce(&arguments);
        self.done.began = Instant::now();
        let exit = CHILDREN
            .run(self.done.id, process, stdout.map(Into::into), run_options.timeout)
            .map_err(Diagnostic::io("run", &arguments[0]))?;
        drop(permit);
        if exit.is_cut_short {
            return Ok(Some(Outcome::Interrupted));
        }
        self.cost = Cost {
            millis: self.done.began.elapsed().as_millis().try_into().unwrap_or(u32::MAX),
            megabytes: exit.megabytes,
        };
        self.done.messages = match input_copies {
            Some(input_copies) => input_copies.with_original_names(&exit.messages),
            None => exit.messages,
        };
        let label = action.label(files);
        let failure = match exit.status {
            Some(status) if status.success() => return Ok(None),
            Some(status) => Diagnostic::error(format!("{label} failed ({status})")).code("failed"),
            None => Diagnostic::error(format!(
                "{label} timed out after {:?}",
                run_options.timeout.unwrap_or_default()
            ))
            .code("timeout")
            .help("raise its `timeout` if it needs longer"),
        };
        self.done.diagnostics = command.observer.explain(&mut self.done.messages, files);
        // An explanation that has taken the place of the tool's words says it all.
        if self.done.messages.is_empty() && !self.done.diagnostics.is_empty() {
            Ok(Some(Outcome::Failed))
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
        let discovered = self.establish_facts(subjects, started)?;
        self.record_and_publish(discovered.as_deref(), &outputs)?;
        Ok(Outcome::Ran)
    }

    /// The discovered facts as the work saw them; `None` if any input changed under it.
    fn establish_facts(
        &mut self,
        mut subjects: Vec<Subject>,
        started: Moment,
    ) -> Result<Option<Vec<Fact>>> {
        let mut seen: FxHashSet<_> = self.declared.iter().map(|fact| fact.subject).collect();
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
        let graph = self.runner.graph;
        let files = self.files;
        let Subject::Content(file) = subject else { return Ok(()) };
        let Some(maker) =
            path::within_out(files.text(file)).and_then(|path| graph.producer(files.name(&path)))
        else {
            return Ok(());
        };
        if graph.comes_after(self.done.id, maker) {
            return Ok(());
        }
        let maker = &graph[maker];
        let path = files.text(file);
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
    pub fn record_and_publish(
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
