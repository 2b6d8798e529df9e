//! The stub library that clients are linked against: a service program's soname, versions and
//! exported symbols, and no code.
//!
//! Its hash is the interface digest. A linker that saw the real library would let the library's
//! own imports and addresses into the client's bytes, and skipping the client's bind after an edit
//! to a procedure's body would then differ from a clean build.

use std::ops::Range;

use object::elf;
use object::write::StringId;
use object::write::elf::{FileHeader, ProgramHeader, SectionHeader, Sym, Verdef, Writer};
use rustc_hash::FxHashMap;

use super::glue::unwritable;
use super::module::Machine;
use crate::base::diagnostic::Result;
use crate::ile::binder::{DynamicSymbol, Library, Symbol, SymbolKind};

/// A linker derives the alignment of copied data from its address. Giving all data at least this
/// keeps the stub the same when a neighbour in the real library moves.
const ALIGNMENT: u64 = 64;
const HIDDEN_VERSION: u16 = 0x8000;
const SECTION_NAMES: [&str; 4] = [".text", ".rodata", ".bss", ".tbss"];

pub fn write_stub(library: &Library, machine: Machine) -> Result<Vec<u8>> {
    // The first version is the file itself, and stands for none.
    let versions: Vec<&String> = [&library.soname].into_iter().chain(&library.versions).collect();
    let version_of = |found: &DynamicSymbol| {
        let place = library.versions.iter().position(|known| found.version.as_ref() == Some(known));
        let number = place.map_or(1, |place| place as u16 + 2);
        if found.is_default { number } else { number | HIDDEN_VERSION }
    };
    let symbols: Vec<_> =
        library.symbols.iter().map(|found| (&found.symbol, version_of(found))).collect();
    write(&symbols, &versions, machine).map_err(unwritable)
}

/// The place in `SECTION_NAMES`, the ELF type and the size of a symbol.
fn layout(symbol: &Symbol) -> (usize, elf::SymbolType, u64) {
    match symbol.kind {
        SymbolKind::Procedure => (0, elf::STT_FUNC, 0),
        SymbolKind::Data { size } if symbol.placement.is_read_only => (1, elf::STT_OBJECT, size),
        SymbolKind::Data { size } => (2, elf::STT_OBJECT, size),
        SymbolKind::ThreadData { size } => (3, elf::STT_TLS, size),
    }
}

/// Where the symbols lie. No section has any content in the file.
struct Addresses {
    addresses: Vec<u64>,
    extents: [Range<u64>; SECTION_NAMES.len()],
    widest: u64,
    /// The size of the file, after which they begin.
    start: u64,
    end: u64,
}

impl Addresses {
    fn assign(symbols: &[(&Symbol, u16)], start: u64) -> Self {
        let alignment_of = |symbol: &Symbol| {
            if symbol.is_procedure() {
                ALIGNMENT
            } else {
                symbol.placement.alignment.max(ALIGNMENT)
            }
        };
        let widest =
            symbols.iter().map(|(symbol, _)| alignment_of(symbol)).max().unwrap_or(ALIGNMENT);
        let mut end = start;
        let mut addresses = vec![0; symbols.len()];
        let mut groups = FxHashMap::default();
        let extents = std::array::from_fn(|section| {
            end = end.next_multiple_of(widest);
            let start = end;
            let own = addresses
                .iter_mut()
                .zip(symbols)
                .filter(|(_, (symbol, _))| layout(symbol).0 == section);
            for (address, (symbol, _)) in own {
                let fresh = end.next_multiple_of(alignment_of(symbol));
                *address = symbol
                    .placement
                    .alias_group
                    .map_or(fresh, |group| *groups.entry(group).or_insert(fresh));
                end = end.max(*address + layout(symbol).2.max(1));
            }
            start..end
        });
        Self { addresses, extents, widest, start, end }
    }
}

fn write(
    symbols: &[(&Symbol, u16)],
    versions: &[&String],
    machine: Machine,
) -> object::write::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut writer = Writer::new(machine.endianness, machine.is_64, &mut bytes);
    writer.reserve_file_header();
    writer.reserve_program_headers(3);
    let sections = SECTION_NAMES
        .map(|name| (writer.add_section_name(name.as_bytes()), writer.reserve_section_index()));
    writer.reserve_dynsym_section_index();
    writer.reserve_dynstr_section_index();
    writer.reserve_gnu_versym_section_index();
    writer.reserve_gnu_verdef_section_index();
    writer.reserve_dynamic_section_index();
    writer.reserve_shstrtab_section_index();
    let version_names: Vec<_> =
        versions.iter().map(|name| writer.add_dynamic_string(name.as_bytes())).collect();
    let mut names = Vec::new();
    for (symbol, _) in symbols {
        writer.reserve_dynamic_symbol_index();
        names.push(writer.add_dynamic_string(symbol.name.as_bytes()));
    }
    // Addresses equal file offsets.
    let dynsym = writer.reserve_dynsym();
    let dynstr = writer.reserve_dynstr()?;
    let versym = writer.reserve_gnu_versym();
    let verdef = writer.reserve_gnu_verdef(versions.len() as u16, versions.len());
    let dynamic = writer.reserve_dynamic(2);
    let dynamic_size = writer.reserved_len() - dynamic;
    writer.reserve_shstrtab()?;
    writer.reserve_section_headers();
    let file_size = writer.reserved_len();

    let placed = Addresses::assign(symbols, file_size);

    write_headers(&mut writer, machine, &placed, dynamic..dynamic + dynamic_size)?;
    writer.write_null_dynamic_symbol();
    for (((symbol, _), name), &st_value) in symbols.iter().zip(names).zip(&placed.addresses) {
        let (section, kind, st_size) = layout(symbol);
        let binding = if symbol.placement.is_weak_alias { elf::STB_WEAK } else { elf::STB_GLOBAL };
        writer.write_dynamic_symbol(&Sym {
            section: Some(sections[section].1.0),
            st_name: writer.dynamic_string_offset(Some(name)),
            st_info: elf::SymbolInfo::new(binding, kind),
            st_other: Default::default(),
            st_shndx: Default::default(),
            st_value,
            st_size,
        });
    }
    writer.write_dynstr();
    writer.write_null_gnu_versym();
    for &(_, version) in symbols {
        writer.write_gnu_versym(elf::VersymIndex(version));
    }
    write_versions(&mut writer, versions, &version_names);
    writer.write_align_dynamic();
    writer.write_dynamic_string(elf::DT_SONAME, version_names[0])?;
    writer.write_dynamic(elf::DT_NULL, 0)?;
    writer.write_shstrtab();

    write_empty_sections(&mut writer, sections.map(|(name, _)| name), &placed);
    writer.write_dynsym_section_header(dynsym, 1);
    writer.write_dynstr_section_header(dynstr);
    writer.write_gnu_versym_section_header(versym);
    writer.write_gnu_verdef_section_header(verdef);
    writer.write_dynamic_section_header(dynamic);
    writer.write_shstrtab_section_header();
    Ok(bytes)
}

fn write_headers(
    writer: &mut Writer,
    machine: Machine,
    placed: &Addresses,
    dynamic: Range<u64>,
) -> object::write::Result<()> {
    writer.write_file_header(&FileHeader {
        os_abi: elf::ELFOSABI_NONE,
        abi_version: 0,
        e_type: elf::ET_DYN,
        e_machine: machine.code,
        e_entry: 0,
        e_flags: machine.flags,
    })?;
    writer.write_align_program_headers();
    let dynamic_size = dynamic.end - dynamic.start;
    let writable = placed.extents[2].start;
    for (p_type, p_flags, start, p_filesz, p_memsz) in [
        (elf::PT_LOAD, elf::PF_R, 0, placed.start, writable),
        (elf::PT_LOAD, elf::PF_R | elf::PF_W, writable, 0, placed.end - writable),
        (elf::PT_DYNAMIC, elf::PF_R, dynamic.start, dynamic_size, dynamic_size),
    ] {
        writer.write_program_header(&ProgramHeader {
            p_type,
            p_flags,
            p_offset: start.min(placed.start & !3),
            p_vaddr: start,
            p_paddr: start,
            p_filesz,
            p_memsz,
            p_align: 4,
        });
    }
    Ok(())
}

fn write_versions(writer: &mut Writer, versions: &[&String], names: &[StringId]) {
    writer.write_align_gnu_verdef();
    for ((version, &name), index) in versions.iter().zip(names).zip(1..) {
        writer.write_gnu_verdef(&Verdef {
            version: elf::VER_DEF_CURRENT,
            flags: if index == 1 { elf::VER_FLG_BASE } else { Default::default() },
            index: elf::VersionIndex(index),
            aux_count: 1,
            name: writer.dynamic_string_offset(Some(name)),
            hash: elf::hash(version.as_bytes()),
        });
    }
}

fn write_empty_sections(
    writer: &mut Writer,
    names: [StringId; SECTION_NAMES.len()],
    placed: &Addresses,
) {
    writer.write_null_section_header();
    let flags =
        [elf::SHF_EXECINSTR, Default::default(), elf::SHF_WRITE, elf::SHF_WRITE | elf::SHF_TLS];
    for ((name, extent), flags) in names.into_iter().zip(&placed.extents).zip(flags) {
        writer.write_section_header(&SectionHeader {
            sh_name: writer.section_name_offset(Some(name)),
            sh_type: elf::SHT_NOBITS,
            sh_flags: elf::SHF_ALLOC | flags,
            sh_addr: extent.start,
            sh_offset: placed.start,
            sh_size: extent.end - extent.start,
            sh_link: 0,
            sh_info: 0,
            sh_addralign: placed.widest,
            sh_entsize: 0,
        });
    }
}
