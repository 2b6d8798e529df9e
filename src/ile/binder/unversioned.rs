//! Signatures under a loader that ignores symbol versions, as musl's does.
//!
//! There a name has one meaning for all clients. Anchors stop a client whose signature is gone.

use rustc_hash::FxHashMap;

use super::demangle::readable;
use super::service::{Alias, Interface};
use crate::base::diagnostic::Diagnostic;

/// An error for each name that must lead to one procedure for old clients, and to another for new ones.
pub fn refuse_version_only_changes(interface: &Interface) -> Vec<Diagnostic> {
    let aliases = interface.all_aliases();
    let mut meanings: FxHashMap<&str, &str> =
        interface.exported().map(|symbol| (symbol.name.as_str(), symbol.name.as_str())).collect();
    let mut errors = Vec::new();
    for alias in &aliases {
        let meaning = *meanings.entry(&alias.name).or_insert(&alias.procedure);
        if meaning != alias.procedure {
            errors.push(refusal(&interface.service, alias, meaning));
        }
    }
    errors
}

fn refusal(service: &str, alias: &Alias, other: &str) -> Diagnostic {
    let name = readable(&alias.name);
    let message = format!(
        "service {service}: musl cannot lead `{name}` to `{}` for clients of signature {}, and to `{}` for others",
        readable(&alias.procedure),
        alias.signature,
        readable(other),
    );
    Diagnostic::error(message)
        .code("needs-symbol-versions")
        .note("musl's loader ignores symbol versions, so an old client would call the wrong procedure")
        .help(format!(
            "let `{name}` keep its old meaning and give the new procedure another name, or drop that signature"
        ))
}
