//! `init` on existing code: bare trees, and projects of CMake and Meson.

use crate::ninja::GENERATORS;
use crate::support::{MAIN, Project};

fn tree(files: &[(&str, &str)]) -> Project {
    let project = Project::empty();
    files.iter().for_each(|(path, content)| project.write(path, content));
    project
}

fn with_generators(project: &Project) -> Project {
    project.with(
        "PATH",
        &format!("{GENERATORS}:{GENERATORS}/../../newer/bin:{}", std::env::var("PATH").unwrap()),
    )
}

fn exports(project: &Project, library: &str) -> Vec<String> {
    let listing =
        project.run("nm", &["-D", "--defined-only", "--format=just-symbols", library]).succeeds();
    listing.stdout.lines().map(String::from).collect()
}

#[test]
fn no_test_or_plug_in_displaces_the_library_or_lands_in_it() {
    let project = tree(&[
        ("lib/deep/stamp.c", "#include <time.h>\nlong stamp(void) { return time(0); }"),
        ("lib/callback.c", "void report(void); void finish(void) { report(); }"),
        ("app/main.c", "void finish(void); void report(void) {} int main(void) { finish(); }"),
        (
            "tests/clock.c",
            "#include <time.h>\nlong stamp(void);\ntime_t time(time_t *t) { return 5; }\nint main(void) { return stamp() != 5; }",
        ),
        ("tests/mock_time.c", "long time(long *t) { return 6; } int mocked;"),
        ("stamp_test.c", "long stamp(void) { return 0; }"),
        (
            "docs/plugin/host.c",
            "void absent(void); void enrol(void) { absent(); } int main(void) { return 0; }",
        ),
        ("docs/plugin/plugin.c", "void enrol(void); void start(void) { enrol(); }"),
    ]);
    project.bindery(&["init"]).succeeds().says("docs/plugin/plugin.c is left out");
    assert!(project.read("build.toml").contains("exports = \"visible\"") && !project.has("out"));
    project.build();
    assert_eq!(exports(&project, "out/dev/lib/libproject.so"), ["stamp"]);
    project.bindery(&["run", "clock"]).succeeds();
}

#[test]
fn leaving_out_most_of_a_library_is_a_failure() {
    let needy = "#include \"config.h\"\n";
    let project = tree(&[("a.c", "int a;"), ("b.c", needy), ("c.c", needy), ("tests/t.c", MAIN)]);
    project.bindery(&["init"]).exits(1).says("would leave out 2 sources").says("config.h");
    assert!(!project.has("build.toml"));
}

#[test]
fn a_generator_that_fails_is_named_and_the_sources_are_tried() {
    let project = tree(&[("CMakeLists.txt", "message(FATAL_ERROR unfit)"), ("a.c", "int a;")]);
    project.bindery(&["init", "--from", "cmake"]).exits(1).says("cmake");
    project.bindery(&["init"]).succeeds().says("bindery-ninja").says("guessed from the sources");
    project.build();
}

const SOURCES: [(&str, &str); 9] = [
    (
        "include/geo/geo.h",
        "#pragma once\n__attribute__((visibility(\"default\"))) int area(int side);",
    ),
    (
        "src/area.c",
        "#include \"config.h\"\n#include <geo/geo.h>\nint square(int), bonus(void);\n\
         #if !defined HAVE_UNISTD_H || defined HAVE_ABSENT || SIZEOF_SHORT != 2\n#error\n#endif\n\
         int area(int side) {\n#ifdef WITH_BONUS\nside += bonus();\n#endif\nreturn square(side); }",
    ),
    ("src/bonus.c", "int bonus(void) { return 1; }"),
    ("src/windows.c", "#include <windows.h>"),
    ("util/square.c", "#include <math.h>\nint square(int n) { return pow(n, 2); }"),
    (
        "tools/geo.c",
        "#include <stdio.h>\n#include <geo/geo.h>\nint main(void) { printf(\"%d\", area(2)); }",
    ),
    ("tests/test_a.c", "#include <geo/geo.h>\nint main(void) { return area(0) > 1; }"),
    ("tests/test_b.c", "#include <geo/geo.h>\nint main(void) { return area(1) < 1; }"),
    ("tests/data.txt", ""),
];

/// Both generators describe the same project.
#[track_caller]
fn assert_is_geo(project: &Project, option: &str) {
    let before = project.files("");
    project.bindery(&["init"]).succeeds().says("bindery-ninja");
    assert!(
        before.iter().all(|(path, content)| project.files("")[path] == *content)
            && !project.has("out")
    );
    let manifest = project.read("build.toml");
    for words in [
        "HAVE_UNISTD_H = { header = \"unistd.h\" }",
        "{ sizeof = \"short\" }",
        "each = \"tests/*.c\"",
    ] {
        assert!(manifest.contains(words), "no {words} in\n{manifest}");
    }
    assert!(!manifest.contains("\"/"), "{manifest}");
    project.bindery(&["test"]).succeeds().never_says("warning").prints("2 passed");
    assert_eq!(exports(project, "out/dev/lib/libgeo.so.2.1.0"), ["area"]);
    project.run("readelf", &["-d", "out/dev/lib/libgeo.so"]).prints("[libgeo.so.2]");
    project.bindery(&["run", "geo"]).prints("9");
    project.bindery(&["run", "geo", "-D", &format!("{option}=false")]).prints("4");
    assert!(!project.read("out/compile_commands.json").contains("bonus.c"));
    project.bindery(&["install", "--prefix", "../prefix"]).succeeds();
    assert!(
        project.has("../prefix/include/geo/geo.h")
            && project.files("../prefix/bin").keys().eq(["geo"])
    );
}

#[test]
#[ignore = "needs CMake, Debian's and a current one"]
fn a_cmake_project_keeps_its_library_options_checks_and_tests() {
    let lists = "cmake_minimum_required(VERSION 3.16)\nproject(geo VERSION 2.1.0 LANGUAGES C)\n\
        include(CheckIncludeFile)\ninclude(CheckSymbolExists)\ninclude(CheckTypeSize)\n\
        option(GEO_SHARED \"Shared\" OFF)\noption(WITH_BONUS \"Add one\" ON)\nset(CMAKE_C_VISIBILITY_PRESET hidden)\n\
        check_include_file(unistd.h HAVE_UNISTD_H)\ncheck_symbol_exists(absent stdio.h HAVE_ABSENT)\ncheck_type_size(short SIZEOF_SHORT)\n\
        configure_file(config.h.in config.h)\nfile(REMOVE ${CMAKE_SOURCE_DIR}/tests/data.txt)\n\
        add_library(util STATIC util/square.c)\ntarget_link_libraries(util PRIVATE m)\n\
        if(GEO_SHARED)\nadd_library(geo SHARED src/area.c)\nelse()\nadd_library(geo STATIC src/area.c)\nendif()\n\
        if(WITH_BONUS)\ntarget_sources(geo PRIVATE src/bonus.c)\nendif()\ntarget_link_libraries(geo PRIVATE util)\n\
        target_include_directories(geo PUBLIC include PRIVATE ${CMAKE_BINARY_DIR})\ntarget_compile_definitions(geo INTERFACE GEO_IMPORT)\n\
        set_target_properties(geo PROPERTIES VERSION 2.1.0 SOVERSION 2)\n\
        add_executable(tool tools/geo.c)\nset_target_properties(tool PROPERTIES OUTPUT_NAME geo)\ntarget_link_libraries(tool geo)\n\
        install(TARGETS geo tool)\ninstall(DIRECTORY include/ DESTINATION include)\nenable_testing()\nadd_subdirectory(tests)\n\
        add_custom_target(docs COMMAND true)\n";
    let tests = "foreach(name test_a test_b)\nadd_executable(${name} ${name}.c)\ntarget_link_libraries(${name} geo)\n\
        add_test(NAME ${name} COMMAND ${name})\nendforeach()";
    let template = "#cmakedefine HAVE_UNISTD_H 1\n#cmakedefine HAVE_ABSENT\n#cmakedefine WITH_BONUS\n#define SIZEOF_SHORT @SIZEOF_SHORT@\n";
    let own =
        [("CMakeLists.txt", lists), ("tests/CMakeLists.txt", tests), ("config.h.in", template)];
    for project in [
        tree(&[&SOURCES[..], &own].concat()),
        with_generators(&tree(&[&SOURCES[..], &own].concat())),
    ] {
        assert_is_geo(&project, "WITH_BONUS");
        assert!(project.read("build.toml").contains("custom targets are left out: `docs`"));
        assert!(project.read("../prefix/lib/pkgconfig/geo.pc").contains("-DGEO_IMPORT"));
    }
}

#[test]
#[ignore = "needs Meson"]
fn a_meson_project_keeps_its_library_options_checks_and_tests() {
    let description = "project('geo', 'c', version: '2.1.0')\ncc = meson.get_compiler('c')\nconfig = configuration_data()\n\
        config.set('HAVE_UNISTD_H', cc.has_header('unistd.h'))\nconfig.set('HAVE_ABSENT', cc.has_function('absent'))\n\
        config.set('SIZEOF_SHORT', cc.sizeof('short'))\nconfig.set('WITH_BONUS', get_option('bonus'))\n\
        configure_file(output: 'config.h', configuration: config)\ninc = include_directories('include')\n\
        util = static_library('util', 'util/square.c', gnu_symbol_visibility: 'hidden', dependencies: cc.find_library('m'))\n\
        geo = library('geo', 'src/area.c', get_option('bonus') ? ['src/bonus.c'] : [], include_directories: inc,\n\
        link_with: util, gnu_symbol_visibility: 'hidden', version: '2.1.0', install: true)\n\
        executable('geo', 'tools/geo.c', include_directories: inc, link_with: geo, install: true)\n\
        install_headers('include/geo/geo.h', subdir: 'geo')\nforeach name : ['test_a', 'test_b']\n\
        test(name, executable(name, 'tests' / name + '.c', include_directories: inc, link_with: geo))\nendforeach\n";
    let own = [
        ("meson.build", description),
        ("meson_options.txt", "option('bonus', type: 'boolean', value: true)"),
    ];
    assert_is_geo(&with_generators(&tree(&[&SOURCES[..], &own].concat())), "bonus");
}

#[test]
#[ignore = "needs CMake"]
fn a_library_that_cannot_be_carried_over_leaves_only_a_draft() {
    let lists = "cmake_minimum_required(VERSION 3.16)\nproject(p C)\nadd_custom_command(OUTPUT made.c COMMAND touch made.c)\n\
        add_library(p a.c made.c)\ninstall(TARGETS p)";
    let project = tree(&[("CMakeLists.txt", lists), ("a.c", "int a;")]);
    project.bindery(&["init"]).exits(1).says("needs a [task]").says("build.toml.draft");
    assert!(!project.has("build.toml") && project.read("build.toml.draft").contains("[service.p]"));
}

#[test]
#[ignore = "needs CMake"]
fn a_plug_in_may_call_its_host_and_a_broken_example_is_left_out() {
    let lists = "cmake_minimum_required(VERSION 3.16)\nproject(p C)\nadd_library(plug MODULE plug.c)\ninstall(TARGETS plug DESTINATION lib)\n\
        add_executable(broken EXCLUDE_FROM_ALL broken.c)";
    let project = tree(&[
        ("CMakeLists.txt", lists),
        ("plug.c", "void host(void); void go(void) { host(); }"),
        ("broken.c", "#error unfit"),
    ]);
    project.bindery(&["init"]).succeeds().says("program broken is left out").says("unfit");
    project.build();
    assert_eq!(exports(&project, "out/dev/lib/libplug.so"), ["go"]);
}

#[test]
#[ignore = "needs CMake"]
fn a_language_that_only_a_folder_below_turns_on_costs_no_soname() {
    let lists = "cmake_minimum_required(VERSION 3.16)\nproject(p CXX)\nadd_library(p p.cc)\n\
        set_target_properties(p PROPERTIES SOVERSION 3)\ntarget_compile_features(p INTERFACE c_std_11)\n\
        target_compile_definitions(p PUBLIC FOR_ALL)\nadd_subdirectory(below)";
    let project = tree(&[
        ("CMakeLists.txt", lists),
        ("p.cc", "int p;"),
        ("below/CMakeLists.txt", "enable_language(C)"),
    ]);
    project.bindery(&["init"]).succeeds();
    let manifest = project.read("build.toml");
    assert!(
        manifest.contains("soversion = \"3\"")
            && manifest.contains("public.define = [\"FOR_ALL\"]"),
        "{manifest}"
    );
}

#[test]
#[ignore = "needs CMake"]
fn tests_that_lack_their_submodule_do_not_cost_the_library() {
    let lists = "cmake_minimum_required(VERSION 3.16)\nproject(p C)\noption(P_BUILD_TESTS \"\" ON)\nadd_library(p p.c)\n\
        if(P_BUILD_TESTS)\nadd_subdirectory(absent)\nendif()";
    let project = tree(&[("CMakeLists.txt", lists), ("p.c", "int p;")]);
    project.bindery(&["init", "--from", "cmake"]).succeeds().says("CMake needed P_BUILD_TESTS=OFF");
}

fn cmake_tree(lists: &str, files: &[(&str, &str)]) -> Project {
    let project = tree(files);
    let head = "cmake_minimum_required(VERSION 3.16)\nproject(p C)\nenable_testing()\n";
    project.write("CMakeLists.txt", format!("{head}{lists}"));
    project
}

#[test]
#[ignore = "needs CMake"]
fn a_version_may_have_a_suffix_and_lost_tests_are_named() {
    let lists = "add_library(f SHARED f.c)\nset_target_properties(f PROPERTIES VERSION 1.2.3-dev SOVERSION 1)\n\
        add_executable(app app.c)\ntarget_link_libraries(app f)\n\
        add_executable(broken broken.c)\nadd_test(NAME smoke COMMAND broken)";
    let project = cmake_tree(
        lists,
        &[
            ("f.c", "int f(void) { return 0; }"),
            ("app.c", "int f(void); int main(void) { return f(); }"),
            ("broken.c", "#error unfit"),
        ],
    );
    project.bindery(&["init"]).succeeds().says("tests are left out with program broken: `smoke`");
    assert!(project.read("build.toml").contains("uses = [\"f\"]"));
    project.bindery(&["run", "app"]).succeeds();
}

#[test]
#[ignore = "needs CMake"]
fn a_checked_in_namesake_of_an_installed_configured_header_is_named() {
    let lists = "configure_file(conf.h.in conf.h)\nadd_library(f f.c)\ntarget_include_directories(f PUBLIC ${CMAKE_BINARY_DIR})\n\
        install(TARGETS f)\ninstall(FILES ${CMAKE_BINARY_DIR}/conf.h DESTINATION include)";
    let project = cmake_tree(
        lists,
        &[
            ("f.c", "#include <conf.h>\nint f;"),
            ("conf.h.in", "#define NAME \"@PROJECT_NAME@\"\n"),
            ("conf.h", "#define NAME \"stale\"\n"),
        ],
    );
    project.bindery(&["init"]).succeeds().says("delete conf.h");
    project.run("rm", &["conf.h"]).succeeds();
    project.bindery(&["install", "--prefix", "../prefix"]).succeeds();
    assert!(project.read("../prefix/include/conf.h").contains("\"p\""));
}

#[test]
#[ignore = "needs CMake"]
fn a_configured_header_is_public_only_if_a_public_header_includes_it() {
    let lists = "configure_file(config.h.in config.h)\nconfigure_file(version.h.in version.h)\nadd_library(f f.c)\n\
        target_include_directories(f PUBLIC . ${CMAKE_BINARY_DIR})\ninstall(TARGETS f)\ninstall(FILES f.h g.h DESTINATION include)\n\
        foreach(name client insider)\nadd_executable(${name} ${name}.c)\ntarget_link_libraries(${name} f)\nendforeach()";
    let project = cmake_tree(
        lists,
        &[
            ("config.h.in", "#define NAME \"@PROJECT_NAME@\"\n"),
            ("version.h.in", "#define TITLE \"@PROJECT_NAME@\"\n"),
            ("f.h", "#include \"version.h\"\n"),
            ("g.h", ""),
            ("src/private.h", "#include \"config.h\"\n"),
            ("f.c", "#include \"src/private.h\"\nint f;"),
            ("client.c", "#include <f.h>\nint main(void) { return !*TITLE; }"),
            ("insider.c", "#include \"src/private.h\"\nint main(void) { return !*NAME; }"),
        ],
    );
    project.bindery(&["init"]).succeeds().never_says("left out");
    let manifest = project.read("build.toml");
    assert!(manifest.contains("public.needs = [\"version.h\"]"), "{manifest}");
    assert_eq!(manifest.matches("\nneeds = [\"config.h\"]").count(), 2, "{manifest}");
    project.bindery(&["install", "--prefix", "../prefix"]).succeeds();
    assert!(!project.has("../prefix/include/config.h"));
}

#[test]
#[ignore = "needs CMake"]
fn lost_test_properties_and_installed_files_are_named() {
    let lists = "add_executable(app app.c)\nforeach(name strict odd usual)\nadd_test(NAME ${name} COMMAND app)\nendforeach()\n\
        set_tests_properties(strict PROPERTIES FAIL_REGULAR_EXPRESSION bad SKIP_REGULAR_EXPRESSION absent)\n\
        set_tests_properties(odd PROPERTIES SKIP_RETURN_CODE 4)\nset_tests_properties(usual PROPERTIES SKIP_RETURN_CODE 77)\n\
        install(TARGETS app)\ninstall(FILES app.c p.pc p-config.cmake DESTINATION share/p)\ninstall(DIRECTORY data DESTINATION share)";
    let project = cmake_tree(
        lists,
        &[("app.c", MAIN), ("p.pc", ""), ("p-config.cmake", ""), ("data/a.txt", "")],
    );
    project
        .bindery(&["init"])
        .succeeds()
        .says("without FAIL_REGULAR_EXPRESSION, so their verdicts may differ: `strict`")
        .says("without SKIP_REGULAR_EXPRESSION")
        .says("without SKIP_RETURN_CODE, so their verdicts may differ: `odd`\n")
        .says("not installed: `share/data`, `share/p/app.c`\n");
    assert!(project.read("build.toml").contains("# - these tests run without FAIL_REGULAR"));
}

#[test]
#[ignore = "needs CMake"]
fn a_value_that_an_option_switches_is_not_called_fixed() {
    let lists = "option(P_DTD \"\" ON)\nset(XML_DTD ${P_DTD})\nset(WIDTH 8)\nconfigure_file(config.h.in config.h)\n\
        add_library(f f.c)\ntarget_include_directories(f PRIVATE ${CMAKE_BINARY_DIR})";
    let project = cmake_tree(
        lists,
        &[
            ("config.h.in", "#cmakedefine XML_DTD\n#define WIDTH @WIDTH@\n"),
            ("f.c", "#include \"config.h\"\nint f;"),
        ],
    );
    project.bindery(&["init"]).succeeds().says("on this machine: `WIDTH`").never_says("XML_DTD");
}

#[test]
#[ignore = "needs CMake"]
fn a_check_that_chooses_sources_is_named() {
    let lists = "include(CheckIncludeFile)\ncheck_include_file(unistd.h HAVE_UNISTD_H)\ncheck_include_file(stdio.h HAVE_STDIO_H)\n\
        add_library(f f.c)\nif(HAVE_UNISTD_H)\ntarget_sources(f PRIVATE posix.c)\nendif()";
    let project = cmake_tree(lists, &[("f.c", "int f;"), ("posix.c", "int posix;")]);
    project
        .bindery(&["init"])
        .succeeds()
        .says("`when` table: `HAVE_UNISTD_H`")
        .never_says("HAVE_STDIO_H");
}
