//! The value of an option or a check.

use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    Truth(bool),
    Integer(i64),
    /// A number with a fraction, in its shortest spelling.
    Decimal(String),
    Text(String),
}

impl Scalar {
    /// From TOML's spelling.
    pub fn number(written: &str) -> Option<Self> {
        match written.parse::<toml::Value>().ok()? {
            toml::Value::Integer(number) => Some(Self::Integer(number)),
            toml::Value::Float(number) if number.is_finite() => {
                Some(Self::Decimal(format!("{number:?}")))
            }
            _ => None,
        }
    }

    /// False, zero and the empty string are not.
    pub fn is_true(&self) -> bool {
        match self {
            Self::Truth(truth) => *truth,
            Self::Integer(number) => *number != 0,
            Self::Decimal(number) => number != "0.0",
            Self::Text(text) => !text.is_empty(),
        }
    }

    /// For "it takes ...".
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Truth(_) => "true or false",
            Self::Integer(_) => "a whole number",
            Self::Decimal(_) => "a number",
            Self::Text(_) => "a string",
        }
    }

    /// The value as one of the kind of `model`, if it is one.
    pub fn like(&self, model: &Self) -> Option<Self> {
        match (self, model) {
            (Self::Integer(number), Self::Decimal(_)) => Self::number(&format!("{number}.0")),
            _ => (self.kind() == model.kind()).then(|| self.clone()),
        }
    }

    /// A value of the kind of `model`, from the command line. CMake's and Meson's words for truth do too.
    pub fn parse_like(word: &str, model: &Self) -> Option<Self> {
        match (model, word.to_ascii_lowercase().as_str()) {
            (Self::Truth(_), "true" | "on" | "yes" | "1") => Some(Self::Truth(true)),
            (Self::Truth(_), "false" | "off" | "no" | "0") => Some(Self::Truth(false)),
            (Self::Text(_), _) => Some(Self::Text(word.to_owned())),
            _ => Self::number(word)?.like(model),
        }
    }

    /// With 1 and 0 for truth values, and no quotes.
    pub fn for_c(&self) -> String {
        match self {
            Self::Truth(truth) => u8::from(*truth).to_string(),
            Self::Integer(number) => number.to_string(),
            Self::Decimal(text) | Self::Text(text) => text.clone(),
        }
    }

    pub fn to_json(&self) -> serde_json::Value {
        match self {
            Self::Text(text) => text.as_str().into(),
            other => other.to_string().parse().unwrap_or_default(),
        }
    }
}

/// As a manifest has it.
impl fmt::Display for Scalar {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Truth(truth) => truth.fmt(formatter),
            Self::Text(text) => toml::Value::from(text.as_str()).fmt(formatter),
            number => number.for_c().fmt(formatter),
        }
    }
}

#[test]
fn a_word_is_read_as_the_kind_of_the_default() {
    let parse = |word, model| Scalar::parse_like(word, &model).map(|value| value.to_string());
    assert_eq!(parse("OFF", Scalar::Truth(true)).as_deref(), Some("false"));
    assert_eq!(parse("2", Scalar::Truth(true)), None);
    assert_eq!(parse("0x10", Scalar::Integer(1)).as_deref(), Some("16"));
    assert_eq!(parse("1.5", Scalar::Integer(1)), None);
    assert_eq!(parse("2", Scalar::Decimal("0.5".into())).as_deref(), Some("2.0"));
    assert_eq!(parse("1", Scalar::Text("a".into())).as_deref(), Some("\"1\""));
}
