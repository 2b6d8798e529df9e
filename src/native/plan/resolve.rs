//! The binder's own work before a link: it resolves symbols, fills slots, and writes what the
//! linker and the clients need.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::declarations::mismatched_declarations;
use super::link_warnings::shadowed_runtime_names;
use super::load::Loaded;
use super::spec::{BindSpec, ServiceSpec, to_json};
use crate::abi::elf::{self, ByName, Glue, Note, Used};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::text::TextFormat;
use crate::base::wording;
use crate::engine::{Step, StepContext};
use crate::ile::binder::{
    self, Abi, Binding, Definition, Export, Interface, Module, Offer, Provider, SymbolKind,
};
use crate::manifest::Exports;
use crate::native::dialect::bs2000;
use crate::native::toolchain::LinkList;

/// Reports on a binder source by itself, and writes its signatures.
pub struct CheckSource {
    pub path: String,
    pub text_format: TextFormat,
}

impl Step for CheckSource {
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let text = context.files.workspace.read_text_as(&self.path, self.text_format)?;
        // Only a file that a task makes has not been told by its content.
        if binder::looks_like_version_script(&text.content) {
            return Err(Diagnostic::error(format!(
                "{} is a version script, but is not named as one",
                self.path
            ))
            .help("have the task write it to a name that ends in `.map`"));
        }
        let source = binder::parse(&text, context.report);
        Ok(source.map(|source| vec![source.signature_lines().into_bytes()]))
    }
}

impl Step for BindSpec {
    /// The list of modules and the glue; then a service's version script, if it has one; and for
    /// one with slots also the stub, the offer and the review.
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let workspace = &context.files.workspace;
        let mut loaded = self.load(context.files)?;
        context.report.extend(self.assume_unknown_exports(&mut loaded));
        let with_slots = self.service.as_ref().filter(|service| !service.exports.is_by_name());
        let modules = loaded.candidates.modules.iter_mut().filter(|_| with_slots.is_some());
        let mut cloned_functions: Vec<String> =
            modules.flat_map(Module::name_cloned_functions).collect();
        let binding = loaded.bind();
        cloned_functions.retain(|name| binding.definers(name).next().is_some());
        context.report.extend(self.check(&loaded, &binding));

        let mut for_service = Vec::new();
        let mut interface = None;
        if let Some(service) = with_slots {
            if let Some(filled) = self.fill_slots(service, &loaded, &binding, context.report)? {
                let offer = self.describe_service(filled, &loaded, &binding, &mut for_service)?;
                interface = offer.abi.slots().cloned();
            }
        } else if let Some(Exports::VersionScript(path)) = self.exports() {
            for_service.push(self.clean_version_script(workspace, path)?);
        }
        if context.report.iter().any(Diagnostic::is_error) {
            return Ok(None);
        }

        let note = self.note(&binding, interface);
        let needed_anchors = &needed_anchors(&binding);
        let glue = Glue { note: &note, needed_anchors, cloned_functions: &cloned_functions };
        let list = self.list_style.write(&self.link_list(&loaded, &binding));
        Ok(Some([vec![list.into_bytes(), glue.write(loaded.machine)?], for_service].concat()))
    }
}

impl BindSpec {
    /// What the binder source lists and no scan has found may be a C++ module's.
    fn assume_unknown_exports(&self, loaded: &mut Loaded) -> Option<Diagnostic> {
        let at = self.modules.iter().position(|module| module.has_unknown_exports)?;
        let modules = &mut loaded.candidates.modules;
        let is_defined = |export: &&Export| {
            let mut definitions = modules.iter().flat_map(|module| &module.definitions);
            definitions.any(|found| export.means(&found.symbol.name))
        };
        let exports = loaded.binder_source.as_ref()?.1.current.exports.iter();
        let unknown: Vec<&String> =
            exports.filter(|export| !is_defined(export)).map(|export| &export.name).collect();
        modules[at]
            .definitions
            .extend(unknown.iter().map(|name| Definition::strong(name, SymbolKind::Procedure)));
        let message = format!(
            "only IBM's compiler can tell whether the C++ of `{}` defines {}",
            self.name,
            wording::list(&unknown)
        );
        (!unknown.is_empty()).then(|| Diagnostic::warning(message).code("export-unverified"))
    }

    fn check(&self, loaded: &Loaded, binding: &Binding) -> Vec<Diagnostic> {
        let locate = |module, symbol: &str| loaded.locate(module, symbol, false);
        let is_bs2000 = |at: usize| self.modules.get(at).is_some_and(|module| module.is_bs2000);
        let of_bs2000: Vec<_> = binding.bound_modules().filter(|&(at, _)| is_bs2000(at)).collect();
        let mut report = binding.conflicts(&self.name, &loaded.order, &locate);
        report.extend(mismatched_declarations(loaded, binding));
        report.extend(bs2000::check_names(&of_bs2000, &locate));
        report
    }

    /// `None` after an error in the report.
    fn fill_slots(
        &self,
        service: &ServiceSpec,
        loaded: &Loaded,
        binding: &Binding,
        report: &mut Vec<Diagnostic>,
    ) -> Result<Option<Interface>> {
        let modules: Vec<&Module> = binding.bound_modules().map(|(_, module)| module).collect();
        let released = service.released_on(&loaded.processor);
        let mut interface = match &loaded.binder_source {
            None => {
                let all = self.selection(loaded, binding).export_all(&self.name, &modules)?;
                match released {
                    Some(released) => binder::keep_released_slots(all, released, &modules),
                    None => all,
                }
            }
            Some((text, source)) => {
                let filled =
                    binder::fill_slots(&self.name, (text, source), &modules, released, report);
                let Some(mut filled) = filled else { return Ok(None) };
                if source.shares_variables {
                    filled.shared =
                        self.selection(loaded, binding).shared_variables(&modules, &filled);
                }
                filled
            }
        };
        interface.set_soname(&service.names.soname());
        interface.ignores_versions = self.runtime.ignores_versions;
        if interface.ignores_versions {
            report.extend(binder::refuse_version_only_changes(&interface));
        }
        report.extend(shadowed_runtime_names(self, &interface, loaded, binding));
        Ok(Some(interface))
    }

    /// Adds the service's own outputs.
    fn describe_service(
        &self,
        interface: Interface,
        loaded: &Loaded,
        binding: &Binding,
        outputs: &mut Vec<Vec<u8>>,
    ) -> Result<Offer> {
        let typed: Vec<_> =
            interface.symbols().map(|it| (it.name.clone(), it.name.clone())).collect();
        outputs.push(interface.version_script().into_bytes());
        outputs.push(elf::write_stub(&interface.for_new_clients(), loaded.machine)?);
        let (offer, review) = self.offer_and_review(Abi::Slots(interface), &typed, loaded, binding);
        outputs.extend([to_json(&offer), to_json(&review)]);
        Ok(offer)
    }

    /// Linkers take neither a byte-order mark nor UTF-16. The lines stay, so their messages hold.
    fn clean_version_script(&self, workspace: &Workspace, path: &str) -> Result<Vec<u8>> {
        let content = workspace.read_text_as(path, self.text_format)?.content;
        if !binder::looks_like_version_script(&content) {
            return Err(Diagnostic::error(format!("{path} is named as a version script, but is not one"))
                .help("a version script starts with `{` or `NAME {`; give a binder source that a task makes a name that ends in `.bnd`"));
        }
        Ok(content.lines().flat_map(|line| [line, "\n"]).collect::<String>().into_bytes())
    }

    fn note(&self, binding: &Binding, interface: Option<Interface>) -> Note {
        let by_name = self.service.as_ref().filter(|service| service.exports.is_by_name());
        let entry = binding.entry().filter(|_| self.service.is_none());
        Note {
            name: self.name.clone(),
            modules: binding.bound_modules().map(|(_, module)| module.name.clone()).collect(),
            entry: entry.map(|module| module.name.clone()),
            uses: binding.bound_services().map(|(_, offer)| Used::of(&offer.abi)).collect(),
            interface,
            by_name: by_name.map(|service| ByName {
                soname: service.names.soname(),
                ignores_versions: self.runtime.ignores_versions,
            }),
        }
    }

    fn link_list<'a>(&'a self, loaded: &'a Loaded, binding: &Binding<'a>) -> LinkList<'a> {
        let own = binding.modules.iter().filter_map(|&at| Some(&self.modules.get(at)?.object));
        let stub = |(at, offer): (usize, &Offer)| {
            let files = &self.services[at];
            if imports_incidental(binding, offer) { &files.full_stub } else { &files.stub }
        };
        LinkList {
            objects: own
                .chain(&self.prebuilt)
                .chain([&self.files.glue])
                .map(String::as_str)
                .collect(),
            stubs: binding.bound_services().map(stub).map(String::as_str).collect(),
            has_duplicates: !binding.duplicates().is_empty(),
            wanted: loaded.wanted.iter().map(String::as_str).collect(),
            exported: if self.service.is_none() { interposers(binding) } else { Vec::new() },
        }
    }
}

/// Whether a client relies on a C++ symbol that the library only happens to export.
fn imports_incidental(binding: &Binding, offer: &Offer) -> bool {
    let incidental: FxHashSet<&str> = offer.incidental.iter().map(String::as_str).collect();
    let is_own = |name| matches!(binding.providers.get(name), Some(Provider::Module(_)));
    !incidental.is_empty()
        && binding.imports().any(|(_, name)| incidental.contains(name) && !is_own(name))
}

/// A linker that saw the real libraries would export these symbols of a program by itself.
fn interposers<'a>(binding: &Binding<'a>) -> Vec<&'a str> {
    let offers = binding.bound_services().flat_map(|(_, offer)| &offer.interposable);
    let interposable: FxHashSet<&str> = offers.map(String::as_str).collect();
    let visible = binding.definitions().filter(|(_, found)| !found.is_hidden);
    let names = visible.map(|(_, found)| found.symbol.name.as_str());
    let shared: BTreeSet<&str> = names.filter(|name| interposable.contains(name)).collect();
    shared.into_iter().collect()
}

/// Data has no signature in its version, so its importer refers to the signature's anchor too.
/// Where the loader ignores versions, every client does.
fn needed_anchors(binding: &Binding) -> Vec<String> {
    let imported: FxHashSet<&str> = binding.imports().map(|(_, name)| name).collect();
    let gives_data = |service: &Interface| {
        service.exported().any(|symbol| !symbol.is_procedure() && imported.contains(&*symbol.name))
    };
    let services = binding.bound_services().filter_map(|(_, offer)| offer.abi.slots());
    let anchored = services.filter(|service| service.ignores_versions || gives_data(service));
    anchored.filter_map(|service| service.anchor(service.signature)).collect()
}
