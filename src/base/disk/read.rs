//! Reads text files, and notes that planning has looked at them.

use std::fs::File;
use std::io::Read;

use super::tracked;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::{MAX_BYTES, Text, TextFormat};

impl Text {
    pub fn read(path: &str) -> Result<Self> {
        Self::read_as(path, TextFormat::default())
    }

    pub fn read_as(path: &str, text_format: TextFormat) -> Result<Self> {
        tracked::will_read(path);
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(Diagnostic::io("read", path))?;
        Self::decode_as(path, &bytes, text_format)
    }

    pub fn read_code(path: &str, text_format: TextFormat) -> Result<Self> {
        Self::read_as(path, text_format)?.into_code()
    }
}
