//! `bindery ninja` under a name of its own, for tools that take one program in Ninja's place.

use std::env;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};

#[path = "../ninja/version.rs"]
mod version;

fn main() -> ExitCode {
    // CMake asks this before each of its trial builds.
    if env::args_os().skip(1).eq(["--version"]) {
        return writeln!(io::stdout(), "{}", version::VERSION)
            .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS);
    }
    let beside = env::current_exe().map(|own| own.with_file_name("bindery"));
    let bindery = beside.ok().filter(|path| path.exists()).unwrap_or_else(|| "bindery".into());
    let error = Command::new(&bindery).arg("ninja").args(env::args_os().skip(1)).exec();
    eprintln!("ninja: fatal: cannot run {}: {error}", bindery.display());
    eprintln!("ninja: install bindery beside bindery-ninja, or on PATH");
    ExitCode::FAILURE
}
