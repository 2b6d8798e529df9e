//! Checks a build against one from nothing.

use std::fs;
use std::path::Path;

use bindery_cache::Digest;
use serde_json::json;
use walkdir::WalkDir;

use crate::build::Session;
use crate::diagnostic::{Diagnostic, Failure, Severity};
use crate::engine::Listener;
use crate::manifest::Selected;
use crate::wording::count;

/// Paths go into outputs, so the second build must be in the same place: the first is moved aside.
pub fn audit(
    session: &mut Session,
    selected: &[Selected],
    listener: &dyn Listener,
) -> Result<(), Failure> {
    let (root, aside) = (session.layout.root.clone(), format!("{}/audit", session.layout.notes));
    let _ = fs::remove_dir_all(&aside);
    let moved = fs::create_dir_all(&session.layout.notes).and_then(|()| fs::rename(&root, &aside));
    moved
        .map_err(Diagnostic::io("move", &root))
        .and_then(|()| session.forget_everything())
        .map_err(Diagnostic::failed)?;
    let second_build = |session: &mut Session| {
        let plan = session.plan()?;
        Ok(session.run_with(&plan, &plan.actions_for(selected), false)?.then_some(plan))
    };
    let result = second_build(session);

    let (mut compared, mut differing) = (0, 0);
    for entry in WalkDir::new(&aside)
        .sort_by_file_name()
        .into_iter()
        .flatten()
        .filter(|entry| !entry.file_type().is_dir())
    {
        let (first, second) = (
            entry.path(),
            Path::new(&root).join(entry.path().strip_prefix(&aside).unwrap_or(entry.path())),
        );
        if !second.exists() {
            // Not a part of this build, or not even bindery's.
            let _ = fs::create_dir_all(second.parent().unwrap_or(&second))
                .and_then(|()| fs::rename(first, &second));
            continue;
        }
        let (files, output) = (session.files(), second.to_string_lossy());
        let maker = result
            .as_ref()
            .ok()
            .and_then(Option::as_ref)
            .and_then(|plan| Some(&plan.graph[plan.graph.producer(files.name(&output))?]));
        compared += usize::from(maker.is_some());
        match maker.filter(|_| Digest::of_file(first).ok() != Digest::of_file(&second).ok()) {
            Some(action) => {
                differing += 1;
                let error = Diagnostic::error(format!(
                    "{output} differs from what a build from nothing makes"
                ))
                .code("audit");
                let note = format!(
                    "it comes from `{}`; the earlier file is kept as {}",
                    action.label(files),
                    first.display()
                );
                listener.diagnostic(&error.note(note).details(json!({"output": output})));
            }
            None => _ = fs::remove_file(first),
        }
    }
    if differing > 0 {
        return Err(Diagnostic::error(format!("{differing} of {} differ", count(compared, "output")))
            .help("the earliest such action reads the clock, or a file that it does not declare; mend that, then run `bindery cache clear`")
            .failed());
    }
    let _ = fs::remove_dir_all(&aside);
    if result?.is_some() {
        listener.diagnostic(
            &Diagnostic::new(
                Severity::Info,
                format!("a build from nothing gives the same {}", count(compared, "output")),
            )
            .code("audit"),
        );
    }
    Ok(())
}
