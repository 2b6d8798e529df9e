//! Shared libraries that the user names by their files, and that no manifest need describe.

mod collection;
pub mod compare;
mod headers;
pub mod lock;

pub use collection::{Collection, is_collection};
use headers::PublicHeaders;

use crate::abi::elf::{self, Inspected, Shipped};
use crate::abi::library_file::{LibraryFile, TypeSearch, TypeSource};
use crate::abi::privacy::Privacy;
use crate::abi::review::Review;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::text::TextFormat;

pub struct Examined {
    pub file: LibraryFile,
    pub review: Review,
}

/// Reads libraries that share their headers and their folders of debug data.
pub struct Examiner<'a> {
    workspace: &'a Workspace,
    headers: PublicHeaders<'a>,
    /// They are unpacked for as long as they are held.
    debug_folders: Vec<Collection>,
}

impl<'a> Examiner<'a> {
    pub fn new(workspace: &'a Workspace, search: &TypeSearch<'a>) -> Result<Self> {
        let open = |path: &String| match is_collection(workspace, path) {
            true => Collection::open(workspace, path),
            false => Err(Diagnostic::error(format!("{path} is neither a folder nor a .deb"))
                .help("give --debug-dir the folder that holds the debug files, or their package")),
        };
        Ok(Self {
            workspace,
            headers: PublicHeaders::find(workspace, search.headers)?,
            debug_folders: search.debug_folders.iter().map(open).collect::<Result<_>>()?,
        })
    }

    /// The one library that `path` is, or all that a folder or a .deb holds.
    pub fn all_at(&mut self, path: &str) -> Result<Vec<Examined>> {
        if !is_collection(self.workspace, path) {
            let refusal = || {
                Diagnostic::error(format!("{path} is not a shared library"))
                    .help("name an ELF shared library, a folder of them, or a .deb")
            };
            let Inspected::Shipped(shipped) =
                elf::inspect(self.workspace, path, TextFormat::default())?
            else {
                return Err(refusal());
            };
            return Ok(vec![self.examine(path, &shipped, None)?.ok_or_else(refusal)?]);
        }
        let collection = Collection::open(self.workspace, path)?;
        let mut all = Vec::new();
        for member in collection.libraries(self.workspace)? {
            let named = |error| collection.name_in(error);
            let inspected =
                elf::inspect(self.workspace, &member, TextFormat::default()).map_err(named)?;
            if let Inspected::Shipped(shipped) = inspected {
                let examined = self.examine(&member, &shipped, Some(&collection)).map_err(named)?;
                all.extend(examined);
            }
        }
        Ok(all)
    }

    /// `None` for a program. `home` may hold its debug data too.
    pub fn examine(
        &mut self,
        path: &str,
        shipped: &Shipped,
        home: Option<&Collection>,
    ) -> Result<Option<Examined>> {
        let folders = self.debug_folders.iter().chain(home).map(|it| it.root().to_owned());
        let search =
            TypeSearch { debug_folders: &folders.collect::<Vec<_>>(), headers: self.headers.named };
        let Some(mut file) = LibraryFile::read(self.workspace, path, shipped, &search)? else {
            return Ok(None);
        };
        file.name = home.map_or(file.name, |home| home.name_of(path));
        let survey = self.headers.survey(&file)?;
        let review = file.review(survey.map(|it| Privacy::new(self.workspace, it)).as_ref());
        Ok(Some(Examined { file, review }))
    }
}

impl Examined {
    /// Says so if its types are not known from the library itself.
    pub fn warn_if_untyped(&self) -> Option<Diagnostic> {
        let LibraryFile { name, source: TypeSource::None(reason), is_foreign, .. } = &self.file
        else {
            return None;
        };
        let compared = if self.review.abi.slots().is_some() {
            "slots and signatures"
        } else {
            "names and versions"
        };
        let message = match (self.review.abi.types().is_empty(), is_foreign) {
            (true, true) => format!("{name} {reason}, so types were not compared: only {compared}"),
            (true, false) => format!("{name} records no types, so only {compared} are compared"),
            (false, _) => format!("{name} {reason}, so only the types in its headers are compared"),
        };
        let help = match is_foreign {
            true => {
                "build it with -g; or name the folder or package of its debug files with --debug-dir"
            }
            false => {
                "a service records them once it has `headers` or is frozen, and in any build with debug data"
            }
        };
        Some(Diagnostic::warning(message).code("type-unknown").help(help))
    }
}

pub fn holds_no_library(path: &str) -> Diagnostic {
    Diagnostic::error(format!("{path} holds no shared library"))
        .help("a shared library is an ELF file whose name ends in .so, or in .so and a version")
}
