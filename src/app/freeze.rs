//! Records the interfaces of a release.

use std::sync::Arc;

use crate::abi::compat::{Lockfile, Recorded};
use crate::abi::review::Review;
use crate::app::build::Session;
use crate::app::libraries::lock::Locked;
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::base::wording::{count, full_list};
use crate::engine::Listener;
use crate::ile::binder::Abi;
use crate::ile::binder::demangle::readable;
use crate::ile::types::{Marks, Types};
use crate::manifest::Selected;
use crate::native::plan::Released;

pub struct Freezing<'a> {
    /// Empty for all, those that have left the manifest included.
    pub services: &'a [String],
    pub allows_break: bool,
}

/// An interface as it was recorded, and what of it no check will see.
pub struct Receipt {
    pub abi: Arc<Abi>,
    pub processor: String,
    pub private_types: Vec<String>,
    pub untyped_exports: Vec<String>,
}

/// Builds the services. Returns their interfaces and the new lock, or `None` if the build failed.
pub fn freeze(
    session: &mut Session,
    freezing: &Freezing,
    listener: &dyn Listener,
) -> Result<Option<(Vec<Receipt>, Lockfile)>, Failure> {
    let project = &session.project;
    let mut lockfile = session.lockfile.clone();
    let is_chosen =
        |name: &String| freezing.services.is_empty() || freezing.services.contains(name);
    for name in freezing.services.iter().filter(|&name| !lockfile.services.contains_key(name)) {
        project.service(name).map_err(Diagnostic::usage)?;
    }
    let chosen: Vec<_> =
        project.services().filter(|&id| is_chosen(&project.target(id).name)).collect();
    if chosen.is_empty() && lockfile.services.is_empty() {
        return Err(Diagnostic::error("the project has no service to freeze")
            .help("only a [service.NAME] has an interface")
            .usage());
    }
    let mut held = lockfile.clone();
    held.services.retain(|name, _| !(freezing.allows_break && is_chosen(name)));
    let names = chosen.iter().map(|&id| &project.target(id).name);
    let frozen = lockfile.services.keys().chain(names).map(String::as_str).collect();
    let plan = session.plan_with(&Released { held: &held, frozen })?;
    // A step shows its warnings only when it runs.
    session.distrust(&plan, &plan.verdicts);
    let selected: Vec<_> = chosen.iter().copied().map(Selected::Target).collect();
    if !session.run(&plan, &plan.without_host(plan.actions_for(&selected)))? {
        return Ok(None);
    }

    let version = session.project.version.as_deref();
    let mut receipts = Vec::new();
    for spec in chosen.iter().map(|id| &plan.specs[id]) {
        let marks = lockfile.services.get(&spec.name).map(|frozen| frozen.marks.clone());
        let review = spec.review(session.workspace).map_err(Diagnostic::failed)?;
        let review = review.marked(&marks.unwrap_or_default());
        if !held.services.contains_key(&spec.name) {
            review.warnings(&Types::default()).iter().for_each(|it| listener.diagnostic(it));
        }
        let receipt = record(&mut lockfile, &review, version, listener);
        // Nothing is compiled for the host here, so nothing there could have a type.
        receipt
            .warn_of_untyped()
            .filter(|_| !spec.is_for_host)
            .inspect(|it| listener.diagnostic(it));
        receipts.push(receipt);
    }
    let frozen = session.lockfile.services.keys();
    let (left_out, gone): (Vec<_>, Vec<_>) = frozen
        .filter(|name| is_chosen(name) && session.project.service(name).is_err())
        .partition(|name| session.project.conditional_services.contains(name));
    left_out.iter().for_each(|name| listener.diagnostic(&warn_of_left_out(name)));
    lockfile.remove(&gone, version).iter().for_each(|warning| listener.diagnostic(warning));
    Ok(Some((receipts, lockfile)))
}

/// For a frozen service that only other configurations build as one.
pub fn warn_of_left_out(service: &str) -> Diagnostic {
    let message = format!(
        "{service} is no service in this configuration, so its frozen interface is passed over"
    );
    Diagnostic::warning(message)
        .code("nothing-frozen")
        .help("run this with the options that build it too")
}

/// The same for libraries that are built already. `None` if one of them breaks its released clients.
pub fn freeze_files(
    locked: Locked,
    marks: &Marks,
    allows_break: bool,
    listener: &dyn Listener,
) -> Option<(Vec<Receipt>, Lockfile)> {
    let mut report = if allows_break { Vec::new() } else { locked.judge_gone() };
    for library in &locked.libraries {
        if locked.is_frozen(library) && !allows_break {
            report.extend(locked.judge(library).into_iter().chain(locked.refuse_loss(library)));
        } else {
            report.extend(library.review.warnings(&Types::default()));
        }
    }
    report.iter().for_each(|found| listener.diagnostic(found));
    if report.iter().any(Diagnostic::is_error) {
        return None;
    }
    let Locked { mut lockfile, libraries, gone, .. } = locked;
    let mut receipts = Vec::new();
    for library in &libraries {
        let receipt = record(&mut lockfile, &library.review, None, listener);
        lockfile
            .services
            .entry(receipt.abi.service().to_owned())
            .and_modify(|it| it.marks.add(marks));
        let of_exports = receipt.warn_of_untyped().filter(|_| !receipt.abi.types().is_empty());
        library.warn_if_untyped().iter().chain(&of_exports).for_each(|it| listener.diagnostic(it));
        receipts.push(receipt);
    }
    let gone: Vec<_> = gone.iter().collect();
    lockfile.remove(&gone, None).iter().for_each(|warning| listener.diagnostic(warning));
    Some((receipts, lockfile))
}

fn record(
    lockfile: &mut Lockfile,
    review: &Review,
    version: Option<&str>,
    listener: &dyn Listener,
) -> Receipt {
    let Recorded { abi, warnings } = lockfile.record(review, version);
    warnings.iter().for_each(|warning| listener.diagnostic(warning));
    Receipt {
        private_types: review.hidden_from(abi.types()).into_iter().map(String::from).collect(),
        untyped_exports: review.untyped(),
        processor: review.processor.clone(),
        abi,
    }
}

impl Receipt {
    fn warn_of_untyped(&self) -> Option<Diagnostic> {
        let names: Vec<_> = self.untyped_exports.iter().map(|name| readable(name)).collect();
        let message = format!(
            "service {} has {} of unknown type: {}",
            self.abi.service(),
            count(names.len(), "export"),
            full_list(&names)
        );
        let warning = Diagnostic::warning(message)
            .code("type-unknown")
            .note("a change to the parameters of such an export passes every check")
            .help("declare a function in a public header, if C can call it");
        (!names.is_empty()).then_some(warning)
    }
}
