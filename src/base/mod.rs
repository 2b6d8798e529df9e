//! What every other folder builds on: diagnostics, paths, the view of files, decoded text, and
//! Unix calls.

pub mod depfile;
pub mod diagnostic;
pub mod disk;
pub mod excerpt;
pub mod hash;
pub mod os;
pub mod path;
pub mod text;
pub mod wording;
