//! Signatures, as IBM's binder computes them.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::ebcdic;
use crate::base::text;

pub const BYTES: usize = 16;
const EBCDIC_BLANK: u8 = 0x40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Signature(u128);

impl Signature {
    /// That of `LVLCHK(*NO)`.
    pub const UNCHECKED: Self = Self(0);

    /// For each name: rotate left by four bits, then add the name's bytes to the signature's,
    /// from the least significant on, around again after 16, and without carry.
    pub fn generate<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> Self {
        Self(names.into_iter().fold(0, |signature: u128, name| {
            let mut bytes = signature.rotate_left(4).to_le_bytes();
            for (at, byte) in ebcdic::encode(name.as_ref()).enumerate() {
                bytes[at % BYTES] = bytes[at % BYTES].wrapping_add(byte);
            }
            u128::from_le_bytes(bytes)
        }))
    }

    /// Padded with blanks or cut, on the right.
    pub fn from_text(text: &str) -> Self {
        let mut bytes = [EBCDIC_BLANK; BYTES];
        bytes.iter_mut().zip(ebcdic::encode(text)).for_each(|(slot, byte)| *slot = byte);
        Self(u128::from_be_bytes(bytes))
    }

    /// As the value of a SIGNATURE parameter: text where it is text.
    pub fn as_written(self) -> String {
        let character = |byte: &u8| {
            (' '..='z').find(|&c| {
                text::is_invariant(c)
                    && !"'\"".contains(c)
                    && ebcdic::encode(&c.to_string()).eq([*byte])
            })
        };
        match self.0.to_be_bytes().iter().map(character).collect::<Option<String>>() {
            Some(text) if !text.trim_end().is_empty() => format!("'{}'", text.trim_end()),
            _ => format!("X'{self}'"),
        }
    }

    /// Padded with zeros on the left, or cut on the right.
    pub fn from_hex(digits: &str) -> Option<Self> {
        let digits = digits.bytes().all(|digit| digit.is_ascii_hexdigit()).then_some(digits)?;
        u128::from_str_radix(&digits[..digits.len().min(2 * BYTES)], 16).ok().map(Self)
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032X}", self.0)
    }
}

impl From<Signature> for String {
    fn from(signature: Signature) -> Self {
        signature.to_string()
    }
}

impl TryFrom<String> for Signature {
    type Error = &'static str;

    fn try_from(digits: String) -> Result<Self, Self::Error> {
        Self::from_hex(&digits)
            .filter(|_| digits.len() == 2 * BYTES)
            .ok_or("a signature is 32 hex digits")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_shifts_the_signature_by_one_digit() {
        assert_eq!(Signature::generate(["A"]), Signature(0xC1));
        assert_eq!(Signature::generate(["A", "B"]), Signature(0xCD2));
    }

    #[test]
    fn text_is_padded_on_the_right_and_hex_on_the_left() {
        assert_eq!(Signature::from_text("V1").to_string(), format!("E5F1{}", "40".repeat(14)));
        assert_eq!(Signature::from_text("V1").as_written(), "'V1'");
        assert_eq!(Signature::from_hex("1f"), Some(Signature(31)));
        assert_eq!(Signature::from_hex("+1"), None);
    }
}
