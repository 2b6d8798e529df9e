//! Reads GCC's counts (`.gcda`) and the names that go with them (`.gcno`).
//!
//! Both are a header and then records of tag, length and content. From GCC 12 on, lengths count
//! bytes and the header has a checksum; before, they count 4-byte words.

use std::collections::BTreeMap;

const FUNCTION: u32 = 0x0100_0000;
const ARC_COUNTS: u32 = 0x01a1_0000;

struct Cursor<'a> {
    rest: &'a [u8],
    unit: usize,
}

impl<'a> Cursor<'a> {
    fn open(bytes: &'a [u8], magic: &[u8; 4]) -> Option<Self> {
        let mut cursor = Self { rest: bytes, unit: 4 };
        (cursor.word()? == u32::from_be_bytes(*magic)).then_some(())?;
        // "B22*" is 12.2.
        let [tens, ones, ..] = cursor.word()?.to_be_bytes();
        cursor.word()?;
        if (tens, ones) >= (b'B', b'2') {
            cursor.unit = 1;
            cursor.word()?;
        }
        Some(cursor)
    }

    fn word(&mut self) -> Option<u32> {
        Some(u32::from_ne_bytes(self.rest.split_off(..4)?.try_into().ok()?))
    }

    /// A negative length stands for counters that are all zero, and are left out.
    fn block(&mut self) -> Option<Self> {
        let length = usize::try_from(self.word()? as i32).unwrap_or(0) * self.unit;
        Some(Self { rest: self.rest.split_off(..length)?, unit: self.unit })
    }

    fn records(mut self) -> impl Iterator<Item = (u32, Self)> {
        std::iter::from_fn(move || Some((self.word()?, self.block()?)))
    }
}

/// Each procedure's highest count, by its number. `None` if it is no such file.
pub fn counts(gcda: &[u8]) -> Option<BTreeMap<u32, u64>> {
    let mut counts = BTreeMap::new();
    let mut current = None;
    for (tag, mut content) in Cursor::open(gcda, b"gcda")?.records() {
        if tag == FUNCTION {
            current = content.word();
        } else if let Some(procedure) = current.filter(|_| tag == ARC_COUNTS) {
            let each = std::iter::from_fn(|| {
                Some(u64::from(content.word()?) | u64::from(content.word()?) << 32)
            });
            counts.insert(procedure, each.max().unwrap_or(0));
        }
    }
    Some(counts)
}

/// Each procedure's symbol, by its number.
pub fn names(gcno: &[u8]) -> Option<BTreeMap<u32, String>> {
    let mut cursor = Cursor::open(gcno, b"gcno")?;
    // The compiler's folder, and a flag.
    cursor.block().and_then(|_| cursor.word())?;
    let name = |(_, mut content): (u32, Cursor)| {
        let number = content.word()?;
        let _line_checksum = content.word()?;
        let _graph_checksum = content.word()?;
        let symbol = String::from_utf8_lossy(content.block()?.rest);
        Some((number, symbol.trim_end_matches('\0').to_owned()))
    };
    Some(cursor.records().filter(|(tag, _)| *tag == FUNCTION).filter_map(name).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_read_before_and_after_gcc_12() {
        let word = |text: &[u8; 4]| u32::from_be_bytes(*text);
        let file = |head: &[u32], unit: u32| {
            let records = [FUNCTION, unit, 7, ARC_COUNTS, 4 * unit, 5, 0, 0, 1];
            let words = [&[word(b"gcda")], head, &records].concat();
            words.iter().flat_map(|word| word.to_ne_bytes()).collect::<Vec<_>>()
        };
        let expected = Some(BTreeMap::from([(7, 1 << 32)]));
        assert_eq!(counts(&file(&[word(b"B13*"), 0], 1)), expected);
        assert_eq!(counts(&file(&[word(b"B22*"), 0, 0], 4)), expected);
        assert_eq!(counts(b"no counts at all"), None);
    }
}
