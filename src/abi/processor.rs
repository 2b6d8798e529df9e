//! The names of processors, as the sections of interfaces.lock have them. Stored, so none may change.

use object::{Architecture, Object};

pub const X86_64: &str = "x86_64";
pub const X86_32: &str = "i686";
/// For an interface that holds on every processor, or that was frozen without saying on which.
pub const ANY: &str = "any";

pub fn of<'a>(file: &impl Object<'a>) -> String {
    name(file.architecture(), file.is_little_endian(), file.is_64())
}

/// As `uname -m` has it, where that tells the ABI.
pub fn name(architecture: Architecture, is_little_endian: bool, is_64: bool) -> String {
    let (little, big) = match architecture {
        Architecture::X86_64 => (X86_64, X86_64),
        Architecture::X86_64_X32 => ("x32", "x32"),
        Architecture::I386 => (X86_32, X86_32),
        Architecture::Aarch64 => ("aarch64", "aarch64_be"),
        Architecture::Arm => ("arm", "armeb"),
        Architecture::PowerPc64 => ("ppc64le", "ppc64"),
        Architecture::PowerPc => ("ppcle", "ppc"),
        Architecture::Riscv64 => ("riscv64", "riscv64be"),
        Architecture::Riscv32 => ("riscv32", "riscv32be"),
        Architecture::S390x => ("s390x", "s390x"),
        Architecture::LoongArch64 => ("loongarch64", "loongarch64"),
        Architecture::Mips64 => ("mips64el", "mips64"),
        Architecture::Mips => ("mipsel", "mips"),
        Architecture::Sparc64 => ("sparc64", "sparc64"),
        _ if is_64 => ("other64le", "other64"),
        _ => ("other32le", "other32"),
    };
    if is_little_endian { little } else { big }.to_owned()
}
