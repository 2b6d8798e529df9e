//! `bindery init`

use serde_json::json;

use super::{Context, Exit};
use crate::app::report::{print, print_json};
use crate::base::diagnostic::Diagnostic;
use crate::ibmi::tobi::PROJECT_FILE;

pub fn run(context: &Context) -> Exit {
    let workspace = &context.start()?;
    let written =
        crate::app::init::init(workspace, &context.reporter).map_err(Diagnostic::usage)?;
    if context.is_json {
        print_json(&json!({"event": "initialized", "files": written}));
    } else {
        let next = if workspace.exists(PROJECT_FILE) { "check" } else { "build" };
        print(&format!("wrote {}\nnext: bindery {next}\n", written.join(", ")));
    }
    Ok(0)
}
