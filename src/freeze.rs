//! Records the interfaces of a release.

use crate::binder::Abi;
use crate::build::Session;
use crate::diagnostic::{Diagnostic, Failure, Result};
use crate::engine::Listener;
use crate::interface::{Frozen, Held, Lock, Place, compare};
use crate::manifest::Selected;
use crate::plan::{Job, Released, Review};

pub struct Freezing<'a> {
    /// Empty for all, those that have left the manifest included.
    pub services: &'a [String],
    pub allows_break: bool,
}

/// Builds the services. Returns their interfaces and the new lock, or `None` if the build failed.
pub fn freeze(
    session: &mut Session,
    freezing: &Freezing,
    listener: &dyn Listener,
) -> Result<Option<(Vec<Frozen>, Lock)>, Failure> {
    let (project, old) = (&session.project, session.lock.clone());
    let is_chosen =
        |name: &String| freezing.services.is_empty() || freezing.services.contains(name);
    for name in freezing.services.iter().filter(|&name| !old.services.contains_key(name)) {
        project.service(name).map_err(Diagnostic::usage)?;
    }
    let chosen =
        Vec::from_iter(project.services().filter(|&id| is_chosen(&project.target(id).name)));
    if chosen.is_empty() && old.services.is_empty() {
        return Err(Diagnostic::error("the project has no service to freeze")
            .help("only a [service.NAME] has an interface")
            .usage());
    }
    let mut lock = old.clone();
    lock.services.retain(|name, _| !(freezing.allows_break && is_chosen(name)));
    let frozen = old
        .services
        .keys()
        .chain(chosen.iter().map(|&id| &project.target(id).name))
        .map(String::as_str)
        .collect();
    let plan = session.plan_with(&Released { held: &lock, frozen })?;
    if !session.run(
        &plan,
        &plan.without_host(
            plan.actions_for(&Vec::from_iter(chosen.iter().copied().map(Selected::Target))),
        ),
    )? {
        return Ok(None);
    }

    let mut recorded = Vec::new();
    let mut breaks = Vec::new();
    for id in &chosen {
        let job = &plan.jobs[id];
        let (interface, its_breaks) =
            next_release(job, old.services.get(&job.name), listener).map_err(Diagnostic::failed)?;
        breaks.extend(its_breaks.into_iter().map(|summary| (&job.name, summary)));
        recorded.push(Frozen::new(interface));
    }
    lock.services.extend(recorded.iter().map(|abi| (abi.service().to_owned(), abi.clone())));
    breaks.extend(
        old.services
            .keys()
            .filter(|&name| !lock.services.contains_key(name))
            .map(|name| (name, "it is gone".to_owned())),
    );
    let version =
        session.project.version.as_ref().map_or(String::new(), |version| format!(" {version}"));
    for (service, summary) in breaks {
        listener.diagnostic(
            &Diagnostic::warning(format!("recorded a break of service {service}: {summary}"))
                .code("break-accepted"),
        );
        lock.accepted_breaks.push(format!("{service}{version}: {summary}"));
    }
    Ok(Some((recorded, lock)))
}

/// The interface to record, and a line for each way in which it breaks the old one.
fn next_release(
    job: &Job,
    old: Option<&Frozen>,
    listener: &dyn Listener,
) -> Result<(Abi, Vec<String>)> {
    let public = job.offer()?.abi.promised_part();
    // Under a new soname, breaks are meant.
    let Some(old) = old.filter(|old| old.soname() == public.soname()) else {
        return Ok((public, Vec::new()));
    };
    let whole = Review::of(job)?.abi;
    let mut breaks = compare(old, &whole, Held::All);
    breaks.retain(|finding| finding.is_break());
    if breaks.is_empty() {
        // Old clients still know the layout of a type that has since become opaque.
        let is_private = |name: &str| {
            [&public, &**old].iter().all(|abi| !abi.types().layouts.contains_key(name))
        };
        let types = whole.types().public_part(is_private);
        return Ok((public.with_types(types), Vec::new()));
    }
    if breaks.iter().any(|finding| !matches!(finding.place, Place::Service)) {
        warn_if_old_clients_start(old, &public, listener);
    }
    Ok((public, breaks.iter().map(|finding| finding.summary(&job.name)).collect()))
}

fn warn_if_old_clients_start(old: &Abi, new: &Abi, listener: &dyn Listener) {
    let help = match old.slots().zip(new.slots()) {
        Some((old, new))
            if old.signatures().all(|old| new.signatures().all(|kept| kept != old)) =>
        {
            return;
        }
        Some(_) => {
            "to have them refused, give the current block a new SIGNATURE and remove the previous blocks"
        }
        None => "to keep them from this library, raise its `soversion`",
    };
    let message = format!("old clients of {} still start, and then go wrong", new.service());
    listener.diagnostic(&Diagnostic::warning(message).code("break-keeps-signature").help(help));
}
