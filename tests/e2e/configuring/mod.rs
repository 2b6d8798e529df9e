//! Projects that configure themselves: options, checks, conditions, libraries, sub-projects, platforms.

mod checks;
mod conditions;
mod each;
mod example;
mod libraries;
mod model;
mod platforms;
mod subprojects;

use crate::support::{Project, Run};

/// A program that prints `VALUE`, a number, after including what `head` says.
fn printing(head: &str) -> String {
    format!("#include <stdio.h>\n{head}\nint main(void) {{ printf(\"%d\", (int)(VALUE)); }}\n")
}

/// What `app` prints after a build with these arguments.
#[track_caller]
fn output_with(project: &Project, arguments: &[&str]) -> String {
    project.bindery(&[&["run", "app"], arguments].concat()).succeeds().stdout
}

/// The names of the checks for which a tool was started.
fn asked(run: &Run) -> Vec<String> {
    let started = run.events("started").into_iter().filter(|event| event["kind"] == "probe");
    let mut names: Vec<_> =
        started.map(|event| event["name"].as_str().unwrap().to_owned()).collect();
    names.sort();
    names
}

/// Each is the manifest's tables, the line to blame, and what the message must say.
#[track_caller]
fn assert_refused(project: &Project, cases: &[(&str, usize, &str)]) {
    for (tables, line, words) in cases {
        project.manifest(tables);
        project.bindery(&["build"]).exits(2).says(&format!("build.toml:{line}:")).says(words);
    }
}
