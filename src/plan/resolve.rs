//! The binder's own work before a link: it resolves symbols, fills slots, and writes what the
//! linker and the clients need.

use rustc_hash::FxHashSet;

use super::declarations::mismatched_declarations;
use super::job::{Job, Loaded, PublicHeaders, to_json};
use super::verdict::Review;
use crate::binder::{
    self, Binding, Definition, Export, Interface, Module, Offer, Provider, SymbolKind,
};
use crate::diagnostic::{Diagnostic, Result};
use crate::dialect::bs2000;
use crate::elf::{self, Glue, Note, Used};
use crate::engine::{Step, StepContext};
use crate::source::{Form, Text, find_word};
use crate::toolchain::included_by;
use crate::types::{self, Described, Types};
use crate::wording;

/// Reports on a binder source by itself, and writes its signatures.
pub struct CheckSource {
    pub path: String,
    pub form: Form,
}

impl Step for CheckSource {
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let source = binder::parse(&Text::read_as(&self.path, self.form)?, context.report);
        Ok(source.map(|source| vec![source.signature_lines().into_bytes()]))
    }
}

impl Step for Job {
    /// The list of modules and the glue; for a service also the version script, stub, offer and review.
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let mut loaded = self.load(context.files)?;
        context.report.extend(self.assume_unknown_exports(&mut loaded));
        let binding = loaded.bind(self);
        let modules = Vec::from_iter(binding.bound_modules().map(|(_, module)| module));
        context.report.extend(binding.conflicts(&self.name, &self.order, &|module, symbol| {
            loaded.locate(module, symbol, false)
        }));
        context.report.extend(mismatched_declarations(&loaded, &binding));
        let of_bs2000 =
            Vec::from_iter(binding.bound_modules().filter(|&(at, _)| self.modules[at].is_bs2000));
        context.report.extend(bs2000::check_names(&of_bs2000, &|module, symbol| {
            loaded.locate(module, symbol, false)
        }));
        let interface = match (&self.exports, &loaded.binder_source) {
            (None, _) => None,
            (Some(_), None) => Some(binder::export_all(&self.name, &modules)?),
            (Some(_), Some((text, source))) => {
                binder::fill_slots(&self.name, (text, source), &modules, context.report)
            }
        };
        if context.report.iter().any(Diagnostic::is_error) {
            return Ok(None);
        }

        let mut for_service = Vec::new();
        let interface = interface
            .map(|interface| {
                self.describe_service(interface, (&loaded, &binding), context, &mut for_service)
            })
            .transpose()?;
        let uses = binding.bound_services().map(|(_, Offer { interface, .. })| Used {
            service: interface.service.clone(),
            signature: interface.signature,
        });
        let note = Note {
            name: self.name.clone(),
            modules: modules.iter().map(|module| module.name.clone()).collect(),
            entry: binding
                .entry()
                .filter(|_| interface.is_none())
                .map(|module| module.name.clone()),
            uses: uses.collect(),
            interface,
        };
        let glue = Glue { note: &note, needed_anchors: &needed_anchors(&binding) }
            .write(loaded.machine)?;
        let objects = Vec::from_iter(
            binding.modules.iter().map(|&at| &self.modules[at].object).chain([&self.files.glue]),
        );
        let stubs = Vec::from_iter(binding.services.iter().map(|&at| &self.services[at].stub));
        let list = self.list_style.write(&objects, &stubs, !binding.duplicates().is_empty());
        Ok(Some([vec![list.into_bytes(), glue], for_service].concat()))
    }
}

impl Job {
    /// What the binder source lists and no outline has may be a C++ module's.
    fn assume_unknown_exports(&self, loaded: &mut Loaded) -> Option<Diagnostic> {
        let at = self.modules.iter().position(|module| module.has_unknown_exports)?;
        let modules = &mut loaded.candidates.modules;
        let is_defined = |export: &&_| {
            modules
                .iter()
                .flat_map(|module| &module.definitions)
                .any(|found| Export::means(export, &found.symbol.name))
        };
        let exports = &loaded.binder_source.as_ref()?.1.current.exports;
        let unknown = Vec::from_iter(
            exports.iter().filter(|export| !is_defined(export)).map(|export| &export.name),
        );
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

    /// Adds a service's own outputs, and returns its interface with the public types.
    fn describe_service(
        &self,
        mut interface: Interface,
        (loaded, binding): (&Loaded, &Binding),
        context: &mut StepContext,
        outputs: &mut Vec<Vec<u8>>,
    ) -> Result<Interface> {
        let mut described = Described::default();
        if let Some(public) = &self.public {
            let bound = Vec::from_iter(binding.modules.iter().map(|&at| &loaded.types[at]));
            let symbols = interface.symbols().filter_map(|symbol| {
                let Provider::Module(definer) = binding.providers[symbol.name.as_str()] else {
                    return None;
                };
                Some((symbol.name.as_str(), binding.modules.iter().position(|&at| at == definer)?))
            });
            described = types::merge(&bound, symbols);
            interface.types = self.public_types(public, &described, context);
        }
        let modules: Vec<&Module> = binding.bound_modules().map(|(_, module)| module).collect();
        let exported: FxHashSet<&str> =
            interface.symbols().map(|symbol| symbol.name.as_str()).collect();
        let mut private_copies = Vec::from_iter(
            binder::shared_variables(&modules)
                .filter(|name| !exported.contains(name))
                .map(String::from),
        );
        private_copies.sort_unstable();
        private_copies.dedup();
        let sources = modules.iter().map(|module| module.name.source.clone()).collect();
        outputs.extend([
            interface.version_script().into_bytes(),
            elf::write_stub(&interface, loaded.machine)?,
            to_json(&Offer { interface: interface.clone(), sources, private_copies }),
            to_json(&Review {
                interface: Interface { types: described.types, ..interface.clone() },
                origins: described.origins,
            }),
        ]);
        Ok(interface)
    }

    /// A type is private if the public headers name it, but neither they nor what they include define it.
    fn public_types(
        &self,
        public: &PublicHeaders,
        described: &Described,
        context: &mut StepContext,
    ) -> Types {
        let is_followed = |path: &str| !self.is_system_header(path);
        let headers = included_by(
            context.files,
            (&public.headers, self.form),
            &public.search_folders,
            is_followed,
            &mut context.subjects,
        );
        described.types.public_part(|name| {
            let own_name = name
                .split([' ', '<'])
                .next()
                .and_then(|plain| plain.rsplit("::").next())
                .unwrap_or(name);
            described.origins.layouts.get(name).is_some_and(|origin| {
                is_followed(&origin.file)
                    && headers.iter().all(|(path, _)| *path != origin.file)
                    && headers.iter().any(|(_, text)| find_word(text, own_name).is_some())
            })
        })
    }
}

/// Data has no signature in its version, so its importer refers to the signature's anchor too.
fn needed_anchors(binding: &Binding) -> Vec<String> {
    let imported: FxHashSet<&str> = binding.imports().map(|(_, name)| name).collect();
    let services = binding.bound_services().map(|(_, offer)| &offer.interface);
    let gives_data = |service: &&Interface| {
        service
            .symbols()
            .any(|symbol| !symbol.is_procedure() && imported.contains(symbol.name.as_str()))
    };
    services.filter(gives_data).filter_map(|service| service.anchor(service.signature)).collect()
}
