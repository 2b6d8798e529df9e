//! The git repository that a workspace lies in.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::os;

pub struct Revision {
    /// The top of the work tree.
    pub top: PathBuf,
    pub tree: String,
}

impl Revision {
    pub fn find(workspace: &Workspace, name: &str) -> Result<Self> {
        let top = git(workspace, workspace.root(), &["rev-parse", "--show-toplevel"])
            .map_err(|error| error.help("run it inside a git repository"))?;
        let top = PathBuf::from(os::path_of_bytes(top.strip_suffix(b"\n").unwrap_or(&top)));
        let asking = ["rev-parse", "--verify", "--end-of-options", &format!("{name}^{{tree}}")];
        let tree = git(workspace, &top, &asking).map_err(|_| {
            Diagnostic::error(format!("git knows no revision `{name}`"))
                .help("check its name; in a shallow clone, fetch it first")
        })?;
        Ok(Self { top, tree: String::from_utf8_lossy(&tree).trim().to_owned() })
    }

    /// Writes its files below an empty folder, and returns the top of them. The repository stays as it is.
    pub fn write_to(&self, workspace: &Workspace, folder: &Path) -> Result<PathBuf> {
        let top = folder.join("tree");
        for arguments in [
            ["read-tree", &self.tree, "-q"],
            ["checkout-index", "--all", &format!("--prefix={}/", top.display())],
        ] {
            let mut git = workspace.command("git");
            run(git.env("GIT_INDEX_FILE", folder.join("index")), &self.top, &arguments)?;
        }
        Ok(top)
    }
}

/// The top of the work tree, told without running git.
pub fn repository_top(workspace: &Workspace) -> Option<&Path> {
    workspace.root().ancestors().find(|folder| folder.join(".git").exists())
}

pub fn git(workspace: &Workspace, folder: &Path, arguments: &[&str]) -> Result<Vec<u8>> {
    run(&mut workspace.command("git"), folder, arguments)
}

fn run(git: &mut Command, folder: &Path, arguments: &[&str]) -> Result<Vec<u8>> {
    let output = git.current_dir(folder).args(arguments).stdin(Stdio::null()).output();
    let output = output.map_err(|error| Diagnostic::io("run", "git")(error).help("install git"))?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    Err(Diagnostic::error(format!(
        "git {} failed: {}",
        arguments[0],
        String::from_utf8_lossy(&output.stderr).trim()
    )))
}
