//! Reads any file that a user may hand to `show` or `diff`.

use std::fs::File;
use std::io::Read;

use object::read::elf::{ElfFile, FileHeader, ProgramHeader, SectionHeader, Sym};
use object::{Architecture, Endianness, Object, ObjectKind, elf};

use super::module::read_module;
use super::note::{Note, SECTION};
use crate::binder::{Module, ModuleName};
use crate::diagnostic::{Diagnostic, Result};
use crate::source::{Form, Text};

pub enum Inspected {
    Shipped(Box<Shipped>),
    Module(Module),
    /// Anything that is not ELF.
    Text(Text),
}

/// A program or service program. It may be stripped.
pub struct Shipped {
    pub note: Note,
    pub architecture: Architecture,
    pub is_little_endian: bool,
    pub build_id: Vec<u8>,
    /// The libraries that it names to the loader.
    pub needed: Vec<String>,
    /// Each import, with the library that its version comes from.
    pub imports: Vec<(String, Option<String>)>,
}

/// `form` is for a file that turns out to be text.
pub fn inspect(path: &str, form: Form) -> Result<Inspected> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|mut file| {
        (&mut file).take(elf::ELFMAG.len() as u64).read_to_end(&mut bytes)?;
        let limit = if bytes == elf::ELFMAG { u64::MAX } else { crate::source::MAX_BYTES };
        file.take(limit).read_to_end(&mut bytes)
    });
    read.map_err(Diagnostic::io("read", path))?;
    if !bytes.starts_with(&elf::ELFMAG) {
        return Text::decode_as(path, &bytes, form).map(Inspected::Text);
    }
    inspect_bytes(path, &bytes)
}

pub fn inspect_bytes(path: &str, bytes: &[u8]) -> Result<Inspected> {
    let damaged = |error: object::Error| {
        Diagnostic::error(format!("{path} is damaged: {error}"))
            .help("get a fresh copy of the file")
    };
    let shipped = match object::File::parse(bytes).map_err(damaged)? {
        file if file.kind() == ObjectKind::Relocatable => {
            return Ok(Inspected::Module(read_module(&ModuleName::new(None, path), bytes)?.0));
        }
        object::File::Elf32(file) => read_shipped(&file, path),
        object::File::Elf64(file) => read_shipped(&file, path),
        _ => Ok(None),
    };
    let foreign = || {
        Diagnostic::error(format!("{path} was not bound by bindery"))
            .help("only bindery's own programs and service programs record slots and signatures")
    };
    Ok(Inspected::Shipped(Box::new(shipped.map_err(damaged)?.ok_or_else(foreign)??)))
}

fn read_shipped<Header: FileHeader<Endian = Endianness>>(
    file: &ElfFile<Header>,
    path: &str,
) -> object::Result<Option<Result<Shipped>>> {
    let (endian, data) = (file.endian(), file.data());
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let mut found = None;
    // The segments serve a file that has lost its section headers. They come second, as mold
    // puts notes of different alignments in one, which cannot be walked.
    let section = file
        .section_by_name(SECTION)
        .and_then(|section| section.elf_section_header().notes(endian, data).ok()?);
    let segments =
        file.elf_program_headers().iter().filter_map(|header| header.notes(endian, data).ok()?);
    for mut notes in section.into_iter().chain(segments) {
        while let Ok(Some(note)) = notes.next() {
            found = found.or_else(|| {
                Note::from_parts(note.name(), note.n_type(endian).0, note.desc(), path)
            });
        }
    }
    let needed = file
        .import_libraries()?
        .map(|library| Ok(text(library?.name())))
        .collect::<object::Result<_>>()?;

    // Data that a program copies is defined in it, but still has another library's version.
    let (symbols, versions) =
        (file.elf_dynamic_symbol_table(), file.elf_section_table().versions(endian, data)?);
    let mut imports = Vec::new();
    for (index, symbol) in symbols.enumerate().skip(1) {
        let version = versions
            .as_ref()
            .and_then(|table| table.version(table.version_index(endian, index).index()).ok()?);
        let library = version.and_then(|version| version.file()).map(text);
        if library.is_some() || symbol.is_undefined(endian) && !symbol.is_weak() {
            imports.push((text(symbols.symbol_name(endian, symbol)?), library));
        }
    }
    imports.sort();
    Ok(found.map(|note| {
        Ok(Shipped {
            note: note?,
            architecture: file.architecture(),
            is_little_endian: file.is_little_endian(),
            build_id: file.build_id().ok().flatten().unwrap_or_default().to_vec(),
            needed,
            imports,
        })
    }))
}
