//! `bindery install`

use clap::Args;
use serde_json::json;

use super::{Context, Exit, build};
use crate::diagnostic::{Diagnostic, Failure};
use crate::engine::Listener;
use crate::package::{self, Package};
use crate::report::{print, print_json};
use crate::wording::count;

#[derive(Args)]
pub struct Arguments {
    /// A package or an update [default: the project, whose release is built first]
    archive: Option<String>,
    /// The folder that gets bin, lib, include and share. DESTDIR is put before it
    #[arg(long, value_name = "DIR", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    prefix: String,
    #[command(flatten)]
    options: build::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let mut folder = context.absolute(&arguments.prefix)?;
    if let Some(staging) = std::env::var("DESTDIR").ok().filter(|staging| !staging.is_empty()) {
        folder = context.absolute(&staging)?.trim_end_matches('/').to_owned()
            + "/"
            + crate::source::normalize(&folder).replace("../", "").trim_start_matches('/');
    }
    if let Some(archive) = &arguments.archive {
        context.enter_directory()?;
        return install(context, Package::read(archive, None).map_err(Diagnostic::usage)?, &folder)
            .map(|()| 0);
    }
    Ok(arguments.options.released().session(context, &context.reporter, false, |session| {
        let Some(plan) = session.build(&[])? else { return Ok(()) };
        install(
            context,
            package::assemble(session, &plan, &context.reporter).map_err(Diagnostic::failed)?.0,
            &folder,
        )
    }))
}

fn install(context: &Context, package: Package, folder: &str) -> Result<(), Failure> {
    let errors = package::obstacles(&package, folder);
    errors.iter().for_each(|error| context.reporter.diagnostic(error));
    if !errors.is_empty() {
        return Err(Diagnostic::error("nothing is installed").failed());
    }
    let written = package::install(&package, folder).map_err(Diagnostic::failed)?;
    if context.is_json {
        print_json(&json!({"event": "installed", "folder": folder, "files": written}));
    } else {
        print(&format!(
            "installed {} in {folder}; {} had not changed\n",
            count(written.len(), "file"),
            package.files.len() - written.len()
        ));
    }
    Ok(())
}
