//! The system calls that take a path, and what each does with it.

use libc::c_long;

use super::accesses::{Accesses, Effect, Hindrance};
use super::caller::{Caller, Operand};
use Effect::{Change, Create, Enter, Execute, List, Look, Move, Read, ReadLink, Replace, Touch};

/// How the kernel names this processor's calling convention, where the table below fits it.
pub const ARCHITECTURE: Option<u32> = if cfg!(target_arch = "x86_64") {
    Some(0xC000_003E)
} else if cfg!(target_arch = "aarch64") {
    Some(0xC000_00B7)
} else {
    None
};

/// Each number is the place of an argument.
#[derive(Clone, Copy)]
pub enum Meaning {
    Paths(&'static [(Effect, Operand)]),
    Open {
        path: Operand,
        flags: usize,
    },
    /// Its third argument points to the flags.
    OpenIndirectly,
    /// With `AT_EMPTY_PATH` it is `fstat`, which looks nothing up.
    Status {
        flags: usize,
    },
    Debug,
    /// Through such a ring a process could open files with no further call.
    SetUpRing,
    /// It gives paths another meaning for the caller than they have for us.
    Remap,
    /// It takes no path. As a process's last call, it shows whether the one before it was lost.
    Exit,
}

const FIRST: Operand = Operand::Path(0);
const SECOND: Operand = Operand::Path(1);
const AT: Operand = Operand::PathAt(0);
const SECOND_AT: Operand = Operand::PathAt(2);

const RENAME_AT: Meaning = Meaning::Paths(&[(Move, AT), (Change, AT), (Replace, SECOND_AT)]);

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
const COMMON: &[(c_long, Meaning)] = &[
    (libc::SYS_openat, Meaning::Open { path: AT, flags: 2 }),
    (libc::SYS_openat2, Meaning::OpenIndirectly),
    (libc::SYS_newfstatat, Meaning::Status { flags: 3 }),
    (libc::SYS_statx, Meaning::Status { flags: 2 }),
    (libc::SYS_faccessat, Meaning::Paths(&[(Look, AT)])),
    (libc::SYS_faccessat2, Meaning::Paths(&[(Look, AT)])),
    (libc::SYS_readlinkat, Meaning::Paths(&[(ReadLink, AT)])),
    (libc::SYS_execve, Meaning::Paths(&[(Execute, FIRST)])),
    (libc::SYS_execveat, Meaning::Paths(&[(Execute, AT)])),
    (libc::SYS_getdents64, Meaning::Paths(&[(List, Operand::Descriptor)])),
    (libc::SYS_chdir, Meaning::Paths(&[(Enter, FIRST)])),
    (libc::SYS_fchdir, Meaning::Paths(&[(Enter, Operand::Descriptor)])),
    (libc::SYS_mkdirat, Meaning::Paths(&[(Create, AT)])),
    (libc::SYS_mknodat, Meaning::Paths(&[(Create, AT)])),
    (libc::SYS_symlinkat, Meaning::Paths(&[(Effect::Symlink, Operand::PathAt(1))])),
    (libc::SYS_linkat, Meaning::Paths(&[(Read, AT), (Touch, AT), (Create, SECOND_AT)])),
    (libc::SYS_unlinkat, Meaning::Paths(&[(Change, AT)])),
    (libc::SYS_renameat, RENAME_AT),
    (libc::SYS_renameat2, RENAME_AT),
    (libc::SYS_truncate, Meaning::Paths(&[(Change, FIRST)])),
    (libc::SYS_fchmodat, Meaning::Paths(&[(Touch, AT)])),
    (libc::SYS_fchownat, Meaning::Paths(&[(Touch, AT)])),
    (libc::SYS_utimensat, Meaning::Paths(&[(Touch, AT)])),
    (libc::SYS_mount, Meaning::Remap),
    (libc::SYS_move_mount, Meaning::Remap),
    (libc::SYS_chroot, Meaning::Remap),
    (libc::SYS_pivot_root, Meaning::Remap),
    (libc::SYS_exit_group, Meaning::Exit),
    (libc::SYS_ptrace, Meaning::Debug),
    (libc::SYS_io_uring_setup, Meaning::SetUpRing),
];
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
const COMMON: &[(c_long, Meaning)] = &[];

/// Those that later processors do without.
#[cfg(target_arch = "x86_64")]
const OLDER: &[(c_long, Meaning)] = &[
    (libc::SYS_open, Meaning::Open { path: FIRST, flags: 1 }),
    (libc::SYS_creat, Meaning::Paths(&[(Replace, FIRST)])),
    (libc::SYS_stat, Meaning::Paths(&[(Look, FIRST)])),
    (libc::SYS_lstat, Meaning::Paths(&[(Effect::LookAtEntry, FIRST)])),
    (libc::SYS_access, Meaning::Paths(&[(Look, FIRST)])),
    (libc::SYS_readlink, Meaning::Paths(&[(ReadLink, FIRST)])),
    (libc::SYS_getdents, Meaning::Paths(&[(List, Operand::Descriptor)])),
    (libc::SYS_mkdir, Meaning::Paths(&[(Create, FIRST)])),
    (libc::SYS_mknod, Meaning::Paths(&[(Create, FIRST)])),
    (libc::SYS_symlink, Meaning::Paths(&[(Effect::Symlink, SECOND)])),
    (libc::SYS_link, Meaning::Paths(&[(Read, FIRST), (Touch, FIRST), (Create, SECOND)])),
    (libc::SYS_unlink, Meaning::Paths(&[(Change, FIRST)])),
    (libc::SYS_rmdir, Meaning::Paths(&[(Change, FIRST)])),
    (libc::SYS_rename, Meaning::Paths(&[(Move, FIRST), (Change, FIRST), (Replace, SECOND)])),
    (libc::SYS_chmod, Meaning::Paths(&[(Touch, FIRST)])),
    (libc::SYS_chown, Meaning::Paths(&[(Touch, FIRST)])),
    (libc::SYS_lchown, Meaning::Paths(&[(Touch, FIRST)])),
    (libc::SYS_utime, Meaning::Paths(&[(Touch, FIRST)])),
    (libc::SYS_utimes, Meaning::Paths(&[(Touch, FIRST)])),
];
#[cfg(not(target_arch = "x86_64"))]
const OLDER: &[(c_long, Meaning)] = &[];

pub fn all() -> impl Iterator<Item = (c_long, Meaning)> {
    COMMON.iter().chain(OLDER).copied()
}

pub fn meaning(number: c_long) -> Option<Meaning> {
    all().find(|&(known, _)| known == number).map(|(_, meaning)| meaning)
}

/// Notes what a call is about to do with paths.
pub fn note(meaning: Meaning, caller: &Caller, accesses: &mut Accesses) {
    let mut note = |effects: &[Effect], operand| match caller.path(operand, accesses.fixed_folder())
    {
        Ok(Some(path)) => effects.iter().for_each(|&it| accesses.note(it, &path, caller)),
        Ok(None) => {}
        Err(_) => accesses.hinder(Hindrance::Hidden),
    };
    match meaning {
        Meaning::Paths(paths) => paths.iter().for_each(|&(effect, path)| note(&[effect], path)),
        Meaning::Open { path, flags } => note(effects_of_open(caller.flags(flags)), path),
        Meaning::OpenIndirectly => note(effects_of_open(caller.flags_behind(2)), AT),
        Meaning::Status { flags } => match caller.flags(flags) {
            flags if flags & libc::AT_EMPTY_PATH != 0 => {}
            flags if flags & libc::AT_SYMLINK_NOFOLLOW != 0 => note(&[Effect::LookAtEntry], AT),
            _ => note(&[Look], AT),
        },
        Meaning::Remap => accesses.hinder(Hindrance::Remapped),
        Meaning::Debug | Meaning::SetUpRing | Meaning::Exit => {}
    }
}

fn effects_of_open(flags: i32) -> &'static [Effect] {
    let has = |flag| flags & flag != 0;
    match flags & libc::O_ACCMODE {
        // `O_TMPFILE` holds `O_DIRECTORY`.
        _ if has(libc::O_PATH | libc::O_DIRECTORY) => &[Look],
        _ if has(libc::O_CREAT) && has(libc::O_EXCL) => &[Create],
        libc::O_RDONLY if has(libc::O_CREAT) => &[Create, Read],
        libc::O_RDONLY => &[Read],
        _ if has(libc::O_TRUNC) => &[Replace],
        libc::O_WRONLY if has(libc::O_CREAT) && has(libc::O_APPEND) => {
            &[Effect::Append, Create, Change]
        }
        libc::O_WRONLY if has(libc::O_CREAT) => &[Create, Change],
        libc::O_WRONLY => &[Change],
        _ if has(libc::O_CREAT) => &[Read, Create, Change],
        _ => &[Read, Change],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_open_reads_only_if_the_old_content_can_reach_the_caller() {
        use libc::{O_APPEND, O_CREAT, O_RDONLY, O_RDWR, O_TMPFILE, O_TRUNC, O_WRONLY};
        let reads = |flags| effects_of_open(flags).contains(&Read);
        assert!(reads(O_RDONLY) && reads(O_RDWR | O_CREAT));
        assert!(!reads(O_RDWR | O_TRUNC) && !reads(O_WRONLY | O_APPEND));
        assert_eq!(effects_of_open(O_RDWR | O_TMPFILE), [Look]);
    }
}
