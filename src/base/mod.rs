//! What every other folder builds on: diagnostics, paths, the view of files, and decoded text.

pub mod diagnostic;
pub mod disk;
pub mod path;
pub mod text;
pub mod wording;
