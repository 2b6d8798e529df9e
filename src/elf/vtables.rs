//! Tells the classes whose virtual table a module must hold from those that it merely uses.
//!
//! A class's table belongs to the module that defines its key function: the first virtual one that
//! is not inline. Clang makes such a table a strong symbol. GCC puts it in a group, just like one
//! that is emitted as needed.

use object::{Object, ObjectSection, ObjectSymbol, RelocationTarget};

use crate::binder::demangle::demangle;
use crate::binder::mangling::{class_of_data, is_member_of, without_arguments};
use crate::binder::{Module, Strength};

/// Marks the data of each class whose table lists a member that this module defines strongly.
pub(super) fn require_keyed_classes<'a>(file: &impl Object<'a>, module: &mut Module) {
    let is_table = |name: &&str| name.starts_with("_ZTV") && !is_template(name);
    let keyed: Vec<&str> = file
        .symbols()
        .filter(|symbol| symbol.is_weak() && !symbol.is_undefined())
        .filter_map(|symbol| {
            let class = class_of_data(symbol.name().ok().filter(is_table)?)?;
            let section = file.section_by_index(symbol.section_index()?).ok()?;
            let lists_own_function = section.relocations().any(|(_, relocation)| {
                let RelocationTarget::Symbol(index) = relocation.target() else { return false };
                file.symbol_by_index(index).is_ok_and(|entry| {
                    entry.is_global()
                        && !entry.is_weak()
                        && !entry.is_undefined()
                        && entry.name().is_ok_and(|name| is_member_of(name, class))
                })
            });
            lists_own_function.then_some(class)
        })
        .collect();
    module.require(|name| class_of_data(name).is_some_and(|class| keyed.contains(&class)));
}

/// Whether only the compiler can tell if the module must hold one of its virtual tables. GCC
/// leaves the destructor out of an abstract class's table, and a template has no key function
/// unless it is specialized.
pub fn has_doubtful_vtable(module: &Module) -> bool {
    let strong = || {
        let definitions = module.definitions.iter();
        definitions
            .filter(|found| found.strength == Strength::Strong)
            .map(|found| &found.symbol.name)
    };
    let tables = module.definitions.iter().filter(|found| found.is_as_needed && !found.is_hidden);
    tables.map(|found| &found.symbol.name).any(|table| {
        table.strip_prefix("_ZTV").is_some_and(|class| {
            let mut members = strong().filter(|name| is_member_of(name, class));
            members.any(|name| name.ends_with("D0Ev") || is_template(table))
        })
    })
}

fn is_template(symbol: &str) -> bool {
    demangle(symbol).is_some_and(|name| without_arguments(&name) != name)
}
