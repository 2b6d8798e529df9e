//! `share/NAME/inventory.json`: what a package holds.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{File, is_plain_path, sha256};
use crate::abi::elf::Used;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::ile::binder::{Abi, Interface, Library};

pub const FILE_NAME: &str = "inventory.json";
/// The key that holds the format's version, and tells our inventories from other files of that name.
const MARK: &str = "bindery-inventory";
const FORMAT: u64 = 1;

/// Keys may be added to format 1, but none changed.
#[derive(Clone, Serialize, Deserialize)]
pub struct Inventory {
    #[serde(rename = "bindery-inventory")]
    format: u64,
    pub name: String,
    pub version: String,
    pub architecture: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub update: Option<Update>,
    /// All but the inventory itself. In an update, also what it leaves in place.
    pub files: BTreeMap<String, Entry>,
    /// The programs and service programs among the files.
    pub objects: BTreeMap<String, Object>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Update {
    /// The version that it applies to.
    pub since: String,
    pub left_in_place: BTreeSet<String>,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    pub sha256: String,
    pub size: usize,
    pub executable: bool,
    /// For a symbolic link, the name that it leads to. The hash and the size are that name's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Object {
    pub name: String,
    pub build_id: String,
    /// Of all that went into it, but for the service programs that it is bound to.
    pub own_hash: String,
    pub compilers: BTreeSet<String>,
    /// Each set of flags that its modules are compiled with.
    pub options: BTreeSet<Vec<String>>,
    pub uses: Vec<Used>,
    /// The libraries that it names to the loader.
    pub libraries: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub linked_statically: Vec<StaticInput>,
    #[serde(flatten)]
    pub abi: ObjectAbi,
}

/// An archive or object file from outside the build.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct StaticInput {
    pub name: String,
    pub sha256: String,
}

/// What an object offers its clients. A program offers nothing.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "AbiKeys", into = "AbiKeys")]
pub struct ObjectAbi(pub Option<Abi>);

#[derive(Serialize, Deserialize)]
struct AbiKeys {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    interface: Option<Interface>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    library: Option<Library>,
}

impl ObjectAbi {
    pub fn is_program(&self) -> bool {
        self.0.is_none()
    }
}

impl From<AbiKeys> for ObjectAbi {
    fn from(keys: AbiKeys) -> Self {
        Self(keys.interface.map(Abi::Slots).or(keys.library.map(Abi::Names)))
    }
}

impl From<ObjectAbi> for AbiKeys {
    fn from(abi: ObjectAbi) -> Self {
        match abi.0 {
            None => Self { interface: None, library: None },
            Some(Abi::Slots(interface)) => Self { interface: Some(interface), library: None },
            Some(Abi::Names(library)) => Self { interface: None, library: Some(library) },
        }
    }
}

impl Entry {
    pub fn of(file: &File) -> Self {
        Self {
            sha256: sha256(file.bytes()),
            size: file.bytes().len(),
            executable: file.is_executable(),
            link: if let File::Link(target) = file { Some(target.clone()) } else { None },
        }
    }
}

impl Inventory {
    pub fn new(name: &str, version: &str) -> Self {
        let (architecture, update, files, objects) = Default::default();
        Self {
            format: FORMAT,
            name: name.to_owned(),
            version: version.to_owned(),
            architecture,
            update,
            files,
            objects,
        }
    }

    pub fn path(&self) -> String {
        format!("share/{}/{FILE_NAME}", self.name)
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("an inventory holds only plain data") + "\n"
    }

    /// `None` if the file is someone else's.
    pub fn parse(bytes: &[u8], shown: &str) -> Option<Result<Self>> {
        memchr::memmem::find(bytes, MARK.as_bytes())?;
        let damaged = |cause: String| {
            Diagnostic::error(format!("the inventory of {shown} is damaged: {cause}"))
                .help("get a fresh copy")
        };
        let parse = || {
            let value: Value =
                serde_json::from_slice(bytes).map_err(|error| damaged(error.to_string()))?;
            if value[MARK].as_u64().is_some_and(|format| format > FORMAT) {
                return Err(Diagnostic::error(format!("{shown} was made by a later bindery"))
                    .help("upgrade bindery"));
            }
            let inventory: Self =
                serde_json::from_value(value).map_err(|error| damaged(error.to_string()))?;
            let odd = inventory
                .files
                .keys()
                .chain([&inventory.path()])
                .find(|path| !is_plain_path(path))
                .cloned();
            odd.map_or(Ok(inventory), |path| {
                Err(damaged(format!("{path:?} leads outside the package")))
            })
        };
        Some(parse())
    }

    pub fn services(&self) -> impl Iterator<Item = &Abi> {
        self.objects.values().filter_map(|object| object.abi.0.as_ref())
    }

    /// After an update that raised a soname, it has two libraries of one service.
    pub fn library(&self, soname: &str) -> Option<&Abi> {
        self.services().find(|abi| abi.soname() == soname)
    }

    pub fn leaves_in_place(&self, path: &str) -> bool {
        self.update.as_ref().is_some_and(|update| update.left_in_place.contains(path))
    }
}
