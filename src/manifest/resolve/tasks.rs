//! Tasks, tests and training runs: what they run and read, and the `{places}` in their commands.

use super::scope::Scope;
use super::shell;
use crate::base::diagnostic::Result;
use crate::base::text::Span;
use crate::base::{path, wording};
use crate::manifest::parse::tasks::{PgoTable, TaskTable};
use crate::manifest::project::{Need, Pgo, Runner, TargetId, Task, TaskId};
use crate::manifest::reader::Setting;

/// The name in braces, and the paths that it stands for.
type Place = (String, Vec<String>);

/// `kind` is `task` or `test`.
pub fn resolve(scope: &Scope, kind: &'static str, table: &TaskTable) -> Result<Task> {
    let needs = scope.needs(&table.needs, kind, &table.name)?;
    let mut task = without_arguments(scope, table, scope.folder(kind, &table.name), needs)?;
    if kind == "task" {
        task.outputs = scope.outputs[scope.names[&(kind, table.name.as_str())]].clone();
    }
    task.arguments = fill_all(scope, table, &places(scope, &task, &table.arguments))?;
    Ok(task)
}

pub fn pgo(scope: &Scope, table: &PgoTable) -> Result<Pgo> {
    let mut training = Vec::new();
    for (run, number) in table.training.iter().zip(1..) {
        // A script may call any of the programs.
        let needs = scope.targets().map(|(.., id)| (Need::Target(id), table.span.clone()));
        let folder = scope.folder("train", &number.to_string());
        let arguments = fill_all(scope, run, &[("dir".into(), vec![folder.clone()])])?;
        training
            .push(Task { arguments, ..without_arguments(scope, run, folder, needs.collect())? });
    }
    Ok(Pgo { training, orders_blocks_only: table.orders_blocks_only })
}

/// If it runs a program of the project, that joins `needs`.
fn without_arguments(
    scope: &Scope,
    table: &TaskTable,
    folder: String,
    mut needs: Vec<(Need, Span)>,
) -> Result<Task> {
    let first = &table.program;
    let program = scope.names.get(&("program", first.value.as_str())).map(|&at| TargetId(at));
    needs.extend(program.map(|id| (Need::Target(id), first.span.clone())));
    Ok(Task {
        name: table.name.clone(),
        span: table.span.clone(),
        written_needs: table.needs.iter().map(|need| need.value.clone()).collect(),
        runner: program.map_or(Runner::Tool(first.clone()), Runner::Program),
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

fn places(scope: &Scope, task: &Task, words: &[Setting]) -> Vec<Place> {
    let inputs: Vec<_> = task.inputs.iter().map(|path| path::as_argument(path)).collect();
    let outputs: Vec<_> = task.outputs.iter().map(|output| output.path.clone()).collect();
    let first = |paths: &[String]| paths.iter().take(1).cloned().collect();
    let own = [
        ("input", first(&inputs)),
        ("output", first(&outputs)),
        ("inputs", inputs),
        ("outputs", outputs),
        ("depfile", task.depfile.iter().cloned().collect()),
        ("dir", vec![task.folder.clone()]),
    ];
    let named = words
        .iter()
        .flat_map(|word| word.value.split("{task:").skip(1))
        .filter_map(|rest| Some(rest.split_once('}')?.0));
    let tasks = named.filter_map(|name| {
        let need = Need::Task(TaskId(*scope.names.get(&("task", name))?));
        let is_needed = task.needs.iter().any(|(other, _)| *other == need);
        let paths = if is_needed { vec![scope.folder("task", name)] } else { Vec::new() };
        Some((format!("task:{name}"), paths))
    });
    own.into_iter().map(|(place, paths)| (place.to_owned(), paths)).chain(tasks).collect()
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
