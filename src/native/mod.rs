//! The build for Linux: compilers, the plan, listings and packages.

pub mod dialect;
pub mod listing;
pub mod optimize;
pub mod package;
pub mod plan;
pub mod survey;
pub mod toolchain;
