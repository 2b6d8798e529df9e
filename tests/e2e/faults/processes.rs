//! Builds that meet, die or must share the machine.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Child;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use super::{assert_returns, returning, value};
use crate::support::{MAIN, Project, binary, finish, rounds, wait_until};

const HOLD: &str = "touch ../started; while test -e ../hold; do sleep 0.01; done";

fn signal(build: &Child, signal: Signal) {
    kill_process(Pid::from_child(build), signal).unwrap();
}

fn has_ended(project: &Project, pid_file: &str) -> bool {
    let status = std::fs::read_to_string(
        Path::new("/proc").join(project.read(pid_file).trim()).join("status"),
    );
    status.is_err() || status.is_ok_and(|status| status.contains("zombie"))
}

/// Eight modules whose compiles note how many of them run at once.
fn crowded(work: &str) -> Project {
    let project = Project::new(
        "[program.app]\nsources = [\"*.c\"]\n",
        &[("main.c", MAIN), ("../running/.keep", "")],
    );
    (1..8).for_each(|number| project.write(&format!("m{number}.c"), format!("int m{number};")));
    project.with_hooks(
        &format!(
            "touch ../running/$$; {work}; ls ../running | wc -l >> ../counts; rm ../running/$$"
        ),
        "",
    )
}

fn most_at_once(project: &Project) -> usize {
    let most =
        project.read("../counts").lines().map(|count| count.trim().parse().unwrap()).max().unwrap();
    project.remove("../counts");
    most
}

#[test]
fn a_second_build_in_one_folder_waits() {
    let project = returning("", &value(11)).with_hooks(HOLD, "");
    project.flag("../hold");
    let first = project.spawn(&["build", "--json"]);
    project.wait_for("../started");
    project.remove("../started");
    let mut second = project.spawn(&["build", "--json"]);
    let mut lines = BufReader::new(second.stdout.as_mut().unwrap()).lines();
    let first_words = lines.next().unwrap().unwrap();
    project.remove("../hold");
    assert!(first_words.contains("waiting for another bindery"), "{first_words}");
    finish(first).succeeds().did([1, 1, 0]);
    finish(second).succeeds().did([0, 0, 0]);
}

#[test]
fn a_killed_build_keeps_finished_work_and_its_orphans_do_no_harm() {
    let stall = "case \"$*\" in *main.c*) if test -e ../hold; then echo $$ > ../pid; touch ../started; sleep 100; fi;; esac";
    let project = returning("", &value(11)).with_hooks("", stall);
    project.edit("build.toml", "\"main.c\"", "\"first.c\", \"main.c\"");
    project.write("first.c", format!("int first; /*{}*/", " ".repeat(9000)));
    project.write("../hold", "");
    let build = project.spawn(&["build", "-j1", "--no-cache"]);
    project.wait_for("../started");
    signal(&build, Signal::KILL);
    assert_eq!(finish(build).status, None);
    project.remove("../hold");
    project.write(
        "main.c",
        format!("{}{}", value(12), project.read("main.c").replace(&value(11), "")),
    );
    project.build().did([1, 1, 0]);
    assert!(has_ended(&project, "../pid"));
    assert_returns(&project, 12);
}

#[test]
fn builds_killed_at_random_moments() {
    let project = Project::calculator();
    project.write("build.toml", project.read("build.toml") + "needs = [\"gen\"]\n[task.gen]\nrun = [\"cp\", \"{input}\", \"{output}\"]\ninputs = [\"in\"]\noutputs = [\"gen.c\"]\n");
    project.write("in", "int gen;");
    let start = Instant::now();
    project.build();
    let mut longest = start.elapsed();
    let mut random = fastrand::Rng::with_seed(31);
    let mut killed = 0;
    while killed < rounds("BINDERY_KILLS", 12) {
        let number = random.u32(0..40);
        project.write("calc/twice.c", format!("int twice(int a) {{ return 2 * a + {number}; }}"));
        project.write("in", format!("int gen = {};", random.u32(0..40)));
        if random.u8(0..4) == 0 {
            project.remove(random.choice(["out", "../cache"]).unwrap());
        }
        let build = project.spawn(&["build"]);
        let delay = longest.mul_f64(random.f64());
        std::thread::sleep(delay);
        signal(&build, Signal::KILL);
        // Aim the next kills at the time that a build really takes.
        match finish(build).status {
            None => (killed, longest) = (killed + 1, longest + Duration::from_millis(5)),
            Some(_) => longest = longest * 9 / 10,
        }
        project.assert_equals_clean_build();
        assert_eq!(project.run("out/dev/bin/app", &[]).stdout, (42 + number).to_string());
        project.write("../cache/.keep", "");
    }
}

#[test]
fn an_interrupt_ends_every_descendant() {
    for (sent, status) in [(Signal::INT, 130), (Signal::TERM, 143)] {
        let stubborn =
            "sh -c 'trap \"\" TERM; echo $$ > ../pid; touch ../started; exec sleep 100' & wait";
        let project = returning("", &value(11)).with_hooks("", stubborn);
        let build = project.spawn(&["build", "--json"]);
        project.wait_for("../started");
        signal(&build, sent);
        assert_eq!(finish(build).exits(status).events("finished")[0]["ok"], false);
        wait_until("the grandchild's end", || has_ended(&project, "../pid"));
        assert_eq!(project.files("out/dev").len(), 0);
    }
}

#[test]
#[ignore = "needs GNU make"]
fn one_jobserver_bounds_all() {
    let project = crowded("sleep 0.2").with("BINDERY", &binary());
    project.checkout("other");
    project.write("Makefile", "all: one two\none:\n\t+\"$$BINDERY\" build -j8 --no-cache\ntwo:\n\t+\"$$BINDERY\" build -j8 --no-cache -C ../other\nplain:\n\t\"$$BINDERY\" build --release\n");
    project.run("make", &["-j3"]).succeeds();
    assert_eq!(most_at_once(&project), 3);
    project.run("make", &["-j3", "plain"]).succeeds();
    assert!(most_at_once(&project) <= 3);

    // Its own jobserver reaches a task's make.
    project.write("Makefile", "all: a b c d e f\n%:\n\ttouch ../running/$@; sleep 0.2; ls ../running | wc -l >> ../counts; rm ../running/$@\nMakefile: ;\n");
    project.manifest("[task.sub]\nrun = [\"make\"]\nstdout = \"log\"\n");
    project.try_build(&["-j3"]).succeeds();
    assert_eq!(most_at_once(&project), 3);
}

#[test]
fn large_commands_are_held_back_when_memory_is_short() {
    // `tail` holds all of a line that has no end.
    let project = crowded("head -c 150M /dev/zero | tail | wc -c > /dev/null; sleep 0.1");
    project.try_build(&["-j4", "--max-memory", "250MiB"]).succeeds().says("memory is short");
    assert_eq!(most_at_once(&project), 2, "by the guess of 100 MB each");
    project.with("CFLAGS", "-DAGAIN").try_build(&["-j4", "--max-memory", "250MiB"]).succeeds();
    assert_eq!(most_at_once(&project), 1, "by what each was seen to take");
}
