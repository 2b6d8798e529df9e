//! Text files as editors really save them, decoded in one place.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use bytesize::ByteSize;

use super::ccsid::Family;
use super::encoding::{self, Encoding, Saved, TextFormat};
use super::records;
use crate::base::diagnostic::{Diagnostic, Location, Result};

/// A range of bytes in a `Text`'s content.
pub type Span = Range<usize>;

/// The largest file that bindery decodes.
pub const MAX_BYTES: u64 = 16 << 20;
/// A longer line is shown only around the place in question.
const SHOWN_BYTES: usize = 400;

pub struct Text {
    pub name: String,
    pub content: String,
    saved: Saved,
    had_prefixes: bool,
    line_starts: OnceLock<Vec<usize>>,
}

/// Without `line_starts`, so that the same file looks the same whether or not a line was asked for.
impl std::fmt::Debug for Text {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { name, content, saved, had_prefixes, .. } = self;
        (name, content, saved, had_prefixes).fmt(formatter)
    }
}

impl Text {
    /// A module's source or what it includes, without sequence numbers and dates.
    pub fn into_code(self) -> Result<Self> {
        let text = self.without_prefixes();
        if text.saved.encoding == Encoding::SomeEbcdic {
            text.require_known_characters(0..text.content.len())?;
        }
        Ok(text)
    }

    pub fn decode(name: &str, bytes: &[u8]) -> Result<Self> {
        Self::decode_as(name, bytes, TextFormat::default())
    }

    pub fn decode_as(name: &str, bytes: &[u8], text_format: TextFormat) -> Result<Self> {
        if bytes.len() as u64 > MAX_BYTES {
            let message = format!("{name} is larger than the limit of {}", ByteSize(MAX_BYTES));
            return Err(Diagnostic::error(message).help("check that this is the right file"));
        }
        let (content, saved) = encoding::decode(name, bytes, text_format)?;
        Ok(Self {
            name: name.to_owned(),
            content,
            saved,
            had_prefixes: false,
            line_starts: OnceLock::new(),
        })
    }

    pub fn without_prefixes(mut self) -> Self {
        if let Cow::Owned(content) = records::without_prefixes(&self.content) {
            (self.content, self.had_prefixes, self.line_starts) = (content, true, OnceLock::new());
        }
        self
    }

    /// The same in any encoding, and with any line ends or padding.
    pub fn digest(&self) -> bindery_cache::Digest {
        bindery_cache::Digest::of_parts(self.content.lines().map(str::trim_end))
    }

    /// How it turned out to be saved.
    pub fn text_format(&self) -> TextFormat {
        let ccsid = match self.saved.encoding {
            Encoding::CodePage(ccsid) => Some(ccsid),
            _ => None,
        };
        TextFormat { ccsid, record_length: self.saved.record_length }
    }

    /// Whether a compiler that reads the file itself finds this very text.
    pub fn suits_compilers(&self) -> bool {
        self.saved.suits_compilers() && !self.had_prefixes
    }

    /// The same of any bytes. What is too large to decode, or holds NUL, is the compiler's to judge.
    pub fn is_for_compilers(bytes: &[u8]) -> bool {
        let is_usual = || {
            bytes.first().is_some_and(|first| b"#/\n".contains(first))
                && bytes.ends_with(b"\n")
                && bytes.get(1) != Some(&0)
                && memchr::memchr(b'\n', bytes).is_some_and(|first| first + 2 < bytes.len())
        };
        let is_binary = || {
            bytes.len() as u64 > MAX_BYTES
                || bytes.get(4..).is_some_and(|rest| rest.contains(&0)) && !bytes[..4].contains(&0)
        };
        is_usual()
            || Self::decode("", bytes)
                .map_or_else(|_| is_binary(), |text| text.without_prefixes().suits_compilers())
    }

    /// It is in some code page that extends ASCII, and no `ccsid` tells which.
    pub fn is_legacy(&self) -> bool {
        self.saved.encoding == Encoding::Legacy
    }

    /// Each character of a line with its column in the record, where Japanese takes two and a shift one.
    pub fn columns<'a>(&self, line: &'a str) -> impl Iterator<Item = (char, usize)> + use<'a> {
        let ccsid = self.text_format().ccsid;
        let shift = usize::from(ccsid.is_some_and(|ccsid| ccsid.family == Family::JapaneseEbcdic));
        let has_pairs = shift == 1 || ccsid.is_some_and(|ccsid| ccsid.number == "943");
        line.chars().scan((1, false), move |(next, was_wide), c| {
            let is_wide = has_pairs
                && !c.is_ascii()
                && !"¥‾£¢¬€".contains(c)
                && !('\u{ff61}'..='\u{ff9f}').contains(&c);
            let column =
                *next + shift * usize::from(std::mem::replace(was_wide, is_wide) != is_wide);
            *next = column + 1 + usize::from(is_wide);
            Some((c, column))
        })
    }

    /// New content for a compiler: UTF-8, unless the characters are unknown and keep their bytes.
    pub fn for_compilers(&self, content: String) -> Vec<u8> {
        match self.is_legacy() {
            true => content.chars().map(|c| u8::try_from(c).unwrap_or(b'?')).collect(),
            false => content.into_bytes(),
        }
    }

    /// New content for this file, saved in the way that the file was.
    pub fn encode(&self, content: &str) -> Result<Vec<u8>> {
        self.saved.encode(content).map_err(|cause| {
            Diagnostic::error(format!("cannot save {}: {cause}", self.name))
                .help("save it as UTF-8 with line ends first")
        })
    }

    /// Refuses a name or value whose characters depend on an unknown code page.
    pub fn require_known_characters(&self, span: Span) -> Result<()> {
        let encoding = self.saved.encoding;
        let Some(at) = self.content[span.clone()].find(|c| !encoding.knows(c)) else {
            return Ok(());
        };
        if self.is_legacy() {
            let message = "the file is not UTF-8, so the accented characters here cannot be known";
            let help = "save the file as UTF-8; a binder source may have a `ccsid` instead";
            return Err(self.error(span, message).help(help));
        }
        let message = "the file is in EBCDIC, and this character depends on the code page";
        let pages = encoding::likely_pages(&self.content);
        Err(self
            .error(span.start + at..span.start + at + 1, message)
            .code("encoding")
            .note(format!("it is shown as in CCSID 37; the text fits {pages}"))
            .help("set `ccsid` in build.toml, or give --ccsid to a command that reads no manifest"))
    }

    /// For a line whose text is copied elsewhere, which cannot be right if its characters are unknown.
    pub fn warn_of_unknown_characters(&self, line: &str, number: usize) -> Option<Diagnostic> {
        line.contains(|c| !self.saved.encoding.knows(c)).then(|| {
            Diagnostic::warning("the file is not UTF-8, so this line's characters are guessed")
                .code("encoding")
                .at(self.locate_in_line(number, ""))
                .help("check its text in build.toml")
        })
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
        self.content.floor_char_boundary(offset)
    }
}

pub fn find_word(text: &str, word: &str) -> Option<usize> {
    let is_letter = |c: char| c.is_alphanumeric() || c == '_';
    let stands_alone = |&at: &usize| {
        !text[..at].ends_with(is_letter) && !text[at + word.len()..].starts_with(is_letter)
    };
    text.match_indices(word).map(|(at, _)| at).find(stands_alone).filter(|_| !word.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_is_found_only_where_it_stands_alone() {
        assert_eq!(find_word("rate_of rates rate", "rate"), Some(14));
        assert_eq!(find_word("rates", "rate"), None);
    }

    #[test]
    fn a_column_counts_characters_and_a_mark_counts_bytes() {
        let text = Text::decode("a.c", "one\r\né two\r\n".as_bytes()).unwrap();
        let place = text.locate_word("two").unwrap();
        assert_eq!((place.line, place.column, place.marked), (2, 3, 3..6));
        assert_eq!(place.text, "é two");
    }
}
