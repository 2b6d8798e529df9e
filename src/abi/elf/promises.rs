//! Tells which symbols of a library that bindery did not build its clients may import.
//!
//! Most weak C++ symbols are copies of inline functions and implicit instances, and a client has its own. The file
//! does not mark the others, but it gives them away.

use object::{Object, ObjectSymbol, ObjectSymbolTable, RelocationTarget};
use rustc_hash::FxHashSet;

use super::dynamic::Located;
use super::vtables::pure_entries;
use crate::ile::binder::demangle::is_standard_library;
use crate::ile::binder::mangling::{
    class_of_data, is_complete_constructor_of, is_local_entity, is_template,
};
use crate::ile::binder::{DynamicSymbol, Library};

pub(super) fn add_promises(file: &object::File, library: &mut Library, located: &[Located]) {
    let explicit = explicit_instances(file, library, located);
    for found in &mut library.symbols {
        found.is_promised |= explicit.contains(found.name());
    }
    let mut abstract_classes = pure_entries(file);
    abstract_classes.retain(|(_, pure)| !pure.is_empty());
    // Clients take a class's tables from the library that has its methods.
    let methods: Vec<String> = library.promised().map(|found| found.name().to_owned()).collect();
    for found in &mut library.symbols {
        found.is_promised |=
            class_of_data(&found.symbol.name).is_some_and(|it| has_method(it, &methods));
        // No client can make a whole object of an abstract class, and Clang emits no constructor for one.
        found.is_promised &= !abstract_classes
            .iter()
            .any(|(class, _)| is_complete_constructor_of(found.name(), class));
        found.is_promised &= !found.version.as_deref().is_some_and(is_private_version);
    }
}

/// By custom, as in `GLIBC_PRIVATE`, such a version is only for the library's own project.
fn is_private_version(version: &str) -> bool {
    let mut words = version.split(|c: char| !c.is_ascii_alphabetic());
    words.any(|word| ["private", "internal"].iter().any(|it| word.eq_ignore_ascii_case(it)))
}

/// `methods` are sorted.
fn has_method(class: &str, methods: &[String]) -> bool {
    let scope = class.strip_prefix('N').and_then(|it| it.strip_suffix('E')).unwrap_or(class);
    ["_ZN", "_ZNK"].iter().any(|start| {
        let prefix = format!("{start}{scope}");
        let first = methods.partition_point(|method| *method < prefix);
        methods.get(first).is_some_and(|method| method.starts_with(&prefix))
    })
}

/// A compiler emits an implicit instance only for a call, so one that nothing in the library
/// refers to was asked for.
fn explicit_instances<'a>(
    file: &object::File,
    library: &Library,
    located: &'a [Located],
) -> FxHashSet<&'a str> {
    let is_copy = |found: &DynamicSymbol| !found.is_promised && found.symbol.is_procedure();
    let copies = located.iter().filter(|export| library.named(&export.name).iter().any(is_copy));
    let referenced = referenced_functions(file);
    let unused = copies.filter(|export| export.address.is_some_and(|it| !referenced.contains(&it)));
    let (instances, others): (Vec<_>, Vec<_>) =
        unused.map(|export| export.name.as_str()).partition(|name| {
            is_template(name) && !is_standard_library(name) && !is_local_entity(name)
        });
    // With -Bsymbolic-functions no call leaves a trace.
    let is_symbolic = referenced.is_empty() && !others.is_empty();
    instances.into_iter().filter(|_| !is_symbolic).collect()
}

/// The addresses of its own functions that the loader is asked to look up.
fn referenced_functions(file: &object::File) -> FxHashSet<u64> {
    let symbols = file.dynamic_symbol_table();
    let address = |(_, relocation): (u64, object::Relocation)| {
        let RelocationTarget::Symbol(index) = relocation.target() else { return None };
        let symbol = symbols.as_ref()?.symbol_by_index(index).ok()?;
        (symbol.is_definition() && symbol.kind() == object::SymbolKind::Text)
            .then(|| symbol.address())
    };
    file.dynamic_relocations().into_iter().flatten().filter_map(address).collect()
}
