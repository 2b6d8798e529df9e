//! Reads the `[task.*]` and `[test.*]` tables. A test is a task without outputs.

use std::path::{Component, Path};
use std::time::Duration;

use super::files::Generated;
use super::project::{Need, TargetId, TaskId};
use super::reader::{Setting, Table, Value};
use super::scope::Scope;
use crate::base::diagnostic::Result;
use crate::base::disk::glob::OUT;
use crate::base::text::Span;
use crate::base::{path, wording};

pub const KEYS: [&str; 7] = ["run", "inputs", "needs", "env", "pass-env", "timeout", "always"];
pub const TASK_KEYS: [&str; 3] = ["outputs", "stdout", "depfile"];
pub const PGO_KEYS: [&str; 2] = ["train", "order"];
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
    let name = path::normalize(&file.value);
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
                path: path::join(&folder(profile, "task", value.key), &name),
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
    let table = table(kind, value)?;
    let folder = folder(profile, kind, value.key);
    let run = table.require("run", "`run = [\"PROGRAM\", \"ARGUMENT\"]`")?;
    let mut needs = scope.needs(&table, kind)?;
    let (runner, rest) = read_command(scope, run, &mut needs)?;
    let inside = |file: Setting| Ok(path::join(&folder, &inner_path(&file, value)?));
    let depfile = match table.get("depfile") {
        Some(flag) if flag.choice(&["true", "false"]).is_ok() => {
            (flag.choice(&["true"]).is_ok()).then(|| path::join(&folder, ".depfile"))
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
        runs_always: table.is_true("always")?,
        folder: folder.clone(),
    };
    task.arguments = fill_all(&rest, &places(&task, &rest, scope, profile))?;
    Ok(task)
}

/// The first word of a command, and the others. A program of the project joins `needs`.
fn read_command<'a>(
    scope: &Scope,
    run: &Value<'a>,
    needs: &mut Vec<(Need, Span)>,
) -> Result<(Runner, Vec<Value<'a>>)> {
    let mut words = run.items().map_err(|error| {
        error.help("write each word as a string of its own: no shell reads them")
    })?;
    let first = words
        .first()
        .ok_or_else(|| run.error("this command is empty").help("name the program to run"))?
        .string()?;
    words.remove(0);
    let program = scope.names.get(&("program", first.value.as_str())).map(|&at| TargetId(at));
    needs.extend(program.map(|id| (Need::Target(id), first.span.clone())));
    Ok((program.map_or(Runner::Tool(first), Runner::Program), words))
}

fn fill_all(words: &[Value], places: &[(String, Vec<String>)]) -> Result<Vec<String>> {
    let fill_one = |word: &Value| {
        fill(&word.word()?.value, places).map_err(|place| {
            word.error(format!("`{{{place}}}` stands for nothing here")).help(format!(
                "set the key that it comes from, or write `{{{{{place}}}}}` for the text itself"
            ))
        })
    };
    Ok(words.iter().map(fill_one).collect::<Result<Vec<_>>>()?.concat())
}

/// The `[pgo]` table.
#[derive(Debug, Default)]
pub struct Pgo {
    pub training: Vec<Task>,
    /// IBM's *APYBLKORD: procedures keep their order.
    pub orders_blocks_only: bool,
}

pub(super) fn read_pgo(scope: &Scope, value: &Value, profile: &str) -> Result<Pgo> {
    let table = value.table(&PGO_KEYS)?;
    let mut training = Vec::new();
    for (run, number) in table.get("train").map_or(Ok(Vec::new()), Value::items)?.iter().zip(1..) {
        if !run.is_list() {
            return Err(run
                .error("`train` takes a list of commands")
                .help("write `train = [[\"PROGRAM\", \"ARGUMENT\"]]`"));
        }
        // A script may call any of the programs.
        let targets =
            scope.names.iter().filter(|((kind, _), _)| ["program", "service"].contains(kind));
        let mut needs: Vec<_> =
            targets.map(|(_, &at)| (Need::Target(TargetId(at)), run.key_span.clone())).collect();
        let (runner, words) = read_command(scope, run, &mut needs)?;
        let folder = folder(profile, "train", &number.to_string());
        let (inputs, outputs, stdout, depfile, variables, passed_variables, timeout) =
            Default::default();
        let arguments = fill_all(&words, &[("dir".to_owned(), vec![folder.clone()])])?;
        let name = format!("run {number}");
        training.push(Task {
            name,
            runner,
            arguments,
            inputs,
            needs,
            folder,
            outputs,
            stdout,
            depfile,
            variables,
            passed_variables,
            timeout,
            runs_always: true,
        });
    }
    let order =
        table.get("order").map(|order| order.choice(&["block", "procedure"])).transpose()?;
    Ok(Pgo { training, orders_blocks_only: order == Some("block") })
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
fn places(
    task: &Task,
    words: &[Value],
    scope: &Scope,
    profile: &str,
) -> Vec<(String, Vec<String>)> {
    let inputs: Vec<_> = task.inputs.iter().map(|path| path::as_argument(path)).collect();
    let outputs: Vec<_> = task.outputs.iter().map(|output| output.path.clone()).collect();
    let first = |paths: &[String]| paths.first().cloned().into_iter().collect::<Vec<_>>();
    let own = [
        ("input", first(&inputs)),
        ("output", first(&outputs)),
        ("inputs", inputs),
        ("outputs", outputs),
        ("depfile", task.depfile.clone().into_iter().collect::<Vec<_>>()),
        ("dir", vec![task.folder.clone()]),
    ];
    let words: Vec<_> = words.iter().filter_map(|word| word.word().ok()).collect();
    let named = words
        .iter()
        .flat_map(|word| word.value.split("{task:").skip(1))
        .filter_map(|rest| Some(rest.split_once('}')?.0));
    let tasks = named.filter_map(|name| {
        let need = Need::Task(TaskId(*scope.names.get(&("task", name))?));
        let is_needed = task.needs.iter().any(|(other, _)| *other == need);
        Some((
            format!("task:{name}"),
            is_needed.then(|| folder(profile, "task", name)).into_iter().collect::<Vec<_>>(),
        ))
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
            // A word with blanks is a line for a shell, unless its writer has done the quoting.
            [only] if !word.contains(' ') || filled.ends_with(['\'', '"']) => filled += only,
            _ => filled += &wording::command_line(paths),
        }
    }
    Ok(vec![filled + rest])
}
