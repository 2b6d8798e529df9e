//! An object file with symbols and no code. It stands for a module that only IBM i compiles, so
//! that the binder can check it like any other.

use object::write::{Object, StandardSection, SymbolSection};
use object::{Architecture, BinaryFormat, Endianness, SymbolKind};

use super::glue::{add_symbol, unwritable};
use crate::base::diagnostic::Result;
use crate::ile::binder::Module;

/// `version` makes the file differ when the source does.
pub fn write_placeholder(module: &Module, version: &[u8]) -> Result<Vec<u8>> {
    let mut object = Object::new(BinaryFormat::Elf, Architecture::X86_64, Endianness::Little);
    let [code, data] =
        [StandardSection::Text, StandardSection::Data].map(|section| object.section_id(section));
    object.append_section_data(data, version, 1);
    let defined = module.definitions.iter().map(|found| match found.symbol.is_procedure() {
        true => (&found.symbol.name, SymbolKind::Text, SymbolSection::Section(code)),
        false => (&found.symbol.name, SymbolKind::Data, SymbolSection::Section(data)),
    });
    let imported = module
        .imports
        .iter()
        .map(|import| (&import.name, SymbolKind::Unknown, SymbolSection::Undefined));
    for (name, kind, section) in defined.chain(imported).filter(|(name, ..)| !name.is_empty()) {
        let symbol = add_symbol(&mut object, name, kind);
        object.symbol_mut(symbol).section = section;
    }
    object.write().map_err(unwritable)
}
