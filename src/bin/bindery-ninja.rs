//! `bindery ninja` under a name of its own, for tools that take one program in Ninja's place.

use std::env;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};

fn main() -> ExitCode {
    let beside = env::current_exe().map(|own| own.with_file_name("bindery"));
    let bindery = beside.ok().filter(|path| path.exists()).unwrap_or_else(|| "bindery".into());
    let error = Command::new(&bindery).arg("ninja").args(env::args_os().skip(1)).exec();
    eprintln!("ninja: fatal: cannot run {}: {error}", bindery.display());
    eprintln!("ninja: install bindery beside bindery-ninja, or on PATH");
    ExitCode::FAILURE
}
