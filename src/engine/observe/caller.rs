//! A process that is stopped at a system call, and the paths among its arguments.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use crate::base::path::is_within;

/// No page is smaller, so a read that crosses no multiple of this stays in mapped memory.
const PAGE: u64 = 4096;

/// Where a call has a path. Each number is the place of an argument.
#[derive(Clone, Copy)]
pub enum Operand {
    Path(usize),
    /// A folder's descriptor, and in the next argument a path from there.
    PathAt(usize),
    /// The first argument is a descriptor.
    Descriptor,
}

/// A path from the root of the file system, with no `.` in it. Its links are not followed.
pub struct Named {
    pub path: PathBuf,
    /// The caller wrote it from the root too.
    pub is_absolute: bool,
}

pub struct Caller {
    pub thread: i32,
    pub arguments: [u64; 6],
}

impl Caller {
    pub fn flags(&self, at: usize) -> i32 {
        self.arguments[at] as i32
    }

    /// The flags that an argument points to.
    pub fn flags_behind(&self, at: usize) -> i32 {
        let mut flags = [0; 8];
        let _ = self.read(self.arguments[at], &mut flags);
        u64::from_ne_bytes(flags) as i32
    }

    /// Its effective user and group.
    pub fn identity(&self) -> Option<(u32, u32)> {
        let owner = std::fs::metadata(format!("/proc/{}", self.thread)).ok()?;
        Some((owner.uid(), owner.gid()))
    }

    /// `None` if the operand names nothing, so that the call fails anyway. `folder` is the working
    /// folder, if that is known.
    pub fn path(&self, operand: Operand, folder: Option<&Path>) -> io::Result<Option<Named>> {
        match self.read_path(operand, folder) {
            Err(error) if error.kind() == ErrorKind::PermissionDenied => Err(error),
            read => Ok(read.ok().filter(|named| named.path.is_absolute())),
        }
    }

    fn read_path(&self, operand: Operand, folder: Option<&Path>) -> io::Result<Named> {
        let (descriptor, written) = match operand {
            Operand::Path(at) => (libc::AT_FDCWD, self.string(at)?),
            Operand::PathAt(at) => (self.flags(at), self.string(at + 1)?),
            Operand::Descriptor => (self.flags(0), PathBuf::new()),
        };
        let may_be_special = ["/proc", "/dev"].iter().any(|it| is_within(&written, it));
        if written.is_absolute() && !may_be_special && is_tidy(written.as_os_str().as_bytes()) {
            return Ok(Named { path: written, is_absolute: true });
        }
        let (start, rest) = match (self.split_at_proc_link(&written), folder) {
            (Some((link, rest)), _) => (link.read_link()?, rest),
            _ if written.is_absolute() => (PathBuf::from("/"), &*written),
            _ if descriptor != libc::AT_FDCWD => {
                (self.link(&format!("fd/{descriptor}"))?, &*written)
            }
            _ if written.as_os_str().is_empty() => return Err(ErrorKind::NotFound.into()),
            (_, Some(folder)) => (folder.to_owned(), &*written),
            (_, None) => (self.link("cwd")?, &*written),
        };
        let is_absolute = rest.is_absolute();
        let mut path = start;
        path.extend(rest.components().filter(|part| *part != Component::CurDir));
        Ok(Named { path, is_absolute })
    }

    fn link(&self, name: &str) -> io::Result<PathBuf> {
        std::fs::read_link(format!("/proc/{}/{name}", self.thread))
    }

    /// For a path such as `/proc/self/cwd/a.h`: the link as we can reach it, and what follows it.
    fn split_at_proc_link<'a>(&self, written: &'a Path) -> Option<(PathBuf, &'a Path)> {
        let own = || PathBuf::from(format!("/proc/{}", self.thread));
        let (mut link, mut parts) = if written.starts_with("/dev/fd") {
            (own(), written.strip_prefix("/dev").ok()?.iter())
        } else {
            let mut parts = written.strip_prefix("/proc").ok()?.iter();
            let process = parts.next()?;
            let is_own = process == "self" || process == "thread-self";
            (if is_own { own() } else { Path::new("/proc").join(process) }, parts)
        };
        match parts.next()?.to_str()? {
            "fd" => link.extend(["fd".as_ref(), parts.next()?]),
            name @ ("cwd" | "root") => link.push(name),
            _ => return None,
        }
        Some((link, parts.as_path())).filter(|(_, rest)| !rest.as_os_str().is_empty())
    }

    fn string(&self, at: usize) -> io::Result<PathBuf> {
        let mut address = self.arguments[at];
        let mut bytes = Vec::new();
        let mut buffer = [0; 256];
        while bytes.len() < libc::PATH_MAX as usize {
            let chunk = &mut buffer[..(PAGE - address % PAGE).min(256) as usize];
            self.read(address, chunk)?;
            let end = memchr::memchr(0, chunk);
            bytes.extend_from_slice(&chunk[..end.unwrap_or(chunk.len())]);
            if end.is_some() {
                return Ok(OsString::from_vec(bytes).into());
            }
            address = address.wrapping_add(chunk.len() as u64);
        }
        Err(ErrorKind::InvalidFilename.into())
    }

    pub fn read(&self, address: u64, buffer: &mut [u8]) -> io::Result<()> {
        let here = libc::iovec { iov_base: buffer.as_mut_ptr().cast(), iov_len: buffer.len() };
        let there = libc::iovec { iov_base: address as *mut _, iov_len: buffer.len() };
        // SAFETY: the kernel writes only into `buffer`, and checks the other process's address.
        let count = unsafe { libc::process_vm_readv(self.thread, &here, 1, &there, 1, 0) };
        if count < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
    }
}

fn is_tidy(path: &[u8]) -> bool {
    path[1..].split(|&byte| byte == b'/').all(|name| !matches!(name, b"" | b"."))
}

#[cfg(test)]
mod tests {
    use std::ffi::CString;

    use super::*;

    /// What this very process would mean by a path.
    fn named(written: &str) -> Option<(String, bool)> {
        let written = CString::new(written).unwrap();
        let arguments = [written.as_ptr() as u64, 0, 0, 0, 0, 0];
        let caller = Caller { thread: std::process::id() as i32, arguments };
        let named = caller.path(Operand::Path(0), Some("/work".as_ref())).unwrap()?;
        Some((named.path.to_str().unwrap().to_owned(), named.is_absolute))
    }

    #[test]
    fn a_path_has_one_spelling_but_keeps_its_climbs() {
        assert_eq!(named("./a//b/./../c/"), Some(("/work/a/b/../c".into(), false)));
        assert_eq!(named("//usr/./a.h"), Some(("/usr/a.h".into(), true)));
        assert_eq!(named("/proc/self/root/usr/a.h"), Some(("/usr/a.h".into(), false)));
        assert_eq!(named(""), None);
    }

    #[test]
    fn a_long_path_is_read_whole_and_an_endless_one_names_nothing() {
        let long = "/a".repeat(1500);
        assert_eq!(named(&long), Some((long.clone(), true)));
        assert_eq!(named(&long.repeat(2)), None);
    }
}
