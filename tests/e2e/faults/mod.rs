//! Ways in which build tools go stale or corrupt.

mod misjudged;
mod misled;
mod missed;
mod processes;

use crate::support::Project;

/// A program that exits with `VALUE`, after these lines.
pub fn returning(options: &str, head: &str) -> Project {
    Project::program(options, &format!("{head}\nint main(void) {{ return VALUE; }}\n"))
}

pub fn value(number: i32) -> String {
    format!("#define VALUE {number}\n")
}

/// The incremental build, and a second checkout that has only the cache to go by.
#[track_caller]
pub fn assert_returns(project: &Project, number: i32) {
    project.bindery(&["run", "app"]).exits(number).says("Finished");
    let second = project.checkout("second");
    second.bindery(&["run", "app"]).exits(number).says("Finished");
    second.remove("");
}
