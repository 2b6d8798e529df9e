//! All that the binder needs to know about one target.

use std::collections::BTreeMap;

use super::layout::BindFiles;
use crate::abi::privacy::Survey;
use crate::abi::review::Review;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::text::{Text, TextFormat};
use crate::ile::binder::{self, BinderSource, Interface, LibraryNames, ModuleName, Offer, Order};
use crate::ile::types::Marks;
use crate::manifest::Exports;
use crate::native::toolchain::ListStyle;

#[derive(Hash)]
pub struct BindSpec {
    pub name: String,
    /// `None` for a program.
    pub service: Option<ServiceSpec>,
    /// Every module and service that may be bound; `order` counts through these.
    pub modules: Vec<ModuleFiles>,
    pub services: Vec<BindFiles>,
    pub order: Order,
    /// The object files and archives that are bound whole.
    pub prebuilt: Vec<String>,
    /// Those of a service's `libs`, from which it may export.
    pub archives: Vec<String>,
    pub runtime: Runtime,
    pub files: BindFiles,
    pub list_style: ListStyle,
    /// `None` unless it records the types of its exports.
    pub public: Option<PublicTypes>,
    /// The project's own folders outside its root.
    pub own_folders: Vec<String>,
    pub type_memo: String,
    /// That of its binder source.
    pub text_format: TextFormat,
    /// Its modules are only scanned, not compiled.
    pub is_for_host: bool,
}

#[derive(Hash)]
pub struct ServiceSpec {
    pub exports: Exports,
    pub names: LibraryNames,
    /// The slots that interfaces.lock holds for this soname, by the processor.
    pub released: BTreeMap<String, Interface>,
}

impl ServiceSpec {
    pub fn released_on(&self, processor: &str) -> Option<&Interface> {
        self.released.get(processor).or(self.released.values().next())
    }
}

/// The C and C++ libraries that a service will run with.
#[derive(Hash, Default)]
pub struct Runtime {
    pub libraries: Vec<String>,
    /// The loader is musl's.
    pub ignores_versions: bool,
    /// The C++ library is LLVM's.
    pub compares_types_by_address: bool,
}

#[derive(Clone, Hash, Default)]
pub struct ModuleFiles {
    pub name: ModuleName,
    pub object: String,
    /// The object itself, unless that holds only intermediate code.
    pub native: String,
    pub has_ipa: bool,
    /// The list of the C++ symbols that it must emit.
    pub required: Option<String>,
    /// Where its debug data is, if not in the object.
    pub split_debug: Option<String>,
    /// That of its source.
    pub text_format: TextFormat,
    pub is_bs2000: bool,
    pub is_cobol: bool,
    /// Only IBM's compiler knows the names that it gives to C++ procedures.
    pub has_unknown_exports: bool,
}

impl ModuleFiles {
    pub fn new(name: ModuleName, object: &str, text_format: TextFormat) -> Self {
        Self {
            name,
            object: object.to_owned(),
            native: object.to_owned(),
            text_format,
            ..Self::default()
        }
    }
}

#[derive(Hash)]
pub struct PublicTypes {
    /// The file that tells what its public headers define, if it has any.
    pub survey: Option<String>,
    pub marks: Marks,
}

impl BindSpec {
    fn survey(&self) -> Option<&str> {
        self.public.as_ref()?.survey.as_deref()
    }

    /// `None` without public headers.
    pub fn read_survey(&self, workspace: &Workspace) -> Result<Option<Survey>> {
        self.survey().map(|path| read_json(workspace, path)).transpose()
    }

    pub fn exports(&self) -> Option<&Exports> {
        Some(&self.service.as_ref()?.exports)
    }

    /// It is a service whose clients bind by name and version.
    pub fn is_by_name(&self) -> bool {
        self.exports().is_some_and(Exports::is_by_name)
    }

    /// The files that `load` may read.
    pub fn inputs(&self) -> impl Iterator<Item = &str> {
        let modules = self.modules.iter().map(|module| &module.native);
        let surveys = self.modules.iter().filter_map(|module| module.required.as_ref());
        let offers = self.services.iter().map(|service| &service.offer);
        let paths =
            modules.chain(surveys).chain(&self.prebuilt).chain(&self.archives).chain(offers);
        paths.map(String::as_str).chain(self.exports().and_then(Exports::file)).chain(self.survey())
    }

    /// What this service's last bind left for the comparison with interfaces.lock.
    pub fn review(&self, workspace: &Workspace) -> Result<Review> {
        read_json(workspace, &self.files.review)
    }

    /// What this service's last bind told its clients.
    pub fn offer(&self, workspace: &Workspace) -> Result<Offer> {
        read_json(workspace, &self.files.offer)
    }

    /// Its warnings are the source check's to show.
    pub fn binder_source(&self, workspace: &Workspace) -> Result<Option<(Text, BinderSource)>> {
        let Some(Exports::BinderSource(path)) = self.exports() else { return Ok(None) };
        let text = workspace.read_text_as(path, self.text_format)?;
        let source = binder::parse_quietly(&text)?;
        Ok(Some((text, source)))
    }
}

pub fn read_json<T: serde::de::DeserializeOwned>(workspace: &Workspace, path: &str) -> Result<T> {
    serde_json::from_slice(&workspace.read(path)?)
        .map_err(|error| Diagnostic::io("read", path)(error.into()))
}

pub fn to_json(value: &impl serde::Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("the binder's files hold only plain data")
}
