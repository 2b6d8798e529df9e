//! An input is missed.

use super::{assert_returns, returning, value};
use crate::support::{Project, Tools, block};

with_each_compiler!(a_header_that_shadows_another, has_include, incbin, files_named_by_flags);
with_each_linker!(an_outside_library);

fn a_header_that_shadows_another(tools: Tools) {
    for include in
        ["#include \"sub/v.h\"", "#define NAME \"sub/v.h\"\n#include NAME", "#include \"wrap.h\""]
    {
        let project = returning("include = [\"early\", \"late\"]", include).using(tools);
        project.write("early/.keep", "");
        project.write("wrap.h", "#include \"sub/v.h\"\n");
        project.write("late/sub/v.h", value(11));
        assert_returns(&project, 11);
        project.write("early/sub/v.h", value(12));
        assert_returns(&project, 12);
        project.write("sub/v.h", value(13));
        assert_returns(&project, 13);
        project.remove("sub");
        project.remove("early/sub");
        assert_returns(&project, 11);
    }
}

#[test]
fn a_header_that_shadows_a_system_one_or_cuts_into_include_next() {
    let project = returning(
        "include = [\"a\", \"b\"]",
        "#include <stdlib.h>\n#ifndef VALUE\n#define VALUE 11\n#endif",
    );
    project.write("a/.keep", "");
    project.write("b/.keep", "");
    assert_returns(&project, 11);
    project.write("a/stdlib.h", "#include_next <stdlib.h>\n#define FIRST\n");
    assert_returns(&project, 11);
    project.write("b/stdlib.h", value(12));
    assert_returns(&project, 12);
}

fn has_include(tools: Tools) {
    for test in ["__has_include(\"extra.h\")", "__has_include(NAME)", "HAS(\"extra.h\")"] {
        let head = format!(
            "#define NAME \"extra.h\"\n#define HAS(x) __has_include(x)\n#if {test}\n{}#else\n{}#endif",
            value(12),
            value(11)
        );
        let project = returning("", &head).using(tools);
        assert_returns(&project, 11);
        project.write("extra.h", "");
        assert_returns(&project, 12);
        project.remove("extra.h");
        assert_returns(&project, 11);
    }
}

fn incbin(tools: Tools) {
    let inline = r#"#define EMBED(file) __asm__(".data\n.globl data\ndata: .incbin \"" file "\"\n.text");
EMBED("d" "ata.bin")"#;
    let by_macro = ".macro embed file\n.incbin \"\\file\"\n.endm\n.data\n.globl data\ndata: embed \"data.bin\"\n";
    for (file, source) in [("e.c", inline), ("e.s", ".include \"inner.inc\"\n"), ("e.S", by_macro)]
    {
        let project = returning("", "extern char data[];\n#define VALUE data[0]").using(tools);
        project.edit("build.toml", "\"main.c\"", &format!("\"main.c\", \"{file}\""));
        project.write(file, source);
        project.write("inner.inc", ".data\n.globl data\ndata: .incbin \"data.bin\"\n");
        for byte in [11, 12] {
            project.write("data.bin", [byte]);
            assert_returns(&project, byte.into());
        }
    }
}

#[test]
fn the_clock() {
    let project = Project::new(
        "[program.app]\nsources = [\"*.c\"]\n",
        &[
            ("main.c", "#include <stdio.h>\nint main(void) { puts(__DATE__); }"),
            ("timeless.c", "int timeless; /* __DATE__ */"),
        ],
    );
    project.build();
    project.checkout("later").build().did([1, 0, 2]);
    let fixed = |seconds: &str| project.with("SOURCE_DATE_EPOCH", seconds);
    fixed("0").build().did([1, 1, 0]);
    assert_eq!(fixed("86400").app_output(), "Jan  2 1970\n");
    fixed("0").build().did([0, 0, 2]);
}

#[test]
fn the_environment() {
    let project = returning("", "#include <v.h>");
    for number in [11, 12] {
        project.write(&format!("../{number}/v.h"), value(number));
        assert_returns(&project.with("CPATH", &format!("../{number}")), number);
    }
    // A variable that is not listed neither reaches the compiler nor changes the key.
    let spying = project.with("CPATH", "../12").with_hooks("test -z \"$SECRET\" || exit 1", "");
    spying.with("SECRET", "1").build();
    spying.with("SECRET", "2").build().did([0, 0, 0]);
    spying.with("NIX_SETTING", "1").build().did([1, 1, 0]);
}

#[test]
fn the_compiler_behind_a_wrapper() {
    let project = returning("", "");
    project.script("../wrapper", "exec \"$(dirname \"$0\")/real\" \"$@\"");
    let project = project.with("CC", project.outside("wrapper").to_str().unwrap());
    for number in [11, 12] {
        project.script("../real", &format!("exec gcc -DVALUE={number} \"$@\""));
        assert_returns(&project, number);
    }
}

#[test]
fn the_compiler_proper_by_content_and_not_by_time() {
    let project = returning("flags = [\"-B../tools/\"]", "");
    let cc1 = project.run("gcc", &["-print-prog-name=cc1"]).stdout;
    for number in [11, 12] {
        project.script("../tools/cc1", &format!("exec {} -DVALUE={number} \"$@\"", cc1.trim()));
        project.run("touch", &["-d", "2020-01-01", "../tools/cc1"]).succeeds();
        assert_returns(&project, number);
    }
    project.run("touch", &["../tools/cc1"]).succeeds();
    project.build().did([0, 0, 0]);
}

#[test]
fn march_native() {
    // One compiler on two machines: what `native` comes to is not in any file that the build reads.
    let project = returning(
        "flags = [\"-march=native\"]",
        "#ifdef __OPTIMIZE__\n#define VALUE 12\n#else\n#define VALUE 11\n#endif",
    );
    project.script("../cc", "for word; do shift; test \"$word\" = -march=native && word=$(cat ../processor); set -- \"$@\" \"$word\"; done; exec gcc \"$@\"");
    let project = project.with("CC", project.outside("cc").to_str().unwrap());
    for (meaning, number) in [("-O0", 11), ("-O1", 12)] {
        project.write("../processor", meaning);
        assert_returns(&project, number);
    }
}

fn files_named_by_flags(tools: Tools) {
    let from_linker = "extern char given[];\n#define VALUE (int)(long)given";
    let specs = ("flags = [\"-specs=named\"]", "", "*cpp_unique_options:\n+ -DVALUE=%\n");
    let mut cases = vec![
        ("flags = [\"-include\", \"named\"]", "", "#define VALUE %\n"),
        ("flags = [\"@named\"]", "", "-DVALUE=%\n"),
        ("link-flags = [\"-no-pie\", \"-Wl,@named\"]", from_linker, "--defsym=given=%\n"),
        ("link-flags = [\"-no-pie\", \"named\"]", from_linker, "given = %;\n"),
    ];
    cases.extend((tools.cc == "gcc").then_some(specs));
    for (options, head, content) in cases {
        let project = returning(options, head).using(tools);
        for number in [11, 12] {
            project.write("named", content.replace('%', &number.to_string()));
            assert_returns(&project, number);
        }
    }
}

fn an_outside_library(tools: Tools) {
    let project = returning(
        "libs = [\"v\"]\nlink-flags = [\"-L../early dir\", \"-L../late\"]",
        "int v(void);\n#define VALUE v()",
    )
    .using(tools);
    project.write("../early dir/.keep", "");
    for (folder, number) in [("late", 11), ("late", 12), ("early dir", 13), ("early dir", 14)] {
        project.write(&format!("../{folder}/v.c"), format!("int v(void) {{ return {number}; }}"));
        project.run("gcc", &["-c", &format!("../{folder}/v.c"), "-o", "../v.o"]).succeeds();
        project.run("ar", &["rc", &format!("../{folder}/libv.a"), "../v.o"]).succeeds();
        assert_returns(&project, number);
    }
}

#[test]
fn a_binder_source() {
    let project = Project::calculator();
    project.build();
    project.write("calc.bnd", block("", &["add"]));
    project.try_build(&[]).exits(1).says("unresolved import `twice`");
}

#[test]
fn sources_that_come_go_and_are_renamed() {
    let project = Project::calculator();
    project.build();
    project.write("calc/extra.c", "int extra;");
    project.build().did([1, 1, 0]);
    std::fs::rename(project.path("calc/extra.c"), project.path("calc/renamed.c")).unwrap();
    project.assert_equals_clean_build();
    project.remove("calc/renamed.c");
    project.assert_equals_clean_build();
}

#[test]
fn clients_rebind_for_a_longer_array_but_not_for_a_longer_body() {
    let project = Project::calculator();
    project.write("calc/table.c", "int table[4];");
    project.write("calc.bnd", block("", &["add", "twice", "table"]));
    project.build();
    project.edit("calc/add.c", "a + b", "a + b + a * b - b * a");
    project.build().did([1, 1, 0]);
    project.edit("calc/table.c", "4", "8");
    project.build().did([1, 2, 0]);
}
