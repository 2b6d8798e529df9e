//! A software bill of materials, in CycloneDX 1.5.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::inventory::{Inventory, Object, StaticInput};
use super::sha256;
use crate::base::diagnostic::Diagnostic;
use crate::base::path;
use crate::manifest::Project;

/// A warning if the project's licence is not an SPDX expression.
pub fn check_license(project: &Project) -> Option<Diagnostic> {
    let license = project.package.license.as_ref().filter(|license| !is_spdx(&license.value))?;
    let canonical =
        spdx::Expression::canonicalize(&license.value).ok().flatten().filter(|text| is_spdx(text));
    let help = canonical.map_or(
        "write identifiers like \"MIT OR Apache-2.0\", or \"LicenseRef-NAME\" for a licence of your own".to_owned(),
        |canonical| format!("did you mean \"{canonical}\"?"),
    );
    let warning =
        Diagnostic::warning(format!("`{}` is not an SPDX licence expression", license.value))
            .code("package-license")
            .at(project.manifest.locate(license.span.clone()))
            .note("the bill of materials gives it as a name, which tools cannot check");
    Some(warning.help(help))
}

fn is_spdx(text: &str) -> bool {
    let mode = spdx::ParseMode {
        allow_deprecated: true,
        allow_postfix_plus_on_gpl: true,
        ..spdx::ParseMode::STRICT
    };
    spdx::Expression::parse_mode(text, mode).is_ok()
}

pub fn describe(inventory: &Inventory, project: &Project) -> Value {
    let Inventory { name, version, objects, .. } = inventory;
    let own = format!("{name}@{version}");
    let mut package =
        json!({"type": "application", "bom-ref": own, "name": name, "version": version});
    match project.package.license.as_ref().map(|license| &license.value) {
        Some(license) if is_spdx(license) => package["licenses"] = json!([{"expression": license}]),
        Some(license) => package["licenses"] = json!([{"license": {"name": license}}]),
        None => {}
    }
    let mut dependencies =
        vec![json!({"ref": own, "dependsOn": objects.keys().collect::<Vec<_>>()})];
    dependencies.extend(
        objects
            .iter()
            .map(|(path, object)| json!({"ref": path, "dependsOn": needs(inventory, object)})),
    );
    let mut bill = json!({
        "bomFormat": "CycloneDX", "specVersion": "1.5", "version": 1,
        "metadata": {"component": package, "tools": {"components": tools(inventory)}},
        "components": components(inventory), "dependencies": dependencies,
    });
    bill["serialNumber"] = serial_number(&bill).into();
    bill
}

/// A UUID that is made from the content, so that the same package gets the same one.
fn serial_number(bill: &Value) -> String {
    let hash = sha256(bill.to_string().as_bytes());
    // 5 is the version of UUIDs that are made from a name, and 8 their variant.
    format!(
        "urn:uuid:{}-{}-5{}-8{}-{}",
        &hash[..8],
        &hash[8..12],
        &hash[12..15],
        &hash[15..18],
        &hash[18..30]
    )
}

fn components(inventory: &Inventory) -> Vec<Value> {
    let hashes = |sha256: &str| json!([{"alg": "SHA-256", "content": sha256}]);
    let files =
        inventory.files.iter().filter(|(_, entry)| entry.link.is_none()).map(|(path, entry)| {
            let object = inventory.objects.get(path);
            let kind = object.map_or("file", |object| {
                if object.abi.is_program() { "application" } else { "library" }
            });
            json!({"type": kind, "bom-ref": path, "name": path, "hashes": hashes(&entry.sha256)})
        });
    let objects = || inventory.objects.values();
    let needed: BTreeSet<&String> = objects().flat_map(|object| &object.libraries).collect();
    let of_the_system = needed.into_iter().filter(|soname| shipped_as(inventory, soname).is_none());
    let of_the_system = of_the_system.map(
        |soname| json!({"type": "library", "bom-ref": format!("system:{soname}"), "name": soname}),
    );
    let copied: BTreeSet<&StaticInput> =
        objects().flat_map(|object| &object.linked_statically).collect();
    let copied = copied.into_iter().map(|input| {
        json!({"type": "library", "bom-ref": static_reference(input), "name": input.name, "hashes": hashes(&input.sha256)})
    });
    files.chain(of_the_system).chain(copied).collect()
}

fn needs(inventory: &Inventory, object: &Object) -> Vec<String> {
    let shared = object
        .libraries
        .iter()
        .map(|soname| shipped_as(inventory, soname).unwrap_or(format!("system:{soname}")));
    shared.chain(object.linked_statically.iter().map(static_reference)).collect()
}

/// The package's own file for a soname.
fn shipped_as(inventory: &Inventory, soname: &str) -> Option<String> {
    let (path, entry) = inventory.files.iter().find(|(path, _)| path::split(path).1 == soname)?;
    Some(entry.link.as_ref().map_or(path.clone(), |target| path::join(path::split(path).0, target)))
}

/// Two archives may have one name.
fn static_reference(input: &StaticInput) -> String {
    format!("static:{}:{}", input.name, input.sha256.get(..12).unwrap_or_default())
}

fn tools(inventory: &Inventory) -> Vec<Value> {
    let compilers: BTreeSet<&String> =
        inventory.objects.values().flat_map(|object| &object.compilers).collect();
    let compilers = compilers.into_iter().filter_map(|release| release.split_once('-'));
    let tools = [("bindery", env!("CARGO_PKG_VERSION"))].into_iter().chain(compilers);
    tools
        .map(|(name, version)| json!({"type": "application", "name": name, "version": version}))
        .collect()
}
