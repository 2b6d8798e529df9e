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
    if let Some(length) = numbered_length(units, stated) {
        return Ok(Some(length));
    }
    let is_padded = || units.windows(PADDING).any(|run| run == [Unit::Blank; PADDING]);
    match stated {
        Some(length) if divides(units, length) => Ok(Some(length)),
        Some(length) if units.len() > length => {
            Err(format!("is {} long, which is no multiple of {length}", units.len()))
        }
        None if units.len() >= USUAL_LENGTHS[0] && is_padded() => guess_length(units),
        _ => Ok(None),
    }
}

fn divides(units: &[Unit], length: usize) -> bool {
    !units.is_empty() && units.len().is_multiple_of(length)
}

/// The length at which each of several records starts with a sequence number and date.
fn numbered_length(units: &[Unit], stated: Option<usize>) -> Option<usize> {
    let has_prefix = |record: &[Unit]| record.starts_with(&[Unit::Digit; PREFIX]);
    if !has_prefix(units) {
        return None;
    }
    let fits = |&length: &usize| divides(units, length) && units.chunks(length).all(has_prefix);
    let mut lengths = stated.into_iter().chain(USUAL_LENGTHS).chain(2 * PREFIX..=MAX_LENGTH);
    lengths.find(fits).filter(|&length| length < units.len())
}

/// The usual length that fits best, unless another fits about as well.
fn guess_length(units: &[Unit]) -> Result<Option<usize>, String> {
    let fits = |&length: &usize| divides(units, length);
    let usual = USUAL_LENGTHS.into_iter().filter(fits);
    let Some((score, best)) = usual.map(|length| (likeness(units, length), length)).max() else {
        if units.len() > USUAL_LENGTHS[3] && units.ends_with(&[Unit::Blank; PADDING]) {
            return Err("has no line ends, and records of no usual length".to_owned());
        }
        return Ok(None);
    };
    let is_rival = |&length: &usize| match USUAL_LENGTHS.contains(&length) {
        _ if length.is_multiple_of(best) => false,
        true => likeness(units, length) + CLEAR_LEAD > score,
        false => likeness(units, length) > score + CLEAR_LEAD,
    };
    if let Some(rival) = LIKELY_LENGTHS.filter(fits).find(is_rival) {
        return Err(format!("has no line ends, and its records could be {best} or {rival} long"));
    }
    Ok(Some(best))
}

/// In percent. Lines start in like columns, so text lies above text when the length is right.
fn likeness(units: &[Unit], length: usize) -> usize {
    let is_text = |unit: &Unit| *unit != Unit::Blank;
    let pairs = || units.iter().map(is_text).zip(units[length..].iter().map(is_text));
    let both = pairs().filter(|&(above, below)| above && below).count();
    let either = pairs().filter(|&(above, below)| above || below).count();
    100 * both / either.max(1)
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

#[cfg(test)]
mod tests {
    use super::*;

    fn length_of(text: &str, stated: Option<usize>) -> Result<Option<usize>, String> {
        let units: Vec<_> = text.chars().map(|c| Unit::of_ascii(c.into())).collect();
        length(&units, stated)
    }

    #[test]
    fn sequence_numbers_tell_any_length() {
        assert_eq!(
            length_of(&format!("{:50}", "000100240101int a;").repeat(3), None),
            Ok(Some(50))
        );
    }

    #[test]
    fn of_the_usual_lengths_the_one_that_puts_text_above_text_wins() {
        assert_eq!(length_of(&format!("{:100}", "int a;").repeat(4), None), Ok(Some(100)));
        assert_eq!(length_of(&format!("{:80}", "int a;").repeat(5), None), Ok(Some(80)));
        assert_eq!(length_of(&"x".repeat(160), None), Ok(None));
    }

    #[test]
    fn a_stated_length_must_divide_the_file() {
        assert_eq!(length_of("abcdef", Some(3)), Ok(Some(3)));
        assert_eq!(
            length_of("abcdef", Some(4)).unwrap_err(),
            "is 6 long, which is no multiple of 4"
        );
    }

    #[test]
    fn prefixes_come_off_code_but_not_off_a_table_of_numbers() {
        assert_eq!(without_prefixes("000100240101a;\n000200240101b;\n"), "a;\nb;\n");
        assert_eq!(without_prefixes("100000000000,\n"), "100000000000,\n");
    }
}
