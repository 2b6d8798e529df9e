//! `bindery exports`

use clap::Args;
use serde_json::json;

use super::{Context, Exit, FormChoice, build};
use crate::binder::{self, Interface};
use crate::build::Session;
use crate::diagnostic::{Diagnostic, Failure, Result, Severity};
use crate::elf::{self, Inspected};
use crate::engine::Listener;
use crate::interface::service_name;
use crate::manifest::{Exports, Project};
use crate::report::{print, print_json};
use crate::source::{self, Form, Text};
use crate::wording::count;

#[derive(Args)]
pub struct Arguments {
    /// A service of the project, a binder source, or a service program's file
    #[arg(value_name = "SERVICE|FILE")]
    subject: String,
    /// Add these symbols at the end of the binder source's current block
    #[arg(long, value_name = "NAME", num_args = 1..)]
    add: Vec<String>,
    /// List every symbol of the service's modules that can be exported
    #[arg(long, conflicts_with = "add")]
    all: bool,
    #[command(flatten)]
    form: FormChoice,
    #[command(flatten)]
    options: build::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let (subject, is_file) = (&arguments.subject, context.means_file(&arguments.subject)?);
    if !arguments.add.is_empty() {
        let (path, form) = if is_file {
            (subject.clone(), arguments.form.get())
        } else {
            binder_source_of(context, subject, arguments.options.profile.name())?
        };
        return add(context, &path, form, &arguments.add).map(|()| 0);
    }
    let interface = if is_file && arguments.all {
        return Err(Diagnostic::error("--all needs a service's modules")
            .help("name the service, not a file")
            .usage());
    } else if is_file {
        of_file(subject, arguments.form.get()).map_err(Diagnostic::usage)?
    } else {
        match arguments
            .options
            .answer(context, |session| of_service(session, subject, arguments.all))
        {
            Ok(interface) => interface,
            Err(status) => return Ok(status),
        }
    };
    let text = binder::retrieve(&interface);
    if context.is_json {
        print_json(&json!({"event": "binder-source", "service": interface.service, "text": text}));
    } else {
        print(&text);
    }
    Ok(0)
}

fn of_file(path: &str, form: Form) -> Result<Interface> {
    let refuse = || {
        Diagnostic::error(format!("{path} has no exports"))
            .help("name a service, a binder source or a service program")
    };
    match elf::inspect(path, form)? {
        Inspected::Text(text) => {
            Ok(Interface::declared(service_name(path), &binder::parse_quietly(&text)?))
        }
        Inspected::Shipped(shipped) => shipped.note.interface.ok_or_else(refuse),
        Inspected::Module(module) => binder::export_all(service_name(path), &[&module]),
    }
}

/// What the binder source or else the lock has, followed where wanted by all else that the modules define.
fn of_service(
    session: &mut Session,
    name: &str,
    wants_all: bool,
) -> Result<Option<Interface>, Failure> {
    let id = session.project.service(name).map_err(Diagnostic::usage)?;
    let name = session.project.target(id).name.clone();
    let mut declared = None;
    if let Some(Exports::BinderSource(path)) = session.project.target(id).exports() {
        // `bindery exports S > S.bnd` empties the file before we start.
        let profile = session.project.profile(&session.profile).map_err(Diagnostic::usage)?;
        let text = Some(
            Text::read_as(path, session.project.form_of(session.project.target(id), profile))
                .map_err(Diagnostic::usage)?,
        )
        .filter(|text| !text.content.trim().is_empty());
        let source = text
            .map(|text| binder::parse_quietly(&text))
            .transpose()
            .map_err(Diagnostic::failed)?;
        declared = source.map(|source| Interface::declared(&name, &source));
    }
    if declared.is_some() && !wants_all {
        return Ok(declared);
    }
    let plan = session.plan()?;
    let job = &plan.jobs[&id];
    let exports_all = matches!(job.exports, Some(Exports::All));
    let needed = if exports_all {
        vec![&job.files.offer]
    } else {
        job.modules.iter().map(|module| &module.native).collect()
    };
    if !session.run(&plan, &plan.actions_making(&needed, session.files()))? {
        return Ok(None);
    }
    let of_listed_modules = || {
        binder::export_all(
            &name,
            &Vec::from_iter(
                job.compiled_modules().iter().take(session.project.target(id).members.len()),
            ),
        )
    };
    let everything =
        if exports_all { job.offer().map(|offer| offer.interface) } else { of_listed_modules() }
            .map_err(Diagnostic::failed)?;
    let base = declared
        .or_else(|| session.lock.services.get(&name).map(|frozen| Interface::clone(frozen)));
    Ok(Some(base.map_or_else(|| everything.clone(), |base| base.extended(&everything))))
}

fn binder_source_of(
    context: &Context,
    service: &str,
    profile: &str,
) -> Result<(String, Form), Failure> {
    context.enter_project()?;
    let project = Project::load(profile).map_err(Diagnostic::usage)?;
    let target = project.target(project.service(service).map_err(Diagnostic::usage)?);
    match target.exports() {
        Some(Exports::BinderSource(path)) if source::within_out(path).is_some() => {
            Err(Diagnostic::error(format!("the binder source of `{service}` is made by a task"))
                .help("edit what the task makes it from")
                .usage())
        }
        Some(Exports::BinderSource(path)) => Ok((
            path.clone(),
            project.form_of(target, project.profile(profile).map_err(Diagnostic::usage)?),
        )),
        _ => Err(Diagnostic::error(format!(
            "`{service}` has `exports = \"all\"`, and no binder source to add to"
        ))
        .help(format!(
            "save what `bindery exports {service}` prints, and name that file in `exports`"
        ))
        .usage()),
    }
}

fn add(context: &Context, path: &str, form: Form, wanted: &[String]) -> Result<(), Failure> {
    let text = Text::read_as(path, form).map_err(Diagnostic::usage)?;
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
        source::replace_file(path, &text.encode(&edited).map_err(Diagnostic::failed)?)
            .map_err(|error| Diagnostic::io("write", path)(error).failed())?;
    }
    if context.is_json {
        print_json(&json!({"event": "exports-added", "file": path, "names": names}));
    } else {
        print(&format!("added {} to {path}\n", count(names.len(), "export")));
    }
    Ok(())
}
