//! A software bill of materials, in CycloneDX 1.5.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::inventory::Inventory;
use crate::manifest::Project;

pub fn describe(inventory: &Inventory, project: &Project) -> Value {
    let Inventory { name, version, files, objects, .. } = inventory;
    let reference = |library: &String| {
        Some(format!("lib/{library}"))
            .filter(|path| files.contains_key(path))
            .unwrap_or(format!("system:{library}"))
    };
    let mut components = Vec::from_iter(files.iter().map(|(path, entry)| {
        let kind = objects.get(path).map_or("file", |object| if object.interface.is_some() { "library" } else { "application" });
        json!({"type": kind, "bom-ref": path, "name": path, "hashes": [{"alg": "SHA-256", "content": entry.sha256}]})
    }));
    let needed = BTreeSet::from_iter(objects.values().flat_map(|object| &object.libraries));
    let of_the_system =
        needed.into_iter().filter(|library| !files.contains_key(&reference(library)));
    components.extend(
        of_the_system.map(
            |library| json!({"type": "library", "bom-ref": reference(library), "name": library}),
        ),
    );

    let own = format!("{name}@{version}");
    let mut dependencies = vec![json!({"ref": own, "dependsOn": Vec::from_iter(objects.keys())})];
    dependencies.extend(objects.iter().map(|(path, object)| json!({"ref": path, "dependsOn": Vec::from_iter(object.libraries.iter().map(reference))})));
    let mut package =
        json!({"type": "application", "bom-ref": own, "name": name, "version": version});
    if let Some(license) = &project.package.license {
        package["licenses"] = json!([{"expression": license}]);
    }
    let compilers = BTreeSet::from_iter(objects.values().flat_map(|object| &object.compilers));
    let compilers = compilers.into_iter().filter_map(|release| release.split_once('-'));
    let tools = [("bindery", env!("CARGO_PKG_VERSION"))].into_iter().chain(compilers);
    let tools =
        Vec::from_iter(tools.map(
            |(name, version)| json!({"type": "application", "name": name, "version": version}),
        ));
    json!({
        "bomFormat": "CycloneDX", "specVersion": "1.5", "version": 1,
        "metadata": {"component": package, "tools": {"components": tools}},
        "components": components, "dependencies": dependencies,
    })
}
