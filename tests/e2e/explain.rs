//! `explain`, `graph`, `--trace` and `--audit`.

use serde_json::Value;

use crate::support::{MAIN, Project, Run};

fn explain(project: &Project) -> Run {
    project.bindery(&["explain"]).succeeds()
}

#[test]
fn it_names_the_file_before_and_after_the_build() {
    let project = Project::calculator();
    explain(&project).prints(
        "compile main.c\n  it has not been built here\n  cache miss: the cache has never held it",
    );
    assert!(!project.has("out"));
    project.build();
    project.write("calc/calc.h", "int add(int, int);");
    let next = explain(&project)
        .prints("The next build:")
        .prints("compile calc/add.c\n  calc/calc.h appeared");
    assert!(
        !next.prints("bind libcalc.so\n  only if this changes its input").stdout.contains("main.c")
    );
    project.build();
    project.build();
    explain(&project)
        .prints("Everything is up to date. The last build")
        .prints("calc/calc.h appeared");

    project.edit("include/calc.h", "int a);", "int a); extern int x;");
    project.remove("out/dev/lib/libcalc.so");
    explain(&project)
        .prints("compile main.c\n  include/calc.h changed")
        .prints("libcalc.so is missing\n  the cache has it");
    assert!(!project.bindery(&["explain", "calc"]).succeeds().stdout.contains("main.c"));
}

#[test]
fn it_names_the_option_the_variable_and_the_tool() {
    let project = Project::program("", MAIN).with_hooks("", "");
    project.build();
    explain(&project.with("CFLAGS", "-DX=1")).prints("its command has new: `-DX=1`");
    explain(&project.with("CPATH", "/nowhere")).prints("the variable CPATH changed");
    explain(&project.with_hooks("true", "")).prints("the tools changed: `cc`");
}

#[test]
fn it_tells_why_a_fresh_checkout_misses_the_cache() {
    let project = Project::calculator();
    project.build();
    let second = project.checkout("second");
    second.edit("build.toml", "[program.app]", "[program.app]\noptimize = 30");
    second.write("include/calc.h", project.read("include/calc.h") + "\n");
    second.build();
    explain(&second)
        .prints(
            "since the nearest entry, its command has new: `-O2`; its command no longer has: `-O0`",
        )
        .prints("since the nearest entry, include/calc.h changed");
}

fn with_a_task() -> Project {
    let project = Project::calculator();
    project.write("build.toml", project.read("build.toml") + "needs = [\"slow\"]\n[task.slow]\nrun = [\"sleep\", \"2\"]\nstdout = \"v.h\"\ninputs = [\"*.txt\"]\n");
    project.write("a \"quoted\" <name>\\.txt", "");
    project
}

#[test]
fn the_graph_comes_as_mermaid_and_for_one_target() {
    let project = with_a_task();
    let mermaid = "flowchart LR\n  n0[\"service calc\"]\n  n1[\"program app\"]\n  n2[\"task slow\"]\n  n1 -->|uses| n0\n  n1 -->|needs| n2\n";
    assert_eq!(project.bindery(&["graph", "--format", "mermaid"]).succeeds().stdout, mermaid);
    project
        .bindery(&["graph", "--format", "mermaid", "--files", "slow"])
        .succeeds()
        .prints("[\"a #34;quoted#34; #60;name#62;#92;.txt\"]");
    assert!(
        !project.bindery(&["graph", "calc"]).succeeds().prints("digraph").stdout.contains("app")
    );
}

#[test]
#[ignore = "needs Graphviz"]
fn dot_draws_the_graph() {
    let project = with_a_task();
    project.write("graph.dot", project.bindery(&["graph", "--files"]).succeeds().stdout);
    project
        .run("dot", &["-Tsvg", "graph.dot"])
        .succeeds()
        .prints(">a &quot;quoted&quot; &lt;name&gt;\\.txt<")
        .prints(">service calc<");
}

#[test]
fn the_trace_marks_the_critical_path() {
    let project = with_a_task();
    project.bindery(&["build", "-C", "calc", "--trace", "trace.json"]).succeeds();
    let trace: Value = serde_json::from_str(&project.read("calc/trace.json")).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    let track =
        &events.iter().find(|event| event["args"]["name"] == "critical path").unwrap()["tid"];
    let path: Vec<_> =
        events.iter().filter(|event| event["ph"] == "X" && event["tid"] == *track).collect();
    assert_eq!(
        path.iter().map(|slice| slice["name"].as_str().unwrap()).collect::<Vec<_>>(),
        ["task slow", "compile main.c", "resolve app", "bind app"]
    );
    let number = |slice: &Value, key: &str| slice[key].as_u64().unwrap();
    assert!(
        path.windows(2)
            .all(|pair| number(pair[0], "ts") + number(pair[0], "dur") <= number(pair[1], "ts"))
    );
}

#[test]
fn an_audit_names_the_outputs_that_differ() {
    let project = Project::calculator();
    project.build();
    project.write("out/dev/bin/notes", "mine");
    project.try_build(&["--audit"]).succeeds().did([3, 2, 0]).says("gives the same");
    assert_eq!(project.read("out/dev/bin/notes"), "mine");

    project.write(
        "build.toml",
        project.read("build.toml")
            + "[task.peeks]\nrun = [\"sh\", \"-c\", \"cat undeclared\"]\nstdout = \"o\"\nobserve = false\n",
    );
    project.write("undeclared", "one");
    project.build();
    project.write("undeclared", "two");
    project.try_build(&["--audit"]).exits(1).says("out/dev/task/peeks/o differs").says("1 of ");
    assert_eq!(project.read("out/.notes/dev/audit/task/peeks/o"), "one");
}
