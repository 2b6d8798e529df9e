//! Libraries as Linux ships them.

mod archives;
mod by_name;
mod consumers;
mod cxx;
mod debian;
mod musl;
mod sonames;

use crate::support::Project;

/// A service `s` of the file `s.c` with these keys, and a program `app` of `main.c` that uses it.
fn project(keys: &str, service: &str, main: &str) -> Project {
    let tables = format!(
        "version = \"1.0\"\n[program.app]\nsources = [\"main.c\"]\nuses = [\"s\"]\n[service.s]\nsources = [\"s.c\"]\n{keys}\n"
    );
    Project::new(&tables, &[("s.c", service), ("main.c", main)])
}

/// The defined dynamic symbols as `nm` lists them, each with its kind and its version.
pub fn dynamic_symbols(project: &Project, library: &str) -> Vec<String> {
    let listing = project.run("nm", &["-D", "--defined-only", library]).succeeds().stdout;
    let mut symbols: Vec<String> =
        listing.lines().map(|line| line.split_once(' ').unwrap().1.to_owned()).collect();
    symbols.sort();
    symbols
}

/// The value of an entry of the dynamic section, such as `SONAME`.
pub fn dynamic_entry(project: &Project, file: &str, tag: &str) -> Option<String> {
    let listing = project.run("readelf", &["-d", file]).succeeds().stdout;
    let line = listing.lines().find(|line| line.contains(&format!("({tag})")))?;
    Some(line.split(['[', ']']).nth(1)?.to_owned())
}

#[track_caller]
fn shell(project: &Project, script: &str) -> String {
    project.run("sh", &["-ec", script]).succeeds().stdout
}

/// Builds a package, and returns its path.
#[track_caller]
fn package(project: &Project, arguments: &[&str]) -> String {
    let run = project.bindery(&[&["package"], arguments].concat()).succeeds();
    run.stdout.lines().find(|line| line.starts_with("out/")).unwrap().to_owned()
}
