//! Whether a package is whole, and whether it can take the place of another.

use super::inventory::{Entry, Inventory, ObjectAbi};
use super::{File, Package};
use crate::abi::compat::{self, Finding, Held, Sources, report_findings};
use crate::abi::elf::{self, Inspected, Shipped, Used};
use crate::base::diagnostic::Diagnostic;
use crate::base::path;
use crate::ile::binder::Abi;

pub fn fault(path: &str, entry: &Entry, file: Option<&File>) -> Option<Diagnostic> {
    let cause = match file.map(Entry::of) {
        None => "is missing",
        Some(found) if found.sha256 != entry.sha256 || found.link != entry.link => {
            "is not the file that the inventory lists"
        }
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
    let mut errors: Vec<_> =
        expected.filter_map(|(path, entry)| fault(path, entry, files.get(path))).collect();
    let strangers = files
        .keys()
        .filter(|path| !inventory.files.contains_key(*path) && **path != inventory.path());
    errors.extend(strangers.map(|path| {
        Diagnostic::error(format!("{path} is not in the inventory")).code("package-file")
    }));

    errors.extend(files.iter().filter_map(|(path, file)| stray_link(path, file, inventory)));

    // What a file says of itself counts, since it may have been replaced.
    let mut actual = inventory.clone();
    let mut clients = Vec::new();
    for (path, object) in &mut actual.objects {
        let shipped = files.get(path).and_then(|file| inspect(path, file));
        if let Some(shipped) = &shipped {
            object.uses.clone_from(&shipped.note.uses);
            object.abi = ObjectAbi(shipped.abi.clone());
        }
        clients.push((path.clone(), object.uses.clone(), shipped));
    }
    for (path, uses, shipped) in &clients {
        errors
            .extend(uses.iter().filter_map(|used| unserved(path, used, shipped.as_ref(), &actual)));
    }
    errors
}

/// A link that led to anything but the package's own files could lead a later write anywhere.
fn stray_link(path: &str, file: &File, inventory: &Inventory) -> Option<Diagnostic> {
    let File::Link(target) = file else { return None };
    let is_own = !target.contains('/')
        && inventory.files.contains_key(&path::join(path::split(path).0, target));
    (!is_own).then(|| {
        Diagnostic::error(format!("{path} leads to no file of the package")).code("package-file")
    })
}

pub fn inspect(path: &str, file: &File) -> Option<Shipped> {
    match elf::inspect_bytes(path, file.bytes()) {
        Ok(Inspected::Shipped(shipped)) if !shipped.is_foreign => Some(*shipped),
        _ => None,
    }
}

/// Why a client would not start with the package's library, if it would not.
pub fn unserved(
    path: &str,
    used: &Used,
    client: Option<&Shipped>,
    package: &Inventory,
) -> Option<Diagnostic> {
    let soname = used.soname();
    let library = package.library(&soname);
    let (need, help) = match (used.signature, library) {
        (Some(signature), _) => {
            let mut served =
                library.and_then(Abi::slots).into_iter().flat_map(|slots| slots.signatures());
            if served.any(|served| served == signature) {
                return None;
            }
            (
                format!("signature {signature}"),
                "keep that signature's block in the binder source, with PGMLVL(*PRV)",
            )
        }
        (None, None) => ("the library".to_owned(), "ship a library with that soname"),
        (None, Some(library)) => {
            let library = library.to_library();
            let mut imports =
                client?.imports.iter().filter(|import| import.library.as_ref() == Some(&soname));
            let missing = imports.find(|import| {
                !import.is_weak
                    && library.look_up(&import.name, import.version.as_deref()).is_none()
            })?;
            (
                format!("`{}@{}`", missing.name, missing.version.as_ref()?),
                "keep that symbol in its version",
            )
        }
    };
    let message = format!("{path} needs {need} of {}, which {soname} does not serve", used.service);
    Some(Diagnostic::error(message).code("signature-violation").help(help))
}

/// Can the clients of the old package's service programs run on the new one's?
pub fn compare(old: &Inventory, new: &Inventory) -> Vec<Diagnostic> {
    let findings = |old: &Abi| {
        let namesake = || new.services().find(|abi| abi.service() == old.service());
        match new.library(&old.soname()).or_else(namesake) {
            Some(new) => compat::compare(old, new, Held::Current),
            None => vec![Finding::removed()],
        }
    };
    old.services()
        .flat_map(|old| report_findings(old.service(), &findings(old), Sources::default()))
        .collect()
}
