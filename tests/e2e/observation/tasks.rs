//! Tasks and tests are right with no `inputs`.

use std::os::unix::fs::symlink;

use super::{assert_prints, printing, tasks_run};
use crate::support::{MAIN, Project};

#[test]
fn each_way_of_looking_at_a_path_counts() {
    for (script, before, after, change) in [
        ("cat data/a", "1", "2", "echo 2 > data/a"),
        ("cat new 2> /dev/null || echo none", "none", "2", "echo 2 > new"),
        ("test -s data/a || echo empty", "", "empty", ": > data/a"),
        ("echo data/*", "data/a", "data/a data/b", "touch data/b"),
        ("find . -name '*.x'", "", "./data/b.x", "touch data/b.x"),
        ("cd link && cat a", "1", "3", "ln -sfn other link"),
        ("readlink link", "data", "./data", "ln -sfn ./data link"),
        ("cat $PWD/data/a", "1", "2", "echo 2 > data/a"),
        ("cd $1 && cat ../../../../data/a", "1", "2", "echo 2 > data/a"),
        ("t=$(mktemp -d); ln -s $PWD/data $t/d; cat $t/d/a; rm -r $t", "1", "2", "echo 2 > data/a"),
        ("ln data/a $1/hard; cat $1/hard; rm $1/hard", "1", "2", "echo 2 > data/a"),
        ("mkdir build; cd build; cat ../data/a; cd ..; rmdir build", "1", "2", "echo 2 > data/a"),
        ("mkdir $1/w; cat $1/w/../../../../../data/a", "1", "2", "echo 2 > data/a"),
        ("ln -s $PWD/data $1/d; cat $1/d/b 2> /dev/null; rm $1/d", "", "2", "echo 2 > data/b"),
        ("ln -s $PWD/data $1/d; stat -c %s $1/d/a; rm $1/d", "1", "2", "echo 2 > data/a"),
        ("ln -s $PWD/link/a $1/a; cat $1/a; rm $1/a", "1", "3", "ln -sfn other link"),
        (
            "dd of=new conv=nocreat,notrunc count=0 seek=1 2> /dev/null && echo found || :",
            "",
            "found",
            "echo 2 > new",
        ),
        ("basename $(realpath data/a)", "a", "b", "mv data/a data/b; ln -s b data/a"),
        ("./tool", "old", "new", "sed -i s/old/new/ interpreter"),
    ] {
        let project = printing(script);
        project.write("data/a", "1");
        project.write("other/a", "3");
        symlink("data", project.path("link")).unwrap();
        project.script("interpreter", "echo old");
        project.script("tool", "");
        project.run("sed", &["-i", "s,/bin/sh,./interpreter,", "tool"]).succeeds();
        assert_prints(&project, before).never_says("warning");
        project.run("sh", &["-c", change]).succeeds();
        assert_prints(&project, after).never_says("warning");
        project.remove("out");
        assert_eq!(tasks_run(&assert_prints(&project, after)), 0, "{script}");
    }
}

#[test]
fn what_a_task_has_looked_for_and_then_made_counts_as_it_was_left() {
    for (script, before, after, change) in [
        ("[ -f golden ] || echo 1 > golden; cat golden", "1", "2", "echo 2 > golden"),
        ("mkdir -p plugins; ls plugins", "", "x", "touch plugins/x"),
        ("touch data; test -s data || echo empty", "", "empty", ": > data"),
    ] {
        let project = printing(script);
        project.write("data", "1");
        assert_prints(&project, before);
        project.run("sh", &["-c", change]).succeeds();
        assert_prints(&project, after);
    }
}

#[test]
fn a_task_that_changes_an_input_or_moves_a_folder_is_not_cached() {
    for script in
        ["cat <> data/a; printf 2 1<> data/a", "mv data moved; cat moved/a; mv moved data"]
    {
        let project = printing(script);
        project.write("data/a", "1");
        project.build();
        project.write("data/a", "2");
        project.remove("out");
        project.build();
        assert_eq!(project.read("out/dev/task/t/o"), "2", "{script}");
    }
}

#[test]
fn explain_names_an_observed_file() {
    let project = printing("cat data; ls folder");
    project.write("data", "1");
    project.write("folder/a", "");
    project.build();
    project.write("data", "2");
    project.write("folder/b", "");
    project.bindery(&["explain"]).prints("data changed").prints("the list of files in folder");
}

#[test]
fn what_path_and_home_lead_to_counts_but_their_values_do_not() {
    let project = printing("tool; cat ~/.setting");
    let with = |number: &str, tool: &str, setting: &str| {
        project.script(&format!("../bin{number}/tool"), &format!("echo {tool}"));
        project.write(&format!("../home{number}/.setting"), setting);
        let folder = |name: &str| project.outside(&format!("{name}{number}")).display().to_string();
        project
            .with("PATH", &format!("{}:/usr/bin:/bin", folder("bin")))
            .with("HOME", &folder("home"))
    };
    assert_prints(&with("1", "a", "x"), "a\nx");
    assert_eq!(tasks_run(&assert_prints(&with("2", "a", "x"), "a\nx")), 0);
    assert_prints(&with("3", "b", "x"), "b\nx");
    assert_prints(&with("4", "b", "y"), "b\ny");
}

#[test]
fn a_test_runs_again_when_the_loader_would_find_another_library() {
    let options = "libs = [\"v\"]\nlink-flags = [\"-L../late\"]\n[test.t]\nrun = [\"app\"]";
    let project = Project::program(options, "int v(void);\nint main(void) { return v(); }");
    let library = |folder: &str, status: i32| {
        project.write(&format!("../{folder}/v.c"), format!("int v(void) {{ return {status}; }}"));
        let [source, output] = ["v.c", "libv.so"].map(|name| format!("../{folder}/{name}"));
        project.run("gcc", &["-shared", "-fPIC", &source, "-o", &output]).succeeds();
    };
    library("late", 0);
    let project = project.with("LD_LIBRARY_PATH", "../early:../late");
    project.bindery(&["test"]).succeeds();
    library("early", 1);
    project.bindery(&["test"]).exits(1);
}

#[test]
fn a_second_checkout_gets_only_hits() {
    let project = printing(
        "t=$(mktemp); cat $(realpath data) > $t; ls; cat $t /proc/self/stat > /dev/null; rm $t",
    );
    project.write("data", "");
    let tables = "[program.app]\nsources = [\"main.c\"]\n[test.t]\nrun = [\"sh\", \"-c\", \"app\"]\nneeds = [\"app\"]\n";
    project.write("build.toml", project.read("build.toml") + tables);
    project.write("main.c", MAIN);
    project.build().never_says("warning");
    project.bindery(&["test"]).succeeds().never_says("warning");
    let second = project.checkout("far/away");
    second.build().did([0, 0, 3]);
    second.bindery(&["test", "--json"]).succeeds().did([0, 0, 1]);
}

#[test]
#[ignore = "needs Python"]
fn a_python_task_is_right_and_shared() {
    let project = printing("python3 make.py");
    project.write("make.py", "import json, helper\nprint(json.dumps(helper.VALUE))\n");
    for value in ["1", "2"] {
        project.write("helper.py", format!("VALUE = {value}\n"));
        assert_prints(&project, value).never_says("warning");
    }
    let second = project.checkout("far/away");
    project.run("python3", &["make.py"]).succeeds();
    assert_eq!(tasks_run(&assert_prints(&project, "2")), 0);
    assert_eq!(tasks_run(&assert_prints(&second, "2")), 0);
}

#[test]
fn a_script_that_names_its_first_checkout_reads_that_in_the_second_too() {
    let project = printing("");
    project.write(
        "t.sh",
        format!(
            "cat {}",
            project.path("data").canonicalize().unwrap_or(project.path("data")).display()
        ),
    );
    project.write("data", "1");
    assert_prints(&project, "1");
    let second = project.checkout("second");
    project.write("data", "2");
    assert_prints(&second, "2");
}

#[test]
fn using_an_output_without_needs_draws_a_warning_with_the_line() {
    let project = printing("cat out/dev/task/first/o");
    let first = "[task.first]\nrun = [\"echo\", \"1\"]\nstdout = \"o\"\n";
    project.write("build.toml", project.read("build.toml") + first);
    let advice = "write `needs = [\"first\"]` in [task.t]";
    project.try_build(&["t"]).exits(1).says("looks for out/dev/task/first/o").says(advice);
    project.try_build(&["first"]).succeeds();
    let run = project.try_build(&["t"]).succeeds().says("build.toml:3").says(advice);
    assert_eq!(run.diagnostics(), ["warning undeclared-dependency"]);
    project.edit("build.toml", "[task.t]", "[task.t]\nneeds = [\"first\"]");
    assert_prints(&project, "1").never_says("warning");
}

#[test]
fn writing_elsewhere_draws_a_warning_unless_the_task_always_runs() {
    let project = printing(
        "touch lock; rm lock; echo made > beside.h; mkdir -p .; touch $(mktemp -p $TMPDIR)",
    );
    project.write("../temporary/.keep", "");
    let project = project.with("TMPDIR", project.outside("temporary").to_str().unwrap());
    let run = assert_prints(&project, "").says("writes outside its own folder: `beside.h`\n");
    run.says("add `always = true` to [task.t]");
    project.edit("build.toml", "[task.t]", "[task.t]\nalways = true");
    project.build().never_says("warning");
}

#[test]
fn a_file_that_a_task_rewrites_counts_as_it_was_left() {
    let project = printing("sed -i s/a/b/ text; cat text");
    project.write("text", "a1");
    assert_prints(&project, "b1");
    project.write("text", "a2");
    assert_prints(&project, "b2");
}

#[test]
fn a_task_that_opts_out_depends_only_on_what_it_names() {
    let project = printing("cat data; touch beside");
    project.edit("build.toml", "[task.t]", "[task.t]\nobserve = false");
    project.write("data", "1");
    assert_prints(&project, "1").never_says("warning");
    project.write("data", "2");
    assert_prints(&project, "1");
    project.write("t.sh", "cat data");
    assert_prints(&project, "2");
    project.write("data", "3");
    project.edit("build.toml", "false", "true");
    assert_prints(&project, "3");
}

#[test]
fn a_name_that_is_not_utf8_makes_a_task_run_in_every_build() {
    let project = printing("cat data/*");
    project.run("sh", &["-c", "mkdir data; echo 1 > $(printf 'data/\\377')"]).succeeds();
    for _ in 0..2 {
        assert_eq!(tasks_run(&project.build().says("not UTF-8")), 1);
    }
}
