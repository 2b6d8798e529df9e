//! The module that bindery adds to each bind: the note, the jumps that serve old signatures, and
//! the anchors that tie data to a signature.
//!
//! It is written as an object file and not as assembler text, which saves a process per bind and
//! lets any symbol name through unquoted.

use object::write::{
    Object, Relocation, SectionId, StandardSection, Symbol, SymbolId, SymbolSection,
};
use object::{
    Architecture, BinaryFormat, FileFlags, RelocationEncoding, RelocationFlags, RelocationKind,
    SectionFlags, SectionKind, SymbolFlags, SymbolKind, SymbolScope, elf,
};
use rustc_hash::FxHashSet;

use super::annex::{self, Annex};
use super::module::Machine;
use super::note::{self, Note};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::ile::binder::{Alias, Interface};

/// A tail call. It starts with a landing pad for indirect branches, and the module says so in a
/// property: one module without it would switch that protection off for the whole library.
struct Jump {
    code: &'static [u8],
    relocation: elf::RelocationType,
    offset: u64,
    addend: i64,
    property: (elf::GnuPropertyType, u32),
}

/// `endbr64; jmp`
const X86_64: Jump = Jump {
    code: &[0xf3, 0x0f, 0x1e, 0xfa, 0xe9, 0, 0, 0, 0],
    relocation: elf::R_X86_64_PLT32,
    offset: 5,
    addend: -4,
    property: (elf::GNU_PROPERTY_X86_FEATURE_1_AND, 0b11),
};

/// `bti c; b`
const AARCH64: Jump = Jump {
    code: &[0x5f, 0x24, 0x03, 0xd5, 0, 0, 0, 0x14],
    relocation: elf::R_AARCH64_JUMP26,
    offset: 4,
    addend: 0,
    property: (elf::GNU_PROPERTY_AARCH64_FEATURE_1_AND, 0b11),
};

pub struct Glue<'a> {
    pub note: &'a Note,
    /// The anchors of used services that the target must import.
    pub needed_anchors: &'a [String],
    /// Functions that their module defines only as `NAME.ifunc`.
    pub cloned_functions: &'a [String],
}

impl Glue<'_> {
    pub fn write(&self, machine: Machine) -> Result<Vec<u8>> {
        let mut object = Object::new(BinaryFormat::Elf, machine.architecture, machine.endianness);
        object.flags =
            FileFlags::Elf { os_abi: elf::ELFOSABI_NONE, abi_version: 0, e_flags: machine.flags };
        // Without this empty section the linker would make the stack executable.
        add_section(
            &mut object,
            ".note.GNU-stack",
            elf::SHT_PROGBITS,
            elf::SectionFlags::default(),
        );
        let section = add_section(&mut object, note::SECTION, elf::SHT_NOTE, elf::SHF_ALLOC);
        object.append_section_data(section, &note::encode(self.note, machine.endianness), 4);
        if self.note.by_name.is_some() {
            let empty = note::encode(&Annex::default(), machine.endianness);
            let section =
                add_section(&mut object, annex::SECTION, elf::SHT_NOTE, Default::default());
            object.append_section_data(section, &empty, 4);
        }

        let jump = match machine.architecture {
            Architecture::X86_64 => Some(X86_64),
            Architecture::Aarch64 => Some(AARCH64),
            _ => None,
        };
        if let Some(Jump { property: (kind, features), .. }) = jump {
            object.add_elf_gnu_property_u32(kind, features);
        }
        if let Some(interface) = &self.note.interface {
            define_anchors(&mut object, interface);
        }
        for (name, procedure) in self.jumps() {
            let jump = jump.as_ref().ok_or_else(|| {
                let architecture = machine.architecture;
                Diagnostic::error(format!("previous signatures are not served on {architecture:?}"))
                    .help(
                        "build for x86-64 or AArch64, or keep one block with an explicit SIGNATURE",
                    )
            })?;
            define_alias(&mut object, jump, &name, &procedure)?;
        }
        self.refer_to_anchors(&mut object, if machine.is_64 { 8 } else { 4 })?;
        object.write().map_err(unwritable)
    }

    /// Each name to define, with the procedure that it leads to.
    fn jumps(&self) -> Vec<(String, String)> {
        let cloned = self.cloned_functions.iter();
        let mut jumps: Vec<_> =
            cloned.map(|name| (name.clone(), format!("{name}.ifunc"))).collect();
        let Some(interface) = &self.note.interface else { return jumps };
        // A loader that ignores versions finds only the default one of a name.
        let mut has_default: FxHashSet<String> =
            interface.exported().map(|symbol| symbol.name.clone()).collect();
        for Alias { name, signature, procedure } in interface.all_aliases() {
            let is_default = interface.ignores_versions && has_default.insert(name.clone());
            jumps.push((versioned(&name, &interface.version(signature), is_default), procedure));
        }
        jumps
    }

    fn refer_to_anchors(&self, object: &mut Object, pointer_bytes: u8) -> Result<()> {
        for anchor in self.needed_anchors {
            // Nothing reads the pointer, so it must be marked to outlive --gc-sections.
            let flags = elf::SHF_ALLOC | elf::SHF_WRITE | elf::SHF_GNU_RETAIN;
            let section = add_section(object, ".data.rel.ro.bindery", elf::SHT_PROGBITS, flags);
            let offset = object.append_section_data(
                section,
                &[0; 8][..pointer_bytes.into()],
                pointer_bytes.into(),
            );
            let flags = RelocationFlags::Generic {
                kind: RelocationKind::Absolute,
                encoding: RelocationEncoding::Generic,
                size: 8 * pointer_bytes,
            };
            let symbol = import(object, anchor);
            object
                .add_relocation(section, Relocation { offset, symbol, addend: 0, flags })
                .map_err(unwritable)?;
            // GNU ld heeds the mark only in a file of the GNU ABI.
            if let FileFlags::Elf { os_abi, .. } = &mut object.flags {
                *os_abi = elf::ELFOSABI_GNU;
            }
        }
        Ok(())
    }
}

fn define_anchors(object: &mut Object, interface: &Interface) {
    for signature in interface.signatures() {
        let Some(mut name) = interface.anchor(signature) else { return };
        if signature != interface.signature {
            name = versioned(&name, &interface.version(signature), interface.ignores_versions);
        }
        let symbol = add_symbol(object, &name, SymbolKind::Data);
        let section = object.section_id(StandardSection::ReadOnlyData);
        object.add_symbol_data(symbol, section, &[0], 1);
    }
}

/// A name of this form is what the assembler's `.symver` makes.
fn versioned(name: &str, version: &str, is_default: bool) -> String {
    format!("{name}{}{version}", if is_default { "@@" } else { "@" })
}

fn define_alias(
    object: &mut Object,
    jump: &Jump,
    versioned_name: &str,
    procedure: &str,
) -> Result<()> {
    let alias = add_symbol(object, versioned_name, SymbolKind::Text);
    let text = object.section_id(StandardSection::Text);
    let offset = object.add_symbol_data(alias, text, jump.code, 16) + jump.offset;
    let symbol = import(object, procedure);
    let flags = RelocationFlags::Elf { r_type: jump.relocation };
    object
        .add_relocation(text, Relocation { offset, symbol, addend: jump.addend, flags })
        .map_err(unwritable)
}

fn add_section(
    object: &mut Object,
    name: &str,
    sh_type: elf::SectionType,
    sh_flags: elf::SectionFlags,
) -> SectionId {
    let section = object.add_section(Vec::new(), name.into(), SectionKind::Other);
    object.section_mut(section).flags = SectionFlags::Elf { sh_type, sh_flags };
    section
}

fn import(object: &mut Object, name: &str) -> SymbolId {
    object.symbol_id(name.as_bytes()).unwrap_or_else(|| add_symbol(object, name, SymbolKind::Text))
}

pub(super) fn add_symbol(object: &mut Object, name: &str, kind: SymbolKind) -> SymbolId {
    let scope = SymbolScope::Dynamic;
    let section = SymbolSection::Undefined;
    let flags = SymbolFlags::None;
    object.add_symbol(Symbol {
        name: name.into(),
        value: 0,
        size: 0,
        kind,
        scope,
        weak: false,
        section,
        flags,
    })
}

pub(super) fn unwritable(error: object::write::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot write an object file for this machine: {error}"))
}
