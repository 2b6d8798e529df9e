//! `-t clean` and `-t cleandead`

use std::collections::BTreeSet;
use std::fs;

use super::{Call, records};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::ninja::Verbosity;
use crate::ninja::syntax::{BuildFile, EdgeId};

pub fn clean(call: &mut Call) -> Result<()> {
    let arguments = call.arguments("clean [-g] [-r] [targets, or with -r rules]")?;
    let file = call.load_with_dyndeps()?;
    let edges = match (arguments.has(&["-r"]), &arguments.words[..]) {
        (true, []) => return Err(Diagnostic::error("expected a rule to clean")),
        (true, rules) => of_rules(&file, rules)?,
        (false, []) => {
            let is_kept = |id: EdgeId| {
                !arguments.has(&["-g"]) && file.is_set(&file[id], "generator") == Ok(true)
            };
            file.edge_ids().filter(|&id| !is_kept(id)).collect()
        }
        (false, targets) => file.closure(&file.targets(targets)?)?.into_iter().rev().collect(),
    };
    let mut paths = Vec::new();
    for edge in edges.into_iter().map(|id| &file[id]).filter(|edge| !edge.is_phony()) {
        paths.extend(edge.outputs.iter().map(|&node| file.path(node).to_owned()));
        paths.extend([file.unquoted(edge, "depfile")?, file.unquoted(edge, "rspfile")?]);
    }
    remove(call, &paths)
}

fn of_rules(file: &BuildFile, rules: &[String]) -> Result<Vec<EdgeId>> {
    if let Some(unknown) =
        rules.iter().find(|name| file.rules.iter().all(|rule| rule.name != **name))
    {
        return Err(Diagnostic::error(format!("unknown rule '{unknown}'")));
    }
    Ok(file.edge_ids().filter(|&id| rules.contains(&file.rule_of(&file[id]).name)).collect())
}

pub fn clean_dead(call: &mut Call) -> Result<()> {
    let dead = records::dead_outputs(call)?;
    remove(call, &dead)
}

fn remove(call: &mut Call, paths: &[String]) -> Result<()> {
    let is_dry_run = call.options.is_dry_run;
    let is_verbose = is_dry_run || call.options.verbosity == Verbosity::Verbose;
    let mut known = BTreeSet::new();
    let mut count = 0;
    let mut result = Ok(());
    call.out += if is_verbose { "Cleaning...\n" } else { "Cleaning... " };
    for path in paths.iter().filter(|path| known.insert(*path)) {
        let place = call.workspace.path(path);
        let removed = match place.symlink_metadata() {
            Err(_) => continue,
            Ok(_) if is_dry_run => Ok(()),
            Ok(found) if found.is_dir() => fs::remove_dir(place),
            Ok(_) => fs::remove_file(place),
        };
        count += usize::from(removed.is_ok());
        if is_verbose && removed.is_ok() {
            call.line(format!("Remove {path}"));
        }
        result = result.and(removed.map_err(Diagnostic::io("remove", path)));
    }
    call.line(format!("{count} files."));
    result
}
