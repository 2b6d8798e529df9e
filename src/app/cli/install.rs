//! `bindery install`

use clap::Args;
use serde_json::json;

use super::package::FolderChoice;
use super::{Context, Exit, build_options};
use crate::app::report::{print, print_json};
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::base::path;
use crate::base::wording::count;
use crate::engine::Listener;
use crate::native::package::{self, Destination, Folders, Package};

#[derive(Args)]
pub struct Arguments {
    /// A package or an update [default: the project, whose release is built first]
    #[arg(conflicts_with_all = ["bindir", "libdir", "includedir"])]
    archive: Option<String>,
    /// The folder that gets bin, lib, include and share. DESTDIR is put before it
    #[arg(long, value_name = "DIR", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    prefix: String,
    #[command(flatten)]
    folders: FolderChoice,
    #[command(flatten)]
    options: build_options::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let prefix = context.absolute(&arguments.prefix)?;
    let mut folder = prefix.clone();
    let staging = context.process.variable("DESTDIR").unwrap_or_default();
    if !staging.is_empty() {
        folder = context.absolute(&staging)?.trim_end_matches('/').to_owned()
            + "/"
            + path::normalize(&folder).replace("../", "").trim_start_matches('/');
    }
    if let Some(archive) = &arguments.archive {
        let package = Package::read(&context.start()?, archive, None).map_err(Diagnostic::usage)?;
        return install(context, package, &folder).map(|()| 0);
    }
    let folders =
        Folders::new(&arguments.folders.get(), Some(&prefix)).map_err(Diagnostic::usage)?;
    let destination = Destination { folders, debian: None };
    Ok(arguments.options.released().session(context, &context.reporter, false, |session| {
        session.installation = destination.installation();
        let Some(plan) = session.build(&[])? else { return Ok(()) };
        let (package, _) = package::assemble(session.built(&plan), &destination, &context.reporter)
            .map_err(Diagnostic::failed)?;
        install(context, package, &folder)
    }))
}

fn install(context: &Context, package: Package, folder: &str) -> Result<(), Failure> {
    let errors = package::obstacles(&context.process, &package, folder);
    errors.iter().for_each(|error| context.reporter.diagnostic(error));
    if !errors.is_empty() {
        return Err(Diagnostic::error("nothing is installed").failed());
    }
    let written =
        package::install(&context.process, &package, folder).map_err(Diagnostic::failed)?;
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
