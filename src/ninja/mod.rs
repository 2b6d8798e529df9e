//! The front end for build.ninja: Ninja's language, command line, status lines and tools.

pub mod folder;
pub mod install;
mod options;
mod plan;
mod reach;
mod rounds;
mod session;
mod shell;
mod status;
mod syntax;
mod targets;
pub mod tools;
mod version;

pub use options::{Invocation, Options, Verbosity};
pub use plan::Settings;
pub use session::{Audience, Request, Session};
pub use status::{StatusPrinter, describe};
pub use syntax::{Edge, Loader};
