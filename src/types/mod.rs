//! The types of exports: read from debug data, in a form that does not depend on the compiler.

mod compare;
mod dwarf;
mod layouts;
mod merge;
mod model;
mod spelling;
mod unit;

pub use compare::{Comparison, Difference, Strictness};
pub use dwarf::read_types;
pub use merge::merge;
pub use model::{Described, Layout, Origin, Origins, Type, Types};
