//! Plans tasks and tests.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Planner;
use super::task_adapter::TaskAdapter;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::base::text::Span;
use crate::engine::{
    Action, ActionId, Command, Cost, Environment, JobClients, Kind, Name, Output, Piece, Reuse,
    RunOptions, Step, StepContext, Work,
};
use crate::manifest::{Expectation, List, Need, Runner, Selected, Target, Task, flat_name};
use crate::native::toolchain::find_program;

/// Passed on without being in the key.
const AMBIENT: [&str; 3] = ["HOME", "TMPDIR", "LD_LIBRARY_PATH"];
/// Python would trust its compiled copy of a module after an edit in the same second.
const NO_BYTECODE: &str = "PYTHONDONTWRITEBYTECODE";
const GUESSED_COST: Cost = Cost { millis: 200, megabytes: 100 };

/// What the tasks that a module needs have to offer it.
#[derive(Default)]
pub struct Generated {
    pub folders: Vec<String>,
    pub files: Vec<Name>,
}

impl Planner<'_> {
    pub(super) fn generated(&self, needs: &[(Need, Span)]) -> Generated {
        let mut generated = Generated::default();
        for (need, _) in needs {
            if let Need::Task(id) = *need
                && !generated.folders.contains(&self.project.tasks[id.0].folder)
            {
                generated.folders.push(self.project.tasks[id.0].folder.clone());
                generated.files.push(self.plan.product_of(Selected::Task(id)));
            }
        }
        generated
    }

    /// For a module of `target` that has `further` needs. A library's `config.h` must not hide the
    /// target's own, so the target's `include` folders come before those that reach it.
    pub(super) fn generated_for(
        &self,
        target: Option<&Target>,
        further: &[(Need, Span)],
    ) -> Generated {
        let Some(target) = target else { return self.generated(further) };
        let (inherited, own): (Vec<_>, Vec<_>) = target
            .needs
            .iter()
            .cloned()
            .partition(|(need, _)| target.inherited_needs.contains(need));
        let own = [&own[..], further].concat();
        let place = self.generated(&own).folders.len();
        let mut all = self.generated(&[own, inherited].concat());
        if all.folders.len() > place {
            let folders = target.own_options.list(List::Include).iter();
            all.folders.splice(place..place, folders.map(|folder| folder.value.clone()));
        }
        all
    }

    /// The outputs of needed tasks, and needed targets with all that they load or need in turn.
    pub(super) fn products_of(&self, needs: &[(Need, Span)]) -> Vec<Name> {
        let mut paths = BTreeSet::new();
        let mut seen = BTreeSet::new();
        let mut waiting: Vec<_> = needs.iter().map(|&(need, _)| need).collect();
        while let Some(need) = waiting.pop() {
            match need {
                Need::Task(id) => paths.extend(
                    self.project.tasks[id.0].outputs.iter().map(|output| output.path.clone()),
                ),
                Need::Target(id) => {
                    let target = self.project.target(id);
                    if seen.insert(id) {
                        paths.extend(self.layout.product_and_links(target));
                        paths.extend(target.is_program().then(|| self.project.runnable(target)));
                        waiting.extend(target.services().map(Need::Target));
                        waiting.extend(target.needs.iter().map(|&(need, _)| need));
                    }
                }
            }
        }
        paths.iter().map(|path| self.files.name(path)).collect()
    }

    /// `after` is what must have run before it, though it reads nothing of that.
    pub(super) fn add_task(
        &mut self,
        kind: Kind,
        task: &Task,
        after: Option<ActionId>,
    ) -> ActionId {
        let files = self.files;
        let outputs = match kind {
            Kind::Task => task
                .outputs
                .iter()
                .map(|output| Output::InPlace(files.name(&output.path)))
                .collect(),
            _ => vec![Output::Marker(files.name(&format!("{}.passed", task.folder)))],
        };
        let mut inputs: Vec<_> = task
            .inputs
            .iter()
            .map(|path| files.name(path))
            .chain(self.products_of(&task.needs))
            .chain(task.generators.iter().flat_map(|label| self.generators[label].files.clone()))
            .collect();
        let work = match self.program_of(task) {
            Ok(program) => {
                inputs.push(files.name(path::tidy(&program)));
                Work::Command(Arc::new(self.command(task, program, kind)))
            }
            // Only those who want this task need its tool.
            Err(missing) => Work::step(files, "", Arc::new(Refusal(missing))),
        };
        let mut seen = BTreeSet::new();
        inputs.retain(|&input| seen.insert(input));
        let action = Action {
            kind,
            title: files.name(&task.name),
            work,
            inputs,
            after: after.map(|id| self.plan.graph[id].id()).into_iter().collect(),
            outputs,
            estimate: GUESSED_COST,
        };
        self.plan.graph.add(action)
    }

    fn program_of(&self, task: &Task) -> Result<String> {
        let is_program = |&(need, _): &(Need, Span)| matches!(need, Need::Target(id) if self.project.target(id).is_program());
        let may_run_programs = task.outputs.is_empty() && task.needs.iter().any(is_program);
        if let Some(missing) = may_run_programs.then(|| self.missing_runner()).flatten() {
            return Err(missing);
        }
        match &task.runner {
            Runner::Program(id) => Ok(self.project.runnable(self.project.target(*id))),
            Runner::Generator(label) => Ok(self.generators[&label.value].program.clone()),
            Runner::Configure { .. } => unreachable!("a configured file has no command"),
            Runner::Tool(tool) => find_program(self.files, &own_path(task), &tool.value).ok_or_else(|| {
                let help = if self.files.workspace.is_file(&tool.value) {
                    "write it with a `/`, as in \"./script\", and make it executable; or name its interpreter first"
                } else if tool.value.contains(' ') {
                    "write each word as a string of its own: no shell reads them"
                } else {
                    "install it, or name one of the project's programs"
                };
                self.project.manifest.error(tool.span.clone(), format!("there is no program `{}`", tool.value)).help(help)
            }),
        }
    }

    fn command(&self, task: &Task, program: String, kind: Kind) -> Command {
        let workspace = &self.files.workspace;
        let passed = |name: &str| Some((name.to_owned(), workspace.variable(name).ok()?));
        let links =
            format!("{}/programs/{}.{}", self.layout.notes, kind.verb(), flat_name(&task.name));
        // A sub-project knows its program by its own name, though the file may have had to give way.
        let own_name =
            |program: &str| program.rsplit(['/', '~']).next().unwrap_or_default().to_owned();
        let programs = self.programs_on_path(task, kind).into_iter().rev();
        let programs: BTreeMap<_, _> =
            programs.map(|program| (own_name(&program), program)).collect();
        let mut path = own_path(task);
        if path.is_empty() {
            path.extend(workspace.variable("PATH"));
        }
        if !programs.is_empty() {
            path.insert(0, workspace.search_path_entry(&links));
        }
        let ambient = AMBIENT.into_iter().filter_map(passed);
        let keyed = task.passed_variables.iter().filter_map(|name| passed(name));
        let mut environment = Environment {
            inherits: false,
            ambient: ambient.chain([("PATH".to_owned(), path.join(":"))]).collect(),
            keyed: keyed.chain(task.variables.clone()).collect(),
        };
        if environment.keyed.iter().all(|(name, _)| name != NO_BYTECODE) {
            environment.ambient.push((NO_BYTECODE.to_owned(), "1".to_owned()));
        }
        let run_options = RunOptions {
            timeout: task.timeout,
            working_folder: task.working_folder.as_ref().map(|folder| folder.path.clone()),
            own_folder: Some(task.folder.clone()),
            stdout: task.stdout.clone(),
            program_links: (!programs.is_empty()).then_some((links, programs)),
            job_clients: Some(JobClients::Any),
            depfile: task.depfile.clone(),
            settings: [("always", task.runs_always.to_string())]
                .into_iter()
                .chain(expectation_settings(task))
                .collect(),
            is_trusted: !task.is_observed,
            ..RunOptions::default()
        };
        let program = if task.working_folder.is_some() { task.reach(&program) } else { program };
        let words = [&program].into_iter().chain(&task.arguments);
        let words = words.map(|word| vec![Piece::Text(word.clone())]).collect();
        let adapter = TaskAdapter {
            makers: self.makers.clone(),
            table: format!("[{}.{}]", kind.verb(), task.name),
            location: self.project.manifest.locate(task.span.clone()),
            needs: task.written_needs.clone(),
            arguments: task.arguments.clone(),
            own_folder: task.folder.clone(),
            depfile: task.depfile.clone(),
            working_folder: task.working_folder.as_ref().map_or(".".into(), |it| it.path.clone()),
            expectation: (kind == Kind::Test).then(|| task.expectation.clone()),
            runner: self.project.runner().map(|words| path::split(&words[0].value).1.to_owned()),
            reuse: if task.runs_always { Reuse::Never } else { Reuse::Anywhere },
        };
        Command::new(self.files, words, environment, &[], run_options, adapter)
    }

    /// The project's programs that it needs, in the form in which they run on this machine.
    fn programs_on_path(&self, task: &Task, kind: Kind) -> Vec<String> {
        if kind == Kind::Task && self.project.platform.is_some() {
            let labels: BTreeSet<_> = task.generators.iter().collect();
            return labels
                .into_iter()
                .map(|label| self.generators[label].program.clone())
                .collect();
        }
        let folder = if self.project.runner().is_some() { "run" } else { "bin" };
        let folder = format!("{}/{folder}/", self.layout.root);
        let needed = self.products_of(&task.needs).into_iter().map(|file| self.files.text(file));
        needed.filter(|path| path.starts_with(&folder)).map(String::from).collect()
    }
}

fn expectation_settings(task: &Task) -> impl Iterator<Item = (&'static str, String)> {
    let Expectation { is_failure, output } = &task.expectation;
    let failure = is_failure.then(|| ("expect-failure", "true".to_owned()));
    failure.into_iter().chain(output.as_ref().map(|pattern| ("expect-output", pattern.to_string())))
}

/// The folders of a `PATH` that the task sets itself.
fn own_path(task: &Task) -> Vec<String> {
    task.variables
        .iter()
        .filter(|(name, _)| name == "PATH")
        .flat_map(|(_, path)| path.split(':'))
        .map(String::from)
        .collect()
}

/// Work that can only fail, with this error.
pub struct Refusal(pub Diagnostic);

impl Step for Refusal {
    fn run(&self, _: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        Err(self.0.clone())
    }
}
