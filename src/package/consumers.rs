//! The files by which pkg-config and CMake find a package, wherever it lies.

use std::collections::BTreeSet;

use super::inventory::Inventory;

pub struct Library {
    pub name: String,
    pub uses: Vec<String>,
    /// The system's libraries that it needs.
    pub others: BTreeSet<String>,
    pub has_archive: bool,
}

/// Each file's place and text.
pub fn files(
    inventory: &Inventory,
    description: Option<&str>,
    libraries: &[Library],
) -> Vec<(String, String)> {
    let Inventory { name, version, .. } = inventory;
    let mut files = Vec::from_iter(libraries.iter().map(|library| {
        (
            format!("lib/pkgconfig/{}.pc", library.name),
            pkg_config(library, version, description.unwrap_or(name)),
        )
    }));
    if !libraries.is_empty() {
        let targets =
            String::from_iter(libraries.iter().map(|library| cmake_targets(name, library)));
        let config = format!(
            "get_filename_component(_prefix \"${{CMAKE_CURRENT_LIST_DIR}}/../../..\" ABSOLUTE)\n{targets}unset(_prefix)\n"
        );
        files.push((format!("lib/cmake/{name}/{name}Config.cmake"), config));
        files.push((format!("lib/cmake/{name}/{name}ConfigVersion.cmake"), cmake_version(version)));
    }
    files
}

fn pkg_config(library: &Library, version: &str, description: &str) -> String {
    let plain = |text: &str| text.replace('\\', "/").replace('#', "\\#").replace("${", "$ {");
    let (name, uses) = (plain(&library.name), plain(&library.uses.join(", ")));
    let others = plain(&String::from_iter(library.others.iter().map(|name| format!(" -l{name}"))));
    format!(
        "prefix=${{pcfiledir}}/../..\nlibdir=${{prefix}}/lib\nincludedir=${{prefix}}/include\n\n\
         Name: {name}\nDescription: {}\nVersion: {version}\nRequires: {uses}\n\
         Cflags: -I${{includedir}}\nLibs: -L${{libdir}} -Wl,-rpath,${{libdir}} -l{name}\nLibs.private:{others}\n",
        plain(description)
    )
}

fn cmake_targets(package: &str, library: &Library) -> String {
    let target = |name: &str| {
        format!("{package}::{name}")
            .replace(|c: char| !c.is_ascii_alphanumeric() && !"_.+-:".contains(c), "_")
    };
    let quoted = |text: &str| {
        String::from_iter(
            text.chars().flat_map(|c| "\\\"$@".contains(c).then_some('\\').into_iter().chain([c])),
        )
    };
    let uses = Vec::from_iter(library.uses.iter().map(|name| target(name)));
    let declare = |suffix: &str, kind: &str, extension: &str, links: &[String]| {
        let (target, file) = (target(&format!("{}{suffix}", library.name)), quoted(&library.name));
        format!(
            "if(NOT TARGET {target})\n  add_library({target} {kind} IMPORTED)\n  set_target_properties({target} PROPERTIES\n    \
             IMPORTED_LOCATION \"${{_prefix}}/lib/lib{file}.{extension}\"\n    INTERFACE_LINK_LIBRARIES \"{}\")\n  \
             if(EXISTS \"${{_prefix}}/include\")\n    target_include_directories({target} INTERFACE \"${{_prefix}}/include\")\n  endif()\nendif()\n",
            quoted(&links.join(";"))
        )
    };
    let all = Vec::from_iter(uses.iter().chain(&library.others).cloned());
    declare("", "SHARED", "so", &uses)
        + &if library.has_archive { declare("_static", "STATIC", "a", &all) } else { String::new() }
}

/// A later release serves the clients of an earlier one.
fn cmake_version(version: &str) -> String {
    format!(
        "set(PACKAGE_VERSION \"{version}\")\nif(NOT PACKAGE_VERSION VERSION_LESS PACKAGE_FIND_VERSION)\n  \
         set(PACKAGE_VERSION_COMPATIBLE TRUE)\nendif()\nif(PACKAGE_VERSION VERSION_EQUAL PACKAGE_FIND_VERSION)\n  \
         set(PACKAGE_VERSION_EXACT TRUE)\nendif()\n"
    )
}
