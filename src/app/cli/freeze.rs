//! `bindery freeze`

use clap::Args;
use serde_json::json;

use super::build_folder::BuildFolder;
use super::library_options::{MarkChoice, TypeChoice};
use super::{Context, Exit, build_options};
use crate::abi::compat::{LOCK_FILE, Lockfile};
use crate::app::freeze::{Freezing, Receipt, freeze, freeze_files};
use crate::app::libraries::lock::Locked;
use crate::app::ninja::is_build_folder;
use crate::app::report::{print, print_json};
use crate::base::diagnostic::{Diagnostic, EXIT_FAILED, Failure};
use crate::base::disk::Workspace;
use crate::base::wording::{count, full_list, harmless};

#[derive(Args)]
pub struct Arguments {
    /// The services to freeze [default: all]; or shared libraries, which need no manifest
    #[arg(value_name = "SERVICE|FILE")]
    subjects: Vec<String>,
    /// Record the interfaces even though they break those frozen before
    #[arg(long)]
    allow_break: bool,
    #[command(flatten)]
    types: TypeChoice,
    #[command(flatten)]
    marks: MarkChoice,
    #[command(flatten)]
    options: build_options::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    if names_files(context, &arguments.subjects)? {
        return run_on_files(context, arguments);
    }
    if let Some(folder) =
        BuildFolder::find(context, &arguments.options)?.filter(|_| !arguments.types.is_given())
    {
        let freeze = |locked: Locked, sources: &Workspace| {
            freeze_locked(context, arguments, locked, sources)
        };
        return Ok(folder
            .with_libraries(&arguments.marks.get(), freeze)
            .unwrap_or_else(|status| status));
    }
    if arguments.types.is_given() || !arguments.marks.get().is_empty() {
        return Err(Diagnostic::error("these options are for a library's file, and none is named")
            .help("name the file; a service has `headers`, `opaque`, `reserved` and `counters` in build.toml")
            .usage());
    }
    Ok(arguments.options.keeping_going().session(context, &context.reporter, false, |session| {
        let freezing =
            Freezing { services: &arguments.subjects, allows_break: arguments.allow_break };
        match freeze(session, &freezing, &context.reporter)? {
            Some((receipts, lockfile)) => save(context, session.workspace, &receipts, &lockfile),
            None => Ok(()),
        }
    }))
}

fn names_files(context: &Context, subjects: &[String]) -> Result<bool, Failure> {
    let start = context.start()?;
    let has_project = context.project_workspace().is_ok() && !is_build_folder(&start);
    // A service that has left the manifest may still have a folder of its name.
    let is_file = |word: &String| {
        Ok(!has_project
            || word.contains('/')
            || start.is_file(word) && context.means_file(word, &Default::default())?)
    };
    let kinds = subjects.iter().map(is_file).collect::<Result<Vec<_>, Failure>>()?;
    if kinds.contains(&true) && kinds.contains(&false) {
        let error = Diagnostic::error("services and files cannot be frozen together");
        return Err(error.help("freeze each kind by itself").usage());
    }
    Ok(kinds.contains(&true))
}

fn run_on_files(context: &Context, arguments: &Arguments) -> Exit {
    let workspace = &context.start()?;
    let marks = arguments.marks.get();
    let locked = Locked::open(workspace, &arguments.subjects, &arguments.types.get(), &marks);
    freeze_locked(context, arguments, locked.map_err(Diagnostic::usage)?, workspace)
}

fn freeze_locked(
    context: &Context,
    arguments: &Arguments,
    locked: Locked,
    workspace: &Workspace,
) -> Exit {
    match freeze_files(locked, &arguments.marks.get(), arguments.allow_break, &context.reporter) {
        Some((receipts, lockfile)) => save(context, workspace, &receipts, &lockfile).map(|()| 0),
        None => Ok(EXIT_FAILED),
    }
}

fn save(
    context: &Context,
    workspace: &Workspace,
    receipts: &[Receipt],
    lockfile: &Lockfile,
) -> Result<(), Failure> {
    let has_changed = lockfile.save(workspace).map_err(Diagnostic::failed)?;
    for Receipt { abi, processor, private_types, untyped_exports } in receipts {
        let service = abi.service();
        let exports = abi.export_count();
        if context.is_json {
            print_json(&json!({
                "event": "frozen", "service": service, "signature": abi.signature(),
                "soname": abi.soname(), "exports": exports, "processor": processor,
                "private_types": private_types, "untyped_exports": untyped_exports,
            }));
            continue;
        }
        let label = abi.signature().map_or(abi.soname(), |signature| signature.to_string());
        let mut text = format!("{label}  {service}, {}\n", count(exports, "export"));
        if !private_types.is_empty() {
            text += &format!("  private, and free to change: {}\n", full_list(private_types));
        }
        print(&harmless(&text));
    }
    if !context.is_json {
        let fate = if has_changed { "is written; commit it" } else { "is unchanged" };
        print(&format!("{LOCK_FILE} {fate}\n"));
    }
    Ok(())
}
