//! What a comparison of two interfaces can find, and how it is told.

use serde_json::json;

use crate::binder::demangle::{identifier, readable};
use crate::binder::{BinderSource, Signature, SymbolKind};
use crate::diagnostic::{Diagnostic, Location, Severity};
use crate::source::{Form, Text};
use crate::types::{Difference, Origin, Origins};

/// One insertion moves every later slot; beyond this many findings, the rest are only counted.
const MAX_TOLD: usize = 100;

pub struct Finding {
    /// The slot's number, from 1, and its old name.
    pub slot: Option<(usize, String)>,
    pub change: Change,
}

pub enum Change {
    Removed,
    Renamed {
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
}

/// What is at hand of the new side, to point into.
#[derive(Clone, Copy, Default)]
pub struct Sources<'a> {
    pub binder: Option<(&'a Text, &'a BinderSource)>,
    pub origins: Option<(&'a Origins, Form)>,
}

struct Account {
    code: &'static str,
    message: String,
    old: String,
    new: String,
    /// Continues "an old client ..".
    effect: String,
    fix: String,
}

pub fn report_findings(service: &str, findings: &[Finding], sources: Sources) -> Vec<Diagnostic> {
    let mut findings = Vec::from_iter(findings);
    findings.sort_by_key(|finding| !finding.is_break());
    let mut report = Vec::from_iter(
        findings.iter().take(MAX_TOLD).map(|finding| finding.diagnostic(service, sources)),
    );
    if let Some(last) = report.last_mut().filter(|_| findings.len() > MAX_TOLD) {
        last.notes.push(format!("{} more findings are left out", findings.len() - MAX_TOLD));
    }
    report
}

impl Finding {
    pub fn removed() -> Self {
        Self { slot: None, change: Change::Removed }
    }

    pub fn is_break(&self) -> bool {
        match &self.change {
            Change::SignatureGone { is_held, .. } => *is_held,
            Change::Type { difference, .. } => !difference.is_unverifiable,
            Change::TypeUnknown | Change::ConstDropped { .. } => false,
            _ => true,
        }
    }

    /// One line, without the service's name.
    pub fn summary(&self, service: &str) -> String {
        self.account(service).message
    }

    fn diagnostic(&self, service: &str, sources: Sources) -> Diagnostic {
        let Account { code, message, old, new, effect, fix } = self.account(service);
        let severity = if self.is_break() { Severity::Error } else { Severity::Warning };
        let slot = self.slot.as_ref().map(|&(number, _)| number);
        let effect = format!("an old client {effect}");
        let mut diagnostic = Diagnostic::new(severity, format!("service {service}: {message}"))
            .code(code)
            .note(&effect)
            .help(fix);
        let in_binder_source = sources.binder.map(|(text, source)| {
            match slot.map(|number| source.current.exports.get(number - 1)) {
                Some(Some(export)) => text.locate(export.span.clone()),
                Some(None) => text.locate(source.current.end.clone()),
                None => text.locate(source.current.start.clone()),
            }
        });
        let in_code = sources.origins.and_then(|origins| self.locate_in_code(origins));
        if let (Some(_), Some(Location { file, line, .. })) = (&in_code, &in_binder_source) {
            diagnostic = diagnostic.note(format!("it is exported at {file}:{line}"));
        }
        diagnostic.at(in_code.or(in_binder_source)).details(
            json!({"service": service, "slot": slot, "old": old, "new": new, "effect": effect}),
        )
    }

    fn locate_in_code(&self, (origins, form): (&Origins, Form)) -> Option<Location> {
        let (Origin { file, line }, word) = match &self.change {
            Change::Type { difference: Difference { within: Some((_, name)), .. }, .. } => {
                (origins.layouts.get(name)?, name.rsplit("::").next()?.to_owned())
            }
            Change::Type { symbol, .. }
            | Change::Kind { symbol, .. }
            | Change::ConstDropped { symbol, .. }
            | Change::OtherSymbol { new: symbol, .. } => {
                (origins.symbols.get(symbol)?, identifier(symbol))
            }
            _ => return None,
        };
        Text::read_code(file, form).ok()?.locate_in_line(*line, &word)
    }

    fn account(&self, service: &str) -> Account {
        let (slot, was) =
            self.slot.as_ref().map_or((0, "".into()), |(number, name)| (*number, readable(name)));
        let put_back = format!("put `{was}` back in slot {slot}");
        let keep_old = format!(
            "keep the old one in slot {slot} under a new name with `/* was: {was} */`, and export the changed one at the end"
        );
        let account = |code,
                       message: String,
                       (old, new): (&dyn ToString, &dyn ToString),
                       effect: &str,
                       fix: &str| Account {
            code,
            message,
            old: old.to_string(),
            new: new.to_string(),
            effect: effect.to_owned(),
            fix: fix.to_owned(),
        };
        match &self.change {
            Change::Removed => account("service-removed", "it is gone".into(), (&service, &"absent"), "does not start", "bring it back under its old name"),
            Change::Renamed { old, new } => {
                account("service-renamed", format!("it was called `{old}`"), (old, new), "does not start: it asks for the old library", &format!("name the service `{old}` again"))
            }
            Change::SignatureGone { signature, now, is_current, .. } => account(
                if *is_current { "signature-gone" } else { "previous-signature-gone" },
                format!("the {} signature {signature} is no longer served", if *is_current { "released" } else { "previous" }),
                (signature, now),
                "with that signature does not start (MCH4431 on IBM i)",
                &match is_current {
                    true => format!("keep the released block, unchanged, as PGMLVL(*PRV); or give the current block SIGNATURE({})", signature.as_written()),
                    false => "put its PGMLVL(*PRV) block back, unless all its clients have been bound again".to_owned(),
                },
            ),
            Change::SlotGone { now_at } => account(
                "slot-gone",
                format!("slot {slot}, `{was}`, is gone{}", now_at.map_or(String::new(), |at| format!("; that name is now in slot {at}"))),
                (&was, &"absent"),
                &format!("fails when it uses `{was}`"),
                &format!("{put_back}; a released slot can never be removed"),
            ),
            Change::SlotMoved { name, from } => account(
                "slot-moved",
                format!("slot {slot} was `{was}` and is now `{}`, which was slot {from}", readable(name)),
                (&was, &readable(name)),
                &format!("that calls `{was}` by its slot silently reaches `{}`", readable(name)),
                &format!("{put_back} and `{}` in slot {from}; new exports go at the end", readable(name)),
            ),
            Change::SlotReplaced { name, now_at } => account(
                "slot-replaced",
                format!("slot {slot} was `{was}` and is now `{}`", readable(name)),
                (&was, &readable(name)),
                &format!("that calls `{was}` by its slot silently reaches `{}`", readable(name)),
                &format!(
                    "{}; if it is the old procedure under a new name, add `/* was: {} */` to its line",
                    if now_at.is_some() { format!("move `{}` to the end of the block", readable(name)) } else { put_back },
                    self.slot.as_ref().map_or("", |(_, name)| name),
                ),
            ),
            Change::OtherSymbol { old, new } => account(
                "symbol-changed",
                format!("slot {slot}, `{was}`, stood for `{}` and now for `{}`", readable(old), readable(new)),
                (&readable(old), &readable(new)),
                &format!("fails when it calls `{}`", readable(old)),
                &format!("keep `{}` in slot {slot}, and export the new one at the end", readable(old)),
            ),
            Change::Kind { old, new, .. } => {
                let is_resized = std::mem::discriminant(old) == std::mem::discriminant(new);
                account(
                    if is_resized { "data-size-changed" } else { "kind-changed" },
                    format!("slot {slot}, `{was}`, was {old} and is now {new}"),
                    (old, new),
                    if is_resized { "reads or writes past its end, or copies only a part" } else { "crashes when it uses it" },
                    &format!("keep `{was}` as it was, and export the new one at the end under another name"),
                )
            }
            Change::Type { difference: Difference { within: None, what, old, new, .. }, .. } => account(
                "type-changed",
                format!("slot {slot}, `{was}`: its {what} was `{old}` and is now `{new}`"),
                (old, new),
                "goes on using the old type, and passes or gets wrong values",
                &if old.ends_with(')') || what != "type" { format!("undo the change; or {keep_old}") } else { "undo the change, and export the new data at the end under another name".to_owned() },
            ),
            Change::Type { difference: Difference { within: Some((keyword, name)), is_unverifiable: true, old, new, .. }, .. } => account(
                "layout-hidden",
                format!("slot {slot}, `{was}`, reaches {keyword} `{name}`, which was public and is now opaque"),
                (old, new),
                "knows its layout, which can no longer be compared",
                "make sure that its layout is unchanged",
            ),
            Change::Type { difference: Difference { within: Some((keyword, name)), what, old, new, .. }, .. } => account(
                "layout-changed",
                format!("slot {slot}, `{was}`, reaches {keyword} `{name}`, whose {what} was `{old}` and is now `{new}`"),
                (old, new),
                if *keyword == "enum" { "means something else by the same number" } else { "has the old layout compiled in, and uses the wrong bytes" },
                &match *keyword {
                    "enum" => "keep the released values, and give new ones new numbers".to_owned(),
                    _ => format!("leave `{name}` as it was, and add a new type with exports of its own; if clients never see inside it, list the service's `headers`"),
                },
            ),
            Change::ConstDropped { old, new, .. } => account(
                "const-dropped",
                format!("slot {slot}, `{was}`, was `{old}` and is now `{new}`"),
                (old, new),
                "may pass memory that must not be written",
                "keep the `const`, unless the procedure still only reads there",
            ),
            Change::TypeUnknown => account(
                "type-unknown",
                format!("slot {slot}, `{was}`, has no type in the debug data to compare"),
                (&was, &was),
                "relies on the frozen type",
                "check it by hand; assembler modules have no types",
            ),
            Change::NameUnserved { name, signature } => account(
                "name-unserved",
                format!("signature {signature} no longer answers to `{}` for slot {slot}", readable(name)),
                (&readable(name), &"absent"),
                &format!("fails when it calls `{}`: the loader goes by name", readable(name)),
                &format!("in that signature's block, list it in slot {slot}, or keep `/* was: {name} */` on that line"),
            ),
        }
    }
}
