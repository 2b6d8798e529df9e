//! IPA control files, and profile data.

mod control;
pub mod gcov;
pub mod llvm;
pub mod store;

pub use control::{Control, Directive, Effect};
