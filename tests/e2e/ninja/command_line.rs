//! Ninja's options, tools and messages.

use super::{REAL_NINJA, folder};
use crate::support::{MAIN, Project};

fn sample() -> Project {
    let edges = "rule pack\n  command = cat @$out.rsp > $out || true\n  rspfile = $out.rsp\n  rspfile_content = $in\n\
        build a$ b.o: cc a$ b.c | v.h || ready |@ lint\nbuild app | app.extra: link a$ b.o\n\
        build list: pack app\nbuild ready: phony v.h\nbuild lint: run\n  line = touch lint\n";
    folder(edges, &[("a b.c", MAIN), ("v.h", "")])
}

#[test]
#[ignore = "needs Ninja 1.13 from .ci/servers"]
fn the_tools_print_what_ninjas_do() {
    let project = sample();
    let calls = [
        "-t commands",
        "-t commands -s app",
        "-t inputs list",
        "-t inputs -d -E app",
        "-t multi-inputs app list",
        "-t query app v.h lint",
        "-t targets",
        "-t targets all",
        "-t targets depth 0",
        "-t targets rule",
        "-t targets rule cc",
        "-t rules -d",
        "-t compdb cc",
        "-t compdb -x pack link",
        "-t deps app",
        "-t query v.h^",
        "-t query lost",
        "-n -j1 -v app",
        "apq",
        "-t clean -r",
        "-t clean",
        "-j x",
    ];
    for call in calls {
        let words: Vec<_> = call.split(' ').collect();
        let told = |run: crate::support::Run| {
            let mut lines: Vec<_> = run.stdout.lines().map(String::from).collect();
            // Ninja takes a validation before or after its edge.
            call.starts_with("-n").then(|| lines.sort());
            (run.status, lines, run.stderr)
        };
        assert_eq!(told(project.ninja(&words)), told(project.run(REAL_NINJA, &words)), "{call}");
    }
}

#[test]
#[ignore = "needs Ninja 1.13 from .ci/servers"]
fn ninja_and_bindery_can_take_turns_in_a_folder() {
    for line in ["echo 1 > out", "echo 1 > out && touch out"] {
        let project = folder(&format!("builddir = logs\nbuild out: run\n  line = {line}\n"), &[]);
        for tool in [REAL_NINJA, &super::bindery_ninja()] {
            let other = if tool == REAL_NINJA { &super::bindery_ninja() } else { REAL_NINJA };
            project.run(tool, &[]).succeeds();
            project.edit("build.ninja", "echo 1", "echo 2");
            project.run(other, &[]).succeeds();
            project.edit("build.ninja", "echo 2", "echo 1");
            project.run(tool, &[]).succeeds();
            assert_eq!(project.read("out"), "1\n", "{tool}: {line}");
        }
    }
}

#[test]
fn the_records_serve_deps_and_cleandead() {
    let project = folder(
        "build main.o: cc main.c\nbuild old: link main.o\n",
        &[("main.c", "#include \"v.h\"\n"), ("v.h", MAIN)],
    );
    project.ninja(&["main.c^"]).succeeds();
    assert!(project.has("main.o") && !project.has("old") && !project.has("main.o.d"));
    project.ninja(&[]).succeeds();
    project.ninja(&["-t", "deps"]).succeeds().prints("(VALID)\n    main.c\n").prints("    v.h\n");
    project.remove("main.o");
    assert_eq!(project.ninja(&["v.h^"]).succeeds().statuses(), ["main.o"]);
    project.edit("build.ninja", "build old:", "build new:");
    project.ninja(&["-t", "recompact"]).succeeds();
    project.ninja(&["-t", "cleandead"]).succeeds().prints("Cleaning... 1 files.");
    assert!(project.has("main.o") && !project.has("old"));
    project.ninja(&["-t", "graph"]).succeeds().prints("[label=\" link\"]");
    project.ninja(&["-t", "browse"]).exits(1).says("run it with Ninja itself");
}

#[test]
fn restat_takes_an_output_for_made() {
    let project = folder("build out: run in\n  line = touch out\n", &[("in", "")]);
    project.build();
    project.touch("in");
    project.touch("out");
    assert_eq!(project.ninja(&["-n"]).statuses(), ["out"]);
    project.ninja(&["-t", "restat", "out"]).succeeds();
    project.assert_work(&[], &[]);
}

#[test]
fn a_response_file_is_written_and_counts() {
    let edges = "rule pack\n  command = cat $out.rsp > $out\n  rspfile = $out.rsp\n  rspfile_content = $in $more\nbuild d/out: pack in\n";
    let project = folder(edges, &[("in", "")]);
    project.build();
    assert!(!project.has("d/out.rsp"));
    project.write("build.ninja", project.read("build.ninja") + "  more = x\n");
    project.ninja(&["-d", "keeprsp"]).succeeds();
    assert_eq!([project.read("d/out"), project.read("d/out.rsp")], ["in x", "in x"]);
}

#[test]
fn a_build_file_gives_the_same_however_it_is_saved() {
    let text = "# caf\u{e9}\nrule r\n  command = echo one $\n    two > $out\nbuild out: r\n";
    let latin = text.chars().map(|c| c as u8).collect();
    for bytes in
        [format!("\u{feff}{text}").into_bytes(), text.replace('\n', "\r\n").into_bytes(), latin]
    {
        let project = Project::empty();
        project.write("build.ninja", bytes);
        project.ninja(&[]).succeeds();
        assert_eq!(project.read("out"), "one two\n");
    }
    let project = Project::empty();
    project.write("build.ninja", b"rule r\n  command = echo caf\xe9 > $out\nbuild out: r\n");
    project.ninja(&[]).succeeds();
    assert_eq!(project.files("")["out"], b"caf\xe9\n");
    project
        .write("build.ninja", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    project.ninja(&[]).exits(1).says("build.ninja:1: the file is in UTF-16");
}

#[test]
fn a_mistake_is_told_in_ninjas_way_or_in_ours() {
    let project = folder("build out: rnu\n", &[]);
    let shown = "ninja: error: build.ninja:12: unknown build rule 'rnu'\nbuild out: rnu\n           ^ near here\n";
    project.ninja(&[]).exits(1).says(shown);
    project.bindery(&["build"]).exits(2).says("build.ninja:12:12").says("did you mean `run`?");
    project.edit("build.ninja", "rnu", "run lost");
    project
        .ninja(&[])
        .exits(1)
        .says("'lost', needed by 'out', missing and no known rule to make it");
    project.edit("build.ninja", "lost", "a\nbuild a: run out");
    project.ninja(&["out"]).exits(1).says("dependency cycle: out -> a -> out");
    project.ninja(&["-f", "lost"]).exits(1).says("loading 'lost': No such file or directory\n");
}

#[test]
fn the_status_counts_only_what_runs() {
    let edges = "build a: run in\n  line = head -c1 in > a\nbuild b: run a\n  line = cp a b\nbuild all: phony b\n";
    let project = folder(edges, &[("in", "1")]).with("NINJA_STATUS", "[%f/%t] ");
    assert_eq!(
        project.ninja(&["-C", "."]).stdout,
        "ninja: Entering directory `.'\n[1/2] a\n[2/2] b\n"
    );
    project.write("in", "12");
    assert_eq!(project.ninja(&["-v"]).stdout, "[1/2] head -c1 in > a\n");
    assert_eq!(project.ninja(&["--quiet"]).stdout, "");
    assert_eq!(project.bindery(&["ninja", "--version"]).stdout, "1.14.0\n");
}
