//! Builds a draft in a copy of the project, and mends it until it builds. The cache keeps the work
//! for the user's first build.

use super::draft::{Draft, Key, Kind};
use super::mirror::Mirror;
use super::render::{self, Tests};
use crate::app::build::Session;
use crate::app::request::Request;
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::base::path;
use crate::engine::{self, Done, Event, Listener, Outcome};
use crate::manifest::{FILE_NAME, Project, Selected, TargetId};
use crate::native::plan::Plan;

/// A target that does not build, through no fault of another.
struct Fault {
    kind: Kind,
    name: String,
    cause: String,
    has_only_unresolved: bool,
}

/// Shows how far a trial has come, and none of its messages.
struct Progress<'a>(&'a dyn Listener);

impl Listener for Progress<'_> {
    fn on(&self, event: Event) {
        match event {
            Event::Began { .. } | Event::Started { .. } => self.0.on(event),
            Event::Ended { action, files, done } => {
                let silent = Done { outcome: done.outcome, ..Done::new(done.id) };
                self.0.on(Event::Ended { action, files, done: &silent })
            }
            Event::WouldRun { .. } | Event::Diagnostic(_) => {}
        }
    }
}

/// `request` is for the real project.
pub fn prove(draft: &mut Draft, request: Request, listener: &dyn Listener) -> Result<(), Failure> {
    let mirror = Mirror::of(&request.workspace).map_err(Diagnostic::failed)?;
    let request = Request { workspace: mirror.workspace.clone(), ..request };
    let workspace = &request.workspace;
    for (file, content) in &draft.files {
        let written = workspace
            .create_folder(path::split(file).0)
            .and_then(|()| workspace.write(file, content));
        written.map_err(Diagnostic::failed)?;
    }
    // Each round takes something away or allows something, so there is an end.
    while !draft.tables.is_empty() {
        let text = render::manifest(draft, workspace, Tests::AsTheyAre);
        workspace.write(FILE_NAME, text).map_err(Diagnostic::failed)?;
        let progress = Progress(listener);
        let mut session = Session::open(&request, &progress)?;
        if drop_differing_checks(draft, &session.project) {
            continue;
        }
        let plan = session.plan()?;
        if session.run(&plan, &plan.actions_for(&[]))? {
            break;
        }
        let faults = faults(&session, &plan);
        if faults.is_empty() || engine::caught_signal().is_some() {
            let mut told = session.done.iter().flat_map(|done| &done.diagnostics);
            let error = told.find(|it| it.is_error()).cloned();
            return Err(error.unwrap_or(Diagnostic::error("the trial build was stopped")).failed());
        }
        faults.into_iter().for_each(|fault| mend(draft, fault));
    }
    Ok(())
}

/// The value that the project's own build has found then stands in `values`.
fn drop_differing_checks(draft: &mut Draft, project: &Project) -> bool {
    let differs = |check: &mut super::draft::Check| {
        project.answers.checks.get(&check.name) != Some(&check.expected)
    };
    let dropped: Vec<_> = draft.checks.extract_if(.., differs).collect();
    for check in &dropped {
        draft.lose(format!(
            "the check {} comes out differently here, so it is fixed at {}",
            check.name, check.expected
        ));
    }
    !dropped.is_empty()
}

fn faults(session: &Session, plan: &Plan) -> Vec<Fault> {
    let project = &session.project;
    let failed: Vec<_> =
        session.done.iter().filter(|done| done.outcome == Outcome::Failed).collect();
    let first_failure = |id: TargetId| {
        let own = plan.graph.closure(plan.goals(Selected::Target(id)));
        failed.iter().find(|done| own.binary_search(&done.id).is_ok())
    };
    let fault = |id: TargetId| {
        let target = project.target(id);
        let done = first_failure(id)?;
        let mut used = target.services().chain(target.libraries.iter().copied());
        let errors: Vec<_> = done.diagnostics.iter().filter(|it| it.is_error()).collect();
        let kinds = [Kind::Service, Kind::Library, Kind::Program];
        Some(Fault {
            kind: kinds.into_iter().find(|kind| kind.name() == target.kind())?,
            name: target.name.clone(),
            cause: complaint(&done.messages).or(errors.first().map(|it| it.message.to_string()))?,
            has_only_unresolved: errors.iter().any(|it| it.code == Some("unresolved-symbol"))
                && errors.iter().all(|it| matches!(it.code, Some("unresolved-symbol" | "failed"))),
        })
        .filter(|_| used.all(|other| first_failure(other).is_none()))
    };
    project.targets_in_order().filter_map(fault).collect()
}

fn complaint(messages: &str) -> Option<String> {
    let plain = anstream::adapter::strip_str(messages).to_string();
    plain
        .lines()
        .find(|line| line.contains("error: ") && !line.contains("ld returned"))
        .map(String::from)
}

/// Generators let a shared library leave symbols to the program that loads it.
fn mend(draft: &mut Draft, Fault { kind, name, cause, has_only_unresolved }: Fault) {
    let may_allow = kind == Kind::Service && has_only_unresolved && draft.origin.is_some();
    let table = draft.tables.iter_mut().find(|table| table.kind == kind && table.name == name);
    match table.filter(|table| may_allow && !table.lists.has(Key::Allow, "unresolved")) {
        Some(table) => {
            table.lists.add(Key::Allow, "unresolved");
            draft.lose(format!("service {name} leaves imports to its program; unless it is a plug-in, it lacks a library ({cause})"));
        }
        None => draft.leave_out(kind, &name, &format!("it does not build ({cause})")),
    }
}
