//! What a service's bind tells its clients, and the comparison with interfaces.lock.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::load::Loaded;
use super::spec::BindSpec;
use crate::abi::dwarf;
use crate::abi::privacy::Privacy;
use crate::abi::review::Review;
use crate::ile::binder::mangling::without_arguments;
use crate::ile::binder::{self, Abi, Binding, Module, Offer, Provider, Selection};
use crate::ile::types::Described;

impl BindSpec {
    /// How to choose the exports of the bound modules. Without `headers`, every class is public.
    pub(super) fn selection(&self, loaded: &Loaded, binding: &Binding) -> Selection {
        let ready_made = binding.definitions().filter(|&(at, _)| at >= self.modules.len());
        let private_classes = loaded.privacy().map(|it| private_classes(&it, loaded, binding));
        Selection {
            private_classes: private_classes.unwrap_or_default(),
            ready_made: ready_made.map(|(_, found)| found.symbol.name.clone()).collect(),
            compares_types_by_address: self.runtime.compares_types_by_address,
        }
    }

    /// The offer holds the public types, and the review all of them. Each of `typed` is the key to
    /// record a symbol's type under, and the symbol's name in its module.
    pub(super) fn offer_and_review(
        &self,
        abi: Abi,
        typed: &[(String, String)],
        loaded: &Loaded,
        binding: &Binding,
    ) -> (Offer, Review) {
        let modules: Vec<&Module> = binding.bound_modules().map(|(_, module)| module).collect();
        let exported: FxHashSet<&str> =
            abi.exported().into_iter().map(|found| &*found.name).collect();
        let private_copies: BTreeSet<&str> =
            binder::shared_variables(&modules).filter(|name| !exported.contains(name)).collect();
        let private_copies = private_copies.into_iter().map(String::from).collect();
        let described = self.public.as_ref().map(|_| types_of(loaded, binding, typed));
        let privacy = loaded.privacy();
        let review =
            Review::new(abi, described.unwrap_or_default(), &loaded.processor, privacy.as_ref());
        let marks = self.public.as_ref().map(|public| public.marks.clone());
        let review = review.marked(&marks.unwrap_or_default());
        let used = binding.bound_services().flat_map(|(_, offer)| &offer.interposable);
        let offer = Offer {
            sources: modules.iter().map(|module| module.name.source.clone()).collect(),
            private_copies,
            interposable: used.cloned().collect(),
            ..Offer::new(review.public())
        };
        (offer, review)
    }
}

fn types_of(loaded: &Loaded, binding: &Binding, symbols: &[(String, String)]) -> Described {
    let bound: Vec<&Described> = binding.modules.iter().map(|&at| &loaded.types[at]).collect();
    let placed = symbols.iter().filter_map(|(key, name)| {
        let Provider::Module(definer) = *binding.providers.get(name.as_str())? else { return None };
        Some((key.as_str(), name.as_str(), binding.modules.iter().position(|&at| at == definer)?))
    });
    dwarf::merge(&bound, placed)
}

fn private_classes(privacy: &Privacy, loaded: &Loaded, binding: &Binding) -> FxHashSet<String> {
    // A C struct has no members to export, and may share its name with a C++ namespace.
    let is_cxx =
        |module: &Module| module.definitions.iter().any(|it| it.symbol.name.starts_with("_Z"));
    let mut is_private: FxHashMap<String, bool> = FxHashMap::default();
    let mut asked = FxHashSet::default();
    for (at, _) in binding.bound_modules().filter(|(_, module)| is_cxx(module)) {
        for (name, origin) in &loaded.types[at].origins.layouts {
            if asked.insert((name, &origin.file)) {
                let is_own = !loaded.ownership.is_system(&origin.file);
                // Where modules disagree, it is public.
                *is_private.entry(without_arguments(name)).or_insert(true) &=
                    is_own && privacy.is_private_class(name, &origin.file);
            }
        }
    }
    is_private.into_iter().filter_map(|(name, is_private)| is_private.then_some(name)).collect()
}
