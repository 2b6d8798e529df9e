//! The assembler text that C and C++ may hold.

/// Whether preprocessed text gives the assembler no file to read, even in strings that are joined.
pub fn is_self_contained(preprocessed: &[u8]) -> bool {
    let kept = preprocessed.iter().filter(|byte| !byte.is_ascii_whitespace() && **byte != b'"');
    let text: Vec<_> = kept.map(u8::to_ascii_lowercase).collect();
    [&b".incbin"[..], b".include\\"].iter().all(|word| memchr::memmem::find(&text, word).is_none())
}
