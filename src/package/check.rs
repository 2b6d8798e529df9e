//! Whether a package is whole, and what it can take the place of.

use super::inventory::{Entry, Inventory, Update};
use super::{File, Package};
use crate::binder::Interface;
use crate::diagnostic::Diagnostic;
use crate::elf::{self, Inspected, Used};
use crate::interface::{self, Change, Finding, Held, Sources, report_findings};

pub fn fault(path: &str, entry: &Entry, file: Option<&File>) -> Option<Diagnostic> {
    let cause = match file.map(Entry::of) {
        None => "is missing",
        Some(found) if found.sha256 != entry.sha256 => "is not the file that the inventory lists",
        Some(found) if entry.executable && !found.executable => "is not executable",
        Some(_) => return None,
    };
    Some(Diagnostic::error(format!("{path} {cause}")).code("package-file"))
}

pub fn verify(package: &Package) -> Vec<Diagnostic> {
    let Package { inventory, files, is_installed } = package;
    let expected = inventory.files.iter().filter(|(path, _)| {
        *is_installed || !inventory.leaves_in_place(path) || files.contains_key(*path)
    });
    let mut errors =
        Vec::from_iter(expected.filter_map(|(path, entry)| fault(path, entry, files.get(path))));
    let strangers = files
        .keys()
        .filter(|path| !inventory.files.contains_key(*path) && **path != inventory.path());
    errors.extend(strangers.map(|path| {
        Diagnostic::error(format!("{path} is not in the inventory")).code("package-file")
    }));

    // What a file says of itself counts, since it may have been replaced.
    let mut actual = inventory.clone();
    for (path, object) in &mut actual.objects {
        if let Some(Ok(Inspected::Shipped(shipped))) =
            files.get(path).map(|file| elf::inspect_bytes(path, &file.bytes))
        {
            (object.uses, object.interface) = (shipped.note.uses, shipped.note.interface);
        }
    }
    let unserved = actual
        .objects
        .iter()
        .flat_map(|(path, object)| object.uses.iter().map(move |used| (path, used)));
    errors.extend(
        unserved.filter_map(|(path, used)| {
            signature_violation(path, used, actual.service(&used.service))
        }),
    );
    errors
}

fn signature_violation(path: &str, used: &Used, service: Option<&Interface>) -> Option<Diagnostic> {
    let Used { service: name, signature } = used;
    service.is_none_or(|service| service.signatures().all(|served| served != *signature)).then(
        || {
            Diagnostic::error(format!(
                "{path} needs signature {signature} of {name}, which {} does not serve",
                Interface::soname(name)
            ))
            .code("signature-violation")
            .help("keep that signature's block in the binder source, with PGMLVL(*PRV)")
        },
    )
}

/// Can the clients of the old package's service programs run on the new one's?
pub fn compare(old: &Inventory, new: &Inventory) -> Vec<Diagnostic> {
    let findings = |old: &Interface| match new.service(&old.service) {
        Some(new) => interface::compare(old, new, Held::Current),
        None => vec![Finding::removed()],
    };
    let report = |old: &Interface| {
        report_findings(&old.service, &findings(old), Sources { binder: None, origins: None })
    };
    old.services().flat_map(report).collect()
}

/// What of `new` has to be put over `old`; or else why what stays could not run then.
pub fn update(old: &Package, new: Package) -> Result<Package, Vec<Diagnostic>> {
    let (before, Package { mut inventory, mut files, .. }) = (&old.inventory, new);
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
    let stays = |path: &&String| match (before.objects.get(*path), inventory.objects.get(*path)) {
        (Some(old), Some(new)) => old.own_hash == new.own_hash,
        _ => inventory.files.get(*path).is_none_or(|entry| *entry == before.files[*path]),
    };
    let left_in_place =
        std::collections::BTreeSet::from_iter(before.files.keys().filter(stays).cloned());
    files.retain(|path, _| !left_in_place.contains(path));
    for path in &left_in_place {
        inventory.files.insert(path.clone(), before.files[path].clone());
        inventory
            .objects
            .extend(before.objects.get(path).map(|object| (path.clone(), object.clone())));
    }
    for (path, file) in old
        .files
        .iter()
        .filter(|(path, _)| left_in_place.contains(*path) && before.objects.contains_key(*path))
    {
        errors.extend(harm_to(path, file, before, &inventory));
    }
    inventory.update = Some(Update { since: before.version.clone(), left_in_place });
    if errors.is_empty() { Ok(Package::new(inventory, files)) } else { Err(errors) }
}

fn harm_to(path: &str, file: &File, before: &Inventory, after: &Inventory) -> Vec<Diagnostic> {
    let Ok(Inspected::Shipped(client)) = elf::inspect_bytes(path, &file.bytes) else {
        return Vec::new();
    };
    let mut errors = Vec::new();
    for used in &client.note.uses {
        let new = after.service(&used.service);
        errors.extend(signature_violation(path, used, new));
        let Some((old, new)) = before.service(&used.service).zip(new) else { continue };
        // Under an older signature it may know a slot by another name, so there every slot counts.
        let is_imported = |slot: usize| {
            let mut symbols = old.slots.get(slot - 1).into_iter().flat_map(|slot| &slot.symbols);
            used.signature != old.signature
                || symbols.any(|symbol| client.imports.iter().any(|(name, _)| *name == symbol.name))
        };
        let harms = |finding: &Finding| {
            finding.is_break()
                && !matches!(finding.change, Change::SignatureGone { .. })
                && finding.slot.as_ref().is_none_or(|(slot, _)| is_imported(*slot))
        };
        errors.extend(interface::compare(old, new, Held::Current).into_iter().filter(harms).map(
            |finding| {
                Diagnostic::error(format!(
                    "{path} stays in place, but could not run: {}",
                    finding.summary(&used.service)
                ))
                .code("update-breaks")
            },
        ));
    }
    errors
}
