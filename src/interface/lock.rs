//! interfaces.lock: the interfaces that have been released.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::lock_format;
use crate::binder::Abi;
use crate::diagnostic::{Diagnostic, Result};
use crate::source::{self, MAX_BYTES, Text};

pub const LOCK_FILE: &str = "interfaces.lock";

#[derive(Clone, Default)]
pub struct Lock {
    pub services: BTreeMap<String, Frozen>,
    /// A line for each break that was made on purpose, oldest first.
    pub accepted_breaks: Vec<String>,
}

pub type Frozen = Arc<Abi>;

impl Lock {
    /// Empty if the project has none.
    pub fn load() -> Result<Self> {
        Self::text()?.map_or(Ok(Self::default()), |text| lock_format::parse(&text))
    }

    /// `None` if there is no lock.
    pub fn text() -> Result<Option<Text>> {
        source::sight::has_entry(LOCK_FILE).then(|| Text::read(LOCK_FILE)).transpose()
    }

    /// Returns whether the file changed.
    pub fn save(&self) -> Result<bool> {
        let content = lock_format::write(self);
        if content.len() as u64 > MAX_BYTES {
            return Err(Diagnostic::error(format!("{LOCK_FILE} would pass the limit of 16 MiB"))
                .help("export less, or hide types with `headers`"));
        }
        if Text::read(LOCK_FILE).is_ok_and(|old| old.content.lines().eq(content.lines())) {
            return Ok(false);
        }
        source::replace_file(LOCK_FILE, content.as_bytes())
            .map(|()| true)
            .map_err(Diagnostic::io("write", LOCK_FILE))
    }
}
