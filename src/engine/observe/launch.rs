//! Starts a command under the seccomp filter.
//!
//! The standard library can run code before `exec` only after a `fork`, which copies the page tables
//! of a large build for every command. So this does what `posix_spawn` does, with one step more.

use std::ffi::{CString, OsStr, c_char, c_int, c_void};
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::process::Command;
use std::ptr::{null, null_mut};

use rustix::process::{Pid, WaitOptions, waitpid};

use super::filter::{Filter, PASSWORD};

const STACK_BYTES: usize = 64 << 10;

/// Standard input, output and error.
pub type Streams = [OwnedFd; 3];

/// What the child needs, and what it reports. It shares our memory until it has become the program.
struct Launch<'a> {
    arguments: &'a [*const c_char],
    variables: &'a [*const c_char],
    folder: &'a CString,
    streams: [RawFd; 3],
    filter: Filter,
    signal_mask: libc::sigset_t,
    listener: RawFd,
    error: c_int,
}

/// The command leads a process group, and has only the variables that were set on it. Its program's
/// name must hold a `/`. Returns its id and the filter's listener.
pub fn spawn(command: &Command, streams: Streams) -> io::Result<(Pid, OwnedFd)> {
    let arguments = c_strings([command.get_program()].into_iter().chain(command.get_args()))?;
    let variables = command.get_envs();
    let variables = variables.filter_map(|(name, value)| Some([name, value?].join("=".as_ref())));
    let variables = c_strings(variables)?;
    let folder = command.get_current_dir().map_or(".".as_ref(), |folder| folder.as_os_str());
    let mut launch = Launch {
        arguments: &pointers(&arguments),
        variables: &pointers(&variables),
        folder: &CString::new(folder.as_bytes())?,
        streams: streams.each_ref().map(AsRawFd::as_raw_fd),
        filter: Filter::new(),
        // None of our handlers may run in the child, on memory that is ours.
        signal_mask: block_all_signals(),
        listener: -1,
        error: 0,
    };
    let mut stack = Box::<[u128]>::new_uninit_slice(STACK_BYTES / size_of::<u128>());
    // Sharing the descriptors is how the listener reaches us.
    let flags = libc::CLONE_VM | libc::CLONE_VFORK | libc::CLONE_FILES | libc::SIGCHLD;
    // SAFETY: this thread stands still until the child has run `exec` or ended, so the child alone
    // uses `launch` and `stack`, and both outlive that.
    let id = unsafe {
        libc::clone(enter, stack.as_mut_ptr_range().end.cast(), flags, (&raw mut launch).cast())
    };
    let failure = io::Error::last_os_error();
    set_signal_mask(&launch.signal_mask);
    let id = Pid::from_raw(id.max(0)).ok_or(failure)?;
    // SAFETY: the child has opened it in our table of descriptors, and nothing else knows of it.
    let listener = (launch.listener >= 0).then(|| unsafe { OwnedFd::from_raw_fd(launch.listener) });
    listener.filter(|_| launch.error == 0).map(|listener| (id, listener)).ok_or_else(|| {
        let _ = rustix::io::retry_on_intr(|| waitpid(Some(id), WaitOptions::empty()));
        io::Error::from_raw_os_error(launch.error)
    })
}

extern "C" fn enter(launch: *mut c_void) -> c_int {
    // SAFETY: `spawn` passes its `Launch`, and does not touch it meanwhile.
    let launch = unsafe { &mut *launch.cast::<Launch>() };
    become_program(launch);
    launch.error = io::Error::last_os_error().raw_os_error().unwrap_or(libc::EINVAL);
    127
}

/// Returns only if a call has failed. Other threads go on in this memory, so it takes no lock and
/// allocates nothing.
fn become_program(launch: &mut Launch) -> Option<()> {
    let check = |result: c_int| (result >= 0).then_some(result);
    reset_signal_handlers();
    // SAFETY: these are plain system calls. The strings and the lists of them end in null, and `spawn`
    // keeps them alive. After `unshare`, the descriptors that are replaced are the child's own.
    unsafe {
        check(libc::setpgid(0, 0))?;
        check(libc::chdir(launch.folder.as_ptr()))?;
        launch.listener = check(launch.filter.install() as c_int)?;
        check(libc::unshare(libc::CLONE_FILES))?;
        for (place, stream) in (0..).zip(launch.streams) {
            check(libc::dup2(stream, place))?;
        }
        set_signal_mask(&launch.signal_mask);
        let Launch { arguments, variables, .. } = launch;
        let password = u64::from(PASSWORD);
        libc::syscall(
            libc::SYS_execve,
            arguments[0],
            arguments.as_ptr(),
            variables.as_ptr(),
            password,
        );
    }
    None
}

/// A signal that was ignored stays so, but for `SIGPIPE`, which only Rust's runtime ignores.
fn reset_signal_handlers() {
    for signal in 1..32 {
        // SAFETY: all zeros is a `sigaction`, and neither call installs a handler.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, null(), &mut action);
            if action.sa_sigaction > libc::SIG_IGN || signal == libc::SIGPIPE {
                libc::signal(signal, libc::SIG_DFL);
            }
        }
    }
}

/// For this thread. Returns the mask that it had.
pub fn block_all_signals() -> libc::sigset_t {
    let mut all = MaybeUninit::zeroed();
    let mut earlier = MaybeUninit::zeroed();
    // SAFETY: both sets are ours to write, and all zeros is a set.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), earlier.as_mut_ptr());
        earlier.assume_init()
    }
}

pub fn set_signal_mask(mask: &libc::sigset_t) {
    // SAFETY: it only reads the set.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, mask, null_mut()) };
}

fn c_strings(words: impl Iterator<Item = impl AsRef<OsStr>>) -> io::Result<Vec<CString>> {
    words.map(|word| Ok(CString::new(word.as_ref().as_bytes())?)).collect()
}

fn pointers(strings: &[CString]) -> Vec<*const c_char> {
    strings.iter().map(|string| string.as_ptr()).chain([null()]).collect()
}
