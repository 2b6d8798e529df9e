//! The questions that a search by object name asks of the file system.

use crate::base::diagnostic::Result;
use crate::base::text::{Text, TextFormat};

/// The file system, as far as a search needs it. A build notes each answer as a fact.
pub trait Disk {
    /// The entries of a folder whose `object_name` is this.
    fn namesakes(&self, folder: &str, object: &str) -> Vec<String>;
    fn is_file(&self, path: &str) -> bool;
    fn read(&self, path: &str, text_format: TextFormat) -> Result<Text>;
}
