//! The commands that follow Ninja's own rule, since their effects go beyond their outputs.

use super::folder;
use crate::support::MAIN;

#[test]
fn a_chain_of_stamp_files_passes_each_run_on() {
    let edges = "build one: run in\n  line = cp in ../copy && touch one\n\
        build two: run one\n  line = echo done > two\n\
        build three: run two\n  line = cat ../copy >> ../all && touch three\n";
    let project = folder(edges, &[("in", "a")]);
    project.assert_work(&["one", "three", "two"], &[]);
    project.assert_work(&[], &[]);
    project.touch("in");
    project.assert_work(&["one", "three", "two"], &[]);
    assert_eq!(project.read("../all"), "aa");
}

#[test]
fn a_step_after_a_link_runs_in_every_build_folder() {
    let edges = "rule C_EXECUTABLE_LINKER__app\n  command = : && gcc $in -o $out && cp $out ../shipped\n\
        build main.o: cc main.c\nbuild app: C_EXECUTABLE_LINKER__app main.o\n";
    let project = folder(edges, &[("main.c", MAIN)]);
    project.build();
    project.touch("main.c");
    project.assert_work(&[], &[]);
    ["app", "main.o", "../shipped", ".bindery"].iter().for_each(|path| project.remove(path));
    project.assert_work(&["app"], &["main.o"]);
    assert!(project.has("../shipped"));
}

#[test]
fn restat_stops_what_an_edge_that_always_runs_would_start() {
    let edges = "build force: phony\n\
        build version: run | force\n  line = cmp -s in version || cp in version\n  restat = 1\n\
        build told: run version\n  line = cat version >> log && touch told\n";
    let project = folder(edges, &[("in", "1")]);
    project.assert_work(&["told", "version"], &[]);
    project.assert_work(&["version"], &[]);
    project.write("in", "2");
    project.assert_work(&["told", "version"], &[]);
    assert_eq!(project.read("log"), "12");
}

#[test]
fn an_output_may_be_missing_a_folder_or_a_link() {
    let edges = "build none: run\n  line = true\nbuild after: run none\n  line = echo > after\n\
        build tree: run in\n  line = mkdir -p tree && cp in tree/\n\
        build alias: run in\n  line = ln -sf in alias\n";
    let project = folder(edges, &[("in", "")]);
    project.assert_work(&["after", "alias", "none", "tree"], &[]);
    project.assert_work(&["after", "none"], &[]);
    project.remove("alias");
    project.build();
    assert!(project.path("alias").is_symlink());
}

#[test]
fn a_step_may_change_the_output_of_another() {
    let edges = "build main.o: cc main.c\nbuild app: link main.o\n\
        build all: phony app\nbuild stripped: run || all\n  line = strip app && touch stripped\n";
    let project = folder(edges, &[("main.c", MAIN)]);
    project.build();
    project.assert_work(&[], &[]);
}

#[test]
fn a_header_that_no_edge_declares_is_seen_once_it_is_written() {
    let edges = "build stamp: run in\n  line = cp in hidden.h && touch stamp\n\
        build main.o: cc main.c || stamp\nbuild app: link main.o\n";
    let main = "#include \"hidden.h\"\nint main(void) { return V; }\n";
    let project = folder(edges, &[("main.c", main), ("in", "#define V 1\n")]);
    project.build();
    project.write("in", "#define V 2\n");
    project.touch("in");
    project.assert_work(&["app", "main.o", "stamp"], &[]);
    project.run("./app", &[]).exits(2);
    project.assert_work(&[], &[]);
}

#[test]
fn the_build_file_is_made_anew_and_read_again() {
    let project =
        folder("build build.ninja: run next\n  line = cp next build.ninja\n  generator = 1\n", &[]);
    let next = project.read("build.ninja") + "build new: run\n  line = echo > new\n";
    project.write("next", next);
    project.touch("next");
    assert_eq!(project.ninja(&["-n", "new"]).succeeds().statuses(), ["build.ninja"]);
    assert_eq!(project.ninja(&["new"]).succeeds().statuses(), ["build.ninja", "new"]);
    project.ninja(&["new"]).succeeds().prints("no work to do");

    project.edit("build.ninja", "cp next build.ninja", "false");
    project.touch("next");
    project.ninja(&[]).exits(1).says("ninja: error: rebuilding 'build.ninja': subcommand failed");
    project.edit("build.ninja", "false", "true");
    project.touch("next");
    project.ninja(&[]).exits(1).says("still dirty after 100 tries");
}

#[test]
fn a_command_may_build_in_the_same_folder() {
    let edges = format!(
        "build inner: run\n  line = echo > inner\nbuild outer: run\n  line = {} inner && touch outer\n",
        super::bindery_ninja()
    );
    let project = folder(&edges, &[]);
    assert_eq!(project.ninja(&["outer"]).succeeds().statuses(), ["outer", "inner"]);
    project.assert_work(&[], &[]);
}

#[test]
fn a_failed_run_does_not_count_though_its_output_is_new() {
    let project = folder(
        "build out: run in\n  line = touch out && sh ./in && touch out\n",
        &[("in", "true")],
    );
    project.build();
    project.write("in", "false");
    project.touch("in");
    project.ninja(&[]).exits(1);
    project.run("touch", &["-d", "yesterday", "in"]).succeeds();
    project.ninja(&[]).exits(1);
}
