//! Tells an ELF file that was cut short. GNU ld exits with 0 when only its last write finds the
//! disk full.

use object::{Object, ObjectSection, ReadCache, ReadRef, elf};

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;

/// Passes a file that is absent, or in another format, such as LLVM's bitcode.
pub fn require_whole(workspace: &Workspace, path: &str) -> Result<()> {
    let Ok(file) = workspace.open(path) else { return Ok(()) };
    if is_whole(&ReadCache::new(file)) {
        return Ok(());
    }
    let error = Diagnostic::error(format!("the tool reported success, but {path} is cut short"));
    Err(error.code("damaged-output").help("see whether the disk is full, and build again"))
}

fn is_whole<'a>(data: impl ReadRef<'a>) -> bool {
    let (Ok(size), Ok(magic)) = (data.len(), data.read_bytes_at(0, 4)) else { return false };
    if magic != elf::ELFMAG {
        // Zeros are the hole where the header was to go.
        return magic != [0; 4];
    }
    object::File::parse(data).is_ok_and(|file| {
        let mut ranges = file.sections().filter_map(|section| section.file_range());
        ranges.all(|(start, length)| start.saturating_add(length) <= size)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_program_is_whole_only_to_its_last_byte() {
        let program = std::fs::read("/bin/sh").unwrap();
        assert!(is_whole(&program[..]));
        for length in [0, 3, 40, program.len() / 2, program.len() - 1] {
            assert!(!is_whole(&program[..length]), "{length}");
        }
    }

    #[test]
    fn bitcode_passes_and_a_hole_does_not() {
        assert!(is_whole(&b"BC\xc0\xde...."[..]));
        assert!(!is_whole(&[0; 64][..]));
    }
}
