//! `-t compdb` and `-t compdb-targets`

use serde::Serialize;

use super::Call;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::ninja::options::{FATAL, fatal};
use crate::ninja::syntax::{BuildFile, Edge, EdgeId};

#[derive(Serialize)]
struct Entry<'a> {
    directory: &'a str,
    command: String,
    file: &'a str,
    output: &'a str,
}

pub fn of_rules(call: &mut Call) -> Result<()> {
    let arguments = call.arguments("compdb [-x] [rules]")?;
    let file = call.load()?;
    let rules = &arguments.words;
    let is_wanted =
        |&id: &EdgeId| rules.is_empty() || rules.contains(&file.rule_of(&file[id]).name);
    print(call, &file, file.edge_ids().filter(is_wanted), arguments.has(&["-x"]))
}

pub fn of_targets(call: &mut Call) -> Result<()> {
    let usage = "compdb-targets [-x] targets";
    let arguments = call.arguments(usage)?;
    if arguments.words.is_empty() {
        let error = Diagnostic::error("compdb-targets expects the name of at least one target");
        return Err(error.help(format!("usage: ninja -t {usage}")));
    }
    let file = call.load()?;
    let targets = file.targets(&arguments.words).map_err(|error| error.code(FATAL))?;
    if let Some(&source) = targets.iter().find(|&&node| file.producer(node).is_none()) {
        let path = file.path(source);
        return Err(fatal(format!(
            "'{path}' is not a target (i.e. it is not an output of any `build` statement)"
        )));
    }
    let edges = file.closure(&targets)?.into_iter().filter(|&id| !file[id].is_phony());
    print(call, &file, edges, arguments.has(&["-x"]))
}

fn print(
    call: &mut Call,
    file: &BuildFile,
    edges: impl Iterator<Item = EdgeId>,
    expands: bool,
) -> Result<()> {
    let directory = &call.workspace.root().display().to_string();
    let mut entries = Vec::new();
    for edge in edges.map(|id| &file[id]) {
        let command =
            if expands { with_response_file(file, edge)? } else { file.binding(edge, "command")? };
        let output = file.path(edge.outputs[0]);
        let entry =
            |input| Entry { directory, command: command.clone(), file: file.path(input), output };
        entries.extend(edge.prerequisites().take(edge.explicit_inputs.max(1)).map(entry));
    }
    call.line(serde_json::to_string_pretty(&entries).expect("entries hold only text"));
    Ok(())
}

fn with_response_file(file: &BuildFile, edge: &Edge) -> Result<String> {
    let command = file.binding(edge, "command")?;
    let path = file.unquoted(edge, "rspfile")?;
    let mentions = ["@", "-f ", "--option-file="].map(|flag| format!("{flag}{path}"));
    match mentions.iter().find(|mention| !path.is_empty() && command.contains(*mention)) {
        Some(mention) => Ok(command.replacen(
            mention,
            &file.binding(edge, "rspfile_content")?.replace('\n', " "),
            1,
        )),
        None => Ok(command),
    }
}
