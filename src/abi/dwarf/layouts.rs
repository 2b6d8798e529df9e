//! Reads the layout of a struct, union, class or enum.

use gimli::constants as dw;
use rustc_hash::FxHashSet;

use super::entries::TypeIndex;
use super::measures::{Measurer, fields, first_bit, is_destructor};
use super::passing::passed;
use super::spelling::Speller;
use super::tree::{Die, DieId, MAX_DEPTH};
use crate::ile::types::{Base, Enumerator, Layout, Member, Record, Type, Virtual};

pub struct LayoutReader<'a> {
    pub speller: Speller<'a>,
    measurer: Measurer<'a>,
    index: &'a TypeIndex,
    processor: &'a str,
}

impl<'a> LayoutReader<'a> {
    pub fn new(index: &'a TypeIndex, processor: &'a str) -> Self {
        Self { speller: Speller::new(index), measurer: Measurer::new(index), index, processor }
    }

    pub fn layout(&mut self, die: Die<'a>, name: &str, is_system: bool) -> Layout {
        let size = die.unsigned(dw::DW_AT_byte_size).unwrap_or(0);
        if die.tag() == dw::DW_TAG_enumeration_type {
            return match is_system {
                true => Layout::System { size, arguments: Vec::new(), passed: None },
                false => Layout::Enum { size, values: enumerators(die) },
            };
        }
        let measures = self.measurer.measure(die);
        let passed = passed(die, measures, self.index, self.processor);
        let arguments = self.arguments(die, name);
        if is_system {
            return Layout::System { size, arguments, passed };
        }
        let mut record = Record {
            size,
            align: measures.alignment.unwrap_or(0),
            non_trivial: measures.is_non_trivial,
            passed,
            arguments,
            ..Record::default()
        };
        for base in die.children_tagged(dw::DW_TAG_inheritance) {
            let offset = base.unsigned(dw::DW_AT_data_member_location);
            let offset = offset.filter(|_| !base.has(dw::DW_AT_virtuality));
            record.bases.push(Base { offset, r#type: self.speller.spell(base.target(), name) });
        }
        self.add_members((die, 0), name, &mut record.members, &mut FxHashSet::default());
        self.add_virtuals(die, name, &mut record);
        match die.tag() {
            dw::DW_TAG_union_type => Layout::Union(record),
            dw::DW_TAG_class_type => Layout::Class(record),
            _ => Layout::Struct(record),
        }
    }

    fn arguments(&mut self, instance: Die<'a>, name: &str) -> Vec<Type> {
        let packs = instance.children_tagged(dw::DW_TAG_GNU_template_parameter_pack);
        let argument = |child: Die<'a>| match child.tag() {
            dw::DW_TAG_template_type_parameter => Some(self.speller.spell(child.target(), name)),
            dw::DW_TAG_template_value_parameter => {
                Some(Type(child.number(dw::DW_AT_const_value)?.to_string()))
            }
            _ => None,
        };
        instance.children().chain(packs.flat_map(Die::children)).filter_map(argument).collect()
    }

    /// The record comes with its offset in `owner`. `opened` holds the unnamed ones so far.
    fn add_members(
        &mut self,
        (record, start): (Die<'a>, u64),
        owner: &str,
        members: &mut Vec<Member>,
        opened: &mut FxHashSet<DieId>,
    ) {
        for field in fields(record) {
            let first_bit = first_bit(field);
            let offset = start.wrapping_add(first_bit / 8);
            let Some(name) = field.name() else {
                let inner = field.target().and_then(Die::peeled).filter(|inner| inner.is_record());
                if let Some(inner) =
                    inner.filter(|it| opened.len() < MAX_DEPTH && opened.insert(it.id))
                {
                    self.add_members((inner, offset), owner, members, opened);
                }
                continue;
            };
            members.push(Member {
                offset,
                bits: field.unsigned(dw::DW_AT_bit_size).map(|width| (first_bit % 8, width)),
                name: name.to_owned(),
                r#type: self.speller.spell(field.target(), &format!("{owner}.{name}")),
            });
        }
    }

    /// To override a method of the primary base fills an entry that clients know already, so that
    /// is left out. To override another base's adds one.
    fn add_virtuals(&mut self, class: Die<'a>, owner: &str, record: &mut Record) {
        let ancestors = self.ancestors(class);
        record.unknown_base = ancestors.iter().any(|base| base.is_declaration());
        let inherited: Vec<_> = ancestors.into_iter().flat_map(virtual_methods).collect();
        let shared: Vec<_> = self.primary_line(class).skip(1).flat_map(virtual_methods).collect();
        for method in virtual_methods(class) {
            if is_destructor(method) {
                record.virtual_destructor = !inherited.iter().copied().any(is_destructor);
            } else if let Some((name, index)) = entry(method)
                && !shared.iter().any(|&earlier| entry(earlier) == Some((name, index)))
            {
                record.virtuals.push(Virtual {
                    index,
                    name: format!("{name}{}", if is_const_method(method) { " const" } else { "" }),
                    r#type: self.speller.spell_procedure(method, owner, true),
                    overrides: inherited.iter().any(|earlier| earlier.name() == Some(name)),
                });
            }
        }
        record.virtuals.sort_by_key(|entry| entry.index);
    }

    /// The pure entries of its virtual table, if it has one and the compiler tells them.
    pub fn pure_entries(&self, class: Die<'a>) -> Option<Vec<u64>> {
        let methods = self.primary_line(class).flat_map(virtual_methods);
        let methods = methods.filter(|&method| !is_destructor(method));
        let mut entries: Vec<_> = methods.filter_map(|it| Some((entry(it)?.1, it))).collect();
        // The most derived class has the last word.
        entries.sort_by_key(|&(index, _)| index);
        entries.dedup_by_key(|&mut (index, _)| index);
        let is_pure = |(_, method): &&(u64, Die)| {
            method.unsigned(dw::DW_AT_virtuality) == Some(dw::DW_VIRTUALITY_pure_virtual.0.into())
        };
        let pure = entries.iter().filter(is_pure).map(|&(index, _)| index).collect();
        (!entries.is_empty() && class.dialect().tells_pure_methods).then_some(pure)
    }

    fn base_of(&self, inheritance: Die<'a>) -> Option<Die<'a>> {
        Some(self.index.complete(inheritance.target()?.peeled()?))
    }

    fn ancestors(&self, class: Die<'a>) -> Vec<Die<'a>> {
        let mut lineage = vec![class];
        let mut next = 0;
        while let Some(&derived) = lineage.get(next).filter(|_| next < MAX_DEPTH) {
            let bases = derived.children_tagged(dw::DW_TAG_inheritance);
            lineage.extend(bases.filter_map(|base| self.base_of(base)));
            next += 1;
        }
        lineage.split_off(1)
    }

    /// The class, then each base that shares its virtual table.
    fn primary_line(&self, class: Die<'a>) -> impl Iterator<Item = Die<'a>> {
        std::iter::successors(Some(class), |&derived| self.primary_base(derived)).take(MAX_DEPTH)
    }

    /// By the Itanium C++ ABI: the first plain base with a virtual table, or else a virtual one
    /// that holds nothing else.
    fn primary_base(&self, class: Die<'a>) -> Option<Die<'a>> {
        let has_table = |base: &Die<'a>| {
            let mut lineage = self.ancestors(*base).into_iter().chain([*base]);
            lineage.any(|it| it.children().any(|child| child.has(dw::DW_AT_virtuality)))
        };
        let bases = |is_virtual: bool| {
            let all = class.children_tagged(dw::DW_TAG_inheritance);
            let chosen = all.filter(move |base| base.has(dw::DW_AT_virtuality) == is_virtual);
            chosen.filter_map(|base| self.base_of(base)).filter(has_table)
        };
        let is_nearly_empty =
            |base: &Die| base.unsigned(dw::DW_AT_byte_size) == Some(base.pointer_size());
        let is_nearly_empty_ancestor = |base: &Die<'a>| is_nearly_empty(base) && has_table(base);
        bases(false).next().or_else(|| bases(true).find(is_nearly_empty)).or_else(|| {
            // Such a base may also be inherited at second hand.
            let inherited =
                bases(true).flat_map(|base| self.ancestors(base).into_iter().chain([base]));
            let links = inherited.flat_map(|base| base.children_tagged(dw::DW_TAG_inheritance));
            let links = links.filter(|link| link.has(dw::DW_AT_virtuality));
            links.filter_map(|link| self.base_of(link)).find(is_nearly_empty_ancestor)
        })
    }
}

fn enumerators(die: Die) -> Vec<Enumerator> {
    let enumerator = |item: Die| {
        let value = item.number(dw::DW_AT_const_value)?;
        Some(Enumerator { name: item.name()?.to_owned(), value })
    };
    die.children().filter_map(enumerator).collect()
}

fn virtual_methods(class: Die) -> impl Iterator<Item = Die> {
    class.children_tagged(dw::DW_TAG_subprogram).filter(|method| method.has(dw::DW_AT_virtuality))
}

/// Its name, and its place in the virtual table.
fn entry(method: Die<'_>) -> Option<(&str, u64)> {
    method.name().zip(method.unsigned(dw::DW_AT_vtable_elem_location))
}

fn is_const_method(method: Die) -> bool {
    let this = method.children_tagged(dw::DW_TAG_formal_parameter).next();
    this.and_then(|this| this.target()?.peeled()?.target())
        .is_some_and(|object| object.tag() == dw::DW_TAG_const_type)
}
