//! Finds entries by name: the one of a symbol, and the definition of a type that is only declared.

use std::hash::BuildHasher;

use gimli::constants as dw;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::tree::{Die, DieId, Tree};
use crate::base::path;
use crate::ile::binder::mangling::base_constructor;

pub fn is_function_or_variable(die: &Die) -> bool {
    matches!(die.tag(), dw::DW_TAG_subprogram | dw::DW_TAG_variable)
}

pub fn symbol_name(die: Die<'_>) -> Option<&str> {
    let text = |name| die.with_declarations().find_map(|die| die.text(name));
    let linkage_name = text(dw::DW_AT_linkage_name).or_else(|| text(dw::DW_AT_MIPS_linkage_name));
    linkage_name.or_else(|| text(dw::DW_AT_name))
}

pub fn is_external(die: Die) -> bool {
    die.with_declarations().any(|die| die.has(dw::DW_AT_external))
}

/// `int f();` in C says nothing of the parameters, and GCC's entries for built-ins have no types.
pub fn is_vague(die: Die) -> bool {
    let is_prototyped = || die.with_declarations().any(|die| die.has(dw::DW_AT_prototyped));
    die.tag() == dw::DW_TAG_subprogram
        && die.is_declaration()
        && (die.dialect().is_c && !is_prototyped()
            || die.name().is_some_and(|name| name.starts_with("__builtin")))
}

/// The type of an ifunc, if its resolver returns a pointer to that and not to just any function.
pub fn resolved_by(resolver: Die) -> Option<Die> {
    let pointer = resolver.with_declarations().find_map(Die::target)?.peeled()?;
    let function = pointer.target()?.peeled()?;
    let has_parameters = function.children_tagged(dw::DW_TAG_formal_parameter).next().is_some();
    (function.tag() == dw::DW_TAG_subroutine_type && has_parameters).then_some(function)
}

/// The other symbols of a constructor or destructor, which have its type.
pub fn variants(symbol: &str) -> impl Iterator<Item = String> {
    let stem =
        symbol.get(..symbol.len().saturating_sub("D1Ev".len())).filter(|_| is_destructor(symbol));
    let destructors = stem
        .into_iter()
        .flat_map(|stem| ["D2Ev", "D1Ev", "D0Ev"].map(|ending| format!("{stem}{ending}")));
    destructors.chain(base_constructor(symbol))
}

pub fn is_destructor(symbol: &str) -> bool {
    symbol.ends_with("D1Ev") || symbol.ends_with("D2Ev")
}

/// `None` if it has no name.
pub fn qualified_name(die: Die) -> Option<String> {
    let declaration = die.first_declaration();
    let own = declaration.name()?;
    Some(scope_prefix(declaration) + own)
}

/// As in `a::b::`.
pub fn scope_prefix(die: Die) -> String {
    // C has no scopes, though Clang nests one struct's entry in another's.
    let scopes = die.scopes().filter(|_| !die.dialect().is_c);
    let scopes = scopes.filter(|scope| scope.is_record() || scope.tag() == dw::DW_TAG_namespace);
    scopes.fold(String::new(), |inner, scope| {
        let scope = scope.follow(dw::DW_AT_signature).unwrap_or(scope);
        format!("{}::{inner}", scope.first_declaration().name().unwrap_or("(anonymous)"))
    })
}

pub fn is_in_function(die: Die) -> bool {
    die.scopes().any(|scope| scope.tag() == dw::DW_TAG_subprogram)
}

/// Whether no other unit can mean it: it lies in a function or in an unnamed namespace.
pub fn is_local(die: Die) -> bool {
    let is_unnamed_namespace = |it: Die| it.tag() == dw::DW_TAG_namespace && it.name().is_none();
    is_in_function(die) || die.scopes().any(is_unnamed_namespace)
}

/// The named types of all units. They go by the hash of their name, which in C++ may be very long.
#[derive(Default)]
pub struct TypeIndex {
    /// In C a name may have several definitions. A header's comes before a source file's.
    definitions: FxHashMap<u64, (bool, DieId)>,
    declared: FxHashSet<u64>,
}

impl TypeIndex {
    pub fn new<'a>(tree: &'a Tree<'a>) -> Self {
        let add_unit = |mut index: Self, root: Die| {
            root.descendants().filter(|die| die.has_layout()).for_each(|die| index.add(die));
            index
        };
        let parts = tree.roots().into_par_iter().fold(Self::default, add_unit);
        parts.reduce(Self::default, |mut index, other| {
            other.definitions.into_iter().for_each(|(key, found)| index.offer(key, found));
            index.declared.extend(other.declared);
            index
        })
    }

    fn add(&mut self, die: Die) {
        let Some(name) = qualified_name(die).filter(|_| !is_local(die)) else { return };
        let key = FxBuildHasher.hash_one(&name);
        if die.is_declaration() {
            self.declared.insert(key);
        } else {
            self.offer(key, (die.file().is_some_and(path::is_c_source), die.id));
        }
    }

    fn offer(&mut self, key: u64, found: (bool, DieId)) {
        let best = self.definitions.entry(key).or_insert(found);
        *best = found.min(*best);
    }

    pub fn definition<'a>(&self, tree: &'a Tree<'a>, name: &str) -> Option<Die<'a>> {
        let &(_, id) = self.definitions.get(&FxBuildHasher.hash_one(name))?;
        Some(tree.die(id)).filter(|&die| qualified_name(die).is_some_and(|found| found == name))
    }

    /// The definition of a type that its own unit may only declare. Any other entry stays as it is.
    pub fn complete<'a>(&self, die: Die<'a>) -> Die<'a> {
        let is_wanted = die.has_layout() && die.is_declaration() && !is_local(die);
        let name = is_wanted.then(|| qualified_name(die)).flatten();
        name.and_then(|name| self.definition(die.tree(), &name)).unwrap_or(die)
    }

    /// Whether some unit knows the type only by its name.
    pub fn is_declared(&self, name: &str) -> bool {
        self.declared.contains(&FxBuildHasher.hash_one(name))
    }
}
