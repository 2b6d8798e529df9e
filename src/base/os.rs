//! The few Unix calls that folders other than `engine` need, so that they make none of their own.

use std::borrow::Cow;
use std::ffi::{CString, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::sync::LazyLock;
use std::{fs, io};

use rustix::fs::{CWD, MemfdFlags, RenameFlags, memfd_create, renameat_with};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};

use super::diagnostic::Diagnostic;

/// Makes `link` a symbolic link to `target`.
pub fn symlink(target: impl AsRef<Path>, link: impl AsRef<Path>) -> io::Result<()> {
    std::os::unix::fs::symlink(target, link)
}

pub fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
    fs::set_permissions(path, fs::Permissions::from_mode(mode))
}

/// Whether a file has the permissions that a new one gets here, executable or not.
pub fn has_usual_mode(file: &fs::Metadata) -> bool {
    // The system call would have to change the mask to tell it.
    static MASK: LazyLock<u32> = LazyLock::new(|| {
        let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
        let mask = status.lines().find_map(|line| line.strip_prefix("Umask:"));
        mask.and_then(|mask| u32::from_str_radix(mask.trim(), 8).ok()).unwrap_or(0o022)
    });
    [0o666, 0o777].iter().any(|mode| file.permissions().mode() & 0o7777 == mode & !*MASK)
}

/// Swaps two paths in one step, where the file system can.
pub fn exchange(one: &Path, other: &Path) -> io::Result<()> {
    Ok(renameat_with(CWD, one, CWD, other, RenameFlags::EXCHANGE)?)
}

/// A path as a tool has printed it, which need not be UTF-8.
pub fn path_of_bytes(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// Where the characters start that stand for bytes: at the end of the last private plane.
const ESCAPED_BYTES: u32 = 0x10_FE00;

/// Text in which each byte that is not UTF-8 has a private character, so that `raw_bytes` gives it back.
pub fn escape_bytes(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        let escape = |&byte: &u8| char::from_u32(ESCAPED_BYTES + u32::from(byte));
        text.extend(chunk.invalid().iter().filter_map(escape));
    }
    text
}

pub fn raw_bytes(text: &str) -> Cow<'_, [u8]> {
    if text.is_ascii() {
        return text.as_bytes().into();
    }
    let mut bytes = Vec::with_capacity(text.len());
    for c in text.chars() {
        match u32::from(c).checked_sub(ESCAPED_BYTES).and_then(|byte| u8::try_from(byte).ok()) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    bytes.into()
}

/// The width of the terminal on standard output, if that is one and tells it.
pub fn terminal_width() -> Option<usize> {
    let size = rustix::termios::tcgetwinsize(io::stdout()).ok()?;
    Some(usize::from(size.ws_col)).filter(|&columns| columns > 0)
}

/// A file with no name, ready to be read from its start.
pub fn file_in_memory(content: &[u8]) -> io::Result<fs::File> {
    let file = fs::File::from(memfd_create("bindery", MemfdFlags::CLOEXEC)?);
    file.write_all_at(content, 0)?;
    Ok(file)
}

/// Replaces this process with the command, so it returns only if that fails.
/// Its program's name must hold a `/`, and all its variables must have been set on it.
///
/// The standard library would hand a file that the kernel refuses to the shell, as a script.
pub fn exec(command: &mut Command) -> io::Error {
    let text = |word: &OsStr| CString::new(word.as_bytes());
    let arguments = [command.get_program()].into_iter().chain(command.get_args()).map(text);
    let variables =
        command.get_envs().filter_map(|(name, value)| Some([name, value?].join("=".as_ref())));
    let variables = variables.map(|variable| text(&variable));
    let lists = [arguments.collect::<Result<Vec<_>, _>>(), variables.collect()];
    let [Ok(arguments), Ok(variables)] = lists else { return io::ErrorKind::InvalidInput.into() };
    let become_program = move || {
        let pointers = |words: &[CString]| -> Vec<_> {
            words.iter().map(|word| word.as_ptr()).chain([std::ptr::null()]).collect()
        };
        // SAFETY: the strings and both lists end in null, and outlive the call.
        unsafe {
            libc::execve(
                arguments[0].as_ptr(),
                pointers(&arguments).as_ptr(),
                pointers(&variables).as_ptr(),
            )
        };
        Err(io::Error::last_os_error())
    };
    // SAFETY: `exec` does not fork, so the closure runs in this very process and may allocate.
    unsafe { command.pre_exec(become_program) }.exec()
}

/// Tells why a program could not be started.
pub fn start_failure(program: &str) -> impl FnOnce(io::Error) -> Diagnostic {
    move |cause| {
        let is_foreign = cause.raw_os_error() == Some(libc::ENOEXEC);
        let error = Diagnostic::io("run", program)(cause);
        let help = "a program for another machine needs a [platform] with a `runner`, and a script a first line `#!/bin/sh`";
        if is_foreign { error.help(help) } else { error }
    }
}

/// The processors that this thread may run on. `available_parallelism` reads the cgroup's files
/// too, which a build with nothing to do has no time for.
pub fn processor_count() -> usize {
    rustix::thread::sched_getaffinity(None).map_or(1, |set| set.count() as usize)
}

/// A child and all that it starts. Dropping it kills them.
pub struct ProcessGroup(Child);

impl ProcessGroup {
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        command.process_group(0).spawn().map(Self)
    }

    /// A function for another thread, which waits for the child's status: 128 + N for signal N.
    pub fn waiter(&self) -> impl FnOnce() -> Option<i32> + use<> {
        let id = Pid::from_child(&self.0);
        // The child is not reaped here, so its id stays ours to signal.
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        move || {
            let status = rustix::io::retry_on_intr(|| waitid(WaitId::Pid(id), options)).ok()??;
            status.exit_status().or(status.terminating_signal().map(|signal| 128 + signal))
        }
    }

    /// Asks them all to end.
    pub fn terminate(&self) {
        let _ = kill_process_group(Pid::from_child(&self.0), Signal::TERM);
    }
}

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.0), Signal::KILL);
        let _ = self.0.wait();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_of_any_code_page_come_back() {
        let bytes = b"caf\xe9 \xc3\xa9\xff";
        assert_eq!(&*raw_bytes(&escape_bytes(bytes)), bytes);
    }

    #[test]
    fn a_waiter_gives_the_status_as_a_shell_does() {
        let exiting = ProcessGroup::spawn(Command::new("sh").args(["-c", "exit 7"])).unwrap();
        assert_eq!(exiting.waiter()(), Some(7));

        let sleeping = ProcessGroup::spawn(Command::new("sleep").arg("60")).unwrap();
        sleeping.terminate();
        assert_eq!(sleeping.waiter()(), Some(128 + 15));
    }
}
