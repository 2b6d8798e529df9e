//! Reads the types of a linked library's exports from all units of its debug data.

use std::collections::{BTreeMap, BTreeSet};

use gimli::constants as dw;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::describe::{Describer, IsSystem};
use super::entries::{
    TypeIndex, is_destructor, is_external, is_function_or_variable, is_local, is_vague,
    resolved_by, symbol_name, variants,
};
use super::sections::Sections;
use super::tree::{Die, DieId, Tree};
use crate::abi::elf::{DebugFiles, Located, pure_entries};
use crate::abi::processor;
use crate::base::path;
use crate::ile::types::Described;

/// The error says what is wrong with the debug data.
pub fn read_library_types(
    library: &object::File,
    debug: &DebugFiles,
    exports: &[Located],
    is_system: IsSystem,
) -> Result<Described, String> {
    let parse = |bytes| object::File::parse(bytes).map_err(|error| error.to_string());
    let separate = debug.separate.as_deref().map(parse).transpose()?;
    let sections = Sections::of(separate.as_ref().unwrap_or(library))?;
    let supplement = debug.supplement.as_deref().map(|bytes| Sections::of(&parse(bytes)?));
    let supplement = supplement.transpose()?;
    let mut dwarf = sections.dwarf();
    supplement.iter().for_each(|supplement| dwarf.set_sup(supplement.dwarf()));
    let tree = Tree::of_library(&dwarf).map_err(|error| error.to_string())?;

    let index = TypeIndex::new(&tree);
    let candidates = Candidates::new(&tree, exports);
    let processor = processor::of(library);
    let mut describer = Describer::new(&tree, &index, &processor, is_system);
    for export in exports {
        if let Some(die) = candidates.entry_of(export) {
            describer.add_symbol(&export.key, die);
        }
        describer.add_class_symbol(&export.key, &export.name);
    }
    let headers = add_header_enums(&tree, &mut describer);
    let mut described = describer.finish(pure_entries(library));
    described.origins.headers = headers;
    described.settle_pure();
    if tree.has_loose_reference() {
        return Err("an entry refers to one that does not exist".to_owned());
    }
    Ok(described)
}

/// Exports often take and give an enum's values as plain integers. Returns each of the library's own
/// headers that defines a type, with the enums in it.
fn add_header_enums<'a>(
    tree: &'a Tree<'a>,
    describer: &mut Describer<'a>,
) -> BTreeMap<String, BTreeSet<String>> {
    describer.read_layouts();
    let mut headers: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    let mut seen = FxHashSet::default();
    let dies = tree.roots().into_iter().flat_map(Die::descendants);
    for die in dies.filter(|die| die.has_layout() && !die.is_declaration()) {
        let is_enum = die.tag() == dw::DW_TAG_enumeration_type;
        let Some(file) = die.file().filter(|file| !path::is_c_source(file)) else { continue };
        let line = is_enum.then(|| die.unsigned(dw::DW_AT_decl_line));
        if seen.insert((file, line)) && !describer.is_in_system_header(die) && !is_local(die) {
            let enums = headers.entry(file.to_owned()).or_default();
            enums.extend(
                is_enum
                    .then(|| describer.add_enum(die))
                    .flatten()
                    .filter(|name| !name.contains('<')),
            );
        }
    }
    headers
}

#[derive(Clone, Copy)]
struct Candidate {
    id: DieId,
    address: Option<u64>,
    is_declaration: bool,
}

/// The entries that have the name or the address of an export, in the order of the units.
struct Candidates<'a> {
    tree: &'a Tree<'a>,
    by_name: FxHashMap<&'a str, Vec<Candidate>>,
    by_address: FxHashMap<u64, DieId>,
}

impl<'a> Candidates<'a> {
    fn new(tree: &'a Tree<'a>, exports: &[Located]) -> Self {
        let names: FxHashSet<&str> = exports.iter().map(|export| export.name.as_str()).collect();
        let addresses: FxHashSet<u64> = exports.iter().filter_map(|it| it.address).collect();
        let roots = tree.roots();
        let typed = roots.par_iter().filter(|&&root| has_types(root)).map(|root| root.id);
        let typed: FxHashSet<DieId> = typed.collect();
        let examine = |die: Die<'a>| {
            let name = symbol_name(die).filter(|name| names.contains(name) && is_external(die));
            let address = die.address();
            let is_wanted = name.is_some() || address.is_some_and(|it| addresses.contains(&it));
            let is_usable = || typed.contains(&die.first_declaration().root().id) && !is_vague(die);
            let candidate = Candidate { id: die.id, address, is_declaration: die.is_declaration() };
            (is_wanted && is_usable()).then_some((name, candidate))
        };
        let in_unit =
            |root: &Die<'a>| root.descendants().filter(is_function_or_variable).filter_map(examine);
        let found: Vec<_> = roots.par_iter().flat_map_iter(in_unit).collect();
        let mut all = Self { tree, by_name: Default::default(), by_address: Default::default() };
        for (name, candidate) in found {
            name.inspect(|name| all.by_name.entry(name).or_default().push(candidate));
            candidate.address.map(|address| all.by_address.entry(address).or_insert(candidate.id));
        }
        all
    }

    fn named(&self, name: &str, is_wanted: impl Fn(&Candidate) -> bool) -> Option<Die<'a>> {
        let found = self.by_name.get(name)?.iter().find(|candidate| is_wanted(candidate))?;
        Some(self.tree.die(found.id))
    }

    /// A name alone misleads where `.symver` has given it to other functions. An address alone
    /// misleads where an optimizer has folded functions of different types into one.
    fn entry_of(&self, export: &Located) -> Option<Die<'a>> {
        let Located { name, address, .. } = export;
        let by_name_alone = |is_wanted: fn(&Candidate) -> bool| {
            self.named(name, is_wanted).filter(|_| !export.has_other_versions)
        };
        let at_address = || Some(self.tree.die(*self.by_address.get(&(*address)?)?));
        let any = || by_name_alone(|it| !it.is_declaration).or_else(|| by_name_alone(|_| true));
        if export.is_ifunc {
            return any().or_else(|| resolved_by(at_address()?));
        }
        self.named(name, |it| it.address.is_some() && it.address == *address)
            .or_else(|| by_name_alone(|it| it.address.is_none() && !it.is_declaration))
            .or_else(|| {
                variants(name).find_map(|other| self.named(&other, |it| !it.is_declaration))
            })
            .or_else(|| at_address().filter(|_| !is_destructor(name)))
            .or_else(any)
    }
}

/// With `-g1` a unit lists its functions as if none had a parameter or a result.
fn has_types(root: Die) -> bool {
    root.descendants().any(|die| {
        die.tag() == dw::DW_TAG_formal_parameter
            || die.has(dw::DW_AT_type)
            || die.has(dw::DW_AT_prototyped)
    })
}
