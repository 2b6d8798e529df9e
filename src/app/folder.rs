//! The project's folder: finding it, and preparing and removing its `out/`.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::{disk::glob, os, path};
use crate::engine::{BuildLock, INPUT_COPIES, Listener};
use crate::manifest::FILE_NAME;
use crate::native::plan::layout::{
    COMPILE_COMMANDS, CONTROLS, HISTORIES, Layout, NOTES, OUT, PACKAGES, PACKAGES_MARK,
};
use crate::ninja::folder::DEFAULT_FILE;

/// clangd looks for this in the folders above a source file.
const COMPILE_COMMANDS_LINK: &str = "compile_commands.json";
const IGNORE_FILE: &str = "out/.gitignore";
const IGNORE_ALL: &str = "# Written by bindery.\n*\n";

/// The nearest folder with a manifest. Paths are relative to it, which lets checkouts share results.
pub fn find_project(start: &Workspace) -> Result<Workspace> {
    let here = start.root();
    let Some(root) = here.ancestors().find(|folder| folder.join(FILE_NAME).exists()) else {
        let help = match glob::respell(start, FILE_NAME) {
            Some(near) => format!("rename {near} to {FILE_NAME}"),
            None if start.is_file(DEFAULT_FILE) => {
                format!(
                    "with a {DEFAULT_FILE}, use `build`, `watch`, `explain`, `graph`, `freeze`, `check` or `ninja`"
                )
            }
            None => "`bindery init` writes one; or name the project's folder with -C".to_owned(),
        };
        let message = format!("there is no {FILE_NAME} in {} or above it", here.display());
        return Err(Diagnostic::error(message).help(help));
    };
    start.at(root)
}

/// Takes the folder for one build, and sweeps up what a killed one left half written.
pub fn lock(workspace: &Workspace, listener: &dyn Listener) -> Result<BuildLock> {
    if fs::create_dir(workspace.path(OUT)).is_ok() {
        workspace.write(IGNORE_FILE, IGNORE_ALL)?;
    }
    let lock = BuildLock::acquire(workspace, OUT, listener)?;
    if lock.follows_a_crash {
        workspace.discard_folder(INPUT_COPIES);
        let files = Layout::names(workspace)
            .flat_map(|name| WalkDir::new(workspace.path(Layout::new(&name).root)))
            .flatten();
        let is_unfinished = |name: &[u8]| name.ends_with(b"~") || name.ends_with(b"~d");
        files
            .filter(|file| is_unfinished(file.file_name().as_encoded_bytes()))
            .for_each(|file| _ = fs::remove_file(file.path()));
    }
    Ok(lock)
}

/// Leaves a file of that name alone: it is not ours.
pub fn link_compile_commands(workspace: &Workspace) {
    let _ = os::symlink(COMPILE_COMMANDS, workspace.path(COMPILE_COMMANDS_LINK));
}

/// Removes what bindery made for one configuration or platform, or for all. Other tools may use `out/` too, so it
/// removes only folders that it has a history of.
pub fn clean(workspace: &Workspace, only: Option<&str>, listener: &dyn Listener) -> Result<()> {
    if !workspace.exists(OUT) {
        return Ok(());
    }
    let lock = BuildLock::acquire(workspace, OUT, listener)?;
    for name in
        Layout::names(workspace).filter(|name| only.is_none_or(|it| path::is_within(name, it)))
    {
        let layout = Layout::new(&name);
        remove(workspace, &layout.root, fs::remove_dir_all)?;
        remove(workspace, &layout.notes, fs::remove_dir_all)?;
        remove(workspace, &layout.history, fs::remove_file)?;
        if name.contains('/') {
            let _ = fs::remove_dir(workspace.path(path::split(&layout.root).0));
        }
    }
    if only.is_some() {
        return Ok(());
    }
    remove(workspace, INPUT_COPIES, fs::remove_dir_all)?;
    remove(workspace, CONTROLS, fs::remove_dir_all)?;
    if workspace.path(PACKAGES).join(PACKAGES_MARK).exists() {
        remove(workspace, PACKAGES, fs::remove_dir_all)?;
    }
    let _ = fs::remove_dir(workspace.path(NOTES));
    if fs::remove_dir(workspace.path(HISTORIES)).is_ok() {
        remove(workspace, COMPILE_COMMANDS, fs::remove_file)?;
    }
    if fs::read_link(workspace.path(COMPILE_COMMANDS_LINK))
        .is_ok_and(|target| target == Path::new(COMPILE_COMMANDS))
    {
        remove(workspace, COMPILE_COMMANDS_LINK, fs::remove_file)?;
    }
    if workspace.read(IGNORE_FILE).is_ok_and(|content| content == IGNORE_ALL.as_bytes()) {
        remove(workspace, IGNORE_FILE, fs::remove_file)?;
    }
    lock.dissolve();
    let _ = fs::remove_dir(workspace.path(OUT));
    Ok(())
}

fn remove(
    workspace: &Workspace,
    path: &str,
    how: impl Fn(PathBuf) -> std::io::Result<()>,
) -> Result<()> {
    match how(workspace.path(path)) {
        Err(error) if error.kind() != ErrorKind::NotFound => {
            Err(Diagnostic::io("remove", path)(error))
        }
        _ => Ok(()),
    }
}
