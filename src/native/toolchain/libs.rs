//! The entries of `libs`, and their order on a linker's command line.

use super::rules::{Rules, fill_text};
use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use crate::base::path::{self, as_argument};
use crate::manifest;
use crate::manifest::oracle::Setup;
use crate::manifest::{Generated, Manifests, Setting};

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub enum Lib {
    /// A name for `-l`.
    System(String),
    /// By its path. The members that are needed are bound.
    Archive(String),
    Object(String),
    Shared(String),
}

impl Lib {
    /// `generated` is what the tasks make that the target needs.
    pub(super) fn of(
        workspace: &Workspace,
        entry: &Setting,
        manifest: &Manifests,
        generated: &[Generated],
    ) -> Result<Self> {
        if !path::is_library_file(&entry.value) {
            return Ok(Self::System(entry.value.clone()));
        }
        let path = manifest::existing_or_generated(workspace, manifest, entry.clone(), generated)
            .map_err(|error| {
                error.note("if a task makes it, list that task in the target's `needs`")
            })?
            .value;
        Ok(match path {
            _ if path::is_shared_library(&path) => Self::Shared(path),
            _ if path.ends_with(".o") => Self::Object(path),
            _ => Self::Archive(path),
        })
    }

    pub fn path(&self) -> Option<&str> {
        match self {
            Self::System(_) => None,
            Self::Archive(path) | Self::Object(path) | Self::Shared(path) => Some(path),
        }
    }

    /// Its code becomes part of the target.
    pub fn is_bound_by_copy(&self) -> bool {
        matches!(self, Self::Archive(_) | Self::Object(_))
    }

    pub(super) fn flags(&self, rules: &Rules, setup: Setup) -> Vec<String> {
        match self {
            Self::System(name) => rules.list_item("libs", name).collect(),
            Self::Archive(path) | Self::Object(path) => vec![as_argument(path)],
            Self::Shared(path) => {
                let (folder, name) = path::split(path);
                let way_up = path::way_up(&format!("{}/bin", setup.configuration.folder()));
                let run_folder = path::join(&format!("$ORIGIN/{way_up}"), folder);
                let places = [("folder", folder), ("name", name), ("run-folder", &run_folder)];
                fill_text(&rules.link.library_file, &places)
            }
        }
    }
}

/// A linker searches a library only for what comes before it. Lists add up from `[defaults]` on,
/// so what stands before the last archive or object is named again after it.
pub fn in_link_order(libs: &[Lib]) -> impl Iterator<Item = &Lib> {
    let last = libs.iter().rposition(Lib::is_bound_by_copy).unwrap_or(0);
    let again = libs[..last].iter().filter(|lib| !matches!(lib, Lib::Object(_)));
    libs.iter().chain(again)
}

#[test]
fn what_precedes_an_archive_follows_it_too() {
    let math = Lib::System("m".into());
    let object = Lib::Object("x.o".into());
    let archive = Lib::Archive("libx.a".into());
    let libs = [math.clone(), object.clone(), archive.clone()];
    assert!(in_link_order(&libs).eq([&math, &object, &archive, &math]));
    let ordered = [archive, math];
    assert!(in_link_order(&ordered).eq(&ordered));
}
