//! `exports = "visible"` and version scripts.

use super::{dynamic_symbols, project, shell};
use crate::support::{Project, Tools};

with_each_linker!(the_symbols_are_those_of_a_plain_link, a_program_interposes_and_shares_addresses);
with_each_compiler!(an_old_version_serves_old_clients, the_types_survive_strip_and_ipa);

const LIBRARY: &str = "out/dev/lib/libs.so";
const CALLER: &str = "int f(int); int main(void) { return f(1); }";

fn the_symbols_are_those_of_a_plain_link(tools: Tools) {
    let source = "int f(int x) { return x; } int f_more, g_data[3] = {1}; __thread int local; int inner(void) { return 1; }\n\
        __attribute__((weak)) int soft = 1; __attribute__((visibility(\"hidden\"))) int hid;\n\
        int old(void) { return 0; } __asm__(\".symver old, f@V0\");";
    for script in [None, Some("V0 { }; V1 { global: f*; local: inner; old; } V0;")] {
        let project = project("exports = \"visible\"", source, CALLER).using(tools);
        let mut plain = vec!["-shared", "-fPIC", "s.c", "-o", "plain.so"];
        match script {
            Some(script) => {
                project.write("symbols", script);
                project.edit("build.toml", "visible", "symbols");
                plain.push("-Wl,--version-script=symbols");
            }
            None => project.edit("s.c", "__asm__", "// "),
        }
        project.bindery(&["run"]).exits(1);
        let linker = format!("-fuse-ld={}", tools.linker);
        project.run(tools.cc, &[&plain[..], &[&linker]].concat()).succeeds();
        assert_eq!(dynamic_symbols(&project, LIBRARY), dynamic_symbols(&project, "plain.so"));
    }
}

fn a_program_interposes_and_shares_addresses(tools: Tools) {
    let service = "__attribute__((noinline)) int step(void) { return 1; } __attribute__((weak)) int hook(void);\n\
        int run(void *same) { return step() + (hook ? hook() : 0) + (same == (void *)run) * 100; }";
    let main = "int run(void *); int step(void) { return 2; } int hook(void) { return 10; }\n\
        int main(void) { return run((void *)run); }";
    let project = project("exports = \"visible\"", service, main).using(tools);
    project.bindery(&["run"]).exits(112);
    let fixed = format!("{} -fno-pie -no-pie main.c -Lout/dev/lib -ls -o fixed", tools.cc);
    shell(&project, &fixed);
    project.with("LD_LIBRARY_PATH", "out/dev/lib").run("./fixed", &[]).exits(112);
}

#[test]
fn a_preloaded_function_replaces_calls_inside_an_optimized_library() {
    let project = project(
        "exports = \"visible\"",
        "int g(void) { return 1; } int f(int x) { return g() + x; }",
        CALLER,
    );
    project.try_build(&["--release"]).succeeds();
    shell(&project, "echo 'int g(void) { return 40; }' | gcc -shared -x c - -o rival.so");
    project.with("LD_PRELOAD", "./rival.so").run("out/release/bin/app", &[]).exits(41);
}

#[test]
fn an_allocator_serves_the_c_library_or_draws_a_warning() {
    let arena = "static _Alignas(16) char arena[1 << 20]; static unsigned long used; int foreign;\n\
        void *malloc(unsigned long size) { used += (size + 31) & ~15ul; return arena + sizeof arena - used; }\n\
        void free(void *block) { foreign += block && ((char *)block < arena || (char *)block >= arena + sizeof arena); }";
    let main = "#include <stdlib.h>\n#include <string.h>\nextern int foreign; int main(void) { free(strdup(\"x\")); return foreign; }";
    let project =
        project("exports = \"visible\"\n[defaults]\nflags = [\"-fno-builtin\"]", arena, main);
    project.bindery(&["run"]).succeeds().never_says("warning");
    project.edit("build.toml", "visible", "all");
    let run = project
        .build()
        .says("exports `free`, `malloc`, as the C or C++ library does")
        .says("s.c:3");
    assert_eq!(run.diagnostics(), ["warning runtime-name"]);
}

#[test]
fn clients_are_bound_again_only_for_a_new_interface() {
    let tables = "[service.s]\nsources = [\"s.cc\"]\nexports = \"visible\"\n[program.app]\nsources = [\"main.cc\"]\nuses = [\"s\"]\n";
    let project =
        Project::new(tables, &[("s.cc", "int f(int x) { return x; }\n"), ("main.cc", CALLER)]);
    project.build();
    let body = "#include <cstdio>\n#include <vector>\ninline int one() { return 1; }\n\
        int f(int x) { std::puts(\"\"); return std::vector<int>(x).size() + one(); }\n";
    project.write("s.cc", body);
    project.build().did([1, 1, 0]);
    project.assert_equals_clean_build();
    project.write("s.cc", format!("{body}int g() {{ return 0; }}"));
    project.build().did([1, 2, 0]);

    // A plain link would let a client use what the library only happens to export.
    project.write("main.cc", "int one(); int main() { return one(); }");
    project.bindery(&["run"]).exits(1).never_says("error");
}

fn an_old_version_serves_old_clients(tools: Tools) {
    let project = project(
        "exports = \"s.map\"\nsoversion = \"1\"",
        "int f(int x) { return x + 1; }\n",
        CALLER,
    )
    .using(tools);
    project.write("s.map", "V1 { global: f; local: *; };\n");
    project.bindery(&["freeze"]).succeeds().prints("libs.so.1  s, 1 export");
    project.build();
    shell(&project, "cp out/dev/bin/app out/dev/bin/old; cp out/dev/lib/libs.so.1 old.so");

    project.write("s.c", "int f(double x) { return 9; }\n");
    project
        .try_build(&["s"])
        .exits(1)
        .says("`f@V1`: its type was `int (int)`")
        .says("it is exported at s.map:1");
    project.run("out/dev/bin/old", &[]).exits(2);
    project.write("s.map", "V1 { local: *; };\nV2 { global: f; } V1;\n");
    project.try_build(&["s"]).exits(1).says("`f@V1` is gone; that name is now in version V2");

    let both = "int f1(int x) { return x + 2; } int f2(double x) { return 9; }\n__asm__(\".symver f1, f@V1\\n.symver f2, f@@V2\");\n";
    project.write("s.c", both);
    project.write("s.map", "V1 { global: f; local: *; };\nV2 { global: f; } V1;\n");
    project.write("main.c", "int f(double); int main(void) { return f(1); }");
    project.bindery(&["run"]).exits(9).never_says("warning");
    project.run("out/dev/bin/old", &[]).exits(3);
    project.bindery(&["diff", "old.so", LIBRARY]).succeeds().prints("1 export more");
    project.bindery(&["show", "s"]).succeeds().prints("V1 (old)  f  procedure  int (int)");

    project.bindery(&["freeze"]).succeeds();
    project.edit("s.c", "f1(int x)", "f1(long x)");
    project.bindery(&["check"]).exits(1).says("`f@V1`: its type was `int (int)`");
}

#[test]
fn adding_to_a_released_version_draws_a_warning() {
    let project = project("exports = \"s.map\"", "int f(int x) { return x; } int g;", CALLER);
    project.write("s.map", "V1 { global: f; local: *; };");
    project.bindery(&["freeze"]).succeeds();
    project.write("s.map", "V1 { global: f; local: *; };\nV2 { g; } V1;");
    project.build().never_says("warning");
    project.write("s.map", "V1 { global: f;\ng; local: *; };");
    assert_eq!(
        project.build().says("s.map:2").diagnostics(),
        ["warning added-to-released-version"]
    );
    project.bindery(&["check"]).succeeds().says("its version is released");
    project
        .bindery(&["exports", "out/dev/lib/libs.so"])
        .succeeds()
        .prints("V1 {\n  global:\n    f;\n    g;\n  local:");
    assert_eq!(project.bindery(&["exports", "s"]).stdout, project.read("s.map"));
}

#[test]
fn leaving_signatures_under_one_soname_is_a_break_and_gaining_them_is_none() {
    let project = project("exports = \"visible\"", "int f(int x) { return x; }", CALLER);
    project.bindery(&["freeze"]).succeeds();
    project.edit("build.toml", "visible", "all");
    project.bindery(&["freeze"]).succeeds();
    project.edit("build.toml", "\"all\"", "\"visible\"");
    project.try_build(&[]).exits(1).says("that name is now without a version");
}

fn the_types_survive_strip_and_ipa(tools: Tools) {
    let project = project(
        "exports = \"visible\"\nheaders = [\"s.h\"]\nipa = true",
        "#include \"s.h\"\nint f(struct p *p) { return p->x; }",
        "int main(void) { return 0; }",
    )
    .using(tools);
    let keep = |name: &str, members: &str| {
        project.write("s.h", format!("struct p {{ {members} }};"));
        project.try_build(&["--release"]).succeeds();
        project
            .run("strip", &["out/release/lib/libs.so", "-o", name])
            .succeeds()
            .never_says("warning");
    };
    keep("old.so", "int x;");
    keep("new.so", "int y, x;");
    project.bindery(&["diff", "old.so", "new.so"]).exits(1).says("`f` reaches struct `p`");
}

#[test]
fn a_script_may_be_saved_in_any_way_or_made_by_a_task() {
    let script = "# größe\nV1 {\n  global: f;\n  local: *;\n};\n";
    let utf16: Vec<u8> =
        format!("\u{feff}{script}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let project = project("exports = \"a, b.bnd\"", "int f(int x) { return x; } int g;", CALLER);
    for content in [utf16, format!("\u{feff}{}", script.replace('\n', "\r\n")).into()] {
        project.write("a, b.bnd", content);
        project.build();
        assert_eq!(dynamic_symbols(&project, LIBRARY), ["A V1", "T f@@V1"]);
    }
    project.write("a, b.bnd", "V1 {\n  global: f\n};");
    project.try_build(&[]).exits(1).says("a, b.bnd:3");

    project.write("script.txt", script.replace("V1", "V2"));
    let task = "needs = [\"map\"]\nexports = \"s.map\"\n[task.map]\nrun = [\"cat\", \"script.txt\"]\nstdout = \"s.map\"";
    project.edit("build.toml", "exports = \"a, b.bnd\"", task);
    project.build();
    assert_eq!(dynamic_symbols(&project, LIBRARY), ["A V2", "T f@@V2"]);
}

#[test]
fn two_names_of_one_variable_stay_one_in_a_program_that_copies_it() {
    let service = "int real = 1; extern int nick __attribute__((weak, alias(\"real\"))); void set(void) { real = 7; }";
    let project = project(
        "exports = \"visible\"",
        service,
        "extern int nick; void set(void); int main(void) { set(); return nick; }",
    );
    shell(&project, "gcc -fPIE -c main.c");
    project.edit("build.toml", "main.c", "main.o");
    project.bindery(&["run"]).exits(7);
}
