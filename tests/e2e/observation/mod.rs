//! What commands are seen to read and write. `.ci/run` runs these with each mechanism.

mod compiles;
mod mechanisms;
mod tasks;

use crate::support::{Project, Run};

/// A task `t` whose output is what this script prints.
fn printing(script: &str) -> Project {
    Project::new(
        "[task.t]\nrun = [\"sh\", \"t.sh\", \"{dir}\"]\nstdout = \"o\"\n",
        &[("t.sh", script)],
    )
}

fn tasks_run(run: &Run) -> u64 {
    run.events("finished")[0]["tasks"].as_u64().unwrap()
}

/// The build gives this output, and so does the next one, which runs nothing.
#[track_caller]
fn assert_prints(project: &Project, text: &str) -> Run {
    let run = project.build();
    assert_eq!(project.read("out/dev/task/t/o").trim_end(), text, "{}", run.stderr);
    let next = project.build();
    assert_eq!(tasks_run(&next), 0, "{}", next.stdout);
    run
}
