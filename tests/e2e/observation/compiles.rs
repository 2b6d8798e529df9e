//! Inputs of compiles and links that no depfile lists.

use std::os::unix::fs::symlink;

use crate::faults::{assert_returns, returning, value};
use crate::support::{CLANG, GCC, Project, Tools};

with_each_compiler!(
    a_header_that_only_a_macro_or_a_flag_names,
    a_file_that_the_assembler_reads,
    a_folder_that_was_a_link_to_an_earlier_one,
    a_response_file_in_cc,
);
with_each_linker!(a_shared_library_beside_a_static_one, a_member_of_a_thin_archive);

fn a_header_that_only_a_macro_or_a_flag_names(tools: Tools) {
    let tested = "#if __has_include(SITE)\n#include SITE\n#else\n#include <v.h>\n#endif";
    for (options, head, path) in [
        ("define = ['SITE=\"site.h\"']", tested, "site.h"),
        ("flags = [\"--include=v.h\"]", "", "early/v.h"),
        ("", "#include <next.h>", "middle/v.h"),
    ] {
        let options = format!("include = [\"early\", \"middle\", \"late\"]\n{options}");
        let project = returning(&options, head).using(tools);
        project.write("early/next.h", "#define NEXT <v.h>\n#include_next NEXT\n");
        project.write("middle/.keep", "");
        project.write("late/v.h", value(11));
        assert_returns(&project, 11);
        project.write(path, value(12));
        assert_returns(&project, 12);
    }
}

fn embedding(file: &str, source: &str, options: &str) -> Project {
    let project = returning(options, "extern char data[];\n#define VALUE data[0]");
    project.edit("build.toml", "\"main.c\"", &format!("\"main.c\", \"{file}\""));
    project.write(file, source);
    project
}

const SPLIT: &str =
    r#"__asm__(".pushsection .data\n.globl data\ndata: .inc" "bin \"data.bin\"\n.popsection");"#;

fn a_file_that_the_assembler_reads(tools: Tools) {
    let raw = r#"asm(R"(.pushsection .data; .globl data; data: .incbin ")" "data.bin" R"("; .popsection)");"#;
    for (file, source) in
        [("e.c", SPLIT), ("e.cpp", raw), ("e.s", ".INCLUDE \"m.inc\"\nembed \"data.bin\"\n")]
    {
        let project = embedding(file, source, "").using(tools);
        project.write(
            "m.inc",
            ".macro embed file\n.data\n.globl data\ndata: .incbin \"\\file\"\n.endm\n",
        );
        for byte in [11, 12] {
            project.write("data.bin", [byte]);
            assert_returns(&project, byte.into());
        }
    }
}

fn a_file_that_is_embedded_at_link_time(tools: Tools) {
    let project = embedding("e.c", SPLIT, "ipa = true\noptimize = 30").using(tools);
    project.write("data.bin", [11]);
    assert_returns(&project, 11);
    // ThinLTO takes `e.c` from its cache for this link, and does not read the file.
    project.edit("main.c", "return VALUE", "return 10 + VALUE");
    assert_returns(&project, 21);
    project.write("data.bin", [12]);
    assert_returns(&project, 22);
}

with_each_compiler!(a_file_that_is_embedded_at_link_time);

#[test]
#[ignore = "needs Clang 19"]
fn a_file_that_shadows_another_for_embed() {
    let options = "std = \"c23\"\nflags = [\"--embed-dir=early\", \"--embed-dir=late\"]";
    let head = "const char data[] = {\n#embed <data.bin>\n};\n#define VALUE data[0]";
    let project = returning(options, head).with("CC", "clang-19");
    project.write("early/.keep", "");
    for (path, byte) in [("late/data.bin", 11), ("early/data.bin", 12)] {
        project.write(path, [byte]);
        assert_returns(&project, byte.into());
    }
}

#[test]
fn a_precompiled_header_and_a_copy_under_pragma_once() {
    let project = returning("define = ['FIRST=\"v.h\"']", "#include FIRST");
    for number in [11, 12] {
        project.write("v.h", value(number));
        project.run("gcc", &["-g", "-fPIC", "-x", "c-header", "v.h"]).succeeds();
        assert_returns(&project, number);
    }

    let project = returning("", "#include \"a.h\"\n#include \"b.h\"");
    project.write("a.h", format!("#pragma once\n#undef VALUE\n{}", value(11)));
    project.run("cp", &["-p", "a.h", "b.h"]).succeeds();
    assert_returns(&project, 11);
    project.edit("b.h", "11", "12");
    assert_returns(&project, 12);
}

#[test]
fn a_specs_file_that_appears() {
    let project = returning("", "#ifndef VALUE\n#define VALUE 11\n#endif");
    project.write("../site/.keep", "");
    let project = project.with("LIBRARY_PATH", project.outside("site").to_str().unwrap());
    assert_returns(&project, 11);
    let specs = project.run("gcc", &["-dumpspecs"]).stdout;
    project.write("../site/specs", specs.replace("*cpp:\n", "*cpp:\n-DVALUE=12 "));
    assert_returns(&project, 12);
    project.remove("../site/specs");
    assert_returns(&project, 11);
}

fn a_response_file_in_cc(tools: Tools) {
    let project = returning("", "").using(tools).with("CC", &format!("{} @site", tools.cc));
    for number in [11, 12] {
        project.write("site", format!("-DVALUE={number}"));
        assert_returns(&project, number);
    }
}

fn a_folder_that_was_a_link_to_an_earlier_one(tools: Tools) {
    let project =
        returning("include = [\"early\", \"link\", \"late\"]", "#include <v.h>").using(tools);
    project.write("early/.keep", "");
    project.write("late/v.h", value(11));
    project.write("other/v.h", value(12));
    symlink("early", project.path("link")).unwrap();
    project.bindery(&["run"]).exits(11);
    project.run("ln", &["-sfn", "other", "link"]).succeeds();
    project.bindery(&["run"]).exits(12);
}

fn compile_value(project: &Project, number: i32, arguments: &[&str]) {
    project.write("../lib/v.c", format!("int v(void) {{ return {number}; }}"));
    project.run("gcc", &[&["-fPIC", "../lib/v.c"], arguments].concat()).succeeds();
}

fn calling_a_library(tools: Tools) -> Project {
    let options =
        "libs = [\"v\"]\nlink-flags = [\"-L../lib\", \"-Wl,-rpath,$ORIGIN/../../../../lib\"]";
    returning(options, "int v(void);\n#define VALUE v()").using(tools)
}

fn a_shared_library_beside_a_static_one(tools: Tools) {
    let project = calling_a_library(tools);
    compile_value(&project, 11, &["-c", "-o", "../v.o"]);
    project.run("ar", &["rc", "../lib/libv.a", "../v.o"]).succeeds();
    assert_returns(&project, 11);
    compile_value(&project, 12, &["-shared", "-o", "../lib/libv.so"]);
    assert_returns(&project, 12);
}

fn a_member_of_a_thin_archive(tools: Tools) {
    let project = calling_a_library(tools);
    compile_value(&project, 11, &["-c", "-o", "../lib/v.o"]);
    project.run("ar", &["rcT", "../lib/libv.a", "../lib/v.o"]).succeeds();
    assert_returns(&project, 11);
    compile_value(&project, 12, &["-c", "-o", "../lib/v.o"]);
    assert_returns(&project, 12);
}

#[test]
fn a_path_that_changes_while_the_compiler_runs() {
    let there_and_back = "ln -sfn two link";
    for (before, after, expected) in [
        ("", "ln -sfn two link", 12),
        (there_and_back, "ln -sfn one link", 11),
        ("", "cp two/v.h early/v.h", 12),
        ("", "mv one gone; mv two one", 12),
    ] {
        let project = returning("include = [\"early\", \"link\"]", "#include <v.h>");
        project.write("early/.keep", "");
        project.write("one/v.h", value(11));
        project.write("two/v.h", value(12));
        symlink("one", project.path("link")).unwrap();
        // The hook only waits, so that the change is someone else's.
        let wait =
            |flag| format!("touch ../at-{flag}; while test -e ../{flag}; do sleep 0.01; done");
        let project = project.with_hooks(&wait("before"), &wait("after"));
        ["../before", "../after"].into_iter().for_each(|flag| project.flag(flag));
        let build = project.spawn(&["build"]);
        for (flag, change) in [("before", before), ("after", after)] {
            project.wait_for(&format!("../at-{flag}"));
            project.run("sh", &["-c", change]).succeeds();
            project.remove(&format!("../{flag}"));
        }
        crate::support::finish(build).succeeds().says("changed during `compile main.c`");
        project.bindery(&["run"]).exits(expected);
    }
}

#[test]
#[ignore = "needs ccache and Clang"]
fn a_launcher_and_its_cache_are_harmless() {
    for tools in [GCC, CLANG] {
        let project = returning("include = [\"early\", \"late\"]", "#include <v.h>").using(tools);
        let project = project
            .with("CC", &format!("ccache {}", tools.cc))
            .with("CCACHE_DIR", project.outside("ccache").to_str().unwrap());
        project.write("early/.keep", "");
        project.write("late/v.h", value(11));
        project.build().never_says("warning");
        project.checkout("other").build().did([0, 0, 2]);
        project.write("early/v.h", value(12));
        assert_returns(&project, 12);
    }
}

#[test]
fn a_compile_that_a_server_does_is_scanned_here() {
    let project = returning("include = [\"early\", \"late\"]", "#include <v.h>");
    project.write("early/.keep", "");
    project.write("late/v.h", value(11));
    ["../request", "../reply"].into_iter().for_each(|pipe| project.flag(pipe));
    let client = r#"case "$*" in *' -E'*) ;; *' -c '*) echo "$*" > ../request; exit $(cat ../reply);; esac; exec gcc "$@""#;
    project.script("../client", client);
    let serving = "for round in 1 2; do gcc $(cat ../request); echo $? > ../reply; done";
    let mut server = project.command("sh", &["-c", serving]).spawn().unwrap();
    let project = project.with("CC", "../client");
    project.bindery(&["run"]).exits(11);
    project.write("early/v.h", value(12));
    let run = project.bindery(&["run"]);
    server.kill().unwrap();
    server.wait().unwrap();
    run.exits(12);
}
