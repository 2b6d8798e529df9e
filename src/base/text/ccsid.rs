//! IBM's numbers for encodings, and conversion by the system's iconv.

use std::ffi::CStr;
use std::fmt;
use std::str::FromStr;

use crate::base::wording;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Family {
    Ebcdic,
    /// Shifts between single and double bytes.
    JapaneseEbcdic,
    /// Extends ASCII.
    Ascii,
    Utf16,
    Utf8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ccsid {
    pub number: &'static str,
    charset: &'static CStr,
    pub family: Family,
}

const fn page(number: &'static str, charset: &'static CStr, family: Family) -> Ccsid {
    Ccsid { number, charset, family }
}

/// 5026 and 5035 are 930 and 939 with fewer user-defined characters.
pub const CCSIDS: [Ccsid; 30] = [
    page("37", c"IBM037", Family::Ebcdic),
    page("273", c"IBM273", Family::Ebcdic),
    page("277", c"IBM277", Family::Ebcdic),
    page("278", c"IBM278", Family::Ebcdic),
    page("280", c"IBM280", Family::Ebcdic),
    page("284", c"IBM284", Family::Ebcdic),
    page("285", c"IBM285", Family::Ebcdic),
    page("297", c"IBM297", Family::Ebcdic),
    page("500", c"IBM500", Family::Ebcdic),
    page("1047", c"IBM1047", Family::Ebcdic),
    page("1140", c"IBM1140", Family::Ebcdic),
    page("1141", c"IBM1141", Family::Ebcdic),
    page("1142", c"IBM1142", Family::Ebcdic),
    page("1143", c"IBM1143", Family::Ebcdic),
    page("1144", c"IBM1144", Family::Ebcdic),
    page("1145", c"IBM1145", Family::Ebcdic),
    page("1146", c"IBM1146", Family::Ebcdic),
    page("1147", c"IBM1147", Family::Ebcdic),
    page("1148", c"IBM1148", Family::Ebcdic),
    page("1149", c"IBM1149", Family::Ebcdic),
    page("930", c"IBM930", Family::JapaneseEbcdic),
    page("939", c"IBM939", Family::JapaneseEbcdic),
    page("1399", c"IBM1399", Family::JapaneseEbcdic),
    page("5026", c"IBM930", Family::JapaneseEbcdic),
    page("5035", c"IBM939", Family::JapaneseEbcdic),
    page("819", c"ISO-8859-1", Family::Ascii),
    page("943", c"IBM943", Family::Ascii),
    page("1252", c"CP1252", Family::Ascii),
    page("1200", c"UTF-16BE", Family::Utf16),
    page("1208", c"UTF-8", Family::Utf8),
];

pub enum Refusal {
    /// The system's iconv lacks the code page.
    NoConverter,
    /// The offset of the first byte that cannot be converted.
    At(usize),
}

impl Ccsid {
    pub const US_EBCDIC: Self = CCSIDS[0];

    pub fn is_ebcdic(self) -> bool {
        matches!(self.family, Family::Ebcdic | Family::JapaneseEbcdic)
    }

    pub fn decode(self, bytes: &[u8]) -> Result<String, Refusal> {
        Ok(String::from_utf8_lossy(&convert(self.charset, c"UTF-8", bytes)?).into_owned())
    }

    pub fn encode(self, text: &str) -> Result<Vec<u8>, Refusal> {
        convert(c"UTF-8", self.charset, text.as_bytes())
    }
}

impl fmt::Display for Ccsid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CCSID {}", self.number)
    }
}

impl FromStr for Ccsid {
    type Err = String;

    fn from_str(number: &str) -> Result<Self, String> {
        let found = CCSIDS.iter().find(|page| page.number == number.trim_start_matches('0'));
        found
            .copied()
            .ok_or_else(|| wording::suggestion("", "CCSIDs", CCSIDS.map(|page| page.number)))
    }
}

/// Whether a character has the same code in every EBCDIC code page (IBM's character set 640).
pub fn is_invariant(c: char) -> bool {
    c.is_ascii_alphanumeric() || " +<=>%&*\"'(),_-./:;?".contains(c)
}

/// No crate holds IBM's EBCDIC tables, and the C library does.
fn convert(from: &CStr, to: &CStr, bytes: &[u8]) -> Result<Vec<u8>, Refusal> {
    // SAFETY: both names end in NUL.
    let converter = unsafe { libc::iconv_open(to.as_ptr(), from.as_ptr()) };
    if converter as isize == -1 {
        return Err(Refusal::NoConverter);
    }
    // No byte becomes more than three, and a last shift may follow.
    let mut output = vec![0_u8; bytes.len() * 4 + 8];
    let mut source = bytes.as_ptr().cast_mut().cast();
    let mut unread = bytes.len();
    let mut target = output.as_mut_ptr().cast();
    let mut room = output.len();
    // SAFETY: the converter is open, and closed once. Each pointer comes with the length of its
    // buffer, and iconv does not write to the input.
    unsafe {
        libc::iconv(converter, &mut source, &mut unread, &mut target, &mut room);
        libc::iconv(converter, std::ptr::null_mut(), std::ptr::null_mut(), &mut target, &mut room);
        libc::iconv_close(converter);
    }
    output.truncate(output.len() - room);
    if unread == 0 { Ok(output) } else { Err(Refusal::At(bytes.len() - unread)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_may_have_leading_zeros() {
        assert_eq!("00037".parse(), Ok(Ccsid::US_EBCDIC));
        assert!("38".parse::<Ccsid>().unwrap_err().starts_with("the CCSIDs are `37`, `273`"));
    }

    #[test]
    fn only_invariant_characters_are_the_same_in_two_code_pages() {
        let german: Ccsid = "273".parse().unwrap();
        assert_eq!(Ccsid::US_EBCDIC.decode(b"\xc1\xc0").ok().unwrap(), "A{");
        assert_eq!(german.decode(b"\xc1\xc0").ok().unwrap(), "Aä");
        assert_eq!(['A', '{'].map(is_invariant), [true, false]);
    }
}
