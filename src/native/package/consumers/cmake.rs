//! The files for CMake's `find_package`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::{About, Described, LinkItem, bound_whole};
use crate::base::diagnostic::Diagnostic;
use crate::engine::Listener;
use crate::native::package::folders::way_up;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Linkage {
    /// The shared library, or the only one that there is.
    Usual,
    /// The archive beside a shared library.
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
        script.declare(library, Linkage::Usual, packages.as_deref());
        if has_both(library) {
            script.declare(library, Linkage::Static, packages.as_deref());
        }
    }
    [
        (format!("{folder}/{name}Config.cmake"), script.text + "unset(_prefix)\n"),
        (format!("{folder}/{name}ConfigVersion.cmake"), version_check(&about.inventory.version)),
    ]
}

fn has_both(library: &Described) -> bool {
    library.names.is_some() && library.has_archive
}

/// CMake allows no `#`, `$` or `@` in a target's name, so two services may ask for the same one.
fn target_names<'a>(
    package: &str,
    libraries: &'a [Described],
    listener: &dyn Listener,
) -> BTreeMap<(Linkage, &'a str), String> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_.+-:".contains(c);
    let shared = libraries.iter().map(|library| (Linkage::Usual, library.name.as_str()));
    let archives = libraries.iter().filter(|library| has_both(library));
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
        if !library.packages.iter().any(|it| library.has_archive || library.shows_package(it)) {
            return None;
        }
        let own = self.targets[&(Linkage::Usual, library.name.as_str())]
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
            own_kind.or(self.targets.get(&(Linkage::Usual, service))).cloned()
        };
        let mut links: Vec<String> =
            library.uses.iter().filter_map(|used| target_of(used)).collect();
        let mut properties = Vec::new();
        let kind = match (linkage, &library.names) {
            (Linkage::Usual, Some(names)) => {
                properties.push(("IMPORTED_LOCATION", in_lib(&names.file())));
                properties.push(("IMPORTED_SONAME", quoted(&names.soname())));
                let are_shown = library.packages.iter().any(|it| library.shows_package(it));
                links.extend(packages.filter(|_| are_shown).map(String::from));
                "SHARED"
            }
            _ => {
                let archive =
                    library.has_archive.then(|| in_lib(&format!("lib{}.a", library.name)));
                properties.extend(archive.map(|path| ("IMPORTED_LOCATION", path)));
                let items = library.static_items.iter().map(|item| match item {
                    LinkItem::Flag(flag) => quoted(flag),
                    LinkItem::Shipped(path) => in_lib(path),
                    LinkItem::Whole(path) => bound_whole(&in_lib(path)),
                });
                // A vendored archive may call the services too.
                links.splice(0..0, items);
                links.extend(packages.map(String::from));
                if library.has_archive { "STATIC" } else { "INTERFACE" }
            }
        };
        let public = library.public.link_flags.iter().map(|flag| quoted(flag));
        links.extend(public.filter(|flag| !links.contains(flag)).collect::<Vec<_>>());
        properties.push(("INTERFACE_LINK_LIBRARIES", links.join(";")));
        properties.extend(compile_properties(library));

        let target = target_of(&library.name).unwrap_or_default();
        let mut text =
            format!("if(NOT TARGET {target})\n  add_library({target} {kind} IMPORTED)\n");
        let stated = properties.iter().filter(|(_, value)| !value.is_empty());
        let lines: String =
            stated.map(|(name, value)| format!("\n    {name} \"{value}\"")).collect();
        if !lines.is_empty() {
            let _ = writeln!(text, "  set_target_properties({target} PROPERTIES{lines})");
        }
        let include = format!("${{_prefix}}/{}", self.about.folders.include);
        let own_folder = library.header_folders.iter().map(|name| format!("{include}/{name}"));
        for folder in [include.clone()].into_iter().chain(own_folder) {
            let _ = writeln!(
                text,
                "  if(EXISTS \"{folder}\")\n    target_include_directories({target} INTERFACE \"{folder}\")\n  endif()"
            );
        }
        self.text += &(text + "endif()\n");
    }
}

fn compile_properties(library: &Described) -> [(&'static str, String); 3] {
    let public = &library.public;
    let only_for = |language: &str, flags: &[String]| -> Vec<_> {
        let escaped = flags.iter().map(|flag| quoted(flag).replace('>', "$<ANGLE-R>"));
        escaped.map(|flag| format!("$<$<COMPILE_LANGUAGE:{language}>:{flag}>")).collect()
    };
    let common = library.compile_flags().map(|flag| quoted(flag)).collect();
    let flags = [common, only_for("C", &public.c_flags), only_for("CXX", &public.cxx_flags)];
    let defines: Vec<_> = public.defines.iter().map(|define| quoted(define)).collect();
    let feature = |standard: &String| {
        let year = standard.trim_start_matches(|c: char| !c.is_ascii_digit());
        let known: &[&str] = &["90", "98", "99", "11", "14", "17", "20", "23", "26"];
        let language = if standard.contains("++") { "cxx" } else { "c" };
        known.contains(&year).then(|| format!("{language}_std_{year}"))
    };
    let features: Vec<_> = public.standards.iter().filter_map(feature).collect();
    [
        ("INTERFACE_COMPILE_OPTIONS", flags.concat().join(";")),
        ("INTERFACE_COMPILE_DEFINITIONS", defines.join(";")),
        ("INTERFACE_COMPILE_FEATURES", features.join(";")),
    ]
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
