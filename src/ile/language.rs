//! The language of a source file.

use std::path::Path;

use serde::Deserialize;

use crate::base::path;
use crate::ile::host_name;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Language {
    C,
    #[serde(rename = "c++")]
    Cxx,
    Assembler,
    AssemblerWithCpp,
    Cobol,
    Rpg,
    Cl,
}

/// Those that IBM i has, each with its extensions and its usual source files.
const HOST_LANGUAGES: [(Language, &[&str], &[&str]); 5] = [
    (Language::C, &["c"], &["QCSRC"]),
    (Language::Cxx, &["cc", "cpp", "cxx", "c++", "cp"], &["QCPPSRC", "QCSRC"]),
    (Language::Cobol, &["cbl", "cob", "cblle"], &["QCBLLESRC", "QCBLSRC", "QLBLSRC"]),
    (Language::Rpg, &["rpgle", "sqlrpgle", "rpgmod", "sqlrpgmod"], &["QRPGLESRC"]),
    (Language::Cl, &["clle", "clp"], &["QCLSRC", "QCLLESRC"]),
];

impl Language {
    pub fn name(self) -> &'static str {
        match self {
            Self::C => "c",
            Self::Cxx => "c++",
            Self::Assembler => "assembler",
            Self::AssemblerWithCpp => "assembler-with-cpp",
            Self::Cobol => "cobol",
            Self::Rpg => "rpg",
            Self::Cl => "cl",
        }
    }

    /// `.C` tells nothing: GCC takes it for C++, while files from an IBM i mean C by it.
    pub fn of_file(path: &str) -> Option<Self> {
        match Path::new(path).extension()?.to_str()? {
            "C" => None,
            "s" => Some(Self::Assembler),
            "S" | "sx" => Some(Self::AssemblerWithCpp),
            _ => Self::of_member(path),
        }
    }

    /// By its extension, or if it has none of its own, by the name of its source file.
    pub fn of_member(path: &str) -> Option<Self> {
        let (folder, name) = path::split(path);
        let extension = name.rsplit_once('.').map(|(_, ending)| ending.to_ascii_lowercase());
        let found =
            HOST_LANGUAGES.iter().find(|(_, extensions, files)| match extension.as_deref() {
                None | Some("mbr") => files.contains(&host_name(path::split(folder).1).as_str()),
                Some(extension) => extensions.contains(&extension),
            });
        found.map(|&(language, ..)| language)
    }

    /// Where an include that names only a member is looked for.
    pub fn source_files(self) -> &'static [&'static str] {
        let row = HOST_LANGUAGES.iter().find(|(language, ..)| *language == self);
        row.map_or(&[], |(.., files)| files)
    }

    /// The extensions of the files that it includes, in capitals.
    pub fn header_endings(self) -> &'static [&'static str] {
        match self {
            Self::Rpg => &["RPGLEINC", "RPGINC", "SQLRPGLEINC"],
            Self::Cobol => &["CPY", "CBLLEINC", "CBLINC"],
            Self::Cl => &["CLLEINC", "CLINC"],
            _ => &["H", "HPP", "HH"],
        }
    }

    pub fn is_assembler(self) -> bool {
        matches!(self, Self::Assembler | Self::AssemblerWithCpp)
    }

    pub fn is_c_family(self) -> bool {
        matches!(self, Self::C | Self::Cxx)
    }

    /// GCC and Clang take it as it is.
    pub fn suits_c_compiler(self) -> bool {
        self.is_c_family() || self.is_assembler()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_capital_c_is_c_only_for_a_member() {
        assert_eq!(Language::of_file("A.C"), None);
        assert_eq!(Language::of_member("A.C"), Some(Language::C));
        assert_eq!(Language::of_file("a.S"), Some(Language::AssemblerWithCpp));
    }

    #[test]
    fn a_member_without_an_extension_has_the_language_of_its_source_file() {
        assert_eq!(Language::of_member("APP.LIB/QRPGLESRC.FILE/PAY.MBR"), Some(Language::Rpg));
        assert_eq!(Language::of_member("qcsrc/pay"), Some(Language::C));
        assert_eq!(Language::of_member("qcsrc/pay.txt"), None);
    }
}
