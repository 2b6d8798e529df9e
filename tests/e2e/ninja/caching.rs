//! What is judged by its content, and when that comes from the cache.

use super::folder;
use crate::support::{MAIN, Project, Tools, wait_until};

const PROGRAM: &str =
    "build main.o: cc main.c\n  flags = -Ifirst -Isecond\nbuild app: link main.o\n";

fn program() -> Project {
    let main = "#include <v.h>\nint main(void) { return V; }\n";
    folder(PROGRAM, &[("main.c", main), ("second/v.h", "#define V 1\n"), ("first/other.h", "")])
}

#[test]
fn a_touch_builds_nothing_and_a_round_trip_restores() {
    let project = program();
    project.assert_work(&["app", "main.o"], &[]);
    project.touch("main.c");
    project.touch("second/v.h");
    assert_eq!(project.ninja(&[]).succeeds().stdout, "ninja: no work to do.\n");
    project.edit("second/v.h", "1", "2");
    project.assert_work(&["app", "main.o"], &[]);
    project.edit("second/v.h", "2", "1");
    project.assert_work(&[], &["app", "main.o"]);
    project.run("./app", &[]).exits(1);
}

#[test]
fn a_shadowing_header_and_an_undeclared_version_script_count() {
    let project = program();
    project.edit(
        "build.ninja",
        "link main.o\n",
        "link main.o\n  flags = -Wl,-E,--version-script=app.map\n",
    );
    project.write("app.map", "{ local: *; };");
    project.build();
    project.write("first/v.h", "#define V 3\n");
    project.assert_work(&["app", "main.o"], &[]);
    project.run("./app", &[]).exits(3);
    project.write("app.map", "{ global: main; local: *; };");
    project.bindery(&["explain"]).succeeds().prints("app.map changed");
    project.assert_work(&["app"], &[]);
}

#[test]
fn a_generator_is_cached_with_the_variables_that_it_reads() {
    let project = folder(
        "build out.h: run gen.sh\n  line = sh gen.sh > out.h\n",
        &[("gen.sh", "echo v$FLAVOUR\n")],
    );
    project.assert_work(&["out.h"], &[]);
    project.remove("out.h");
    project.with("CI_JOB_ID", "7").with("TERM", "xterm").assert_work(&[], &["out.h"]);
    project.with("FLAVOUR", "2").assert_work(&["out.h"], &[]);
    assert_eq!(project.read("out.h"), "v2\n");
    project.assert_work(&[], &["out.h"]);
    assert_eq!(project.read("out.h"), "v\n");
}

#[test]
fn a_variable_of_the_compilers_counts() {
    let project = program();
    project.build();
    project.with("LANG", "C.UTF-8").assert_work(&[], &[]);
    project.with("CPATH", "third").assert_work(&["app", "main.o"], &[]);
}

#[test]
fn files_beside_an_object_come_back_with_it() {
    let project = folder(
        "build main.o: cc main.c\n  flags = -g -gsplit-dwarf --coverage\n",
        &[("main.c", MAIN)],
    );
    project.build();
    ["main.o", "main.dwo", "main.gcno"].iter().for_each(|path| project.remove(path));
    project.assert_work(&[], &["main.o"]);
    assert!(project.has("main.dwo") && project.has("main.gcno"));

    // These are not foreseen, so the compile has to run.
    project.edit("build.ninja", "--coverage", "-save-temps");
    project.build();
    ["main.o", "main.i"].iter().for_each(|path| project.remove(path));
    project.assert_work(&["main.o"], &[]);
    project.assert_work(&[], &[]);
}

#[test]
fn a_compilers_log_does_not_keep_it_from_the_cache() {
    let project = program();
    project.script("bin/gcc", "echo ran >> calls.log\nexec /usr/bin/gcc \"$@\"");
    project.edit("build.ninja", "command = gcc $flags", "command = bin/gcc $flags");
    project.build();
    project.remove("main.o");
    project.assert_work(&[], &["main.o"]);
    assert_eq!(project.read("calls.log"), "ran\n");
}

#[test]
fn what_reads_the_clock_or_its_old_output_is_not_cached() {
    let edges = "build main.o: cc main.c\nbuild now: run\n  line = date > now\nbuild all.a: run main.o\n  line = ar rc all.a main.o\n";
    let project = folder(edges, &[("main.c", "const char *built = __DATE__;\n")]);
    project.build();
    ["main.o", "now"].iter().for_each(|path| project.remove(path));
    project.assert_work(&["main.o", "now"], &[]);
    project.write("main.c", "int other;\n");
    project.assert_work(&["all.a", "main.o"], &[]);
    project.remove("all.a");
    project.assert_work(&["all.a"], &[]);
}

/// As CMake lays it out, with absolute paths.
pub fn checkout(project: &Project, name: &str, flags: &str) -> Project {
    let mut build = project.clone();
    let sources = project.outside(name).display().to_string();
    build.root = project.outside(name).join("build");
    let flags = flags.replace("SOURCES", &sources);
    let edges = format!(
        "build main.o: cc {sources}/main.c\n  flags = -I{sources}/inc -I{sources}/build {flags}\nbuild app: link main.o\n"
    );
    build.write("build.ninja", format!("{}{edges}", super::RULES));
    build.write("CMakeCache.txt", format!("CMAKE_HOME_DIRECTORY:INTERNAL={sources}\n"));
    build.write(
        "../main.c",
        "#include <v.h>\n#include <config.h>\nint main(void) { return V + sizeof __FILE__ * 0; }\n",
    );
    build.write("../inc/v.h", "#define V 0\nstatic const char *volatile place = __FILE__;\n");
    build.write("config.h", "static const char *volatile other = __FILE__;\n");
    build
}

#[test]
fn checkouts_share_only_what_does_not_depend_on_their_folder() {
    let project = Project::empty();
    checkout(&project, "one", "-g").build();
    checkout(&project, "two", "-g").assert_work(&["app", "main.o"], &[]);

    let mapped = "-g -ffile-prefix-map=SOURCES=.";
    checkout(&project, "three", mapped).build();
    let shared = checkout(&project, "four", mapped);
    shared.assert_work(&[], &["app", "main.o"]);
    let restored = shared.files("")["app"].clone();
    ["app", "main.o"].iter().for_each(|path| shared.remove(path));
    shared.try_build(&["--no-cache"]).did([1, 1, 0]);
    assert!(shared.files("")["app"] == restored);

    let edited = checkout(&project, "five", mapped);
    edited.edit("../inc/v.h", "V 0", "V 5");
    edited.assert_work(&["app", "main.o"], &[]);
    edited.run("./app", &[]).exits(5);
}

#[test]
fn a_trial_build_of_cmakes_leaves_nothing_in_the_cache() {
    let project =
        folder("build main.o: cc main.c\nbuild cmTC_1a: link main.o\n", &[("main.c", MAIN)]);
    assert_eq!(project.ninja(&["cmTC_1a"]).succeeds().statuses(), ["main.o", "cmTC_1a"]);
    assert!(!project.outside("cache").exists());
}

#[test]
#[ignore = "needs ccache"]
fn ccache_in_front_of_the_compiler_hides_no_header() {
    let project = program();
    let project = project.with("CCACHE_DIR", project.outside("ccache").to_str().unwrap());
    project.edit("build.ninja", "command = gcc $flags", "command = ccache gcc $flags");
    project.run("touch", &["-d", "yesterday", "main.c", "second/v.h"]).succeeds();
    project.build();
    project.remove("main.o");
    project.assert_work(&[], &["main.o"]);
    project.write("first/v.h", "#define V 3\n");
    project.build();
    project.run("./app", &[]).exits(3);
}

#[test]
fn a_compile_that_a_server_does_is_scanned_here() {
    let project = program();
    // It hands its arguments over through a pipe, to a process that we do not observe.
    project.flag("requests");
    project.flag("answers");
    project.script("bin/sccache", "echo \"$*\" > requests\nread status < answers\nexit $status");
    project.edit("build.ninja", "command = gcc $flags", "command = bin/sccache gcc $flags");
    for status in [1, 3] {
        let serve = "read line < requests; $line; echo $? > answers";
        let mut server = project.command("sh", &["-c", serve]).spawn().unwrap();
        project.assert_work(&["app", "main.o"], &[]);
        server.wait().unwrap();
        project.run("./app", &[]).exits(status);
        project.write("first/v.h", "#define V 3\n");
    }
}

#[test]
fn the_graph_has_the_headers_of_the_last_build() {
    let project = program();
    project.build();
    let graph = project.bindery(&["graph", "--reach", "second/v.h"]).succeeds();
    graph.prints("label=\"output app\"").prints("label=\"includes\"");
    project.bindery(&["build", "--release"]).exits(2).says("a profile needs a build.toml");
}

#[test]
fn a_path_in_a_macro_ties_an_object_to_its_checkout() {
    let project = Project::empty();
    let flags = "-ffile-prefix-map=SOURCES=. -DDATA=SOURCES/data";
    checkout(&project, "one", flags).build();
    checkout(&project, "two", flags).assert_work(&["main.o"], &["app"]);
}

#[test]
fn a_file_that_a_command_spares_is_neither_replaced_nor_cached() {
    let project = folder(
        "build config: run default\n  line = test -e config || cp default config\n",
        &[("default", "default")],
    );
    project.build();
    project.write("config", "private");
    project.build();
    assert_eq!(project.read("config"), "private");
    project.remove("config");
    project.build();
    assert_eq!(project.read("config"), "default");
}

#[test]
fn a_result_that_the_cache_would_alter_stays_out_of_it() {
    for line in ["cat in >> out", "umask 077; rm -f out; cat in > out"] {
        let project = folder(&format!("build out: run in\n  line = {line}\n"), &[("in", "1")]);
        project.build();
        project.write("in", "2");
        project.build();
        project.remove("out");
        project.assert_work(&["out"], &[]);
        assert_eq!(project.read("out"), "2");
    }
}

#[test]
fn a_depfile_that_stays_comes_back_and_a_link_for_a_map_stays() {
    let edges =
        "build main.o: cc main.c\n  deps =\nbuild app: link main.o\n  flags = -Wl,-Map=map\n";
    let project = folder(edges, &[("main.c", MAIN)]);
    project.run("ln", &["-s", "/dev/null", "map"]).succeeds();
    project.build();
    ["main.o", "main.o.d", "app"].iter().for_each(|path| project.remove(path));
    project.assert_work(&[], &["app", "main.o"]);
    assert!(project.has("main.o.d") && project.path("map").is_symlink());
}

#[test]
fn a_script_of_any_name_is_searched_for_variables_and_its_folder() {
    let project = folder(
        "build out: run\n  line = sh make-it > out\n",
        &[("make-it", "echo $V; basename $(pwd)\n")],
    );
    project.build();
    project.with("V", "2").assert_work(&["out"], &[]);
    let other = project.checkout("other");
    ["out", ".bindery"].iter().for_each(|path| other.remove(path));
    other.build();
    assert_eq!(other.read("out"), "\nother\n");
}

fn a_precompiled_header_survives_a_touch(tools: Tools) {
    let edges =
        "build p.h.gch: cc p.h\nbuild main.o: cc main.c | p.h.gch\n  flags = -include p.h\n";
    let project = folder(edges, &[("p.h", "#define V 0\n"), ("main.c", "int a = V;\n")]);
    project.edit("build.ninja", "command = gcc $flags", &format!("command = {} $flags", tools.cc));
    project.run("touch", &["-d", "yesterday", "p.h"]).succeeds();
    project.build();
    project.remove("main.o");
    project.assert_work(&[], &["main.o"]);
    project.touch("p.h");
    project.write("main.c", "int b = V;\n");
    project.build();
    project.assert_work(&[], &[]);
}

with_each_compiler!(a_precompiled_header_survives_a_touch);

#[test]
fn explain_tells_why_a_command_is_not_cached() {
    let project = folder("build out: run\n  line = echo > out; echo > other\n", &[]);
    project.build();
    project.bindery(&["explain"]).succeeds().prints("not cached: it also writes other");
}

#[test]
fn an_archive_from_a_response_file_is_cached() {
    let edges = "rule ar\n  command = rm -f $out && ar qc $out @$out.rsp\n  rspfile = $out.rsp\n  rspfile_content = $in\n\
        build main.o: cc main.c\nbuild all.a: ar main.o\n";
    let project = folder(edges, &[("main.c", MAIN)]);
    project.build();
    project.write("main.c", "int other;\n");
    project.build();
    project.remove("all.a");
    project.assert_work(&[], &["all.a"]);
}

#[test]
fn after_an_edit_only_what_it_reaches_is_planned() {
    let project = program();
    let more = "build other.o: cc other.c\nbuild size: run\n  line = cat other.o other.c > size\n";
    project.write("build.ninja", project.read("build.ninja") + more);
    project.write("other.c", "int other;\n");
    project.ninja(&["other.o"]).succeeds();
    let settle = || {
        wait_until("a snapshot", || {
            !project.with("BINDERY_LOG", "debug").build().stderr.contains("planned")
        })
    };
    let planned = |edges: usize| {
        project.with("BINDERY_LOG", "debug").build().says(&format!("planned edges={edges}"))
    };
    settle();
    project.edit("second/v.h", "1", "2");
    planned(2).did([1, 1, 0]);
    project.run("./app", &[]).exits(2);

    // `size` reads `other.o` and does not wait for it, so all edges need a look.
    project.edit("build.ninja", "other.o other.c", "other.o");
    settle();
    project.write("other.c", "int another;\n");
    planned(4);
    settle();
    assert!(project.files("")["size"] == project.files("")["other.o"]);
}

#[test]
fn a_remembered_hash_of_a_tool_holds_only_while_its_stamp_does() {
    let project = folder("", &[]);
    let tool = project.outside("large").display().to_string();
    project.write(
        "build.ninja",
        format!("{}build out: run\n  line = cksum < {tool} > out\n", super::RULES),
    );
    let results = ["a", "b"].map(|letter| {
        project.write(&tool, letter.repeat(1 << 20));
        project.touch("build.ninja");
        project.assert_work(&["out"], &[]);
        let result = project.read("out");
        ["out", ".bindery"].iter().for_each(|path| project.remove(path));
        result
    });
    assert_ne!(results[0], results[1]);
    assert!(String::from_utf8_lossy(&project.files("../cache")["tool-hashes"]).contains(&tool));
    project.write("../cache/tool-hashes", "damaged");
    project.assert_work(&[], &["out"]);
}
