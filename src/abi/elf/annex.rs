//! What bindery adds to an ordinary library after its link: the types of its exports.
//!
//! Only the linker knows what such a library exports, so the note that is linked into it cannot
//! say. The link leaves an empty note that is not loaded, and its header is then pointed at the
//! real one, at the end of the file. `strip` keeps it. `llvm-strip` does not.

use std::collections::BTreeSet;

use object::read::elf::{ElfFile, FileHeader};
use object::{Endian, Endianness, Object, ObjectSection};
use serde::{Deserialize, Serialize};

use super::note;
use crate::ile::binder::Library;
use crate::ile::types::Types;

pub const SECTION: &str = ".note.bindery.types";

/// Stored in libraries, so fields may be added but not changed.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct Annex {
    pub types: Types,
    /// The symbols that are promised though they do not seem so from the file, or the reverse.
    pub exceptions: BTreeSet<String>,
}

impl Annex {
    /// What must be added to `linked`, as it is read from its file, to get `whole`.
    pub fn between(linked: &Library, whole: &Library) -> Self {
        let pairs = linked.symbols.iter().zip(&whole.symbols);
        let differing = pairs.filter(|(seeming, real)| seeming.is_promised != real.is_promised);
        Self {
            types: whole.types.clone(),
            exceptions: differing.map(|(_, real)| real.versioned_name()).collect(),
        }
    }

    pub(super) fn complete(self, library: &mut Library) {
        for symbol in &mut library.symbols {
            symbol.is_promised ^= self.exceptions.contains(&symbol.versioned_name());
        }
        library.types = self.types;
    }

    /// A library whose linker script has dropped the empty note stays as it is.
    pub fn append_to(&self, library: &mut Vec<u8>) {
        let header = match object::File::parse(library.as_slice()) {
            _ if *self == Self::default() => None,
            Ok(object::File::Elf32(file)) => find_header(&file),
            Ok(object::File::Elf64(file)) => find_header(&file),
            _ => None,
        };
        let Some(Header { start, is_64, endianness }) = header else { return };
        library.resize(library.len().next_multiple_of(4), 0);
        let content = note::encode(self, endianness);
        let extent = [library.len(), content.len()];
        library.extend(content);

        // `sh_offset` and `sh_size` follow the name, the type, the flags and the address.
        let (start, bytes) = if is_64 {
            (start + 24, extent.map(|field| endianness.write_u64(field as u64)).concat())
        } else {
            (start + 16, extent.map(|field| endianness.write_u32(field as u32)).concat())
        };
        library[start..start + bytes.len()].copy_from_slice(&bytes);
    }
}

/// The section's header in the file.
struct Header {
    start: usize,
    is_64: bool,
    endianness: Endianness,
}

fn find_header<Elf: FileHeader<Endian = Endianness>>(file: &ElfFile<Elf>) -> Option<Header> {
    let table: u64 = file.elf_header().e_shoff(file.endian()).into();
    let index = file.section_by_name(SECTION)?.index().0;
    Some(Header {
        start: table as usize + index * size_of::<Elf::SectionHeader>(),
        is_64: file.is_64(),
        endianness: file.endian(),
    })
}
