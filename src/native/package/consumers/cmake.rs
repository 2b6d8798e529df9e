//! The files for CMake's `find_package`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::{About, Described, LinkItem};
use crate::base::diagnostic::Diagnostic;
use crate::engine::Listener;
use crate::native::package::folders::way_up;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Linkage {
    Shared,
    Static,
}

struct Script<'a> {
    about: &'a About<'a>,
    /// By the service's name.
    targets: BTreeMap<(Linkage, &'a str), String>,
    text: String,
}

/// Each file's place and text.
pub fn files(
    about: &About,
    libraries: &[Described],
    listener: &dyn Listener,
) -> [(String, String); 2] {
    let name = &about.inventory.name;
    let folder = format!("{}/cmake/{name}", about.folders.lib);
    let mut script =
        Script { about, targets: target_names(name, libraries, listener), text: String::new() };
    let _ = writeln!(
        script.text,
        "get_filename_component(_prefix \"${{CMAKE_CURRENT_LIST_DIR}}{}\" ABSOLUTE)",
        way_up(&folder)
    );
    for library in libraries {
        let packages = script.find_packages(library);
        script.declare(library, Linkage::Shared, packages.as_deref());
        if library.has_archive {
            script.declare(library, Linkage::Static, packages.as_deref());
        }
    }
    [
        (format!("{folder}/{name}Config.cmake"), script.text + "unset(_prefix)\n"),
        (format!("{folder}/{name}ConfigVersion.cmake"), version_check(&about.inventory.version)),
    ]
}

/// CMake allows no `#`, `$` or `@` in a target's name, so two services may ask for the same one.
fn target_names<'a>(
    package: &str,
    libraries: &'a [Described],
    listener: &dyn Listener,
) -> BTreeMap<(Linkage, &'a str), String> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_.+-:".contains(c);
    let shared = libraries.iter().map(|library| (Linkage::Shared, library.name.as_str()));
    let archives = libraries.iter().filter(|library| library.has_archive);
    let mut wanted: Vec<_> =
        shared.chain(archives.map(|library| (Linkage::Static, &*library.name))).collect();
    // A name that needs no change comes first, and the manifest's order plays no part.
    wanted.sort_by_key(|&(linkage, service)| (linkage, !service.chars().all(is_allowed), service));
    let mut taken = BTreeSet::new();
    let mut names = BTreeMap::new();
    for (linkage, service) in wanted {
        let suffix = if linkage == Linkage::Static { "_static" } else { "" };
        let usual = format!("{package}::{service}{suffix}").replace(|c| !is_allowed(c), "_");
        let numbered = (2..).map(|number| format!("{usual}_{number}"));
        let name =
            [usual.clone()].into_iter().chain(numbered).find(|name| taken.insert(name.clone()));
        let name = name.unwrap_or_default();
        if name != usual {
            let message =
                format!("service {service} gets the CMake target {name}, as {usual} is taken");
            let warning = Diagnostic::warning(message).code("cmake-target");
            listener.diagnostic(&warning.help("rename one of the services"));
        }
        names.insert((linkage, service), name);
    }
    names
}

impl Script<'_> {
    /// Returns the target that stands for the service's pkg-config packages, if clients need any.
    fn find_packages(&mut self, library: &Described) -> Option<String> {
        if library.packages.is_empty() || !(library.has_headers || library.has_archive) {
            return None;
        }
        let own = self.targets[&(Linkage::Shared, library.name.as_str())]
            .replace([':', '.', '+', '-'], "_");
        let modules = library.packages.iter().flat_map(|entry| module_specifications(entry));
        let modules: Vec<String> =
            modules.map(|module| format!("\"{}\"", quoted(&module))).collect();
        let name = &self.about.inventory.name;
        let _ = write!(
            self.text,
            "include(CMakeFindDependencyMacro)\nfind_dependency(PkgConfig)\n\
             pkg_check_modules({own} QUIET IMPORTED_TARGET {modules})\n\
             if(NOT {own}_FOUND)\n  set({name}_FOUND FALSE)\n  \
             set({name}_NOT_FOUND_MESSAGE \"pkg-config does not find {listed}\")\n  return()\nendif()\n",
            modules = modules.join(" "),
            listed = quoted(&library.packages.join(", ")),
        );
        Some(format!("PkgConfig::{own}"))
    }

    fn declare(&mut self, library: &Described, linkage: Linkage, packages: Option<&str>) {
        let in_lib =
            |name: &str| format!("${{_prefix}}/{}/{}", self.about.folders.lib, quoted(name));
        let target_of = |service: &str| {
            let own_kind = self.targets.get(&(linkage, service));
            own_kind.or(self.targets.get(&(Linkage::Shared, service))).cloned()
        };
        let mut links: Vec<String> =
            library.uses.iter().filter_map(|used| target_of(used)).collect();
        let mut properties = Vec::new();
        let kind = match linkage {
            Linkage::Shared => {
                properties.push(("IMPORTED_LOCATION", in_lib(&library.names.file())));
                properties.push(("IMPORTED_SONAME", quoted(&library.names.soname())));
                links.extend(packages.filter(|_| library.has_headers).map(String::from));
                "SHARED"
            }
            Linkage::Static => {
                properties.push(("IMPORTED_LOCATION", in_lib(&format!("lib{}.a", library.name))));
                let items = library.static_items.iter().map(|item| match item {
                    LinkItem::Flag(flag) => quoted(flag),
                    LinkItem::Shipped(path) => in_lib(path),
                });
                // A vendored archive may call the services too.
                links.splice(0..0, items);
                links.extend(packages.map(String::from));
                "STATIC"
            }
        };
        properties.push(("INTERFACE_LINK_LIBRARIES", links.join(";")));
        let flags: Vec<String> = library.layout_flags.iter().map(|flag| quoted(flag)).collect();
        properties.push(("INTERFACE_COMPILE_OPTIONS", flags.join(";")));

        let target = target_of(&library.name).unwrap_or_default();
        let mut text = format!(
            "if(NOT TARGET {target})\n  add_library({target} {kind} IMPORTED)\n  set_target_properties({target} PROPERTIES"
        );
        for (name, value) in properties.iter().filter(|(_, value)| !value.is_empty()) {
            let _ = write!(text, "\n    {name} \"{value}\"");
        }
        text += ")\n";
        let include = format!("${{_prefix}}/{}", self.about.folders.include);
        let own_folder = library.header_folder.iter().map(|name| format!("{include}/{name}"));
        for folder in [include.clone()].into_iter().chain(own_folder) {
            let _ = writeln!(
                text,
                "  if(EXISTS \"{folder}\")\n    target_include_directories({target} INTERFACE \"{folder}\")\n  endif()"
            );
        }
        self.text += &(text + "endif()\n");
    }
}

/// pkg-config takes `a >= 1, b`, and CMake wants `a>=1` and `b`.
fn module_specifications(entry: &str) -> Vec<String> {
    let mut modules: Vec<String> = Vec::new();
    let is_operator = |c: char| "<>=!".contains(c);
    for word in entry.split([' ', ',']).filter(|word| !word.is_empty()) {
        match modules.last_mut() {
            Some(last) if word.starts_with(is_operator) || last.ends_with(is_operator) => {
                *last += word
            }
            _ => modules.push(word.to_owned()),
        }
    }
    modules
}

/// For the inside of a quoted argument.
fn quoted(text: &str) -> String {
    text.chars()
        .flat_map(|c| "\\\"$@;".contains(c).then_some('\\').into_iter().chain([c]))
        .collect()
}

/// A later release serves the clients of an earlier one, up to the end of a range.
fn version_check(version: &str) -> String {
    format!(
        r#"set(PACKAGE_VERSION "{version}")
if(PACKAGE_VERSION VERSION_LESS PACKAGE_FIND_VERSION)
  set(PACKAGE_VERSION_COMPATIBLE FALSE)
elseif(PACKAGE_FIND_VERSION_RANGE_MAX STREQUAL "INCLUDE" AND PACKAGE_VERSION VERSION_GREATER PACKAGE_FIND_VERSION_MAX)
  set(PACKAGE_VERSION_COMPATIBLE FALSE)
elseif(PACKAGE_FIND_VERSION_RANGE_MAX STREQUAL "EXCLUDE" AND NOT PACKAGE_VERSION VERSION_LESS PACKAGE_FIND_VERSION_MAX)
  set(PACKAGE_VERSION_COMPATIBLE FALSE)
else()
  set(PACKAGE_VERSION_COMPATIBLE TRUE)
  if(PACKAGE_VERSION VERSION_EQUAL PACKAGE_FIND_VERSION)
    set(PACKAGE_VERSION_EXACT TRUE)
  endif()
endif()
"#
    )
}

#[test]
fn a_version_joins_its_module() {
    assert_eq!(
        module_specifications("glib-2.0 >= 2.70, zlib x= 1"),
        ["glib-2.0>=2.70", "zlib", "x=1"]
    );
}
