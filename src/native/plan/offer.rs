//! What a service's bind tells its clients, and the comparison with interfaces.lock.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::load::Loaded;
use super::privacy::PublicText;
use super::verdict::Review;
use crate::abi::dwarf;
use crate::ile::binder::{self, Abi, Binding, Module, Offer, Provider};
use crate::ile::types::Described;

/// The types of symbols that the bound modules define. Each pair is the key to record the type
/// under, and the symbol's name in its module.
pub fn types_of(loaded: &Loaded, binding: &Binding, symbols: &[(String, String)]) -> Described {
    let bound: Vec<&Described> = binding.modules.iter().map(|&at| &loaded.types[at]).collect();
    let placed = symbols.iter().filter_map(|(key, name)| {
        let Provider::Module(definer) = *binding.providers.get(name.as_str())? else { return None };
        Some((key.as_str(), name.as_str(), binding.modules.iter().position(|&at| at == definer)?))
    });
    dwarf::merge(&bound, placed)
}

/// The offer holds the public types, and the review all of them.
pub fn offer_and_review(
    abi: Abi,
    described: Described,
    binding: &Binding,
    public: &PublicText,
) -> (Offer, Review) {
    let modules: Vec<&Module> = binding.bound_modules().map(|(_, module)| module).collect();
    let exported: FxHashSet<&str> = abi.exported().into_iter().map(|found| &*found.name).collect();
    let private_copies: BTreeSet<&str> =
        binder::shared_variables(&modules).filter(|name| !exported.contains(name)).collect();
    let used = binding.bound_services().flat_map(|(_, offer)| &offer.interposable);
    let offer = Offer {
        sources: modules.iter().map(|module| module.name.source.clone()).collect(),
        private_copies: private_copies.into_iter().map(String::from).collect(),
        interposable: used.cloned().collect(),
        ..Offer::new(abi.clone().with_types(public.public_types(&described)))
    };
    (offer, Review { abi: abi.with_types(described.types), origins: described.origins })
}
