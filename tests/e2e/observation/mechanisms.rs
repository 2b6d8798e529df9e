//! The ways to observe, the lack of any, and the programs that resist them.

use super::{assert_prints, printing, tasks_run};
use crate::support::{MAIN, Project, binary, wait_until};

fn mechanism_in(log: &str) -> &str {
    let line = log.lines().find(|line| line.contains("observing")).unwrap();
    line.rsplit_once('=').unwrap().1
}

#[test]
fn the_mechanism_that_is_asked_for_is_used() {
    for (setting, mechanism) in [("", "Some(Seccomp)"), ("ptrace", "Some(Ptrace)"), ("off", "None")]
    {
        let project = printing("").with("BINDERY_OBSERVE", setting).with("BINDERY_LOG", "debug");
        assert_eq!(mechanism_in(&project.build().stderr), mechanism);
    }
    printing("").with("BINDERY_OBSERVE", "yes").try_build(&[]).exits(2).says("`ptrace` or `off`");
}

#[test]
fn bindery_under_bindery_falls_back_and_both_see_all() {
    let inner = "BINDERY_CACHE_DIR=$1/cache BINDERY_LOG=debug $BINDERY build -C ../inner 2> ../log; \
                 cat ../inner/out/dev/task/t/o; rm -r $1/cache ../inner/out";
    let project = printing(inner).with("BINDERY_OBSERVE", "").with("BINDERY", &binary());
    project.edit("build.toml", "[task.t]", "[task.t]\npass-env = [\"BINDERY\"]");
    project.checkout("inner").write("t.sh", "cat data");
    for text in ["1", "2"] {
        project.write("../inner/data", text);
        project.build();
        assert_eq!(project.read("out/dev/task/t/o"), text);
        assert_eq!(mechanism_in(&project.read("../log")), "Some(Ptrace)");
    }
}

/// Runs its arguments with `seccomp` and `ptrace` refused, as some containers do.
const CONFINE: &str = r#"#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>
int main(int count, char **words) {
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_seccomp, 1, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_ptrace, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    struct sock_fprog program = {5, filter};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, 2, &program)) return 9;
    return execv(words[1], words + 1);
}"#;

fn compile(project: &Project, program: &str, source: &str, flags: &[&str]) {
    project.write("../tool.c", source);
    project.run("gcc", &[&["../tool.c", "-o", program], flags].concat()).succeeds();
}

#[test]
fn with_no_way_to_observe_depfiles_serve_and_nothing_is_shared() {
    let project = Project::program("", &format!("#include \"v.h\"\n{MAIN}"));
    project.write("v.h", "");
    project.write("../shared/.keep", "");
    compile(&project, "../confine", CONFINE, &[]);
    let remote = format!("file://{}", project.outside("shared").display());
    let project = project.with("BINDERY_REMOTE_CACHE", &remote).with("BINDERY_REMOTE_UPLOAD", "1");
    let confined = || project.run("../confine", &[&binary(), "build", "--json"]).succeeds();
    assert_eq!(confined().did([1, 1, 0]).diagnostics(), ["warning unobserved"]);
    confined().did([0, 0, 0]);
    project.write("v.h", "int v;");
    confined().did([1, 1, 0]);
    project.remove("out");
    confined().did([0, 0, 2]);
    confined().did([0, 0, 0]);
    assert_eq!(project.files("../shared").len(), 1);

    project.build().did([1, 1, 0]);
    project.remove("out");
    project.remove("../cache");
    assert_eq!(confined().events("finished")[0]["downloaded"], 2);
}

#[test]
fn calls_do_not_fail_in_a_storm_of_signals() {
    let storm = "#include <errno.h>\n#include <signal.h>\n#include <stdio.h>\n#include <sys/time.h>\n#include <unistd.h>\n\
        static void ring(int signal) {}\n\
        int main(void) {\n struct sigaction action = {.sa_handler = ring};\n sigaction(SIGALRM, &action, 0);\n\
        setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, 0);\n int failures = 0;\n\
        for (int i = 0; i < 5000; i++) failures += access(\"t.sh\", R_OK) != 0;\n printf(\"%d\", failures);\n}";
    let project = printing("../storm; cat data");
    compile(&project, "../storm", storm, &[]);
    for text in ["a", "b"] {
        project.write("data", text);
        assert_prints(&project, &format!("0{text}")).never_says("info");
    }
}

#[test]
fn a_server_that_a_task_starts_works_on_after_the_build() {
    let server = "echo > ../ready; read line < ../request; cat data > ../reply";
    let project =
        printing(&format!("setsid sh -c '{server}' > /dev/null 2>&1 &\nread line < ../ready"));
    ["../ready", "../request"].into_iter().for_each(|pipe| project.flag(pipe));
    project.write("data", "answer");
    project.build();
    project.write("../request", "\n");
    wait_until("the reply", || project.has("../reply") && project.read("../reply") == "answer");
}

#[test]
fn a_signal_does_not_fail_a_commands_last_call() {
    let source = "#include <signal.h>\n#include <stdlib.h>\n#include <sys/time.h>\n#include <unistd.h>\n\
        static void ring(int signal) {}\n\
        int main(void) {\n sigaction(SIGALRM, &(struct sigaction){.sa_handler = ring}, 0);\n\
        setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, 0);\n\
        for (int i = 0; i < 5000; i++) if (access(\"build.toml\", R_OK)) GIVE_UP;\n}";
    for give_up in ["exit(1)", "abort()"] {
        let project =
            Project::program("[test.t]\nrun = [\"app\"]", &source.replace("GIVE_UP", give_up));
        project.bindery(&["test"]).succeeds();
    }
}

#[test]
fn leak_sanitizer_works_by_itself() {
    let project =
        Project::program("flags = [\"-fsanitize=address\"]\n[test.t]\nrun = [\"app\"]", MAIN);
    project.with("BINDERY_OBSERVE", "ptrace").bindery(&["test"]).succeeds().says("LeakSanitizer");
}

#[test]
fn a_death_by_signal_and_a_failure_to_start_are_reported() {
    printing("kill -SEGV $$").try_build(&[]).exits(1).says("SIGSEGV");
    let project = Project::new("[task.t]\nrun = [\"./tool\"]\nstdout = \"o\"\n", &[]);
    project.script("tool", "");
    project.run("sed", &["-i", "s,/bin/sh,/none,", "tool"]).succeeds();
    project.try_build(&[]).exits(1).says("cannot run ./tool");
}

#[test]
#[ignore = "needs gdb"]
fn a_debugger_and_leak_sanitizer_work() {
    let project = printing(
        "gdb -q -batch -ex run --args /bin/true 2>&1 | grep -c 'exited normally'; ../checked && echo sound",
    );
    compile(&project, "../checked", MAIN, &["-fsanitize=address"]);
    assert_prints(&project, "1\nsound");
}

#[test]
#[ignore = "needs root"]
fn a_setuid_program_gains_its_rights() {
    let project = printing("../user");
    let source =
        "#include <stdio.h>\n#include <unistd.h>\nint main(void) { printf(\"%d\", geteuid()); }";
    compile(&project, "../user", source, &[]);
    let as_root = if rustix::process::geteuid().is_root() { "env" } else { "sudo" };
    project.run(as_root, &["sh", "-c", "chown 4321 ../user && chmod u+s ../user"]).succeeds();
    assert_prints(&project, "4321").says("it runs a setuid program").says("observe = false");
    assert_eq!(tasks_run(&project.checkout("second").build()), 1);
}

#[test]
#[ignore = "needs make 4.3, and make 4.4 and Ninja 1.13 from .ci/servers"]
fn each_make_and_ninja_take_jobs_from_us() {
    let newer = concat!(env!("CARGO_MANIFEST_DIR"), "/target/servers/newer/bin");
    let job =
        "touch ../running/$$; sleep 0.2; ls ../running | wc -l >> ../counts; rm ../running/$$"
            .replace('$', "$$");
    for tool in ["/usr/bin/make", &format!("{newer}/make"), &format!("{newer}/ninja")] {
        let tables = format!("[task.t]\nrun = [\"{tool}\"]\nstdout = \"o\"\nalways = true\n");
        let project = Project::new(&tables, &[("../running/.keep", "")]);
        let names = ["a", "b", "c", "d", "e", "f", "g"];
        project.write("Makefile", format!("all: {0}\n{0}:\n\t{job}\n", names.join(" ")));
        let edges = names.map(|name| format!("build {name}: job\n")).concat();
        project.write("build.ninja", format!("rule job\n  command = {job}\n{edges}"));
        project.try_build(&["-j3"]).succeeds().never_says("jobserver");
        assert_eq!(project.read("../counts").lines().max(), Some("3"), "{tool}");
    }
}
