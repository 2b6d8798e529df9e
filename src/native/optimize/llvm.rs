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
