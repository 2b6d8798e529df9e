//! Binary interfaces: ELF files, types from DWARF, interfaces.lock, and the verdict on a change.

pub mod compat;
pub mod dwarf;
pub mod elf;
pub mod library_file;
pub mod ownership;
pub mod privacy;
pub mod processor;
pub mod review;
