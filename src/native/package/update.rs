//! An update: only what of a new package has to be put over an old one.

use std::collections::BTreeSet;

use super::check::{inspect, unserved, verify};
use super::inventory::{Inventory, Update};
use super::{File, Package};
use crate::abi::compat::{self, Change, Finding, Held, Place};
use crate::abi::elf::{Shipped, Used};
use crate::base::diagnostic::Diagnostic;
use crate::ile::binder::Abi;

/// The error is why what stays in place could not run after it.
pub fn update(old: &Package, new: Package) -> Result<Package, Vec<Diagnostic>> {
    let before = &old.inventory;
    let Package { mut inventory, mut files, .. } = new;
    let mut errors = verify(old);
    if before.update.is_some() && !old.is_installed {
        errors.push(
            Diagnostic::error("the old archive is itself an update")
                .help("name a folder in which it is installed"),
        );
    }
    if before.architecture != inventory.architecture {
        errors.push(Diagnostic::error(format!("the old package is for {}", before.architecture)));
    }
    let staying = before.files.keys().filter(|path| stays(path, before, &inventory));
    let left_in_place: BTreeSet<String> = staying.cloned().collect();
    files.retain(|path, _| !left_in_place.contains(path));
    for path in &left_in_place {
        inventory.files.insert(path.clone(), before.files[path].clone());
        inventory
            .objects
            .extend(before.objects.get(path).map(|object| (path.clone(), object.clone())));
    }
    let clients = old
        .files
        .iter()
        .filter(|(path, _)| left_in_place.contains(*path) && before.objects.contains_key(*path));
    errors.extend(clients.flat_map(|(path, file)| harm_to(path, file, before, &inventory)));
    inventory.update = Some(Update { since: before.version.clone(), left_in_place });
    if errors.is_empty() { Ok(Package::new(inventory, files)) } else { Err(errors) }
}

/// Whether an old file is still part of the package, as it is.
fn stays(path: &str, before: &Inventory, after: &Inventory) -> bool {
    match (before.objects.get(path), after.objects.get(path)) {
        (Some(old), Some(new)) => old.own_hash == new.own_hash,
        // libz.so.1.2 is not deleted, but nothing leads to it once libz.so.1.3 is there.
        (Some(old), None)
            if old.abi.0.as_ref().is_some_and(|abi| after.library(&abi.soname()).is_some()) =>
        {
            false
        }
        _ => after.files.get(path).is_none_or(|entry| *entry == before.files[path]),
    }
}

fn harm_to(path: &str, file: &File, before: &Inventory, after: &Inventory) -> Vec<Diagnostic> {
    let Some(client) = inspect(path, file) else { return Vec::new() };
    let mut errors = Vec::new();
    for used in &client.note.uses {
        errors.extend(unserved(path, used, Some(&client), after));
        let soname = used.soname();
        let Some((old, new)) = before.library(&soname).zip(after.library(&soname)) else {
            continue;
        };
        let findings = compat::compare(old, new, Held::Current).into_iter();
        errors.extend(findings.filter(|finding| harms(finding, &client, used, old)).map(
            |finding| {
                let summary = finding.summary(&used.service);
                Diagnostic::error(format!("{path} stays in place, but could not run: {summary}"))
                    .code("update-breaks")
            },
        ));
    }
    errors
}

fn harms(finding: &Finding, client: &Shipped, used: &Used, old: &Abi) -> bool {
    let imports = |name: &str| client.imports.iter().any(|import| import.name == name);
    let is_reached = match (&finding.place, &finding.change) {
        (_, Change::SignatureGone { .. }) => false,
        // A client may share a type with the library in ways that no export shows.
        (_, Change::Layout { .. }) => true,
        (Place::Service, _) => true,
        (Place::Symbol { name, .. }, _) => imports(name),
        // Under an older signature it may know a slot by another name, so there every slot counts.
        (Place::Slot { number, .. }, _) => {
            let slot = old.slots().and_then(|interface| interface.slots.get(number - 1));
            used.signature != old.signature()
                || slot.is_some_and(|slot| slot.symbols.iter().any(|symbol| imports(&symbol.name)))
        }
    };
    finding.is_break() && is_reached
}
