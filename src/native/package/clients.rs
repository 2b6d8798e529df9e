//! Works out what a client needs to compile and link against a service or a library, and ships what it could
//! not get elsewhere.

use std::collections::BTreeSet;

use super::File;
use super::assemble::Assembly;
use super::consumers::{Described, LinkItem};
use super::inventory::Object;
use super::objects::vendored_library;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::ile::Language;
use crate::manifest::{List, Options, TargetId};
use crate::native::toolchain::{Lib, in_link_order};

impl Assembly<'_> {
    /// `object` is the shared library, if there is one. `shipped` are the package's targets.
    pub fn add_for_clients(
        &mut self,
        id: TargetId,
        object: Option<&Object>,
        shipped: &[TargetId],
    ) -> Result<Described> {
        let project = self.built.project;
        let target = project.target(id);
        if target.has_archive() {
            let archive = self.built.layout.archive(target);
            self.add(
                &path::join(&self.folders.lib, path::split(&archive).1),
                File::read(&self.built.project.workspace, &archive)?,
            )?;
        }
        let with_libraries =
            || [id].into_iter().chain(target.libraries.clone()).map(|id| project.target(id));
        let uses = match object {
            Some(object) => object.uses.iter().map(|used| used.service.clone()).collect(),
            None => target.services().map(|id| project.target(id).name.clone()).collect(),
        };
        let is_whole = target.is_whole() && target.has_archive();
        let own = is_whole.then(|| LinkItem::Whole(format!("lib{}.a", target.name)));
        let mut static_items = Vec::from_iter(own);
        static_items.extend(self.archives_of_libraries(id, shipped)?);
        static_items.extend(self.static_items(id, object)?);
        Ok(Described {
            name: target.name.clone(),
            pkg_config_name: target.clients.pkg_config_name.clone(),
            names: target.service().map(|service| service.names.clone()),
            has_archive: target.has_archive() && !is_whole,
            has_headers: !target.clients.headers.is_empty(),
            header_folders: distinct(
                with_libraries().filter_map(|it| it.clients.header_folder.as_ref()),
            ),
            layout_flags: self.built.plan.layout_flags[&id].clone(),
            public: self.public(id),
            uses,
            packages: distinct(
                with_libraries().flat_map(|it| values(&it.options, List::PkgConfig)),
            ),
            static_items,
        })
    }

    /// Archives do not nest, so a static link names those of the libraries too. One that the
    /// package would leave out lies in a folder of its user.
    fn archives_of_libraries(
        &mut self,
        id: TargetId,
        shipped: &[TargetId],
    ) -> Result<Vec<LinkItem>> {
        let project = self.built.project;
        let user = project.target(id);
        let mut items = Vec::new();
        for id in user.libraries.iter().filter(|_| user.is_library() || user.has_archive()) {
            let library = project.target(*id);
            let archive = self.built.layout.archive(library);
            let place = match shipped.contains(id) {
                _ if !library.has_archive() => continue,
                true => path::split(&archive).1.to_owned(),
                false => self.add_vendored_archive(&user.name, &archive)?,
            };
            items.push(if library.is_whole() {
                LinkItem::Whole(place)
            } else {
                LinkItem::Shipped(place)
            });
        }
        Ok(items)
    }

    /// All that follows the static libraries on a client's command line, but for other services.
    fn static_items(&mut self, id: TargetId, object: Option<&Object>) -> Result<Vec<LinkItem>> {
        let target = self.built.project.target(id);
        let libs = self.libs_as_found(id);
        let mut items = Vec::new();
        for lib in in_link_order(&libs) {
            items.extend(match lib {
                Lib::System(name) => Some(LinkItem::Flag(format!("-l{name}"))),
                _ if lib.path().is_some_and(|path| path.starts_with('/')) => {
                    lib.path().map(|path| LinkItem::Flag(path.to_owned()))
                }
                Lib::Shared(_) => object
                    .and_then(|object| vendored_library(lib, &object.libraries))
                    .map(|(_, soname)| LinkItem::Shipped(soname.to_owned())),
                Lib::Archive(path) | Lib::Object(path)
                    if target.has_archive() || target.is_library() =>
                {
                    Some(LinkItem::Shipped(self.add_vendored_archive(&target.name, path)?))
                }
                Lib::Archive(_) | Lib::Object(_) => None,
            });
        }
        let is_vendored = |name: &str| libs.contains(&Lib::Archive(name.to_owned()));
        let flags = self.built.plan.link_needs[&id].client_flags.iter();
        let flags = flags.filter(|flag| !self.found_in_project(id, flag).is_some_and(is_vendored));
        let is_own_folder =
            |flag: &&String| flag.strip_prefix("-L").is_some_and(|it| !it.starts_with('/'));
        let flags = flags.filter(|flag| !is_own_folder(flag));
        let (folders, flags): (Vec<_>, Vec<_>) =
            flags.cloned().partition(|flag| flag.starts_with("-L"));
        items.splice(0..0, folders.into_iter().map(LinkItem::Flag));
        items.extend(flags.into_iter().map(LinkItem::Flag));
        let implied = match object {
            Some(object) => implied_libraries(object, &libs).collect(),
            None => self.cxx_library(id),
        };
        let implied = implied.into_iter().map(LinkItem::Flag).filter(|item| !items.contains(item));
        let implied: Vec<LinkItem> = implied.collect();
        Ok([items, implied].concat())
    }

    /// What a client in C needs for a library that has C++.
    fn cxx_library(&self, id: TargetId) -> Vec<String> {
        let all = self.built.project.target(id).libraries.iter().chain([&id]);
        let cxx = all
            .flat_map(|id| &self.built.plan.compiles[id])
            .find(|it| it.language == Language::Cxx);
        let names =
            cxx.map(|compile| [if compile.uses_libcxx() { "-lc++" } else { "-lstdc++" }, "-lm"]);
        names.into_iter().flatten().map(String::from).collect()
    }

    /// The archives that are bound whole, then `libs`, with the project's own archives by their
    /// paths even where a search or a flag led the linker to them.
    fn libs_as_found(&self, id: TargetId) -> Vec<Lib> {
        let as_found = |lib: &Lib| match lib {
            Lib::System(name) => self
                .found_in_project(id, &format!("-l{name}"))
                .map_or(lib.clone(), |path| Lib::Archive(path.to_owned())),
            other => other.clone(),
        };
        let listed: Vec<Lib> = self.built.plan.link_needs[&id].libs.iter().map(as_found).collect();
        let project = self.built.project;
        let mut read = self.read_by_link(id);
        if project.target(id).is_library() {
            let all = project.target(id).libraries.iter().chain([&id]);
            read.extend(all.flat_map(|&id| &project.target(id).prebuilt).map(String::as_str));
        }
        let read = read.into_iter();
        let own = read.filter(|path| path.ends_with(".a") && !path.starts_with('/'));
        let own = own.map(|path| Lib::Archive(path.to_owned()));
        let unlisted: Vec<Lib> = own.filter(|archive| !listed.contains(archive)).collect();
        [unlisted, listed].concat()
    }

    /// The archive within the project that the linker took for a flag `-lNAME`.
    fn found_in_project(&self, id: TargetId, flag: &str) -> Option<&str> {
        let name = flag.strip_prefix("-l")?;
        let file = name.strip_prefix(':').map_or(format!("lib{name}.a"), String::from);
        let mut read = self.read_by_link(id).into_iter();
        read.find(|path| {
            !path.starts_with('/') && path.ends_with(".a") && path::split(path).1 == file
        })
    }

    /// Returns its place below the folder of libraries.
    fn add_vendored_archive(&mut self, service: &str, path: &str) -> Result<String> {
        let bytes = self.built.project.workspace.read(path)?;
        if bytes.starts_with(&object::archive::THIN_MAGIC) {
            return Err(Diagnostic::error(format!(
                "the static library of {service} needs {path}, which only names its members"
            ))
            .help("make that archive without `T`, so that it can be shipped"));
        }
        // pkg-config cannot keep a path with blanks in one piece.
        let name =
            path::split(path).1.replace(|c: char| !c.is_alphanumeric() && !"._+-".contains(c), "_");
        let place = format!("{}/{service}/{name}", self.inventory.name);
        self.add(&path::join(&self.folders.lib, &place), File::data(bytes))?;
        Ok(place)
    }
}

pub fn values(options: &Options, list: List) -> impl Iterator<Item = &String> {
    options.list(list).iter().map(|item| &item.value)
}

pub fn distinct<'a>(items: impl Iterator<Item = &'a String>) -> Vec<String> {
    let mut seen = BTreeSet::new();
    items.filter(|item| seen.insert(*item)).cloned().collect()
}

/// What the compiler added by itself, such as the C++ library, and a C client's would not.
fn implied_libraries<'a>(object: &'a Object, libs: &'a [Lib]) -> impl Iterator<Item = String> + 'a {
    let is_known = |soname: &&String| {
        object.uses.iter().any(|used| used.soname() == **soname)
            || libs.iter().any(|lib| vendored_library(lib, std::slice::from_ref(soname)).is_some())
    };
    let names = object.libraries.iter().filter(move |soname| !is_known(soname));
    let names = names.filter_map(|soname| soname.strip_prefix("lib")?.split(".so").next());
    names.filter(|name| !["c", "gcc_s"].contains(name)).map(|name| format!("-l{name}"))
}
