//! Plans tasks and tests.

use std::collections::BTreeSet;
use std::env;
use std::sync::Arc;

use walkdir::WalkDir;

use super::Planner;
use crate::diagnostic::{Diagnostic, Result};
use crate::engine::{
    Action, Command, Conduct, Cost, Discovered, Environment, Files, Kind, Name, Observer, Output,
    Piece, Reuse, Step, StepContext, Subject, Work,
};
use crate::manifest::{Need, Runner, Selected, Task};
use crate::source::{self, Span};
use crate::toolchain::{find_program, prerequisites, shared_libraries};

/// Passed on without being in the key.
const AMBIENT: [&str; 3] = ["HOME", "TMPDIR", "LD_LIBRARY_PATH"];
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

    /// The outputs of needed tasks, and needed targets with all that they load or need in turn.
    pub(super) fn products_of(&self, needs: &[(Need, Span)]) -> Vec<Name> {
        let (mut paths, mut waiting) =
            (BTreeSet::new(), Vec::from_iter(needs.iter().map(|&(need, _)| need)));
        while let Some(need) = waiting.pop() {
            match need {
                Need::Task(id) => paths.extend(
                    self.project.tasks[id.0].outputs.iter().map(|output| output.path.clone()),
                ),
                Need::Target(id) => {
                    let target = self.project.target(id);
                    if paths.insert(self.layout.product(target)) {
                        waiting.extend(
                            target
                                .services()
                                .map(Need::Target)
                                .chain(target.needs.iter().map(|&(need, _)| need)),
                        );
                    }
                }
            }
        }
        paths.iter().map(|path| self.files.name(path)).collect()
    }

    pub(super) fn add_task(&mut self, selected: Selected, task: &Task) {
        let files = self.files;
        let (kind, outputs) = match selected {
            Selected::Test(_) => {
                (Kind::Test, vec![Output::Marker(files.name(&format!("{}.passed", task.folder)))])
            }
            _ => (
                Kind::Task,
                task.outputs
                    .iter()
                    .map(|output| Output::InPlace(files.name(&output.path)))
                    .collect(),
            ),
        };
        let mut inputs = Vec::from_iter(
            task.inputs.iter().map(|path| files.name(path)).chain(self.products_of(&task.needs)),
        );
        let work = match self.program_of(task) {
            Ok(program) => {
                // A script that the command names is an input, whether or not it is declared.
                let named = task.arguments.iter().filter(|word| {
                    !word.starts_with('/') && !word.is_empty() && source::within_out(word).is_none()
                });
                let named = named
                    .map(|word| files.name(source::tidy(word)))
                    .filter(|&file| files.status(file).stamp().is_some());
                inputs.extend(named.chain([files.name(source::tidy(&program))]));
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
            after: Vec::new(),
            outputs,
            estimate: GUESSED_COST,
        };
        let id = self.plan.graph.add(action);
        self.plan.goals.insert(selected, vec![id]);
    }

    fn program_of(&self, task: &Task) -> Result<String> {
        match &task.runner {
            Runner::Program(id) => Ok(self.layout.product(self.project.target(*id))),
            Runner::Tool(tool) => find_program(self.files, &[], &tool.value).ok_or_else(|| {
                let help = if std::path::Path::new(&tool.value).is_file() {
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
        let passed = |name: &str| Some((name.to_owned(), env::var(name).ok()?));
        let mut path = env::var("PATH").unwrap_or_default();
        if task.needs.iter().any(|(need, _)| matches!(need, Need::Target(_))) {
            let programs =
                std::path::absolute(format!("{}/bin", self.layout.root)).unwrap_or_default();
            path = format!("{}:{path}", programs.display());
        }
        let environment = Environment {
            ambient: AMBIENT
                .into_iter()
                .filter_map(passed)
                .chain([("PATH".to_owned(), path)])
                .collect(),
            keyed: task
                .passed_variables
                .iter()
                .filter_map(|name| passed(name))
                .chain(task.variables.clone())
                .collect(),
        };
        let conduct = Conduct {
            timeout: task.timeout,
            own_folder: Some(task.folder.clone()),
            stdout: task.stdout.clone(),
            shares_jobserver: true,
            settings: vec![
                ("depfile", format!("{:?}", task.depfile)),
                ("always", task.runs_always.to_string()),
            ],
        };
        let words = [&program]
            .into_iter()
            .chain(&task.arguments)
            .map(|word| vec![Piece::Text(word.clone())])
            .collect();
        let observer = TaskObserver {
            depfile: task.depfile.clone(),
            tidied_folder: (kind == Kind::Task).then(|| task.folder.clone()),
            reuse: if task.runs_always { Reuse::Never } else { Reuse::Anywhere },
        };
        Command::new(self.files, words, environment, &[], conduct, observer)
    }
}

struct Refusal(Diagnostic);

impl Step for Refusal {
    fn run(&self, _: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        Err(self.0.clone())
    }
}

struct TaskObserver {
    depfile: Option<String>,
    /// Where nothing but declared outputs may stay.
    tidied_folder: Option<String>,
    reuse: Reuse,
}

impl Observer for TaskObserver {
    fn discover(&self, command: &Command, action: &Action, files: &Files) -> Result<Discovered> {
        let is_output =
            |path: &str| action.outputs.iter().any(|output| files.text(output.path()) == path);
        let mut read = Vec::new();
        if let Some(path) = &self.depfile {
            let text = std::fs::read(path).map_err(|error| {
                Diagnostic::io("read the depfile", path)(error)
                    .help("have the command write it to `{depfile}`")
            })?;
            read = prerequisites(&String::from_utf8_lossy(&text));
        }
        // A program behaves as its libraries do, and keeps its bytes when they change.
        let programs = action
            .inputs
            .iter()
            .filter(|&&input| files.status(input).stamp().is_some_and(|stamp| stamp.executable));
        let programs =
            programs.map(|&input| files.text(input)).filter(|path| !path.ends_with(".so"));
        read.extend(programs.flat_map(|program| shared_libraries(program, &command.environment)));

        // A tool that was given an absolute path of the project must not tie the result to this checkout.
        let here =
            env::current_dir().map(|folder| format!("{}/", folder.display())).unwrap_or_default();
        let read = read
            .iter()
            .map(|path| source::tidy(path.strip_prefix(&here).unwrap_or(path)))
            .filter(|path| !is_output(path));
        let subject = |file: Name| {
            if files.status(file).stamp().is_some() {
                Subject::Content(file)
            } else {
                Subject::Presence(file)
            }
        };
        let subjects = read
            .map(|path| {
                subject(
                    source::within_out(path)
                        .map_or_else(|| files.name(path), |plain| files.name(&plain)),
                )
            })
            .collect();

        // They would be missing whenever the task came from the cache.
        let mut strays = Vec::new();
        for entry in self
            .tidied_folder
            .iter()
            .flat_map(|folder| WalkDir::new(folder).min_depth(1).contents_first(true))
            .flatten()
        {
            let path = entry.path().to_string_lossy();
            if entry.file_type().is_dir() {
                let _ = std::fs::remove_dir(entry.path());
            } else if !is_output(&path) {
                let _ = std::fs::remove_file(entry.path());
                strays.extend((Some(&*path) != self.depfile.as_deref()).then(|| path.to_string()));
            }
        }
        let warning = (!strays.is_empty()).then(|| {
            let message = format!(
                "{} wrote {}, which it does not declare",
                action.label(files),
                crate::wording::list(strays)
            );
            Diagnostic::warning(message)
                .code("undeclared-output")
                .help("such files are removed; list them in `outputs` to keep them")
        });
        Ok(Discovered { subjects, reuse: self.reuse, warnings: Vec::from_iter(warning) })
    }
}
