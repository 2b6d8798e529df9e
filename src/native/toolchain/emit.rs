//! What a compile is to make of a source.

use serde::Serialize;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize)]
pub enum Emit {
    #[default]
    Object,
    /// With these further flags.
    Preprocessed(Vec<String>),
    /// The rules for make that this object depends on.
    Depfile(String),
    /// The list of the C++ symbols that it must emit.
    RequiredSymbols,
}

impl Emit {
    pub fn extension(&self) -> &'static str {
        match self {
            Self::Object => "o",
            Self::Preprocessed(_) => "i",
            Self::Depfile(_) => "d",
            Self::RequiredSymbols => "required",
        }
    }

    /// Its part of the cache key. An object has none.
    pub(super) fn key(&self) -> Option<String> {
        (*self != Self::Object).then(|| serde_json::json!(self).to_string())
    }
}
