//! Can a client of the old interface run on the new one?

use super::by_name::compare_by_name;
use super::by_slot::compare_by_slot;
use super::finding::{Change, Finding};
use super::symbols::Held;
use crate::ile::binder::{Abi, Interface};

pub fn compare(old: &Abi, new: &Abi, held: Held) -> Vec<Finding> {
    // A binder source alone does not tell what its library is called.
    let is_built = |abi: &Abi| abi.slots().is_none_or(Interface::is_built);
    let mut findings = Vec::new();
    if is_built(old) && is_built(new) && old.soname() != new.soname() {
        findings.push(Finding::of_service(if old.service() == new.service() {
            Change::Soname { old: old.soname(), new: new.soname() }
        } else {
            Change::Renamed { old: old.service().to_owned(), new: new.service().to_owned() }
        }));
    }
    findings.extend(match (old, new) {
        (Abi::Slots(old), Abi::Slots(new)) => compare_by_slot(old, new, held),
        // To the loader a signature is a symbol version like any other.
        _ => compare_by_name(&old.to_library(), &new.to_library(), held),
    });
    findings
}
