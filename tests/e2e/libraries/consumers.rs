//! What a package gives those who build against it.

use serde_json::Value;

use super::{dynamic_entry, package, project, shell};
use crate::support::Project;

const CALLER: &str = "int f(void); int main(void) { return f(); }";

/// Installs the project, and returns it with the variables that find the result.
fn installed(project: &Project, arguments: &[&str]) -> Project {
    project.bindery(&[&["install", "--prefix", "../site"], arguments].concat()).succeeds();
    let site = project.outside("site").display().to_string();
    let folders = format!(
        "{site}/lib/pkgconfig:{site}/lib/deep/er/pkgconfig:{}",
        project.outside("other").display()
    );
    project.with("PKG_CONFIG_PATH", &folders).with("CMAKE_PREFIX_PATH", &site)
}

/// Builds `client.c` into `../made/client`.
fn with_cmake(project: &Project, find: &str, target: &str) -> crate::support::Run {
    let lists = format!(
        "cmake_minimum_required(VERSION 3.19)\nproject(c C)\nfind_package(test {find} REQUIRED)\n\
         add_executable(client client.c)\ntarget_link_libraries(client {target})\n"
    );
    project.write("CMakeLists.txt", lists);
    project.run("sh", &["-c", "cmake -S . -B ../made && cmake --build ../made"])
}

#[test]
#[ignore = "needs pkg-config and CMake"]
fn clients_see_the_layout_that_the_service_has() {
    let plain = "enum kind { A, B };\nstruct rec { enum kind kind; char flag; long count; };\nvoid fill(struct rec *);\n";
    let ile = "#pragma enum(2)\nenum kind { A, B };\n#pragma enum(pop)\n_Packed struct rec { enum kind kind; char flag; long count; };\nvoid fill(struct rec *);\n";
    let service = "#include \"s.h\"\nvoid fill(struct rec *r) { r->kind = B; r->flag = 200; r->count = sizeof *r; }";
    let client = "#include <stdio.h>\n#include <s.h>\n\
        int main(void) { struct rec r; fill(&r); printf(\"%d %d %ld %zu\", r.kind, r.flag, r.count, sizeof r); }";
    for (keys, header, expected) in [
        ("enum = \"small\"\npack = 2\nchar = \"unsigned\"", plain, "1 200 10 10"),
        ("enum = 2\npack = 1\nchar = \"signed\"", plain, "1 -56 11 11"),
        ("dialect = \"ile\"", ile, "1 200 11 11"),
    ] {
        let project = project(
            &format!(
                "exports = \"all\"\nheaders = [\"s.h\"]\nheader-folder = \"s-1\"\npkg-config-name = \"ess\"\n{keys}"
            ),
            service,
            "int main(void) {}",
        );
        project.write("s.h", header);
        project.write("client.c", client);
        let project = installed(&project, &[]);
        assert!(project.has("../site/include/s-1/s.h"));
        assert_eq!(
            shell(&project, "gcc client.c $(pkg-config --cflags --libs ess) -o one && ./one"),
            expected
        );
        with_cmake(&project, "", "test::s").succeeds();
        assert_eq!(shell(&project, "../made/client"), expected);
    }
}

#[test]
#[ignore = "needs pkg-config and CMake"]
fn a_static_client_gets_all_that_it_needs_in_order() {
    let keys = "exports = \"visible\"\nsoversion = \"1.0\"\nstatic = true\nheaders = [\"s.h\"]\nuses = [\"low\"]\npkg-config = [\"shapes >= 1\"]\n\
        libs = [\"vendor/lib one.a\", \"two\", \"m\"]\nlink-flags = [\"-Lvendor\"]\n\
        [service.low]\nsources = [\"low.c\"]\nexports = \"all\"\nstatic = true\npkg-config-name = \"lower\"";
    let project =
        project(keys, "int one(void), low(void); int f(void) { return one() + low(); }", CALLER);
    project.write("s.h", "#include <shapes.h>\nshape f(void);");
    project.write("low.c", "int low(void) { return 10; }");
    project.write("vendor/one.c", "int two(void); int one(void) { return two() + 1; }");
    project.write(
        "vendor/two.c",
        "#include <math.h>\ndouble volume = 8; int two(void) { return cbrt(volume); }",
    );
    shell(
        &project,
        "cd vendor && gcc -fPIC -c one.c two.c && ar rcs 'lib one.a' one.o && ar rcs libtwo.a two.o",
    );
    let other = project.outside("other").display().to_string();
    project.write("../other/include/shapes.h", "typedef int shape;");
    project.write(
        "../other/shapes.pc",
        format!("Name: shapes\nDescription: x\nVersion: 1\nCflags: -I{other}/include\n"),
    );
    project.write("client.c", "#include <s.h>\nint main(void) { return f(); }");
    let project = installed(&project.with("PKG_CONFIG_PATH", &other), &[]);
    project.remove("vendor");

    shell(&project, "gcc -static client.c $(pkg-config --static --cflags --libs s) -o one");
    project.run("./one", &[]).exits(13);
    with_cmake(&project, "", "test::s_static").succeeds();
    project.run("../made/client", &[]).exits(13);
    let needed = project.run("readelf", &["-d", "../made/client"]).stdout;
    assert!(!needed.contains("liblow") && !needed.contains("libs.so"), "{needed}");
}

#[test]
#[ignore = "needs CMake"]
fn a_version_range_holds_at_both_ends_and_targets_are_distinct() {
    let more = "[service.\"s#\"]\nsources = [\"t.c\"]\nexports = \"all\"\n[service.\"s$\"]\nsources = [\"u.c\"]\nexports = \"all\"\n\
        [service.s_static]\nsources = [\"t.c\"]\nexports = \"all\"";
    let project = project(
        &format!("exports = \"all\"\nstatic = true\n{more}"),
        "int f(void) { return 1; }",
        CALLER,
    );
    project.write("t.c", "int f(void) { return 2; }");
    project.write("u.c", "int f(void) { return 3; }");
    project.write("client.c", CALLER);
    project
        .bindery(&["install", "--prefix", "../site"])
        .succeeds()
        .says("service s$ gets the CMake target test::s__2");
    let project = installed(&project, &[]);
    for (range, status) in
        [("0.5...1.0", 0), ("1.0...<2", 0), ("0.5...<1.0", 1), ("0.5...0.9", 1), ("1.1...2", 1)]
    {
        with_cmake(&project, range, "test::s").exits(status);
    }
    for (target, result) in [("test::s_static_2", 1), ("test::s_static", 2), ("test::s_", 2)] {
        with_cmake(&project, "", target).succeeds();
        project.run("../made/client", &[]).exits(result);
    }
}

#[test]
#[ignore = "needs pkg-config"]
fn chosen_folders_hold_a_working_installation() {
    let project = project(
        "exports = \"visible\"\nsoversion = \"3\"\nheaders = [\"s.h\"]",
        "int f(void) { return 5; }",
        CALLER,
    );
    project.write("s.h", "int f(void);");
    project.write("client.c", "#include <s.h>\nint main(void) { return f(); }");
    let project = installed(
        &project,
        &["--libdir", "lib/deep/er", "--bindir", "libexec/s", "--includedir", "inc"],
    );
    project.run("../site/libexec/s/app", &[]).exits(5);
    project.bindery(&["verify", "../site"]).succeeds();
    shell(&project, "gcc client.c $(pkg-config --cflags --libs s) -o one");
    project.run("./one", &[]).exits(5);
    project
        .bindery(&["install", "--prefix", "../site", "--libdir", "../up"])
        .exits(2)
        .says("--libdir `../up`");
}

#[test]
fn no_run_path_leaves_a_prefix_and_the_systems_has_none() {
    let project = project(
        "exports = \"all\"\nlibs = [\"vendor/libpart.so\"]",
        "int part(void); int f(void) { return part(); }",
        CALLER,
    );
    shell(
        &project,
        "mkdir vendor; echo 'int part(void) { return 4; }' | gcc -shared -x c - -Wl,-rpath,$PWD/vendor -o vendor/libpart.so",
    );
    project
        .bindery(&["install", "--prefix", "../site", "--libdir", "lib64"])
        .succeeds()
        .never_says("warning");
    project.with("DESTDIR", "../stage").bindery(&["install", "--prefix", "/usr"]).succeeds();
    project.remove("vendor");
    project.run("../site/bin/app", &[]).exits(4);
    project.with("LD_LIBRARY_PATH", "../stage/usr/lib").run("../stage/usr/bin/app", &[]).exits(4);
    for (file, run_path) in [
        ("../site/bin/app", Some("$ORIGIN/../lib64")),
        ("../site/lib64/libs.so", Some("$ORIGIN")),
        ("../site/lib64/libpart.so", None),
        ("../stage/usr/bin/app", None),
        ("../stage/usr/lib/libs.so", None),
    ] {
        assert_eq!(dynamic_entry(&project, file, "RUNPATH").as_deref(), run_path, "{file}");
    }
    assert!(!project.read("../stage/usr/lib/pkgconfig/s.pc").contains("rpath"));
}

#[test]
fn the_bill_of_materials_has_a_serial_number_a_licence_and_static_code() {
    let keys = "exports = \"all\"\nlibs = [\"libused.a\", \"libidle.a\"]\n[package]\nlicense = \"MIT OR Apache-2.0\"";
    let project = project(keys, "int used(void); int f(void) { return used(); }", CALLER);
    shell(
        &project,
        "for n in used idle; do echo \"int $n(void) { return 0; }\" | gcc -fPIC -c -x c - -o $n.o; ar rcs lib$n.a $n.o; done",
    );
    let bill = || -> Value {
        serde_json::from_str(&project.read(&package(&project, &[]).replace("tar.gz", "cdx.json")))
            .unwrap()
    };
    let first = bill();
    let hash = shell(&project, "sha256sum libused.a");
    let copied = first["components"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|part| part["bom-ref"].as_str().unwrap().starts_with("static:"));
    let copied: Vec<_> = copied
        .map(|part| {
            (part["name"].as_str().unwrap(), part["hashes"][0]["content"].as_str().unwrap())
        })
        .collect();
    assert_eq!(copied, [("libused.a", &hash[..64])]);
    assert_eq!(first["metadata"]["component"]["licenses"][0]["expression"], "MIT OR Apache-2.0");
    assert_eq!(first["serialNumber"].as_str().unwrap().len(), "urn:uuid:".len() + 36);
    assert_eq!(bill(), first);

    project.edit("build.toml", "MIT OR Apache-2.0", "MIT/Apache-2.0");
    project.bindery(&["package"]).succeeds().says("did you mean \"MIT OR Apache-2.0\"?");
    assert_eq!(bill()["metadata"]["component"]["licenses"][0]["license"]["name"], "MIT/Apache-2.0");
    assert_ne!(bill()["serialNumber"], first["serialNumber"]);
}
