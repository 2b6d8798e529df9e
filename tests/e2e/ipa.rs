//! `ipa = true` and IPA control files, judged by the machine code.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::{CLANG, Project, Tools, block};

with_each_compiler!(
    calls_are_inlined_across_modules_and_the_unexported_is_pruned,
    directives_about_procedures_take_effect,
    directives_about_inlining_take_effect,
    the_listing_tells_what_was_done,
    the_binder_works_on_ipa_modules,
    another_folder_gives_the_same_bytes,
);

const LIBRARY: &str = "out/dev/lib/libs.so";
const API: &str = "int helper(int), large(int), plain(int), outside(int); void fail(void), after(void), trace(void), notify(void);\n\
    static int own(int x) { return x * 7; } static int state;\n\
    int api(int x) { return helper(x) + own(x) + plain(x); }\nint both(int x) { return large(x) + large(x + 1); }\n\
    int twice(int x) { return outside(x) + outside(x); }\nvoid check(void) { fail(); after(); }\n\
    int rare(int x) { if (x) trace(); return x; }\nint keep(int x) { state = x; notify(); return state; }\n";
const EXPORTS: [&str; 6] = ["api", "both", "twice", "check", "rare", "keep"];

/// `plain.c` is of level 10, so it takes no part.
fn project(tools: Tools) -> Project {
    let large = format!(
        "int large(int x) {{ volatile int sum = 0; {} return sum; }}",
        "sum += x;".repeat(64)
    );
    let project = Project::new(
        "[defaults]\noptimize = 30\nipa = true\nipa-control = \"control\"\n[service.s]\nsources = [\"s/*.c\"]\nexports = \"s.bnd\"\n\
         [module.plain]\nsource = \"s/plain.c\"\noptimize = 10\n[program.app]\nsources = [\"main.c\"]\nuses = [\"s\"]\n",
        &[
            ("s/api.c", API),
            (
                "s/helper.c",
                &format!(
                    "int helper(int x) {{ return x + 3; }}\nint unused(int x) {{ return x * 9; }}\n{large}\n"
                ),
            ),
            (
                "s/plain.c",
                "int plain(int x) { return x; } int outside(int x) { return x; } void fail(void) {} void after(void) {} void trace(void) {} void notify(void) {}",
            ),
            ("s.bnd", &block("", &EXPORTS)),
            ("main.c", "int api(int); int main(void) { return api(2); }"),
            ("control", ""),
        ],
    );
    project.using(tools)
}

fn calls(project: &Project, caller: &str, callee: &str) -> usize {
    let code = project.code_of(LIBRARY, caller);
    assert!(!code.is_empty(), "there is no {caller}");
    code.matches(&format!("<{callee}")).count()
}

fn calls_are_inlined_across_modules_and_the_unexported_is_pruned(tools: Tools) {
    let project = project(tools);
    project.bindery(&["run"]).exits(21).never_says("warning");
    assert_eq!([calls(&project, "api", "helper"), calls(&project, "api", "plain")], [0, 1]);
    assert_eq!(project.code_of(LIBRARY, "unused"), "");
    project.edit("s/helper.c", "x + 3", "x + 4");
    project.build().did([1, 1, 0]);
    project.bindery(&["run"]).exits(22);

    project.edit("build.toml", "ipa = true", "ipa = false");
    project.build().says("this has no effect without IPA");
    assert_eq!(calls(&project, "api", "helper"), 1);
    assert_ne!(project.code_of(LIBRARY, "unused"), "");
}

fn directives_about_procedures_take_effect(tools: Tools) {
    let project = project(tools);
    project.build();
    let facts = || {
        [
            calls(&project, "api", "helper"),
            calls(&project, "api", "own"),
            calls(&project, "both", "large"),
            calls(&project, "twice", "outside"),
            calls(&project, "check", "after"),
        ]
    };
    let rare = project.code_of(LIBRARY, "rare");
    let keep = project.code_of(LIBRARY, "keep");
    assert_eq!(facts(), [0, 0, 2, 2, 1]);

    project.write("control", "noinline=helper, own\ninline=large\npure=outside\nexits=fail\nunknown=after\nmissing=unknown\ninline=auto\n");
    project.bindery(&["run"]).exits(21).never_says("warning");
    assert_eq!(facts(), [1, 1, 0, 1, 0]);

    // Addresses shift with any change, so only the instructions are compared.
    let instructions = |code: &str| {
        code.lines()
            .filter_map(|line| Some(line.split('\t').nth(1)?.split(' ').next()?.to_owned()))
            .collect::<Vec<_>>()
    };
    project.write("control", "lowfreq=trace\nsafe=notify\n");
    let run = project.build();
    assert_ne!(instructions(&project.code_of(LIBRARY, "rare")), instructions(&rare));
    if tools.cc == "gcc" {
        assert_ne!(instructions(&project.code_of(LIBRARY, "keep")), instructions(&keep));
    } else {
        run.says("cannot honour this `safe`").says("control:2:1");
    }
}

fn directives_about_inlining_take_effect(tools: Tools) {
    let project = project(tools);
    let with = |control: &str| {
        project.write("control", control);
        let run = project.build();
        ([calls(&project, "api", "helper"), calls(&project, "both", "large")], run)
    };
    assert_eq!(with("inline=noauto").0, [1, 2]);
    assert_eq!(with("inline=noauto inline=large").0, [1, 0]);
    assert_eq!(with("inline=large noinline=large").0, [0, 2]);
    assert_eq!(with("inline-threshold=100000").0, [0, 0]);
    let (inlining, run) = with("inline-threshold=100000\ninline-limit=100");
    if tools.cc == "gcc" {
        assert_ne!(inlining[1], 0);
    } else {
        run.says("cannot honour this `inline-limit`");
    }
}

#[test]
fn what_cannot_be_honoured_or_found_is_reported() {
    let project = project(crate::support::GCC);
    project.write(
        "control",
        "isolated=helper\nmissing=pure\nnoinline=helper from api\nlowfreq=tarce\n",
    );
    let run = project.build().says("control:4:9").says("did you mean `trace`?");
    assert_eq!(
        run.diagnostics(),
        [
            "warning ipa-directive",
            "warning ipa-directive",
            "warning ipa-directive",
            "warning ipa-unknown-name"
        ]
    );
    for (control, cause) in [
        ("noinlin=a", "did you mean `noinline`?"),
        ("pure", "lacks a value"),
        ("pure=a,", "lacks a value"),
        ("partition=huge", "small, medium, large"),
    ] {
        project.write("control", format!("\n{control}"));
        project.try_build(&[]).exits(2).says(cause).says("control:2:");
    }
}

fn listing(project: &Project) -> Value {
    project
        .bindery(&["show", "s", "--detail", "full", "--json"])
        .succeeds()
        .events("listing")
        .remove(0)["ipa"]
        .take()
}

fn the_listing_tells_what_was_done(tools: Tools) {
    let project = project(tools);
    project
        .bindery(&["show", "s", "--detail", "full"])
        .succeeds()
        .prints("IPA: inlined across modules\n  helper  of s/helper.c  into api  1 time");
    let ipa = listing(&project);
    let pruned = ipa["pruned"]
        .as_array()
        .unwrap()
        .iter()
        .map(|gone| format!("{} {}", gone["procedure"], gone["inlined"]));
    assert_eq!(
        pruned.into_iter().collect::<BTreeSet<_>>().into_iter().collect::<Vec<_>>(),
        ["\"helper\" true", "\"unused\" false"]
    );
    assert_eq!(ipa["excluded"][0], "s/plain.c");
    let partitions = || listing(&project)["partitions"].as_array().unwrap().len();
    assert_eq!(partitions(), if tools.cc == "gcc" { 1 } else { 2 });
    project.write("control", "partition=1");
    if tools.cc == "gcc" {
        assert!(partitions() > 1);
    } else {
        project.build().says("cannot honour this `partition`");
    }
    project.try_build(&["s"]).succeeds().did([0, 0, 0]);
}

fn the_binder_works_on_ipa_modules(tools: Tools) {
    let project = project(tools);
    project.bindery(&["freeze"]).succeeds();
    project.build();
    project.run("cp", &["out/dev/bin/app", "out/dev/bin/old"]).succeeds();
    project.write("s/old.c", "int old_api(int x) { return 50 + x; }");
    project.write(
        "s.bnd",
        block("", &[&["old_api"], &EXPORTS[1..], &["api"]].concat())
            .replace("old_api')", "old_api') /* was: api */")
            + &block("*PRV", &EXPORTS),
    );
    project.bindery(&["run"]).exits(21);
    project.run("out/dev/bin/old", &[]).exits(52);

    project.edit("s/api.c", "int rare(int x)", "int rare(long x)");
    project.try_build(&["--release"]).exits(1).says("was `int (int)` and is now `int (long)`");
    project.edit("s/api.c", "int rare(long x)", "int rare(int x)");
    project.write("s/old.c", "int absent(void); int old_api(int x) { return absent(); }");
    project
        .try_build(&[])
        .exits(1)
        .says("unresolved import `absent` in `s`")
        .says("imported by `s/old.c`");
    project.write("s/old.c", "int old_api(int x) { return x; } int helper(int x) { return x; }");
    project.try_build(&[]).exits(1).says("duplicate procedure `helper`");
}

fn another_folder_gives_the_same_bytes(tools: Tools) {
    let project = project(tools);
    project.write("control", "noinline=helper\npartition=1");
    project.build();
    let [compiled, bound, _] = project.checkout("other").build().counts();
    assert_eq!([compiled, bound], [0, 0]);
    project.edit("s/helper.c", "x + 3", "x + 4");
    project.try_build(&["-j1"]).succeeds();
    project.assert_equals_clean_build();
}

#[test]
fn a_users_own_flto_works_too() {
    let project = Project::calculator().with("CFLAGS", "-O2 -flto");
    assert_eq!(project.app_output(), "42");
}

#[test]
#[ignore = "needs Clang, lld and mold"]
fn thin_lto_works_with_every_linker_and_keeps_its_cache() {
    for linker in ["bfd", "mold", "lld"] {
        let project = project(Tools { linker, ..CLANG });
        project.bindery(&["run"]).exits(21).never_says("warning");
        assert!(project.files("out/.notes/dev/optimizer").len() > 2, "{linker}");
        project.edit("s/helper.c", "x + 3", "x + 4");
        project.assert_equals_clean_build();
    }
    project(Tools { cc: "gcc", linker: "lld" }).try_build(&[]).exits(2).says("lld cannot optimize");
}

#[test]
#[ignore = "needs GNU make"]
fn gccs_partitions_share_the_jobserver() {
    let project = project(crate::support::GCC).with("LDFLAGS", "-B../tools/");
    project.write("control", "partition=1");
    project.write("../running/.keep", "");
    let assembler = "case \"$*\" in *ltrans*) touch ../running/$$; sleep 0.3; ls ../running | wc -l >> ../counts; rm ../running/$$;; esac; exec as \"$@\"";
    project.script("../tools/as", assembler);
    project.try_build(&["-j3", "s"]).succeeds();
    assert_eq!(project.read("../counts").lines().max(), Some("3"));
}

#[test]
fn a_directive_that_gcc_cannot_apply_is_traced_to_its_file() {
    let main =
        "int f(int n) { return n < 2 ? n : f(n - 1) + f(n - 2); } int main(int n) { return f(n); }";
    let project = Project::program("optimize = 30\nipa = true\nipa-control = \"control\"", main);
    project.write("control", "inline=f // recursive");
    project.try_build(&[]).exits(1).says("cannot apply a directive of control");
}
