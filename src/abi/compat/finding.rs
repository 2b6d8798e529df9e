//! What a comparison of two interfaces can find, and where to point for it.

use serde_json::json;

use super::wording::Account;
use crate::abi::compat::types::Difference;
use crate::base::diagnostic::{Diagnostic, Location, Severity};
use crate::base::text::{Text, TextFormat};
use crate::ile::binder::demangle::identifier;
use crate::ile::binder::{BinderSource, DynamicSymbol, Signature, SymbolKind};
use crate::ile::types::{Origin, Origins};

/// One insertion moves every later slot; beyond this many findings, the rest are only counted.
const MAX_TOLD: usize = 100;

pub struct Finding {
    pub place: Place,
    pub change: Change,
}

/// The part of the old interface that a finding is about.
pub enum Place {
    Service,
    /// Slots count from 1.
    Slot {
        number: usize,
        name: String,
    },
    Symbol {
        name: String,
        version: Option<String>,
    },
}

pub enum Change {
    Removed,
    Renamed {
        old: String,
        new: String,
    },
    Soname {
        old: String,
        new: String,
    },
    SignatureGone {
        signature: Signature,
        now: Signature,
        is_current: bool,
        is_held: bool,
    },
    /// `now_at` is the slot that the old name has gone to.
    SlotGone {
        now_at: Option<usize>,
    },
    SlotMoved {
        name: String,
        from: usize,
    },
    SlotReplaced {
        name: String,
        now_at: Option<usize>,
    },
    /// The same wildcard or short C++ name now fits another symbol.
    OtherSymbol {
        old: String,
        new: String,
    },
    Kind {
        symbol: String,
        old: SymbolKind,
        new: SymbolKind,
    },
    Type {
        symbol: String,
        difference: Difference,
    },
    ConstDropped {
        symbol: String,
        old: String,
        new: String,
    },
    TypeUnknown,
    NameUnserved {
        name: String,
        signature: Signature,
    },
    /// `now` is the same name in another version.
    SymbolGone {
        now: Option<DynamicSymbol>,
    },
    /// The symbol is kept as an older version, for a loader that ignores versions.
    NeedsVersions,
    AddedToReleasedVersion,
}

/// What is at hand of the new side, to point into.
#[derive(Clone, Copy, Default)]
pub struct Sources<'a> {
    pub binder: Option<(&'a Text, &'a BinderSource)>,
    pub version_script: Option<&'a Text>,
    pub origins: Option<(&'a Origins, TextFormat)>,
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
    pub fn removed() -> Self {
        Self::of_service(Change::Removed)
    }

    pub fn of_service(change: Change) -> Self {
        Self { place: Place::Service, change }
    }

    #[cfg(test)]
    pub fn code(&self) -> &'static str {
        Account::of(self, "").code
    }

    pub fn is_break(&self) -> bool {
        match &self.change {
            Change::SignatureGone { is_held, .. } => *is_held,
            Change::Type { difference, .. } => !difference.is_unverifiable,
            Change::TypeUnknown | Change::ConstDropped { .. } | Change::AddedToReleasedVersion => {
                false
            }
            _ => true,
        }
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

    fn locate_in_code(&self, (origins, text_format): (&Origins, TextFormat)) -> Option<Location> {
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
        Text::read_code(file, text_format).ok()?.locate_in_line(*line, &word)
    }
}
