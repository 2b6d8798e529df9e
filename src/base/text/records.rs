//! The records of a source physical file, as they arrive in a stream file: of one length, with no
//! line ends, and perhaps each with six digits of sequence number and six of date.

use std::borrow::Cow;

pub const PREFIX: usize = 12;
/// IBM i's longest record.
pub const MAX_LENGTH: usize = 32766;
/// 92 and 112, with their prefix and without.
const USUAL_LENGTHS: [usize; 4] = [80, 92, 100, 112];
const LIKELY_LENGTHS: std::ops::RangeInclusive<usize> = 60..=512;
/// So many blanks in a row tell records from one long line.
const PADDING: usize = 8;
/// In percent of `likeness`.
const CLEAR_LEAD: usize = 5;

/// What a byte or character of the file is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Digit,
    Blank,
    Other,
}

impl Unit {
    pub fn of_ascii(code: u32) -> Self {
        match code {
            0x30..=0x39 => Self::Digit,
            0x20 => Self::Blank,
            _ => Self::Other,
        }
    }

    pub fn of_ebcdic(code: u32) -> Self {
        match code {
            0xF0..=0xF9 => Self::Digit,
            0x40 => Self::Blank,
            _ => Self::Other,
        }
    }
}

/// For a file with no line end. `None` if it is just one line; the error tells what is wrong.
pub fn length(units: &[Unit], stated: Option<usize>) -> Result<Option<usize>, String> {
    let divides = |length: &usize| !units.is_empty() && units.len().is_multiple_of(*length);
    let has_prefix = |record: &[Unit]| record.starts_with(&[Unit::Digit; PREFIX]);
    if has_prefix(units) {
        let numbered = |length: &usize| divides(length) && units.chunks(*length).all(has_prefix);
        let mut lengths = stated.into_iter().chain(USUAL_LENGTHS).chain(2 * PREFIX..=MAX_LENGTH);
        if let Some(length) = lengths.find(numbered).filter(|&length| length < units.len()) {
            return Ok(Some(length));
        }
    }
    match stated {
        Some(length) if divides(&length) => return Ok(Some(length)),
        Some(length) if units.len() > length => {
            return Err(format!("is {} long, which is no multiple of {length}", units.len()));
        }
        Some(_) => return Ok(None),
        None => {}
    }
    if units.len() < USUAL_LENGTHS[0]
        || !units.windows(PADDING).any(|run| run == [Unit::Blank; PADDING])
    {
        return Ok(None);
    }
    // Lines start in like columns, so text lies above text when the length is right.
    let likeness = |length: usize| {
        let pairs = || {
            units
                .iter()
                .zip(&units[length..])
                .map(|pair| [pair.0, pair.1].map(|&unit| unit != Unit::Blank))
        };
        100 * pairs().filter(|&pair| pair == [true; 2]).count()
            / pairs().filter(|&pair| pair != [false; 2]).count().max(1)
    };
    let mut usual: Vec<_> = USUAL_LENGTHS
        .into_iter()
        .filter(divides)
        .map(|length| (likeness(length), length))
        .collect();
    usual.sort_by(|one, other| other.cmp(one));
    let Some(&(score, best)) = usual.first() else {
        let is_cut_into_records =
            units.len() > USUAL_LENGTHS[3] && units.ends_with(&[Unit::Blank; PADDING]);
        return if is_cut_into_records {
            Err("has no line ends, and records of no usual length".to_owned())
        } else {
            Ok(None)
        };
    };
    let is_rival = |&length: &usize| match USUAL_LENGTHS.contains(&length) {
        _ if length.is_multiple_of(best) => false,
        true => likeness(length) + CLEAR_LEAD > score,
        false => likeness(length) > score + CLEAR_LEAD,
    };
    match LIKELY_LENGTHS.filter(divides).find(is_rival) {
        Some(rival) => {
            Err(format!("has no line ends, and its records could be {best} or {rival} long"))
        }
        None => Ok(Some(best)),
    }
}

/// The text without sequence numbers and dates, if every line has them.
pub fn without_prefixes(content: &str) -> Cow<'_, str> {
    fn rest(line: &str) -> Option<&str> {
        let (prefix, rest) = line.split_at_checked(PREFIX)?;
        prefix.bytes().all(|byte| byte.is_ascii_digit()).then_some(rest)
    }
    // A header may be nothing but a table of long numbers.
    let is_code = |rest: &str| rest.starts_with(|c: char| !"0123456789,.uUlL".contains(c));
    let lines = || content.lines().filter(|line| !line.is_empty()).map(rest);
    if !lines().all(|rest| rest.is_some()) || !lines().flatten().any(is_code) {
        return content.into();
    }
    content.split_inclusive('\n').map(|line| rest(line).unwrap_or(line)).collect()
}
