//! Where things lie under `out/`.
//!
//! A profile's folder holds only what is the same in every checkout. All that depends on the
//! checkout's place or past lies beside it.

use crate::base::disk::Workspace;
pub use crate::base::disk::glob::OUT;
use crate::manifest::{Target, flat_name};

pub const HISTORIES: &str = "out/.history";
/// Further things that are kept for each profile, in a folder of its name.
pub const NOTES: &str = "out/.notes";
/// What IPA control files come to for each module. GCC's profile data holds these paths, so they
/// are the same in every profile.
pub const CONTROLS: &str = "out/.control";
pub const PACKAGES: &str = "out/package";
/// Tells that the folder of packages is ours.
pub const PACKAGES_MARK: &str = ".bindery";
pub const COMPILE_COMMANDS: &str = "out/compile_commands.json";

#[derive(Clone)]
pub struct Layout {
    pub root: String,
    pub history: String,
    pub notes: String,
}

/// The files between a target's modules and its link.
#[derive(Debug, Hash)]
pub struct BindFiles {
    pub modules: String,
    pub glue: String,
    pub version_script: String,
    pub signatures: String,
    /// What its public headers define.
    pub survey: String,
    /// For the binds of its clients.
    pub offer: String,
    /// For the comparison with interfaces.lock.
    pub review: String,
    /// Exists once that comparison has passed.
    pub verdict: String,
    pub stub: String,
    /// The rest is only for a library whose clients bind by name. This stub has its incidental exports too.
    pub full_stub: String,
    /// As the linker wrote it.
    pub linked: String,
    /// What is added to that.
    pub annex: String,
}

impl Layout {
    /// `name` is a configuration's: `PROFILE` or `PLATFORM/PROFILE`.
    pub fn new(name: &str) -> Self {
        Self {
            root: format!("{OUT}/{name}"),
            history: format!("{HISTORIES}/{}", flat_name(name)),
            notes: format!("{NOTES}/{}", flat_name(name)),
        }
    }

    /// The names of the configurations that have been built.
    pub fn names(workspace: &Workspace) -> impl Iterator<Item = String> {
        workspace.names_in(HISTORIES).map(|name| name.replace('~', "/"))
    }

    /// Where ThinLTO keeps what it can use again.
    pub fn optimizer_caches(&self) -> String {
        format!("{}/optimizer", self.notes)
    }

    pub fn optimizer_cache(&self, target: &Target) -> String {
        format!("{}/{}", self.optimizer_caches(), folder_name(target.kind(), &target.name))
    }

    pub fn product(&self, target: &Target) -> String {
        format!("{}/{}", self.root, target.product)
    }

    /// Its product, then the links to that.
    pub fn product_and_links(&self, target: &Target) -> Vec<String> {
        if target.is_library() && !target.has_archive() {
            return Vec::new();
        }
        let links = target.service().into_iter().flat_map(|service| service.names.links());
        [self.product(target)]
            .into_iter()
            .chain(links.map(|link| self.in_lib(&link.name)))
            .collect()
    }

    pub fn in_lib(&self, name: &str) -> String {
        format!("{}/lib/{name}", self.root)
    }

    pub fn archive(&self, service: &Target) -> String {
        format!("{}/lib/lib{}.a", self.root, service.name)
    }

    pub fn bind_files(&self, target: &Target) -> BindFiles {
        let file = |name: &str| {
            format!("{}/bind/{}/{name}", self.root, folder_name(target.kind(), &target.name))
        };
        BindFiles {
            modules: file("modules.rsp"),
            glue: file("glue.o"),
            version_script: file("exports.map"),
            signatures: file("signatures.txt"),
            survey: file("headers.json"),
            offer: file("offer.json"),
            review: file("review.json"),
            verdict: file("compatible"),
            stub: file("stub.so"),
            full_stub: file("full-stub.so"),
            linked: file("linked.so"),
            annex: file("annex.json"),
        }
    }

    /// Listings lie as their objects do, in a folder of their own.
    pub fn printout_stem(&self, object_stem: &str) -> String {
        object_stem.replacen(&format!("{}/obj/", self.root), &format!("{}/listings/", self.root), 1)
    }

    /// An object's path without its extension. `owner` is the first to need the module.
    pub fn object_stem(&self, owner: &str, source: &str) -> String {
        let mut path = format!("{}/obj/{owner}", self.root);
        // A generated source has one name in every profile, by which its counts are found.
        let generated =
            source.strip_prefix(&format!("{}/", self.root)).inspect(|_| path += "/+made");
        for (at, component) in generated.unwrap_or(source).split('/').enumerate() {
            // `+` marks what could lead out of the folder, or be read as a response file.
            match component {
                "" if at == 0 => path += "/+root",
                "" | "." => {}
                ".." => path += "/+up",
                name => {
                    path.extend(["/", if name.starts_with(['+', '@']) { "+" } else { "" }, name])
                }
            }
        }
        path
    }
}

/// A service, a program and a module may share a name.
pub fn folder_name(kind: &str, name: &str) -> String {
    format!("{kind}.{}", flat_name(name))
}
