//! Reads what a linked file tells the loader: its exports, its imports and their versions.

use std::fs::File;

use object::read::elf::{ElfFile, FileHeader, SectionHeader, Sym};
use object::{Endianness, Object, ReadRef, StringTable, elf};
use rustc_hash::{FxHashMap, FxHashSet};

use super::module::symbol_kind;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::ile::binder::{DynamicSymbol, Library, Placement, Symbol, SymbolKind};

/// Some linkers and C libraries export these from every library.
const BOUNDARIES: [&str; 7] =
    ["_init", "_fini", "_end", "_edata", "_etext", "__bss_start", "_DYNAMIC"];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DynamicImport {
    pub name: String,
    /// The library that its version comes from, and that version.
    pub library: Option<String>,
    pub version: Option<String>,
    pub is_weak: bool,
}

pub struct DynamicTables {
    /// It has no service, soname or types, and `is_promised` is only what the file itself suggests.
    pub exports: Library,
    pub imports: Vec<DynamicImport>,
    /// The libraries that it names to the loader.
    pub needed: Vec<String>,
    pub located: Vec<Located>,
}

/// What it takes to find an export in the debug data.
#[derive(Clone)]
pub struct Located {
    /// Its key in `Types::symbols`.
    pub key: String,
    pub name: String,
    /// `None` for thread-local data.
    pub address: Option<u64>,
    /// Its address is that of the function that chooses it.
    pub is_ifunc: bool,
    pub has_other_versions: bool,
}

/// Reads only the tables, however large the file is.
pub fn read_dynamic_file(workspace: &Workspace, path: &str) -> Result<DynamicTables> {
    let file = workspace.open(path).map_err(Diagnostic::io("read", path))?;
    let cause = match read_any(&object::ReadCache::new(file)) {
        Ok(Some(tables)) => return Ok(tables),
        Ok(None) => "it is not ELF".to_owned(),
        Err(error) => error.to_string(),
    };
    Err(Diagnostic::error(format!("cannot read the dynamic symbols of {path}: {cause}")))
}

/// Those of `names` that a library offers to new clients. Each bind asks this of the C library,
/// so it builds no table.
pub fn exported_among<'a>(library: File, names: &FxHashSet<&'a str>) -> Option<Vec<&'a str>> {
    match object::File::parse(&object::ReadCache::new(library)).ok()? {
        object::File::Elf32(file) => find_exports(&file, names).ok(),
        object::File::Elf64(file) => find_exports(&file, names).ok(),
        _ => None,
    }
}

fn find_exports<'a, 'data, Header: FileHeader<Endian = Endianness>>(
    file: &ElfFile<'data, Header, impl ReadRef<'data>>,
    names: &FxHashSet<&'a str>,
) -> object::Result<Vec<&'a str>> {
    let endian = file.endian();
    let sections = file.elf_section_table();
    let symbols = file.elf_dynamic_symbol_table();
    let versions = sections.versions(endian, file.data())?;
    // In one read, and not in one for each name.
    let strings = sections.section(symbols.string_section())?.data(endian, file.data())?;
    let strings: StringTable = StringTable::new(strings);
    let offered = symbols.enumerate().filter(|(index, entry)| {
        let version = versions.as_ref().map(|table| table.version_index(endian, *index));
        !entry.is_local() && !entry.is_undefined(endian) && version.is_none_or(|it| !it.is_hidden())
    });
    let offered =
        offered.filter_map(|(_, entry)| str::from_utf8(entry.name(endian, strings).ok()?).ok());
    Ok(offered.filter_map(|name| names.get(name).copied()).collect())
}

/// `None` unless it is a sound ELF file.
pub fn read_dynamic_bytes(bytes: &[u8]) -> Option<DynamicTables> {
    read_any(bytes).ok()?
}

fn read_any<'a>(data: impl ReadRef<'a>) -> object::Result<Option<DynamicTables>> {
    match object::File::parse(data)? {
        object::File::Elf32(file) => read_dynamic(&file).map(Some),
        object::File::Elf64(file) => read_dynamic(&file).map(Some),
        _ => Ok(None),
    }
}

pub(super) fn read_dynamic<'a, Header: FileHeader<Endian = Endianness>, Data: ReadRef<'a>>(
    file: &ElfFile<'a, Header, Data>,
) -> object::Result<DynamicTables> {
    let endian = file.endian();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let symbols = file.elf_dynamic_symbol_table();
    let versions = file.elf_section_table().versions(endian, file.data())?;
    let mut exports = Library { versions: defined_versions(file)?, ..Library::default() };
    let mut imports = Vec::new();
    let mut located = Vec::new();
    for (index, entry) in symbols.enumerate().skip(1).filter(|(_, entry)| !entry.is_local()) {
        let name = text(symbols.symbol_name(endian, entry)?);
        let number = versions.as_ref().map(|table| table.version_index(endian, index));
        let version = versions.as_ref().zip(number);
        let version = version.and_then(|(table, number)| table.version(number.index()).ok()?);
        let library = version.and_then(|version| version.file()).map(text);
        let version = version.map(|version| text(version.name()));
        // Data that a program copies is defined in it, but still has another library's version.
        if entry.is_undefined(endian) || library.is_some() {
            imports.push(DynamicImport { name, library, version, is_weak: entry.is_weak() });
        } else if !(entry.is_absolute(endian) && exports.versions.contains(&name)) {
            let is_copy = entry.is_weak() || entry.st_bind() == elf::STB_GNU_UNIQUE;
            let found = DynamicSymbol {
                is_promised: seems_promised(&name, is_copy),
                symbol: describe(file, entry, name),
                is_default: version.is_none() || number.is_none_or(|number| !number.is_hidden()),
                version,
            };
            located.push(Located {
                key: found.type_key(),
                name: found.name().to_owned(),
                address: (entry.st_type() != elf::STT_TLS).then(|| entry.st_value(endian).into()),
                is_ifunc: entry.st_type() == elf::STT_GNU_IFUNC,
                has_other_versions: false,
            });
            exports.symbols.push(found);
        }
    }
    exports.sort();
    located.sort_by(|one, other| one.key.cmp(&other.key));
    for export in &mut located {
        export.has_other_versions = exports.named(&export.name).len() > 1;
    }
    number_aliases(&mut exports);
    imports.sort();
    let needed = file.import_libraries()?.map(|library| Ok(text(library?.name())));
    let needed = needed.collect::<object::Result<_>>()?;
    Ok(DynamicTables { exports, imports, needed, located })
}

/// What a linked file's dynamic section says of the file itself.
#[derive(Default)]
pub(super) struct Identity {
    pub soname: Option<String>,
    pub is_program: bool,
}

pub(super) fn read_identity<Header: FileHeader<Endian = Endianness>>(
    file: &ElfFile<Header>,
) -> object::Result<Identity> {
    let mut identity = Identity::default();
    let table = file.elf_dynamic_table()?;
    for entry in &table {
        if entry.tag == elf::DT_SONAME {
            identity.soname = Some(String::from_utf8_lossy(table.string(entry)?).into_owned());
        }
        // Only a program has a place for the debugger. A library may name a loader too, as libc does.
        identity.is_program |= entry.tag == elf::DT_DEBUG;
    }
    identity.is_program |= file.kind() == object::ObjectKind::Executable;
    Ok(identity)
}

/// Counts the groups in the order of their names, so that moving a variable changes nothing.
fn number_aliases(library: &mut Library) {
    let mut names_at: FxHashMap<usize, usize> = FxHashMap::default();
    for address in library.symbols.iter().filter_map(|found| found.symbol.placement.alias_group) {
        *names_at.entry(address).or_default() += 1;
    }
    let mut numbers = FxHashMap::default();
    for placement in library.symbols.iter_mut().map(|found| &mut found.symbol.placement) {
        let next = numbers.len();
        let shared = placement.alias_group.filter(|address| names_at[address] > 1);
        placement.alias_group = shared.map(|address| *numbers.entry(address).or_insert(next));
        placement.is_weak_alias &= shared.is_some();
    }
}

/// Without the modules, a weak C++ symbol is taken for one that every client has a copy of.
fn seems_promised(name: &str, is_copy: bool) -> bool {
    !(BOUNDARIES.contains(&name) || is_copy && name.starts_with("_Z"))
}

fn defined_versions<'a, Header: FileHeader<Endian = Endianness>, Data: ReadRef<'a>>(
    file: &ElfFile<'a, Header, Data>,
) -> object::Result<Vec<String>> {
    let endian = file.endian();
    let sections = file.elf_section_table();
    let Some((mut definitions, link)) = sections.gnu_verdef(endian, file.data())? else {
        return Ok(Vec::new());
    };
    let strings = sections.strings(endian, file.data(), link)?;
    let mut versions = Vec::new();
    while let Some((definition, mut names)) = definitions.next()? {
        let is_the_file = definition.vd_flags.get(endian).contains(elf::VER_FLG_BASE);
        if let Some(name) = names.next()?.filter(|_| !is_the_file) {
            versions.push(String::from_utf8_lossy(name.name(endian, strings)?).into_owned());
        }
    }
    Ok(versions)
}

fn describe<'a, Header: FileHeader<Endian = Endianness>, Data: ReadRef<'a>>(
    file: &ElfFile<'a, Header, Data>,
    entry: &Header::Sym,
    name: String,
) -> Symbol {
    let endian = file.endian();
    let sections = file.elf_section_table();
    let section = entry.st_shndx(endian).index().map(|index| object::SectionIndex(index.into()));
    let section = section.and_then(|index| sections.section(index).ok());
    let flags = section.map(|section| section.sh_flags(endian)).unwrap_or_default();
    let kind = symbol_kind(
        entry.st_type(),
        entry.st_size(endian).into(),
        flags.contains(elf::SHF_EXECINSTR),
    );
    let is_relro = |section| {
        sections.section_name(endian, section).is_ok_and(|name| name.starts_with(b".data.rel.ro"))
    };
    let placement = Placement {
        is_read_only: !flags.contains(elf::SHF_WRITE) || section.is_some_and(is_relro),
        // For now the address, which `number_aliases` replaces.
        alias_group: matches!(kind, SymbolKind::Data { size: 1.. })
            .then(|| Into::<u64>::into(entry.st_value(endian)) as usize),
        is_weak_alias: entry.is_weak(),
        alignment: 1,
    };
    Symbol { name, kind, placement }
}
