//! Reads and replaces the folders in which the loader looks for a file's libraries.

use std::ops::Range;

use object::read::elf::{Dyn, ElfFile, FileHeader, SectionHeader, Sym};
use object::{Endianness, elf};

/// A file's `DT_RUNPATH`, or its older `DT_RPATH`.
pub struct RunPath {
    pub folders: Vec<String>,
    /// The bytes that a new text may take, with its final NUL.
    room: Range<usize>,
    /// From its entry to the end of the dynamic section.
    entries: Range<usize>,
    entry_size: usize,
}

impl RunPath {
    pub fn of(bytes: &[u8]) -> Option<Self> {
        match object::File::parse(bytes).ok()? {
            object::File::Elf32(file) => find(&file),
            object::File::Elf64(file) => find(&file),
            _ => None,
        }
    }

    /// Changes the file in place. `false` if the new folders take more room than the old.
    #[must_use]
    pub fn replace(&self, bytes: &mut [u8], folders: &[String]) -> bool {
        if folders == self.folders {
            return true;
        }
        let text = folders.join(":");
        let room = &mut bytes[self.room.clone()];
        if !folders.is_empty() && text.len() >= room.len() {
            return false;
        }
        room.fill(0);
        room[..text.len()].copy_from_slice(text.as_bytes());
        if folders.is_empty() {
            // An entry of zeros ends the list.
            let entries = &mut bytes[self.entries.clone()];
            entries[..self.entry_size].fill(0);
            entries.rotate_left(self.entry_size);
        }
        true
    }
}

fn find<Elf: FileHeader<Endian = Endianness>>(file: &ElfFile<Elf>) -> Option<RunPath> {
    let endian = file.endian();
    let sections = file.elf_section_table();
    let dynamic = sections.iter().find(|section| section.sh_type(endian) == elf::SHT_DYNAMIC)?;
    let entries: &[Elf::Dyn] = dynamic.data_as_array(endian, file.data()).ok()?;
    let strings = sections.section(dynamic.link(endian)).ok()?;
    let is_path = |entry: &Elf::Dyn| [elf::DT_RUNPATH, elf::DT_RPATH].contains(&entry.tag(endian));
    let at = entries.iter().position(is_path)?;
    let start = entries[at].val(endian) as usize;
    let text = strings.data(endian, file.data()).ok()?.get(start..)?;
    let text = &text[..memchr::memchr(0, text)?];

    // Linkers store a name that is the end of another string only once.
    let symbols =
        file.elf_dynamic_symbol_table().iter().map(|symbol| symbol.st_name(endian) as usize);
    let names = entries.iter().filter(|entry| entry.is_string(endian) && !is_path(entry));
    let shared = symbols.chain(names.map(|entry| entry.val(endian) as usize));
    let end = start + text.len() + 1;
    let end = shared.filter(|offset| (start..end).contains(offset)).min().unwrap_or(end);

    let offset =
        |section: &Elf::SectionHeader| Into::<u64>::into(section.sh_offset(endian)) as usize;
    let entry_size = size_of::<Elf::Dyn>();
    Some(RunPath {
        folders: String::from_utf8_lossy(text).split(':').map(String::from).collect(),
        room: offset(strings) + start..offset(strings) + end,
        entries: offset(dynamic) + at * entry_size..offset(dynamic) + size_of_val(entries),
        entry_size,
    })
}
