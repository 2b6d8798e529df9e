//! `bindery verify`

use clap::Args;
use serde_json::json;

use super::{Context, Exit};
use crate::app::report::{print, print_json};
use crate::base::diagnostic::{Diagnostic, EXIT_FAILED};
use crate::base::wording::count;
use crate::engine::Listener;
use crate::native::package::{self, Package};

#[derive(Args)]
pub struct Arguments {
    /// A package, or a folder that packages are unpacked or installed in
    #[arg(value_name = "ARCHIVE|DIR")]
    path: String,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let workspace = &context.start()?;
    let mut status = 0;
    for package in Package::read_all(workspace, &arguments.path).map_err(Diagnostic::usage)? {
        let errors = package::verify(&package);
        let inventory = &package.inventory;
        errors.iter().for_each(|error| context.reporter.diagnostic(error));
        let name = &inventory.name;
        let version = &inventory.version;
        if context.is_json {
            print_json(
                &json!({"event": "verified", "name": name, "version": version, "ok": errors.is_empty(), "errors": errors.len()}),
            );
        } else if errors.is_empty() {
            let files = count(package.files.len(), "file");
            print(&format!("{name} {version} is sound: {files}, and every signature is served\n"));
        } else {
            print(&format!("{name} {version} is not sound: {}\n", count(errors.len(), "error")));
        }
        status |= if errors.is_empty() { 0 } else { EXIT_FAILED };
    }
    Ok(status)
}
