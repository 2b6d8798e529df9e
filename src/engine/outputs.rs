//! An action's outputs on disk: making room for them, and putting finished ones in place.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{OpenOptionsExt, symlink};
use std::path::Path;

use bindery_cache::{Blob, Digest};

use super::action::{Action, Output, staged};
use super::check::blob_at;
use super::files::{Files, Name};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::{Status, Workspace};
use crate::base::path;

#[derive(Clone, Copy)]
pub struct Outputs<'a> {
    pub action: &'a Action,
    pub files: &'a Files,
}

impl Outputs<'_> {
    /// Where the work writes an output.
    pub fn workplace(self, output: Output) -> String {
        match output {
            Output::InPlace(path) | Output::Side(path) | Output::Unmanaged(path) => {
                self.files.text(path).to_owned()
            }
            _ => staged(self.files.text(output.path())),
        }
    }

    /// Leaves the folders, and nothing of an earlier run that the work could mistake for its own.
    pub fn make_room(self) -> Result<()> {
        let workspace = &self.files.workspace;
        let options = self.action.command().map(|command| &command.run_options);
        let own_folder = options.and_then(|options| options.own_folder.as_deref());
        if let Some(folder) = own_folder {
            renew_folder(workspace, folder, &BTreeMap::new())
                .map_err(Diagnostic::io("create", folder))?;
        }
        if let Some((folder, programs)) = options.and_then(|options| options.program_links.as_ref())
        {
            renew_folder(workspace, folder, programs).map_err(Diagnostic::io("create", folder))?;
        }
        for output in &self.action.outputs {
            let (folder, _) = path::split(self.files.text(output.path()));
            if own_folder.is_some() || self.files.status(self.files.name(folder)) == Status::Absent
            {
                workspace.create_folder(folder)?;
                for made in Path::new(folder).ancestors().filter_map(Path::to_str) {
                    self.files.refresh(self.files.name(made));
                }
            }
        }
        self.discard_unfinished();
        Ok(())
    }

    pub fn discard_unfinished(self) {
        if !self.are_managed() {
            return;
        }
        for &output in &self.action.outputs {
            self.files.workspace.discard_file(&self.workplace(output));
            if let Output::InPlace(path) | Output::Side(path) = output {
                self.files.refresh(path);
            }
        }
        self.discard_scratch();
    }

    pub fn discard_scratch(self) {
        if self.are_managed() {
            self.files.workspace.discard_file(&self.action.scratch(self.files));
        }
    }

    /// If not, the files in their folder are another tool's to name, and to remove.
    fn are_managed(self) -> bool {
        !matches!(self.action.outputs[0], Output::Unmanaged(_))
    }

    /// Where to put an output that was made elsewhere; `None` if those very bytes are there.
    pub fn clear_for(self, output: Output, blob: Blob) -> Option<String> {
        let path = self.workplace(output);
        if !self.are_managed() {
            if self.is_in_place(output.path(), blob) {
                return None;
            }
            self.files.workspace.discard_file(&path);
        }
        Some(path)
    }

    /// Writes what a step has made. Mostly that is what is in place already, and a new file is dear.
    pub fn write(self, contents: &[Vec<u8>]) -> Result<Vec<Option<Blob>>> {
        let write = |(&output, content): (&Output, &Vec<u8>)| {
            let path = self.workplace(output);
            let blob = match output {
                Output::Link(_) => self.write_link(&path, content),
                _ => self.write_file(output, &path, content).map(Some),
            };
            blob.map_err(Diagnostic::io("write", &path))
        };
        self.action.outputs.iter().zip(contents).map(write).collect()
    }

    fn write_file(self, output: Output, path: &str, content: &[u8]) -> io::Result<Blob> {
        let executable = matches!(output, Output::Executable(_));
        let blob = Blob { digest: Digest::of(content), size: content.len() as u64, executable };
        if !self.is_in_place(output.path(), blob) {
            let mode = if executable { 0o777 } else { 0o666 };
            let mut options = OpenOptions::new();
            options.write(true).create(true).truncate(true).mode(mode);
            options.open(self.files.workspace.path(path))?.write_all(content)?;
        }
        Ok(blob)
    }

    /// A link is on record as the file that it leads to.
    fn write_link(self, path: &str, text: &[u8]) -> io::Result<Option<Blob>> {
        symlink(OsStr::from_bytes(text), self.files.workspace.path(path))?;
        Ok(blob_at(self.files, self.action.inputs[0]))
    }

    fn is_in_place(self, name: Name, blob: Blob) -> bool {
        blob_at(self.files, name) == Some(blob)
            && !self.files.workspace.path(self.files.text(name)).is_symlink()
    }

    /// What the work has written.
    pub fn examine(self) -> Result<Vec<Option<Blob>>> {
        let workspace = &self.files.workspace;
        let examine = |&output: &Output| {
            let path = self.workplace(output);
            if let Output::Marker(_) = output {
                workspace.write(&path, "")?;
            }
            match workspace.status(&path).stamp() {
                Some(stamp) => {
                    let digest = Digest::of_file(&workspace.path(&path))
                        .map_err(Diagnostic::io("read", &path))?;
                    Ok(Some(Blob { digest, size: stamp.size, executable: stamp.executable }))
                }
                None if matches!(output, Output::Side(_)) => Ok(None),
                None => {
                    let label = self.action.label(self.files);
                    let path = self.files.text(output.path());
                    let error =
                        Diagnostic::error(format!("{label} succeeded but did not write {path}"))
                            .code("missing-output");
                    Err(error.help(
                        "have the command write a plain file to each of `{outputs}`, or take this one out of `outputs`",
                    ))
                }
            }
        };
        self.action.outputs.iter().map(examine).collect()
    }

    /// Whether a finished output holds the project's absolute path, and so suits no other checkout.
    pub fn name_the_checkout(self) -> bool {
        let workspace = &self.files.workspace;
        self.action.outputs.iter().any(|&output| workspace.holds_root(&self.workplace(output)))
    }

    /// The files and folders that are the work's own, and so never its inputs.
    pub fn own_paths(self) -> Vec<String> {
        let outputs = self.action.outputs.iter();
        let paths =
            outputs.flat_map(|&it| [self.workplace(it), self.files.text(it.path()).to_owned()]);
        let options = self.action.command().map(|command| &command.run_options);
        let others = options.into_iter().flat_map(|it| it.own_folder.iter().chain(&it.own_files));
        let staged = staged(self.files.text(self.action.id()));
        paths.chain([staged, self.action.scratch(self.files)]).chain(others.cloned()).collect()
    }

    pub fn publish(self, blobs: &[Option<Blob>]) -> Result<()> {
        let workspace = &self.files.workspace;
        for (&output, &blob) in self.action.outputs.iter().zip(blobs) {
            let (name, Some(blob)) = (output.path(), blob) else { continue };
            let workplace = self.workplace(output);
            let path = self.files.text(name);
            if let Output::Link(_) = output {
                workspace.rename(&workplace, path).map_err(Diagnostic::io("replace", path))?;
                self.files.linked(name, blob.digest);
                continue;
            } else if workplace != path {
                // The same bytes keep their file, so that other tools see no change either.
                if self.is_in_place(name, blob) {
                    workspace.discard_file(&workplace);
                    continue;
                }
                workspace.rename(&workplace, path).map_err(Diagnostic::io("replace", path))?;
            } else if workspace.path(path).is_symlink() {
                // From the cache it would come back as a plain file, and a link's target is not ours to stamp.
                let copy = staged(path);
                fs::copy(workspace.path(path), workspace.path(&copy))
                    .and_then(|_| workspace.rename(&copy, path))
                    .map_err(Diagnostic::io("replace", path))?;
            }
            self.files.produced(name, blob.digest);
        }
        Ok(())
    }
}

/// Leaves the folder with nothing in it but a link to each of the programs.
fn renew_folder(
    workspace: &Workspace,
    folder: &str,
    programs: &BTreeMap<String, String>,
) -> io::Result<()> {
    workspace.discard_folder(folder);
    fs::create_dir_all(workspace.path(folder))?;
    for (name, program) in programs {
        symlink(workspace.absolute(program), workspace.path(folder).join(name))?;
    }
    Ok(())
}
