//! The seccomp filter that sends each call of `calls.rs` to a listener.

use std::mem::offset_of;
use std::sync::LazyLock;

use libc::{
    BPF_ABS, BPF_JEQ, BPF_JMP, BPF_JSET, BPF_K, BPF_LD, BPF_RET, BPF_W, SECCOMP_RET_ALLOW,
    SECCOMP_RET_USER_NOTIF, c_long, seccomp_data, sock_filter, sock_fprog,
};

use super::calls::{self, ARCHITECTURE, Meaning};

/// As the unused fourth argument of `execve`, this lets the call through. We wait for a child until
/// it has made that call, so we could not answer.
pub const PASSWORD: u32 = 0xB1DE_7A55;

static FILTER: LazyLock<Vec<sock_filter>> = LazyLock::new(|| {
    let allow = statement(BPF_RET, SECCOMP_RET_ALLOW);
    let notify = statement(BPF_RET, SECCOMP_RET_USER_NOTIF);
    let mut filter = vec![
        load(offset_of!(seccomp_data, arch)),
        jump(BPF_JEQ, ARCHITECTURE.unwrap_or_default(), 1, 0),
        allow,
        load(offset_of!(seccomp_data, nr)),
    ];
    for (number, meaning) in calls::all() {
        let exception = match meaning {
            Meaning::Status { flags } => Some((flags, BPF_JSET, libc::AT_EMPTY_PATH as u32)),
            _ if number == libc::SYS_execve => Some((3, BPF_JEQ, PASSWORD)),
            _ => None,
        };
        let answer = match exception {
            Some((at, test, value)) => {
                vec![load_argument(at), jump(test, value, 0, 1), allow, notify]
            }
            None => vec![notify],
        };
        filter.push(jump(BPF_JEQ, number as u32, 0, answer.len() as u8));
        filter.extend(answer);
    }
    filter.push(allow);
    filter
});

fn statement(code: u32, value: u32) -> sock_filter {
    sock_filter { code: (code | BPF_K) as u16, jt: 0, jf: 0, k: value }
}

fn load(offset: usize) -> sock_filter {
    statement(BPF_LD | BPF_W | BPF_ABS, offset as u32)
}

/// Its lower half, which comes first on the processors that we observe.
fn load_argument(at: usize) -> sock_filter {
    load(offset_of!(seccomp_data, args) + at * size_of::<u64>())
}

/// Skips so many statements if the test holds, and so many if not.
fn jump(test: u32, value: u32, if_so: u8, if_not: u8) -> sock_filter {
    sock_filter { jt: if_so, jf: if_not, ..statement(BPF_JMP | test, value) }
}

#[derive(Clone, Copy)]
pub struct Filter(&'static [sock_filter]);

impl Filter {
    pub fn new() -> Self {
        Self(&FILTER)
    }

    /// Puts the calling thread under the filter. It allocates nothing. Returns the listener's
    /// descriptor, or -1 with the cause in `errno`.
    pub fn install(self) -> c_long {
        let program = sock_fprog { len: self.0.len() as u16, filter: self.0.as_ptr().cast_mut() };
        // Without `SPEC_ALLOW`, some kernels slow a filtered process down with further defences.
        let flags = libc::SECCOMP_FILTER_FLAG_NEW_LISTENER | libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW;
        let install = |flags: libc::c_ulong| {
            // SAFETY: the kernel only reads `program` and the statements that it points to.
            unsafe {
                libc::syscall(libc::SYS_seccomp, libc::SECCOMP_SET_MODE_FILTER, flags, &program)
            }
        };
        if rustix::thread::set_no_new_privs(true).is_err() {
            return -1;
        }
        // Since Linux 5.19, no signal breaks into a call that we have taken up.
        match install(flags | libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV) {
            -1 => install(flags),
            listener => listener,
        }
    }
}
