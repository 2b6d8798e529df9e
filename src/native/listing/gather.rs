//! Fills a listing from a file, and for a target also from its binding.

use std::collections::BTreeMap;

use super::{
    BoundModule, BoundService, CrossReference, Definition, Detail, Export, ExportPlace, Import,
    Listing, ServedSignature, Summary, Supplier,
};
use crate::abi::compat::service_name;
use crate::abi::elf::{self, Inspected, Shipped};
use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use crate::base::text;
use crate::engine::Files;
use crate::ile::binder::demangle::readable;
use crate::ile::binder::{
    self, Abi, Binding, Interface, Library, MAIN, Module, Provider, Strength,
};
use crate::native::plan::BindSpec;

fn import(symbol: &str, from: Option<Supplier>) -> Import {
    Import { name: readable(symbol).into_owned(), symbol: symbol.to_owned(), from }
}

fn definitions(module: &Module, is_used: impl Fn(&str) -> bool) -> Vec<Definition> {
    let list = |binder::Definition { symbol, strength, .. }: &binder::Definition| Definition {
        name: readable(&symbol.name).into_owned(),
        symbol: symbol.name.clone(),
        kind: symbol.kind,
        strength: *strength,
        used: is_used(&symbol.name),
    };
    module.definitions.iter().map(list).collect()
}

impl Listing {
    pub fn of_file(
        workspace: &Workspace,
        path: &str,
        text_format: text::TextFormat,
        detail: Detail,
    ) -> Result<Self> {
        Self::of(elf::inspect(workspace, path, text_format)?, path, detail)
    }

    pub fn of(inspected: Inspected, path: &str, detail: Detail) -> Result<Self> {
        let mut listing =
            Self { name: service_name(path).to_owned(), file: path.to_owned(), ..Self::default() };
        match inspected {
            Inspected::Shipped(shipped) => listing.add_shipped(*shipped, detail),
            Inspected::Text(text) => {
                listing.kind = "binder-source";
                listing.add_interface(
                    &Interface::declared(service_name(path), &binder::parse_quietly(&text)?),
                    detail,
                );
            }
            Inspected::Module(module) => {
                listing.kind = "module";
                listing.entry = module.definition(MAIN).map(|_| listing.name.clone());
                listing.imports =
                    module.imports.iter().map(|wanted| import(&wanted.name, None)).collect();
                let definitions = definitions(&module, |_| true);
                listing.modules.push(BoundModule {
                    name: listing.name.clone(),
                    source: path.to_owned(),
                    directory: None,
                    definitions,
                    imports: Vec::new(),
                });
            }
        }
        if detail == Detail::Full {
            listing.cross_reference_file();
        }
        Ok(listing)
    }

    /// `product` is the file that the target's bind has made.
    pub fn of_target(
        product: &str,
        spec: &BindSpec,
        files: &Files,
        detail: Detail,
    ) -> Result<Self> {
        let mut listing = Self::of_file(&files.workspace, product, Default::default(), detail)?;
        let loaded = spec.load(files)?;
        let binding = loaded.bind();
        let directory = |provider| {
            spec.order
                .searched
                .iter()
                .find(|(entry, _)| *entry == provider)
                .map(|(_, name)| name.clone())
        };
        let outside: BTreeMap<String, Option<Supplier>> = listing
            .imports
            .iter()
            .map(|import| (import.symbol.clone(), import.from.clone()))
            .collect();
        let supplier_of = |symbol: &str| {
            binding
                .providers
                .get(symbol)
                .map(|&provider| supplier(&binding, provider))
                .or_else(|| outside.get(symbol)?.clone())
        };
        for (listed, (at, module)) in listing.modules.iter_mut().zip(binding.bound_modules()) {
            listed.directory = directory(Provider::Module(at));
            if detail >= Detail::Extended {
                listed.definitions =
                    definitions(module, |symbol| binding.providers[symbol] == Provider::Module(at));
                listed.imports = module
                    .imports
                    .iter()
                    .map(|wanted| import(&wanted.name, supplier_of(&wanted.name)))
                    .collect();
            }
        }
        for (listed, &at) in listing.services.iter_mut().zip(&binding.services) {
            listed.directory = directory(Provider::Service(at));
        }
        // The file does not tell which library an import without a version comes from.
        for import in listing.imports.iter_mut().filter(|import| import.from.is_none()) {
            import.from = supplier_of(&import.symbol);
        }
        listing.summary = Some(summary(&binding));
        if detail == Detail::Full {
            listing.cross_reference = cross_reference(&binding, supplier_of);
        }
        Ok(listing)
    }

    fn add_shipped(&mut self, Shipped { note, abi, needed, imports, .. }: Shipped, detail: Detail) {
        self.kind = if abi.is_some() { "service" } else { "program" };
        self.name = note.name;
        self.soname = abi.as_ref().map(Abi::soname);
        self.entry = note.entry.map(|module| module.name);
        let service_of = |library: &str| note.uses.iter().find(|used| used.soname() == library);
        let supplier = |library: String| match service_of(&library) {
            Some(used) => Supplier { kind: "service", name: used.service.clone() },
            None => Supplier { kind: "library", name: library },
        };
        let own = imports.into_iter().filter(|wanted| !Interface::is_anchor(&wanted.name));
        self.imports =
            own.map(|wanted| import(&wanted.name, wanted.library.map(supplier))).collect();
        self.imports
            .sort_by(|one, other| Ord::cmp(&(&other.from, &one.name), &(&one.from, &other.name)));
        self.libraries =
            needed.into_iter().filter(|library| service_of(library).is_none()).collect();
        self.services = note
            .uses
            .iter()
            .map(|used| BoundService {
                name: used.service.clone(),
                soname: used.soname(),
                signature: used.signature,
                directory: None,
            })
            .collect();
        let bound = |module: binder::ModuleName| BoundModule {
            name: module.name,
            source: module.source,
            directory: None,
            definitions: Vec::new(),
            imports: Vec::new(),
        };
        self.modules = note.modules.into_iter().map(bound).collect();
        match &abi {
            Some(Abi::Slots(interface)) => self.add_interface(interface, detail),
            Some(Abi::Names(library)) => self.add_library(library, detail),
            None => {}
        }
    }

    /// What C++ merely happens to export is listed only in detail.
    fn add_library(&mut self, library: &Library, detail: Detail) {
        self.versions.clone_from(&library.versions);
        for found in
            library.symbols.iter().filter(|found| found.is_promised || detail >= Detail::Extended)
        {
            self.exports.push(Export {
                place: ExportPlace::Version {
                    version: found.version.clone(),
                    default: found.is_default,
                },
                name: readable(found.name()).into_owned(),
                symbols: vec![found.name().to_owned()],
                kind: Some(found.symbol.kind),
                r#type: library.types.symbols.get(&found.type_key()).map(ToString::to_string),
                was: Vec::new(),
            });
        }
        if detail == Detail::Full {
            self.types = library.types.layouts.clone();
        }
    }

    fn add_interface(&mut self, interface: &Interface, detail: Detail) {
        self.signatures.push(ServedSignature {
            signature: interface.signature,
            current: true,
            slots: interface.slots.len(),
        });
        let previous = interface.previous.iter();
        self.signatures.extend(previous.map(|block| ServedSignature {
            signature: block.signature,
            current: false,
            slots: block.exports.len(),
        }));
        for (slot, number) in interface.slots.iter().zip(1..) {
            let first = slot.symbols.first();
            self.exports.push(Export {
                place: ExportPlace::Slot { slot: number },
                name: readable(&slot.name).into_owned(),
                symbols: slot.symbols.iter().map(|symbol| symbol.name.clone()).collect(),
                kind: first.map(|symbol| symbol.kind),
                r#type: first
                    .and_then(|symbol| interface.types.symbols.get(&symbol.name))
                    .map(ToString::to_string),
                was: slot.was.clone(),
            });
        }
        self.binder_source = (detail >= Detail::Extended).then(|| binder::retrieve(interface));
        if detail == Detail::Full {
            self.types = interface.types.layouts.clone();
        }
    }

    /// A shipped file tells only what crosses its border.
    fn cross_reference_file(&mut self) {
        let own = Supplier { kind: self.kind, name: self.name.clone() };
        let entry = |symbol: &str, defined_by, imported_by| CrossReference {
            name: readable(symbol).into_owned(),
            symbol: symbol.to_owned(),
            defined_by,
            imported_by,
        };
        let exported = self.exports.iter().flat_map(|export| &export.symbols);
        let defined = self
            .modules
            .iter()
            .flat_map(|module| &module.definitions)
            .map(|definition| &definition.symbol);
        let imported = self.imports.iter().map(|import| {
            entry(&import.symbol, Vec::from_iter(import.from.clone()), vec![self.name.clone()])
        });
        self.cross_reference = exported
            .chain(defined)
            .map(|symbol| entry(symbol, vec![own.clone()], Vec::new()))
            .chain(imported)
            .collect();
        self.cross_reference.sort_by(|one, other| one.name.cmp(&other.name));
    }
}

fn supplier(binding: &Binding, provider: Provider) -> Supplier {
    match provider {
        Provider::Module(at) => {
            Supplier { kind: "module", name: binding.candidates.modules[at].name.name.clone() }
        }
        Provider::Service(at) => Supplier {
            kind: "service",
            name: binding.candidates.services[at].abi.service().to_owned(),
        },
    }
}

fn summary(binding: &Binding) -> Summary {
    let strong_definitions =
        binding.definitions().filter(|(_, found)| found.strength == Strength::Strong).count();
    let imports = |is_counted: fn(Option<&Provider>) -> bool| {
        binding.imports().filter(|(_, name)| is_counted(binding.providers.get(name))).count()
    };
    Summary {
        entry_procedures: binding.definers(MAIN).count(),
        multiple_strong_definitions: binding
            .duplicates()
            .iter()
            .filter(|duplicate| duplicate.symbol != MAIN)
            .count(),
        strong_definitions,
        weak_definitions: binding.definitions().count() - strong_definitions,
        imports_from_modules: imports(|provider| matches!(provider, Some(Provider::Module(_)))),
        imports_from_services: imports(|provider| matches!(provider, Some(Provider::Service(_)))),
        imports_left_to_libraries: imports(|provider| provider.is_none()),
    }
}

fn cross_reference(
    binding: &Binding,
    supplier_of: impl Fn(&str) -> Option<Supplier>,
) -> Vec<CrossReference> {
    let mut entries = BTreeMap::new();
    let new = |symbol: &str| CrossReference {
        name: readable(symbol).into_owned(),
        symbol: symbol.to_owned(),
        defined_by: supplier_of(symbol).into_iter().collect(),
        imported_by: Vec::new(),
    };
    for (at, symbol) in binding.imports() {
        entries
            .entry(symbol)
            .or_insert_with(|| new(symbol))
            .imported_by
            .push(supplier(binding, Provider::Module(at)).name);
    }
    let in_modules =
        binding.definitions().map(|(at, found)| (Provider::Module(at), found.symbol.name.as_str()));
    let in_services = binding.bound_services().flat_map(|(at, offer)| {
        offer
            .abi
            .exported()
            .into_iter()
            .map(move |symbol| (Provider::Service(at), symbol.name.as_str()))
    });
    for (provider, symbol) in in_modules.chain(in_services) {
        let entry = entries.entry(symbol).or_insert_with(|| new(symbol));
        entry
            .defined_by
            .extend((binding.providers[symbol] != provider).then(|| supplier(binding, provider)));
    }
    let mut entries: Vec<_> = entries.into_values().collect();
    entries.sort_by(|one, other| one.name.cmp(&other.name));
    entries
}
