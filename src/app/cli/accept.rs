//! `bindery accept`

use clap::Args;
use serde_json::json;

use super::check::Subjects;
use super::{Context, Exit};
use crate::abi::compat::{Accepted, LOCK_FILE, Lockfile};
use crate::app::report::{Reporter, print, print_json};
use crate::base::diagnostic::{Diagnostic, Failure};
use crate::base::wording::{harmless, suggestion};
use crate::engine::Listener;

#[derive(Args)]
pub struct Arguments {
    /// The finding, as `check` or a build names it
    id: String,
    /// Why no client is harmed, or why that is meant
    #[arg(long, value_name = "TEXT")]
    reason: String,
    #[command(flatten)]
    subjects: Subjects,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let Arguments { id, reason, subjects } = arguments;
    if reason.trim().is_empty() {
        let error = Diagnostic::error("the reason is empty");
        return Err(error.help("say why no client is harmed, or why that is meant").usage());
    }
    let (workspace, report) = subjects.findings(context, &Reporter::muted())?;
    let mut lockfile = Lockfile::load(&workspace).map_err(Diagnostic::usage)?;
    let Some(found) = report.iter().find(|found| offered_id(found) == Some(id)) else {
        return Err(refuse(context, id, &report, &lockfile));
    };
    let service = detail(found, "service").unwrap_or_default();
    let finding =
        found.message.strip_prefix(&format!("service {service}: ")).unwrap_or(&found.message);
    let accepted = Accepted { id: id.clone(), finding: finding.to_owned(), reason: reason.clone() };
    lockfile.accept(service, detail(found, "processor"), &accepted);
    lockfile.save(&workspace).map_err(Diagnostic::failed)?;
    if context.is_json {
        print_json(
            &json!({"event": "accepted", "service": service, "id": id, "finding": finding, "reason": reason}),
        );
    } else {
        print(&harmless(&format!(
            "accepted for {service}: {finding}\n{LOCK_FILE} is written; commit it\n"
        )));
    }
    Ok(0)
}

fn detail<'a>(found: &'a Diagnostic, key: &str) -> Option<&'a str> {
    found.details.as_ref()?[key].as_str()
}

/// Only a finding against a release in the lock can be accepted.
fn offered_id(found: &Diagnostic) -> Option<&str> {
    found.details.as_ref()?.get("processor").and(detail(found, "id"))
}

fn refuse(context: &Context, id: &str, report: &[Diagnostic], lockfile: &Lockfile) -> Failure {
    if let Some(reason) = lockfile.services.values().find_map(|frozen| frozen.reason_for(id)) {
        let error = Diagnostic::error(format!("finding {id} is accepted already: {reason}"));
        return error.help(format!("to change the reason, edit {LOCK_FILE}")).usage();
    }
    // The build may not have come as far as the comparison.
    let others = report.iter().filter(|found| found.is_error() && offered_id(found).is_none());
    others.for_each(|error| context.reporter.diagnostic(error));
    Diagnostic::error(format!("no finding has the ID `{id}`"))
        .note("name the same files, headers and profile as for the check that has found it")
        .help(suggestion(id, "findings", report.iter().filter_map(offered_id)))
        .usage()
}
