//! `[library.*]`, `public` options, and `shared = false`.

use super::{output_with, printing};
use crate::support::{Project, Tools};

with_each_compiler!(ipa_and_pgo_reach_into_a_library);

/// `app` uses the headers of `api`, which uses `util`, which uses `base`.
fn layered(more: &str) -> Project {
    let tables = "[library.base]\nsources = ['base/*.c']\nlibs = ['m']\ndefine = ['SECRET']\n\
        headers = ['base/base.h']\npublic = { include = ['base'], define = ['TWO=2'] }\n\
        [library.util]\nsources = ['util/*.cc']\nuses = ['base']\nheaders = ['util/util.h']\npublic.include = ['util']\n\
        [library.api]\nuses = ['util']\npublic.define = ['VALUE=triple(TWO)']\n\
        [program.app]\nsources = ['main.c']\nuses = ['api']\n";
    let util = "#include <string>\nextern \"C\" {\n#include \"util.h\"\n}\n\
        int triple(int n) { return std::string(root(9 * n * n), 'x').size(); }";
    Project::new(
        &format!("{tables}{more}"),
        &[
            ("base/base.h", "int root(int n);"),
            (
                "base/root.c",
                "#include <math.h>\nint root(int n) { return sqrt(n) * SECRET * TWO / 2; }",
            ),
            ("base/unneeded.c", "int absent(void); int unneeded(void) { return absent(); }"),
            ("util/util.h", "#include \"base.h\"\nint triple(int n);"),
            ("util/util.cc", util),
            ("main.c", &printing("#include \"util.h\"\n#ifdef SECRET\n#error private\n#endif")),
        ],
    )
}

#[test]
fn a_user_gets_the_public_options_and_the_modules_that_it_needs() {
    let project = layered("");
    assert_eq!(project.app_output(), "6");
    assert!(project.files("out/dev/lib").keys().eq(["libbase.a", "libutil.a"]));
    assert!(!project.run("nm", &["out/dev/bin/app"]).stdout.contains("unneeded"));
    project.edit("base/unneeded.c", "absent();", "absent() + 1;");
    project.build().did([1, 1, 0]);
    project.edit("base/root.c", "/ 2", "/ 1");
    assert_eq!(project.app_output(), "12");
    project.assert_equals_clean_build();
}

#[test]
fn a_whole_library_brings_what_nothing_calls() {
    let tables = "[library.plugs]\nsources = ['plug.c']\n[program.app]\nsources = ['main.c']\nuses = ['plugs']";
    let plug =
        "extern int count; __attribute__((constructor)) static void enrol(void) { count++; }";
    let project = Project::new(
        tables,
        &[("plug.c", plug), ("main.c", &printing("int count;\n#define VALUE count"))],
    );
    assert_eq!(project.app_output(), "0");
    project.edit("build.toml", "['plug.c']", "['plug.c']\nwhole = true");
    assert_eq!(project.app_output(), "1");
}

#[test]
fn a_task_is_not_run_again_for_a_library_that_is_built_after_it() {
    let project = layered("[task.t]\nrun = ['app']\nstdout = 'six'");
    project.try_build(&["t"]).succeeds();
    assert!(project.build().events("started").iter().all(|event| event["kind"] != "task"));
}

#[test]
fn a_frozen_service_may_be_built_static_by_an_option() {
    let project = Project::calculator();
    let more =
        "[option.shared]\ndefault = true\n[service.calc.when.'not(shared)']\nshared = false\n";
    project.write("build.toml", project.read("build.toml") + more);
    project.bindery(&["freeze"]).succeeds();
    assert_eq!(output_with(&project, &["-Dshared=false"]), "42");
    project.try_build(&["-Dshared=false"]).succeeds();
    assert!(project.files("out/dev/lib").keys().eq(["libcalc.a"]));
    assert!(!project.run("readelf", &["-d", "out/dev/bin/app"]).stdout.contains("libcalc"));
    project.edit("calc.bnd", "  EXPORT SYMBOL('add')\n", "");
    project.try_build(&[]).exits(1);
}

#[test]
fn the_types_of_a_librarys_exports_are_held_by_the_lock() {
    let tables = "[library.core]\nsources = ['core.c']\nwhole = true\n[service.s]\nexports = 'visible'\nuses = ['core']";
    let project = Project::new(tables, &[("core.c", "int f(int a) { return a; }")]);
    project.bindery(&["freeze"]).succeeds();
    project.write("core.c", "int f(double a) { return a; }");
    project.bindery(&["build", "--release"]).exits(1).says("double");
}

#[test]
fn a_public_header_that_is_configured_reaches_the_users() {
    let tables = "[configure.'v.h']\nvalues.VALUE = 8\n[library.v]\nneeds = ['v.h']\nheaders = ['v.h']\n\
        [program.app]\nsources = ['main.c']\nuses = ['v']";
    assert_eq!(Project::new(tables, &[("main.c", &printing("#include <v.h>"))]).app_output(), "8");
}

#[test]
fn a_public_standard_is_the_least_that_users_get() {
    let tables = "[library.h]\npublic.std = 'c11'\n[program.app]\nsources = ['main.c']\nuses = ['h']\n[defaults]\nstd = 'c99'";
    let project =
        Project::new(tables, &[("main.c", &printing("#define VALUE __STDC_VERSION__ / 100"))]);
    assert_eq!(project.app_output(), "2011");
    project.edit("build.toml", "c99", "c17");
    assert_eq!(project.app_output(), "2017");
}

fn ipa_and_pgo_reach_into_a_library(tools: Tools) {
    let tables = "[library.util]\nsources = ['util.c']\n[program.app]\nsources = ['main.c']\nuses = ['util']\n\
        ipa = true\n[pgo]\ntrain = [['app']]";
    let main = "int next(int); int main(int count, char **words) { return next(count) != 2; }";
    let project =
        Project::new(tables, &[("util.c", "int next(int n) { return n + 1; }"), ("main.c", main)])
            .using(tools);
    project.try_build(&["--release"]).succeeds();
    assert!(!project.code_of("out/release/bin/app", "main").contains("next"));
    assert!(
        !project
            .run("objdump", &["-h", "out/release/lib/libutil.a"])
            .succeeds()
            .stdout
            .contains("lto")
    );
    project.bindery(&["pgo"]).succeeds().never_says("warning");
    project.bindery(&["pgo", "status"]).prints("next");
}

#[test]
#[ignore = "needs pkg-config and CMake"]
fn clients_get_the_public_options_from_the_package() {
    for excluded in ["'app'", "'app', 'base'"] {
        let project = layered(&format!("[package]\nexclude = [{excluded}]"));
        project.edit("build.toml", "['util/util.h']", "['util/util.h', 'base/base.h']");
        let prefix = project.outside("prefix").display().to_string();
        project.bindery(&["install", "--prefix", &prefix]).succeeds();
        let client = project.with("PKG_CONFIG_PATH", &format!("{prefix}/lib/pkgconfig"));
        client.run("sh", &["-c", "eval gcc main.c $(pkg-config --cflags --libs util) \"'-DVALUE=triple(TWO)'\" && ./a.out"]).prints("6");
        let lists = "cmake_minimum_required(VERSION 3.16)\nproject(c C)\nfind_package(test REQUIRED)\n\
            add_executable(c main.c)\ntarget_link_libraries(c test::api)";
        client.write("CMakeLists.txt", lists);
        let build =
            format!("cmake -B b -DCMAKE_PREFIX_PATH={prefix} >&2 && cmake --build b >&2 && b/c");
        client.run("sh", &["-c", &build]).succeeds().prints("6");
    }
}

#[test]
fn a_package_may_hold_only_headers() {
    let project = Project::new(
        "version = '0'\n[library.h]\nheaders = ['inc/a/h.h']\npublic.include = ['inc']",
        &[("inc/a/h.h", "")],
    );
    project.bindery(&["package"]).succeeds();
    project
        .run("tar", &["tf", "out/package/test-0-all.tar.gz"])
        .prints("include/a/h.h")
        .prints("h.pc");
    project.bindery(&["verify", "out/package/test-0-all.tar.gz"]).succeeds();
}

#[test]
fn a_script_for_ibm_i_refuses_a_library_with_code() {
    layered("").bindery(&["script", "--library", "L"]).exits(1).says("no static libraries");
}

#[test]
fn a_public_standard_raises_the_compilers_default_and_never_lowers_it() {
    let tables = |standard: &str| {
        format!(
            "[library.h]\npublic.std = '{standard}'\n[program.app]\nsources = ['main.cc']\nuses = ['h']"
        )
    };
    let main = printing("#define VALUE __cplusplus / 100");
    let project = Project::new("[program.app]\nsources = ['main.cc']", &[("main.cc", &main)]);
    let default = project.app_output();
    project.manifest(&tables("c++11"));
    assert_eq!(project.app_output(), default);
    project.manifest(&tables("c++20"));
    assert_eq!(project.app_output(), "2020");
}

#[test]
fn a_configuration_without_a_service_keeps_its_frozen_interface() {
    let tables = "[option.shared]\ndefault = true\n\
        [service.g]\nsources = ['g.c']\nexports = 'visible'\nwhen.'not(shared)'.shared = false";
    let project = Project::new(tables, &[("g.c", "int g(void) { return 1; }")]);
    project.bindery(&["freeze"]).succeeds();
    let lock = project.read("interfaces.lock");
    project.bindery(&["freeze", "-D", "shared=false"]).succeeds().says("passed over");
    assert_eq!(project.read("interfaces.lock"), lock);
    let checked = project.bindery(&["check", "-D", "shared=false"]).succeeds().says("passed over");
    assert!(!checked.stdout.contains("compatible"));
}

#[test]
fn a_librarys_configured_header_does_not_hide_its_users_own() {
    let tables = "[configure.'config.h']\nvalues.VALUE = 1\n[library.l]\npublic.needs = ['config.h']\n\
        [program.app]\nsources = ['main.c']\ninclude = ['inc']\nuses = ['l']";
    let main = printing("#include \"config.h\"");
    let project = Project::new(tables, &[("main.c", &main), ("inc/config.h", "#define VALUE 2")]);
    assert_eq!(project.app_output(), "2");
    project.remove("inc/config.h");
    assert_eq!(project.app_output(), "1");
}

#[test]
#[ignore = "needs pkg-config and CMake"]
fn clients_get_whole_archives_forced_headers_and_those_of_subprojects() {
    let tables = "version = '1'\n[subproject.sub]\npath = 'sub'\n\
        [library.u]\nsources = ['u.c']\nwhole = true\nheaders = ['inc/u.h']\nuses = ['sub/s']\n\
        public.flags = ['-include', 'inc/u.h', '-Iinc']\npublic.link-flags = ['-Linc']";
    let sub =
        "[project]\nname = 'sub'\n[library.s]\nheaders = ['inc/sub/s.h']\npublic.include = ['inc']";
    let files = [
        (
            "u.c",
            "#include <stdio.h>\n__attribute__((constructor)) static void hello(void) { printf(\"hello \"); }",
        ),
        ("inc/u.h", "#include <sub/s.h>"),
        ("sub/build.toml", sub),
        ("sub/inc/sub/s.h", "#define VALUE 7"),
        ("client/main.c", &printing("")),
        (
            "client/CMakeLists.txt",
            "cmake_minimum_required(VERSION 3.16)\nproject(c C)\n\
          find_package(test REQUIRED)\nadd_executable(c main.c)\ntarget_link_libraries(c test::u)",
        ),
    ];
    let project = Project::new(tables, &files);
    let prefix = project.outside("prefix").display().to_string();
    project.bindery(&["install", "--prefix", &prefix]).succeeds();
    let client = project.with("PKG_CONFIG_PATH", &format!("{prefix}/lib/pkgconfig"));
    let flags = client.run("pkg-config", &["--cflags", "--libs", "u"]).succeeds().stdout;
    assert!(!flags.contains("-Iinc") && !flags.contains("-Linc"), "{flags}");
    client
        .run("sh", &["-c", &format!("cd client && gcc main.c {} && ./a.out", flags.trim())])
        .prints("hello 7");
    let build = format!(
        "cd client && cmake -B b -DCMAKE_PREFIX_PATH={prefix} >&2 && cmake --build b >&2 && b/c"
    );
    client.run("sh", &["-c", &build]).succeeds().prints("hello 7");
}
