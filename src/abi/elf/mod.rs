//! ELF files: reading modules, and writing the small files that make a linker do ILE's binding.

mod annex;
mod debug_files;
mod dynamic;
mod glue;
mod module;
mod note;
mod placeholder;
mod prebuilt;
mod promises;
mod run_path;
mod shipped;
mod stub;
mod vtables;
mod whole;

pub use annex::Annex;
pub use debug_files::DebugFiles;
pub use dynamic::{DynamicImport, Located, exported_among, read_dynamic_bytes, read_dynamic_file};
pub use glue::Glue;
pub use module::{Machine, read_module, read_module_file};
pub use note::{ByName, Note, Used};
pub use placeholder::write_placeholder;
pub use prebuilt::{defined_names, objects_in};
pub use run_path::RunPath;
pub use shipped::{Inspected, Shipped, inspect, inspect_bytes};
pub use stub::write_stub;
pub use vtables::{has_doubtful_vtable, pure_entries};
pub use whole::require_whole;
