//! Reads a package from an archive or a folder, into memory. Nothing is unpacked to be read.

use std::fs;
use std::io::{self, Read};

use tar::EntryType;

use super::inventory::{self, Inventory};
use super::{File, Package, Tree, debian, is_plain_path};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::wording;

const GZIP: &[u8] = b"\x1f\x8b";
const ZSTD: &[u8] = b"\x28\xb5\x2f\xfd";
const XZ: &[u8] = b"\xfd7zXZ\0";
const LARGEST: u64 = 4 << 30;

fn has_magic(workspace: &Workspace, path: &str) -> io::Result<bool> {
    let mut head = Vec::new();
    workspace.open(path)?.take(512).read_to_end(&mut head)?;
    Ok([GZIP, ZSTD, debian::MAGIC].iter().any(|magic| head.starts_with(magic))
        || head.get(257..262) == Some(b"ustar"))
}

pub fn is_package(workspace: &Workspace, path: &str) -> bool {
    workspace.path(path).is_dir() || has_magic(workspace, path).unwrap_or(false)
}

impl Package {
    /// `name` chooses among several in one folder.
    pub fn read(workspace: &Workspace, path: &str, name: Option<&str>) -> Result<Self> {
        let mut all = Self::read_all(workspace, path)?;
        let names = wording::list(all.iter().map(|package| &package.inventory.name));
        all.retain(|package| name.is_none_or(|name| name == package.inventory.name));
        all.pop().filter(|_| all.is_empty()).ok_or_else(|| {
            Diagnostic::error(format!("{path} holds {names}"))
                .help(format!("name an archive of {}", name.unwrap_or("one package")))
        })
    }

    /// At least one.
    pub fn read_all(workspace: &Workspace, path: &str) -> Result<Vec<Self>> {
        let all = if workspace.path(path).is_dir() {
            read_folder(workspace, path)?
        } else {
            read_archive(workspace, path)?.into_iter().collect()
        };
        Some(all).filter(|all| !all.is_empty()).ok_or_else(|| {
            Diagnostic::error(format!("{path} is not a package: it has no share/NAME/{}", inventory::FILE_NAME))
                .help("name an archive from `bindery package`, or the folder that holds its bin, lib and share")
        })
    }
}

/// A link is followed, unless the package has one in that place.
pub fn read_file(
    workspace: &Workspace,
    folder: &str,
    name: &str,
    is_link_expected: bool,
) -> Option<File> {
    let path = format!("{folder}/{name}");
    if let Some(target) = fs::read_link(workspace.path(&path)).ok().filter(|_| is_link_expected) {
        return Some(File::Link(target.to_string_lossy().into_owned()));
    }
    workspace
        .status(&path)
        .stamp()
        .filter(|stamp| stamp.size <= LARGEST)
        .and_then(|_| File::read(workspace, &path).ok())
}

impl File {
    pub(super) fn read(workspace: &Workspace, path: &str) -> Result<Self> {
        let bytes = workspace.read(path)?;
        Ok(Self::Plain {
            bytes,
            is_executable: workspace.status(path).stamp().is_some_and(|stamp| stamp.executable),
        })
    }
}

fn read_folder(workspace: &Workspace, folder: &str) -> Result<Vec<Package>> {
    let mut names: Vec<_> = workspace.names_in(&format!("{folder}/share")).collect();
    names.sort();
    let read = |name: &String| {
        let path = format!("share/{name}/{}", inventory::FILE_NAME);
        Inventory::parse(read_file(workspace, folder, &path, false)?.bytes(), folder)
    };
    let complete = |inventory: Inventory| {
        let paths = inventory.files.keys().cloned().chain([inventory.path()]);
        let read = |path: &str| {
            let is_link = inventory.files.get(path).is_some_and(|entry| entry.link.is_some());
            // dpkg puts `etc` beside `usr`.
            let beside = || {
                read_file(workspace, &format!("{folder}/.."), path, is_link)
                    .filter(|_| path.starts_with("etc/"))
            };
            read_file(workspace, folder, path, is_link).or_else(beside)
        };
        let files = paths.filter_map(|path| read(&path).map(|file| (path, file))).collect();
        Package { inventory, files, is_installed: true }
    };
    names.iter().filter_map(read).map(|inventory| inventory.map(complete)).collect()
}

fn read_archive(workspace: &Workspace, path: &str) -> Result<Option<Package>> {
    if !has_magic(workspace, path).map_err(Diagnostic::io("read", path))? {
        return Ok(None);
    }
    let bytes = workspace.read(path)?;
    let files = unpack(if bytes.starts_with(debian::MAGIC) {
        debian::data(&bytes).unwrap_or(GZIP)
    } else {
        &bytes
    })
    .map_err(|error| {
        Diagnostic::error(format!("{path} cannot be unpacked: {error}")).help("get a fresh copy")
    })?;
    let is_inventory = |name: &str| {
        matches!(name.split('/').collect::<Vec<_>>()[..], ["share", _, inventory::FILE_NAME])
    };
    let inventory = files
        .iter()
        .filter(|(name, _)| is_inventory(name))
        .find_map(|(_, file)| Inventory::parse(file.bytes(), path));
    Ok(inventory.transpose()?.map(|inventory| Package { inventory, files, is_installed: false }))
}

/// Bytes that are not compressed come as they are.
pub fn decompressed(bytes: &[u8]) -> io::Result<Box<dyn Read + '_>> {
    Ok(match bytes {
        _ if bytes.starts_with(GZIP) => Box::new(flate2::bufread::GzDecoder::new(bytes)),
        _ if bytes.starts_with(ZSTD) => Box::new(zstd::Decoder::with_buffer(bytes)?),
        _ if bytes.starts_with(XZ) => Box::new(lzma_rust2::XzReader::new(bytes, true)),
        _ => Box::new(bytes),
    })
}

/// The files below the one top folder.
fn unpack(bytes: &[u8]) -> io::Result<Tree> {
    let mut archive = tar::Archive::new(decompressed(bytes)?.take(2 * LARGEST));
    let mut files = Tree::new();
    let mut first_top = None;
    let mut total = 0u64;
    for entry in archive.entries()? {
        let mut entry = entry?;
        let whole = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        let refuse = |cause: &str| Err(io::Error::other(format!("{whole:?} {cause}")));
        let kind = entry.header().entry_type();
        let path = whole.trim_start_matches("./").trim_end_matches('/');
        // A .deb has `etc` beside its top folder.
        let (top, name) = match path.split_once('/') {
            Some(("etc", _)) => ("usr", path),
            parts => parts.unwrap_or((path, "")),
        };
        let target =
            entry.link_name_bytes().map(|target| String::from_utf8_lossy(&target).into_owned());
        let sibling = target.filter(|target| {
            kind == EntryType::Symlink && is_plain_path(target) && !target.contains('/')
        });
        total = total.saturating_add(entry.size());
        match kind {
            EntryType::Directory if path.is_empty() || is_plain_path(path) => continue,
            _ if !is_plain_path(path) => return refuse("leads outside the package"),
            _ if kind != EntryType::Regular && sibling.is_none() => {
                return refuse(
                    "is a link or a device; a package holds only links to files beside them",
                );
            }
            _ if total > LARGEST => return refuse("takes the package past 4 GiB"),
            _ if name.is_empty() || first_top.get_or_insert(top.to_owned()) != top => {
                return refuse("is not in the top folder");
            }
            _ => {}
        }
        let mut bytes = Vec::new();
        entry.read_to_end(&mut bytes)?;
        let is_executable = entry.header().mode()? & 0o100 != 0;
        let file = sibling.map_or(File::Plain { bytes, is_executable }, File::Link);
        if files.insert(name.to_owned(), file).is_some() {
            return refuse("is there twice");
        }
    }
    // The compression's own checksum comes last.
    io::copy(&mut archive.into_inner(), &mut io::sink())?;
    Ok(files)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::native::package::tarball::{gzip, tar};

    fn trees() -> impl Strategy<Value = Tree> {
        let plain = (any::<Vec<u8>>(), any::<bool>())
            .prop_map(|(bytes, is_executable)| File::Plain { bytes, is_executable });
        let file = prop_oneof![plain, "[aé ]{1,120}".prop_map(File::Link)];
        prop::collection::btree_map("([aé $]{1,70}/){0,2}[b#.]{0,2}c", file, 1..5)
    }

    proptest! {
        #![proptest_config(crate::seeded(128))]

        #[test]
        fn an_archive_gives_its_files_back_or_an_error(files in trees(), place: prop::sample::Index, flip in 1..=255u8) {
            let mut bytes = gzip(&tar(&files, "top", 0).unwrap()).unwrap();
            prop_assert!(unpack(&bytes).unwrap() == files);
            *place.get_mut(&mut bytes) ^= flip;
            prop_assert!(unpack(&bytes).ok().is_none_or(|read| read == files));
        }
    }
}
