//! `bindery pgo`.

use serde_json::Value;

use crate::support::{CLANG, GCC, Project, Tools, block};

with_each_compiler!(
    one_command_trains_stores_and_applies,
    another_checkout_needs_only_the_stored_data_and_new_data_recompiles,
    a_failed_or_empty_training_keeps_the_old_data,
    edits_make_a_profile_stale_but_do_not_stop_the_build,
    counts_from_by_hand_and_other_machines_add_up,
    damaged_data_is_refused,
    macros_make_a_profile_stale_and_line_ends_do_not,
    procedures_are_ordered_only_if_wanted,
    an_old_client_runs_on_an_optimized_service,
    a_control_file_limits_inlining_at_hot_calls,
);

const LIBRARY: &str = "out/release/lib/libs.so";

/// Four threads each call `hot` as often as the argument says. Nothing calls `idle`.
fn project(tools: Tools) -> Project {
    let main = "#include <pthread.h>\n#include <stdlib.h>\n#include <unistd.h>\nint hot(int), cold(int);\nstatic int rounds;\n\
        static void *work(void *none) { for (int at = 0; at < rounds; at++) hot(at); return none; }\n\
        int main(int count, char **words) {\n pthread_t threads[4];\n rounds = atoi(words[1]);\n if (rounds < 0 || chdir(\"/\")) return cold(3);\n\
        for (int at = 0; at < 4; at++) pthread_create(&threads[at], 0, work, 0);\n for (int at = 0; at < 4; at++) pthread_join(threads[at], 0);\n}\n";
    let project = Project::new(
        "[defaults]\nflags = [\"-pthread\"]\nwarnings = \"all\"\n[profile.release]\nipa = true\n[service.s]\nsources = [\"s/*.c\"]\nexports = \"s.bnd\"\n\
         [program.app]\nsources = [\"main.c\"]\nuses = [\"s\"]\n[pgo]\ntrain = [[\"app\", \"200000\"], [\"sh\", \"-c\", \"app 50000\"]]\n",
        &[
            ("main.c", main),
            ("s/a.c", "int cold(int x) { return x + 1; }\nint idle(int x) { return x * 5; }\n"),
            (
                "s/b.c",
                "#include \"b.h\"\nvolatile int sink;\n__attribute__((noinline)) static int step(int x) { if (x >= 0) sink = x; else sink = LIMIT / x; return x; }\nint hot(int x) { return step(x); }\n",
            ),
            ("s/b.h", "#define LIMIT 7\n"),
            ("s.bnd", &block("", &["hot", "cold", "idle"])),
        ],
    );
    project.using(tools)
}

fn trained(tools: Tools) -> Project {
    let project = project(tools);
    project.bindery(&["pgo"]).succeeds().never_says("warning").prints("commit it");
    project
}

fn status(project: &Project) -> Value {
    project.bindery(&["pgo", "status", "--json"]).succeeds().events("pgo-status").remove(0)
}

fn count_of(project: &Project, procedure: &str) -> u64 {
    let hottest = status(project)["hottest"].take();
    hottest.as_array().unwrap().iter().find(|entry| entry["name"] == procedure).unwrap()["count"]
        .as_u64()
        .unwrap()
}

fn one_command_trains_stores_and_applies(tools: Tools) {
    let project = project(tools);
    project.try_build(&["--release"]).succeeds();
    let plain = project.files("out/release/lib");
    project.bindery(&["pgo"]).succeeds().never_says("warning");
    assert_eq!(count_of(&project, "step"), 1_000_000, "no count of any thread or run is lost");
    project
        .bindery(&["pgo", "status"])
        .succeeds()
        .prints("4 of 6 procedures ran")
        .prints("3 modules: 3 current");
    assert!(project.files("out/release/lib") != plain);
    project.run("out/release/bin/app", &["10"]).succeeds();
    project.try_build(&["--release"]).succeeds().did([0, 0, 0]);

    project.bindery(&["pgo", "clear"]).succeeds();
    assert!(!project.has("pgo"));
    project.try_build(&["--release"]).succeeds();
    assert!(project.files("out/release/lib") == plain);
}

fn another_checkout_needs_only_the_stored_data_and_new_data_recompiles(tools: Tools) {
    let project = trained(tools);
    let cached = project.checkout("cached");
    let uncached = project.checkout("uncached");
    assert_eq!(
        cached.try_build(&["--release"]).succeeds().never_says("warning").counts()[..2],
        [0, 0]
    );
    uncached.try_build(&["--release", "--no-cache"]).succeeds();
    project.assert_same_outputs(&cached, "out/release");
    project.assert_same_outputs(&uncached, "out/release");

    project.edit("build.toml", "200000", "9");
    project.bindery(&["pgo"]).succeeds();
    project
        .files("pgo")
        .into_iter()
        .for_each(|(name, bytes)| cached.write(&format!("pgo/{name}"), bytes));
    assert_ne!(cached.try_build(&["--release", "--no-cache"]).succeeds().counts()[0], 0);
    project.assert_same_outputs(&cached, "out/release");
}

fn a_failed_or_empty_training_keeps_the_old_data(tools: Tools) {
    let project = trained(tools);
    let stored = project.files("pgo");
    let manifest = project.read("build.toml");
    let head = manifest.split("train =").next().unwrap();
    for (train, cause) in [
        (r#"["app", "5"], ["app", "-1"]"#, "train run 2 failed"),
        (r#"["true"]"#, "the profile is empty"),
    ] {
        project.write("build.toml", format!("{head}train = [{train}]\n"));
        project.bindery(&["pgo"]).exits(1).says(cause).says("unchanged");
        project.bindery(&["pgo", "apply"]).exits(1).says("the profile is empty");
        assert!(project.files("pgo") == stored);
    }
}

fn edits_make_a_profile_stale_but_do_not_stop_the_build(tools: Tools) {
    let project = trained(tools).with("CFLAGS", "-Werror");
    project.write("s/b.h", "#define LIMIT (x < -5 ? sink : x < -3 ? sink + sink : 7)\n");
    project.write("s/new.c", "int fresh(void) { return 1; }");
    let run = project
        .try_build(&["--release"])
        .succeeds()
        .says("1 module is stale: `s/b.c`")
        .says("1 module is missing: `s/new.c`");
    assert_eq!(run.diagnostics(), ["warning pgo-stale", "warning pgo-missing"]);
    project.run("out/release/bin/app", &["10"]).succeeds();
    project.build().never_says("warning");
}

fn counts_from_by_hand_and_other_machines_add_up(tools: Tools) {
    let project = project(tools);
    project.bindery(&["pgo", "collect"]).succeeds();
    project.write("../elsewhere/.keep", "");
    project
        .run("cp", &["-r", "out/pgo/bin", "out/pgo/lib", "out/pgo/counts", "../elsewhere"])
        .succeeds();
    project.run("../elsewhere/bin/app", &["100"]).succeeds();
    project.run("out/pgo/bin/app", &["10"]).succeeds();
    project.bindery(&["pgo", "apply"]).succeeds();
    assert_eq!(count_of(&project, "step"), 40);
    project
        .bindery(&["pgo", "apply", "../elsewhere/counts", "out/pgo/counts"])
        .succeeds()
        .never_says("warning");
    assert_eq!(count_of(&project, "step"), 440);
    assert!(project.has("out/release/bin/app"));

    project.edit("s/b.h", "7", "8");
    project.bindery(&["pgo", "collect"]).succeeds();
    project
        .bindery(&["pgo", "apply", "../elsewhere/counts", "out/pgo/counts"])
        .exits(1)
        .says("different sources");
    project.remove("out");
    project
        .bindery(&["pgo", "apply", "../elsewhere/counts", "../elsewhere/counts/"])
        .succeeds()
        .says("is stale");
    assert_eq!(count_of(&project, "step"), 400);
}

fn damaged_data_is_refused(tools: Tools) {
    let project = trained(tools);
    let name = project
        .files("pgo")
        .into_keys()
        .find(|name| name.ends_with("da") || name.ends_with("data"))
        .unwrap();
    project.write(&format!("pgo/{name}"), "cut short");
    project.try_build(&["--release"]).exits(2).says(&format!("{name} is missing or damaged"));
    project.bindery(&["pgo", "apply"]).succeeds();
}

fn macros_make_a_profile_stale_and_line_ends_do_not(tools: Tools) {
    let project = trained(tools);
    project.write("s/b.h", project.read("s/b.h").replace('\n', "\r\n"));
    assert_eq!(status(&project)["stale"], serde_json::json!([]));
    project.edit("build.toml", "[program.app]", "[program.app]\ndefine = [\"FAST\"]");
    assert_eq!(status(&project)["stale"], serde_json::json!(["main.c"]));
}

fn procedures_are_ordered_only_if_wanted(tools: Tools) {
    for has_ipa in ["true", "false"] {
        let project = project(tools);
        project.edit("build.toml", "ipa = true", &format!("ipa = {has_ipa}"));
        project.edit("build.toml", "s/*.c\"", "s/a.c\", \"s/b.c\", \"s/c.c\"");
        project.write("s/a.c", "int cold(int x) { return x + 1; }");
        project.write("s/c.c", "int idle(int x) { return x * 5; }");
        project.bindery(&["pgo"]).succeeds();
        let is_hot_in_between = || {
            let symbols = project.run("nm", &["-n", LIBRARY]).stdout;
            let [cold, hot, idle] =
                ["cold", "hot", "idle"].map(|name| symbols.find(&format!(" {name}\n")).unwrap());
            (cold < hot) == (hot < idle)
        };
        assert!(!is_hot_in_between(), "ipa = {has_ipa}");
        project.edit("build.toml", "[pgo]", "[pgo]\norder = \"block\"");
        project.try_build(&["--release"]).succeeds().never_says("warning");
        assert!(is_hot_in_between(), "ipa = {has_ipa}");
    }
}

fn a_control_file_limits_inlining_at_hot_calls(tools: Tools) {
    let project = project(tools);
    let body = "sink = x; x = sink * 3;".repeat(20);
    project.write("s/b.c", format!("volatile int sink;\nstatic int step(int x) {{ {body} return x; }}\nint hot(int x) {{ return step(x) + step(x + 1); }}\n"));
    project.edit("build.toml", "ipa = true", "ipa = true\nipa-control = \"control\"");
    let calls_with = |control: &str| {
        project.write("control", control);
        project.bindery(&["pgo"]).succeeds();
        project.code_of(LIBRARY, "hot").matches("<step").count()
    };
    assert_eq!([calls_with(""), calls_with("inline-threshold=16")], [0, 2]);
}

fn an_old_client_runs_on_an_optimized_service(tools: Tools) {
    let project = project(tools);
    project.build();
    project.run("cp", &["out/dev/bin/app", "old"]).succeeds();
    project.write("s/c.c", "int old_cold(int x) { return 40 + x; }");
    let current = block("", &["hot", "old_cold", "idle", "cold"])
        .replace("old_cold')", "old_cold') /* was: cold */");
    project.write("s.bnd", current + &block("*PRV", &["hot", "cold", "idle"]));
    project.bindery(&["pgo"]).succeeds();
    let project = project.with("LD_LIBRARY_PATH", "out/release/lib");
    project.run("./old", &["10"]).succeeds();
    project.run("./old", &["-1"]).exits(43);
    project.run("out/release/bin/app", &["-1"]).exits(4);
}

#[test]
fn static_procedures_keep_their_counts_under_a_control_file() {
    let project = project(GCC);
    project.edit("build.toml", "ipa = true", "ipa = true\nipa-control = \"control\"");
    project.edit("build.toml", "[defaults]", "rules = [\"loud.toml\"]\n[defaults]");
    project.write("control", "noinline=step, hot");
    project.write("loud.toml", "format = 1\nextends = \"gcc\"\n[pgo]\napply = [\"-fprofile-use\", \"-Werror=missing-profile\", \"-dumpbase\", \"{data}\"]\n");
    project.bindery(&["pgo"]).succeeds().never_says("warning");
}

#[test]
fn data_of_another_release_is_never_applied() {
    let project = trained(GCC);
    let folder = std::fs::read_dir(project.path("pgo")).unwrap().next().unwrap().unwrap().path();
    std::fs::rename(folder, project.path("pgo/gcc-4.8.5")).unwrap();
    project.try_build(&["--release"]).succeeds().says("is from gcc-4.8.5, so it is not applied");
    let plain = project.checkout("plain");
    plain.remove("pgo");
    plain.try_build(&["--release"]).succeeds();
    project.assert_same_outputs(&plain, "out/release");
}

#[test]
#[ignore = "needs Clang, lld and llvm-profdata"]
fn each_compiler_keeps_its_own_data() {
    let project = trained(GCC);
    project.using(CLANG).try_build(&["--release"]).succeeds().says("is not applied with clang-");
    project
        .using(CLANG)
        .bindery(&["pgo", "apply"])
        .exits(1)
        .says("the counts come from a build by gcc-");
    project.using(CLANG).bindery(&["pgo"]).succeeds();
    assert_eq!(
        project.try_build(&["--release"]).succeeds().never_says("warning").counts()[..2],
        [0, 0]
    );
}

#[test]
fn a_description_of_format_1_opens() {
    let project = project(GCC);
    let description = "format = 1\ncompiler = \"gcc-1.0\"\nprocedures = 4\nprocedures-run = 1\n[[hottest]]\nname = \"f\"\ncount = 9\n\
        [modules]\n\"service.s/s/a.c\" = [\"s/a.c\"]\n[files]\n\"s/a.c\" = \"00\"\n";
    project.write("pgo/gcc-1.0/profile.toml", description);
    project
        .bindery(&["pgo", "status"])
        .succeeds()
        .prints("1 of 4 procedures ran (25%)")
        .prints("9  f");
    project.edit("pgo/gcc-1.0/profile.toml", "format = 1", "format = 2");
    project.bindery(&["pgo", "status"]).exits(2).says("written by a later bindery");
}
