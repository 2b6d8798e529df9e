//! Writes a package's archive and the files beside it.

use std::io;

use clap::ValueEnum;

use super::assemble::{Destination, require_plain_names};
use super::inventory::Inventory;
use super::tarball::{gzip, tar};
use super::{Folders, Package, Tree, WrittenFolders, debian, sbom, sha256};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::engine::Listener;
use crate::manifest::Project;
use crate::native::plan::layout::{PACKAGES, PACKAGES_MARK};

/// 2000-01-01. tar warns of files from 1970.
const DEFAULT_TIME: u64 = 946_684_800;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Gz,
    Zst,
    Deb,
}

/// How a package is to be written.
pub struct Packing {
    format: Format,
    /// The date of its files.
    time: u64,
    pub destination: Destination,
}

/// Finds before the build what would stop the package after it.
pub fn prepare(
    project: &Project,
    format: Format,
    folders: &WrittenFolders,
    listener: &dyn Listener,
) -> Result<Packing> {
    require_plain_names(project)?;
    if project.version.is_none() {
        let error = Diagnostic::error("a package needs a version")
            .at(project.manifest.locate_word("project"));
        return Err(error.help("add `version = \"1.0.0\"` to [project]"));
    }
    let is_deb = format == Format::Deb;
    if is_deb {
        debian::check(project)?;
    }
    sbom::check_license(project).inspect(|warning| listener.diagnostic(warning));
    let time = time_of_files(&project.workspace)?;
    let destination = Destination {
        folders: Folders::new(folders, is_deb.then_some("/usr"))?,
        debian: is_deb.then_some(debian::Settings { is_multiarch: folders.lib.is_none(), time }),
    };
    Ok(Packing { format, time, destination })
}

fn time_of_files(workspace: &Workspace) -> Result<u64> {
    match workspace.variable("SOURCE_DATE_EPOCH").ok().filter(|time| !time.is_empty()) {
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
    packing: &Packing,
    listener: &dyn Listener,
) -> Result<Vec<String>> {
    let workspace = &project.workspace;
    let Inventory { name, version, architecture, update, .. } = &package.inventory;
    let since = update
        .as_ref()
        .map_or(String::new(), |update| format!("-since-{}", update.since.replace('/', "_")));
    let stem = format!("{name}-{version}-{architecture}{since}");
    let pack = || -> io::Result<_> {
        let archive = if packing.format == Format::Deb {
            let folders = &packing.destination.folders;
            (
                format!("{stem}.deb"),
                debian::package(package, project, folders, packing.time, listener)?,
            )
        } else {
            packing.tarball(&stem, &stem, &package.files)?
        };
        let debug =
            packing.tarball(&format!("{stem}-debug"), &stem, &shipped_symbols(package, symbols))?;
        let bill = format!("{:#}\n", sbom::describe(&package.inventory, project));
        Ok(vec![archive, debug, (format!("{stem}.cdx.json"), bill.into_bytes())])
    };
    let mut files = pack().map_err(Diagnostic::io("pack", &stem))?;
    let sums: String =
        files.iter().map(|(name, bytes)| format!("{}  {name}\n", sha256(bytes))).collect();
    files.push((format!("{}.sha256", files[0].0), sums.into_bytes()));
    if !workspace.exists(PACKAGES) {
        save(workspace, PACKAGES_MARK, b"")?;
    }
    // Two platforms may have the same processor.
    let folder = project.configuration.platform().map_or(String::new(), |name| format!("{name}/"));
    files.iter().map(|(name, bytes)| save(workspace, &format!("{folder}{name}"), bytes)).collect()
}

impl Packing {
    /// The file's name and content.
    fn tarball(&self, stem: &str, top: &str, files: &Tree) -> io::Result<(String, Vec<u8>)> {
        let plain = tar(files, top, self.time)?;
        Ok(match self.format {
            Format::Zst => (format!("{stem}.tar.zst"), zstd::bulk::compress(&plain, 12)?),
            Format::Gz | Format::Deb => (format!("{stem}.tar.gz"), gzip(&plain)?),
        })
    }
}

/// An update has no debug data for what it leaves in place.
fn shipped_symbols(package: &Package, symbols: &Tree) -> Tree {
    let is_shipped = |path: &str| {
        let id =
            path.rsplit(".build-id/").next().unwrap_or(path).replace('/', "").replace(".debug", "");
        let mut objects = package.inventory.objects.iter();
        objects.any(|(place, object)| object.build_id == id && package.files.contains_key(place))
    };
    let shipped = symbols.iter().filter(|(path, _)| is_shipped(path));
    shipped.map(|(path, file)| (path.clone(), file.clone())).collect()
}

fn save(workspace: &Workspace, name: &str, bytes: &[u8]) -> Result<String> {
    let path = format!("{PACKAGES}/{name}");
    workspace.replace(&path, bytes)?;
    Ok(path)
}
