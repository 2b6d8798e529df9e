//! Turns findings into diagnostics that point at the code.

use serde_json::json;

use super::finding::{Change, Finding, Place};
use super::types::Difference;
use super::wording::Account;
use crate::base::diagnostic::{Diagnostic, Location, Severity};
use crate::base::disk::Workspace;
use crate::base::text::{Text, TextFormat};
use crate::ile::binder::BinderSource;
use crate::ile::binder::demangle::identifier;
use crate::ile::types::{Origin, Origins};

/// One insertion moves every later slot; beyond this many findings, the rest are only counted.
const MAX_TOLD: usize = 100;

/// What is at hand of the new side, to point into.
#[derive(Clone, Copy, Default)]
pub struct Sources<'a> {
    pub binder: Option<(&'a Text, &'a BinderSource)>,
    pub version_script: Option<&'a Text>,
    pub origins: Option<(&'a Workspace, &'a Origins, TextFormat)>,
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
        Account::of(self, service).message
    }

    fn diagnostic(&self, service: &str, sources: Sources) -> Diagnostic {
        let Account { code, message, old, new, effect, fix } = Account::of(self, service);
        let severity = if self.is_break() { Severity::Error } else { Severity::Warning };
        let mut diagnostic = Diagnostic::new(severity, format!("service {service}: {message}"))
            .code(code)
            .note(&effect)
            .help(fix);
        let in_exports = self.locate_in_exports(sources);
        let in_code = sources.origins.and_then(|origins| self.locate_in_code(origins));
        if let (Some(_), Some(Location { file, line, .. })) = (&in_code, &in_exports) {
            diagnostic = diagnostic.note(format!("it is exported at {file}:{line}"));
        }
        let mut details =
            json!({"service": service, "slot": null, "old": old, "new": new, "effect": effect});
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

    fn locate_in_exports(&self, sources: Sources) -> Option<Location> {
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
            Change::Type { difference: Difference { within: Some((_, name)), .. }, .. } => {
                (origins.layouts.get(name)?, name.rsplit("::").next()?.to_owned())
            }
            Change::Type { symbol, .. }
            | Change::Kind { symbol, .. }
            | Change::ConstDropped { symbol, .. }
            | Change::OtherSymbol { new: symbol, .. } => {
                (origins.symbols.get(symbol)?, identifier(symbol.split('@').next()?))
            }
            _ => return None,
        };
        workspace.read_code(file, text_format).ok()?.locate_in_line(*line, &word)
    }
}
