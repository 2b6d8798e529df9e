//! Reads the layout of a struct, union, class or enum.

use gimli::constants as dw;

use super::spelling::Speller;
use super::unit::{Die, MAX_DEPTH};
use crate::ile::types::{Base, Enumerator, Layout, Member, Record, Type, Virtual};

pub fn layout<'a>(die: Die<'a>, name: &str, is_system: bool, speller: &mut Speller<'a>) -> Layout {
    let size = die.unsigned(dw::DW_AT_byte_size).unwrap_or(0);
    if is_system {
        let packed =
            die.children_tagged(dw::DW_TAG_GNU_template_parameter_pack).flat_map(Die::children);
        let argument = |child: Die<'a>| match child.tag() {
            dw::DW_TAG_template_type_parameter => Some(speller.spell(child.target(), name)),
            dw::DW_TAG_template_value_parameter => {
                Some(Type(child.number(dw::DW_AT_const_value)?.to_string()))
            }
            _ => None,
        };
        return Layout::System {
            size,
            arguments: die.children().chain(packed).filter_map(argument).collect(),
        };
    }
    if die.tag() == dw::DW_TAG_enumeration_type {
        let value = |item: Die| {
            Some(Enumerator {
                name: item.name()?.to_owned(),
                value: item.number(dw::DW_AT_const_value)?,
            })
        };
        return Layout::Enum { size, values: die.children().filter_map(value).collect() };
    }
    let mut record = Record {
        size,
        align: alignment(die, 0),
        non_trivial: is_non_trivial(die, 0),
        ..Record::default()
    };
    for base in die.children_tagged(dw::DW_TAG_inheritance) {
        let offset = base
            .unsigned(dw::DW_AT_data_member_location)
            .filter(|_| !base.has(dw::DW_AT_virtuality));
        record.bases.push(Base { offset, r#type: speller.spell(base.target(), name) });
    }
    add_members(die, 0, name, speller, &mut record.members);
    add_virtuals(die, name, speller, &mut record);
    match die.tag() {
        dw::DW_TAG_union_type => Layout::Union(record),
        dw::DW_TAG_class_type => Layout::Class(record),
        _ => Layout::Struct(record),
    }
}

/// Without static members and the pointer to the virtual table.
fn fields(record: Die) -> impl Iterator<Item = Die> {
    record
        .children_tagged(dw::DW_TAG_member)
        .filter(|member| !member.has(dw::DW_AT_declaration) && !member.has(dw::DW_AT_artificial))
}

fn add_members<'a>(
    record: Die<'a>,
    start: u64,
    owner: &str,
    speller: &mut Speller<'a>,
    members: &mut Vec<Member>,
) {
    for field in fields(record) {
        let offset = field.unsigned(dw::DW_AT_data_member_location).unwrap_or(0);
        let Some(name) = field.name() else {
            if let Some(inner) = field
                .target()
                .and_then(Die::peeled)
                .filter(|inner| inner.is_record() && inner.index != record.index)
            {
                add_members(inner, start + offset, owner, speller, members);
            }
            continue;
        };
        let width = field.unsigned(dw::DW_AT_bit_size);
        let first_bit = width.map_or(8 * offset, |width| first_bit(field, offset, width));
        members.push(Member {
            offset: start + first_bit / 8,
            bits: width.map(|width| (first_bit % 8, width)),
            name: name.to_owned(),
            r#type: speller.spell(field.target(), &format!("{owner}.{name}")),
        });
    }
}

/// The older form counts from the most significant bit of a storage unit.
fn first_bit(field: Die, offset: u64, width: u64) -> u64 {
    field.unsigned(dw::DW_AT_data_bit_offset).unwrap_or_else(|| {
        let from_top = field.number(dw::DW_AT_bit_offset).unwrap_or(0);
        let unit_bits = 8 * field.number(dw::DW_AT_byte_size).unwrap_or(0);
        let within = if field.unit().is_big_endian() {
            from_top
        } else {
            unit_bits - from_top - width as i64
        };
        (8 * offset).saturating_add_signed(within)
    })
}

fn virtual_methods(class: Die) -> impl Iterator<Item = Die> {
    class.children_tagged(dw::DW_TAG_subprogram).filter(|method| method.has(dw::DW_AT_virtuality))
}

fn is_destructor(method: Die) -> bool {
    method.name().is_some_and(|name| name.starts_with('~'))
}

fn is_const_method(method: Die) -> bool {
    let this = method.children_tagged(dw::DW_TAG_formal_parameter).next();
    this.and_then(|this| this.target()?.peeled()?.target())
        .is_some_and(|object| object.tag() == dw::DW_TAG_const_type)
}

/// An override fills an entry that clients know already, so it is left out.
fn add_virtuals<'a>(class: Die<'a>, owner: &str, speller: &mut Speller<'a>, record: &mut Record) {
    let mut lineage = vec![class];
    let mut next = 0;
    while let Some(&derived) = lineage.get(next).filter(|_| next < MAX_DEPTH) {
        let bases = derived.children_tagged(dw::DW_TAG_inheritance);
        lineage.extend(bases.filter_map(|base| base.target()?.peeled()));
        next += 1;
    }
    let inherited: Vec<_> = lineage[1..].iter().flat_map(|&base| virtual_methods(base)).collect();
    let index = |method: Die| method.unsigned(dw::DW_AT_vtable_elem_location);
    for method in virtual_methods(class) {
        if is_destructor(method) {
            record.virtual_destructor = !inherited.iter().copied().any(is_destructor);
        } else if let (Some(name), Some(at)) = (method.name(), index(method))
            && !inherited
                .iter()
                .any(|&earlier| earlier.name() == Some(name) && index(earlier) == Some(at))
        {
            record.virtuals.push(Virtual {
                index: at,
                name: format!("{name}{}", if is_const_method(method) { " const" } else { "" }),
                r#type: speller.spell_procedure(method, owner, true),
            });
        }
    }
    record.virtuals.sort_by_key(|entry| entry.index);
}

/// The types that lie inside a value of this one.
fn parts(die: Die) -> Vec<Die> {
    match die.tag() {
        _ if die.is_record() => {
            fields(die).chain(die.children_tagged(dw::DW_TAG_inheritance)).collect()
        }
        dw::DW_TAG_member | dw::DW_TAG_inheritance | dw::DW_TAG_array_type => {
            die.target().into_iter().collect::<Vec<_>>()
        }
        _ => die.target().filter(|_| die.is_alias()).into_iter().collect(),
    }
}

/// Debug data states only an alignment that the source asks for, and compilers differ in where.
fn alignment(die: Die, depth: usize) -> u64 {
    let size = die.unsigned(dw::DW_AT_byte_size);
    let natural = match die.tag() {
        _ if die.unsigned(dw::DW_AT_encoding) == Some(dw::DW_ATE_complex_float.0.into()) => {
            size.map(|size| size / 2)
        }
        dw::DW_TAG_base_type | dw::DW_TAG_enumeration_type => size,
        // The pointer to the virtual table.
        _ if die.is_record() => die
            .children_tagged(dw::DW_TAG_member)
            .any(|member| member.has(dw::DW_AT_artificial))
            .then(|| die.unit().pointer_size()),
        dw::DW_TAG_member | dw::DW_TAG_inheritance | dw::DW_TAG_array_type => None,
        _ => (!die.is_alias()).then(|| die.unit().pointer_size()),
    };
    let inner =
        parts(die).into_iter().filter(|_| depth < MAX_DEPTH).map(|part| alignment(part, depth + 1));
    let wanted = inner.chain(natural).chain(die.unsigned(dw::DW_AT_alignment)).max().unwrap_or(1);
    // Packing shows only in offsets and sizes that the alignment does not divide.
    let is_field = die.tag() == dw::DW_TAG_member && !die.has(dw::DW_AT_bit_size);
    let measure = if is_field {
        die.unsigned(dw::DW_AT_data_member_location)
    } else {
        size.filter(|_| die.is_record())
    };
    measure
        .filter(|&bytes| bytes > 0)
        .map_or(wanted, |bytes| wanted.min(1 << bytes.trailing_zeros()))
}

/// Clang says so. For GCC it follows from the Itanium C++ ABI's rule.
fn is_non_trivial(die: Die, depth: usize) -> bool {
    if let Some(convention) = die.unsigned(dw::DW_AT_calling_convention) {
        return convention == u64::from(dw::DW_CC_pass_by_reference.0);
    }
    let class_name = die.name().and_then(|name| name.split('<').next());
    let is_copy_or_move = |method: Die| {
        let mut parameters = method
            .children_tagged(dw::DW_TAG_formal_parameter)
            .filter(|parameter| !parameter.has(dw::DW_AT_artificial));
        let copied = parameters
            .next()
            .and_then(|first| first.target()?.peeled())
            .filter(|first| first.tag() != dw::DW_TAG_pointer_type);
        method.name() == class_name
            && copied
                .and_then(|reference| reference.target()?.peeled())
                .is_some_and(|of| of.index == die.index)
    };
    let is_written_out = |method: Die| {
        let is_defaulted =
            method.unsigned(dw::DW_AT_defaulted) == Some(dw::DW_DEFAULTED_in_class.0.into());
        !method.has(dw::DW_AT_artificial) && !method.has(dw::DW_AT_deleted) && !is_defaulted
    };
    let mut methods = die.children_tagged(dw::DW_TAG_subprogram);
    let copiers: Vec<_> = die
        .children_tagged(dw::DW_TAG_subprogram)
        .filter(|&method| is_copy_or_move(method))
        .collect();
    !copiers.is_empty() && copiers.iter().all(|method| method.has(dw::DW_AT_deleted))
        || die.children().any(|child| child.has(dw::DW_AT_virtuality))
        || methods.any(|method| {
            (is_destructor(method) || is_copy_or_move(method)) && is_written_out(method)
        })
        || depth < MAX_DEPTH && parts(die).into_iter().any(|part| is_non_trivial(part, depth + 1))
}
