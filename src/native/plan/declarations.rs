//! Finds imports that a module declares with another type than their definition has.

use rustc_hash::FxHashMap;
use serde_json::json;

use super::load::Loaded;
use crate::abi::compat::types::{ChangedType, Comparison, Difference, Strictness};
use crate::base::diagnostic::Diagnostic;
use crate::ile::binder::demangle::readable;
use crate::ile::binder::{Binding, Provider};

pub fn mismatched_declarations(loaded: &Loaded, binding: &Binding) -> Vec<Diagnostic> {
    let mut report = Vec::new();
    for (at, module) in binding.bound_modules() {
        let declared = &loaded.types[at].types;
        let mut comparisons = FxHashMap::default();
        let imports = module.imports.iter().map(|import| &import.name);
        for symbol in imports.filter(|name| declared.symbols.contains_key(*name)) {
            let (provider, defined) = match binding.providers.get(symbol.as_str()) {
                Some(&provider @ Provider::Service(service)) => {
                    (provider, loaded.candidates.services[service].abi.types())
                }
                // Within one target, a mangled name vouches well enough for the type.
                Some(&provider @ Provider::Module(definer)) if !symbol.starts_with("_Z") => {
                    (provider, &loaded.types[definer].types)
                }
                _ => continue,
            };
            let comparison = comparisons
                .entry(provider)
                .or_insert_with(|| Comparison::new(declared, defined, Strictness::Declaration));
            let own = comparison.symbols(symbol, symbol, 0).into_iter().next();
            let inner = comparison.changed_types().into_iter().next();
            let first = own.as_ref().or(inner.as_ref().map(|changed| &changed.differences[0]));
            let Some(Difference { what, old, new, .. }) = first else { continue };
            let name = readable(symbol);
            let definer = loaded.candidates.describe(provider);
            let (subject, help) = match inner.as_ref().filter(|_| own.is_none()) {
                Some(ChangedType { keyword, name, .. }) => (
                    format!("in {keyword} `{name}`, the {what}"),
                    "compile both with the same header and the same options",
                ),
                None => (format!("its {what}"), "declare it once, in a header that both include"),
            };
            let warning = Diagnostic::warning(format!("{} declares `{name}` with another type than {definer} defines it", module.name))
                .code("declaration-mismatch")
                .note(format!("{subject} is `{old}` here, but `{new}` in the definition"))
                .help(help)
                .details(json!({"symbol": symbol, "module": module.name.source, "declared": old, "defined": new}));
            report.push(warning.at(loaded.locate(at, symbol, false)));
        }
    }
    report
}
