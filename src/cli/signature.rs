//! `bindery signature`

use clap::Args;
use serde_json::json;

use super::{Context, Exit, FormChoice};
use crate::binder;
use crate::diagnostic::{Diagnostic, EXIT_FAILED};
use crate::engine::Listener;
use crate::report::{print, print_json};
use crate::source::Text;

#[derive(Args)]
pub struct Arguments {
    /// The binder source
    file: String,
    #[command(flatten)]
    form: FormChoice,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    context.enter_directory()?;
    let text = Text::read_as(&arguments.file, arguments.form.get()).map_err(Diagnostic::usage)?;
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
            "exports": Vec::from_iter(block.names()),
        }));
    }
    Ok(0)
}
