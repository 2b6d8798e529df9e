//! Reads the types of exports from debug data, in a form that does not depend on the compiler.

mod layouts;
mod merge;
mod spelling;
mod symbols;
mod unit;

pub use merge::merge;
pub use symbols::read_types;
