//! The files by which pkg-config and CMake find a package, wherever it lies.

mod cmake;
mod pkg_config;

use super::Folders;
use super::inventory::Inventory;
use crate::engine::Listener;
use crate::ile::binder::LibraryNames;

pub struct About<'a> {
    pub inventory: &'a Inventory,
    pub description: Option<&'a str>,
    pub folders: &'a Folders,
}

/// A service or a library, as its clients' build systems need to know it.
pub struct Described {
    pub name: String,
    pub pkg_config_name: String,
    /// `None` if there is no shared library.
    pub names: Option<LibraryNames>,
    /// One that is bound whole is among `static_items` instead.
    pub has_archive: bool,
    pub has_headers: bool,
    pub header_folders: Vec<String>,
    pub public: Public,
    /// A client must be compiled with these to see the same types.
    pub layout_flags: Vec<String>,
    /// The package's own services that it is bound to.
    pub uses: Vec<String>,
    /// The entries of `pkg-config`, each perhaps with a version.
    pub packages: Vec<String>,
    /// What a static link needs after it, in order.
    pub static_items: Vec<LinkItem>,
}

/// What its `public` options come to, with those of the targets that it uses.
pub struct Public {
    pub defines: Vec<String>,
    pub flags: Vec<String>,
    pub c_flags: Vec<String>,
    pub cxx_flags: Vec<String>,
    pub standards: Vec<String>,
    pub link_flags: Vec<String>,
    pub packages: Vec<String>,
}

impl Described {
    /// Its headers may include a package's, and call its functions inline.
    fn shows_package(&self, package: &String) -> bool {
        self.has_headers || self.names.is_none() || self.public.packages.contains(package)
    }

    /// Each flag that a client needs, but for the public macros.
    fn compile_flags(&self) -> impl Iterator<Item = &String> {
        let is_repeated = |flag: &&String| {
            self.public.flags.contains(flag)
                || self.public.defines.iter().any(|it| flag.strip_prefix("-D") == Some(it))
        };
        self.layout_flags.iter().filter(move |flag| !is_repeated(flag)).chain(&self.public.flags)
    }
}

#[derive(Clone, PartialEq, Eq)]
pub enum LinkItem {
    /// A flag, or the absolute path of a library.
    Flag(String),
    /// A file of the package, by its path below the folder of libraries.
    Shipped(String),
    /// The same, for an archive whose every module is bound.
    Whole(String),
}

/// As one word, which no tool takes apart.
fn bound_whole(archive: &str) -> String {
    format!("-Wl,--whole-archive,{archive},--no-whole-archive")
}

/// Each file's place and text.
pub fn files(
    about: &About,
    libraries: &[Described],
    listener: &dyn Listener,
) -> Vec<(String, String)> {
    let mut files: Vec<_> =
        libraries.iter().map(|library| pkg_config::file(about, library, libraries)).collect();
    if !libraries.is_empty() {
        files.extend(cmake::files(about, libraries, listener));
    }
    files
}
