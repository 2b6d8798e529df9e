//! Reads the types of exports from debug data, in a form that does not depend on the compiler.

mod describe;
mod entries;
mod header_unit;
mod layouts;
mod library;
mod measures;
mod merge;
mod module;
mod passing;
mod sections;
mod spelling;
mod tree;

pub use header_unit::{Answers, QUESTION_PREFIX, read_answers};
pub use library::read_library_types;
pub use merge::merge;
pub use module::read_types;
