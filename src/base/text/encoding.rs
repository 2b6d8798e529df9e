//! From a file's bytes to its lines, and back.

use super::ccsid::{CCSIDS, Ccsid, Family, Refusal, is_invariant};
use super::records::{self, Unit};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::wording;

const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";
/// DOS and IBM i transfers end a file with this, whatever its encoding.
const END_OF_FILE: u8 = 0x1a;
/// EBCDIC's own line end.
const NEXT_LINE: char = '\u{85}';
const MEND_CCSID: &str = "mend `ccsid`, or save the file as UTF-8";
const SET_RECORD_LENGTH: &str =
    "set `record-length`, counting a sequence number and date if the records have them";

/// What a project says of how its files are saved. What is not stated is detected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct TextFormat {
    pub ccsid: Option<Ccsid>,
    pub record_length: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
    /// The one that `ccsid` names.
    CodePage(Ccsid),
    /// Some code page that extends ASCII, held as Latin-1. Only its ASCII characters are known.
    Legacy,
    /// Some EBCDIC code page, held as CCSID 37. Only its invariant characters are known.
    SomeEbcdic,
}

/// All that decoding took off or changed.
#[derive(Debug)]
pub struct Saved {
    pub encoding: Encoding,
    has_mark: bool,
    end_marks: usize,
    /// What stands for `\n`.
    line_end: char,
    pub record_length: Option<usize>,
}

impl Encoding {
    fn detect(bytes: &[u8], stated: Option<Ccsid>) -> Result<Self, String> {
        let is_utf8 = str::from_utf8(bytes).is_ok();
        let is_ebcdic = !is_utf8 && looks_like_ebcdic(bytes);
        Ok(match (bytes, stated.map(|ccsid| (ccsid, ccsid.family))) {
            ([0xff, 0xfe, ..] | [1..=0x7f, 0, ..], _) => Self::Utf16Le,
            ([0xfe, 0xff, ..] | [0, 1..=0x7f, ..], _) => Self::Utf16Be,
            // Two half-width katakana can look like one character of UTF-8.
            (_, Some((ccsid, _)))
                if ccsid.number == "943"
                    && is_utf8
                    && !bytes.is_ascii()
                    && bytes.iter().all(|&byte| byte < 0xe0) =>
            {
                Self::CodePage(ccsid)
            }
            _ if is_utf8 => Self::Utf8,
            (_, None) if is_ebcdic => Self::SomeEbcdic,
            (_, None) => Self::Legacy,
            (_, Some((ccsid, _))) if ccsid.is_ebcdic() == is_ebcdic => Self::CodePage(ccsid),
            (_, Some((ccsid, _))) => {
                let not = if is_ebcdic { "" } else { "not " };
                return Err(format!("is {not}in EBCDIC, but is said to be in {ccsid}"));
            }
        })
    }

    fn page(self) -> Option<Ccsid> {
        match self {
            Self::CodePage(ccsid) => Some(ccsid),
            Self::SomeEbcdic => Some(Ccsid::US_EBCDIC),
            _ => None,
        }
    }

    fn is_ebcdic(self) -> bool {
        self.page().is_some_and(Ccsid::is_ebcdic)
    }

    /// The bytes in one code.
    fn width(self) -> usize {
        if self.is_utf16() { 2 } else { 1 }
    }

    fn is_utf16(self) -> bool {
        matches!(self, Self::Utf16Le | Self::Utf16Be)
    }

    pub fn knows(self, c: char) -> bool {
        match self {
            Self::Legacy => c.is_ascii(),
            Self::SomeEbcdic => is_invariant(c) || c.is_ascii_whitespace(),
            _ => true,
        }
    }

    /// The codes of the bytes, or of UTF-16's pairs.
    fn codes(self, bytes: &[u8]) -> impl Iterator<Item = u32> {
        bytes.chunks(self.width()).map(move |unit| match *unit {
            [low, high] if self == Self::Utf16Le => u16::from_le_bytes([low, high]).into(),
            [high, low] => u16::from_be_bytes([high, low]).into(),
            _ => unit[0].into(),
        })
    }

    fn is_line_end(self, code: u32) -> bool {
        match self {
            _ if self.is_ebcdic() => [0x0d, 0x15, 0x25].contains(&code),
            _ => [0x0a, 0x0d].contains(&code),
        }
    }

    fn decode(self, bytes: &[u8]) -> Result<String, Refusal> {
        match (self, self.page()) {
            (_, Some(ccsid)) => ccsid.decode(bytes),
            (Self::Legacy, _) => Ok(bytes.iter().map(|&byte| char::from(byte)).collect()),
            (Self::Utf8, _) => String::from_utf8(bytes.to_vec())
                .map_err(|error| Refusal::At(error.utf8_error().valid_up_to())),
            _ => char::decode_utf16(self.codes(bytes).map(|code| code as u16))
                .collect::<Result<_, _>>()
                .ok()
                .filter(|_| bytes.len().is_multiple_of(2))
                .ok_or(Refusal::At(0)),
        }
    }

    /// `None` if it lacks one of the characters.
    fn encode(self, text: &str) -> Option<Vec<u8>> {
        match (self, self.page()) {
            (_, Some(ccsid)) => ccsid.encode(text).ok(),
            (Self::Utf16Le, _) => Some(text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
            (Self::Utf16Be, _) => Some(text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
            (Self::Legacy, _) => text.chars().map(|c| u8::try_from(c).ok()).collect(),
            _ => Some(text.into()),
        }
    }

    fn mark(self) -> &'static [u8] {
        match self {
            Self::Utf16Le => b"\xff\xfe",
            Self::Utf16Be => b"\xfe\xff",
            _ => UTF8_MARK,
        }
    }

    fn end_mark(self) -> &'static [u8] {
        match self {
            Self::Utf16Le => &[END_OF_FILE, 0],
            Self::Utf16Be => &[0, END_OF_FILE],
            _ => &[END_OF_FILE],
        }
    }
}

/// The text, in which each line ends in `\n` or `\r\n`.
pub fn decode(name: &str, bytes: &[u8], text_format: TextFormat) -> Result<(String, Saved)> {
    let encoding = Encoding::detect(bytes, text_format.ccsid)
        .map_err(|cause| refuse(name, &cause).help(MEND_CCSID))?;
    let has_mark = bytes.starts_with(encoding.mark());
    let body = bytes.strip_prefix(encoding.mark()).unwrap_or(bytes);
    let (body, end_marks) = strip_end_marks(encoding, body);
    let first_end = encoding.codes(body).position(|code| encoding.is_line_end(code));
    let unbroken = first_end.map_or(body, |at| &body[..at * encoding.width()]);
    let record_length = record_length(encoding, body, unbroken, text_format.record_length)
        .map_err(|cause| refuse(name, &cause).help(SET_RECORD_LENGTH))?;
    let mut content = match record_length {
        Some(length) => decode_records(encoding, unbroken, length),
        None => decode_lines(encoding, body),
    }
    .map_err(|(line, refusal)| undecodable(name, encoding, line, refusal))?;
    if content.contains('\0') {
        return Err(
            refuse(name, "holds NUL bytes, so it is binary or UTF-32").help("save it as UTF-8")
        );
    }
    let is_alone = !content.contains('\n');
    let line_end = match () {
        () if (is_alone || encoding.is_ebcdic()) && content.contains(NEXT_LINE) => NEXT_LINE,
        () if is_alone && content.contains('\r') => '\r',
        () => '\n',
    };
    if line_end != '\n' {
        content = content.replace(line_end, "\n");
    }
    if encoding.page().is_some_and(|ccsid| ccsid.family == Family::JapaneseEbcdic) {
        content = with_backslash_and_tilde(content);
    }
    Ok((content, Saved { encoding, has_mark, end_marks, line_end, record_length }))
}

/// Also tells how many there were.
fn strip_end_marks(encoding: Encoding, mut body: &[u8]) -> (&[u8], usize) {
    // iconv turns the end mark into EBCDIC's substitute.
    let converted = |body| <[u8]>::strip_suffix(body, &[0x3f]).filter(|_| encoding.is_ebcdic());
    let mut count = 0;
    while let Some(shorter) = body.strip_suffix(encoding.end_mark()).or_else(|| converted(body)) {
        body = shorter;
        count += 1;
    }
    (body, count)
}

/// `None` for a file of lines. `unbroken` is the body up to its first line end.
fn record_length(
    encoding: Encoding,
    body: &[u8],
    unbroken: &[u8],
    stated: Option<usize>,
) -> Result<Option<usize>, String> {
    let rest = body.len() - unbroken.len();
    let has_next_lines = || encoding.decode(body).is_ok_and(|text| text.contains(NEXT_LINE));
    // A transfer may add one line end after all the records.
    if rest > 2 * encoding.width() || rest == 0 && has_next_lines() {
        return Ok(None);
    }
    let unit = if encoding.is_ebcdic() { Unit::of_ebcdic } else { Unit::of_ascii };
    let units: Vec<_> = encoding.codes(unbroken).map(unit).collect();
    records::length(&units, stated)
}

/// The error holds the number of the line at fault.
fn decode_records(
    encoding: Encoding,
    bytes: &[u8],
    length: usize,
) -> Result<String, (usize, Refusal)> {
    let mut content = String::new();
    for (record, line) in bytes.chunks(length * encoding.width()).zip(1..) {
        let text = encoding.decode(record).map_err(|refusal| (line, refusal))?;
        content.extend([text.trim_end_matches(' '), "\n"]);
    }
    Ok(content)
}

fn decode_lines(encoding: Encoding, bytes: &[u8]) -> Result<String, (usize, Refusal)> {
    encoding.decode(bytes).map_err(|refusal| {
        let before = if let Refusal::At(at) = refusal { &bytes[..at] } else { &[] };
        let ends =
            encoding.codes(before).filter(|&code| code != 0x0d && encoding.is_line_end(code));
        (1 + ends.count(), refusal)
    })
}

fn refuse(name: &str, cause: &str) -> Diagnostic {
    Diagnostic::error(format!("{name} {cause}")).code("encoding")
}

fn undecodable(name: &str, encoding: Encoding, line: usize, refusal: Refusal) -> Diagnostic {
    match (refusal, encoding.page()) {
        (Refusal::NoConverter, Some(ccsid)) => {
            refuse(name, &format!("is in {ccsid}, which this system's iconv lacks"))
                .help("install the C library's gconv modules")
        }
        _ if encoding.is_utf16() => {
            refuse(name, "starts as UTF-16 but is damaged").help("save it as UTF-8")
        }
        (_, page) => {
            let page = page.map_or("UTF-8".to_owned(), |ccsid| ccsid.to_string());
            refuse(&format!("{name}:{line}:"), &format!("this line is not valid in {page}"))
                .help(MEND_CCSID)
        }
    }
}

impl Saved {
    /// Whether GCC and Clang make of the bytes what we do.
    pub fn suits_compilers(&self) -> bool {
        matches!(self.encoding, Encoding::Utf8 | Encoding::Legacy)
            && (self.end_marks, self.record_length) == (0, None)
            && self.line_end != NEXT_LINE
    }

    /// The error tells what does not fit.
    pub fn encode(&self, content: &str) -> Result<Vec<u8>, String> {
        let encoding = self.encoding;
        let encode = |text: &str| {
            encoding.encode(text).ok_or("its encoding lacks one of the characters".to_owned())
        };
        let mut bytes = if self.has_mark { encoding.mark().to_vec() } else { Vec::new() };
        match self.record_length {
            None => bytes.extend(encode(&content.replace('\n', &self.line_end.to_string()))?),
            Some(length) => {
                let blank = encode(" ")?;
                for line in content.lines() {
                    let record = encode(line)?;
                    let room = length.checked_sub(record.len() / blank.len());
                    bytes.extend(record);
                    bytes.extend(blank.repeat(
                        room.ok_or(format!("a line would be longer than its records of {length}"))?,
                    ));
                }
            }
        }
        bytes.extend(encoding.end_mark().repeat(self.end_marks));
        Ok(bytes)
    }
}

/// Asked only of bytes that are not UTF-8. EBCDIC's blank is 0x40.
fn looks_like_ebcdic(bytes: &[u8]) -> bool {
    let count = |wanted: &[u8]| bytes.iter().filter(|byte| wanted.contains(byte)).count();
    count(&[0x40, 0x15]) > count(b" \n")
}

/// Japanese keyboards give a yen sign for the backslash and an overline for the tilde.
fn with_backslash_and_tilde(mut content: String) -> String {
    let is_escape = |rest: &str| {
        ["n", "t", "r", "\n", "0'", "0\""].iter().any(|escape| rest.starts_with(escape))
    };
    if !content.contains('\\') && content.split('¥').skip(1).any(is_escape) {
        content = content.replace('¥', "\\");
    }
    if content.contains('~') { content } else { content.replace('‾', "~") }
}

/// For text that was read as CCSID 37: the code pages in which its punctuation looks most like code.
pub fn likely_pages(content: &str) -> String {
    let bytes = Ccsid::US_EBCDIC.encode(content).unwrap_or_default();
    let score = |ccsid: &Ccsid| {
        let text = ccsid.decode(&bytes).unwrap_or_default();
        let pairs = ["{}", "[]"].map(|pair| pair.chars().map(|c| text.matches(c).count()).min());
        pairs.into_iter().flatten().sum::<usize>()
            + text.matches("#include").count()
            + text.matches("\\n").count()
    };
    let pages = CCSIDS.iter().filter(|ccsid| ccsid.is_ebcdic());
    let scored: Vec<_> = pages.map(|ccsid| (score(ccsid), ccsid.number)).collect();
    let best = scored.iter().map(|&(score, _)| score).max();
    wording::list(scored.iter().filter(|(score, _)| Some(*score) == best).map(|(_, number)| number))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8]) -> (String, Saved) {
        decode("a.c", bytes, TextFormat::default()).unwrap()
    }

    #[test]
    fn marks_and_line_ends_come_off_and_go_back_on() {
        for (bytes, encoding) in [
            (&b"\xef\xbb\xbfA B\n\x1a\x1a"[..], Encoding::Utf8),
            (b"A B\r", Encoding::Utf8),
            (b"\xff\xfeA\0 \0B\0\n\0\x1a\0", Encoding::Utf16Le),
            (b"\xc1\x40\xc2\x15", Encoding::SomeEbcdic),
        ] {
            let (content, saved) = decoded(bytes);
            assert_eq!((content.as_str(), saved.encoding), ("A B\n", encoding));
            assert_eq!(saved.encode(&content).unwrap(), bytes);
        }
    }

    #[test]
    fn records_become_lines_without_their_padding() {
        let bytes = format!("{:80}{:80}\r\n", "int a;", "int b;");
        let (content, saved) = decoded(bytes.as_bytes());
        assert_eq!((content.as_str(), saved.record_length), ("int a;\nint b;\n", Some(80)));
    }

    #[test]
    fn binary_and_damaged_files_are_refused() {
        let message = |bytes| decode("a.c", bytes, TextFormat::default()).unwrap_err().message;
        assert_eq!(&*message(b"ab\0\n"), "a.c holds NUL bytes, so it is binary or UTF-32");
        assert_eq!(&*message(b"\xff\xfeA"), "a.c starts as UTF-16 but is damaged");
    }
}
