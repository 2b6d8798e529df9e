//! Changes interfaces.lock: a release is recorded, a service leaves, or a finding is accepted.

use std::sync::Arc;

use super::compatibility::compare;
use super::finding::{Change, Finding, Place};
use super::lockfile::{Accepted, Lockfile, Release};
use super::lockfile_section::Section;
use super::symbols::Held;
use crate::abi::processor;
use crate::abi::review::Review;
use crate::base::diagnostic::Diagnostic;
use crate::ile::binder::Abi;

pub struct Recorded {
    pub abi: Arc<Abi>,
    /// Of each break that it makes.
    pub warnings: Vec<Diagnostic>,
}

impl Lockfile {
    /// Whatever it breaks is taken to be meant. `version` is the project's.
    pub fn record(&mut self, review: &Review, version: Option<&str>) -> Recorded {
        let service = review.abi.service();
        let frozen = self.services.entry(service.to_owned()).or_default();
        let earlier = frozen.on(&review.processor).map(|(key, it)| (key.to_owned(), it.clone()));
        // Under a new soname, breaks are meant.
        let old = earlier.as_ref().map(|(_, release)| release);
        let old = old.filter(|old| old.abi.soname() == review.abi.soname());
        let mut findings =
            old.map(|old| compare(&old.abi, &review.abi, Held::All)).unwrap_or_default();
        let reason = |finding: &Finding| old?.reason_for(&finding.id(service));
        findings.retain(|finding| finding.is_break() || reason(finding).is_some());
        let abi = match old {
            Some(old) if !findings.iter().any(Finding::is_break) => {
                review.public_with(old.abi.types())
            }
            _ => review.public(),
        };
        let abi = Arc::new(abi.promised_part());

        frozen.releases.remove(processor::ANY);
        let release = Release { abi: abi.clone(), accepted: Vec::new() };
        frozen.releases.insert(review.processor.clone(), release);
        let is_next_release = earlier.as_ref().is_some_and(|(key, old)| {
            *key == review.processor && Section::of(&old.abi) != Section::of(&abi)
        });
        if is_next_release || !findings.is_empty() {
            self.forget_breaks(service);
        }
        let unexplained = findings.iter().filter(|finding| reason(finding).is_none());
        let starting = old.filter(|_| unexplained.into_iter().any(reaches_running_clients));
        let mut warnings: Vec<_> =
            starting.and_then(|old| old_clients_start(&old.abi, &abi)).into_iter().collect();
        // The loss of one export moves every slot after it, and the first of them says as much.
        let mut has_moved = false;
        for finding in &findings {
            let is_move = reason(finding).is_none()
                && matches!(
                    finding.change,
                    Change::SlotMoved { .. } | Change::SlotReplaced { now_at: Some(_), .. }
                );
            if !(is_move && std::mem::replace(&mut has_moved, true)) {
                warnings.push(self.note_break(service, version, finding, reason(finding)));
            }
        }
        Recorded { abi, warnings }
    }

    /// Call it after the last `record` of a freeze. Returns a warning for each.
    pub fn remove(&mut self, services: &[&String], version: Option<&str>) -> Vec<Diagnostic> {
        services.iter().for_each(|service| self.forget_breaks(service));
        let finding = Finding::removed();
        let remove = |service: &&String| {
            let frozen = self.services.remove(*service).unwrap_or_default();
            let reason = frozen.reason_for(&finding.id(service));
            self.note_break(service, version, &finding, reason)
        };
        services.iter().map(remove).collect()
    }

    /// `processor` is the key of a release; `None` for all of the service's.
    pub fn accept(&mut self, service: &str, processor: Option<&str>, accepted: &Accepted) {
        let releases = self.services.get_mut(service).into_iter().flat_map(|it| &mut it.releases);
        for (_, release) in releases.filter(|(key, _)| processor.is_none_or(|it| it == *key)) {
            release.accepted.push(accepted.clone());
        }
    }

    /// The lines of services that have left go too. Version control has them all.
    fn forget_breaks(&mut self, service: &str) {
        let others: Vec<_> = self.services.keys().filter(|name| *name != service).collect();
        self.accepted_breaks.retain(|line| others.iter().any(|name| is_about(line, name)));
    }

    fn note_break(
        &mut self,
        service: &str,
        version: Option<&str>,
        finding: &Finding,
        reason: Option<&str>,
    ) -> Diagnostic {
        let summary = finding.summary(service);
        let version = version.map_or(String::new(), |version| format!(" {version}"));
        let reason = reason.map_or(String::new(), |reason| format!(" ({reason})"));
        self.accepted_breaks.push(format!("{service}{version}: {summary}{reason}"));
        Diagnostic::warning(format!("recorded a break of service {service}: {summary}{reason}"))
            .code("break-accepted")
    }
}

fn is_about(line: &str, service: &str) -> bool {
    line.strip_prefix(service).is_some_and(|rest| rest.starts_with([' ', ':']))
}

fn reaches_running_clients(finding: &Finding) -> bool {
    !matches!(finding.place, Place::Service) || matches!(finding.change, Change::Layout { .. })
}

fn old_clients_start(old: &Abi, new: &Abi) -> Option<Diagnostic> {
    let help = match old.slots().zip(new.slots()) {
        Some((old, new))
            if old.signatures().all(|old| new.signatures().all(|kept| kept != old)) =>
        {
            return None;
        }
        Some(_) => {
            "to have them refused, give the current block a new SIGNATURE and remove the previous blocks"
        }
        None => "to keep them from this library, raise its `soversion`",
    };
    let message = format!("old clients of {} still start, and then go wrong", new.service());
    Some(Diagnostic::warning(message).code("break-keeps-signature").help(help))
}
