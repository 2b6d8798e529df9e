//! Observes through ptrace, from a second bindery process that stands between us and the command.
//!
//! It stops the command at every system call. A filter could choose the calls, but the kernel
//! prefers a listener's filter to a tracer's, and a listener above us is the usual reason to be here.

use std::ffi::{OsString, c_int, c_uint};
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use rustix::process::{Pid, Resource, Rlimit, setrlimit};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Helper;
use super::accesses::{Accesses, Hindrance};
use super::caller::Caller;
use super::calls::{self, ARCHITECTURE, Meaning};
use super::launch::{Streams, block_all_signals, set_signal_mask};
use crate::base::os;

const OPTIONS: c_int = libc::PTRACE_O_TRACESYSGOOD
    | libc::PTRACE_O_TRACEFORK
    | libc::PTRACE_O_TRACEVFORK
    | libc::PTRACE_O_TRACECLONE
    | libc::PTRACE_O_TRACEEXEC;
const AT_CALL: c_int = libc::SIGTRAP | 0x80;
/// Where `io_uring_params` has bytes that must be zero.
const RING_RESERVED: u64 = 28;

#[derive(Serialize, Deserialize)]
struct Request {
    words: Vec<OsString>,
    variables: Vec<(OsString, OsString)>,
    /// All that it is to read on its standard input.
    input: Vec<u8>,
    accesses: Accesses,
}

/// The error is the number of the one that kept the command from starting.
type Reply = Result<Accesses, i32>;

/// Whether a trial finds the one call that it is sure to make.
pub fn works() -> bool {
    let trial = || -> io::Result<bool> {
        let root = Path::new("/");
        let mut helper = Helper::Tracer.command();
        let mut command = Command::new("/proc/self/exe");
        command.arg("--version");
        let tracer = Tracer::new(&command, Vec::new(), root)?;
        helper.stdin(tracer.0.try_clone()?).stdout(Stdio::null()).stderr(Stdio::null());
        Ok(helper.status()?.success()
            && tracer.finish()?.is_some_and(|seen| seen.is_whole() && !seen.paths.is_empty()))
    };
    ARCHITECTURE.is_some() && trial().unwrap_or(false)
}

/// Our end of a helper: the file that holds the request, and afterwards the reply.
pub struct Tracer(File);

impl Tracer {
    fn new(command: &Command, input: Vec<u8>, root: &Path) -> io::Result<Self> {
        let words = [command.get_program()].into_iter().chain(command.get_args());
        let variables = command.get_envs();
        let request = Request {
            words: words.map(OsString::from).collect(),
            variables: variables.filter_map(|(name, it)| Some((name.into(), it?.into()))).collect(),
            input,
            accesses: Accesses::new(root, command.get_current_dir().unwrap_or(root)),
        };
        let mut file = os::file_in_memory(&[])?;
        put(&mut file, &request)?;
        Ok(Self(file))
    }

    /// The helper leads a process group, and ends as the command does.
    pub fn spawn(command: &Command, streams: Streams, root: &Path) -> io::Result<(Pid, Self)> {
        let [stdin, stdout, stderr] = streams;
        let mut input = Vec::new();
        File::from(stdin).read_to_end(&mut input)?;
        let tracer = Self::new(command, input, root)?;
        let mut helper = Helper::Tracer.command();
        helper.stdin(tracer.0.try_clone()?).stdout(stdout).stderr(stderr).process_group(0);
        helper.current_dir(command.get_current_dir().unwrap_or(root));
        Ok((Pid::from_child(&helper.spawn()?), tracer))
    }

    /// Call it when the helper has ended. `None` if it was killed.
    pub fn finish(mut self) -> io::Result<Option<Accesses>> {
        let reply = take::<Reply>(&mut self.0).ok();
        reply.transpose().map_err(io::Error::from_raw_os_error)
    }
}

fn put(file: &mut File, message: &impl Serialize) -> io::Result<()> {
    file.rewind()?;
    file.write_all(&postcard::to_stdvec(message).map_err(io::Error::other)?)
}

/// Leaves the file empty.
fn take<T: DeserializeOwned>(file: &mut File) -> io::Result<T> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    file.set_len(0)?;
    postcard::from_bytes(&bytes).map_err(io::Error::other)
}

/// The helper's work.
pub fn serve() -> io::Result<ExitCode> {
    let mut file = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let Request { words, variables, input, mut accesses } = take(&mut file)?;
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).env_clear().envs(variables);
    command.stdin(if input.is_empty() {
        File::open("/dev/null")?
    } else {
        os::file_in_memory(&input)?
    });
    // A signal to the group is meant for the command, and we end when that does.
    let mask = block_all_signals();
    let (mut gate, mut opener) = io::pipe()?;
    // SAFETY: this process has one thread, so its copy may do anything.
    let child = unsafe { libc::fork() };
    if child == 0 {
        drop(opener);
        if gate.read_exact(&mut [0]).is_ok() {
            set_signal_mask(&mask);
            let error = os::exec(&mut command).raw_os_error().unwrap_or(libc::EINVAL);
            put(&mut file, &Reply::Err(error))?;
        }
        return Ok(ExitCode::FAILURE);
    } else if child < 0 {
        return Err(io::Error::last_os_error());
    }
    // When a tracer's thread ends, the kernel lets all of its processes go at once.
    let tracing = std::thread::Builder::new().spawn(move || {
        request(libc::PTRACE_SEIZE, child, 0, OPTIONS as u64)?;
        request(libc::PTRACE_INTERRUPT, child, 0, 0)?;
        let first_stop = wait(child)?;
        request(libc::PTRACE_SYSCALL, first_stop.0, 0, 0)?;
        opener.write_all(&[0])?;
        io::Result::Ok((trace(child, &mut accesses)?, accesses))
    });
    let (status, accesses) = tracing?.join().map_err(|_| io::ErrorKind::Other)??;
    let status = status.map_or_else(|| wait(child).map(|(_, status)| status), Ok)?;
    if file.metadata()?.len() == 0 {
        put(&mut file, &Reply::Ok(accesses))?;
    }
    Ok(end_like(status, &mask))
}

/// Returns the command's status, or `None` if it must go on without us.
fn trace(command: i32, accesses: &mut Accesses) -> io::Result<Option<c_int>> {
    loop {
        let (thread, status) = wait(-1)?;
        if !libc::WIFSTOPPED(status) {
            if thread == command {
                return Ok(Some(status));
            }
            continue;
        }
        let (resume, signal) = match (libc::WSTOPSIG(status), status >> 16) {
            (AT_CALL, _) => {
                note_call(thread, accesses);
                (libc::PTRACE_SYSCALL, 0)
            }
            // It was stopped as job control does, and stays so until it is continued.
            (signal, libc::PTRACE_EVENT_STOP) if signal != libc::SIGTRAP => {
                (libc::PTRACE_LISTEN, 0)
            }
            (signal, 0) => (libc::PTRACE_SYSCALL, signal),
            _ => (libc::PTRACE_SYSCALL, 0),
        };
        if matches!(accesses.hindrance, Some(Hindrance::Debugger | Hindrance::Privileged)) {
            return Ok(None);
        }
        // It may have been killed meanwhile.
        let _ = request(resume, thread, 0, signal as u64);
    }
}

fn note_call(thread: i32, accesses: &mut Accesses) {
    /// The start of the kernel's `ptrace_syscall_info`.
    #[derive(Default)]
    #[repr(C)]
    struct Call {
        phase: u8,
        architecture: u32,
        pointers: [u64; 2],
        number: u64,
        arguments: [u64; 6],
    }
    const GET_CALL: c_uint = 0x420E;
    const ENTERING: u8 = 1;

    let mut call = Call::default();
    let _ = request(GET_CALL, thread, size_of::<Call>() as u64, (&raw mut call) as u64);
    let is_ours = call.phase == ENTERING && Some(call.architecture) == ARCHITECTURE;
    // LeakSanitizer's tracer is such a process, so we would never see its call.
    let is_clone = call.number == libc::SYS_clone as u64;
    if is_ours && is_clone && call.arguments[0] & libc::CLONE_UNTRACED as u64 != 0 {
        accesses.hinder(Hindrance::Debugger);
    }
    let Some(meaning) = is_ours.then(|| calls::meaning(call.number as _)).flatten() else { return };
    calls::note(meaning, &Caller { thread, arguments: call.arguments }, accesses);
    match meaning {
        Meaning::Debug => accesses.hinder(Hindrance::Debugger),
        Meaning::SetUpRing => {
            // This makes the call fail on every processor, with no register touched.
            let _ = request(libc::PTRACE_POKEDATA, thread, call.arguments[1] + RING_RESERVED, 1);
            accesses.hinder(Hindrance::Ring);
        }
        _ => {}
    }
}

fn request(what: impl Into<i64>, thread: i32, address: u64, data: u64) -> io::Result<()> {
    // SAFETY: of the requests made here, only `GET_CALL` writes our memory, and its caller passes a
    // live value with its size.
    let result = unsafe { libc::syscall(libc::SYS_ptrace, what.into(), thread, address, data) };
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// For one thread, or with -1 for any. Returns its id and its status.
fn wait(thread: i32) -> io::Result<(i32, c_int)> {
    let mut status = 0;
    // SAFETY: it writes only `status`.
    let thread = unsafe { libc::waitpid(thread, &mut status, libc::__WALL) };
    if thread < 0 { Err(io::Error::last_os_error()) } else { Ok((thread, status)) }
}

/// Dies of the same signal as the command, or returns its exit code.
fn end_like(status: c_int, mask: &libc::sigset_t) -> ExitCode {
    if libc::WIFSIGNALED(status) {
        let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
        // SAFETY: it installs no handler, and the signal only ends this process.
        unsafe {
            libc::signal(libc::WTERMSIG(status), libc::SIG_DFL);
            libc::raise(libc::WTERMSIG(status));
        }
        set_signal_mask(mask);
    }
    ExitCode::from(libc::WEXITSTATUS(status) as u8)
}
