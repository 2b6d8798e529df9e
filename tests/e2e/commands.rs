//! `build`, `run` and `clean`, their flags, and what they print.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use serde_json::Value;

use crate::support::{MAIN, Project};

#[test]
fn run_passes_arguments_folder_and_exit_status() {
    let main = "#include <stdio.h>\nint main(int n, char **v) { printf(\"%s|%d\", v[1], !!fopen(\"here\", \"r\")); return 7; }";
    let project = Project::program("", main);
    project.write("sub/here", "");
    assert_eq!(
        project.bindery(&["run", "-C", "sub", "app", "--", "-v $x"]).exits(7).stdout,
        "-v $x|1"
    );
    project.bindery(&["run", "ap"]).exits(2).says("did you mean `app`?");
}

#[test]
fn a_project_runs_in_a_folder_whose_name_is_not_utf_8() {
    let mut project = Project::program("", "int main(void) { return 7; }");
    let folder = project.root.with_file_name(OsStr::from_bytes(b"caf\xe9"));
    std::fs::rename(&project.root, &folder).unwrap();
    project.root = folder;
    project.bindery(&["run"]).exits(7);
}

#[test]
fn only_the_named_targets_are_built() {
    let project = Project::calculator();
    project.try_build(&["calc"]).succeeds().did([2, 1, 0]);
    assert!(!project.has("out/dev/bin/app"));
    project.try_build(&["clac"]).exits(2).says("did you mean `calc`?");
}

#[test]
fn a_dry_run_lists_work_and_changes_nothing() {
    let project = Project::calculator();
    assert_eq!(project.try_build(&["-n"]).succeeds().events("would-run").len(), 5);
    assert!(!project.has("out") && !project.has("../cache"));
    project.build();
    project.edit("main.c", "20", "21");
    assert_eq!(
        project.bindery(&["build", "-n"]).succeeds().stderr,
        "would compile main.c\nmight bind app\n"
    );
    project.build().did([1, 1, 0]);
}

#[test]
fn keep_going_builds_what_it_can_and_keeps_messages_apart() {
    let project = Project::new(
        "[program.bad]\nsources = [\"bad/*.c\"]\n[program.good]\nsources = [\"main.c\"]\n",
        &[("main.c", MAIN)],
    );
    for name in ["a", "b", "c", "d"] {
        project.write(&format!("bad/{name}.c"), format!("#error in_{name}\n").repeat(300));
    }
    let stopped = project.try_build(&["-j1"]).exits(1);
    assert_eq!(stopped.events("finished")[0]["failed"], 1);

    let run = project
        .try_build(&["-k", "-j4"])
        .exits(1)
        .says("compile bad/a.c failed")
        .never_says("\x1b");
    assert!(project.has("out/dev/bin/good") && !project.has("out/dev/bin/bad"));
    let mut speakers: Vec<_> = run
        .stderr
        .lines()
        .filter_map(|line| line.split_once("#error in_"))
        .map(|(_, name)| name)
        .collect();
    speakers.dedup();
    assert_eq!(speakers.len(), 4);
}

#[test]
fn jobs_bounds_the_commands_that_run_at_once() {
    let project = Project::new("[program.app]\nsources = [\"*.c\"]\n", &[("main.c", MAIN)]);
    (0..8).for_each(|number| project.write(&format!("m{number}.c"), format!("int m{number};")));
    project.script("cc", "case \"$*\" in *' -c '*) sleep 0.1;; esac; exec gcc \"$@\"");
    let run = project.with("CC", "./cc").try_build(&["-j3"]).succeeds();
    let steps = run.stdout.lines().map(|line| {
        i32::from(line.contains("\"started\"")) - i32::from(line.contains("\"ended\""))
    });
    let running = steps.scan(0, |running, step| {
        *running += step;
        Some(*running)
    });
    assert_eq!(running.max(), Some(3));
}

#[test]
fn the_longest_path_starts_first() {
    let project = Project::new(
        "[program.quick]\nsources = [\"main.c\"]\n[program.slow]\nsources = [\"slow.c\"]\n",
        &[("main.c", &format!("{MAIN}/*{}*/", " ".repeat(5000))), ("slow.c", MAIN)],
    );
    project.script("cc", "case \"$*\" in *' -c slow.c'*) sleep 2;; esac; exec gcc \"$@\"");
    let first_started = |project: Project| {
        project.with("CC", "./cc").try_build(&["-j1"]).succeeds().events("started")[0]["name"]
            .clone()
    };
    // By size at first, then by the times measured.
    assert_eq!(first_started(project.clone()), "main.c");
    assert_eq!(first_started(project.with("CFLAGS", "-DAGAIN")), "slow.c");
}

#[test]
fn json_ends_with_one_finished_line_whatever_happens() {
    let project = Project::program("", MAIN);
    let last = |status| {
        serde_json::from_str::<Value>(
            project.try_build(&[]).exits(status).stdout.lines().last().unwrap(),
        )
        .unwrap()
    };
    let finished = last(0);
    assert_eq!(
        (&finished["event"], &finished["ok"], &finished["downloaded"]),
        (&"finished".into(), &true.into(), &0.into())
    );
    project.write("main.c", "broken");
    assert_eq!(last(1)["ok"], false);
    project.write("build.toml", "broken");
    assert_eq!(last(2)["ok"], false);
}

#[test]
fn verbose_shows_commands_as_a_shell_would_take_them() {
    let run =
        Project::program("define = ['NAME=\"it is\"']", MAIN).bindery(&["build", "-v"]).succeeds();
    assert_eq!(run.says(" '-DNAME=\"it is\"' ").stdout, "");
}

#[test]
fn clean_leaves_what_is_not_binderys() {
    let project = Project::program("", MAIN);
    project.build();
    project.try_build(&["--release"]).succeeds();
    project.bindery(&["clean", "--release"]).succeeds();
    assert!(project.has("out/dev/bin/app") && !project.has("out/release"));
    project.write("out/release/keep.txt", "mine");
    project.bindery(&["clean", "--profile", "../.."]).exits(2);
    project.bindery(&["clean"]).succeeds();
    assert_eq!(
        project.files("").into_keys().collect::<Vec<_>>(),
        ["build.toml", "main.c", "out/release/keep.txt"]
    );
    assert!(project.path("compile_commands.json").symlink_metadata().is_err());
}

#[test]
fn compile_commands_are_written_even_when_the_code_is_broken_and_can_be_run() {
    let project = Project::calculator();
    project.edit("main.c", "printf", "}");
    project.try_build(&["-k"]).exits(1);
    let entries: Vec<Value> = serde_json::from_str(&project.read("compile_commands.json")).unwrap();
    assert_eq!(
        entries.iter().map(|entry| entry["file"].as_str().unwrap()).collect::<Vec<_>>(),
        ["calc/add.c", "calc/twice.c", "main.c"]
    );
    assert_eq!(entries[0]["directory"], project.root.canonicalize().unwrap().to_str().unwrap());
    let words: Vec<_> = entries[0]["arguments"]
        .as_array()
        .unwrap()
        .iter()
        .map(|word| word.as_str().unwrap())
        .collect();
    project.run(words[0], &words[1..]).succeeds();
}

#[test]
#[ignore = "needs clangd"]
fn clangd_finds_the_flags() {
    let project = Project::calculator();
    project.run("clangd", &["--check=calc/add.c"]).says("'calc.h' file not found");
    project.build();
    project.run("clangd", &["--check=calc/add.c"]).succeeds().says("0 errors");
}

#[test]
#[ignore = "needs script(1) for a terminal"]
fn a_terminal_shows_the_running_jobs_in_colour() {
    let project = Project::program("warnings = \"all\"", "int main(void) { int unused; }");
    project.script("cc", "case \"$*\" in *' -c '*) sleep 0.5;; esac; exec gcc \"$@\"");
    let project =
        project.with("TERM", "xterm").with("CC", "./cc").with("BINDERY", &crate::support::binary());
    let screen = project
        .run("script", &["-qec", "stty cols 80 rows 24; \"$BINDERY\" build", "/dev/null"])
        .succeeds();
    screen.prints(" 0/2 ").prints("s compile main.c").prints("\x1b[01;35m\x1b[Kwarning");
}

#[test]
fn the_log_tells_the_phases_of_a_build_only_when_asked() {
    let project = Project::program("", MAIN);
    let with_log = |filter| project.with("BINDERY_LOG", filter).bindery(&["build"]);
    let first = with_log("bindery=debug").succeeds();
    assert_eq!(first.stdout, "");
    first.says("snapshot miss").says("loaded").says("planned").says("ran wanted=");

    project.bindery(&["build"]).succeeds().never_says("DEBUG");
    with_log("warn").succeeds().never_says("DEBUG");
    // A snapshot is stored only once no file is as new as the clock's tick.
    crate::support::wait_until("a snapshot hit", || {
        with_log("debug").stderr.contains("snapshot hit")
    });

    with_log("verbose").exits(2).says("BINDERY_LOG is `verbose`");
    with_log("bindery=loud").exits(2).says("not a log filter");
}
