//! `bindery exports`

use clap::Args;
use serde_json::json;

use super::{Context, Exit, TextFormatChoice, build_options};
use crate::abi::compat::service_name;
use crate::abi::elf::{self, Inspected};
use crate::app::build::Session;
use crate::app::report::{print, print_json};
use crate::base::diagnostic::{Diagnostic, Failure, Result, Severity};
use crate::base::disk::Workspace;
use crate::base::text::TextFormat;
use crate::base::wording::count;
use crate::engine::Listener;
use crate::ile::binder::{self, Abi, Interface, Selection};
use crate::manifest::{Exports, Role, TargetId};

#[derive(Args)]
pub struct Arguments {
    /// A service of the project, a binder source, or a shared library
    #[arg(value_name = "SERVICE|FILE")]
    subject: String,
    /// Add these symbols at the end of the binder source's current block
    #[arg(long, value_name = "NAME", num_args = 1..)]
    add: Vec<String>,
    /// List every symbol of the service's modules that can be exported
    #[arg(long, conflicts_with = "add")]
    all: bool,
    #[command(flatten)]
    text_format: TextFormatChoice,
    #[command(flatten)]
    options: build_options::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let subject = &arguments.subject;
    let is_file = context.means_file(&arguments.subject, &arguments.options.configuration())?;
    if !arguments.add.is_empty() {
        let (path, text_format) = if is_file {
            (subject.clone(), arguments.text_format.get())
        } else {
            binder_source_of(context, subject, &arguments.options)?
        };
        let workspace = if is_file { context.start()? } else { context.project_workspace()? };
        return add(&workspace, context, &path, text_format, &arguments.add).map(|()| 0);
    }
    let script =
        if is_file || arguments.all { None } else { own_version_script(context, arguments)? };
    if let Some(text) = script {
        show(context, "version-script", subject, &text);
        return Ok(0);
    }
    let abi = if is_file && arguments.all {
        return Err(Diagnostic::error("--all needs a service's modules")
            .help("name the service, not a file")
            .usage());
    } else if is_file {
        of_file(&context.start()?, subject, arguments.text_format.get())
            .map_err(Diagnostic::usage)?
    } else {
        match arguments
            .options
            .answer(context, |session| of_service(session, subject, arguments.all))
        {
            Ok(abi) => abi,
            Err(status) => return Ok(status),
        }
    };
    match &abi {
        Abi::Slots(interface) => {
            show(context, "binder-source", abi.service(), &binder::retrieve(interface))
        }
        Abi::Names(library) => {
            show(context, "version-script", abi.service(), &binder::write_version_script(library))
        }
    }
    Ok(0)
}

fn show(context: &Context, event: &str, service: &str, text: &str) {
    if context.is_json {
        print_json(&json!({"event": event, "service": service, "text": text}));
    } else {
        print(text);
    }
}

/// A script's patterns and parents cannot be told from its library, so the script itself is shown.
fn own_version_script(context: &Context, arguments: &Arguments) -> Result<Option<String>, Failure> {
    let project = arguments.options.project(context)?;
    let target = project.target(project.service(&arguments.subject).map_err(Diagnostic::usage)?);
    let Some(Exports::VersionScript(path)) = target.exports() else { return Ok(None) };
    let text = project.workspace.read_text(path).ok();
    Ok(text.map(|text| text.content).filter(|content| !content.is_empty()))
}

fn of_file(workspace: &Workspace, path: &str, text_format: TextFormat) -> Result<Abi> {
    let refuse = || {
        Diagnostic::error(format!("{path} has no exports"))
            .help("name a service, a binder source or a service program")
    };
    let name = service_name(path);
    match elf::inspect(workspace, path, text_format)? {
        Inspected::Text(text) => {
            Ok(Abi::Slots(Interface::declared(name, &binder::parse_quietly(&text)?)))
        }
        Inspected::Shipped(shipped) => shipped.abi.ok_or_else(refuse),
        Inspected::Module(module) => {
            Selection::default().export_all(name, &[&module]).map(Abi::Slots)
        }
    }
}

/// What the binder source or else the lock has, followed where wanted by all else that the modules define.
fn of_service(session: &mut Session, name: &str, wants_all: bool) -> Result<Option<Abi>, Failure> {
    let workspace = session.workspace;
    let id = session.project.service(name).map_err(Diagnostic::usage)?;
    let declared = declared_by_binder_source(session, id)?;
    if declared.is_some() && !wants_all {
        return Ok(declared.map(Abi::Slots));
    }
    // `"all"` knows best what the modules have to offer.
    if let Role::Service(service) = &mut session.project.targets[id.0].role {
        match service.exports {
            Exports::BinderSource(_) => service.exports = Exports::All,
            Exports::VersionScript(ref path) if wants_all || is_empty(workspace, path) => {
                service.exports = Exports::Visible
            }
            _ => {}
        }
    }
    let plan = session.plan()?;
    let spec = &plan.specs[&id];
    if !session.run(&plan, &plan.actions_making(&[&spec.files.offer], session.files()))? {
        return Ok(None);
    }
    let everything = spec.offer(workspace).map_err(Diagnostic::failed)?.abi;
    let processor = spec.review(workspace).map_err(Diagnostic::failed)?.processor;
    let frozen =
        session.lockfile.services.get(&spec.name).and_then(|frozen| frozen.nearest(&processor));
    let frozen = frozen.filter(|old| old.abi.soname() == everything.soname());
    let base = declared.or_else(|| frozen?.abi.slots().cloned());
    Ok(Some(match base.zip(everything.slots()) {
        Some((base, everything)) => Abi::Slots(base.extended(everything)),
        None => everything,
    }))
}

fn is_empty(workspace: &Workspace, path: &str) -> bool {
    std::fs::metadata(workspace.path(path)).is_ok_and(|found| found.len() == 0)
}

fn declared_by_binder_source(
    session: &Session,
    id: TargetId,
) -> Result<Option<Interface>, Failure> {
    let target = session.project.target(id);
    let Some(Exports::BinderSource(path)) = target.exports() else { return Ok(None) };
    let text = session
        .workspace
        .read_text_as(path, target.options.text_format())
        .map_err(Diagnostic::usage)?;
    // `bindery exports S > S.bnd` empties the file before we start.
    if text.content.trim().is_empty() {
        return Ok(None);
    }
    let source = binder::parse_quietly(&text).map_err(Diagnostic::failed)?;
    Ok(Some(Interface::declared(&target.name, &source)))
}

fn binder_source_of(
    context: &Context,
    service: &str,
    options: &build_options::Options,
) -> Result<(String, TextFormat), Failure> {
    let project = options.project(context)?;
    let target = project.target(project.service(service).map_err(Diagnostic::usage)?);
    match target.exports() {
        Some(Exports::BinderSource(path)) if project.workspace.is_within_out(path) => {
            Err(Diagnostic::error(format!("the binder source of `{service}` is made by a task"))
                .help("edit what the task makes it from")
                .usage())
        }
        Some(Exports::BinderSource(path)) => Ok((path.clone(), target.options.text_format())),
        Some(exports) if exports.is_by_name() => Err(Diagnostic::error(format!(
            "`{service}` has no binder source to add to"
        ))
        .help(
            "give the symbol default visibility, and list it in the version script if there is one",
        )
        .usage()),
        _ => Err(Diagnostic::error(format!(
            "`{service}` has `exports = \"all\"`, and no binder source to add to"
        ))
        .help(format!(
            "save what `bindery exports {service}` prints, and name that file in `exports`"
        ))
        .usage()),
    }
}

fn add(
    workspace: &Workspace,
    context: &Context,
    path: &str,
    text_format: TextFormat,
    wanted: &[String],
) -> Result<(), Failure> {
    let text = workspace.read_text_as(path, text_format).map_err(Diagnostic::usage)?;
    let source = binder::parse_quietly(&text).map_err(Diagnostic::failed)?;
    let mut names: Vec<&str> = Vec::new();
    for name in wanted {
        if name.trim().is_empty() || name.contains(char::is_control) {
            return Err(Diagnostic::error(format!("{name:?} is not a symbol's name")).usage());
        }
        match source.current.exports.iter().position(|export| export.means(name)) {
            Some(at) => context.reporter.diagnostic(&Diagnostic::new(
                Severity::Info,
                format!("`{name}` is in slot {} already", at + 1),
            )),
            None if names.contains(&name.as_str()) => {}
            None => names.push(name),
        }
    }
    if !names.is_empty() {
        let edited = binder::add_exports(&text, &source, &names).map_err(Diagnostic::failed)?;
        text.encode(&edited)
            .and_then(|bytes| workspace.replace(path, &bytes))
            .map_err(Diagnostic::failed)?;
    }
    if context.is_json {
        print_json(&json!({"event": "exports-added", "file": path, "names": names}));
    } else {
        print(&format!("added {} to {path}\n", count(names.len(), "export")));
    }
    Ok(())
}
