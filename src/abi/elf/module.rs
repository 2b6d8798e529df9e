//! Reads an object file's symbols.

use object::read::elf::{ElfFile, FileHeader};
use object::{
    Architecture, Endianness, Object, ObjectSection, ObjectSymbol, SectionKind, SymbolFlags, elf,
};

use crate::base::diagnostic::{Diagnostic, Result};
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
pub fn read_module_file(path: &str) -> Result<Module> {
    let bytes = std::fs::read(path).map_err(Diagnostic::io("read", path))?;
    Ok(read_module(&ModuleName::new(None, path), &bytes)?.0)
}

fn read<Header: FileHeader<Endian = Endianness>>(
    name: &ModuleName,
    file: &ElfFile<Header>,
) -> (Module, Machine) {
    let mut module = Module { name: name.clone(), ..Module::default() };
    for symbol in file.symbols() {
        let (Ok(name), SymbolFlags::Elf { st_info, st_other }) = (symbol.name(), symbol.flags())
        else {
            continue;
        };
        let name = name.to_owned();
        if symbol.is_undefined() {
            // The linker defines this one.
            module.imports.extend(
                (name != "_GLOBAL_OFFSET_TABLE_")
                    .then(|| Import { name, is_weak: symbol.is_weak() }),
            );
            continue;
        }
        if symbol.is_local() {
            module
                .local_procedures
                .extend((st_info.st_type() == elf::STT_FUNC).then(|| name.clone()));
            module.locals.extend(
                matches!(st_info.st_type(), elf::STT_FUNC | elf::STT_OBJECT).then_some(name),
            );
            continue;
        }
        let section = symbol.section_index().and_then(|index| file.section_by_index(index).ok());
        let is_code = section.as_ref().is_some_and(|section| section.kind() == SectionKind::Text);
        let placement = section.as_ref().map_or(Placement::default(), |section| Placement {
            alignment: section.align().min(1 << symbol.address().trailing_zeros().min(32)),
            is_read_only: section
                .name()
                .is_ok_and(|name| name.starts_with(".rodata") || name.starts_with(".data.rel.ro")),
            ..Placement::default()
        });
        let is_grouped = section.is_some_and(|section| {
            matches!(section.flags(), object::SectionFlags::Elf { sh_flags, .. } if sh_flags.contains(elf::SHF_GROUP))
        });
        let kind = match st_info.st_type() {
            elf::STT_TLS => SymbolKind::ThreadData { size: symbol.size() },
            elf::STT_FUNC | elf::STT_GNU_IFUNC => SymbolKind::Procedure,
            // Assembler labels often have no type.
            elf::STT_NOTYPE if is_code => SymbolKind::Procedure,
            _ => SymbolKind::Data { size: symbol.size() },
        };
        let strength = match (is_grouped || symbol.is_common(), symbol.is_weak()) {
            (true, _) => Strength::Merged,
            (false, true) => Strength::Weak,
            (false, false) => Strength::Strong,
        };
        let is_hidden = matches!(st_other.visibility(), elf::STV_HIDDEN | elf::STV_INTERNAL);
        // GCC groups a function that has `target_clones` with its resolver, but leaves it strong.
        let is_dispatcher = st_info.st_type() == elf::STT_GNU_IFUNC && !symbol.is_weak();
        module.definitions.push(Definition {
            symbol: Symbol { name, kind, placement },
            strength,
            is_hidden,
            is_as_needed: is_grouped && !is_dispatcher,
        });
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
