//! What the kernel itself does when it starts a program, which no further system call shows.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use object::elf::FileHeader64;
use object::read::elf::{FileHeader, ProgramHeader};
use object::{Endianness, FileKind};

/// The kernel reads no more of a script's first line.
const HEAD: u64 = 256;

/// The program behind a script's `#!`, or an ELF file's loader.
pub fn interpreter(program: &Path) -> Option<PathBuf> {
    let head = head(program)?;
    let path = |bytes: &[u8]| PathBuf::from(OsStr::from_bytes(bytes));
    if let Some(line) = head.strip_prefix(b"#!") {
        return line.trim_ascii_start().split(u8::is_ascii_whitespace).next().map(path);
    }
    let data = object::ReadCache::new(File::open(program).ok()?);
    let header = FileHeader64::<Endianness>::parse(&data).ok()?;
    let endian = header.endian().ok()?;
    let mut segments = header.program_headers(endian, &data).ok()?.iter();
    segments.find_map(|segment| segment.interpreter(endian, &data).ok()?).map(path)
}

/// Its system calls have other numbers.
pub fn has_32_bits(program: &Path) -> bool {
    head(program).is_some_and(|head| FileKind::parse(&*head) == Ok(FileKind::Elf32))
}

/// Whether it runs with rights that its caller lacks. An observed process cannot gain any.
pub fn gains_rights(program: &Path, identity: impl FnOnce() -> Option<(u32, u32)>) -> bool {
    let Ok(file) = program.metadata() else { return false };
    let sets_user = file.mode() & libc::S_ISUID != 0;
    let sets_group = file.mode() & libc::S_ISGID != 0;
    let has_capabilities =
        rustix::fs::getxattr(program, "security.capability", &mut [0; 0]).is_ok();
    (sets_user || sets_group || has_capabilities)
        && identity().is_some_and(|(user, group)| {
            sets_user && file.uid() != user
                || sets_group && file.gid() != group
                || has_capabilities && user != 0
        })
}

fn head(program: &Path) -> Option<Vec<u8>> {
    let mut head = Vec::with_capacity(HEAD as usize);
    File::open(program).ok()?.take(HEAD).read_to_end(&mut head).ok()?;
    Some(head)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn a_script_and_a_program_each_name_their_interpreter() {
        let script = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&script, "#! /usr/bin/env\tpython3\n").unwrap();
        assert_eq!(interpreter(script.path()), Some("/usr/bin/env".into()));
        let loader = interpreter("/bin/sh".as_ref()).unwrap();
        assert!(loader.is_file() && loader.to_str().unwrap().contains("/ld-"), "{loader:?}");
    }

    #[test]
    fn a_setuid_program_gives_rights_only_to_another_user() {
        let program = tempfile::NamedTempFile::new().unwrap();
        let owner = program.path().metadata().unwrap().uid();
        let gains = |user| gains_rights(program.path(), || Some((user, 0)));
        assert!(!gains(owner + 1));
        std::fs::set_permissions(&program, PermissionsExt::from_mode(0o4755)).unwrap();
        assert!(gains(owner + 1) && !gains(owner));
    }
}
