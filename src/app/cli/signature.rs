//! `bindery signature`

use clap::Args;
use serde_json::json;

use super::{Context, Exit, TextFormatChoice};
use crate::app::report::{print, print_json};
use crate::base::diagnostic::{Diagnostic, EXIT_FAILED};
use crate::engine::Listener;
use crate::ile::binder;

#[derive(Args)]
pub struct Arguments {
    /// The binder source
    file: String,
    #[command(flatten)]
    text_format: TextFormatChoice,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let workspace = &context.start()?;
    let text = workspace
        .read_text_as(&arguments.file, arguments.text_format.get())
        .map_err(Diagnostic::usage)?;
    let mut report = Vec::new();
    let source = binder::parse(&text, &mut report);
    report.iter().for_each(|diagnostic| context.reporter.diagnostic(diagnostic));
    let Some(source) = source else { return Ok(EXIT_FAILED) };
    if !context.is_json {
        print(&source.signature_lines());
        return Ok(0);
    }
    for (at, block) in source.blocks().enumerate() {
        print_json(&json!({
            "event": "block",
            "signature": block.signature,
            "current": at == 0,
            "line": text.line_of(block.start.start),
            "exports": block.names().collect::<Vec<_>>(),
        }));
    }
    Ok(0)
}
