//! BS2000's rules for external names: capitals, `$` for `_`, 32 characters, and no leading I.

use std::collections::BTreeMap;

use crate::base::diagnostic::{Diagnostic, Location};
use crate::base::wording;
use crate::ile::binder::Module;

const LONGEST: usize = 32;

fn external(name: &str) -> String {
    name.chars()
        .take(LONGEST)
        .map(|c| if c == '_' { '$' } else { c.to_ascii_uppercase() })
        .collect()
}

/// Each module comes with the place by which `locate` knows it.
pub fn check_names(
    modules: &[(usize, &Module)],
    locate: &dyn Fn(usize, &str) -> Option<Location>,
) -> Vec<Diagnostic> {
    let everywhere =
        modules.iter().flat_map(|&(at, module)| public(module).map(move |name| (at, name)));
    let mut report = collisions(everywhere, |_| true, locate);
    // The rules hold for static procedures too, each within its module.
    for &(at, module) in modules {
        let locals = || module.local_procedures.iter().map(String::as_str);
        let names = public(module).chain(locals()).map(|name| (at, name));
        report.extend(collisions(names, |name| locals().any(|local| local == name), locate));
    }
    for &(at, module) in modules {
        for name in defined(module).filter(|name| name.starts_with(['i', 'I'])) {
            let error = Diagnostic::error(format!(
                "on BS2000, `{name}` is `{}`, and no external name may start with I",
                external(name)
            ));
            report.push(error.code("name-reserved").at(locate(at, name)).help("rename it"));
        }
    }
    report
}

fn defined(module: &Module) -> impl Iterator<Item = &str> {
    module.definitions.iter().map(|found| found.symbol.name.as_str())
}

fn public(module: &Module) -> impl Iterator<Item = &str> {
    defined(module).chain(module.imports.iter().map(|import| import.name.as_str()))
}

/// An error for each set of names that come to one external name, if `is_due` holds for any of them.
fn collisions<'a>(
    names: impl Iterator<Item = (usize, &'a str)>,
    is_due: impl Fn(&str) -> bool,
    locate: &dyn Fn(usize, &str) -> Option<Location>,
) -> Vec<Diagnostic> {
    let mut by_external: BTreeMap<String, BTreeMap<&str, usize>> = BTreeMap::new();
    // C++ names follow other rules, and those with a dot are the compiler's own.
    for (at, name) in names.filter(|(_, name)| !name.starts_with("_Z") && !name.contains('.')) {
        by_external.entry(external(name)).or_default().entry(name).or_insert(at);
    }
    by_external.retain(|_, names| names.len() > 1 && names.keys().any(|name| is_due(name)));
    let rule =
        format!("external names are cut to {LONGEST} characters, in capitals, with `$` for `_`");
    let errors = by_external.iter().map(|(external, names)| {
        let cause = format!("on BS2000, {} are all `{external}`", wording::list(names.keys()));
        let place = names.last_key_value().and_then(|(name, &at)| locate(at, name));
        Diagnostic::error(cause)
            .code("name-collision")
            .at(place)
            .note(&rule)
            .help("rename all but one")
    });
    errors.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_collide_by_case_underscore_and_length_but_not_in_cxx() {
        let count = |names: [&str; 2]| {
            collisions(names.map(|name| (0, name)).into_iter(), |_| true, &|_, _| None).len()
        };
        let long = "n".repeat(LONGEST);
        assert_eq!(count(["a_b", "A$B"]), 1);
        assert_eq!(count([&long, &format!("{long}x")]), 1);
        assert_eq!(count(["same", "same"]), 0);
        assert_eq!(count(["_Z1a", "_Z1A"]), 0);
    }
}
