//! `-t inputs` and `-t multi-inputs`

use rustc_hash::FxHashSet;

use super::Call;
use crate::base::diagnostic::Result;
use crate::ninja::shell;
use crate::ninja::syntax::{BuildFile, NodeId};

pub fn inputs(call: &mut Call) -> Result<()> {
    let arguments = call.arguments(
        "inputs [-0|--print0] [-E|--no-shell-escape] [-d|--dependency-order] [targets]",
    )?;
    let file = call.load()?;
    let paths =
        collect(&file, &file.targets(&arguments.words)?).into_iter().map(|it| file.path(it));
    let is_bare = arguments.has(&["-E", "--no-shell-escape"]);
    let mut paths: Vec<_> =
        paths.map(|path| if is_bare { path.into() } else { shell::quote(path) }).collect();
    if !arguments.has(&["-d", "--dependency-order"]) {
        paths.sort_unstable();
    }
    let end = if arguments.has(&["-0", "--print0"]) { "\0" } else { "\n" };
    call.out.extend(paths.iter().flat_map(|path| [path, end]));
    Ok(())
}

pub fn multi_inputs(call: &mut Call) -> Result<()> {
    let arguments =
        call.arguments("multi-inputs [-0|--print0] [-d=TEXT|--delimiter=TEXT] [targets]")?;
    let file = call.load()?;
    let delimiter = arguments.value(&["-d", "--delimiter"]).unwrap_or("\t");
    let end = if arguments.has(&["-0", "--print0"]) { "\0" } else { "\n" };
    for target in file.targets(&arguments.words)? {
        for input in collect(&file, &[target]) {
            call.out.extend([file.path(target), delimiter, file.path(input), end]);
        }
    }
    Ok(())
}

/// Each after its own inputs, and without phony targets.
fn collect(file: &BuildFile, targets: &[NodeId]) -> Vec<NodeId> {
    let inputs_of = |node| file.producer(node).into_iter().flat_map(|id| file[id].prerequisites());
    let mut known = FxHashSet::default();
    let mut found = Vec::new();
    let mut stack: Vec<_> = targets.iter().rev().map(|&target| (None, inputs_of(target))).collect();
    while let Some((node, waiting)) = stack.last_mut() {
        match waiting.find(|&input| known.insert(input)) {
            Some(input) => stack.push((Some(input), inputs_of(input))),
            None => {
                found.extend(
                    node.filter(|&it| file.producer(it).is_none_or(|id| !file[id].is_phony())),
                );
                stack.pop();
            }
        }
    }
    found
}
