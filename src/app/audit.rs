//! Checks a build against one from nothing.

use serde_json::json;

use crate::app::build::Session;
use crate::base::diagnostic::{Diagnostic, Failure, Result, Severity};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::base::wording::count;
use crate::engine::{Kind, Listener};
use crate::manifest::Selected;
use crate::native::plan::Plan;

/// Paths go into outputs, so the second build must be in the same place: the first one's outputs
/// are moved aside. What the second makes also replaces the cache's entries.
pub fn audit(
    session: &mut Session,
    plan: &Plan,
    selected: &[Selected],
    listener: &dyn Listener,
) -> Result<(), Failure> {
    let workspace = session.workspace;
    let wanted = plan.actions_for(selected);
    let aside = format!("{}/audit", session.layout.notes);
    for folder in [&aside, &session.layout.optimizer_caches()] {
        workspace.discard_folder(folder);
    }
    let files = session.files();
    let root = format!("{}/", session.layout.root);
    let mut earlier = Vec::new();
    for &id in wanted.iter().filter(|&&id| plan.graph[id].kind != Kind::Write) {
        for output in plan.graph[id].outputs.iter().map(|output| output.path()) {
            let path = files.text(output);
            let kept = format!("{aside}/{}", path.strip_prefix(&root).unwrap_or(path));
            let content = files.content(output);
            if content.is_some() {
                move_file(workspace, path, &kept).map_err(Diagnostic::failed)?;
                files.refresh(output);
            }
            earlier.push((id, output, content, kept));
        }
    }
    if !session.run_afresh(plan, &wanted)? {
        return Ok(());
    }

    let files = session.files();
    let mut differing = 0;
    for (id, output, content, kept) in &earlier {
        if files.content(*output) == *content {
            workspace.discard_file(kept);
            continue;
        }
        differing += 1;
        let output = files.text(*output);
        let error =
            Diagnostic::error(format!("{output} differs from what a build from nothing makes"));
        let label = plan.graph[*id].label(files);
        let note = format!("it comes from `{label}`; the earlier file is kept as {kept}");
        listener.diagnostic(&error.code("audit").note(note).details(json!({"output": output})));
    }
    let outputs = count(earlier.len(), "output");
    if differing > 0 {
        let message = format!("the audit found a difference in {differing} of {outputs}");
        let help = "the earliest such action reads the clock, or a file that it does not declare";
        return Err(Diagnostic::error(message).help(help).failed());
    }
    workspace.discard_folder(&aside);
    let verdict = format!("a build from nothing gives the same {outputs}");
    listener.diagnostic(&Diagnostic::new(Severity::Info, verdict).code("audit"));
    Ok(())
}

fn move_file(workspace: &Workspace, from: &str, to: &str) -> Result<()> {
    workspace.create_folder(path::split(to).0)?;
    workspace.rename(from, to).map_err(Diagnostic::io("move", from))
}
