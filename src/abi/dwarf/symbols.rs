//! Reads from a module's debug data the type of each symbol that it defines or declares.

use std::borrow::Cow;
use std::collections::BTreeMap;

use gimli::{DwarfFileType, DwarfSections, EndianSlice, RunTimeEndian, SectionId, constants as dw};
use object::{Endian, Object, ObjectSection, ObjectSymbol, RelocationKind, RelocationTarget};
use rustc_hash::{FxHashMap, FxHashSet};

use super::layouts::layout;
use super::spelling::{Speller, is_c};
use super::unit::{Die, Unit};
use crate::ile::binder::mangling::base_constructor;
use crate::ile::types::{Described, Type};

/// `split` is the module's `.dwo` file, if it has one. `is_system` tells a system header by its
/// path. A module without usable debug data gives nothing.
pub fn read_types(
    object: &[u8],
    split: Option<&[u8]>,
    is_system: &dyn Fn(&str) -> bool,
) -> Option<Described> {
    let file = object::File::parse(object).ok()?;
    file.section_by_name(".debug_info")?;
    let endian = if file.is_little_endian() { RunTimeEndian::Little } else { RunTimeEndian::Big };
    let sections = load(&file, |id| Some(id.name()))?;
    let dwarf = sections.borrow(|section| EndianSlice::new(section, endian));
    let unit = dwarf.unit(dwarf.units().next().ok()??).ok()?;
    let lines = unit.unit_ref(&dwarf);
    let Some(split) = split else {
        return Some(describe(&Unit::new(lines, lines).ok()?, &file, is_system));
    };

    let sections = load(&object::File::parse(split).ok()?, SectionId::dwo_name)?;
    let mut dwarf = sections.borrow(|section| EndianSlice::new(section, endian));
    dwarf.file_type = DwarfFileType::Dwo;
    dwarf.debug_addr = lines.dwarf.debug_addr;
    let unit = dwarf.unit(dwarf.units().next().ok()??).ok()?;
    Some(describe(&Unit::new(unit.unit_ref(&dwarf), lines).ok()?, &file, is_system))
}

fn load<'a>(
    file: &object::File<'a>,
    name: fn(SectionId) -> Option<&'static str>,
) -> Option<DwarfSections<Cow<'a, [u8]>>> {
    use SectionId::{
        DebugAbbrev, DebugAddr, DebugInfo, DebugLine, DebugLineStr, DebugStr, DebugStrOffsets,
    };
    let load = |id| -> object::Result<_> {
        let is_needed = matches!(
            id,
            DebugAbbrev
                | DebugAddr
                | DebugInfo
                | DebugLine
                | DebugLineStr
                | DebugStr
                | DebugStrOffsets
        );
        match name(id).filter(|_| is_needed).and_then(|name| file.section_by_name(name)) {
            Some(section) => relocated(file, &section),
            None => Ok(Cow::Borrowed(&[][..])),
        }
    };
    DwarfSections::load(load).ok()
}

/// In an object file, offsets into other sections are still relocations. No address matters here.
fn relocated<'a>(
    file: &object::File<'a>,
    section: &object::Section<'a, '_>,
) -> object::Result<Cow<'a, [u8]>> {
    let mut data = section.uncompressed_data()?;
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

fn describe<'a>(
    unit: &'a Unit<'a>,
    file: &object::File,
    is_system: &dyn Fn(&str) -> bool,
) -> Described {
    let mut described = Described::default();
    if unit.dies().next().is_none_or(|root| {
        root.unsigned(dw::DW_AT_language) == Some(dw::DW_LANG_Mips_Assembler.0.into())
    }) {
        return described;
    }
    let is_in_system_header = |die: Die| die.origin().is_none_or(|origin| is_system(&origin.file));
    let entries = symbol_entries(unit, file);
    let mut speller = Speller::default();
    for (&symbol, &die) in &entries {
        let spelled = match die.tag() {
            dw::DW_TAG_subprogram => speller.spell_procedure(die, symbol, false),
            _ => speller.spell(die.with_declarations().find_map(Die::target), symbol),
        };
        described.types.symbols.insert(symbol.to_owned(), spelled);
        described.origins.symbols.extend(die.origin().map(|origin| (symbol.to_owned(), origin)));
    }
    // Another module may know these by name only.
    let named = unit
        .dies()
        .filter(|die| die.is_record() && !die.has(dw::DW_AT_declaration) && !is_local(*die));
    for record in named.filter(|&record| {
        record.with_declarations().any(|die| die.name().is_some()) && !is_in_system_header(record)
    }) {
        speller.name(record, "");
    }
    while let Some((name, die)) = speller.wanted.pop() {
        described.origins.layouts.extend(die.origin().map(|origin| (name.clone(), origin)));
        let layout = layout(die, &name, is_in_system_header(die), &mut speller);
        described.types.layouts.insert(name, layout);
    }
    add_class_symbols(file, &mut described);
    described
}

fn is_local(die: Die) -> bool {
    std::iter::successors(die.parent(), |scope| scope.parent())
        .any(|scope| scope.tag() == dw::DW_TAG_subprogram)
}

/// The entry that describes each global symbol; a definition rather than a declaration.
fn symbol_entries<'a, 'f>(
    unit: &'a Unit<'a>,
    file: &object::File<'f>,
) -> BTreeMap<&'f str, Die<'a>> {
    let globals: Vec<_> = file
        .symbols()
        .filter(|symbol| !symbol.is_local())
        .filter_map(|symbol| Some((symbol.name().ok()?, symbol)))
        .collect();
    let names: FxHashSet<&str> = globals.iter().map(|&(name, _)| name).collect();
    let mut entries = BTreeMap::new();
    for die in
        unit.dies().filter(|die| matches!(die.tag(), dw::DW_TAG_subprogram | dw::DW_TAG_variable))
    {
        let text = |name| die.with_declarations().find_map(|die| die.text(name));
        let linkage_name =
            text(dw::DW_AT_linkage_name).or_else(|| text(dw::DW_AT_MIPS_linkage_name));
        let Some(&name) =
            linkage_name.or_else(|| text(dw::DW_AT_name)).and_then(|name| names.get(name))
        else {
            continue;
        };
        let has = |name| die.with_declarations().any(|die| die.has(name));
        let is_declaration = die.has(dw::DW_AT_declaration);
        // `int f();` in C says nothing of the parameters, and GCC's entries for built-ins have no types.
        let is_vague = die.tag() == dw::DW_TAG_subprogram
            && is_declaration
            && (is_c(die) && !has(dw::DW_AT_prototyped)
                || die.name().is_some_and(|name| name.starts_with("__builtin")));
        let is_known = entries
            .get(name)
            .is_some_and(|known: &Die| is_declaration || !known.has(dw::DW_AT_declaration));
        if has(dw::DW_AT_external) && !is_vague && !is_known {
            entries.insert(name, die);
        }
    }
    add_aliases(&globals, &mut entries);
    entries
}

/// An alias, such as the second variant of a constructor, has no entry of its own.
fn add_aliases<'a, 'f>(
    globals: &[(&'f str, object::Symbol)],
    entries: &mut BTreeMap<&'f str, Die<'a>>,
) {
    let place = |symbol: &object::Symbol| {
        symbol.section_index().map(|section| (section, symbol.address(), symbol.size()))
    };
    let described =
        globals.iter().filter_map(|(name, symbol)| Some((place(symbol)?, *entries.get(name)?)));
    let by_place: FxHashMap<_, Die> = described.collect();
    for (name, symbol) in globals {
        let at_its_place = place(symbol).and_then(|place| by_place.get(&place).copied());
        if entries.contains_key(name) || at_its_place.is_none() {
            continue;
        }
        // Optimizers fold the constructors and destructors of different classes into one, so another
        // variant of the same one counts first. Clang leaves a folded destructor none.
        let variant = variants(name).find_map(|other| entries.get(other.as_str()).copied());
        if let Some(die) = variant.or(at_its_place.filter(|_| !is_destructor(name))) {
            entries.insert(name, die);
        }
    }
}

fn variants(symbol: &str) -> impl Iterator<Item = String> {
    let stem =
        symbol.get(..symbol.len().saturating_sub("D1Ev".len())).filter(|_| is_destructor(symbol));
    let destructors = stem
        .into_iter()
        .flat_map(|stem| ["D2Ev", "D1Ev", "D0Ev"].map(|ending| format!("{stem}{ending}")));
    destructors.chain(base_constructor(symbol))
}

fn plain(symbol: &str) -> Option<String> {
    cpp_demangle::Symbol::new(symbol).ok()?.demangle().ok()
}

fn is_destructor(symbol: &str) -> bool {
    symbol.ends_with("D1Ev") || symbol.ends_with("D2Ev")
}

/// A client that imports a class's virtual table or type information depends on its layout.
/// An inherited destructor that has no entry gets its type here too.
fn add_class_symbols(file: &object::File, described: &mut Described) {
    let symbols = file
        .symbols()
        .filter(|symbol| !symbol.is_undefined())
        .filter_map(|symbol| symbol.name().ok());
    for symbol in symbols {
        if is_destructor(symbol) && !described.types.symbols.contains_key(symbol) {
            let class = plain(symbol).and_then(|name| Some(name.rsplit_once("::~")?.0.to_owned()));
            let class = class.filter(|class| described.types.layouts.contains_key(class));
            described.types.symbols.extend(
                class.map(|class| (symbol.to_owned(), Type(format!("void (`{class}` *)")))),
            );
        }
        let of_type = symbol.strip_prefix("_ZTV").or(symbol.strip_prefix("_ZTI"));
        let class = of_type.and_then(|mangled| plain(&format!("_ZTI{mangled}")));
        if let Some(class) = class.as_deref().and_then(|name| name.strip_prefix("typeinfo for "))
            && described.types.layouts.contains_key(class)
        {
            described.types.symbols.insert(symbol.to_owned(), Type(format!("`{class}`")));
        }
    }
}
