//! bindery in Ninja's place.

pub mod caching;
mod command_line;
mod generators;
mod model;
mod scheduling;
mod timestamps;

use std::path::Path;

use crate::support::{Project, Run, binary};

/// Where `.ci/servers` installs Ninja 1.13, and a current CMake and Meson.
const REAL_NINJA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/servers/newer/bin/ninja");
pub const GENERATORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/servers/generators/bin");

/// With these rules, the status line of each edge is its outputs.
const RULES: &str = "\
rule cc
  command = gcc $flags -MD -MF $out.d -c $in -o $out
  depfile = $out.d
  deps = gcc
  description = $out
rule link
  command = gcc $in $flags -o $out
  description = $out
rule run
  command = $line
  description = $out
";

fn bindery_ninja() -> String {
    Path::new(&binary()).with_file_name("bindery-ninja").display().to_string()
}

/// A folder with a build.ninja of `RULES` and these edges.
pub fn folder(edges: &str, files: &[(&str, &str)]) -> Project {
    let project = Project::empty().with("NINJA_STATUS", "> ");
    project.write("build.ninja", format!("{RULES}{edges}"));
    files.iter().for_each(|(path, content)| project.write(path, content));
    project
}

impl Project {
    pub fn ninja(&self, arguments: &[&str]) -> Run {
        self.run(&bindery_ninja(), arguments)
    }

    /// Builds, and returns the outputs of the commands that ran and of those that were restored.
    #[track_caller]
    pub fn work(&self, arguments: &[&str]) -> [Vec<String>; 2] {
        let ended = self.try_build(arguments).succeeds().events("ended");
        [&["ran"][..], &["restored", "downloaded"]].map(|outcomes| {
            let those = ended.iter().filter(|it| outcomes.iter().any(|one| it["outcome"] == *one));
            let mut outputs: Vec<_> =
                those.map(|it| it["output"].as_str().unwrap().to_owned()).collect();
            outputs.sort();
            outputs
        })
    }

    #[track_caller]
    pub fn assert_work(&self, ran: &[&str], restored: &[&str]) {
        assert_eq!(self.work(&[]), [ran, restored], "[ran, restored]");
    }

    /// Gives a file a time that is later than any that a build has left.
    pub fn touch(&self, relative: &str) {
        std::thread::sleep(std::time::Duration::from_millis(25));
        self.run("touch", &[relative]).succeeds();
    }
}

impl Run {
    /// What follows the mark of each status line.
    fn statuses(&self) -> Vec<&str> {
        self.stdout.lines().filter_map(|line| line.strip_prefix("> ")).collect()
    }
}
