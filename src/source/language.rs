//! The language of a source file.

use std::path::Path;

use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Language {
    C,
    #[serde(rename = "c++")]
    Cxx,
    Assembler,
    AssemblerWithCpp,
}

impl Language {
    pub fn name(self) -> &'static str {
        match self {
            Self::C => "c",
            Self::Cxx => "c++",
            Self::Assembler => "assembler",
            Self::AssemblerWithCpp => "assembler-with-cpp",
        }
    }

    /// `.C` tells nothing: GCC takes it for C++, while files from an IBM i mean C by it.
    pub fn of_file(path: &str) -> Option<Self> {
        match Path::new(path).extension()?.to_str()? {
            "c" => Some(Self::C),
            "s" => Some(Self::Assembler),
            "S" | "sx" => Some(Self::AssemblerWithCpp),
            other => ["cc", "cpp", "cxx", "c++", "cp"]
                .iter()
                .any(|known| known.eq_ignore_ascii_case(other))
                .then_some(Self::Cxx),
        }
    }

    pub fn is_assembler(self) -> bool {
        matches!(self, Self::Assembler | Self::AssemblerWithCpp)
    }
}
