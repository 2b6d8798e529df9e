//! The macros of C and C++ that read the clock.

use memchr::memmem;

/// Compilers read the time with no system call that we could observe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Clock {
    #[default]
    Unread,
    /// `__DATE__` or `__TIME__`.
    BuildTime,
    /// `__TIMESTAMP__`.
    FileTime,
}

impl Clock {
    pub fn read_by(code: impl AsRef<[u8]>) -> Self {
        let has = |text: &str| memmem::find(code.as_ref(), text.as_bytes()).is_some();
        if has("__TIMESTAMP__") {
            Self::FileTime
        } else if has("__DATE__") || has("__TIME__") {
            Self::BuildTime
        } else {
            Self::Unread
        }
    }
}
