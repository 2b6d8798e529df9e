//! Writes a package's archive and the files beside it. Nothing of the clock, the user or the folder gets in.

use std::collections::BTreeSet;
use std::io::{self, Write};

use clap::ValueEnum;
use flate2::write::GzEncoder;
use tar::{EntryType, Header};

use super::assemble::require_plain_names;
use super::inventory::Inventory;
use super::{Package, Tree, debian, sbom, sha256};
use crate::diagnostic::{Diagnostic, Result};
use crate::manifest::Project;
use crate::plan::layout::PACKAGES;
use crate::source;
use crate::workspace::PACKAGES_MARK;

/// 2000-01-01. tar warns of files from 1970.
const DEFAULT_TIME: u64 = 946_684_800;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Gz,
    Zst,
    Deb,
}

/// Finds before the build what would stop the package after it. Returns the time that its files get.
pub fn prepare(project: &Project, format: Format) -> Result<u64> {
    require_plain_names(project)?;
    if project.version.is_none() {
        let error = Diagnostic::error("a package needs a version")
            .at(project.manifest.locate_word("project"));
        return Err(error.help("add `version = \"1.0.0\"` to [project]"));
    }
    if format == Format::Deb {
        debian::require_names(project)?;
    }
    match std::env::var("SOURCE_DATE_EPOCH").ok().filter(|time| !time.is_empty()) {
        None => Ok(DEFAULT_TIME),
        Some(time) => time.trim().parse::<u32>().map(u64::from).map_err(|_| {
            Diagnostic::error(format!("SOURCE_DATE_EPOCH is `{time}`"))
                .help("give whole seconds since 1970, as `git log -1 --format=%ct` does")
        }),
    }
}

/// Returns the paths, the archive's first.
pub fn write(
    package: &Package,
    symbols: &Tree,
    project: &Project,
    format: Format,
    time: u64,
) -> Result<Vec<String>> {
    let Inventory { name, version, architecture, update, .. } = &package.inventory;
    let since = update
        .as_ref()
        .map_or(String::new(), |update| format!("-since-{}", update.since.replace('/', "_")));
    let stem = format!("{name}-{version}-{architecture}{since}");
    let is_shipped = |path: &String| {
        let id =
            path.rsplit(".build-id/").next().unwrap_or(path).replace('/', "").replace(".debug", "");
        package
            .inventory
            .objects
            .iter()
            .any(|(place, object)| object.build_id == id && package.files.contains_key(place))
    };
    let symbols = Tree::from_iter(
        symbols
            .iter()
            .filter(|(path, _)| is_shipped(path))
            .map(|(path, file)| (path.clone(), file.clone())),
    );
    let tarball = |name: &str, files: &Tree| -> io::Result<_> {
        match format {
            Format::Zst => Ok((
                format!("{name}.tar.zst"),
                zstd::bulk::compress(&tar(files, &stem, time)?, 12)?,
            )),
            Format::Gz | Format::Deb => {
                Ok((format!("{name}.tar.gz"), gzip(&tar(files, &stem, time)?)?))
            }
        }
    };
    let pack = || -> io::Result<_> {
        let archive = match format {
            Format::Deb => (format!("{stem}.deb"), debian::package(package, project, time)?),
            Format::Gz | Format::Zst => tarball(&stem, &package.files)?,
        };
        let bill = format!("{:#}\n", sbom::describe(&package.inventory, project));
        Ok(vec![
            archive,
            tarball(&format!("{stem}-debug"), &symbols)?,
            (format!("{stem}.cdx.json"), bill.into_bytes()),
        ])
    };
    let mut files = pack().map_err(Diagnostic::io("pack", &stem))?;
    let sums =
        String::from_iter(files.iter().map(|(name, bytes)| format!("{}  {name}\n", sha256(bytes))));
    files.push((format!("{}.sha256", files[0].0), sums.into_bytes()));
    let save = |name: &str, bytes: &[u8]| {
        let path = format!("{PACKAGES}/{name}");
        source::replace_file(&path, bytes)
            .map_err(Diagnostic::io("write", &path))
            .map(|()| path.clone())
    };
    if !std::path::Path::new(PACKAGES).exists() {
        save(PACKAGES_MARK, b"")?;
    }
    files.iter().map(|(name, bytes)| save(name, bytes)).collect()
}

pub(super) fn gzip(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes)?;
    encoder.finish()
}

pub(super) fn tar(files: &Tree, top: &str, time: u64) -> io::Result<Vec<u8>> {
    let (mut builder, mut folders) = (tar::Builder::new(Vec::new()), BTreeSet::new());
    let mut append = |path: &str, kind, mode, bytes: &[u8]| {
        let mut header = Header::new_gnu();
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_mtime(time);
        header.set_uid(0);
        header.set_gid(0);
        header.set_size(bytes.len() as u64);
        builder.append_data(&mut header, path, bytes)
    };
    for (path, file) in files {
        let path = source::join(top, path);
        for folder in path.match_indices('/').map(|(at, _)| &path[..=at]) {
            if folders.insert(folder.to_owned()) {
                append(folder, EntryType::Directory, 0o755, &[])?;
            }
        }
        append(&path, EntryType::Regular, file.mode(), &file.bytes)?;
    }
    builder.into_inner()
}
