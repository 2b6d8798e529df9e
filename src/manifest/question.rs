//! What a manifest needs to ask of the compiler, and the tools to ask.

use std::collections::BTreeMap;

use super::options::Options;
use super::reader::Setting;

/// The tools that a platform may name.
pub const TOOLS: [&str; 6] = ["cc", "cxx", "ar", "objcopy", "cobc", "pkg-config"];

/// Each value of `arch`, and the macros that tell it. The first that fits counts.
pub const ARCHITECTURES: [(&str, &str); 17] = [
    ("x32", "__x86_64__ && __ILP32__"),
    ("x86_64", "__x86_64__"),
    ("i686", "__i386__"),
    ("aarch64", "__aarch64__"),
    ("arm", "__arm__"),
    ("ppc64le", "__powerpc64__ && __LITTLE_ENDIAN__"),
    ("ppc64", "__powerpc64__"),
    ("ppc", "__powerpc__"),
    ("riscv64", "__riscv_xlen == 64"),
    ("riscv32", "__riscv_xlen == 32"),
    ("s390x", "__s390x__"),
    ("loongarch64", "__loongarch64"),
    ("mips64", "__mips64"),
    ("mips", "__mips__"),
    ("sparc64", "__sparc__ && __arch64__"),
    ("m68k", "__m68k__"),
    ("other", "1"),
];

#[derive(Clone, Debug)]
pub struct Platform {
    pub name: Setting,
    pub prefix: Option<Setting>,
    pub sysroot: Option<Setting>,
    /// The words that start one of its programs on this machine.
    pub runner: Vec<Setting>,
    pub tools: BTreeMap<&'static str, Vec<Setting>>,
}

/// What the compiler makes code for.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Machine {
    pub arch: String,
    pub libc: String,
    pub compiler: String,
}

#[derive(Clone, Debug)]
pub struct Check {
    /// With its sub-project's name before it.
    pub name: Setting,
    pub subject: Subject,
    /// To include first.
    pub headers: Vec<String>,
    /// Those that all of its project's checks have.
    pub base: Options,
    pub options: Options,
}

#[derive(Clone, Debug)]
pub enum Subject {
    Header(String),
    Function(String),
    Type(String),
    Member { of: String, member: String },
    Size(String),
    Compiles(Code),
    Links(Code),
    Flag(Vec<String>),
    LinkFlag(Vec<String>),
    Package(Vec<String>),
}

#[derive(Clone, Debug)]
pub enum Code {
    File(Setting),
    Text(String),
}

impl Subject {
    pub fn is_linked(&self) -> bool {
        matches!(self, Self::Function(_) | Self::Links(_) | Self::LinkFlag(_))
    }

    /// As its key has it, for people.
    pub fn describe(&self) -> String {
        let code = |code: &Code| match code {
            Code::File(file) => file.value.clone(),
            Code::Text(_) => "its own code".to_owned(),
        };
        match self {
            Self::Header(name) => format!("header {name}"),
            Self::Function(name) => format!("function {name}"),
            Self::Type(name) => format!("type {name}"),
            Self::Member { of, member } => format!("member {of}.{member}"),
            Self::Size(name) => format!("sizeof {name}"),
            Self::Compiles(source) => format!("compiles {}", code(source)),
            Self::Links(source) => format!("links {}", code(source)),
            Self::Flag(words) => format!("flag {}", words.join(" ")),
            Self::LinkFlag(words) => format!("link-flag {}", words.join(" ")),
            Self::Package(words) => format!("pkg-config {}", words.join(", ")),
        }
    }
}
