//! Reads the text form of LLVM's profile data.

/// Each procedure's symbol and highest count.
pub fn counts(text: &str) -> Vec<(String, u64)> {
    let read = |record: &str| {
        let mut lines =
            record.lines().filter(|line| !line.starts_with(['#', ':']) && !line.is_empty());
        // A static procedure has its file's name in front.
        let name = lines.next()?.rsplit([':', ';']).next()?.to_owned();
        let counters = lines.nth(1)?.parse().ok()?;
        Some((name, lines.take(counters).filter_map(|count| count.parse().ok()).max().unwrap_or(0)))
    };
    text.split("\n\n").filter_map(read).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_record_gives_its_symbol_and_highest_count() {
        let text = ":ir\na.c;f\n# Func Hash:\n99\n# Num Counters:\n2\n3\n8\n50\n\nmain\n99\n1\n1\n";
        assert_eq!(counts(text), [("f".to_owned(), 8), ("main".to_owned(), 1)]);
    }
}
