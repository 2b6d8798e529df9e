//! The order of commands: pools, dyndep files, validations, failures and signals.

use rustix::process::{Pid, Signal, kill_process};

use super::{bindery_ninja, folder};
use crate::support::finish;

#[test]
fn a_pool_admits_only_its_depth() {
    let edge = |name| {
        format!(
            "build {name}: run\n  line = mkdir busy && sleep 0.05 && rmdir busy\n  pool = one\n"
        )
    };
    let project =
        folder(&format!("pool one\n  depth = 1\n{}", ["a", "b", "c"].map(edge).concat()), &[]);
    assert_eq!(project.ninja(&["-j3"]).succeeds().statuses().len(), 3);
}

#[test]
fn a_console_command_has_our_input_and_holds_back_the_output_of_others() {
    let edges = "build ask: run\n  line = touch asking; until [ -e told ]; do sleep 0.01; done; sleep 0.1; cat\n  pool = console\n\
        build tell: run\n  line = until [ -e asking ]; do sleep 0.01; done; echo other; touch told\n";
    let project = folder(edges, &[("typed", "typed\n")]);
    let mut command = project.command(&bindery_ninja(), &["-j2"]);
    let run = command.stdin(std::fs::File::open(project.path("typed")).unwrap()).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&run.stdout), "> ask\ntyped\n> tell\nother\n");
}

const DYNDEP: &str = "build dd: run dd.in\n  line = cp dd.in dd\n\
    build user: run || dd\n  line = cat module > user\n  dyndep = dd\n\
    build maker: run in || dd\n  line = cp in module && echo > maker\n  dyndep = dd\n";
const DISCOVERED: &str =
    "ninja_dyndep_version = 1\nbuild user: dyndep | module\nbuild maker | module: dyndep\n";

#[test]
fn a_dyndep_file_adds_inputs_and_outputs() {
    let project = folder(DYNDEP, &[("dd.in", DISCOVERED), ("in", "1")]);
    assert_eq!(project.ninja(&["user"]).succeeds().statuses(), ["dd", "maker", "user"]);
    project.assert_work(&[], &[]);
    project.write("in", "2");
    project.assert_work(&["maker", "user"], &[]);
    project.ninja(&["-t", "clean"]).succeeds().prints("4 files");
    project.assert_work(&[], &["dd", "maker", "user"]);
    assert_eq!(project.read("user"), "2");

    project.edit("dd.in", "build user: dyndep | module\n", "");
    project.ninja(&[]).exits(1).prints("'user' not mentioned in its dyndep file 'dd'");
}

#[test]
fn a_validation_is_built_with_its_edge_and_may_need_it() {
    let project = folder(
        "build out: run |@ check\n  line = echo > out\nbuild check: run out\n  line = test -s out\n",
        &[],
    );
    assert_eq!(project.ninja(&["out"]).succeeds().statuses(), ["out", "check"]);
    assert_eq!(project.ninja(&["out"]).succeeds().statuses(), ["check"]);
}

#[test]
fn a_generated_header_that_a_depfile_has_named_comes_first() {
    let edges =
        "build v.h: run in\n  line = cp in v.h\nbuild main.o: cc main.c\nbuild app: link main.o\n";
    let main = "#include \"v.h\"\nint main(void) { return V; }\n";
    let project = folder(edges, &[("main.c", main), ("in", "#define V 1\n")]);
    project.ninja(&["v.h"]).succeeds();
    project.ninja(&["app"]).succeeds();
    project.write("in", "#define V 2\n");
    assert_eq!(project.ninja(&["app"]).succeeds().statuses(), ["v.h", "main.o", "app"]);
}

#[test]
fn a_build_stops_after_so_many_failures() {
    let edge = |name| format!("build {name}: run\n  line = echo no; exit 7\n");
    let project = folder(&["a", "b", "c"].map(edge).concat(), &[]);
    let first =
        "> a\nFAILED: [code=7] a \necho no; exit 7\nno\nninja: build stopped: subcommand failed.\n";
    assert_eq!(project.ninja(&["-j1"]).exits(7).stdout, first);
    assert_eq!(project.ninja(&["-j1", "-k2"]).prints("subcommands failed").statuses().len(), 2);
    assert_eq!(project.ninja(&["-k0"]).prints("cannot make progress").statuses().len(), 3);
}

#[test]
fn an_interrupted_command_leaves_no_output() {
    let project = folder("build out: run\n  line = echo half > out; sleep 60\n", &[]);
    let mut command = project.command(&bindery_ninja(), &[]);
    let child = command.stdout(std::process::Stdio::piped()).spawn().unwrap();
    project.wait_for("out");
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    finish(child).exits(130).prints("ninja: build stopped: interrupted by user.");
    assert!(!project.has("out"));
}

#[test]
fn what_a_command_leaves_running_is_waited_for_or_lives_on() {
    let edges = "build late: run\n  line = (sleep 0.1; echo late > late) &\n\
        build server: run\n  line = (read go < go; echo > served) > /dev/null 2>&1 &\n";
    let project = folder(edges, &[]);
    project.flag("go");
    project.ninja(&[]).succeeds();
    assert_eq!(project.read("late"), "late\n");
    project.run("timeout", &["60", "sh", "-c", "echo > go"]).succeeds();
    project.wait_for("served");
}

#[test]
fn a_command_that_a_user_has_ended_stops_all_others() {
    let project = folder("build a: run\n  line = exit 130\nbuild b: run\n  line = touch b\n", &[]);
    project.ninja(&["-j1", "-k0"]).exits(130);
    assert!(!project.has("b"));
    project.try_build(&["a"]).exits(1);
}

#[test]
fn wide_edges_and_long_chains_of_phony_targets_are_planned() {
    let outputs: String = (0..4000).map(|at| format!(" o{at}")).collect();
    let chain: String =
        (0..20_000).map(|at| format!("build p{}: phony p{at} o{}\n", at + 1, at % 4000)).collect();
    let edges = format!(
        "build{outputs}: run\n  line = {}\nbuild p0: phony\n{chain}build last: run p20000\n  line = x\n",
        "x ".repeat(50_000)
    );
    assert_eq!(folder(&edges, &[]).ninja(&["-n"]).succeeds().statuses().len(), 2);
}
