//! Text files as editors really save them, decoded in one place.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::sync::OnceLock;

use bytesize::ByteSize;

use crate::diagnostic::{Diagnostic, Location, Result};

/// A range of bytes in a `Text`'s content.
pub type Span = Range<usize>;

/// The largest manifest, rule file or binder source.
pub const MAX_BYTES: u64 = 16 << 20;
const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";
/// DOS and IBM i transfers end a file with this.
const END_OF_FILE: char = '\x1a';
/// A longer line is shown only around the place in question.
const SHOWN_BYTES: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
    /// Some code page that extends ASCII, held as Latin-1. Which one cannot be known, so only
    /// comments may hold its other characters.
    Legacy,
}

#[derive(Debug)]
pub struct Text {
    pub name: String,
    pub content: String,
    encoding: Encoding,
    /// What `decode` took off or changed, for `encode` to put back.
    has_mark: bool,
    end_marks: usize,
    has_bare_returns: bool,
    line_starts: OnceLock<Vec<usize>>,
}

impl Text {
    pub fn read(path: &str) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(Diagnostic::io("read", path))?;
        Self::decode(path, &bytes)
    }

    pub fn decode(name: &str, bytes: &[u8]) -> Result<Self> {
        if bytes.len() as u64 > MAX_BYTES {
            return Err(Diagnostic::error(format!(
                "{name} is larger than the limit of {}",
                ByteSize(MAX_BYTES)
            ))
            .help("check that this is the right file"));
        }
        let not_text =
            |cause: &str| Diagnostic::error(format!("{name} {cause}")).help("save it as UTF-8");
        let encoding = match bytes {
            [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Encoding::Utf16Le,
            [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Encoding::Utf16Be,
            _ if str::from_utf8(bytes).is_ok() => Encoding::Utf8,
            _ if looks_like_ebcdic(bytes) => return Err(not_text("is in EBCDIC")),
            _ => Encoding::Legacy,
        };
        let utf16 = |unit: fn([u8; 2]) -> u16| {
            let (pairs, odd) = bytes.as_chunks();
            let decoded =
                char::decode_utf16(pairs.iter().map(|&pair| unit(pair))).collect::<Result<_, _>>();
            decoded
                .ok()
                .filter(|_| odd.is_empty())
                .ok_or_else(|| not_text("starts as UTF-16 but is damaged"))
        };
        let mut content: String = match encoding {
            Encoding::Utf8 => String::from_utf8_lossy(bytes).into_owned(),
            Encoding::Utf16Le => utf16(u16::from_le_bytes)?,
            Encoding::Utf16Be => utf16(u16::from_be_bytes)?,
            Encoding::Legacy => bytes
                .strip_prefix(UTF8_MARK)
                .unwrap_or(bytes)
                .iter()
                .map(|&byte| char::from(byte))
                .collect(),
        };
        if content.contains('\0') {
            return Err(not_text("holds NUL bytes, so it is binary or UTF-32"));
        }
        let has_mark = content.starts_with('\u{feff}') || bytes.starts_with(UTF8_MARK);
        if content.starts_with('\u{feff}') {
            content.remove(0);
        }
        let end_marks = content.len() - content.trim_end_matches(END_OF_FILE).len();
        content.truncate(content.len() - end_marks);
        let has_bare_returns = content.contains('\r') && !content.contains('\n');
        if has_bare_returns {
            content = content.replace('\r', "\n");
        }
        Ok(Self {
            name: name.to_owned(),
            content,
            encoding,
            has_mark,
            end_marks,
            has_bare_returns,
            line_starts: OnceLock::new(),
        })
    }

    /// New content for this file, saved in the way that the file was.
    pub fn encode(&self, content: &str) -> Vec<u8> {
        let mut content =
            if self.has_bare_returns { content.replace('\n', "\r") } else { content.to_owned() };
        content.extend(std::iter::repeat_n(END_OF_FILE, self.end_marks));
        let marked = || {
            self.has_mark
                .then_some('\u{feff}')
                .into_iter()
                .chain(content.chars())
                .collect::<String>()
        };
        match self.encoding {
            Encoding::Utf8 => marked().into_bytes(),
            Encoding::Utf16Le => marked().encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Encoding::Utf16Be => marked().encode_utf16().flat_map(u16::to_be_bytes).collect(),
            Encoding::Legacy => {
                let mark = if self.has_mark { UTF8_MARK } else { &[] };
                mark.iter()
                    .copied()
                    .chain(content.chars().map(|c| u8::try_from(c).unwrap_or(b'?')))
                    .collect()
            }
        }
    }

    /// Refuses a name or value whose characters depend on an unknown code page.
    pub fn require_known_characters(&self, span: Span) -> Result<()> {
        if self.encoding != Encoding::Legacy || self.content[span.clone()].is_ascii() {
            return Ok(());
        }
        Err(self
            .error(span, "the file is not UTF-8, so the accented characters here cannot be known")
            .help("save the file as UTF-8"))
    }

    pub fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.locate(span))
    }

    /// The line, counted from 1, that holds a byte.
    pub fn line_of(&self, offset: usize) -> usize {
        self.line_starts().partition_point(|&start| start <= offset)
    }

    pub fn locate(&self, span: Span) -> Location {
        let start = self.boundary(span.start);
        let line = self.line_of(start);
        let line_start = self.line_starts()[line - 1];
        let line_end = self.line_starts().get(line).map_or(self.content.len(), |next| next - 1);
        let from = self.boundary(start.saturating_sub(SHOWN_BYTES)).max(line_start);
        let to = self.boundary(start + SHOWN_BYTES).min(line_end);
        let text = self.content[from..to].trim_end_matches('\r');
        let within = |offset: usize| (offset.max(start) - from).min(text.len());
        Location {
            file: self.name.clone(),
            line,
            column: self.content[line_start..start].chars().count() + 1,
            marked: within(start)..within(self.boundary(span.end)),
            text: text.to_owned(),
        }
    }

    /// The place of `word` in a line, or else that of the whole line.
    pub fn locate_in_line(&self, line: usize, word: &str) -> Option<Location> {
        let start = *self.line_starts().get(line.checked_sub(1)?)?;
        let text = self.content[start..].lines().next()?;
        let shown =
            Some(word).filter(|word| find_word(text, word).is_some()).unwrap_or(text.trim());
        let at = start + find_word(text, shown).unwrap_or(0);
        Some(self.locate(at..at + shown.len()))
    }

    /// The first place where `word` stands by itself.
    pub fn locate_word(&self, word: &str) -> Option<Location> {
        find_word(&self.content, word).map(|at| self.locate(at..at + word.len()))
    }

    fn line_starts(&self) -> &[usize] {
        self.line_starts.get_or_init(|| {
            let ends = memchr::memchr_iter(b'\n', self.content.as_bytes());
            std::iter::once(0).chain(ends.map(|end| end + 1)).collect()
        })
    }

    fn boundary(&self, offset: usize) -> usize {
        (0..=offset.min(self.content.len()))
            .rfind(|&at| self.content.is_char_boundary(at))
            .unwrap_or(0)
    }
}

/// Asked only of bytes that are not UTF-8. EBCDIC's blank is 0x40.
fn looks_like_ebcdic(bytes: &[u8]) -> bool {
    let count = |wanted: u8| bytes.iter().filter(|&&byte| byte == wanted).count();
    count(0x40) > count(b' ')
}

pub fn find_word(text: &str, word: &str) -> Option<usize> {
    let is_letter = |c: char| c.is_alphanumeric() || c == '_';
    let stands_alone = |&at: &usize| {
        !text[..at].ends_with(is_letter) && !text[at + word.len()..].starts_with(is_letter)
    };
    text.match_indices(word).map(|(at, _)| at).find(stands_alone).filter(|_| !word.is_empty())
}
