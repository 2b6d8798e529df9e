//! Works out what a client needs to compile and link against a service, and ships what it could
//! not get elsewhere.

use super::File;
use super::assemble::Assembly;
use super::consumers::{Described, LinkItem};
use super::inventory::Object;
use super::objects::vendored_library;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::manifest::{List, Service, TargetId};
use crate::native::toolchain::{Lib, in_link_order};

impl Assembly<'_> {
    pub fn add_for_clients(
        &mut self,
        id: TargetId,
        service: &Service,
        object: &Object,
    ) -> Result<Described> {
        let project = self.built.project;
        let target = project.target(id);
        let options = project.profile(self.built.profile)?.options.overlaid(&target.options);
        if service.has_archive {
            let archive = self.built.layout.archive(target);
            self.add(
                &path::join(&self.folders.lib, path::split(&archive).1),
                File::read(&self.built.project.workspace, &archive)?,
            )?;
        }
        let mut packages: Vec<String> = Vec::new();
        for package in options.list(List::PkgConfig) {
            if !packages.contains(&package.value) {
                packages.push(package.value.clone());
            }
        }
        Ok(Described {
            name: target.name.clone(),
            pkg_config_name: service.pkg_config_name.clone(),
            names: service.names.clone(),
            has_archive: service.has_archive,
            has_headers: !service.headers.is_empty(),
            header_folder: service.header_folder.clone(),
            layout_flags: self.built.plan.layout_flags[&id].clone(),
            uses: object.uses.iter().map(|used| used.service.clone()).collect(),
            packages,
            static_items: self.static_items(id, service, object)?,
        })
    }

    /// All that follows the static library on a client's command line, but for other services.
    fn static_items(
        &mut self,
        id: TargetId,
        service: &Service,
        object: &Object,
    ) -> Result<Vec<LinkItem>> {
        let libs = self.libs_as_found(id);
        let mut items = Vec::new();
        for lib in in_link_order(&libs) {
            items.extend(match lib {
                Lib::System(name) => Some(LinkItem::Flag(format!("-l{name}"))),
                _ if lib.path().is_some_and(|path| path.starts_with('/')) => {
                    lib.path().map(|path| LinkItem::Flag(path.to_owned()))
                }
                Lib::Shared(_) => vendored_library(lib, &object.libraries)
                    .map(|(_, soname)| LinkItem::Shipped(soname.to_owned())),
                Lib::Archive(path) | Lib::Object(path) if service.has_archive => {
                    Some(self.add_vendored_archive(&object.name, path)?)
                }
                Lib::Archive(_) | Lib::Object(_) => None,
            });
        }
        let is_vendored = |name: &str| libs.contains(&Lib::Archive(name.to_owned()));
        let flags = self.built.plan.links[&id].client_flags.iter();
        let flags = flags.filter(|flag| !self.found_in_project(id, flag).is_some_and(is_vendored));
        let (folders, flags): (Vec<_>, Vec<_>) =
            flags.cloned().partition(|flag| flag.starts_with("-L"));
        items.splice(0..0, folders.into_iter().map(LinkItem::Flag));
        items.extend(flags.into_iter().map(LinkItem::Flag));
        let implied = implied_libraries(object, &libs).map(LinkItem::Flag);
        let implied: Vec<LinkItem> = implied.filter(|item| !items.contains(item)).collect();
        Ok([items, implied].concat())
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
        let listed: Vec<Lib> = self.built.plan.links[&id].libs.iter().map(as_found).collect();
        let read = self.read_by_link(id).into_iter();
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

    fn add_vendored_archive(&mut self, service: &str, path: &str) -> Result<LinkItem> {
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
        Ok(LinkItem::Shipped(place))
    }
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
