//! The note that bindery leaves in each program and service program.
//!
//! It is an allocated ELF note, so no kind of stripping removes it. Its owner is `bindery`, its
//! type is the version of the format, and its content is the JSON form of `Note`.

use object::{Endian, Endianness};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::base::diagnostic::{Diagnostic, Result};
use crate::ile::binder::{Abi, Interface, LibraryNames, ModuleName, Signature};

pub const SECTION: &str = ".note.bindery";
const OWNER: &[u8; 8] = b"bindery\0";
const FORMAT: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub struct Note {
    pub name: String,
    /// Those bound by copy.
    pub modules: Vec<ModuleName>,
    /// The module with a program's `main`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub entry: Option<ModuleName>,
    pub uses: Vec<Used>,
    /// `None` in a program, and in a library whose clients bind by name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interface: Option<Interface>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by_name: Option<ByName>,
}

/// Marks a library whose dynamic symbols are its interface.
#[derive(Debug, Serialize, Deserialize)]
pub struct ByName {
    pub soname: String,
    pub ignores_versions: bool,
}

/// A service program bound by reference.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Used {
    pub service: String,
    /// `None` if it is bound by name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signature: Option<Signature>,
    /// `None` for `libSERVICE.so`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    soname: Option<String>,
}

impl Used {
    pub fn of(abi: &Abi) -> Self {
        let used =
            Self { service: abi.service().to_owned(), signature: abi.signature(), soname: None };
        Self { soname: Some(abi.soname()).filter(|soname| *soname != used.soname()), ..used }
    }

    pub fn soname(&self) -> String {
        self.soname.clone().unwrap_or_else(|| LibraryNames::unversioned(&self.service).soname())
    }
}

/// `None` if the note is another owner's.
pub(super) fn decode<T: DeserializeOwned>(
    owner: &[u8],
    format: u32,
    content: &[u8],
    path: &str,
) -> Option<Result<T>> {
    (OWNER.strip_suffix(b"\0") == Some(owner)).then(|| {
        if format != FORMAT {
            return Err(Diagnostic::error(format!("{path} was made by a later bindery"))
                .help("upgrade bindery"));
        }
        serde_json::from_slice(content).map_err(|error| {
            Diagnostic::error(format!("the note in {path} is damaged: {error}"))
                .help("get a fresh copy of the file")
        })
    })
}

/// The content of a section with this one note.
pub(super) fn encode(value: &impl Serialize, endianness: Endianness) -> Vec<u8> {
    let content = serde_json::to_vec(value).expect("a note holds only plain data");
    let header =
        [OWNER.len() as u32, content.len() as u32, FORMAT].map(|word| endianness.write_u32(word));
    let mut section = [header.as_flattened(), OWNER, &content].concat();
    section.resize(section.len().next_multiple_of(4), 0);
    section
}
