//! Puts a package below a prefix.

use std::cmp::Reverse;
use std::fs;
use std::io::{self, Write};
use std::path::Path;

use tempfile::{NamedTempFile, TempPath};

use super::check::{fault, verify};
use super::read::read_file;
use super::{File, Package};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::os;

/// Why it must not be installed there: it is damaged, or it is an update to something else.
pub fn obstacles(workspace: &Workspace, package: &Package, folder: &str) -> Vec<Diagnostic> {
    let inventory = &package.inventory;
    let mut errors = verify(package);
    if let Some(update) = inventory.update.as_ref().filter(|_| !package.is_installed) {
        let help = format!(
            "this update applies to {} {}; install that first",
            inventory.name, update.since
        );
        let left = inventory.files.iter().filter(|(path, _)| inventory.leaves_in_place(path));
        let faults = left.filter_map(|(path, entry)| {
            let found = read_file(workspace, folder, path, entry.link.is_some());
            fault(&format!("{folder}/{path}"), entry, found.as_ref())
        });
        errors.extend(faults.map(|error| error.help(&help)));
    }
    errors
}

/// Returns the paths that it replaced. Each is written beside its place and renamed, so a running
/// program keeps its old file; and all are written before the first is renamed.
pub fn install(workspace: &Workspace, package: &Package, folder: &str) -> Result<Vec<String>> {
    let mut changed: Vec<_> = package
        .files
        .iter()
        .filter(|(path, file)| read_file(workspace, folder, path, true).as_ref() != Some(file))
        .collect();
    // A program that starts meanwhile must find the signatures that it needs.
    changed.sort_by_key(|(path, file)| {
        let is_program =
            package.inventory.objects.get(*path).is_some_and(|object| object.abi.is_program());
        // `libz.so` leads to `libz.so.1`, so the longer link goes first.
        let link = matches!(file, File::Link(_)).then_some(Reverse(path.len()));
        (**path == package.inventory.path(), is_program, link)
    });
    let mut staged = Vec::new();
    for (path, file) in &changed {
        let whole = format!("{folder}/{path}");
        let advise = |error| {
            Diagnostic::io("write", &whole)(error)
                .help("nothing is replaced; choose a prefix that you may write to")
        };
        staged.push((stage(&workspace.path(&whole), file).map_err(advise)?, whole));
    }
    for (file, whole) in staged {
        file.persist(workspace.path(&whole))
            .map_err(|failure| Diagnostic::io("replace", &whole)(failure.error))?;
    }
    Ok(changed.into_iter().map(|(path, _)| path.clone()).collect())
}

fn stage(place: &Path, file: &File) -> io::Result<TempPath> {
    if place.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let folder = place.parent().unwrap_or(place);
    // Whatever the umask, so that other users can run what is installed.
    let absent: Vec<_> = folder.ancestors().take_while(|folder| !folder.exists()).collect();
    for new in absent.into_iter().rev() {
        fs::create_dir_all(new)?;
        os::set_mode(new, 0o755)?;
    }
    if let File::Link(target) = file {
        let link = tempfile::Builder::new().make_in(folder, |path| os::symlink(target, path))?;
        return Ok(link.into_temp_path());
    }
    let mut staged = NamedTempFile::new_in(folder)?;
    staged.write_all(file.bytes())?;
    os::set_mode(staged.path(), file.mode())?;
    staged.as_file().sync_data()?;
    Ok(staged.into_temp_path())
}
