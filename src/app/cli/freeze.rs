//! `bindery freeze`

use clap::Args;
use serde_json::json;

use super::{Context, Exit, build};
use crate::abi::compat::LOCK_FILE;
use crate::app::freeze::{Freezing, freeze};
use crate::app::report::{print, print_json};
use crate::base::diagnostic::Diagnostic;
use crate::base::wording::count;

#[derive(Args)]
pub struct Arguments {
    /// The services to freeze [default: all]
    #[arg(value_name = "SERVICE")]
    services: Vec<String>,
    /// Record the interfaces even though they break those frozen before
    #[arg(long)]
    allow_break: bool,
    #[command(flatten)]
    options: build::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    Ok(arguments.options.keeping_going().session(context, &context.reporter, false, |session| {
        let freezing =
            Freezing { services: &arguments.services, allows_break: arguments.allow_break };
        let Some((frozen, lockfile)) = freeze(session, &freezing, &context.reporter)? else {
            return Ok(());
        };
        let has_changed = lockfile.save(session.workspace).map_err(Diagnostic::failed)?;
        for abi in frozen {
            let service = abi.service();
            let exports = abi.export_count();
            if context.is_json {
                print_json(&json!({
                    "event": "frozen", "service": service, "signature": abi.signature(),
                    "soname": abi.soname(), "exports": exports,
                }));
            } else {
                let label = abi.signature().map_or(abi.soname(), |signature| signature.to_string());
                print(&format!("{label}  {service}, {}\n", count(exports, "export")));
            }
        }
        if !context.is_json {
            print(&format!(
                "{LOCK_FILE} {}\n",
                if has_changed { "is written; commit it" } else { "is unchanged" }
            ));
        }
        Ok(())
    }))
}
