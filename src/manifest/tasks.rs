//! Reads the `[task.*]` and `[test.*]` tables. A test is a task without outputs.

use std::path::{Component, Path};
use std::time::Duration;

use super::files::Generated;
use super::project::{Need, TargetId, TaskId};
use super::reader::{Setting, Table, Value};
use super::scope::Scope;
use crate::diagnostic::Result;
use crate::source::{self, Span, glob::OUT};
use crate::wording;

const KEYS: [&str; 7] = ["run", "inputs", "needs", "env", "pass-env", "timeout", "always"];
const TASK_KEYS: [&str; 3] = ["outputs", "stdout", "depfile"];
const TEST_TIMEOUT: Duration = Duration::from_secs(300);

#[derive(Debug)]
pub struct Task {
    pub name: String,
    pub runner: Runner,
    /// With their places filled in.
    pub arguments: Vec<String>,
    pub inputs: Vec<String>,
    pub needs: Vec<(Need, Span)>,
    /// Its own, emptied before each run.
    pub folder: String,
    pub outputs: Vec<Generated>,
    pub stdout: Option<String>,
    pub depfile: Option<String>,
    pub variables: Vec<(String, String)>,
    pub passed_variables: Vec<String>,
    pub timeout: Option<Duration>,
    pub runs_always: bool,
}

/// What the first word of `run` stands for.
#[derive(Debug)]
pub enum Runner {
    Program(TargetId),
    /// A path, or a name to find on `PATH`.
    Tool(Setting),
}

fn folder(profile: &str, kind: &str, name: &str) -> String {
    format!("{OUT}/{profile}/{kind}/{name}")
}

fn table<'a>(kind: &str, value: &Value<'a>) -> Result<Table<'a>> {
    value.table(&[&KEYS[..], if kind == "task" { &TASK_KEYS } else { &[] }].concat())
}

/// A path that stays within the task's folder.
fn inner_path(file: &Setting, value: &Value) -> Result<String> {
    let is_plain = Path::new(&file.value)
        .components()
        .all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
    let name = source::normalize(&file.value);
    if is_plain && !name.is_empty() && !name.ends_with('~') && !name.ends_with("~d") {
        return Ok(name);
    }
    let error =
        value.text.error(file.span.clone(), "a task writes only into its own folder under out/");
    Err(error.help(
        "write a plain name such as \"tables.h\", without `..`, a leading `/` or a final `~`",
    ))
}

pub(super) fn read_outputs(value: &Value, profile: &str) -> Result<Vec<Generated>> {
    let table = table("task", value)?;
    let mut outputs: Vec<Generated> = Vec::new();
    for file in table.strings("outputs")?.into_iter().chain(table.string("stdout")?) {
        let name = inner_path(&file, value)?;
        if !outputs.iter().any(|earlier| earlier.name == name) {
            outputs.push(Generated {
                path: source::join(&folder(profile, "task", value.key), &name),
                name,
            });
        }
    }
    if outputs.is_empty() {
        let error = value.key_error(format!("task `{}` has no outputs", value.key));
        return Err(error.help("add `outputs = [\"FILE\"]` or `stdout = \"FILE\"`; a command that only checks is a [test.NAME]"));
    }
    Ok(outputs)
}

pub(super) fn read(
    scope: &Scope,
    kind: &'static str,
    value: &Value,
    profile: &str,
) -> Result<Task> {
    let (table, folder) = (table(kind, value)?, folder(profile, kind, value.key));
    let run = table.require("run", "`run = [\"PROGRAM\", \"ARGUMENT\"]`")?;
    let words = run.items().map_err(|error| {
        error.help("write each word as a string of its own: no shell reads them")
    })?;
    let [first, rest @ ..] = words.as_slice() else {
        return Err(run.error("`run` is empty").help("name the program to run"));
    };
    let (first, mut needs) = (first.string()?, scope.needs(&table, kind)?);
    let runner = match scope.names.get(&("program", first.value.as_str())) {
        Some(&at) => {
            needs.push((Need::Target(TargetId(at)), first.span));
            Runner::Program(TargetId(at))
        }
        None => Runner::Tool(first),
    };
    let inside = |file: Setting| Ok(source::join(&folder, &inner_path(&file, value)?));
    let depfile = match table.get("depfile") {
        Some(flag) if flag.choice(&["true", "false"]).is_ok() => {
            (flag.choice(&["true"]).is_ok()).then(|| source::join(&folder, ".depfile"))
        }
        named => named.map(|name| inside(name.string()?)).transpose()?,
    };
    let variables = table.get("env").map_or(Ok(Vec::new()), Value::entries)?;
    let mut task = Task {
        name: value.key.to_owned(),
        runner,
        arguments: Vec::new(),
        inputs: scope
            .files(&table.strings("inputs")?, &needs, Vec::new())?
            .into_iter()
            .map(|file| file.value)
            .collect(),
        needs,
        outputs: if kind == "task" {
            scope.outputs[scope.names[&(kind, value.key)]].clone()
        } else {
            Vec::new()
        },
        stdout: table.string("stdout")?.map(inside).transpose()?,
        depfile,
        variables: variables.iter().map(read_variable).collect::<Result<_>>()?,
        passed_variables: table.strings("pass-env")?.into_iter().map(|name| name.value).collect(),
        timeout: table
            .get("timeout")
            .map(Value::seconds)
            .transpose()?
            .or((kind == "test").then_some(TEST_TIMEOUT)),
        runs_always: table.get("always").map(|flag| flag.choice(&["true", "false"])).transpose()?
            == Some("true"),
        folder: folder.clone(),
    };
    let places = places(&task, scope, profile);
    for word in rest {
        task.arguments.extend(fill(&word.word()?.value, &places).map_err(|place| {
            word.error(format!("`{{{place}}}` stands for nothing here")).help(format!(
                "set the key that it comes from, or write `{{{{{place}}}}}` for the text itself"
            ))
        })?);
    }
    Ok(task)
}

fn read_variable(entry: &Value) -> Result<(String, String)> {
    if entry.key.is_empty() || entry.key.contains(['=', '\0']) {
        return Err(entry
            .key_error("this is not a variable's name")
            .help("write `env = { NAME = \"value\" }`"));
    }
    Ok((entry.key.to_owned(), entry.word()?.value))
}

/// Each `{place}` with the paths that it stands for.
fn places(task: &Task, scope: &Scope, profile: &str) -> Vec<(String, Vec<String>)> {
    let inputs = Vec::from_iter(task.inputs.iter().map(|path| source::as_argument(path)));
    let outputs = Vec::from_iter(task.outputs.iter().map(|output| output.path.clone()));
    let first = |paths: &[String]| Vec::from_iter(paths.first().cloned());
    let own = [
        ("input", first(&inputs)),
        ("output", first(&outputs)),
        ("inputs", inputs),
        ("outputs", outputs),
        ("depfile", Vec::from_iter(task.depfile.clone())),
        ("dir", vec![task.folder.clone()]),
    ];
    let tasks =
        scope.names.iter().filter(|((kind, _), _)| *kind == "task").map(|(&(_, name), &at)| {
            let is_needed = task.needs.iter().any(|(need, _)| *need == Need::Task(TaskId(at)));
            (
                format!("task:{name}"),
                Vec::from_iter(is_needed.then(|| folder(profile, "task", name))),
            )
        });
    own.into_iter().map(|(place, paths)| (place.to_owned(), paths)).chain(tasks).collect()
}

/// A place that is a whole word gives a word for each path. Any other text in braces stays as it
/// is. The error is a place that has no paths.
fn fill<'a>(word: &str, places: &'a [(String, Vec<String>)]) -> Result<Vec<String>, &'a str> {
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
            [only] => filled += only,
            // Only a shell can make sense of several paths in one word.
            several => filled += &wording::command_line(several),
        }
    }
    Ok(vec![filled + rest])
}
