//! The records of a source physical file, as they arrive in a stream file: of one length, with no
//! line ends, and perhaps each with six digits of sequence number and six of date.

use std::borrow::Cow;

use crate::wording;

pub const PREFIX: usize = 12;
/// IBM i's longest record.
pub const MAX_LENGTH: usize = 32766;
/// 92 and 112, with their prefix and without.
const USUAL_LENGTHS: [usize; 4] = [80, 92, 100, 112];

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
    let is_padded = |length: &usize| {
        let padded = units.chunks(*length).filter(|record| record.ends_with(&[Unit::Blank; 2]));
        2 * padded.count() * length >= units.len()
    };
    // A line that starts in the first column shows where a record does.
    let starts = |length: usize| {
        let is_start = |&at: &usize| units[at - 1] == Unit::Blank && units[at] != Unit::Blank;
        (length..units.len()).step_by(length).filter(is_start).count()
    };
    let mut fitting = Vec::from_iter(USUAL_LENGTHS.into_iter().filter(divides).filter(is_padded));
    fitting.sort_by_key(|&length| std::cmp::Reverse(starts(length)));
    let has_padding = || units.len() > USUAL_LENGTHS[3] && units.ends_with(&[Unit::Blank; 16]);
    match fitting[..] {
        [] if has_padding() => Err("has no line ends, and records of no usual length".to_owned()),
        [] => Ok(None),
        [only] => Ok(Some(only)),
        [best, next, ..] if starts(best) > 2 * starts(next) => Ok(Some(best)),
        _ => Err(format!(
            "has no line ends, and its records could be {} long",
            wording::list(fitting.iter().map(usize::to_string))
        )),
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
