//! A build does what a change needs, and no more.

use proptest::prelude::*;

use crate::support::{MAIN, Project, Tools, block, seeded};

with_each_linker!(a_body_edit_compiles_one_module_and_binds_one_library);

fn a_body_edit_compiles_one_module_and_binds_one_library(tools: Tools) {
    let project = Project::calculator().using(tools);
    project.build().did([3, 2, 0]);
    project.build().did([0, 0, 0]);
    // A new import from the C library too, which a linker would notice in the real library.
    project.edit("calc/add.c", "return a + b;", "int getpid(void); return a + b + (getpid() > 0);");
    project.build().did([1, 1, 0]).says("bind libcalc.so");
    assert_eq!(project.app_output(), "44");

    let clean = project.checkout("clean");
    clean.try_build(&["--no-cache"]).succeeds().did([3, 2, 0]);
    project.assert_same_outputs(&clean, "out/dev");
}

#[test]
#[ignore = "needs strace"]
fn a_second_build_starts_no_process() {
    let project = Project::calculator();
    project.build();
    project
        .run(
            "strace",
            &["-f", "-e", "trace=execve", "-o", "../trace", &crate::support::binary(), "build"],
        )
        .succeeds();
    assert_eq!(project.read("../trace").matches("execve(").count(), 1);
}

#[test]
fn a_header_edit_reaches_its_users_and_stops_at_unchanged_objects() {
    let project = Project::calculator();
    project.write("calc/alone.c", "int alone;");
    project.build();
    project.write("include/calc.h", project.read("include/calc.h") + "/* a remark */\n");
    project.build().did([3, 0, 0]);
}

#[test]
fn a_new_export_rebinds_the_clients() {
    let project = Project::calculator();
    project.write("calc/more.c", "void more(void) {}");
    project.build();
    project.write("calc.bnd", block("", &["add", "twice", "more"]));
    project.build().did([0, 2, 0]);
    assert_eq!(project.app_output(), "42");
}

#[test]
fn a_module_compiles_once_for_each_set_of_options() {
    let project = Project::new(
        "[program.one]\nsources = [\"main.c\", \"shared.c\"]\n[program.two]\nsources = [\"main.c\"]\nmodules = [\"shared\"]\n\
         [service.three]\nsources = [\"shared.c\"]\nexports = \"all\"\n\
         [program.four]\nsources = [\"main.c\", \"shared.c\"]\ndefine = [\"X\"]\n[module.shared]\nsource = \"shared.c\"\n",
        &[("main.c", MAIN), ("shared.c", "int shared;")],
    );
    project.build().did([4, 4, 0]);
}

#[test]
fn a_target_that_leaves_the_manifest_leaves_out() {
    let project = Project::calculator();
    project.build();
    project.edit("build.toml", "[program.app]", "[program.renamed]");
    project.build();
    let clean = project.checkout("clean");
    clean.build();
    project.assert_same_outputs(&clean, "out/dev");
    assert!(!project.has("out/dev/obj/program.app"));
}

#[test]
fn the_history_does_not_grow_without_bound() {
    let sources: Vec<_> =
        (0..40).map(|number| (format!("m{number}.c"), format!("int m{number} = N;"))).collect();
    let project = Project::program("", MAIN);
    sources.iter().for_each(|(path, content)| project.write(path, content));
    let sizes: Vec<_> = (0..16)
        .map(|round| {
            project.manifest(&format!(
                "[program.app]\nsources = [\"*.c\"]\ndefine = [\"N={}\"]\n",
                round % 2
            ));
            project.build();
            project.path("out/.history/dev").metadata().unwrap().len()
        })
        .collect();
    assert!(sizes.windows(2).any(|pair| pair[1] < pair[0]), "{sizes:?}");
    project.build().did([0, 0, 0]);
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn a_history_cut_or_altered_anywhere_costs_only_time(place in any::<prop::sample::Index>(), is_cut in any::<bool>()) {
        let project = Project::calculator();
        project.build();
        let mut history = std::fs::read(project.path("out/.history/dev")).unwrap();
        let at = place.index(history.len());
        if is_cut { history.truncate(at) } else { history[at] ^= 0x10 }
        project.write("out/.history/dev", history);
        project.edit("calc/add.c", "a + b", "a - b");
        prop_assert_eq!(project.app_output(), "-2");
        project.build().did([0, 0, 0]);
    }
}

#[test]
fn a_precompiled_header_is_tracked() {
    let project = Project::program("", "#include \"h.h\"\nint main(void) { return V; }");
    for value in [1, 2] {
        project.write("h.h", format!("#define V {value}\n"));
        project.run("gcc", &["-fPIC", "-g", "-x", "c-header", "h.h"]).succeeds();
        project.bindery(&["run"]).exits(value);
    }
    project.write("h.h", "#define V 3\n");
    project.remove("h.h.gch");
    project.bindery(&["run"]).exits(3);
}

#[test]
fn the_members_of_a_thin_archive_are_tracked() {
    let project = Project::program(
        "libs = [\"vendor/libf.a\"]",
        "int f(void); int main(void) { return f(); }",
    );
    project.try_build(&[]).exits(2).says("there is no file `vendor/libf.a`");
    for value in [1, 2] {
        project.write("vendor/f.c", format!("int f(void) {{ return {value}; }}"));
        project.run("gcc", &["-c", "vendor/f.c", "-o", "vendor/f.o"]).succeeds();
        project.run("ar", &["rcT", "vendor/libf.a", "vendor/f.o"]).succeeds();
        project.bindery(&["run"]).exits(value);
    }
}

#[test]
fn flags_with_untracked_files_are_never_trusted() {
    let reading = Project::program("flags = [\"-fprofile-use\"]", MAIN);
    reading.build();
    reading.build().did([0, 0, 0]);
    let unobserved = reading.checkout("unobserved").with("BINDERY_OBSERVE", "off");
    unobserved.try_build(&["--no-cache"]).succeeds();
    unobserved.try_build(&["--no-cache"]).succeeds().did([1, 0, 0]);
    let writing = Project::program("link-flags = [\"-Wl,--gc-sections,-Map=app.map\"]", MAIN);
    writing.build();
    writing.build().did([0, 0, 0]);
    writing.checkout("second").build().did([0, 1, 1]);
}

#[test]
fn every_spelling_of_a_path_means_the_same_file() {
    let project = Project::new(
        "",
        &[
            ("main.c", "int f(void); int main(void) { return f(); }"),
            ("src/f.c", "#include <f.h>\nint f(void) { return 0; }"),
            ("src/m.c", "int m;"),
            ("src/broken.c", "#error excluded"),
            ("src/f.bnd", "STRPGMEXP\nEXPORT SYMBOL('f')\nENDPGMEXP\n"),
            ("src/include/f.h", "int f(void);"),
        ],
    );
    let manifest = |src: &str| {
        project.manifest(&format!(
            r#"
            [module.m]
            source = "{src}m.c"
            [service.f]
            sources = ["src/f.c", "{src}f.c", "{src}*.c", "src/*.c", "!{src}broken.c"]
            modules = ["m"]
            exports = "{src}f.bnd"
            headers = ["{src}include/f.h", "src/include/*.h"]
            include = ["{src}include"]
            [task.list]
            run = ["echo", "{{inputs}}"]
            inputs = ["{src}f.c", "src/f.c"]
            stdout = "list.txt"
            [program.app]
            sources = ["main.c"]
            uses = ["f"]
            needs = ["list"]
            "#
        ));
    };
    manifest("src/");
    project.build().did([3, 2, 0]);
    let absolute = format!("{}/", project.path("src").canonicalize().unwrap().display());
    for src in ["src//", "./src/", "src/./", &absolute] {
        manifest(src);
        project.build().did([0, 0, 0]);
        assert_eq!(project.read("out/dev/task/list/list.txt"), "src/f.c\n");
    }
}

#[test]
fn a_spelling_with_dot_dot_after_a_link_is_another_file() {
    let project = Project::new(
        "[program.app]\nsources = [\"main.c\", \"link/../main.c\"]",
        &[
            ("main.c", "int f(void); int main(void) { return f(); }"),
            ("far/main.c", "int f(void) { return 7; }"),
            ("far/below/empty", ""),
        ],
    );
    project.run("ln", &["-s", "far/below", "link"]).succeeds();
    project.bindery(&["run"]).exits(7);
}

#[test]
fn an_output_that_was_cut_short_is_neither_recorded_nor_cached() {
    for output in ["out/dev/obj/*.o~", "out/dev/bin/*~"] {
        let project = Project::program("", "int main(void) { return 0; }").with("CC", "../cc");
        let cut =
            format!("case $word in {output}) test ! -e ../full || truncate -s -9 $word;; esac");
        project.script("../cc", &format!("gcc \"$@\" || exit\nfor word; do {cut}; done"));
        project.write("../full", "");
        project.try_build(&[]).exits(1).says("is cut short");
        project.remove("../full");
        project.build();
        project.assert_equals_clean_build();
    }
}
