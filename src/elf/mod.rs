//! ELF files: reading modules, and writing the small files that make a linker do ILE's binding.

mod glue;
mod module;
mod note;
mod outline;
mod shipped;
mod stub;

pub use glue::Glue;
pub use module::{Machine, read_module, read_module_file};
pub use note::{Note, Used};
pub use outline::write_outline;
pub use shipped::{Inspected, Shipped, inspect, inspect_bytes};
pub use stub::write_stub;
