//! Gathers the types of a service's exports from its modules.

use rustc_hash::FxHashMap;

use crate::ile::types::{Described, Layout, Type};

/// `name`, or else the first of `name #2`, `name #3`.. that is not taken.
fn unused_name(name: &str, mut is_taken: impl FnMut(&str) -> bool) -> String {
    let numbered = (2..).map(|number| format!("{name} #{number}"));
    std::iter::once(name.to_owned())
        .chain(numbered)
        .find(|name| !is_taken(name))
        .unwrap_or_default()
}

struct Merger<'a> {
    modules: &'a [&'a Described],
    /// The first module to define each name.
    definers: FxHashMap<&'a str, usize>,
    /// Each merged name's layout as its module has it.
    taken: FxHashMap<String, &'a Layout>,
    waiting: Vec<(String, usize, &'a str)>,
}

/// The types of `symbols` and all that they reach. Each is given as the key to record it under,
/// its name in its module, and that module.
pub fn merge<'a>(
    modules: &[&Described],
    symbols: impl IntoIterator<Item = (&'a str, &'a str, usize)>,
) -> Described {
    let mut merger = Merger {
        modules,
        definers: FxHashMap::default(),
        taken: FxHashMap::default(),
        waiting: Vec::new(),
    };
    for (at, module) in modules.iter().enumerate().rev() {
        merger.definers.extend(module.types.layouts.keys().map(|name| (name.as_str(), at)));
    }
    let mut merged = Described::default();
    for module in modules.iter().rev().filter(|module| !module.types.processor.is_empty()) {
        merged.types.extent = module.types.extent;
        merged.types.processor.clone_from(&module.types.processor);
    }
    for (key, symbol, at) in symbols {
        let Some(mut spelled) = modules[at].types.symbols.get(symbol).cloned() else { continue };
        merger.adopt(&mut spelled, at);
        merged.types.symbols.insert(key.to_owned(), spelled);
        merged.origins.symbols.extend(
            modules[at].origins.symbols.get(symbol).map(|origin| (key.to_owned(), origin.clone())),
        );
    }
    while let Some((name, at, own_name)) = merger.waiting.pop() {
        let mut layout = merger.taken[&name].clone();
        layout.types_mut().into_iter().for_each(|inner| merger.adopt(inner, at));
        merged.origins.layouts.extend(
            modules[at].origins.layouts.get(own_name).map(|origin| (name.clone(), origin.clone())),
        );
        let pure = modules.iter().find_map(|module| module.pure.get(own_name));
        merged.pure.extend(pure.map(|entries| (name.clone(), entries.clone())));
        merged.types.layouts.insert(name, layout);
    }
    merged.settle_pure();
    let typedefs = modules.iter().flat_map(|module| &module.origins.typedefs);
    let typedefs = typedefs.filter(|(_, name)| merged.types.layouts.contains_key(*name));
    merged.origins.typedefs = typedefs.map(|(alias, name)| (alias.clone(), name.clone())).collect();
    merged
}

impl Merger<'_> {
    /// Translates a type of module `user` to the merged names. In C, two modules may each have a `struct node`.
    fn adopt(&mut self, spelled: &mut Type, user: usize) {
        spelled.rename(|name| {
            let definition =
                |at: usize| Some((at, self.modules[at].types.layouts.get_key_value(name)?));
            let Some((at, (own_name, layout))) =
                definition(user).or_else(|| definition(*self.definers.get(name)?))
            else {
                return name.to_owned();
            };
            let merged_name = unused_name(name, |candidate| {
                self.taken.get(candidate).is_some_and(|&other| other != layout)
            });
            if self.taken.insert(merged_name.clone(), layout).is_none() {
                self.waiting.push((merged_name.clone(), at, own_name));
            }
            merged_name
        });
    }
}
