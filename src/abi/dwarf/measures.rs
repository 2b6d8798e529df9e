//! What follows for a type from all its parts: its alignment, and whether C++ may copy it freely.

use gimli::constants as dw;
use rustc_hash::FxHashMap;

use super::entries::TypeIndex;
use super::tree::{Die, DieId, MAX_DEPTH};

#[derive(Clone, Copy, Default)]
pub struct Measures {
    /// `None` if the debug data only names a part.
    pub alignment: Option<u64>,
    pub is_non_trivial: bool,
}

pub struct Measurer<'a> {
    pub index: &'a TypeIndex,
    known: FxHashMap<DieId, Measures>,
}

impl<'a> Measurer<'a> {
    pub fn new(index: &'a TypeIndex) -> Self {
        Self { index, known: FxHashMap::default() }
    }

    pub fn measure(&mut self, die: Die) -> Measures {
        self.measure_at(die, 0)
    }

    fn measure_at(&mut self, die: Die, depth: usize) -> Measures {
        let die = self.index.complete(die);
        if die.is_record() && die.is_declaration() || depth > MAX_DEPTH {
            return Measures::default();
        }
        if let Some(&known) = self.known.get(&die.id) {
            return known;
        }
        // Only in damaged data does a type hold itself.
        self.known.insert(die.id, Measures::default());
        let inner: Vec<_> =
            parts(die).into_iter().map(|it| self.measure_at(it, depth + 1)).collect();
        let widest = inner.iter().try_fold(1, |widest, part| Some(part.alignment?.max(widest)));
        let measures = Measures {
            alignment: widest.map(|widest| alignment(die, widest)),
            // Clang says so. For GCC it follows from the Itanium C++ ABI's rule.
            is_non_trivial: match die.unsigned(dw::DW_AT_calling_convention) {
                Some(way) if die.is_record() => way == u64::from(dw::DW_CC_pass_by_reference.0),
                _ => inner.iter().any(|part| part.is_non_trivial) || has_special_members(die),
            },
        };
        self.known.insert(die.id, measures);
        measures
    }
}

/// Without static members and the pointer to the virtual table.
pub fn fields(record: Die) -> impl Iterator<Item = Die> {
    record
        .children_tagged(dw::DW_TAG_member)
        .filter(|member| !member.is_declaration() && !member.has(dw::DW_AT_artificial))
}

/// The older form counts from the most significant bit of a storage unit.
pub fn first_bit(field: Die) -> u64 {
    let start = field.unsigned(dw::DW_AT_data_member_location).unwrap_or(0).wrapping_mul(8);
    let Some(width) = field.number(dw::DW_AT_bit_size) else { return start };
    field.unsigned(dw::DW_AT_data_bit_offset).unwrap_or_else(|| {
        let from_top = field.number(dw::DW_AT_bit_offset).unwrap_or(0);
        let unit_bits = field.number(dw::DW_AT_byte_size).unwrap_or(0).wrapping_mul(8);
        let from_bottom = unit_bits.wrapping_sub(from_top).wrapping_sub(width);
        start.saturating_add_signed(if field.is_big_endian() { from_top } else { from_bottom })
    })
}

/// Flexible, zero-length and variable-length arrays have none.
pub fn length(subrange: Die) -> Option<u64> {
    let from_bound = || subrange.number(dw::DW_AT_upper_bound)?.checked_add(1);
    let count = subrange.number(dw::DW_AT_count).or_else(from_bound)?;
    u64::try_from(count).ok().filter(|&count| count > 0)
}

pub fn is_destructor(method: Die) -> bool {
    method.name().is_some_and(|name| name.starts_with('~'))
}

/// What lies inside a value of this type.
fn parts(die: Die) -> Vec<Die> {
    match die.tag() {
        _ if die.is_record() => {
            fields(die).chain(die.children_tagged(dw::DW_TAG_inheritance)).collect()
        }
        dw::DW_TAG_member | dw::DW_TAG_inheritance | dw::DW_TAG_array_type => {
            die.target().into_iter().collect()
        }
        _ => die.target().filter(|_| die.is_alias()).into_iter().collect(),
    }
}

/// Debug data states only an alignment that the source asks for, and compilers differ in where.
fn alignment(die: Die, of_parts: u64) -> u64 {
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
            .then(|| die.pointer_size()),
        dw::DW_TAG_member | dw::DW_TAG_inheritance | dw::DW_TAG_array_type => None,
        _ => (!die.is_alias()).then(|| die.pointer_size()),
    };
    let wanted =
        natural.into_iter().chain(die.unsigned(dw::DW_AT_alignment)).fold(of_parts, u64::max);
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

/// Whether a class's own declarations keep it out of registers.
fn has_special_members(class: Die) -> bool {
    let is_written_out = |method: Die| {
        let is_defaulted =
            method.unsigned(dw::DW_AT_defaulted) == Some(dw::DW_DEFAULTED_in_class.0.into());
        !method.has(dw::DW_AT_artificial) && !method.has(dw::DW_AT_deleted) && !is_defaulted
    };
    let methods = || class.children_tagged(dw::DW_TAG_subprogram);
    let copiers: Vec<_> = methods().filter(|&method| is_copy_or_move(method, class)).collect();
    let destructors = methods().filter(|&method| is_destructor(method));
    !copiers.is_empty() && copiers.iter().all(|method| method.has(dw::DW_AT_deleted))
        || class.children().any(|child| child.has(dw::DW_AT_virtuality))
        || destructors.chain(copiers).any(is_written_out)
}

fn is_copy_or_move(method: Die, class: Die) -> bool {
    let class_name = class.first_declaration().name().and_then(|name| name.split('<').next());
    let copied = || {
        let mut parameters = method.children_tagged(dw::DW_TAG_formal_parameter);
        let first = parameters.find(|parameter| !parameter.has(dw::DW_AT_artificial))?;
        let reference =
            first.target()?.peeled().filter(|it| it.tag() != dw::DW_TAG_pointer_type)?;
        reference.target()?.peeled()
    };
    method.name() == class_name && copied().is_some_and(|of| of.id == class.id)
}
