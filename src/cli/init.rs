//! `bindery init`

use serde_json::json;

use super::{Context, Exit};
use crate::diagnostic::Diagnostic;
use crate::report::{print, print_json};

pub fn run(context: &Context) -> Exit {
    context.enter_directory()?;
    let written = crate::init::init(&context.reporter).map_err(Diagnostic::usage)?;
    if context.is_json {
        print_json(&json!({"event": "initialized", "files": written}));
    } else {
        print(&format!("wrote {}\nnext: bindery build\n", written.join(", ")));
    }
    Ok(0)
}
