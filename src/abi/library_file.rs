//! A shared library on disk, whoever built it, with the types that its debug data gives.

use super::dwarf::read_library_types;
use super::elf::{DebugFiles, Located, Shipped};
use super::ownership::Ownership;
use super::privacy::{Privacy, enums_without_headers, private_without_headers};
use super::review::Review;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::ile::binder::Abi;
use crate::ile::types::{Described, Origins};

pub struct LibraryFile {
    /// For messages.
    pub name: String,
    pub abi: Abi,
    pub processor: String,
    /// Without one, its file's name stands in.
    pub has_soname: bool,
    /// bindery did not bind it.
    pub is_foreign: bool,
    /// The libraries that it names to the loader.
    pub needed: Vec<String>,
    pub source: TypeSource,
    described: Described,
}

/// Where a library's types come from.
#[derive(PartialEq)]
pub enum TypeSource {
    /// bindery has left the public ones in it.
    Note,
    DebugData,
    /// With the reason, as in "has no debug data".
    None(String),
}

/// What the user has said of where a library's types are.
pub struct TypeSearch<'a> {
    pub debug_folders: &'a [String],
    /// The public headers, or their folders.
    pub headers: &'a [String],
}

impl LibraryFile {
    /// `None` for a program.
    pub fn read(
        workspace: &Workspace,
        path: &str,
        shipped: &Shipped,
        search: &TypeSearch,
    ) -> Result<Option<Self>> {
        let Some(abi) = shipped.abi.clone() else { return Ok(None) };
        let noted = Described { types: abi.types().clone(), ..Described::default() };
        let has_note = !noted.types.is_empty();
        let (described, source) = if has_note && search.headers.is_empty() {
            (noted, TypeSource::Note)
        } else {
            match read_debug_data(workspace, path, &promised(shipped, &abi), search)? {
                Ok(mut described) => {
                    described.types.marks = noted.types.marks;
                    (described, TypeSource::DebugData)
                }
                Err(_) if has_note => (noted, TypeSource::Note),
                Err(reason) => (Described::default(), TypeSource::None(reason)),
            }
        };
        Ok(Some(Self {
            name: path.to_owned(),
            abi,
            processor: shipped.processor.clone(),
            has_soname: shipped.has_soname,
            is_foreign: shipped.is_foreign,
            needed: shipped.needed.clone(),
            source,
            described,
        }))
    }

    pub fn review(&self, privacy: Option<&Privacy>) -> Review {
        let described = self.described.clone();
        let mut review = Review::new(self.abi.clone(), described, &self.processor, privacy);
        match (privacy, &self.source) {
            (None, TypeSource::DebugData) => {
                review.private = private_without_headers(&self.described);
                review.defined = enums_without_headers(&review.origins, review.public().types());
            }
            (None, TypeSource::Note) => {
                review.defined = review.abi.types().layouts.keys().cloned().collect()
            }
            _ => {}
        }
        review
    }

    /// Whether any of its exports has a C++ name.
    pub fn has_cxx(&self) -> bool {
        self.abi.exported().iter().any(|symbol| symbol.name.starts_with("_Z"))
    }
}

fn promised(shipped: &Shipped, abi: &Abi) -> Vec<Located> {
    let library = abi.to_library();
    let is_promised = |export: &&Located| {
        let versions = library.named(&export.name).iter();
        versions.into_iter().any(|found| found.is_promised && found.type_key() == export.key)
    };
    shipped.located.iter().filter(is_promised).cloned().collect()
}

/// The inner error is the reason why there is none.
fn read_debug_data(
    workspace: &Workspace,
    path: &str,
    exports: &[Located],
    search: &TypeSearch,
) -> Result<Result<Described, String>> {
    let damaged = |cause: String| {
        Diagnostic::error(format!("the debug data of {path} is damaged: {cause}"))
            .help("get a fresh copy; or strip it, to compare only the symbols")
    };
    let bytes = workspace.read(path)?;
    let file = object::File::parse(&*bytes).map_err(|error| damaged(error.to_string()))?;
    let debug = match DebugFiles::find(workspace, path, &file, search.debug_folders) {
        Ok(debug) => debug,
        Err(reason) => return Ok(Err(reason)),
    };
    let ownership = Ownership::of_library(workspace, search.headers);
    let described = read_library_types(&file, &debug, exports, &|it| ownership.is_system(it));
    let mut described = described.map_err(damaged)?;
    if described.types.symbols.is_empty() && !exports.is_empty() {
        return Ok(Err("has debug data without types, as from -g1 or -gsplit-dwarf".to_owned()));
    }
    let shortened = |file: &str| {
        let inner = path::below(file, workspace.root());
        inner.map_or(file.to_owned(), |inner| String::from_utf8_lossy(inner).into_owned())
    };
    let Origins { symbols, layouts, headers, .. } = &mut described.origins;
    symbols.values_mut().chain(layouts.values_mut()).for_each(|it| it.file = shortened(&it.file));
    *headers =
        std::mem::take(headers).into_iter().map(|(file, it)| (shortened(&file), it)).collect();
    Ok(Ok(described))
}
