//! Takes the sections that hold types out of an ELF file.

use std::borrow::Cow;

use gimli::{DwarfSections, EndianSlice, RunTimeEndian, SectionId};
use object::{Endian, Object, ObjectSection, ObjectSymbol, RelocationKind, RelocationTarget};

use super::tree::Dwarf;

/// Of one section, once it is uncompressed.
const MAX_BYTES: u64 = 4 << 30;
const NEEDED: [SectionId; 10] = [
    SectionId::DebugAbbrev,
    SectionId::DebugAddr,
    SectionId::DebugInfo,
    SectionId::DebugLine,
    SectionId::DebugLineStr,
    SectionId::DebugRanges,
    SectionId::DebugRngLists,
    SectionId::DebugStr,
    SectionId::DebugStrOffsets,
    SectionId::DebugTypes,
];

pub struct Sections<'a> {
    data: DwarfSections<Cow<'a, [u8]>>,
    endian: RunTimeEndian,
}

impl<'a> Sections<'a> {
    /// The error says what is wrong with the file.
    pub fn of(file: &object::File<'a>) -> Result<Self, String> {
        Self::named(file, |id| Some(id.name()))
    }

    /// Of a `.dwo` file.
    pub fn of_split(file: &object::File<'a>) -> Result<Self, String> {
        Self::named(file, SectionId::dwo_name)
    }

    fn named(
        file: &object::File<'a>,
        name: fn(SectionId) -> Option<&'static str>,
    ) -> Result<Self, String> {
        let load = |id| {
            let name = name(id).filter(|_| NEEDED.contains(&id));
            let Some((name, section)) = name.zip(name.and_then(|it| file.section_by_name(it)))
            else {
                return Ok(Cow::Borrowed(&[][..]));
            };
            if section.compressed_data().is_ok_and(|data| data.uncompressed_size > MAX_BYTES) {
                return Err(format!("{name} is past the limit of 4 GiB"));
            }
            relocated(file, &section).map_err(|error| format!("{name}: {error}"))
        };
        let endian =
            if file.is_little_endian() { RunTimeEndian::Little } else { RunTimeEndian::Big };
        Ok(Self { data: DwarfSections::load(load)?, endian })
    }

    pub fn dwarf(&self) -> Dwarf<'_> {
        self.data.borrow(|section| EndianSlice::new(section, self.endian))
    }
}

/// In an object file, offsets into other sections are still relocations. No address matters there.
fn relocated<'a>(
    file: &object::File<'a>,
    section: &object::Section<'a, '_>,
) -> object::Result<Cow<'a, [u8]>> {
    let mut data = section.uncompressed_data()?;
    if file.kind() != object::ObjectKind::Relocatable {
        return Ok(data);
    }
    for (offset, relocation) in section.relocations() {
        let RelocationTarget::Symbol(symbol) = relocation.target() else { continue };
        if relocation.kind() == RelocationKind::Absolute
            && relocation.size() == 32
            && !relocation.has_implicit_addend()
        {
            let value =
                file.symbol_by_index(symbol)?.address().wrapping_add_signed(relocation.addend());
            if let Some(place) =
                data.to_mut().get_mut(offset as usize..).and_then(<[u8]>::first_chunk_mut)
            {
                *place = file.endianness().write_u32(value as u32);
            }
        }
    }
    Ok(data)
}
