//! Reads object files and archives that bindery did not compile.

use std::borrow::Cow;

use object::read::archive::ArchiveFile;
use object::{Object, ObjectSymbol};

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::ile::binder::ModuleName;

/// The objects in a file: an archive's members, or else the file itself.
pub fn objects_in<'a>(
    workspace: &Workspace,
    path: &str,
    bytes: &'a [u8],
) -> Result<Vec<(ModuleName, Cow<'a, [u8]>)>> {
    let is_archive = [object::archive::MAGIC, object::archive::THIN_MAGIC]
        .iter()
        .any(|magic| bytes.starts_with(magic));
    if !is_archive {
        return Ok(vec![(ModuleName::new(None, path), bytes.into())]);
    }
    let damaged = |error: object::Error| {
        Diagnostic::error(format!("{path} is damaged: {error}")).help("make the archive again")
    };
    let mut objects = Vec::new();
    for member in ArchiveFile::parse(bytes).map_err(damaged)?.members() {
        let member = member.map_err(damaged)?;
        let name = String::from_utf8_lossy(member.name());
        let content = if member.is_thin() {
            let file = path::join(path::split(path).0, &name);
            workspace.read(&file)?.into()
        } else {
            member.data(bytes).map_err(damaged)?.into()
        };
        let module =
            ModuleName { source: format!("{path}({name})"), ..ModuleName::new(None, &name) };
        objects.push((module, content));
    }
    Ok(objects)
}

/// The names that a file's symbol table defines, or that an archive's index lists.
pub fn defined_names(bytes: &[u8]) -> Vec<&[u8]> {
    if let Ok(archive) = ArchiveFile::parse(bytes) {
        let index = archive.symbols().ok().flatten().into_iter().flatten();
        return index.map_while(Result::ok).map(|symbol| symbol.name()).collect();
    }
    let Ok(file) = object::File::parse(bytes) else { return Vec::new() };
    let defined = file.symbols().filter(|symbol| !symbol.is_undefined());
    defined.filter_map(|symbol| symbol.name_bytes().ok()).collect()
}
