//! Turns findings into diagnostics that point at the code.

use bindery_cache::Digest;
use serde_json::json;

use super::finding::{Change, Finding, Place};
use super::wording::Account;
use crate::base::diagnostic::{Diagnostic, Location, Severity};
use crate::base::disk::Workspace;
use crate::base::text::{Text, TextFormat};
use crate::base::wording::count;
use crate::ile::binder::BinderSource;
use crate::ile::binder::demangle::identifier;
use crate::ile::types::{Origin, Origins};

/// One insertion moves every later slot; beyond this many findings, the rest are only counted.
const MAX_TOLD: usize = 100;
const ID_LENGTH: usize = 8;

/// What is at hand of the new side, to point into.
#[derive(Clone, Copy, Default)]
pub struct Sources<'a> {
    pub binder: Option<(&'a Text, &'a BinderSource)>,
    pub version_script: Option<&'a Text>,
    pub origins: Option<(&'a Workspace, &'a Origins, TextFormat)>,
    /// What a further command needs to find the same, as a shell would take it.
    pub arguments: &'a str,
}

pub fn report_findings(service: &str, findings: &[Finding], sources: Sources) -> Vec<Diagnostic> {
    let mut findings: Vec<_> = findings.iter().collect();
    findings.sort_by_key(|finding| !finding.is_break());
    let mut report: Vec<_> = findings
        .iter()
        .take(MAX_TOLD)
        .map(|finding| finding.diagnostic(service, sources))
        .collect();
    if let Some(last) = report.last_mut().filter(|_| findings.len() > MAX_TOLD) {
        last.notes.push(format!("{} more findings are left out", findings.len() - MAX_TOLD));
    }
    report
}

impl Finding {
    #[cfg(test)]
    pub fn code(&self) -> &'static str {
        Account::of(self, "").code
    }

    /// One line, without the service's name.
    pub fn summary(&self, service: &str) -> String {
        let message = Account::of(self, service).message;
        match self.differences().len() {
            0 | 1 => message,
            all => format!("{message}, with {} more", count(all - 1, "difference")),
        }
    }

    /// It stays the same for as long as the change does. A lock stores it.
    pub fn id(&self, service: &str) -> String {
        let Account { code, old, new, .. } = Account::of(self, service);
        let subject = match (&self.change, &self.place) {
            (Change::Layout { changed, .. }, _) => changed.name.clone(),
            (Change::Constant { name, .. }, _) | (_, Place::Slot { name, .. }) => name.clone(),
            (_, Place::Symbol { name, version }) => {
                format!("{name}@{}", version.as_deref().unwrap_or_default())
            }
            (_, Place::Service) => String::new(),
        };
        let further = self.differences().iter().flat_map(|it| [&*it.what, &*it.old, &*it.new]);
        let parts = [service, code, &subject, &old, &new].into_iter().chain(further);
        Digest::of_parts(parts).to_string()[..ID_LENGTH].to_owned()
    }

    fn diagnostic(&self, service: &str, sources: Sources) -> Diagnostic {
        let Account { code, message, old, new, more, effect, fix } = Account::of(self, service);
        let severity = if self.is_break() { Severity::Error } else { Severity::Warning };
        let mut diagnostic =
            Diagnostic::new(severity, format!("service {service}: {message}")).code(code).help(fix);
        diagnostic.notes.extend(more.into_iter().chain([effect.clone()]));
        let in_exports = self.locate_in_exports(sources);
        let in_code = sources.origins.and_then(|origins| self.locate_in_code(origins));
        if let (Some(_), Some(Location { file, line, .. })) = (&in_code, &in_exports) {
            diagnostic = diagnostic.note(format!("it is exported at {file}:{line}"));
        }
        let mut details =
            json!({"service": service, "slot": null, "old": old, "new": new, "effect": effect});
        details["id"] = json!(self.id(service));
        self.add_differences(&mut details);
        match &self.place {
            Place::Service => {}
            Place::Slot { number, .. } => details["slot"] = json!(number),
            Place::Symbol { name, version } => {
                details["symbol"] = json!(name);
                details["version"] = json!(version);
            }
        }
        diagnostic.at(in_code.or(in_exports)).details(details)
    }

    fn add_differences(&self, details: &mut serde_json::Value) {
        let differences = self.differences().iter();
        let differences =
            differences.map(|it| json!({"what": it.what, "old": it.old, "new": it.new}));
        if !self.differences().is_empty() {
            details["differences"] = differences.collect();
        }
        if let Change::Layout { changed, exports } = &self.change {
            let names = exports.iter().filter_map(|place| match place {
                Place::Slot { name, .. } | Place::Symbol { name, .. } => Some(name.as_str()),
                Place::Service => None,
            });
            details["type"] = json!(changed.name);
            details["exports"] = names.collect();
        }
    }

    fn locate_in_exports(&self, sources: Sources) -> Option<Location> {
        let is_of_headers = matches!(self.change, Change::Layout { .. } | Change::Constant { .. });
        if is_of_headers && matches!(self.place, Place::Service) {
            return None;
        }
        if let Place::Symbol { name, version } = &self.place {
            let script = sources.version_script?;
            return script.locate_word(name).or_else(|| script.locate_word(version.as_ref()?));
        }
        let (text, BinderSource { current, .. }) = sources.binder?;
        let span = match &self.place {
            Place::Slot { number, .. } => {
                current.exports.get(number - 1).map_or(&current.end, |export| &export.span)
            }
            _ => &current.start,
        };
        Some(text.locate(span.clone()))
    }

    fn locate_in_code(
        &self,
        (workspace, origins, text_format): (&Workspace, &Origins, TextFormat),
    ) -> Option<Location> {
        let (Origin { file, line }, word) = match &self.change {
            Change::Layout { changed, .. } => {
                (origins.layouts.get(&changed.name)?, own_name(&changed.name))
            }
            Change::Constant { name, .. } => (origins.constants.get(name)?, own_name(name)),
            Change::Type { symbol, .. }
            | Change::Kind { symbol, .. }
            | Change::ConstDropped { symbol, .. }
            | Change::OtherSymbol { new: symbol, .. } => {
                (origins.symbols.get(symbol)?, identifier(symbol.split('@').next()?))
            }
            _ => return None,
        };
        // Debug data may name any path, that of a pipe too.
        workspace.status(file).stamp()?;
        workspace.read_code(file, text_format).ok()?.locate_in_line(*line, &word)
    }
}

fn own_name(qualified: &str) -> String {
    qualified.rsplit("::").next().unwrap_or(qualified).to_owned()
}
