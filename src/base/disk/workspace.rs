//! The folder and the variables that a command works with. Nothing else reads those of the process.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use parking_lot::Mutex;

use super::observation::PlanInputs;
use super::site::{Site, SourceRoot};
use super::stamp::{OpenFolder, Status};
use crate::base::diagnostic::{Diagnostic, Result};

/// Every relative path is relative to its root, and goes through it to reach the disk. A clone is
/// the same workspace. `untracked.rs` has its plain reads and writes, and `tracked.rs` its questions.
#[derive(Clone)]
pub struct Workspace(Arc<Shared>);

struct Shared {
    root: PathBuf,
    site: Site,
    /// Spares the kernel the way to the root in each of thousands of `stat` calls.
    open_root: OpenFolder,
    variables: Arc<BTreeMap<OsString, OsString>>,
    /// `Some` during `record`.
    looked_at: Mutex<Option<PlanInputs>>,
}

impl Workspace {
    pub fn of_process() -> Self {
        Self::new(
            std::env::current_dir().unwrap_or_default(),
            Site::Project,
            Arc::new(std::env::vars_os().collect()),
        )
    }

    fn new(root: PathBuf, site: Site, variables: Arc<BTreeMap<OsString, OsString>>) -> Self {
        let open_root = OpenFolder::new(&root);
        Self(Arc::new(Shared { root, site, open_root, variables, looked_at: Mutex::default() }))
    }

    /// One in another folder, with the same variables.
    pub fn at(&self, folder: &Path) -> Result<Self> {
        // The final `/` refuses what is not a folder.
        let root = self.root().join(folder).join("").canonicalize();
        let root = root.map_err(Diagnostic::io("enter", &folder.to_string_lossy()))?;
        Ok(Self::new(root, Site::Project, self.0.variables.clone()))
    }

    /// The same folder, as one that another tool has generated from these sources.
    pub fn as_build_folder(&self, sources: Option<&Path>) -> Self {
        let root = self.root();
        let sources = sources.and_then(|folder| folder.canonicalize().ok());
        let sources = sources.and_then(|folder| SourceRoot::new(&folder, root));
        let is_alias =
            |path: &&Path| *path != root && path.canonicalize().is_ok_and(|it| it == root);
        let alias = self.raw_variable("PWD").map(Path::new).filter(is_alias);
        let alias = alias.map(|path| path.display().to_string());
        Self::new(root.to_owned(), Site::BuildFolder { sources, alias }, self.0.variables.clone())
    }

    pub(super) fn site(&self) -> &Site {
        &self.0.site
    }

    pub fn root(&self) -> &Path {
        &self.0.root
    }

    /// The absolute path. An empty one names nothing, and stays empty.
    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        let path = path.as_ref();
        if path.as_os_str().is_empty() { PathBuf::new() } else { self.root().join(path) }
    }

    /// The same without `.` components.
    pub fn absolute(&self, path: impl AsRef<Path>) -> PathBuf {
        let whole = self.path(path);
        std::path::absolute(&whole).unwrap_or(whole)
    }

    /// A name for one of its folders that can stand in `PATH`, where a colon ends an entry. It
    /// holds for as long as this process runs.
    pub fn search_path_entry(&self, folder: &str) -> String {
        let plain = self.root().to_str().filter(|root| !root.contains(':')).map(String::from);
        let root = plain.or_else(|| self.0.open_root.alias());
        format!("{}/{folder}", root.as_deref().unwrap_or("."))
    }

    pub fn status(&self, path: &str) -> Status {
        self.0.open_root.status(path)
    }

    /// An empty path is the root.
    pub fn open_folder(&self, path: &str) -> OpenFolder {
        self.0.open_root.below(path)
    }

    /// In the order of their names.
    pub fn variables(&self) -> impl Iterator<Item = (&OsString, &OsString)> {
        self.0.variables.iter()
    }

    pub fn raw_variable(&self, name: &str) -> Option<&OsString> {
        self.0.variables.get(OsStr::new(name))
    }

    /// A process that starts in the root, with the workspace's variables.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.root()).env_clear().envs(self.variables());
        command
    }

    /// Adds to `inputs` what `work` looks at through this workspace, on any thread.
    pub fn record<T>(&self, inputs: &mut PlanInputs, work: impl FnOnce() -> T) -> T {
        let swap = |new| std::mem::replace(&mut *self.0.looked_at.lock(), new);
        let outer = swap(Some(std::mem::take(inputs)));
        let result = work();
        *inputs = swap(outer).unwrap_or_default();
        result
    }

    pub(super) fn note(&self, add: impl FnOnce(&mut PlanInputs)) {
        self.0.looked_at.lock().as_mut().map(add);
    }
}

/// Without the variables, which may be secrets.
impl fmt::Debug for Workspace {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.root().fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scratch() -> (tempfile::TempDir, Workspace) {
        let folder = tempfile::tempdir().unwrap();
        let workspace = Workspace::of_process().at(folder.path()).unwrap();
        (folder, workspace)
    }

    #[test]
    fn an_output_is_known_however_it_is_spelled() {
        let workspace = Workspace::new("/home/app".into(), Site::Project, Arc::default());
        for path in ["src/../out/./a.h", "/home/app/out/a.h", "../app/out/a.h"] {
            assert_eq!(workspace.within_out(path).as_deref(), Some("out/a.h"));
        }
        let others = ["out/../a.h", "outer/a.h", "src/out/a.h"];
        assert_eq!(others.map(|path| workspace.is_within_out(path)), [false; 3]);
    }

    #[test]
    fn two_workspaces_share_neither_files_nor_records() {
        let (_one_folder, one) = scratch();
        let (_other_folder, other) = scratch();
        one.write("a.c", "int a;").unwrap();
        let mut inputs = PlanInputs::default();
        let found = one.record(&mut inputs, || [one.is_file("a.c"), other.is_file("a.c")]);
        assert_eq!(found, [true, false]);
        assert_eq!(inputs.paths.len(), 1);
        assert_eq!(one.command("cat").arg("a.c").output().unwrap().stdout, b"int a;");
    }

    #[test]
    fn a_record_holds_until_what_any_thread_looked_at_changes() {
        let (_folder, workspace) = scratch();
        let mut inputs = PlanInputs::default();
        workspace.record(&mut inputs, || {
            std::thread::scope(|scope| _ = scope.spawn(|| workspace.exists("late.h")));
        });
        assert!(workspace.still_holds(&inputs));
        workspace.write("late.h", "").unwrap();
        assert!(!workspace.still_holds(&inputs));
    }

    #[test]
    fn a_file_cannot_be_entered() {
        let (_folder, workspace) = scratch();
        workspace.write("a.c", "").unwrap();
        assert!(workspace.at("a.c".as_ref()).is_err());
    }
}
