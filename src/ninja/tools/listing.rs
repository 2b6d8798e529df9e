//! `-t commands`, `-t query`, `-t rules` and `-t targets`

use std::collections::BTreeSet;

use super::Call;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::ninja::options::unknown;
use crate::ninja::syntax::{BuildFile, EdgeId, NodeId, Piece, Template};

/// A tree lists a file once for each way to it, which can be without end.
const MAX_TREE_BYTES: usize = 256 << 20;

pub fn commands(call: &mut Call) -> Result<()> {
    let arguments = call.arguments("commands [-s] [targets]")?;
    let file = call.load()?;
    let targets = file.targets(&arguments.words)?;
    let edges = match arguments.has(&["-s"]) {
        true => targets.iter().filter_map(|&target| file.producer(target)).collect(),
        false => file.closure(&targets)?,
    };
    for edge in edges.into_iter().map(|id| &file[id]).filter(|edge| !edge.is_phony()) {
        call.line(file.binding(edge, "command")?);
    }
    Ok(())
}

pub fn query(call: &mut Call) -> Result<()> {
    if call.options.words.is_empty() {
        return Err(Diagnostic::error("expected a target to query"));
    }
    let file = call.load_with_dyndeps()?;
    let list = |call: &mut Call, mark: &str, nodes: &[NodeId]| {
        nodes.iter().for_each(|&node| call.line(format!("    {mark}{}", file.path(node))));
    };
    for node in file.targets(&call.options.words)? {
        call.line(format!("{}:", file.path(node)));
        if let Some(edge) = file.producer(node).map(|id| &file[id]) {
            call.line(format!("  input: {}", file.rule_of(edge).name));
            let (explicit, implicit) = edge.inputs.split_at(edge.explicit_inputs);
            list(call, "", explicit);
            list(call, "| ", implicit);
            list(call, "|| ", &edge.order_only);
            if !edge.validations.is_empty() {
                call.line("  validations:");
                list(call, "", &edge.validations);
            }
        }
        call.line("  outputs:");
        file.users_of(node).for_each(|user| list(call, "", &file[user].outputs));
        let validated: Vec<_> =
            file.edges.iter().filter(|it| it.validations.contains(&node)).collect();
        if !validated.is_empty() {
            call.line("  validation for:");
            validated.iter().for_each(|edge| list(call, "", &edge.outputs));
        }
    }
    Ok(())
}

pub fn rules(call: &mut Call) -> Result<()> {
    let has_descriptions = call.arguments("rules [-d]")?.has(&["-d"]);
    let file = call.load()?;
    let mut rules: Vec<_> = file.top_rules().collect();
    rules.sort_by_key(|rule| &rule.name);
    let spell = |piece| match piece {
        Piece::Text(text) => text.to_owned(),
        Piece::Variable(name) => format!("${{{name}}}"),
    };
    for rule in rules {
        match rule.template("description").filter(|_| has_descriptions) {
            Some(text) => call.line(format!(
                "{}: {}",
                rule.name,
                Template(text).pieces().map(spell).collect::<String>()
            )),
            None => call.line(&rule.name),
        }
    }
    Ok(())
}

pub fn targets(call: &mut Call) -> Result<()> {
    let file = call.load()?;
    let words: Vec<_> = call.options.words.iter().map(String::as_str).collect();
    let rule_of = |id: EdgeId| &file.rule_of(&file[id]).name;
    let outputs =
        || file.edge_ids().flat_map(|id| file[id].outputs.iter().map(move |&node| (id, node)));
    match words[..] {
        [] | ["depth"] => return tree(call, &file, 1),
        ["depth", depth, ..] => return tree(call, &file, depth.parse().unwrap_or(0)),
        ["all", ..] => outputs()
            .for_each(|(id, node)| call.line(format!("{}: {}", file.path(node), rule_of(id)))),
        ["rule"] => {
            let inputs = file.edges.iter().flat_map(|edge| edge.prerequisites());
            inputs
                .filter(|&node| file.producer(node).is_none())
                .for_each(|it| call.line(file.path(it)));
        }
        ["rule", name, ..] => {
            let paths =
                outputs().filter(|&(id, _)| rule_of(id) == name).map(|(_, node)| file.path(node));
            paths.collect::<BTreeSet<_>>().into_iter().for_each(|path| call.line(path));
        }
        [mode, ..] => return Err(unknown("target tool mode", mode, ["rule", "depth", "all"])),
    }
    Ok(())
}

/// A depth of 0 is no limit.
fn tree(call: &mut Call, file: &BuildFile, depth: usize) -> Result<()> {
    let mut waiting: Vec<_> = file.roots()?.into_iter().rev().map(|root| (root, 0)).collect();
    while let Some((node, level)) = waiting.pop() {
        if call.out.len() > MAX_TREE_BYTES {
            call.out.clear();
            return Err(
                Diagnostic::error("the list is past the limit of 256 MiB").help("give a depth")
            );
        }
        let edge = file.producer(node).map(|id| &file[id]);
        let rule = edge.map(|edge| format!(": {}", file.rule_of(edge).name)).unwrap_or_default();
        call.line(format!("{}{}{rule}", "  ".repeat(level), file.path(node)));
        let inputs = edge
            .filter(|_| level + 1 != depth)
            .into_iter()
            .flat_map(|it| it.inputs.iter().chain(&it.order_only));
        waiting.extend(inputs.rev().map(|&input| (input, level + 1)));
    }
    Ok(())
}
