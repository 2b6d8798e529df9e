//! `-t graph`

use std::collections::BTreeSet;

use super::Call;
use crate::base::diagnostic::Result;
use crate::ninja::syntax::EdgeId;

const HEAD: &str = "digraph ninja {\nrankdir=\"LR\"\nnode [fontsize=10, shape=box, height=0.25]\nedge [fontsize=10]";

pub fn graph(call: &mut Call) -> Result<()> {
    let file = call.load_with_dyndeps()?;
    let targets = file.targets(&call.options.words)?;
    let edges = file.closure(&targets)?;
    let ends = |&id: &EdgeId| file[id].prerequisites().chain(file[id].outputs.iter().copied());
    call.line(HEAD);
    for node in edges.iter().flat_map(ends).chain(targets).collect::<BTreeSet<_>>() {
        let label = file.path(node).replace('\\', "\\\\").replace('"', "\\\"");
        call.line(format!("\"n{}\" [label=\"{label}\"]", node.0));
    }
    for id in edges {
        let edge = &file[id];
        let rule = &file.rule_of(edge).name;
        if let ([input], [], [output]) = (&edge.inputs[..], &edge.order_only[..], &edge.outputs[..])
        {
            call.line(format!("\"n{}\" -> \"n{}\" [label=\" {rule}\"]", input.0, output.0));
            continue;
        }
        call.line(format!("\"e{}\" [label=\"{rule}\", shape=ellipse]", id.0));
        for output in &edge.outputs {
            call.line(format!("\"e{}\" -> \"n{}\"", id.0, output.0));
        }
        for (at, input) in edge.prerequisites().enumerate() {
            let style = if at < edge.inputs.len() { "" } else { " style=dotted" };
            call.line(format!("\"n{}\" -> \"e{}\" [arrowhead=none{style}]", input.0, id.0));
        }
    }
    call.line("}");
    Ok(())
}
