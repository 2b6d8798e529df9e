//! Holds a library to what interfaces.lock has of it.

use serde_json::json;

use super::compatibility::compare;
use super::finding::{Change, Finding};
use super::lockfile::{Frozen, LOCK_FILE, Release};
use super::report::{Sources, report_findings};
use super::symbols::Held;
use crate::abi::review::Review;
use crate::base::diagnostic::{Diagnostic, Severity};
use crate::base::wording;
use crate::ile::types::Types;

impl Frozen {
    /// `review` must have the frozen soname and the lock's marks.
    pub fn judge(&self, review: &Review, sources: Sources) -> Vec<Diagnostic> {
        let Some((processor, release)) = self.on(&review.processor) else {
            return self.judge_names(review, sources);
        };
        let service = release.abi.service();
        let mut findings = compare(&release.abi, &review.abi, Held::All);
        findings.retain(|finding| release.reason_for(&finding.id(service)).is_none());
        let mut report = review.warnings(release.abi.types());
        let told = report_findings(service, &findings, sources);
        report.extend(
            told.into_iter()
                .map(|found| offer_acceptance(found, Some(processor), sources.arguments)),
        );
        report
    }

    /// No client of the frozen sizes runs on this processor. A binder source is the same on all of
    /// them, but what the sources define may not be.
    fn judge_names(&self, review: &Review, sources: Sources) -> Vec<Diagnostic> {
        let Some(Release { abi, .. }) = self.nearest(&review.processor) else { return Vec::new() };
        let service = abi.service();
        let untyped = (**abi).clone().with_types(Types::default());
        let mut findings = compare(&untyped, &review.abi, Held::All);
        findings.retain(|finding| {
            !matches!(finding.change, Change::Kind { .. })
                && self.reason_for(&finding.id(service)).is_none()
        });
        let mut report = report_findings(service, &findings, sources);
        for found in report.iter_mut().filter(|_| sources.binder.is_none()) {
            found.severity = Severity::Warning;
        }
        let processor = &review.processor;
        let message = format!(
            "service {service} is not frozen for {processor}, so its types are not compared"
        );
        report.push(
            Diagnostic::warning(message)
                .code("processor-not-frozen")
                .note(format!("{LOCK_FILE} has it for {}", wording::list(self.releases.keys())))
                .help(format!(
                    "run `bindery freeze` on a build for {processor} when you release one"
                )),
        );
        report
    }

    /// For a service that is no longer built.
    pub fn judge_removal(&self, service: &str, arguments: &str) -> Vec<Diagnostic> {
        let mut findings = vec![Finding::removed()];
        findings.retain(|finding| self.reason_for(&finding.id(service)).is_none());
        let told = report_findings(service, &findings, Sources::default());
        told.into_iter().map(|found| offer_acceptance(found, None, arguments)).collect()
    }

    /// Why the finding was accepted, on whichever processor.
    pub fn reason_for(&self, id: &str) -> Option<&str> {
        self.releases.values().find_map(|release| release.reason_for(id))
    }
}

/// Under a new soname, breaks are meant.
pub fn report_new_soname(service: &str, old: &str, new: &str) -> Diagnostic {
    let message =
        format!("service {service} is now {new}, so it is not compared with the released {old}");
    Diagnostic::new(Severity::Info, message)
        .code("new-soname")
        .help("run `bindery freeze` when you release it; or give it the old soname, if it is to serve old clients")
}

/// `processor` is the key of the release that the finding is about; `None` for all of them.
fn offer_acceptance(mut found: Diagnostic, processor: Option<&str>, arguments: &str) -> Diagnostic {
    let Some(details) = found.details.as_mut() else { return found };
    details["processor"] = json!(processor);
    let id = details["id"].as_str().unwrap_or_default().to_owned();
    let command = format!("bindery accept {id} {arguments}");
    found.note(format!("if no client minds, run `{} --reason TEXT`", command.trim_end()))
}
