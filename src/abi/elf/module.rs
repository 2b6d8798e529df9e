//! Reads an object file's symbols.

use object::read::elf::{ElfFile, ElfSymbol, FileHeader, SectionHeader, Sym};
use object::{Architecture, Endianness, Object, ObjectSection, ObjectSymbol, elf};

use crate::abi::processor;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::ile::binder::{
    Definition, Import, Module, ModuleName, Placement, Strength, Symbol, SymbolKind,
};

/// What the files that we write must share with the modules that they are linked with.
#[derive(Clone, Copy)]
pub struct Machine {
    pub architecture: Architecture,
    pub endianness: Endianness,
    pub is_64: bool,
    pub code: elf::Machine,
    pub flags: elf::FileFlags,
}

impl Machine {
    pub fn processor(self) -> String {
        processor::name(self.architecture, self.endianness == Endianness::Little, self.is_64)
    }
}

pub fn read_module(name: &ModuleName, bytes: &[u8]) -> Result<(Module, Machine)> {
    let unreadable =
        |cause: &str| Diagnostic::error(format!("cannot read the object file of {name}: {cause}"));
    let read = match object::File::parse(bytes) {
        Ok(object::File::Elf32(file)) => Some(read(name, &file)),
        Ok(object::File::Elf64(file)) => Some(read(name, &file)),
        Err(error) if bytes.starts_with(&elf::ELFMAG) => {
            return Err(unreadable(&error.to_string()));
        }
        _ => None,
    };
    let has_code = |(module, _): &(Module, Machine)| {
        module.definitions.iter().all(|found| found.symbol.name != "__gnu_lto_slim")
    };
    read.filter(has_code).ok_or_else(|| {
        unreadable("it holds no ELF machine code")
            .help("use `ipa = true`, and not a wrapper that adds -flto; give a ready-made file -ffat-lto-objects")
    })
}

/// The module goes by the object's path.
pub fn read_module_file(workspace: &Workspace, path: &str) -> Result<Module> {
    let bytes = workspace.read(path)?;
    Ok(read_module(&ModuleName::new(None, path), &bytes)?.0)
}

fn read<Header: FileHeader<Endian = Endianness>>(
    name: &ModuleName,
    file: &ElfFile<Header>,
) -> (Module, Machine) {
    let mut module = Module { name: name.clone(), ..Module::default() };
    for symbol in file.symbols() {
        let Ok(name) = symbol.name().map(String::from) else { continue };
        let kind = symbol.elf_symbol().st_type();
        if symbol.is_undefined() {
            // The linker defines this one.
            if name != "_GLOBAL_OFFSET_TABLE_" {
                module.imports.push(Import { name, is_weak: symbol.is_weak() });
            }
        } else if symbol.is_local() {
            module.local_procedures.extend((kind == elf::STT_FUNC).then(|| name.clone()));
            module.locals.extend(matches!(kind, elf::STT_FUNC | elf::STT_OBJECT).then_some(name));
        } else {
            module.definitions.push(definition(file, &symbol, name));
        }
    }
    super::vtables::require_keyed_classes(file, &mut module);
    module.abstract_classes = super::vtables::abstract_classes(file);
    let header = file.elf_header();
    let endianness = file.endian();
    let machine = Machine {
        architecture: file.architecture(),
        endianness,
        is_64: file.is_64(),
        code: header.e_machine(endianness),
        flags: header.e_flags(endianness),
    };
    (module, machine)
}

fn definition<Header: FileHeader<Endian = Endianness>>(
    file: &ElfFile<Header>,
    symbol: &ElfSymbol<Header>,
    name: String,
) -> Definition {
    let entry = symbol.elf_symbol();
    let section = symbol.section_index().and_then(|index| file.section_by_index(index).ok());
    let flags = section.as_ref().map(|found| found.elf_section_header().sh_flags(file.endian()));
    let has = |flag| flags.is_some_and(|flags| flags.contains(flag));
    let is_constant = |name: &str| name.starts_with(".rodata") || name.starts_with(".data.rel.ro");
    let placement = section.map_or(Placement::default(), |section| Placement {
        alignment: section.align().min(1 << symbol.address().trailing_zeros().min(32)),
        is_read_only: section.name().is_ok_and(is_constant),
        ..Placement::default()
    });
    let kind = symbol_kind(entry.st_type(), symbol.size(), has(elf::SHF_EXECINSTR));
    let strength = match (has(elf::SHF_GROUP) || symbol.is_common(), symbol.is_weak()) {
        (true, _) => Strength::Merged,
        (false, true) => Strength::Weak,
        (false, false) => Strength::Strong,
    };
    // GCC groups a function that has `target_clones` with its resolver, but leaves it strong.
    let is_dispatcher = entry.st_type() == elf::STT_GNU_IFUNC && !symbol.is_weak();
    Definition {
        symbol: Symbol { name, kind, placement },
        strength,
        is_hidden: matches!(entry.st_visibility(), elf::STV_HIDDEN | elf::STV_INTERNAL),
        is_as_needed: has(elf::SHF_GROUP) && !is_dispatcher,
    }
}

pub(super) fn symbol_kind(kind: elf::SymbolType, size: u64, is_in_code: bool) -> SymbolKind {
    match kind {
        elf::STT_TLS => SymbolKind::ThreadData { size },
        elf::STT_FUNC | elf::STT_GNU_IFUNC => SymbolKind::Procedure,
        // Assembler labels often have no type.
        elf::STT_NOTYPE if is_in_code => SymbolKind::Procedure,
        _ => SymbolKind::Data { size },
    }
}
