//! Explains an import that nothing resolves, and looks through the project for what would.
//!
//! The binder leaves an import to the system's libraries when no module or service has it. Only
//! the linker knows all of those, so its failure is what brings the question here.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use serde_json::json;

use super::load::Loaded;
use super::spec::BindSpec;
use crate::base::diagnostic::Diagnostic;
use crate::base::wording;
use crate::engine::Files;
use crate::ile::binder::demangle::{identifier, readable};
use crate::ile::binder::{BinderSource, Binding, MAIN, Module, Selection};
use crate::manifest::Exports;
use crate::native::toolchain::Unresolved;

/// Suggestions are slow in a large project, and more than this many have one cause.
const MAX_ADVISED: usize = 20;

pub struct Explainer {
    pub spec: Arc<BindSpec>,
    pub all_specs: Arc<OnceLock<Vec<Arc<BindSpec>>>>,
}

/// What can be seen of another service: its binder source, and the modules compiled so far.
struct Neighbour<'a> {
    spec: &'a BindSpec,
    source: Option<BinderSource>,
    modules: Vec<Module>,
}

impl Unresolved for Explainer {
    fn explain(&self, symbols: &[&str], files: &Files) -> Vec<Diagnostic> {
        let Ok(loaded) = self.spec.load(files) else { return Vec::new() };
        let binding = loaded.bind();
        let others = self
            .all_specs
            .get()
            .into_iter()
            .flatten()
            .filter(|spec| !Arc::ptr_eq(spec, &self.spec));
        let neighbours: Vec<_> = others
            .map(|spec| Neighbour {
                spec,
                source: spec.binder_source().ok().flatten().map(|(_, source)| source),
                modules: spec.compiled_modules(),
            })
            .collect();
        let explain = |(at, &symbol): (usize, &&str)| {
            let importers: Vec<_> = binding
                .imports()
                .filter(|&(_, name)| name == symbol)
                .map(|(module, _)| module)
                .collect();
            let Some(&first) = importers.first() else {
                return (symbol == MAIN).then(|| self.no_main(&binding));
            };
            let names: Vec<_> = importers
                .iter()
                .map(|&module| loaded.candidates.modules[module].name.to_string())
                .collect();
            let error = Diagnostic::error(format!(
                "unresolved import `{}` in `{}`",
                readable(symbol),
                self.spec.name
            ))
            .code("unresolved-symbol")
            .at(loaded.locate(first, symbol, true))
            .note(format!("it is imported by {}", wording::list(&names)))
            .details(json!({"target": self.spec.name, "symbol": symbol, "modules": names}));
            Some(if at < MAX_ADVISED {
                error.help(self.advice(symbol, &loaded, &neighbours))
            } else {
                error
            })
        };
        symbols.iter().enumerate().filter_map(explain).collect()
    }
}

impl Explainer {
    fn no_main(&self, binding: &Binding) -> Diagnostic {
        let modules =
            wording::list(binding.bound_modules().map(|(_, module)| module.name.to_string()));
        Diagnostic::error(format!("program `{}` has no `main`", self.spec.name))
            .code("entry")
            .note(format!("its modules are {modules}"))
            .help("add the module that defines it; for a library, write [service.NAME] instead")
    }

    fn advice(&self, symbol: &str, loaded: &Loaded, neighbours: &[Neighbour]) -> String {
        let definer = |modules: &'_ [Module]| {
            modules
                .iter()
                .find(|module| module.definition(symbol).is_some())
                .map(|module| module.name.clone())
        };
        let is_used =
            |name: &str| loaded.candidates.services.iter().any(|offer| offer.abi.service() == name);
        let services = || neighbours.iter().filter(|neighbour| neighbour.spec.service.is_some());
        let exports_it = |service: &&Neighbour| match &service.source {
            Some(source) => source.current.exports.iter().any(|export| export.means(symbol)),
            None => Selection::default()
                .export_all("", &service.modules.iter().collect::<Vec<_>>())
                .is_ok_and(|all| all.exported().any(|found| found.name == symbol)),
        };
        if let Some(service) =
            services().filter(|service| !is_used(&service.spec.name)).find(exports_it)
        {
            return format!("service {0} exports it: add \"{0}\" to `uses`", service.spec.name);
        }
        if let Some((name, module)) = services()
            .filter(|service| service.source.is_some())
            .find_map(|service| Some((&service.spec.name, definer(&service.modules)?)))
        {
            let command = wording::command_line(&["bindery", "exports", name, "--add", symbol]);
            let then = if is_used(name) {
                String::new()
            } else {
                format!(", and add \"{name}\" to `uses`")
            };
            return format!(
                "service {name} defines it in {module}, but does not export it: run `{command}`{then}"
            );
        }
        if let Some(service) = services()
            .find(|service| service.source.is_none() && definer(&service.modules).is_some())
        {
            let name = &service.spec.name;
            let cause = match service.spec.exports() {
                Some(Exports::VersionScript(script)) => {
                    format!("does not export it: list it in {script}, and give it default visibility")
                }
                Some(Exports::Visible) => "does not export it: give it default visibility".to_owned(),
                _ => "\"all\" leaves out hidden symbols, inline procedures and templates that are not instantiated explicitly: list it in a binder source".to_owned(),
            };
            return format!("service {name} defines it, but {cause}");
        }
        if let Some(module) = neighbours.iter().find_map(|neighbour| definer(&neighbour.modules)) {
            return format!("{module} defines it: add that to `sources` or `modules`");
        }
        let all_modules = || {
            loaded
                .candidates
                .modules
                .iter()
                .chain(neighbours.iter().flat_map(|neighbour| &neighbour.modules))
        };
        if let Some(module) =
            all_modules().find(|module| module.locals.iter().any(|local| local == symbol))
        {
            return format!("it is static in {}; remove `static` to share it", module.name);
        }
        let defined = all_modules()
            .flat_map(|module| &module.definitions)
            .map(|found| found.symbol.name.as_str());
        let known: BTreeSet<&str> = defined
            .chain(
                services()
                    .filter_map(|service| service.source.as_ref())
                    .flat_map(|source| source.current.names()),
            )
            .collect();
        similar(
            symbol,
            &known,
            services().filter_map(|service| Some((&service.spec.name, service.source.as_ref()?))),
        )
        .unwrap_or_else(|| {
            "define it, or add the library that has it to `libs` or `pkg-config`".to_owned()
        })
    }
}

fn similar<'a>(
    symbol: &str,
    known: &BTreeSet<&str>,
    sources: impl Iterator<Item = (&'a String, &'a BinderSource)>,
) -> Option<String> {
    for (service, source) in sources {
        if let Some(export) = source
            .current
            .exports
            .iter()
            .find(|export| !export.is_quoted && export.name.eq_ignore_ascii_case(symbol))
        {
            return Some(format!(
                "service {service} exports `{0}`, as its binder source has the name without quotes: use `{0}`, or define `{symbol}` and write SYMBOL('{symbol}')",
                export.name
            ));
        }
    }
    let word = identifier(symbol);
    if let Some(&other) =
        known.iter().find(|&&other| other.contains(&word) && identifier(other) == word)
    {
        return Some(match (symbol.starts_with("_Z"), other.starts_with("_Z")) {
            (true, false) => format!("there is a C procedure `{other}`: declare it `extern \"C\"`"),
            (false, true) => {
                format!("there is a C++ procedure `{}`: define it `extern \"C\"`", readable(other))
            }
            _ => format!("did you mean `{}`?", readable(other)),
        });
    }
    let near = wording::nearest(symbol, known.iter().copied())?;
    let case =
        if near.eq_ignore_ascii_case(symbol) { " Only the letter case differs." } else { "" };
    Some(format!("did you mean `{}`?{case}", readable(near)))
}
