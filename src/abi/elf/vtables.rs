//! Tells the classes whose virtual table a module must hold from those that it merely uses.
//!
//! A class's table belongs to the module that defines its key function: the first virtual one that
//! is not inline. Clang makes such a table a strong symbol. GCC puts it in a group, just like one
//! that is emitted as needed.

use std::collections::BTreeMap;

use object::{
    Object, ObjectKind, ObjectSection, ObjectSymbol, ObjectSymbolTable, RelocationTarget,
    SectionIndex,
};
use rustc_hash::FxHashSet;

use crate::ile::binder::mangling::{class_of_data, is_member_of, is_template};
use crate::ile::binder::{Module, Strength};

/// The C++ library's trap for a call to a pure function.
const PURE: &str = "__cxa_pure_virtual";

/// Marks the data of each class whose table lists a member that this module defines strongly.
pub(super) fn require_keyed_classes<'a>(file: &impl Object<'a>, module: &mut Module) {
    let is_table = |name: &&str| name.starts_with("_ZTV") && !is_template(name);
    let tables = file.symbols().filter(|symbol| symbol.is_weak());
    let keyed: FxHashSet<&str> = tables
        .filter_map(|table| {
            let class = class_of_data(table.name().ok().filter(is_table)?)?;
            let listed = places_listed_in(file, table.section_index()?);
            let mut strong =
                file.symbols().filter(|symbol| symbol.is_global() && !symbol.is_weak());
            let has_key = strong.any(|symbol| {
                symbol
                    .section_index()
                    .is_some_and(|section| listed.contains(&(section, symbol.address())))
                    && symbol.name().is_ok_and(|name| is_member_of(name, class))
            });
            has_key.then_some(class)
        })
        .collect();
    module.require(|name| class_of_data(name).is_some_and(|class| keyed.contains(class)));
}

/// What a section points to within the file. A table may name a function by a local alias.
fn places_listed_in<'a>(
    file: &impl Object<'a>,
    section: SectionIndex,
) -> FxHashSet<(SectionIndex, u64)> {
    let relocations =
        file.section_by_index(section).into_iter().flat_map(|found| found.relocations());
    let place = |(_, relocation): (u64, object::Relocation)| {
        let RelocationTarget::Symbol(index) = relocation.target() else { return None };
        let symbol = file.symbol_by_index(index).ok()?;
        // Where the addend lies in the data, a section's symbol tells no place.
        let is_known =
            !relocation.has_implicit_addend() || symbol.kind() != object::SymbolKind::Section;
        let address = symbol.address().wrapping_add_signed(relocation.addend());
        Some((symbol.section_index().filter(|_| is_known)?, address))
    };
    relocations.filter_map(place).collect()
}

/// Whether only the compiler can tell if the module must hold one of its virtual tables: it
/// defines a member of the class, but the table does not prove that one to be the key function.
/// GCC leaves the destructor out of an abstract class's table, for one.
pub fn has_doubtful_vtable(module: &Module) -> bool {
    let strong = module.definitions.iter().filter(|found| found.strength == Strength::Strong);
    let tables = module.definitions.iter().filter(|found| found.is_as_needed && !found.is_hidden);
    let mut classes = tables.filter_map(|found| found.symbol.name.strip_prefix("_ZTV"));
    classes.any(|class| strong.clone().any(|found| is_member_of(&found.symbol.name, class)))
}

/// The classes whose tables list the C++ library's trap for a pure function.
pub(super) fn abstract_classes<'a>(file: &impl Object<'a>) -> Vec<String> {
    let Some(pure) = file.symbol_by_name(PURE) else { return Vec::new() };
    let classes = file.symbols().filter_map(|table| {
        let class = table.name().ok()?.strip_prefix("_ZTV")?;
        let extent = table.address()..table.address().checked_add(table.size())?;
        let section = file.section_by_index(table.section_index()?).ok()?;
        let mut entries = section.relocations().filter(|(offset, _)| extent.contains(offset));
        entries
            .any(|(_, entry)| entry.target() == RelocationTarget::Symbol(pure.index()))
            .then(|| class.to_owned())
    });
    classes.collect()
}

/// Each virtual table that a module or a library holds, by its mangled class, with the numbers of
/// the entries that are pure.
pub fn pure_entries(file: &object::File) -> Vec<(String, Vec<u64>)> {
    let word = if file.is_64() { 8 } else { 4 };
    let of_library = relocated_places(file.dynamic_symbol_table(), file.dynamic_relocations());
    let tables = file.symbols().chain(file.dynamic_symbols()).filter_map(|table| {
        let class = table.name().ok()?.strip_prefix("_ZTV")?;
        let section = file.section_by_index(table.section_index()?).ok()?;
        let places = match file.kind() {
            ObjectKind::Relocatable => {
                &relocated_places(file.symbol_table(), Some(section.relocations()))
            }
            _ => &of_library,
        };
        let entries = places.range(table.address()..table.address().checked_add(table.size())?);
        // The offsets of virtual bases and the type's information come before the first entry.
        let before_first = entries.clone().find(|(_, name)| name.starts_with("_ZTI"));
        let first = before_first.map_or(table.address(), |(&at, _)| at.wrapping_sub(word));
        let pure = entries.filter(|(_, name)| **name == PURE);
        let number =
            |(at, _): (&u64, _)| Some(at.checked_sub(first.checked_add(2 * word)?)? / word);
        Some((class.to_owned(), pure.filter_map(number).collect()))
    });
    tables.collect()
}

/// Those that lead to a pure entry or to a type's information, with the symbol's name.
fn relocated_places<'a>(
    symbols: Option<impl ObjectSymbolTable<'a>>,
    relocations: Option<impl Iterator<Item = (u64, object::Relocation)>>,
) -> BTreeMap<u64, &'a str> {
    let named = |(place, relocation): (u64, object::Relocation)| {
        let RelocationTarget::Symbol(index) = relocation.target() else { return None };
        let name = symbols.as_ref()?.symbol_by_index(index).ok()?.name().ok()?;
        (name == PURE || name.starts_with("_ZTI")).then_some((place, name))
    };
    relocations.into_iter().flatten().filter_map(named).collect()
}
