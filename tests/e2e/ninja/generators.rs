//! Projects of CMake's and Meson's.

use super::{GENERATORS, REAL_NINJA, bindery_ninja};
use crate::support::{Project, Run};

const HEADER: &str = "struct point { int x, y; };\nint norm(const struct point *p);\n";
const LIBRARY: &str = "#include \"shape.h\"\n#include \"scale.h\"\nint norm(const struct point *p) { return SCALE * (p->x + p->y); }\n";
const CLIENT: &str =
    "#include \"shape.h\"\nint main(void) { struct point p = {1, 2}; return norm(&p) != 6; }\n";
const GENERATOR: &str = "#include <stdio.h>\nint main(int n, char **v) { return fputs(\"#define SCALE 2\\n\", fopen(v[1], \"w\")) < 0; }\n";

const CMAKE: &str = r#"cmake_minimum_required(VERSION 3.20)
project(shape C)
include(CheckIncludeFile)
include(ExternalProject)
check_include_file(unistd.h HAVE_UNISTD_H)
check_include_file(no-such.h HAVE_NO_SUCH_H)
if(NOT HAVE_UNISTD_H OR HAVE_NO_SUCH_H)
  message(FATAL_ERROR "a check gave the wrong answer")
endif()
add_executable(gen gen.c)
add_custom_command(OUTPUT scale.h COMMAND gen scale.h DEPENDS gen)
add_library(shape SHARED shape.c scale.h)
set_target_properties(shape PROPERTIES VERSION 1.0.0-rc1 SOVERSION 1)
target_include_directories(shape PUBLIC include PRIVATE ${CMAKE_BINARY_DIR})
add_library(plain STATIC client.c)
target_link_libraries(plain shape)
add_executable(client client.c)
target_link_libraries(client shape)
add_custom_command(TARGET gen POST_BUILD COMMAND ${CMAKE_COMMAND} -E copy gen gen-copy)
ExternalProject_Add(inner SOURCE_DIR ${CMAKE_SOURCE_DIR}/inner INSTALL_COMMAND ""
  CMAKE_ARGS -DCMAKE_MAKE_PROGRAM=${CMAKE_MAKE_PROGRAM})
enable_testing()
add_test(NAME client COMMAND client)
install(TARGETS shape client)
install(DIRECTORY include/ DESTINATION include)
"#;
const INNER: &str =
    "cmake_minimum_required(VERSION 3.20)\nproject(inner C)\nadd_executable(tool ../gen.c)\n";
const MESON: &str = "project('shape', 'c')
gen = executable('gen', 'gen.c')
scale = custom_target(output: 'scale.h', command: [gen, '@OUTPUT@'])
inc = include_directories('include')
shape = shared_library('shape', 'shape.c', scale, include_directories: inc, version: '1.0.0', install: true)
test('client', executable('client', 'client.c', link_with: shape, include_directories: inc, install: true))
install_headers('include/shape.h')
";

#[derive(Clone, Copy, PartialEq)]
enum Generator {
    CMake,
    Meson,
}

fn with_generators(files: &[(&str, &str)]) -> Project {
    let project = Project::empty();
    files.iter().for_each(|(path, content)| project.write(path, content));
    let path = format!("{GENERATORS}:{}", std::env::var("PATH").unwrap());
    project.with("PATH", &path).with("DESTDIR", project.path("installed").to_str().unwrap())
}

fn shape() -> Project {
    with_generators(&[
        ("CMakeLists.txt", CMAKE),
        ("inner/CMakeLists.txt", INNER),
        ("meson.build", MESON),
        ("include/shape.h", HEADER),
        ("shape.c", LIBRARY),
        ("client.c", CLIENT),
        ("gen.c", GENERATOR),
    ])
}

fn configure(project: &Project, generator: Generator, ninja: &str) {
    if project.has("build") {
        project.remove("build");
    }
    let program = format!("-DCMAKE_MAKE_PROGRAM={ninja}");
    match generator {
        Generator::CMake => project
            .run("cmake", &["-B", "build", "-G", "Ninja", "-DCMAKE_BUILD_TYPE=Debug", &program]),
        Generator::Meson => project.with("NINJA", ninja).run("meson", &["setup", "build"]),
    }
    .succeeds();
}

fn build(project: &Project, targets: &[&str]) -> Run {
    project.with("NINJA", &bindery_ninja()).ninja(&[&["-C", "build"], targets].concat())
}

fn builds_as_ninja_does(generator: Generator) {
    let project = shape();
    configure(&project, generator, REAL_NINJA);
    project.with("NINJA", REAL_NINJA).run(REAL_NINJA, &["-C", "build", "install"]).succeeds();
    let expected = project.files("installed");
    project.remove("installed");

    configure(&project, generator, &bindery_ninja());
    assert!(!project.outside("cache").exists(), "configuring has filled the cache");
    build(&project, &[]).succeeds();
    build(&project, &["test"]).succeeds();
    build(&project, &["install"]).succeeds();
    assert!(project.files("installed") == expected && expected.len() == 3);
    project.touch("include/shape.h");
    build(&project, &[]).succeeds().prints("no work to do");

    configure(&project, generator, &bindery_ninja());
    // CMake's `gen` has a step after its link.
    let relinked = u64::from(generator == Generator::CMake);
    let run = project.try_build(&["-C", "build"]).succeeds();
    assert_eq!(run.counts()[..2], [0, relinked], "{}", run.stderr);
    assert!(
        generator == Generator::Meson
            || project.has("build/gen-copy")
                && project.has("build/inner-prefix/src/inner-build/tool")
    );

    match generator {
        Generator::CMake => {
            project.write("CMakeLists.txt", format!("{CMAKE}add_executable(added gen.c)\n"))
        }
        Generator::Meson => {
            project.write("meson.build", format!("{MESON}executable('added', 'gen.c')\n"))
        }
    }
    build(&project, &["added"]).succeeds();
    build(&project, &["clean"]).succeeds();
    assert!(!project.has("build/added") && !project.has("build/client"));
}

fn refuses_a_break(generator: Generator) {
    let project = shape();
    configure(&project, generator, &bindery_ninja());
    project.bindery(&["freeze", "-C", "build"]).succeeds().prints("libshape.so.1");
    assert!(project.read("interfaces.lock").contains("point"));
    project.write("shape.c", format!("{LIBRARY}int added(void) {{ return 0; }}\n"));
    build(&project, &[]).succeeds();

    project.edit("include/shape.h", "int x, y;", "int w, x, y;");
    let library =
        if generator == Generator::CMake { "libshape.so.1.0.0-rc1" } else { "libshape.so.1.0.0" };
    for _ in 0..2 {
        build(&project, &["install"])
            .exits(1)
            .prints(&format!("FAILED: [code=1] {library}"))
            .prints("point");
        assert!(!project.has("installed") && !project.has(&format!("build/{library}")));
    }
    project.bindery(&["check", "-C", "build"]).exits(1);
    project.bindery(&["freeze", "-C", "build"]).exits(1);
    let found = project.bindery(&["check", "-C", "build", "--json"]).events("diagnostic");
    let id = found.iter().find_map(|event| event["id"].as_str()).unwrap();
    project.bindery(&["accept", "-C", "build", id, "--reason", "no client"]).succeeds();
    build(&project, &[]).succeeds();
}

#[test]
#[ignore = "needs CMake and Ninja from .ci/servers"]
fn cmake_builds_tests_and_installs_as_with_ninja() {
    builds_as_ninja_does(Generator::CMake);
}

#[test]
#[ignore = "needs Meson and Ninja from .ci/servers"]
fn meson_builds_tests_and_installs_as_with_ninja() {
    builds_as_ninja_does(Generator::Meson);
}

#[test]
#[ignore = "needs CMake from .ci/servers"]
fn a_frozen_library_of_cmakes_cannot_break() {
    refuses_a_break(Generator::CMake);
}

#[test]
#[ignore = "needs Meson from .ci/servers"]
fn a_frozen_library_of_mesons_cannot_break() {
    refuses_a_break(Generator::Meson);
}

/// `app` exits with the one digit in `edited`, which reaches it through two modules.
fn modules_follow_an_edit(project: &Project, edited: &str, main: &str) {
    configure(project, Generator::CMake, &bindery_ninja());
    for (old, new) in [("3", "3"), ("3", "4")] {
        project.edit(edited, old, new);
        build(project, &[]).succeeds();
        project.run("build/app", &[]).exits(new.parse().unwrap());
        build(project, &[]).succeeds().prints("no work to do");
    }
    project.run("touch", &["-d", "yesterday", edited]).succeeds();
    project.write(main, project.read(main) + "\n");
    build(project, &[]).succeeds();
    configure(project, Generator::CMake, &bindery_ninja());
    assert_eq!(project.try_build(&["-C", "build"]).succeeds().counts()[..2], [0, 0]);
    project.run("build/app", &[]).exits(4);
}

#[test]
#[ignore = "needs CMake from .ci/servers, and Clang 19 with clang-scan-deps"]
fn cxx_modules_build_in_the_order_of_their_imports() {
    let list = "cmake_minimum_required(VERSION 3.28)\nproject(m CXX)\nset(CMAKE_CXX_STANDARD 20)\nadd_library(m)\n\
        target_sources(m PUBLIC FILE_SET CXX_MODULES FILES a.cppm z.cppm)\nadd_executable(app main.cpp)\ntarget_link_libraries(app m)\n";
    let project = with_generators(&[
        ("CMakeLists.txt", list),
        ("a.cppm", "export module a;\nimport z;\nexport constexpr int value = base;\n"),
        ("z.cppm", "export module z;\nexport constexpr int base = 3;\n"),
        ("main.cpp", "import a;\nint main() { return value; }\n"),
    ]);
    modules_follow_an_edit(&project.with("CXX", "clang++-19"), "z.cppm", "main.cpp");
}

#[test]
#[ignore = "needs CMake from .ci/servers, and gfortran"]
fn fortran_modules_build_in_the_order_of_their_uses() {
    let list = "cmake_minimum_required(VERSION 3.20)\nproject(m Fortran)\nadd_library(m a.f90 z.f90)\n\
        add_executable(app main.f90)\ntarget_link_libraries(app m)\n";
    let project = with_generators(&[
        ("CMakeLists.txt", list),
        ("a.f90", "module a\nuse z\ninteger, parameter :: value = base\nend module\n"),
        ("z.f90", "module z\ninteger, parameter :: base = 3\nend module\n"),
        ("main.f90", "program main\nuse a\ncall exit(value)\nend program\n"),
    ]);
    modules_follow_an_edit(&project, "z.f90", "main.f90");
}
