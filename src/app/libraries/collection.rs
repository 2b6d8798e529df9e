//! A folder of libraries or of debug files, or a .deb that is unpacked into one.

use std::fs;
use std::io::{self, Read};
use std::path::Path;

use tempfile::TempDir;
use walkdir::WalkDir;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::native::package::{self, is_plain_path};

const DEB_MAGIC: &[u8] = b"!<arch>\ndebian-binary";
/// Of what a .deb unpacks to.
const MAX_BYTES: u64 = 8 << 30;

pub struct Collection {
    /// As the user wrote it.
    name: String,
    /// Where its files lie.
    root: String,
    _unpacked: Option<TempDir>,
}

pub fn is_collection(workspace: &Workspace, path: &str) -> bool {
    let place = workspace.path(path);
    place.is_dir() || starts_with(&place, DEB_MAGIC)
}

fn starts_with(file: &Path, magic: &[u8]) -> bool {
    let mut head = vec![0; magic.len()];
    file.is_file()
        && fs::File::open(file).and_then(|mut it| it.read_exact(&mut head)).is_ok()
        && head == magic
}

impl Collection {
    pub fn open(workspace: &Workspace, path: &str) -> Result<Self> {
        if workspace.path(path).is_dir() {
            return Ok(Self { name: path.to_owned(), root: path.to_owned(), _unpacked: None });
        }
        let folder = tempfile::tempdir().map_err(Diagnostic::io("create", "a temporary folder"))?;
        unpack_elf_files(&workspace.read(path)?, folder.path()).map_err(|error| {
            Diagnostic::error(format!("{path} cannot be unpacked: {error}"))
                .help("get a fresh copy")
        })?;
        let root = folder.path().display().to_string();
        Ok(Self { name: path.to_owned(), root, _unpacked: Some(folder) })
    }

    pub fn root(&self) -> &str {
        &self.root
    }

    /// What to call one of its files.
    pub fn name_of(&self, path: &str) -> String {
        path.replacen(&self.root, &self.name, 1)
    }

    /// An error about one of its files, without the temporary folder in it.
    pub fn name_in(&self, error: Diagnostic) -> Diagnostic {
        Diagnostic { message: self.name_of(&error.message).into(), ..error }
    }

    /// The files that are named as libraries, in order. A link leads to one of them or outside,
    /// and a text file of such a name is a linker script.
    pub fn libraries(&self, workspace: &Workspace) -> Result<Vec<String>> {
        let top = workspace.path(&self.root);
        let is_for_debuggers = |entry: &walkdir::DirEntry| {
            let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
            entry.depth() > 0 && (is_hidden || entry.path().ends_with("lib/debug"))
        };
        let mut libraries = Vec::new();
        for entry in WalkDir::new(&top)
            .sort_by_file_name()
            .into_iter()
            .filter_entry(|it| !is_for_debuggers(it))
        {
            let entry = entry.map_err(|error| Diagnostic::io("read", &self.name)(error.into()))?;
            let name = entry.path().strip_prefix(&top).unwrap_or(entry.path()).to_string_lossy();
            let is_library = entry.file_type().is_file() && path::is_shared_library(&name);
            if is_library && starts_with(entry.path(), &object::elf::ELFMAG) {
                libraries.push(format!("{}/{name}", self.root.trim_end_matches('/')));
            }
        }
        Ok(libraries)
    }
}

/// Writes only plain files, so no link can lead a write out of the folder.
fn unpack_elf_files(deb: &[u8], folder: &Path) -> io::Result<()> {
    let data =
        package::deb_data(deb).ok_or_else(|| io::Error::other("it has no whole data.tar"))?;
    let mut archive = tar::Archive::new(package::decompressed(data)?.take(MAX_BYTES));
    for entry in archive.entries()? {
        let mut entry = entry?;
        if entry.raw_file_position().saturating_add(entry.size()) > MAX_BYTES {
            return Err(io::Error::other("it is past the limit of 8 GiB"));
        }
        let whole = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        let name = whole.trim_start_matches("./");
        let mut magic = Vec::new();
        entry.by_ref().take(object::elf::ELFMAG.len() as u64).read_to_end(&mut magic)?;
        if entry.header().entry_type().is_file() && magic == object::elf::ELFMAG {
            if !is_plain_path(name) {
                return Err(io::Error::other(format!("{whole:?} leads outside the package")));
            }
            fs::create_dir_all(folder.join(path::split(name).0))?;
            io::copy(&mut magic.chain(entry), &mut fs::File::create(folder.join(name))?)?;
        }
    }
    // The compression's own checksum comes last.
    io::copy(&mut archive.into_inner(), &mut io::sink()).map(drop)
}
