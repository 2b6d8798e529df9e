//! The `[task.*]` and `[pgo]` tables, and the keys that tests share with tasks.

use std::time::Duration;

use crate::base::diagnostic::Result;
use crate::base::path;
use crate::base::text::Span;
use crate::manifest::reader::{Setting, Table, Value};
use crate::manifest::source::Source;

pub const KEYS: [&str; 8] =
    ["run", "inputs", "needs", "env", "pass-env", "timeout", "always", "observe"];
pub const TASK_KEYS: [&str; 3] = ["outputs", "stdout", "depfile"];
pub const PGO_KEYS: [&str; 2] = ["train", "order"];

#[derive(Clone, Default)]
pub struct TaskTable {
    pub name: String,
    /// That of its name.
    pub span: Span,
    pub program: Setting,
    pub arguments: Vec<Setting>,
    pub inputs: Vec<Setting>,
    pub needs: Vec<Setting>,
    /// Relative to the task's folder, like `stdout` and `depfile`.
    pub outputs: Vec<String>,
    pub stdout: Option<String>,
    pub depfile: Option<String>,
    pub variables: Vec<(String, String)>,
    pub passed_variables: Vec<String>,
    pub timeout: Option<Duration>,
    pub runs_always: bool,
    pub is_observed: bool,
}

#[derive(Default)]
pub struct PgoTable {
    pub training: Vec<TaskTable>,
    /// That of the key `train`.
    pub span: Span,
    pub orders_blocks_only: bool,
}

pub fn read_task(table: &Table) -> Result<TaskTable> {
    let value = &table.whole;
    let inner = |file: Setting| inner_path(file, value.text);
    let mut outputs = Vec::new();
    for file in table.strings("outputs")?.into_iter().chain(table.string("stdout")?) {
        let name = inner(file)?;
        if !outputs.contains(&name) {
            outputs.push(name);
        }
    }
    if outputs.is_empty() && !table.has_spare("outputs") && !table.has_spare("stdout") {
        let error = value.key_error(format!("task `{}` has no outputs", value.key));
        return Err(error.help("add `outputs = [\"FILE\"]` or `stdout = \"FILE\"`; a command that only checks is a [test.NAME]"));
    }
    let depfile = match table.get("depfile") {
        Some(flag) if flag.choice(&["true"]).is_ok() => Some(".depfile".to_owned()),
        Some(flag) if flag.choice(&["false"]).is_ok() => None,
        named => named.map(|name| inner(name.string()?)).transpose()?,
    };
    let stdout = table.string("stdout")?.map(inner).transpose()?;
    let shared = read_shared_keys(table, read_run(table)?)?;
    Ok(TaskTable { outputs, stdout, depfile, ..shared })
}

pub fn read_run(table: &Table) -> Result<TaskTable> {
    read_command(table.require("run", "`run = [\"PROGRAM\", \"ARGUMENT\"]`")?)
}

/// `command` is a task that has nothing else yet.
pub fn read_shared_keys(table: &Table, command: TaskTable) -> Result<TaskTable> {
    let variables = table.entries("env")?;
    Ok(TaskTable {
        name: table.whole.key.to_owned(),
        span: table.whole.key_span.clone(),
        needs: table.strings("needs")?,
        inputs: table.strings("inputs")?,
        variables: variables.iter().map(read_variable).collect::<Result<_>>()?,
        passed_variables: table.strings("pass-env")?.into_iter().map(|name| name.value).collect(),
        timeout: table.get("timeout").map(Value::seconds).transpose()?,
        runs_always: table.is_true("always")?,
        is_observed: table.truth("observe")? != Some(false),
        ..command
    })
}

/// A task that has only its command.
fn read_command(run: &Value) -> Result<TaskTable> {
    let help = "write each word as a string of its own: no shell reads them";
    let words = run.items().map_err(|error| error.help(help))?;
    let Some((first, rest)) = words.split_first() else {
        return Err(run.error("this command is empty").help("name the program to run"));
    };
    let program = first.string()?;
    let arguments = rest.iter().map(Value::word).collect::<Result<_>>()?;
    Ok(TaskTable { program, arguments, ..TaskTable::default() })
}

fn read_variable(entry: &Value) -> Result<(String, String)> {
    if entry.key.is_empty() || entry.key.contains(['=', '\0']) {
        return Err(entry
            .key_error("this is not a variable's name")
            .help("write `env = { NAME = \"value\" }`"));
    }
    Ok((entry.key.to_owned(), entry.word()?.value))
}

/// A path that stays within the task's folder.
pub fn inner_path(Setting { value, span }: Setting, text: Source) -> Result<String> {
    let leaves = value.starts_with('/') || value.split('/').any(|name| name == "..");
    let name = path::normalize(&value);
    if !leaves && !name.is_empty() && !name.ends_with('~') && !name.ends_with("~d") {
        return Ok(name);
    }
    let error = text.error(span, "a task writes only into its own folder under out/");
    Err(error.help(
        "write a plain name such as \"tables.h\", without `..`, a leading `/` or a final `~`",
    ))
}

pub fn read_pgo(table: &Table) -> Result<PgoTable> {
    let mut pgo = PgoTable::default();
    for (run, number) in table.collect("train", Value::items)?.iter().zip(1..) {
        if !run.is_list() {
            let error = run.error("`train` takes a list of commands");
            return Err(error.help("write `train = [[\"PROGRAM\", \"ARGUMENT\"]]`"));
        }
        let name = format!("run {number}");
        pgo.training.push(TaskTable { name, runs_always: true, ..read_command(run)? });
        pgo.span = run.key_span.clone();
    }
    let order = table.or_default("order", |order| order.choice(&["block", "procedure"]))?;
    Ok(PgoTable { orders_blocks_only: order == "block", ..pgo })
}
