//! Tasks, tests and training runs: what they run and read, and the `{places}` in their commands.

use super::scope::Scope;
use super::shell;
use crate::base::diagnostic::Result;
use crate::base::text::Span;
use crate::base::{path, wording};
use crate::manifest::parse::tasks::{PgoTable, TaskTable};
use crate::manifest::path::ProjectPath;
use crate::manifest::project::{Pgo, Runner, Task, WorkingFolder};
use crate::manifest::reader::Setting;
use crate::manifest::target::{Need, TargetId, TaskId};

/// The name in braces, and the paths that it stands for.
pub type Place = (String, Vec<String>);

pub fn resolve(scope: &Scope, table: &TaskTable, id: TaskId) -> Result<Task> {
    let (folder, outputs) = scope.names.tasks[id.0].clone();
    let is_for_platform = scope.configuration.platform().is_some();
    let mut written = table.needs.clone();
    let mut generators = Vec::new();
    if is_for_platform {
        written
            .retain(|need| generator(scope, table, need).map(|it| generators.push(it)).is_none());
    }
    let needs = scope.needs(&written, "task", &table.name)?;
    let runner = match label_of_program(scope, &table.program.value).filter(|_| is_for_platform) {
        Some(label) => {
            generators.push(label.clone());
            Runner::Generator(Setting { value: label, ..table.program.clone() })
        }
        None => runner(scope, &table.program)?,
    };
    let mut task =
        Task { outputs, generators, ..without_arguments(scope, table, runner, folder, needs)? };
    fill_arguments(scope, table, &mut task, Vec::new())?;
    Ok(task)
}

/// The program that an entry of `needs` names, unless `{target:NAME}` asks for the platform's own.
fn generator(scope: &Scope, table: &TaskTable, need: &Setting) -> Option<String> {
    let plain =
        Some(&*need.value).filter(|name| *name == table.name || scope.get("task", name).is_none());
    let name = need.value.strip_prefix("program:").or(plain)?;
    let is_wanted_as_file = named_in(&table.arguments, "{target:").any(|other| other == name);
    label_of_program(scope, name).filter(|_| !is_wanted_as_file)
}

/// A generator need not be enabled for the platform.
fn label_of_program(scope: &Scope, name: &str) -> Option<String> {
    let is_left_out = || match scope.disabled_kind(name) {
        Some("subproject") => {
            name.contains('/')
                && !scope.workspace.is_file(&path::join(&scope.part.place.folder, name))
        }
        kind => kind == Some("program"),
    };
    match scope.get("program", name) {
        Some(at) => Some(scope.names.targets[at].label.clone()),
        None if !is_left_out() => None,
        None if name.contains('/') => Some(name.to_owned()),
        None => Some(scope.part.place.qualified(name)),
    }
}

pub fn pgo(scope: &Scope, table: &PgoTable) -> Result<Pgo> {
    let mut training = Vec::new();
    for (run, number) in table.training.iter().zip(1..) {
        // A script may call any of the programs.
        let needs = scope.targets().map(|(.., id)| (Need::Target(id), table.span.clone()));
        let mut needs: Vec<_> = needs.collect();
        needs.sort_by_key(|&(need, _)| need);
        let folder = scope.folder("train", &number.to_string());
        let arguments = fill_all(scope, run, &[("dir".into(), vec![folder.clone()])])?;
        let runner = runner(scope, &run.program)?;
        training.push(Task { arguments, ..without_arguments(scope, run, runner, folder, needs)? });
    }
    Ok(Pgo { training, orders_blocks_only: table.orders_blocks_only })
}

pub fn runner(scope: &Scope, first: &Setting) -> Result<Runner> {
    if let Some(at) = scope.get("program", &first.value) {
        return Ok(Runner::Program(TargetId(at)));
    }
    // Another program of that name may be on `PATH`, and must not take its place.
    if scope.disabled_kind(&first.value) == Some("program") {
        scope.refuse_disabled(&first.value, &first.span).map_or(Ok(()), Err)?;
    }
    let mut tool = first.clone();
    if scope.is_subproject() && tool.value.contains('/') {
        tool.value = path::join(&scope.part.place.folder, &tool.value);
    }
    Ok(Runner::Tool(tool))
}

/// If it runs a program of the project, that joins `needs`; so do the targets that its places name.
pub fn without_arguments(
    scope: &Scope,
    table: &TaskTable,
    runner: Runner,
    folder: String,
    mut needs: Vec<(Need, Span)>,
) -> Result<Task> {
    if let Runner::Program(id) = runner {
        needs.push((Need::Target(id), table.program.span.clone()));
    }
    let targets =
        named_in(&table.arguments, "{target:").filter_map(|name| target_called(scope, name));
    needs.extend(targets.map(|id| (Need::Target(id), table.span.clone())));
    Ok(Task {
        name: scope.part.place.qualified(&table.name),
        is_of_subproject: scope.is_subproject(),
        span: table.span.clone(),
        written_needs: table.needs.iter().map(|need| need.value.clone()).collect(),
        generators: Vec::new(),
        working_folder: working_folder(scope, &scope.part.place.folder),
        expectation: Default::default(),
        runner,
        arguments: Vec::new(),
        inputs: scope.paths(&table.inputs, &needs)?,
        needs,
        outputs: Vec::new(),
        stdout: table.stdout.as_ref().map(|name| path::join(&folder, name)),
        depfile: table.depfile.as_ref().map(|name| path::join(&folder, name)),
        folder,
        variables: table.variables.clone(),
        passed_variables: table.passed_variables.clone(),
        timeout: table.timeout,
        runs_always: table.runs_always,
        is_observed: table.is_observed,
    })
}

/// `None` for the top project's own.
pub fn working_folder(scope: &Scope, folder: &str) -> Option<WorkingFolder> {
    let workspace = scope.workspace;
    let path =
        Some(ProjectPath::new(workspace, folder).into_string()).filter(|path| path != ".")?;
    let way_back = match workspace.path(&path).canonicalize() {
        Ok(real) if !workspace.is_within_out(&path) => path::way_between(&real, workspace.root()),
        _ => path::way_up(&path),
    };
    (!way_back.is_empty()).then_some(WorkingFolder { path, way_back })
}

fn target_called(scope: &Scope, name: &str) -> Option<TargetId> {
    ["program", "service", "library"].iter().find_map(|kind| scope.get(kind, name)).map(TargetId)
}

/// The names in places like `{task:NAME}`.
fn named_in<'a>(words: &'a [Setting], opening: &'a str) -> impl Iterator<Item = &'a str> {
    let rests = words.iter().flat_map(move |word| word.value.split(opening).skip(1));
    rests.filter_map(|rest| Some(rest.split_once('}')?.0))
}

/// `further` holds the places that only this kind of task has.
pub fn fill_arguments(
    scope: &Scope,
    table: &TaskTable,
    task: &mut Task,
    further: Vec<Place>,
) -> Result<()> {
    let mut places = [places(scope, task, &table.arguments), further].concat();
    places.iter_mut().flat_map(|(_, paths)| paths).for_each(|file| *file = task.reach(file));
    task.arguments = fill_all(scope, table, &places)?;
    Ok(())
}

fn places(scope: &Scope, task: &Task, words: &[Setting]) -> Vec<Place> {
    let outputs: Vec<_> = task.outputs.iter().map(|output| output.path.clone()).collect();
    let first = |paths: &[String]| paths.iter().take(1).cloned().collect();
    let own = [
        ("input", first(&task.inputs)),
        ("output", first(&outputs)),
        ("inputs", task.inputs.clone()),
        ("outputs", outputs),
        ("depfile", task.depfile.iter().cloned().collect()),
        ("dir", vec![task.folder.clone()]),
    ];
    let tasks = named_in(words, "{task:").filter_map(|name| {
        let id = TaskId(scope.get("task", name)?);
        let is_needed = task.needs.iter().any(|(other, _)| *other == Need::Task(id));
        let paths = if is_needed { vec![scope.names.tasks[id.0].0.clone()] } else { Vec::new() };
        Some((format!("task:{name}"), paths))
    });
    let targets = named_in(words, "{target:").filter_map(|name| {
        let product = &scope.names.targets[target_called(scope, name)?.0].product;
        Some((format!("target:{name}"), vec![path::join(&scope.configuration.folder(), product)]))
    });
    own.into_iter()
        .map(|(place, paths)| (place.to_owned(), paths))
        .chain(tasks)
        .chain(targets)
        .collect()
}

fn fill_all(scope: &Scope, table: &TaskTable, places: &[Place]) -> Result<Vec<String>> {
    let words = [&table.program].into_iter().chain(&table.arguments);
    let script = shell::script_among(&words.map(|word| &*word.value).collect::<Vec<_>>());
    let filled = table.arguments.iter().zip(1..).map(|(word, at)| {
        fill(&word.value, places, script == Some(at)).map_err(|place| {
            let message = format!("`{{{place}}}` stands for nothing here");
            scope.text.error(word.span.clone(), message).help(format!(
                "set the key that it comes from, or write `{{{{{place}}}}}` for the text itself"
            ))
        })
    });
    Ok(filled.collect::<Result<Vec<_>>>()?.concat())
}

/// A place that is a whole word gives a word for each path. Any other text in braces stays as it
/// is. The error is a place that has no paths.
fn fill<'a>(word: &str, places: &'a [Place], is_script: bool) -> Result<Vec<String>, &'a str> {
    let mut filled = String::new();
    let mut rest = word;
    while let Some((before, after)) = rest.split_once('{') {
        filled += before;
        let found = after.split_once('}').and_then(|(name, after)| {
            Some((places.iter().find(|(place, _)| place == name)?, after))
        });
        let Some(((place, paths), after)) = found else {
            filled.push('{');
            rest = after;
            continue;
        };
        rest = after;
        match paths.as_slice() {
            _ if filled.ends_with('{') && after.starts_with('}') => filled += place,
            // A shell's own `${input}`.
            _ if filled.ends_with('$') => filled += &format!("{{{place}}}"),
            [] => return Err(place),
            _ if word.len() == place.len() + 2 => return Ok(paths.clone()),
            _ if is_script => filled += &shell::quote_after(&filled, paths),
            // Any other word with blanks may reach a shell too, unless its writer has done the quoting.
            [only] if !word.contains(' ') || filled.ends_with(['\'', '"']) => filled += only,
            _ => filled += &wording::command_line(paths),
        }
    }
    Ok(vec![filled + rest])
}

#[test]
fn places_are_filled_and_other_braces_stay() {
    let inputs = vec!["a.c".to_owned(), "b.c".to_owned()];
    let places = [("inputs".to_owned(), inputs), ("depfile".to_owned(), Vec::new())];
    assert_eq!(fill("{inputs}", &places, false).unwrap(), ["a.c", "b.c"]);
    assert_eq!(fill("cat {inputs}", &places, false).unwrap(), ["cat a.c b.c"]);
    assert_eq!(
        fill("{{inputs}} ${inputs} {x}", &places, false).unwrap(),
        ["{inputs} ${inputs} {x}"]
    );
    assert_eq!(fill("-MF{depfile}", &places, false), Err("depfile"));
}
