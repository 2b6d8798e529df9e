//! The interfaces of libraries that plain compilers build, of public headers, and in the lock.

mod any_library;
mod damaged;
mod debug_files;
mod headers;
mod lock;
mod marks;

use crate::support::{Project, Run, side};

/// Builds `old/libx.so` and `new/libx.so` from these files. `command` runs in each folder, before
/// the flags that make a library and the sources.
#[track_caller]
fn two_builds(command: &str, files: &[(&str, &str)]) -> Project {
    let project = Project::empty();
    for (number, folder) in ["old", "new"].into_iter().enumerate() {
        for (name, text) in files {
            project.write(&format!("{folder}/{name}"), side(text, number) + "\n");
        }
        let sources = files.iter().map(|(name, _)| *name);
        let sources: Vec<_> =
            sources.filter(|name| name.ends_with(".c") || name.ends_with(".cpp")).collect();
        let command = side(command, number);
        shell(
            &project,
            &format!("cd {folder} && {command} -w -shared -fPIC {} -o libx.so", sources.join(" ")),
        );
    }
    project
}

#[track_caller]
fn shell(project: &Project, script: &str) {
    project.run("sh", &["-ec", script]).succeeds();
}

fn diff(project: &Project, options: &[&str]) -> Run {
    project.bindery(&[&["diff", "old/libx.so", "new/libx.so"], options].concat())
}

/// A service `x` of `x.c` with the public header `x.h`, which exports what is visible.
fn service(keys: &str, header: &str, source: &str) -> Project {
    Project::new(
        &format!(
            "[service.x]\nsources = [\"x.c\"]\nheaders = [\"x.h\"]\nexports = \"visible\"\n{keys}"
        ),
        &[("x.h", header), ("x.c", &format!("#include \"x.h\"\n{source}\n"))],
    )
}

/// Two units that share a struct, in which two members change places.
const SWAPPED: [(&str, &str); 3] = [
    (
        "x.h",
        "struct box { int «width, height|height, width»; char name[16]; struct box *next; long a, b, c; };",
    ),
    (
        "a.c",
        "#include \"x.h\"\nint area(const struct box *box) { return box->width * box->height; }",
    ),
    ("b.c", "#include \"x.h\"\nint wide(struct box *box) { return box->width; }"),
];
const SWAP_FOUND: &str = "`area` reaches struct `box`, whose place of member `width`";
