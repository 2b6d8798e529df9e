//! Reads which entries of the virtual tables are pure from GCC's dump of classes. Its debug data does not say.

/// Each class with a virtual table, and the numbers of its pure entries.
pub fn pure_entries(dump: &str) -> Vec<(String, Vec<u64>)> {
    let table = |paragraph: &str| {
        let mut lines = paragraph.trim_start().lines();
        let class = lines.next()?.strip_prefix("Vtable for ")?;
        let words: Vec<&str> = lines.skip(1).collect();
        // Without type information, its place holds 0.
        let first = words.iter().position(|word| word.contains("(& _ZTI")).map_or(2, |at| at + 1);
        let entries = words.iter().skip(first).zip(0..);
        let pure = entries.filter(|(word, _)| word.ends_with("__cxa_pure_virtual"));
        Some((class.to_owned(), pure.map(|(_, number)| number).collect()))
    };
    dump.split("\n\n").filter_map(table).collect()
}

#[test]
fn entries_count_from_the_one_after_the_type_information() {
    let dump = "Class A\n   size=8\n\nVtable for n::B\nn::B::_ZTVN1n1BE: 5 entries\n0     8\n\
                8     (int (*)(...))0\n16    (int (*)(...))(& _ZTIN1n1BE)\n\
                24    (int (*)(...))n::B::f\n32    (int (*)(...))__cxa_pure_virtual\n\n";
    assert_eq!(pure_entries(dump), [("n::B".to_owned(), vec![1])]);
}
