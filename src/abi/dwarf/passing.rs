//! How a struct, union or class goes to and from a function by value, as the processor's ABI says.

use gimli::constants as dw;

use super::entries::TypeIndex;
use super::measures::{Measures, fields, first_bit, length};
use super::tree::Die;
use crate::abi::processor;

/// POWER passes eight vectors in registers. No larger value goes there on any processor.
const LARGEST_IN_REGISTERS: u64 = 128;
/// The entries to visit for one type. Sound ones of that size need far fewer.
const BUDGET: usize = 1000;
const MEMORY: &str = "memory";

/// A number, pointer or vector inside a value.
struct Scalar {
    offset: u64,
    size: u64,
    class: Class,
}

/// The x86-64 psABI's classes. An `Up` is the second half of what the eight bytes before it hold.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Integer,
    Sse,
    SseUp,
    X87,
    X87Up,
    Memory,
}

/// `None` if the debug data does not tell.
pub fn passed(record: Die, measures: Measures, index: &TypeIndex, on: &str) -> Option<String> {
    if measures.is_non_trivial {
        return Some("address".to_owned());
    }
    // A part that is only named may have a destructor.
    measures.alignment?;
    let size = record.unsigned(dw::DW_AT_byte_size)?;
    if size > LARGEST_IN_REGISTERS || on == processor::X86_32 {
        return Some(MEMORY.to_owned());
    }
    let mut flattener = Flattener { index, on, scalars: Vec::new(), budget: BUDGET };
    flattener.add(record, 0)?;
    let scalars = flattener.scalars;
    Some(if on == processor::X86_64 {
        on_x86_64(&scalars, size)
    } else {
        elsewhere(&scalars, size)
    })
}

fn on_x86_64(scalars: &[Scalar], size: u64) -> String {
    let mut eightbytes: Vec<Option<Class>> = vec![None; size.div_ceil(8) as usize];
    for &Scalar { offset, size, class } in scalars {
        if offset % size != 0 {
            return MEMORY.to_owned();
        }
        let covered = eightbytes.iter_mut().skip((offset / 8) as usize);
        for (at, eightbyte) in covered.take(size.div_ceil(8) as usize).enumerate() {
            let class = match class {
                Class::Sse if at > 0 => Class::SseUp,
                Class::X87 if at > 0 => Class::X87Up,
                class => class,
            };
            *eightbyte = Some(eightbyte.map_or(class, |other| merged(other, class)));
        }
    }
    let classes: Vec<Class> = eightbytes.into_iter().flatten().collect();
    let name = |&class: &Class| if class == Class::Integer { "integer" } else { "sse" };
    match classes[..] {
        [] if size <= 16 => "no".to_owned(),
        [Class::X87, Class::X87Up] => "x87".to_owned(),
        [Class::Sse, ref rest @ ..] if size > 8 && is_one_vector(rest, size) => "vector".to_owned(),
        _ if size > 16 || classes.iter().any(|&class| is_kept_in_memory(class)) => {
            MEMORY.to_owned()
        }
        _ => classes.iter().map(name).collect::<Vec<_>>().join(" and "),
    }
}

fn is_one_vector(after_first: &[Class], size: u64) -> bool {
    after_first.len() as u64 + 1 == size / 8 && after_first.iter().all(|&it| it == Class::SseUp)
}

fn is_kept_in_memory(class: Class) -> bool {
    matches!(class, Class::X87 | Class::X87Up | Class::Memory)
}

fn merged(one: Class, other: Class) -> Class {
    let pair = [one, other];
    match pair {
        _ if one == other => one,
        _ if pair.contains(&Class::Memory) => Class::Memory,
        _ if pair.contains(&Class::Integer) => Class::Integer,
        _ if pair.into_iter().any(is_kept_in_memory) => Class::Memory,
        _ => Class::Sse,
    }
}

/// The other ABIs single out a value whose parts are all of one floating-point type.
fn elsewhere(scalars: &[Scalar], size: u64) -> String {
    let is_homogeneous = scalars.first().is_some_and(|first| {
        let is_alike = |scalar: &Scalar| scalar.class == Class::Sse && scalar.size == first.size;
        size / first.size <= 8 && scalars.iter().all(is_alike)
    });
    match size {
        _ if is_homogeneous => "floating-point",
        0..=16 => "integer",
        _ => MEMORY,
    }
    .to_owned()
}

struct Flattener<'a> {
    index: &'a TypeIndex,
    on: &'a str,
    scalars: Vec<Scalar>,
    budget: usize,
}

impl Flattener<'_> {
    /// Returns the size of the type.
    fn add(&mut self, die: Die, offset: u64) -> Option<u64> {
        self.budget = self.budget.checked_sub(1).filter(|_| offset <= LARGEST_IN_REGISTERS)?;
        let die = self.index.complete(die.peeled()?);
        let size = die.unsigned(dw::DW_AT_byte_size);
        let size = size.filter(|&size| size <= LARGEST_IN_REGISTERS);
        match die.tag() {
            _ if die.is_record() => self.add_parts(die, offset).and(size),
            dw::DW_TAG_array_type => self.add_array(die, offset),
            dw::DW_TAG_base_type => self.add_number(die, offset, size?),
            dw::DW_TAG_ptr_to_member_type => {
                let is_method = die.target()?.peeled()?.tag() == dw::DW_TAG_subroutine_type;
                let word = self.push(offset, die.pointer_size(), Class::Integer)?;
                let second = is_method.then(|| self.push(offset + word, word, Class::Integer));
                Some(word + second.flatten().unwrap_or(0))
            }
            _ => self.push(offset, size.unwrap_or(die.pointer_size()), Class::Integer),
        }
    }

    fn push(&mut self, offset: u64, size: u64, class: Class) -> Option<u64> {
        (size > 0).then(|| self.scalars.push(Scalar { offset, size, class })).map(|()| size)
    }

    fn add_parts(&mut self, record: Die, offset: u64) -> Option<()> {
        for part in fields(record).chain(record.children_tagged(dw::DW_TAG_inheritance)) {
            let first = first_bit(part).checked_add(8 * offset)?;
            match part.unsigned(dw::DW_AT_bit_size) {
                Some(width) => {
                    let last = first.checked_add(width.saturating_sub(1))?;
                    self.push(first / 8, 1, Class::Integer)?;
                    self.push(last / 8, 1, Class::Integer)?
                }
                None => self.add(part.target()?, first / 8)?,
            };
        }
        Some(())
    }

    fn add_array(&mut self, array: Die, offset: u64) -> Option<u64> {
        let lengths = array.children_tagged(dw::DW_TAG_subrange_type).map(length);
        let count = lengths.fold(1u64, |all, one| all.saturating_mul(one.unwrap_or(0)));
        let before = self.scalars.len();
        let mut size = 0;
        for _ in 0..count {
            size += self.add(array.target()?, offset + size)?;
        }
        if array.has(dw::DW_AT_GNU_vector) {
            self.scalars.truncate(before);
            self.push(offset, size, Class::Sse)?;
        }
        Some(size)
    }

    fn add_number(&mut self, number: Die, offset: u64, size: u64) -> Option<u64> {
        let encoding = gimli::DwAte(number.unsigned(dw::DW_AT_encoding)? as u8);
        let is_extended = self.on == processor::X86_64
            && number
                .name()
                .is_some_and(|name| name.contains("long double") || name.ends_with("64x"));
        let floating = if is_extended { Class::X87 } else { Class::Sse };
        match encoding {
            dw::DW_ATE_float | dw::DW_ATE_decimal_float => self.push(offset, size, floating),
            dw::DW_ATE_complex_float => {
                let half = self.push(offset, size / 2, floating)?;
                self.push(offset + half, half, floating).and(Some(size))
            }
            _ => self.push(offset, size, Class::Integer),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Class::{Integer, Sse, X87};
    use super::*;

    fn classes(size: u64, scalars: &[(u64, u64, Class)]) -> String {
        let scalar = |&(offset, size, class)| Scalar { offset, size, class };
        on_x86_64(&scalars.iter().map(scalar).collect::<Vec<_>>(), size)
    }

    #[test]
    fn each_eight_bytes_have_a_class() {
        assert_eq!(classes(16, &[(0, 4, Integer), (8, 8, Sse)]), "integer and sse");
        assert_eq!(classes(8, &[(0, 4, Sse), (4, 4, Integer)]), "integer");
        assert_eq!(classes(16, &[(0, 16, Sse)]), "vector");
        assert_eq!(classes(16, &[(0, 16, Sse), (8, 8, Sse)]), "sse and sse");
        assert_eq!(classes(16, &[(0, 16, X87)]), "x87");
    }

    #[test]
    fn what_is_large_unaligned_or_mixed_with_x87_goes_in_memory() {
        assert_eq!(classes(24, &[(0, 8, Sse), (8, 8, Sse), (16, 8, Sse)]), MEMORY);
        assert_eq!(classes(5, &[(0, 1, Integer), (1, 4, Integer)]), MEMORY);
        assert_eq!(classes(16, &[(0, 16, X87), (0, 8, Integer)]), MEMORY);
    }
}
