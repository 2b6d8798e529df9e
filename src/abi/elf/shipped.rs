//! Reads any file that a user may hand to `show` or `diff`.

use std::io::Read;

use object::read::elf::{ElfFile, FileHeader, NoteIterator, ProgramHeader, SectionHeader};
use object::{Architecture, Endianness, Object, ObjectKind, elf};
use serde::de::DeserializeOwned;

use super::annex::{self, Annex};
use super::dynamic::{
    DynamicImport, DynamicTables, Identity, Located, read_dynamic, read_identity,
};
use super::module::read_module;
use super::note::{self, ByName, Note};
use super::promises::add_promises;
use crate::abi::processor;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::base::text::{self, Text, TextFormat};
use crate::ile::binder::{Abi, Library, Module, ModuleName, looks_like_version_script};

pub enum Inspected {
    Shipped(Box<Shipped>),
    Module(Module),
    /// Anything that is not ELF.
    Text(Text),
}

/// A program or service program. It may be stripped.
pub struct Shipped {
    /// Its `interface` has moved to `abi`. For a foreign file it holds little more than the name.
    pub note: Note,
    /// bindery did not bind it.
    pub is_foreign: bool,
    pub has_soname: bool,
    pub processor: String,
    pub located: Vec<Located>,
    /// `None` for a program.
    pub abi: Option<Abi>,
    pub architecture: Architecture,
    pub is_little_endian: bool,
    pub build_id: Vec<u8>,
    /// The libraries that it names to the loader.
    pub needed: Vec<String>,
    /// Those that it needs, or that are known to come from a library.
    pub imports: Vec<DynamicImport>,
}

/// `text_format` is for a file that turns out to be text.
pub fn inspect(workspace: &Workspace, path: &str, text_format: TextFormat) -> Result<Inspected> {
    let mut bytes = Vec::new();
    let read = workspace.open(path).and_then(|mut file| {
        (&mut file).take(elf::ELFMAG.len() as u64).read_to_end(&mut bytes)?;
        let limit = if bytes == elf::ELFMAG { u64::MAX } else { text::MAX_BYTES };
        file.take(limit).read_to_end(&mut bytes)
    });
    read.map_err(Diagnostic::io("read", path))?;
    if !bytes.starts_with(&elf::ELFMAG) {
        let text = Text::decode_as(path, &bytes, text_format)?;
        if looks_like_version_script(&text.content) {
            return Err(Diagnostic::error(format!("{path} is a version script"))
                .help("only the linker can tell what its patterns fit; name the library that is linked with it"));
        }
        return Ok(Inspected::Text(text));
    }
    inspect_bytes(path, &bytes)
}

pub fn inspect_bytes(path: &str, bytes: &[u8]) -> Result<Inspected> {
    let damaged = |error: object::Error| {
        Diagnostic::error(format!("{path} is damaged: {error}"))
            .help("get a fresh copy of the file")
    };
    let file = object::File::parse(bytes).map_err(damaged)?;
    let shipped = match &file {
        _ if file.kind() == ObjectKind::Relocatable => {
            return Ok(Inspected::Module(read_module(&ModuleName::new(None, path), bytes)?.0));
        }
        object::File::Elf32(inner) => read_shipped(inner, path),
        object::File::Elf64(inner) => read_shipped(inner, path),
        _ => return Err(Diagnostic::error(format!("{path} is not an ELF file"))),
    };
    let mut shipped = shipped.map_err(damaged)??;
    if shipped.is_foreign {
        require_dynamic_symbols(&file, path)?;
        if let Some(Abi::Names(library)) = &mut shipped.abi {
            add_promises(&file, library, &shipped.located);
        }
    }
    Ok(Inspected::Shipped(Box::new(shipped)))
}

/// Without them a library would seem to export nothing, and so to have nothing to break.
fn require_dynamic_symbols(file: &object::File, path: &str) -> Result<()> {
    if file.kind() == ObjectKind::Executable || file.dynamic_symbols().next().is_some() {
        return Ok(());
    }
    let error = Diagnostic::error(format!("{path} has no table of dynamic symbols"));
    Err(error.help(
        "name the library itself: not its debug file, and not a copy without section headers",
    ))
}

fn read_shipped<Header: FileHeader<Endian = Endianness>>(
    file: &ElfFile<Header>,
    path: &str,
) -> object::Result<Result<Shipped>> {
    let note = find_note(file, path);
    let identity = read_identity(file)?;
    let DynamicTables { exports, mut imports, needed, located } = read_dynamic(file)?;
    imports.retain(|import| import.library.is_some() || !import.is_weak);
    let annex = first_note(section_notes(file, annex::SECTION), path).transpose();
    let is_foreign = note.is_none();
    let note = note.unwrap_or_else(|| Ok(foreign_note(&identity, &needed, path)));
    Ok(note.and_then(|mut note| {
        Ok(Shipped {
            abi: take_abi(&mut note, exports, annex?),
            note,
            is_foreign,
            has_soname: !is_foreign || identity.soname.is_some(),
            processor: processor::of(file),
            located,
            architecture: file.architecture(),
            is_little_endian: file.is_little_endian(),
            build_id: file.build_id().ok().flatten().unwrap_or_default().to_vec(),
            needed,
            imports,
        })
    }))
}

/// `libz.so.1` is called `z`, as the service that would take its place is.
fn foreign_note(identity: &Identity, needed: &[String], path: &str) -> Note {
    let soname = identity.soname.as_deref().unwrap_or(path::split(path).1);
    let name = match soname.split_once(".so.").map(|(stem, _)| stem).or(soname.strip_suffix(".so"))
    {
        Some(stem) => stem.strip_prefix("lib").filter(|name| !name.is_empty()).unwrap_or(stem),
        None => soname,
    };
    let is_musl = |library: &String| library == "libc.so" || library.starts_with("libc.musl-");
    let by_name =
        ByName { soname: soname.to_owned(), ignores_versions: needed.iter().any(is_musl) };
    Note {
        name: name.to_owned(),
        modules: Vec::new(),
        entry: None,
        uses: Vec::new(),
        interface: None,
        by_name: (!identity.is_program).then_some(by_name),
    }
}

fn take_abi(note: &mut Note, exports: Library, annex: Option<Annex>) -> Option<Abi> {
    let Some(by_name) = &note.by_name else { return note.interface.take().map(Abi::Slots) };
    let mut library = Library {
        service: note.name.clone(),
        soname: by_name.soname.clone(),
        ignores_versions: by_name.ignores_versions,
        ..exports
    };
    annex.unwrap_or_default().complete(&mut library);
    Some(Abi::Names(library))
}

/// The segments serve a file that has lost its section headers. They come second, as mold puts
/// notes of different alignments in one, which cannot be walked.
fn find_note<Header: FileHeader<Endian = Endianness>>(
    file: &ElfFile<Header>,
    path: &str,
) -> Option<Result<Note>> {
    let endian = file.endian();
    let headers = file.elf_program_headers().iter();
    let segments = headers.filter_map(|header| header.notes(endian, file.data()).ok()?);
    first_note(
        section_notes(file, note::SECTION).chain(segments.map(|notes| (notes, endian))),
        path,
    )
}

fn section_notes<'a, Header: FileHeader<Endian = Endianness>>(
    file: &ElfFile<'a, Header>,
    name: &str,
) -> impl Iterator<Item = (NoteIterator<'a, Header>, Endianness)> {
    let endian = file.endian();
    let section = file.section_by_name(name);
    let notes =
        section.and_then(|found| found.elf_section_header().notes(endian, file.data()).ok()?);
    notes.into_iter().map(move |notes| (notes, endian))
}

fn first_note<'a, Header: FileHeader<Endian = Endianness>, T: DeserializeOwned>(
    lists: impl Iterator<Item = (NoteIterator<'a, Header>, Endianness)>,
    path: &str,
) -> Option<Result<T>> {
    for (mut notes, endian) in lists {
        while let Ok(Some(found)) = notes.next() {
            if let Some(ours) =
                note::decode(found.name(), found.n_type(endian).0, found.desc(), path)
            {
                return Some(ours);
            }
        }
    }
    None
}
