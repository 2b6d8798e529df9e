//! The project's folder: finding it, and preparing and removing its `out/`.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use walkdir::WalkDir;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::{disk::glob, os};
use crate::engine::{BuildLock, INPUT_COPIES, Listener};
use crate::manifest::FILE_NAME;
use crate::native::plan::layout::{
    COMPILE_COMMANDS, CONTROLS, HISTORIES, Layout, NOTES, OUT, PACKAGES, PACKAGES_MARK,
};

/// clangd looks for this in the folders above a source file.
const COMPILE_COMMANDS_LINK: &str = "compile_commands.json";
const IGNORE_FILE: &str = "out/.gitignore";
const IGNORE_ALL: &str = "# Written by bindery.\n*\n";

/// Makes the nearest folder with a manifest the current one. Every path after this is relative
/// to it, which is what lets checkouts share results.
pub fn enter() -> Result<()> {
    let start = std::env::current_dir().map_err(Diagnostic::io("find", "the current folder"))?;
    let Some(root) = start.ancestors().find(|folder| folder.join(FILE_NAME).exists()) else {
        let help = match glob::respell(FILE_NAME) {
            Some(near) => format!("rename {near} to {FILE_NAME}"),
            None => "`bindery init` writes one; or name the project's folder with -C".to_owned(),
        };
        let message = format!("there is no {FILE_NAME} in {} or above it", start.display());
        return Err(Diagnostic::error(message).help(help));
    };
    std::env::set_current_dir(root).map_err(Diagnostic::io("enter", &root.to_string_lossy()))
}

/// Takes the folder for one build, and sweeps up what a killed one left half written.
pub fn lock(listener: &dyn Listener) -> Result<BuildLock> {
    if fs::create_dir(OUT).is_ok() {
        fs::write(IGNORE_FILE, IGNORE_ALL).map_err(Diagnostic::io("write", IGNORE_FILE))?;
    }
    let lock = BuildLock::acquire(OUT, listener)?;
    if lock.follows_a_crash {
        let _ = fs::remove_dir_all(INPUT_COPIES);
        let files =
            built_profiles().flat_map(|name| WalkDir::new(Layout::new(&name).root)).flatten();
        let is_unfinished = |name: &[u8]| name.ends_with(b"~") || name.ends_with(b"~d");
        files
            .filter(|file| is_unfinished(file.file_name().as_encoded_bytes()))
            .for_each(|file| _ = fs::remove_file(file.path()));
    }
    Ok(lock)
}

fn built_profiles() -> impl Iterator<Item = String> {
    let entries = fs::read_dir(HISTORIES).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().into_string().ok())
}

/// Leaves a file of that name alone: it is not ours.
pub fn link_compile_commands() {
    let _ = os::symlink(COMPILE_COMMANDS, COMPILE_COMMANDS_LINK);
}

/// Removes what bindery made for one profile, or for all. Other tools may use `out/` too, so it
/// removes only folders that it has a history of.
pub fn clean(profile: Option<&str>, listener: &dyn Listener) -> Result<()> {
    if !Path::new(OUT).exists() {
        return Ok(());
    }
    let lock = BuildLock::acquire(OUT, listener)?;
    for name in built_profiles().filter(|name| profile.is_none_or(|only| only == name)) {
        let layout = Layout::new(&name);
        remove(&layout.root, fs::remove_dir_all)?;
        remove(&layout.notes, fs::remove_dir_all)?;
        remove(&layout.history, fs::remove_file)?;
    }
    if profile.is_some() {
        return Ok(());
    }
    remove(INPUT_COPIES, fs::remove_dir_all)?;
    remove(CONTROLS, fs::remove_dir_all)?;
    if Path::new(PACKAGES).join(PACKAGES_MARK).exists() {
        remove(PACKAGES, fs::remove_dir_all)?;
    }
    let _ = fs::remove_dir(NOTES);
    if fs::remove_dir(HISTORIES).is_ok() {
        remove(COMPILE_COMMANDS, fs::remove_file)?;
    }
    if fs::read_link(COMPILE_COMMANDS_LINK)
        .is_ok_and(|target| target == Path::new(COMPILE_COMMANDS))
    {
        remove(COMPILE_COMMANDS_LINK, fs::remove_file)?;
    }
    if fs::read(IGNORE_FILE).is_ok_and(|content| content == IGNORE_ALL.as_bytes()) {
        remove(IGNORE_FILE, fs::remove_file)?;
    }
    lock.dissolve();
    let _ = fs::remove_dir(OUT);
    Ok(())
}

fn remove<'a>(path: &'a str, how: impl Fn(&'a str) -> std::io::Result<()>) -> Result<()> {
    match how(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => {
            Err(Diagnostic::io("remove", path)(error))
        }
        _ => Ok(()),
    }
}
