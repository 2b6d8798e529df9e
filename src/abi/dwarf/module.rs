//! Reads from a module's debug data the type of each symbol that it defines or declares.

use std::collections::BTreeMap;

use gimli::DwarfFileType;
use object::{Object, ObjectSymbol, SymbolFlags, elf};
use rustc_hash::{FxHashMap, FxHashSet};

use super::describe::{Describer, IsSystem};
use super::entries::{
    TypeIndex, is_destructor, is_external, is_function_or_variable, is_in_function, is_vague,
    resolved_by, symbol_name, variants,
};
use super::sections::Sections;
use super::tree::{Die, Tree};
use crate::abi::elf::pure_entries;
use crate::abi::processor;
use crate::ile::types::Described;

/// `split` is the module's `.dwo` file, if it has one. A module without usable debug data gives
/// nothing.
pub fn read_types(object: &[u8], split: Option<&[u8]>, is_system: IsSystem) -> Option<Described> {
    let file = object::File::parse(object).ok()?;
    file.section_by_name(".debug_info")?;
    let sections = Sections::of(&file).ok()?;
    let own = sections.dwarf();
    let split_file = split.map(object::File::parse).transpose().ok()?;
    let split_sections = split_file.as_ref().map(Sections::of_split).transpose().ok()?;
    let of_split = split_sections.as_ref().map(|sections| {
        let mut dwarf = sections.dwarf();
        dwarf.file_type = DwarfFileType::Dwo;
        dwarf
    });
    let skeleton = split.and_then(|_| own.unit(own.units().next().ok()??).ok());
    let skeleton = skeleton.as_ref().map(|unit| unit.unit_ref(&own));
    let tree = Tree::of_module(of_split.as_ref().unwrap_or(&own), skeleton).ok()?;
    let index = TypeIndex::new(&tree);
    let processor = processor::of(&file);
    Some(describe(&tree, &file, Describer::new(&tree, &index, &processor, is_system)))
}

fn describe<'a>(
    tree: &'a Tree<'a>,
    file: &object::File,
    mut describer: Describer<'a>,
) -> Described {
    let dies = || tree.roots().into_iter().flat_map(Die::descendants);
    for (symbol, die) in symbol_entries(dies(), file) {
        describer.add_symbol(symbol, die);
    }
    // Another module may know these by name only.
    for record in dies().filter(|die| die.is_record() && !die.is_declaration()) {
        let is_named = record.first_declaration().name().is_some();
        if is_named && !is_in_function(record) && !describer.is_in_system_header(record) {
            describer.add_type(record, "");
        }
    }
    let defined = file.symbols().filter(|symbol| !symbol.is_undefined());
    for symbol in defined.filter_map(|symbol| symbol.name().ok()) {
        describer.add_class_symbol(symbol, symbol);
    }
    describer.finish(pure_entries(file))
}

/// The entry that describes each global symbol; a definition rather than a declaration.
fn symbol_entries<'a, 'f>(
    dies: impl Iterator<Item = Die<'a>>,
    file: &object::File<'f>,
) -> BTreeMap<&'f str, Die<'a>> {
    let symbols: Vec<_> =
        file.symbols().filter_map(|symbol| Some((symbol.name().ok()?, symbol))).collect();
    let names: FxHashSet<&str> = symbols.iter().map(|&(name, _)| name).collect();
    let locals: FxHashSet<&str> =
        symbols.iter().filter(|(_, symbol)| symbol.is_local()).map(|&(name, _)| name).collect();
    let mut entries = BTreeMap::new();
    for die in dies.filter(is_function_or_variable) {
        let Some(&name) = symbol_name(die).and_then(|name| names.get(name)) else { continue };
        let is_known = entries
            .get(name)
            .is_some_and(|known: &Die| die.is_declaration() || !known.is_declaration());
        let is_static = locals.contains(name) && !is_in_function(die);
        if (is_external(die) || is_static) && !is_vague(die) && !is_known {
            entries.insert(name, die);
        }
    }
    add_aliases(&symbols, &mut entries);
    entries.retain(|name, _| !locals.contains(name));
    entries
}

/// An alias, such as the second variant of a constructor, has no entry of its own. Nor has an ifunc.
fn add_aliases<'a, 'f>(
    symbols: &[(&'f str, object::Symbol)],
    entries: &mut BTreeMap<&'f str, Die<'a>>,
) {
    let place = |symbol: &object::Symbol| Some((symbol.section_index()?, symbol.address()));
    let plain = symbols.iter().filter(|(_, symbol)| !is_ifunc(symbol) && symbol.size() > 0);
    let described = plain.filter_map(|(name, symbol)| Some((place(symbol)?, *entries.get(name)?)));
    let by_place: FxHashMap<_, Die> = described.collect();
    for (name, symbol) in symbols.iter().filter(|(_, symbol)| !symbol.is_local()) {
        let at_its_place = place(symbol).and_then(|place| by_place.get(&place).copied());
        let Some(at_its_place) = at_its_place.filter(|_| !entries.contains_key(name)) else {
            continue;
        };
        // Optimizers fold the constructors and destructors of different classes into one, so another
        // variant of the same one counts first. Clang leaves a folded destructor none.
        let variant = variants(name).find_map(|other| entries.get(other.as_str()).copied());
        let die = match variant {
            _ if is_ifunc(symbol) => resolved_by(at_its_place),
            None if !is_destructor(name) && symbol.size() > 0 => Some(at_its_place),
            variant => variant,
        };
        entries.extend(die.map(|die| (*name, die)));
    }
}

fn is_ifunc(symbol: &object::Symbol) -> bool {
    matches!(symbol.flags(), SymbolFlags::Elf { st_info, .. } if st_info.st_type() == elf::STT_GNU_IFUNC)
}
