//! Ctrl-C and its kin: end the children, keep the finished work, and exit with 128 + the signal.

use std::sync::atomic::{AtomicU8, Ordering::SeqCst};

use rustix::process::Signal;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use signal_hook::iterator::Signals;

use super::process::{CHILDREN, GRACE};

static CAUGHT: AtomicU8 = AtomicU8::new(0);

pub fn caught_signal() -> Option<u8> {
    Some(CAUGHT.load(SeqCst)).filter(|&signal| signal != 0)
}

pub fn catch_signals(on_signal: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
    let hangup = (!is_ignored(SIGHUP)).then_some(SIGHUP);
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGQUIT, SIGTSTP].into_iter().chain(hangup))?;
    std::thread::Builder::new().spawn(move || {
        let pauses = |&signal: &i32| {
            // Ctrl-Z reaches only our own process group.
            if signal == SIGTSTP {
                CHILDREN.signal(Signal::STOP);
                let _ = signal_hook::low_level::raise(signal_hook::consts::SIGSTOP);
                CHILDREN.signal(Signal::CONT);
            }
            signal == SIGTSTP
        };
        let Some(signal) = signals.forever().find(|signal| !pauses(signal)) else { return };
        CAUGHT.store(signal as u8, SeqCst);
        on_signal();
        CHILDREN.cancel(Signal::TERM);
        std::thread::sleep(GRACE);
        CHILDREN.cancel(Signal::KILL);
        // By now the build has normally wound down by itself.
        std::thread::sleep(GRACE);
        std::process::exit(128 + signal);
    })?;
    Ok(())
}

/// As under `nohup`.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}
