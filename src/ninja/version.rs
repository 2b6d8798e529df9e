//! Both binaries have this file.

/// The release of Ninja whose language and command line this is.
pub const VERSION: &str = "1.14.0";
