//! `[task.*]`.

use crate::support::{MAIN, Project, Run};

#[track_caller]
fn ran_tasks(run: Run, count: u64) -> Run {
    assert_eq!(run.events("finished")[0]["tasks"], count, "{}", run.stderr);
    run
}

#[test]
fn a_built_program_generates_a_source_a_header_and_binder_source() {
    let generator = "#include <stdio.h>\nint seed(void);\nint main(int count, char **to) {\n\
        fprintf(fopen(to[1], \"w\"), \"int made(void) { return %d; }\", seed());\n\
        fputs(\"int made(void);\", fopen(to[2], \"w\"));\n fputs(\"STRPGMEXP\\nEXPORT 'made'\\nENDPGMEXP\", fopen(to[3], \"w\"));\n}";
    let project = Project::new(
        "[program.app]\nsources = [\"main.c\"]\nuses = [\"made\"]\nneeds = [\"gen\"]\n\
         [service.made]\nneeds = [\"gen\"]\nexports = \"made.bnd\"\nheaders = [\"api/made.h\"]\n\
         [task.gen]\nrun = [\"gen\", \"{outputs}\"]\noutputs = [\"made.c\", \"api/made.h\", \"made.bnd\"]\n\
         [program.gen]\nsources = [\"gen.c\"]\nuses = [\"seed\"]\n[service.seed]\nsources = [\"seed.c\"]\nexports = \"all\"\n",
        &[
            ("gen.c", generator),
            ("seed.c", "int seed(void) { return 11; }"),
            ("main.c", "#include <api/made.h>\nint main(void) { return made(); }"),
        ],
    );
    project.edit("build.toml", "[\"main.c\"]", "[\"main.c\", \"!made.c\"]");
    project.bindery(&["run", "app"]).exits(11).never_says("warning");
    project.build().did([0, 0, 0]);
    // The generator's own bytes stay the same.
    project.edit("seed.c", "11", "12");
    project.bindery(&["run", "app"]).exits(12);
    ran_tasks(project.checkout("second").build(), 0).did([0, 0, 10]);
    project.assert_equals_clean_build();
}

#[test]
fn tasks_chain_and_stop_at_unchanged_outputs() {
    let project = Project::new(
        "[task.sorted]\nrun = [\"sort\", \"{inputs}\"]\ninputs = [\"*.txt\"]\nstdout = \"all\"\n\
         [task.first]\nrun = [\"sh\", \"-c\", \"head -1 {task:sorted}/all > {output}\"]\nneeds = [\"sorted\"]\noutputs = [\"first\"]\n",
        &[("-a b.txt", "z\nm\n"), ("c.txt", "q\n")],
    );
    ran_tasks(project.build(), 2);
    assert_eq!(project.read("out/dev/task/first/first"), "m\n");
    project.write("-a b.txt", "m\nz\n");
    ran_tasks(project.build(), 1);
}

#[test]
fn a_depfile_and_a_named_script_are_inputs() {
    let project = Project::new(
        "[task.t]\nrun = [\"sh\", \"make.sh\", \"{output}\", \"{depfile}\"]\noutputs = [\"o\"]\ndepfile = true\n",
        &[
            ("make.sh", "cat 'a part' > $1; printf '%s: \\\\\\n a\\\\ part\\n' $1 > $2"),
            ("a part", "one"),
        ],
    );
    project.build().never_says("warning");
    ran_tasks(project.build(), 0);
    project.write("a part", "two");
    ran_tasks(project.build(), 1);
    assert_eq!(project.read("out/dev/task/t/o"), "two");
    project.edit("make.sh", "cat", "rev");
    ran_tasks(project.build(), 1);
}

#[test]
fn outputs_must_be_as_declared() {
    let project = Project::new(
        "[task.t]\nrun = [\"sh\", \"-c\", \"touch {output} {dir}/stray\"]\noutputs = [\"a\"]\n",
        &[],
    );
    project.build().says("which it does not declare");
    assert_eq!(project.files("out/dev").into_keys().collect::<Vec<_>>(), ["task/t/a"]);
    // What an earlier run wrote does not count.
    project.manifest("[task.t]\nrun = [\"true\"]\noutputs = [\"a\"]\n");
    project.try_build(&[]).exits(1).says("task t succeeded but did not write out/dev/task/t/a");
    project.manifest("[task.t]\nrun = [\"sh\", \"-c\", \"touch {output}; echo why >&2; false\"]\noutputs = [\"a\"]\n");
    project.try_build(&[]).exits(1).says("why\nerror: task t failed");
    assert!(!project.has("out/dev/task/t/a"));
}

#[test]
fn words_stay_text_and_only_named_variables_arrive() {
    let project = Project::new(
        "[task.t]\nrun = [\"sh\", \"-c\", 'echo \"$@\" \"$SET$PASSED$OTHER${input}\"', \"-\", \"$(x) *\", \"{print}\", \"{{output}}\", \"\"]\n\
         stdout = \"o\"\nenv = { SET = \"a\" }\npass-env = [\"PASSED\"]\n",
        &[],
    );
    project.with("PASSED", "b").with("OTHER", "c").build();
    assert_eq!(project.read("out/dev/task/t/o"), "$(x) * {print} {output}  ab\n");
    ran_tasks(project.with("PASSED", "b").build(), 0);
    ran_tasks(project.with("PASSED", "d").build(), 1);
}

#[test]
fn an_always_task_runs_each_time_and_changes_only_what_it_must() {
    let project = Project::program(
        "needs = [\"t\"]\n[task.t]\nrun = [\"echo\"]\nstdout = \"v.h\"\nalways = true",
        &format!("#include <v.h>\n{MAIN}"),
    );
    project.build();
    ran_tasks(project.build(), 1).did([0, 0, 0]);
}

#[test]
fn faults_in_a_task_show_their_line_and_fix() {
    let project = Project::program("", MAIN);
    for (keys, status, cause) in [
        ("run = \"cp a b\"\noutputs = [\"o\"]", 2, "each word as a string of its own"),
        ("run = [\"true\"]", 2, "has no outputs"),
        ("run = [\"true\"]\noutputs = [\"../o\"]", 2, "only into its own folder"),
        ("run = [\"cat\", \"{inputs}\"]\noutputs = [\"o\"]", 2, "`{inputs}` stands for nothing"),
        ("run = [\"true\"]\noutputs = [\"o\"]\nneeds = [\"ap\"]", 2, "did you mean `app`?"),
        ("run = [\"true\"]\noutputs = [\"o\"]\ntimeout = \"soon\"", 2, "a number of seconds"),
        (
            "run = [\"p\"]\noutputs = [\"o\"]\n[program.p]\nsources = [\"main.c\"]\nneeds = [\"t\"]",
            2,
            "cycle: p -> task t -> p",
        ),
        (
            "run = [\"true\"]\noutputs = [\"o.c\"]\n[program.p]\nsources = [\"o.c\"]",
            2,
            "task t makes it: add \"t\" to `needs`",
        ),
        ("run = [\"no-such-tool\"]\noutputs = [\"o\"]", 1, "there is no program `no-such-tool`"),
    ] {
        project.manifest(&format!("[program.app]\nsources = [\"main.c\"]\n[task.t]\n{keys}\n"));
        project.try_build(&[]).exits(status).says(cause).says("build.toml:");
    }
    project.try_build(&["app"]).succeeds();
}

#[test]
fn an_absolute_path_beside_the_project_does_not_mix_up_checkouts() {
    let origin = Project::new(
        "[task.t]\nrun = [\"sh\", \"-c\", \"cat ../data; echo x: $(realpath ../data) > {depfile}\"]\nstdout = \"o\"\ndepfile = true\n",
        &[],
    );
    for name in ["one", "two"] {
        let checkout = origin.checkout(&format!("{name}/project"));
        checkout.write("../data", name);
        checkout.build();
        assert_eq!(checkout.read("out/dev/task/t/o"), name);
    }
}

#[test]
fn a_log_that_the_command_names_and_writes_is_no_input() {
    let project = Project::new(
        "[task.t]\nrun = [\"sh\", \"-c\", \"echo ran >> $0\", \"log\"]\nstdout = \"o\"\n",
        &[("log", "")],
    );
    project.build();
    ran_tasks(project.build(), 0);
}

#[test]
fn an_output_that_holds_the_checkouts_path_is_reused_only_there() {
    let tables = "[task.paths]\nrun = [\"sh\", \"-c\", \"pwd -P\"]\nstdout = \"here\"";
    let project = Project::new(tables, &[]);
    let made_in = |project: &Project| {
        let run = project.try_build(&["task:paths"]).succeeds();
        let folder = project.root.canonicalize().unwrap();
        assert_eq!(project.read("out/dev/task/paths/here").trim(), folder.to_str().unwrap());
        run.events("started").len()
    };
    assert_eq!(made_in(&project), 1);
    assert_eq!(made_in(&project.checkout("second")), 1);
    project.bindery(&["clean"]).succeeds();
    assert_eq!(made_in(&project), 0);

    let mut moved = project.with("MOVED", "1");
    moved.root = project.outside("moved");
    std::fs::rename(&project.root, &moved.root).unwrap();
    assert_eq!(made_in(&moved), 1);
}

#[test]
fn a_name_stays_text_within_a_shells_quotes() {
    let name = "PAY$RATE it's `x`.txt";
    let script = r#"cat \"{input}\" './{input}' {input} > {output}"#;
    let tables = format!(
        "[task.copy]\nrun = [\"sh\", \"-c\", \"{script}\"]\ninputs = [\"{name}\"]\noutputs = [\"copy\"]"
    );
    let project = Project::new(&tables, &[(name, "a")]);
    project.try_build(&["task:copy"]).succeeds();
    assert_eq!(project.read("out/dev/task/copy/copy"), "aaa");
}
