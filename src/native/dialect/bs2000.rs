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
    // C++ names follow other rules, and those with a dot are the compiler's own.
    let is_c = |name: &&str| !name.starts_with("_Z") && !name.contains('.');
    let mut report = Vec::new();
    let mut add_collisions = |names: &mut dyn Iterator<Item = (usize, &str)>,
                              is_due: &dyn Fn(&str) -> bool| {
        let mut by_external: BTreeMap<String, BTreeMap<&str, usize>> = BTreeMap::new();
        names.for_each(|(at, name)| {
            _ = by_external.entry(external(name)).or_default().entry(name).or_insert(at)
        });
        for (external, names) in by_external
            .iter()
            .filter(|(_, names)| names.len() > 1 && names.keys().any(|name| is_due(name)))
        {
            let error = Diagnostic::error(format!(
                "on BS2000, {} are all `{external}`",
                wording::list(names.keys())
            ))
            .code("name-collision")
            .at(names.last_key_value().and_then(|(name, &at)| locate(at, name)))
            .note(format!(
                "external names are cut to {LONGEST} characters, in capitals, with `$` for `_`"
            ));
            report.push(error.help("rename all but one"));
        }
    };
    fn defined(module: &Module) -> impl Iterator<Item = &str> {
        module.definitions.iter().map(|found| found.symbol.name.as_str())
    }
    fn public(module: &Module) -> impl Iterator<Item = &str> {
        defined(module).chain(module.imports.iter().map(|import| import.name.as_str()))
    }
    add_collisions(
        &mut modules
            .iter()
            .flat_map(|&(at, module)| public(module).filter(is_c).map(move |name| (at, name))),
        &|_| true,
    );
    // The rules hold for static procedures too, each within its module.
    for &(at, module) in modules {
        let names = public(module).chain(module.local_procedures.iter().map(String::as_str));
        add_collisions(&mut names.filter(is_c).map(|name| (at, name)), &|name| {
            module.local_procedures.iter().any(|local| local == name)
        });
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
