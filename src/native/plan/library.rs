//! The binder's work after the link of an ordinary library, whose exports only the linker knows.
//!
//! The linker writes beside the other bind files. The library reaches its place only after the
//! comparison with interfaces.lock, so a break leaves the last good one there.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::load::Loaded;
use super::spec::{BindSpec, read_json, to_json};
use crate::abi::elf::{self, Annex};
use crate::base::diagnostic::Result;
use crate::engine::{Step, StepContext};
use crate::ile::binder::demangle::is_standard_library;
use crate::ile::binder::{Abi, Catalog, DynamicSymbol, Library, Module, Selection, Standing};

/// Writes the stub, the full stub, the offer, the review and the annex.
pub struct Describe {
    pub spec: Arc<BindSpec>,
    pub soname: String,
}

/// Writes the library with its annex.
pub struct Publish(pub Arc<BindSpec>);

impl Step for Describe {
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let workspace = &context.files.workspace;
        let spec = &*self.spec;
        let tables = elf::read_dynamic_file(workspace, &spec.files.linked)?;
        let mut loaded = spec.load(context.files)?;
        self.add_exporting_members(&mut loaded, &tables.exports)?;
        let binding = loaded.bind();
        let selection = spec.selection(&loaded, &binding);
        let modules: Vec<&Module> = binding.bound_modules().map(|(_, module)| module).collect();

        let mut library = Library {
            service: spec.name.clone(),
            soname: self.soname.clone(),
            ignores_versions: spec.runtime.ignores_versions,
            ..tables.exports.clone()
        };
        let Classified { typed, incidental } =
            classify(&mut library, &Catalog::new(&modules), &selection);
        let stubs = [without(&library, &incidental), library.clone()]
            .map(|library| elf::write_stub(&library, loaded.machine));

        let (mut offer, mut review) =
            spec.offer_and_review(Abi::Names(library), &typed, &loaded, &binding);
        let annex = Annex::between(&tables.exports, &offer.abi.to_library());
        // An instance that is no longer explicit may be gone in the next build, so it counts as gone.
        review.abi = Abi::Names(without(&review.abi.to_library(), &incidental));
        offer.incidental = incidental;
        let imports = tables.imports.into_iter().map(|import| import.name);
        let own = tables.exports.symbols.iter().filter(|found| has_identity(found));
        offer.interposable.extend(imports.chain(own.map(|found| found.name().to_owned())));
        let [stub, full_stub] = stubs;
        Ok(Some(vec![stub?, full_stub?, to_json(&offer), to_json(&review), to_json(&annex)]))
    }
}

impl Describe {
    /// The members of the archives in `libs` that the linker took exports from, for their types.
    fn add_exporting_members(&self, loaded: &mut Loaded, library: &Library) -> Result<()> {
        let mut missing: FxHashSet<&str> =
            library.symbols.iter().map(DynamicSymbol::name).collect();
        for found in loaded.candidates.modules.iter().flat_map(|module| &module.definitions) {
            missing.remove(found.symbol.name.as_str());
        }
        if missing.is_empty() {
            return Ok(());
        }
        let choose = |member: &Module| {
            let names = member.definitions.iter().map(|found| &found.symbol.name);
            let taken: Vec<&String> = names.filter(|name| missing.remove(name.as_str())).collect();
            taken.first().map(|&name| name.clone())
        };
        self.spec.add_archive_members(loaded, choose).map(drop)
    }
}

struct Classified {
    /// For each promised symbol: the key of its type, and its name in its module.
    typed: Vec<(String, String)>,
    /// The symbols that the compiler emitted only as needed.
    incidental: Vec<String>,
}

/// Adds what the modules tell of each symbol to what the linked file does.
fn classify(library: &mut Library, catalog: &Catalog, selection: &Selection) -> Classified {
    let mut classified = Classified { typed: Vec::new(), incidental: Vec::new() };
    for found in &mut library.symbols {
        // `.symver` leaves the version in the name.
        let versioned =
            catalog.definition(&found.versioned_name()).filter(|_| found.version.is_some());
        let Some(definition) = versioned.or(catalog.definition(found.name())) else { continue };
        found.symbol.placement.alignment = definition.symbol.placement.alignment;
        found.is_promised =
            versioned.is_some() || selection.standing(definition, catalog) == Standing::Promised;
        if found.is_promised {
            classified.typed.push((found.type_key(), definition.symbol.name.clone()));
        }
        if definition.is_as_needed {
            classified.incidental.push(found.name().to_owned());
        }
    }
    classified
}

fn without(library: &Library, names: &[String]) -> Library {
    let names: FxHashSet<&str> = names.iter().map(String::as_str).collect();
    let mut rest = library.clone();
    rest.symbols.retain(|found| !names.contains(found.name()));
    rest
}

/// Whether it could matter that a program has a second copy. The standard library's inline
/// functions come and go with every edit, and no one may take their address.
fn has_identity(found: &DynamicSymbol) -> bool {
    let is_inline = found.symbol.is_procedure() && !found.is_promised;
    !(is_inline && is_standard_library(found.name()))
}

impl Step for Publish {
    fn run(&self, context: &mut StepContext) -> Result<Option<Vec<Vec<u8>>>> {
        let workspace = &context.files.workspace;
        let files = &self.0.files;
        let mut library = workspace.read(&files.linked)?;
        read_json::<Annex>(workspace, &files.annex)?.append_to(&mut library);
        Ok(Some(vec![library]))
    }
}
