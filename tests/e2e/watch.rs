//! `bindery watch`

mod configuring;

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::support::{MAIN, Project, binary, rounds, wait_until};

struct Watch {
    process: Child,
    events: Receiver<Value>,
}

impl Drop for Watch {
    fn drop(&mut self) {
        if self.process.try_wait().is_ok_and(|status| status.is_none()) {
            self.signal(Signal::TERM);
            self.signal(Signal::CONT);
            let _ = self.process.wait();
        }
    }
}

impl Watch {
    fn spawn(project: &Project, arguments: &[&str]) -> Self {
        let mut command = project.command(&binary(), &[&["watch", "--json"], arguments].concat());
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let lines = BufReader::new(process.stdout.take().unwrap()).lines();
        let (sender, events) = channel();
        std::thread::spawn(move || {
            lines
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(serde_json::from_str(&line).unwrap()).ok())
        });
        Self { process, events }
    }

    /// Returns when its first build is over.
    fn start(project: &Project, arguments: &[&str]) -> Self {
        let watch = Self::spawn(project, arguments);
        watch.rest();
        watch
    }

    fn signal(&self, signal: Signal) {
        let _ = kill_process(Pid::from_child(&self.process), signal);
    }

    /// The events up to the next one of that kind.
    #[track_caller]
    fn until(&self, kind: &str) -> Vec<Value> {
        let mut events: Vec<Value> = Vec::new();
        while events.last().is_none_or(|last| last["event"] != kind) {
            events.push(
                self.events
                    .recv_timeout(Duration::from_secs(60))
                    .unwrap_or_else(|_| panic!("no {kind} after {events:#?}")),
            );
        }
        events
    }

    /// Waits until it is idle again, and returns the summary of each round until then.
    #[track_caller]
    fn rest(&self) -> Vec<Value> {
        self.until("watching").into_iter().filter(|event| event["event"] == "finished").collect()
    }

    #[track_caller]
    fn is_ok(&self) -> bool {
        self.rest().last().unwrap()["ok"] == true
    }

    /// Several changes may make several rounds.
    #[track_caller]
    fn leads_to(&self, project: &Project, status: i32) {
        while !self.is_ok() || project.run("out/dev/bin/app", &[]).status != Some(status) {}
    }

    /// From /proc/ID/status, added up over its threads.
    fn figure(&self, key: &str, is_per_thread: bool) -> u64 {
        let threads = fs::read_dir(format!("/proc/{}/task", self.process.id())).unwrap().flatten();
        let figures = threads.filter_map(|thread| {
            let status = fs::read_to_string(thread.path().join("status")).ok()?;
            status.lines().find_map(|line| {
                line.strip_prefix(key)?.split_whitespace().nth(1)?.parse::<u64>().ok()
            })
        });
        figures.take(if is_per_thread { usize::MAX } else { 1 }).sum()
    }
}

/// As editors do it, so that no build sees half a file.
fn save(project: &Project, path: &str, content: impl AsRef<[u8]>) {
    project.write(&format!("{path}.new"), content);
    fs::rename(project.path(&format!("{path}.new")), project.path(path)).unwrap();
}

fn returning(value: usize) -> String {
    format!("int main(void) {{ return {value}; }}\n")
}

#[test]
fn each_save_makes_one_round_and_an_error_does_not_end_it() {
    let project = Project::calculator();
    let mut watch = Watch::start(&project, &[]);
    for factor in 3..7 {
        save(&project, "calc/twice.c", format!("int twice(int a) {{ return {factor} * a; }}"));
        let rounds = watch.rest();
        assert_eq!(
            (rounds.len(), &rounds[0]["compiled"], &rounds[0]["bound"]),
            (1, &1.into(), &1.into())
        );
        assert_eq!(project.run("out/dev/bin/app", &[]).stdout, (20 * factor + 2).to_string());
    }
    for (path, broken) in
        [("include/calc.h", "nonsense"), ("calc.bnd", "STRPGMEXP"), ("build.toml", "[project")]
    {
        let sound = project.read(path);
        save(&project, path, broken);
        assert!(!watch.is_ok(), "{path}");
        save(&project, path, sound);
        assert!(watch.is_ok(), "{path}");
    }
    project.write("notes.txt", "no build reads this");
    project.assert_equals_clean_build();
    watch.signal(Signal::INT);
    assert_eq!(watch.process.wait().unwrap().code(), Some(130));
    assert_eq!(watch.events.iter().count(), 0, "another round has run");
}

fn follows_files_folders_and_the_manifest(arguments: &[&str]) {
    let main =
        "#include <v.h>\n__attribute__((weak)) int more;\nint main(void) { return V + D + more; }";
    let project = Project::new(
        "[program.app]\nsources = [\"src/**/*.c\"]\ninclude = [\"../first\", \"../second\"]\ndefine = [\"D=0\"]",
        &[("src/main.c", main), ("../first/.keep", ""), ("../second/v.h", "#define V 1")],
    );
    let watch = Watch::start(&project, arguments);
    project.write("src/new/deep/more.c", "int more = 10;");
    watch.leads_to(&project, 11);
    fs::rename(project.path("src/new"), project.outside("away")).unwrap();
    watch.leads_to(&project, 1);
    fs::rename(project.outside("away"), project.path("src/new")).unwrap();
    watch.leads_to(&project, 11);
    save(&project, "src/new/deep/more.c", "int more = 20;");
    watch.leads_to(&project, 21);
    project.remove("src/new/deep/more.c");
    watch.leads_to(&project, 1);
    project.write("../second/v.h", "#define V 2");
    watch.leads_to(&project, 2);
    project.write("../first/v.h", "#define V 3");
    watch.leads_to(&project, 3);
    project.edit("build.toml", "D=0", "D=40");
    watch.leads_to(&project, 43);
    project.bindery(&["clean"]).succeeds();
    project.write("../first/v.h", "#define V 4");
    watch.leads_to(&project, 44);
}

#[test]
fn it_follows_files_folders_and_the_manifest() {
    follows_files_folders_and_the_manifest(&[]);
}

#[test]
fn polling_sees_the_same() {
    follows_files_folders_and_the_manifest(&["--poll"]);
}

#[test]
fn it_recovers_when_what_only_a_failed_build_looked_for_is_mended() {
    let project = Project::new(
        "[program.app]\nsources = [\"main.c\", \"../far/*.c\"]\ninclude = [\"../near\"]\nlibs = [\"../v.a\"]",
        &[
            (
                "main.c",
                "#define K \"k.h\"\n#include K\n#include <n.h>\nint main(void) { return N; }",
            ),
            ("k.h", "oops oops;\n#include <absent.h>"),
            ("../near/.keep", ""),
        ],
    );
    let watch = Watch::start(&project, &[]);
    for (path, text) in [("../far/x.c", "int x;"), ("../v.a", "!<arch>\n"), ("k.h", "")] {
        save(&project, path, text);
        assert!(!watch.is_ok());
    }
    save(&project, "../near/n.h", "#define N 6");
    watch.leads_to(&project, 6);
}

#[test]
fn a_burst_and_an_overflow_of_the_queue_lose_nothing() {
    let project =
        Project::new("[program.app]\nsources = [\"src/**/*.c\"]", &[("src/main.c", MAIN)]);
    let watch = Watch::start(&project, &[]);
    (1..=1000).for_each(|value| project.write("src/main.c", returning(value % 251)));
    watch.leads_to(&project, 1000 % 251);

    let queue: usize = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events")
        .unwrap()
        .trim()
        .parse()
        .unwrap();
    watch.signal(Signal::STOP);
    (0..queue).for_each(|at| fs::write(project.path(["a", "b"][at % 2]), "x").unwrap());
    project.write("src/unseen/main.c", returning(7));
    project.remove("src/main.c");
    watch.signal(Signal::CONT);
    watch.leads_to(&project, 7);
    project.write("src/unseen/main.c", returning(8));
    watch.leads_to(&project, 8);
}

#[test]
fn a_save_cancels_only_the_work_that_it_outdates() {
    let project = Project::new(
        "[program.app]\nsources = [\"*.c\"]",
        &[("main.c", "never ends"), ("other.c", "int other;")],
    );
    let before = "case \"$*\" in *other.c*) echo >> ../others; while [ -e ../hold ]; do sleep 0.01; done;; \
        *) if grep -q never main.c; then trap 'rm ../hold; exit' TERM; touch ../began; sleep 600 & wait; fi;; esac";
    project.flag("../hold");
    let watch = Watch::spawn(&project.with_hooks(before, ""), &["-j2"]);
    project.wait_for("../began");
    project.wait_for("../others");
    save(&project, "main.c", returning(5));
    let rounds = watch.rest();
    assert_eq!(
        rounds.iter().map(|round| (round["ok"] == true, round["failed"] == 0)).collect::<Vec<_>>(),
        [(false, true), (true, true)]
    );
    assert_eq!(project.read("../others"), "\n", "other.c compiles once");
    project.run("out/dev/bin/app", &[]).exits(5);
}

#[test]
fn it_reruns_the_affected_tests_and_restarts_the_program() {
    let server = "#include <stdio.h>\n#include <unistd.h>\nint main(int n, char **w) { FILE *f = fopen(w[1], \"a\"); fprintf(f, \"%d one\\n\", getpid()); fclose(f); pause(); }";
    let project = Project::new(
        "[program.app]\nsources = [\"main.c\"]\n[program.a]\nsources = [\"a.c\"]\n[program.b]\nsources = [\"b.c\"]\n\
         [test.first]\nrun = [\"a\"]\n[test.second]\nrun = [\"b\"]",
        &[("main.c", server), ("a.c", MAIN), ("b.c", MAIN)],
    );
    let watch = Watch::start(&project, &["--test", "--run", "app", "--", "starts.log"]);
    let has_logged =
        |word: &str| project.has("starts.log") && project.read("starts.log").contains(word);
    wait_until("the program", || has_logged("one"));
    save(&project, "b.c", "int main(void) { return 2 - 2; } int more;");
    let events = watch.until("watching");
    let verdicts = events
        .iter()
        .filter(|event| event["event"] == "test")
        .map(|event| event["verdict"].as_str().unwrap());
    assert_eq!(verdicts.into_iter().collect::<Vec<_>>(), ["unchanged", "passed"]);
    assert!(events.iter().all(|event| event["event"] != "running"));

    // Another command builds it first.
    watch.signal(Signal::STOP);
    save(&project, "main.c", server.replace("one", "two"));
    project.build();
    watch.signal(Signal::CONT);
    wait_until("the restart", || has_logged("two"));
    let log = project.read("starts.log");
    let alive = || {
        log.lines()
            .map(|line| fs::exists(format!("/proc/{}", line.split(' ').next().unwrap())).unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(alive(), [false, true]);
    drop(watch);
    assert_eq!(alive(), [false, false]);
}

/// `BINDERY_WATCH_ROUNDS=500` makes a long run of it.
#[test]
fn it_sleeps_when_idle_and_its_memory_stays_level() {
    let project = Project::program("", MAIN);
    let watch = Watch::start(&project, &[]);
    let count = rounds("BINDERY_WATCH_ROUNDS", 30);
    let kibibytes: Vec<_> = (1..=count)
        .map(|value| {
            save(&project, "main.c", returning(value));
            assert!(watch.is_ok());
            watch.figure("RssAnon", false)
        })
        .collect();
    let early = kibibytes[count / 5];
    let late = kibibytes[count - 1];
    println!("KiB after {} rounds: {early}; after {count}: {late}", count / 5);
    assert!(late < early + 2048, "{kibibytes:?}");
    wait_until("a second in which no thread wakes, though a source is read", || {
        let before = watch.figure("voluntary_ctxt_switches", true);
        project.read("main.c");
        std::thread::sleep(Duration::from_secs(1));
        before > 0 && watch.figure("voluntary_ctxt_switches", true) == before
    });
}

#[test]
#[ignore = "needs tmux"]
fn a_terminal_shows_a_break_and_the_recovery() {
    let project = Project::calculator().with("TERM", "xterm").with("LANG", "C.UTF-8");
    project.bindery(&["freeze"]).succeeds();
    let tmux = |words: &[&str]| {
        project.run("tmux", &[&["-S", "../tmux", "-f", "/dev/null"], words].concat())
    };
    let shows = |text: &str, times: usize| {
        wait_until(text, || {
            tmux(&["capture-pane", "-p", "-S", "-200"]).stdout.matches(text).count() == times
        })
    };
    tmux(&["new-session", "-d", "-x", "150", "timeout", "--foreground", "120", &binary(), "watch"])
        .succeeds();
    shows("Watching for changes", 1);
    let sound = project.read("calc.bnd");
    save(&project, "calc.bnd", crate::support::block("", &["twice", "add"]));
    shows("Watching for changes", 2);
    let screen = tmux(&["capture-pane", "-p", "-S", "-200"]);
    screen.prints("Changed: `calc.bnd`").prints("error").prints("slot 1").prints("Failed dev");
    save(&project, "calc.bnd", sound);
    shows("Finished dev", 2);
    tmux(&["send-keys", "C-c"]).succeeds();
    wait_until("its end", || tmux(&["has-session"]).status != Some(0));
}

#[test]
fn a_round_that_starts_on_one_save_still_mends_everything_else() {
    let project = Project::calculator();
    let watch = Watch::start(&project, &[]);
    for (number, lost) in ["", "out/dev/obj/service.calc/calc/twice.c.o", "out/dev/bin/app", ""]
        .into_iter()
        .enumerate()
    {
        (!lost.is_empty()).then(|| project.remove(lost));
        project.write("calc/add.c", format!("int add(int a, int b) {{ return {number}; }}\n"));
        let rounds = watch.rest();
        assert_eq!(
            (rounds.len(), &rounds[0]["ok"], &rounds[0]["restored"]),
            (1, &true.into(), &usize::from(!lost.is_empty()).into())
        );
        assert_eq!(project.run("out/dev/bin/app", &[]).succeeds().stdout, number.to_string());
    }
    // The header is known only since the last round.
    project.write("include/new.h", "#define SUM 7\n");
    project.write("calc/add.c", "#include \"new.h\"\nint add(int a, int b) { return SUM; }\n");
    assert!(watch.is_ok());
    project.write("include/new.h", "#define SUM 8\n");
    assert!(watch.is_ok());
    assert_eq!(project.run("out/dev/bin/app", &[]).stdout, "8");
}

#[test]
fn a_round_sees_every_name_of_a_saved_file_and_a_folder_that_went_with_it() {
    let main = "#include \"v.h\"\n__attribute__((weak)) int other(void) { return 0; }\nint main(void) { return V + other(); }\n";
    let project = Project::new(
        "[program.app]\nsources = [\"src/**/*.c\"]\ninclude = [\"inc\"]\n",
        &[
            ("inc/v.h", "#define V 1\n"),
            ("src/main.c", main),
            ("src/sub/x.c", "#include \"../../inc/v.h\"\nint other(void) { return V; }\n"),
        ],
    );
    let watch = Watch::start(&project, &[]);
    project.write("inc/v.h", "#define V 2\n");
    assert_eq!(watch.rest().iter().map(|round| round["compiled"].clone()).collect::<Vec<_>>(), [2]);
    watch.signal(Signal::STOP);
    fs::rename(project.path("src/sub"), project.outside("away")).unwrap();
    project.write("inc/v.h", "#define V 5\n");
    watch.signal(Signal::CONT);
    assert!(watch.rest().iter().all(|round| round["failed"] == 0));
    project.run("out/dev/bin/app", &[]).exits(5);
}

#[test]
fn a_source_that_is_replaced_and_then_removed_is_no_temporary_file() {
    let main = |value| {
        format!(
            "__attribute__((weak)) int other(void) {{ return 0; }}\nint main(void) {{ return {value} + other(); }}\n"
        )
    };
    let project = Project::new(
        "[program.app]\nsources = [\"*.c\"]\n",
        &[("main.c", &main(1)), ("other.c", "int other(void) { return 10; }\n")],
    );
    let watch = Watch::start(&project, &[]);
    fs::write(project.outside("new"), "").unwrap();
    watch.signal(Signal::STOP);
    fs::rename(project.outside("new"), project.path("other.c")).unwrap();
    project.remove("other.c");
    project.write("main.c", main(2));
    watch.signal(Signal::CONT);
    assert_eq!(watch.rest().len(), 1);
    project.run("out/dev/bin/app", &[]).exits(2);
}

#[test]
fn a_build_folder_follows_its_sources_and_its_build_file() {
    let project = crate::ninja::caching::checkout(&Project::empty(), "sources", "");
    let watch = Watch::start(&project, &[]);
    project.edit("../inc/v.h", "V 0", "V 4");
    assert!(watch.is_ok());
    project.run("./app", &[]).exits(4);
    project.edit("build.ninja", "build app: link", "build other: lnik");
    assert!(!watch.is_ok());
    project.edit("build.ninja", "lnik", "link");
    assert!(watch.is_ok());
    project.run("./other", &[]).exits(4);
}

#[test]
fn a_build_folder_follows_cmakes_patterns_until_it_is_removed() {
    let project = crate::ninja::caching::checkout(&Project::empty(), "sources", "");
    let listing = "build force: phony\nbuild list: run force\n  line = ls ../inc > list\n";
    project.write("build.ninja", project.read("build.ninja") + listing);
    project.write("CMakeFiles/VerifyGlobs.cmake", "");
    let mut watch = Watch::start(&project, &[]);
    project.write("../inc/new.h", "");
    assert!(watch.is_ok());
    assert_eq!(project.read("list"), "new.h\nv.h\n");
    std::fs::rename(&project.root, project.outside("moved")).unwrap();
    std::fs::remove_file(project.outside("moved/build.ninja")).unwrap();
    assert_eq!(watch.process.wait().unwrap().code(), Some(2));
}
