//! Tells a library's own headers from those of the system, whatever path leads to them.

use std::path::PathBuf;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::base::disk::Workspace;

const SYSTEM_FOLDER: &str = "/usr/include/";
/// Parts of the paths at which compilers and C libraries keep their headers, in sysroots too.
const TOOLCHAIN_MARKS: [&str; 8] = [
    SYSTEM_FOLDER,
    "/include/c++/",
    "/lib/gcc/",
    "/lib64/gcc/",
    "/lib/gcc-cross/",
    "/lib/clang/",
    "/lib64/clang/",
    "-linux-gnu/include/",
];

pub struct Ownership {
    workspace: Workspace,
    /// Files and folders, with links followed.
    own: Vec<PathBuf>,
    /// The library was built from the workspace, so a header elsewhere is another project's.
    is_built_here: bool,
    known: Mutex<FxHashMap<String, bool>>,
}

impl Ownership {
    /// For what is compiled in the workspace. `own` are further files and folders of the project.
    pub fn of_project(workspace: &Workspace, own: &[String]) -> Self {
        let own = own.iter().filter_map(|path| workspace.path(path).canonicalize().ok());
        Self {
            workspace: workspace.clone(),
            own: own.collect(),
            is_built_here: true,
            known: Mutex::default(),
        }
    }

    /// For a library that may have been built anywhere.
    pub fn of_library(workspace: &Workspace, own: &[String]) -> Self {
        Self { is_built_here: false, ..Self::of_project(workspace, own) }
    }

    pub fn is_system(&self, path: &str) -> bool {
        if let Some(&known) = self.known.lock().get(path) {
            return known;
        }
        let is_system = self.examine(path);
        self.known.lock().insert(path.to_owned(), is_system);
        is_system
    }

    fn examine(&self, path: &str) -> bool {
        if !path.starts_with('/') {
            return path.starts_with('<');
        }
        // Perhaps a `#line` directive has named a file that is not there.
        let Ok(real) = self.workspace.path(path).canonicalize() else {
            return is_toolchain_header(path);
        };
        if self.own.iter().any(|own| real.starts_with(own)) {
            return false;
        }
        match real.strip_prefix(self.workspace.root()) {
            // A project may stage its own headers in `usr/include` of some folder.
            Ok(_) if !path.starts_with("/usr/") && !path.contains("sysroot") => {
                is_toolchain_header(&path.replace(SYSTEM_FOLDER, "/"))
            }
            Ok(_) => is_toolchain_header(path),
            Err(_) => self.is_built_here || is_toolchain_header(path),
        }
    }
}

pub fn is_toolchain_header(path: &str) -> bool {
    TOOLCHAIN_MARKS.iter().any(|mark| path.contains(mark))
}
