//! A change is misjudged.

use std::os::unix::fs::symlink;

use super::{assert_returns, returning, value};
use crate::support::{MAIN, Project, Tools};

with_each_linker!(odd_names);
with_each_compiler!(symbolic_links);

#[test]
fn an_input_edited_during_its_compile() {
    let edit =
        |number: i32| format!("test -e ../armed && echo '#define VALUE {number}' > v.h; true");
    // Edited after it was read; and edited before, and put back after.
    for (before, after, expected) in [(String::new(), edit(12), 12), (edit(12), edit(11), 11)] {
        let project = returning("", "#include \"v.h\"").with_hooks(&before, &after);
        project.write("v.h", value(11));
        project.write("../armed", "");
        project.build().says("v.h changed during `compile main.c`");
        project.remove("../armed");
        assert_returns(&project, expected);
    }
}

#[test]
fn a_write_that_keeps_size_and_time() {
    let project = returning("", "#include \"v.h\"");
    for number in [11, 12, 13] {
        project.write("v.h", value(number));
        project.run("touch", &["-d", "2020-01-01", "v.h"]).succeeds();
        assert_returns(&project, number);
    }
}

#[test]
fn a_touch_or_a_round_trip() {
    let project = Project::calculator();
    project.build();
    project
        .run("touch", &["build.toml", "main.c", "calc.bnd", "include/calc.h", "calc/add.c"])
        .succeeds();
    project.try_build(&["--no-cache"]).succeeds().did([0, 0, 0]);
    project.edit("calc/add.c", "a + b", "b + a + 0 * a");
    project.build();
    project.edit("calc/add.c", "b + a + 0 * a", "a + b");
    project.build().did([0, 0, 2]);
}

fn odd_names(tools: Tools) {
    let names = [
        "a b", "$x$(y)", "#h", "100%", "c:d", "it's", "[x]", "-dash", "@at", "größe", "q;`z`",
        "{source}",
    ];
    let project = Project::new(
        "[program.app]\nsources = [\"*.c\"]\ninclude = [\"-in c$#\"]\n",
        &[("plain.c", "int plain;")],
    )
    .using(tools)
    .checkout("the $HOME 'of' it");
    let write_header = |name: &str, number: usize| {
        project.write(&format!("-in c$#/{name}.h"), format!("#define VALUE {number}\n"))
    };
    for (at, name) in names.iter().enumerate() {
        write_header(name, 0);
        project.write(&format!("{name}.c"), format!("#include \"{name}.h\"\nint v{at} = VALUE;"));
    }
    let each = |form: fn(usize) -> String| (0..names.len()).map(form).collect::<String>();
    project.write(
        "main.c",
        format!(
            "{} int main(void) {{ return 0{}; }}",
            each(|at| format!("extern int v{at};")),
            each(|at| format!(" + v{at}"))
        ),
    );
    project.bindery(&["run"]).exits(0).never_says("warning");
    project.build().did([0, 0, 0]);
    names.iter().for_each(|name| write_header(name, 1));
    assert_returns(&project, names.len() as i32);
}

fn symbolic_links(tools: Tools) {
    let project = returning("include = [\"link\"]", "#include <../v.h>").using(tools);
    project.write("v.h", value(99));
    for (folder, number) in [("one", 11), ("two", 12)] {
        project.write(&format!("{folder}/inner/.keep"), "");
        project.write(&format!("{folder}/v.h"), value(number));
    }
    symlink("one/inner", project.path("link")).unwrap();
    project.bindery(&["run"]).exits(11);
    project.write("one/v.h", value(13));
    project.bindery(&["run"]).exits(13);
    std::fs::remove_file(project.path("link")).unwrap();
    symlink("two/inner", project.path("link")).unwrap();
    project.bindery(&["run"]).exits(12);
}

#[test]
fn a_generated_header_without_needs() {
    let project = returning(
        "[task.gen]\nrun = [\"echo\", \"#define VALUE 11\"]\nstdout = \"v.h\"",
        "#include \"v.h\"",
    );
    project.try_build(&["gen"]).succeeds();
    project
        .try_build(&[])
        .exits(1)
        .says("v.h is made by task gen")
        .says("add \"gen\" to the `needs`");
    for path in ["out/dev/task/gen/v.h", "../project/out/dev/task/gen/v.h"] {
        project.write("main.c", format!("#include \"{path}\"\n{MAIN}"));
        project.try_build(&[]).exits(1).says("does not wait for `task gen`");
    }
    project.edit("build.toml", "[task", "needs = [\"gen\"]\n[task");
    project.build();
}

#[test]
fn an_output_deleted_or_altered() {
    let project = Project::calculator();
    project.build();
    project.remove("out/dev/obj/service.calc/calc/add.c.o");
    project.remove("out/dev/bind/service.calc/stub.so");
    project.write("out/dev/lib/libcalc.so", "by hand");
    project.run("chmod", &["-x", "out/dev/bin/app"]).succeeds();
    project.build().did([0, 0, 3]);
    project.assert_equals_clean_build();
}

#[test]
fn a_command_that_dies_half_way() {
    for death in ["exit 1", "kill -9 $$"] {
        let halve = format!(
            "if test -e ../armed; then for last; do :; done; truncate -s 100 \"$last\"; {death}; fi"
        );
        let project = returning("", &value(11)).with_hooks("", &halve);
        project.write("../armed", "");
        project.try_build(&[]).exits(1).says("compile main.c failed");
        assert_eq!(project.files("out/dev").len(), 0);
        project.remove("../armed");
        assert_returns(&project, 11);
    }
}
