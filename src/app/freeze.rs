//! Records the interfaces of a release.

use crate::abi::compat::{Frozen, Held, Lockfile, Place, compare};
use crate::app::build::Session;
use crate::base::diagnostic::{Diagnostic, Failure, Result};
use crate::base::disk::Workspace;
use crate::engine::Listener;
use crate::ile::binder::Abi;
use crate::manifest::Selected;
use crate::native::plan::{BindSpec, Released, Review};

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
) -> Result<Option<(Vec<Frozen>, Lockfile)>, Failure> {
    let project = &session.project;
    let old = session.lockfile.clone();
    let is_chosen =
        |name: &String| freezing.services.is_empty() || freezing.services.contains(name);
    for name in freezing.services.iter().filter(|&name| !old.services.contains_key(name)) {
        project.service(name).map_err(Diagnostic::usage)?;
    }
    let chosen: Vec<_> =
        project.services().filter(|&id| is_chosen(&project.target(id).name)).collect();
    if chosen.is_empty() && old.services.is_empty() {
        return Err(Diagnostic::error("the project has no service to freeze")
            .help("only a [service.NAME] has an interface")
            .usage());
    }
    let mut lockfile = old.clone();
    lockfile.services.retain(|name, _| !(freezing.allows_break && is_chosen(name)));
    let names = chosen.iter().map(|&id| &project.target(id).name);
    let frozen = old.services.keys().chain(names).map(String::as_str).collect();
    let plan = session.plan_with(&Released { held: &lockfile, frozen })?;
    // A step shows its warnings only when it runs.
    session.distrust(&plan, &plan.verdicts);
    let selected: Vec<_> = chosen.iter().copied().map(Selected::Target).collect();
    if !session.run(&plan, &plan.without_host(plan.actions_for(&selected)))? {
        return Ok(None);
    }

    let mut recorded = Vec::new();
    let mut breaks = Vec::new();
    for id in &chosen {
        let spec = &plan.specs[id];
        let (interface, its_breaks) =
            next_release(session.workspace, spec, old.services.get(&spec.name), listener)
                .map_err(Diagnostic::failed)?;
        breaks.extend(its_breaks.into_iter().map(|summary| (&spec.name, summary)));
        recorded.push(Frozen::new(interface));
    }
    lockfile.services.extend(recorded.iter().map(|abi| (abi.service().to_owned(), abi.clone())));
    let gone = old.services.keys().filter(|&name| !lockfile.services.contains_key(name));
    breaks.extend(gone.map(|name| (name, "it is gone".to_owned())));
    let version =
        session.project.version.as_ref().map_or(String::new(), |version| format!(" {version}"));
    for (service, summary) in breaks {
        let message = format!("recorded a break of service {service}: {summary}");
        listener.diagnostic(&Diagnostic::warning(message).code("break-accepted"));
        lockfile.accepted_breaks.push(format!("{service}{version}: {summary}"));
    }
    Ok(Some((recorded, lockfile)))
}

/// The interface to record, and a line for each way in which it breaks the old one.
fn next_release(
    workspace: &Workspace,
    spec: &BindSpec,
    old: Option<&Frozen>,
    listener: &dyn Listener,
) -> Result<(Abi, Vec<String>)> {
    let public = spec.offer(workspace)?.abi.promised_part();
    // Under a new soname, breaks are meant.
    let Some(old) = old.filter(|old| old.soname() == public.soname()) else {
        return Ok((public, Vec::new()));
    };
    let whole = Review::of(workspace, spec)?.abi;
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
    Ok((public, breaks.iter().map(|finding| finding.summary(&spec.name)).collect()))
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
