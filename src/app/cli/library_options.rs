//! The options of the subcommands that read libraries from their files.

use clap::Args;

use crate::abi::library_file::TypeSearch;
use crate::ile::types::Marks;

#[derive(Args)]
pub struct DebugChoice {
    /// Look for a library's separate debug data in this folder or .deb too; may be repeated
    #[arg(long = "debug-dir", value_name = "DIR")]
    folders: Vec<String>,
}

impl DebugChoice {
    pub fn with_headers<'a>(&'a self, headers: &'a [String]) -> TypeSearch<'a> {
        TypeSearch { debug_folders: &self.folders, headers }
    }
}

#[derive(Args)]
pub struct TypeChoice {
    /// The public headers of each FILE: a folder of them, or one; may be repeated
    #[arg(long, value_name = "DIR")]
    headers: Vec<String>,
    #[command(flatten)]
    debug: DebugChoice,
}

impl TypeChoice {
    pub fn get(&self) -> TypeSearch<'_> {
        self.debug.with_headers(&self.headers)
    }

    pub fn is_given(&self) -> bool {
        !self.headers.is_empty() || !self.debug.folders.is_empty()
    }
}

#[derive(Args)]
pub struct MarkChoice {
    /// A public type of which only the size and the alignment count; may be repeated
    #[arg(long, value_name = "TYPE")]
    opaque: Vec<String>,
    /// A member that a later release may put to use; may be repeated
    #[arg(long, value_name = "TYPE.MEMBER")]
    reserved: Vec<String>,
    /// An enumerator that counts the others, and so may change; may be repeated
    #[arg(long = "counter", value_name = "NAME")]
    counters: Vec<String>,
}

impl MarkChoice {
    pub fn get(&self) -> Marks {
        let Self { opaque, reserved, counters } = self;
        Marks { opaque: opaque.clone(), reserved: reserved.clone(), counters: counters.clone() }
    }
}
