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
use crate::ile::binder::{BinderSource, Binding, MAIN, Module, ModuleName, Selection};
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
        let workspace = &files.workspace;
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
                source: spec.binder_source(workspace).ok().flatten().map(|(_, source)| source),
                modules: spec.compiled_modules(workspace),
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
                error.help(advice(symbol, &loaded, &neighbours))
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
}

fn advice(symbol: &str, loaded: &Loaded, neighbours: &[Neighbour]) -> String {
    let is_used =
        |name: &str| loaded.candidates.services.iter().any(|offer| offer.abi.service() == name);
    let services = || neighbours.iter().filter(|neighbour| neighbour.spec.service.is_some());
    if let Some(service) =
        services().find(|service| !is_used(&service.spec.name) && service.exports(symbol))
    {
        return format!("service {0} exports it: add \"{0}\" to `uses`", service.spec.name);
    }
    // A binder source is the easiest to mend, so such a service is named first.
    let definers = services().filter_map(|service| Some((service, service.definer(symbol)?)));
    if let Some((service, module)) = definers.min_by_key(|(service, _)| service.source.is_none()) {
        return service.how_to_export(symbol, module, is_used(&service.spec.name));
    }
    if let Some(module) = neighbours.iter().find_map(|neighbour| neighbour.definer(symbol)) {
        return format!("{module} defines it: add that to `sources` or `modules`");
    }
    let others = neighbours.iter().flat_map(|neighbour| &neighbour.modules);
    let modules: Vec<&Module> = loaded.candidates.modules.iter().chain(others).collect();
    if let Some(module) =
        modules.iter().find(|module| module.locals.iter().any(|local| local == symbol))
    {
        return format!("it is static in {}; remove `static` to share it", module.name);
    }
    let sources =
        || services().filter_map(|service| Some((&service.spec.name, service.source.as_ref()?)));
    let defined =
        modules.iter().flat_map(|module| &module.definitions).map(|found| &*found.symbol.name);
    let known: BTreeSet<&str> =
        defined.chain(sources().flat_map(|(_, source)| source.current.names())).collect();
    let fallback = "define it, or add the library that has it to `libs` or `pkg-config`";
    similar(symbol, &known, sources()).unwrap_or(fallback.to_owned())
}

impl Neighbour<'_> {
    fn definer(&self, symbol: &str) -> Option<&ModuleName> {
        Some(&self.modules.iter().find(|module| module.definition(symbol).is_some())?.name)
    }

    fn exports(&self, symbol: &str) -> bool {
        if let Some(source) = &self.source {
            return source.current.exports.iter().any(|export| export.means(symbol));
        }
        let modules: Vec<&Module> = self.modules.iter().collect();
        let all = Selection::default().export_all("", &modules);
        all.is_ok_and(|all| all.exported().any(|found| found.name == symbol))
    }

    fn how_to_export(&self, symbol: &str, module: &ModuleName, is_used: bool) -> String {
        let name = &self.spec.name;
        if self.source.is_some() {
            let command = wording::command_line(&["bindery", "exports", name, "--add", symbol]);
            let then =
                if is_used { String::new() } else { format!(", and add \"{name}\" to `uses`") };
            return format!(
                "service {name} defines it in {module}, but does not export it: run `{command}`{then}"
            );
        }
        let cause = match self.spec.exports() {
            Some(Exports::VersionScript(script)) => {
                &format!("does not export it: list it in {script}, and give it default visibility")
            }
            Some(Exports::Visible) => "does not export it: give it default visibility",
            _ => {
                "\"all\" leaves out hidden symbols, inline procedures and templates that are not instantiated explicitly: list it in a binder source"
            }
        };
        format!("service {name} defines it, but {cause}")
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
