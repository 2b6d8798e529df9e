//! An action's outputs on disk: making room for them, and putting finished ones in place.

use std::fs;
use std::path::Path;

use bindery_cache::{Blob, Digest};

use super::action::{Action, Output, staged};
use super::check::blob_at;
use super::files::Files;
use crate::diagnostic::{Diagnostic, Result};
use crate::source;
use crate::source::Status;

#[derive(Clone, Copy)]
pub struct Outputs<'a> {
    pub action: &'a Action,
    pub files: &'a Files,
}

impl Outputs<'_> {
    /// Where the work writes an output.
    pub fn workplace(self, output: Output) -> String {
        match output {
            Output::Staged(path) | Output::Marker(path) => staged(self.files.text(path)),
            Output::InPlace(path) | Output::Side(path) => self.files.text(path).to_owned(),
        }
    }

    /// Leaves the folders, and nothing of an earlier run that the work could mistake for its own.
    pub fn make_room(self) -> Result<()> {
        let own_folder =
            self.action.command().and_then(|command| command.conduct.own_folder.as_deref());
        if let Some(folder) = own_folder {
            let _ = fs::remove_dir_all(folder);
            fs::create_dir_all(folder).map_err(Diagnostic::io("create", folder))?;
        }
        if let Some((folder, programs)) =
            self.action.command().and_then(|command| command.conduct.program_links.as_ref())
        {
            let _ = fs::remove_dir_all(folder);
            let link = |program: &String| {
                std::os::unix::fs::symlink(
                    std::path::absolute(program)?,
                    source::join(folder, source::split(program).1),
                )
            };
            fs::create_dir_all(folder)
                .and_then(|()| programs.iter().try_for_each(link))
                .map_err(Diagnostic::io("create", folder))?;
        }
        for output in &self.action.outputs {
            let (folder, _) = source::split(self.files.text(output.path()));
            if own_folder.is_some() || self.files.status(self.files.name(folder)) == Status::Absent
            {
                fs::create_dir_all(folder).map_err(Diagnostic::io("create", folder))?;
                Path::new(folder)
                    .ancestors()
                    .filter_map(Path::to_str)
                    .for_each(|made| _ = self.files.refresh(self.files.name(made)));
            }
        }
        self.discard_unfinished();
        Ok(())
    }

    pub fn discard_unfinished(self) {
        for &output in &self.action.outputs {
            let _ = fs::remove_file(self.workplace(output));
            if let Output::InPlace(path) | Output::Side(path) = output {
                self.files.refresh(path);
            }
        }
        let _ = fs::remove_file(self.action.scratch(self.files));
    }

    /// Writes what a step has made. Mostly that is what is in place already, and a new file is dear.
    pub fn write(self, contents: &[Vec<u8>]) -> Result<Vec<Option<Blob>>> {
        let write = |(&output, content): (&Output, &Vec<u8>)| {
            let blob =
                Blob { digest: Digest::of(content), size: content.len() as u64, executable: false };
            if blob_at(self.files, output.path()) != Some(blob) {
                let path = self.workplace(output);
                fs::write(&path, content).map_err(Diagnostic::io("write", &path))?;
            }
            Ok(Some(blob))
        };
        self.action.outputs.iter().zip(contents).map(write).collect()
    }

    /// What the work has written.
    pub fn examine(self) -> Result<Vec<Option<Blob>>> {
        let examine = |&output: &Output| {
            let path = self.workplace(output);
            if let Output::Marker(_) = output {
                fs::write(&path, "").map_err(Diagnostic::io("write", &path))?;
            }
            match Status::of(&path).stamp() {
                Some(stamp) => {
                    let digest =
                        Digest::of_file(Path::new(&path)).map_err(Diagnostic::io("read", &path))?;
                    Ok(Some(Blob { digest, size: stamp.size, executable: stamp.executable }))
                }
                None if matches!(output, Output::Side(_)) => Ok(None),
                None => {
                    let (label, path) =
                        (self.action.label(self.files), self.files.text(output.path()));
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

    pub fn publish(self, blobs: &[Option<Blob>]) -> Result<()> {
        for (&output, &blob) in self.action.outputs.iter().zip(blobs) {
            let (name, Some(blob)) = (output.path(), blob) else { continue };
            let (workplace, path) = (self.workplace(output), self.files.text(name));
            if workplace != path {
                // The same bytes keep their file, so that other tools see no change either.
                if blob_at(self.files, name) == Some(blob) {
                    let _ = fs::remove_file(workplace);
                    continue;
                }
                fs::rename(workplace, path).map_err(Diagnostic::io("replace", path))?;
            } else if Path::new(path).is_symlink() {
                // From the cache it would come back as a plain file, and a link's target is not ours to stamp.
                let copy = staged(path);
                fs::copy(path, &copy)
                    .and_then(|_| fs::rename(&copy, path))
                    .map_err(Diagnostic::io("replace", path))?;
            }
            self.files.produced(name, blob.digest);
        }
        Ok(())
    }
}
