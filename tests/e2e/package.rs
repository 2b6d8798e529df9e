//! `package`, `verify` and `install`.

use serde_json::Value;

use crate::support::{Project, Tools, block};

with_each_compiler!(two_checkouts_give_the_same_archives, an_update_ships_only_what_changed);

const CLIENT: &str = "#include <calc.h>\nint main(void) { return twice(21); }\n";

fn project() -> Project {
    let project = Project::calculator();
    project.edit("build.toml", "name = \"test\"", "name = \"bindery-sample\"\nversion = \"1.0\"");
    project.edit(
        "build.toml",
        "\"calc.bnd\"",
        "\"calc.bnd\"\nheaders = [\"include/calc.h\"]\nstatic = true",
    );
    let more = "[program.unit]\nsources = [\"unit.c\"]\nuses = [\"calc\"]\n[test.unit]\nrun = [\"unit\"]\n\
        [package]\ndescription = \"Sums # and ${more}\"\nlicense = \"MIT\"\nexclude = [\"unit\"]\nfiles = { \"share/doc/sample\" = [\"doc/**\"] }\n";
    project.write("build.toml", project.read("build.toml") + more);
    project.write("unit.c", "int twice(int); int main(void) { return twice(0); }");
    project.write("doc/a guide/één.txt", "text");
    project
}

/// The archive's path.
#[track_caller]
fn package(project: &Project, arguments: &[&str]) -> String {
    let run = project
        .bindery(&[&["package", "--json"], arguments].concat())
        .succeeds()
        .never_says("warning");
    run.events("packaged")[0]["files"][0].as_str().unwrap().to_owned()
}

fn unpack(project: &Project, archive: &str, folder: &str) {
    project.run("mkdir", &["-p", folder]).succeeds();
    project.run("tar", &["-xf", archive, "--strip-components=1", "-C", folder]).succeeds();
}

fn json(project: &Project, path: &str) -> Value {
    serde_json::from_str(&project.read(path)).unwrap()
}

fn two_checkouts_give_the_same_archives(tools: Tools) {
    let project = project().using(tools);
    project.write(
        "build.toml",
        project.read("build.toml") + "[profile.release]\ndebug = true\nipa = true\n",
    );
    let other = project
        .checkout("else where")
        .with("BINDERY_CACHE_DIR", project.outside("other-cache").to_str().unwrap());
    other.run("chmod", &["-R", "go-rwx", "."]).succeeds();
    for format in ["gz", "zst", "deb"] {
        let archive = package(&project, &["--format", format]);
        project.bindery(&["verify", &archive]).succeeds().prints("bindery-sample 1.0 is sound");
    }
    std::thread::sleep(std::time::Duration::from_secs(1));
    ["gz", "zst", "deb"].iter().for_each(|format| drop(package(&other, &["--format", format])));
    project.assert_same_outputs(&other, "out/package");

    let archive = package(&project.with("SOURCE_DATE_EPOCH", "1700000000"), &[]);
    project.with("TZ", "UTC").run("tar", &["-tvf", &archive]).succeeds().prints("2023-11-14 22:13");
    project.run("sh", &["-c", "cd out/package && sha256sum -c *.tar.gz.sha256"]).succeeds();
    unpack(&project, &archive, "../any where");
    project.write("client.c", CLIENT);
    project
        .run(
            "gcc",
            &[
                "client.c",
                "-I../any where/include",
                "../any where/lib/libcalc.a",
                "-o",
                "../client",
            ],
        )
        .succeeds();
    project.run("../client", &[]).exits(42);
    project.bindery(&["clean"]).succeeds();
    assert!(!project.has("out"));
    project.run("../any where/bin/app", &[]).prints("42");
}

#[test]
fn a_package_holds_what_a_release_needs() {
    let project = project().with("CFLAGS", "-g");
    let archive = package(&project, &[]);
    assert_eq!(
        archive,
        format!("out/package/bindery-sample-1.0-{}.tar.gz", std::env::consts::ARCH)
    );
    unpack(&project, &archive, "../opt");
    assert_eq!(
        project.files("../opt").into_keys().collect::<Vec<_>>().join(" "),
        "bin/app include/calc.h lib/cmake/bindery-sample/bindery-sampleConfig.cmake lib/cmake/bindery-sample/bindery-sampleConfigVersion.cmake \
         lib/libcalc.a lib/libcalc.so lib/pkgconfig/calc.pc share/bindery-sample/inventory.json share/doc/sample/a guide/één.txt"
    );
    let objects = json(&project, "../opt/share/bindery-sample/inventory.json")["objects"].take();
    let app = &objects["bin/app"];
    let calc = &objects["lib/libcalc.so"];
    assert_eq!(app["uses"][0]["signature"], calc["interface"]["signature"].as_str().unwrap());
    assert!(
        calc["interface"]["types"].to_string().contains("twice")
            && calc["options"].to_string().contains("\"-O2\"")
    );
    assert!(app["compilers"][0].as_str().unwrap().starts_with("gcc-"));

    unpack(&project, &archive.replace(".tar", "-debug.tar"), "../debug");
    let (folder, name) = app["build_id"].as_str().unwrap().split_at(2);
    let has_debug_data = |path: &str| {
        project.run("readelf", &["-S", path]).succeeds().stdout.contains(".debug_info")
    };
    assert!(
        has_debug_data(&format!("../debug/lib/debug/.build-id/{folder}/{name}.debug"))
            && !has_debug_data("../opt/bin/app")
    );
    let bill = json(&project, &archive.replace("tar.gz", "cdx.json"));
    let hash = project.run("sha256sum", &["../opt/bin/app"]).stdout;
    assert_eq!(
        (&bill["bomFormat"], &bill["components"][0]["hashes"][0]["content"]),
        (&"CycloneDX".into(), &hash[..64].into())
    );
    assert!(bill["dependencies"].to_string().contains("[\"lib/libcalc.so\",\"system:libc.so.6\"]"));
}

#[test]
#[ignore = "needs pkg-config and CMake"]
fn outside_clients_find_it_wherever_it_lies() {
    let project = project();
    unpack(&project, &package(&project, &[]), "../opt");
    project.remove("out");
    project.write("../client/client.c", CLIENT);
    let prefix = project.outside("opt").display().to_string();
    let finder = project
        .with("PKG_CONFIG_PATH", &format!("{prefix}/lib/pkgconfig"))
        .with("CMAKE_PREFIX_PATH", &prefix);
    finder
        .run(
            "sh",
            &["-c", "gcc ../client/client.c $(pkg-config --cflags --libs 'calc >= 1.0') -o ../one"],
        )
        .succeeds();
    project.write(
        "../client/CMakeLists.txt",
        "cmake_minimum_required(VERSION 3.16)\nproject(client C)\nfind_package(bindery-sample 1.0 REQUIRED)\n\
         add_executable(two client.c)\ntarget_link_libraries(two bindery-sample::calc)\n\
         add_executable(three client.c)\ntarget_link_libraries(three bindery-sample::calc_static)\n",
    );
    finder.run("sh", &["-c", "cmake -S ../client -B ../made && cmake --build ../made"]).succeeds();
    ["../one", "../made/two", "../made/three"]
        .iter()
        .for_each(|client| drop(project.run(client, &[]).exits(42)));
}

#[test]
#[ignore = "needs dpkg"]
fn dpkg_installs_and_removes_the_deb() {
    let project = project().with("PATH", "/usr/sbin:/usr/bin:/sbin:/bin");
    project.write("../root/var/lib/dpkg/status", "");
    project.run("mkdir", &["../root/var/lib/dpkg/updates", "../root/var/lib/dpkg/info"]).succeeds();
    let root = format!("--root={}", project.outside("root").display());
    let dpkg = |words: &[&str]| {
        project
            .run(
                "dpkg",
                &[&[&root, "--force-not-root", "--ignore-depends=libc6", "--log=/dev/null"], words]
                    .concat(),
            )
            .succeeds()
            .never_says("warning")
    };
    dpkg(&["-i", &package(&project, &["--format", "deb"])]);
    let libraries = format!("../root/usr/lib/{}-linux-gnu", std::env::consts::ARCH);
    project.with("LD_LIBRARY_PATH", &libraries).run("../root/usr/bin/app", &[]).prints("42");
    project.bindery(&["verify", "../root/usr"]).succeeds();
    dpkg(&["-r", "bindery-sample"]);
    assert!(!project.has("../root/usr/bin/app"));
}

fn an_update_ships_only_what_changed(tools: Tools) {
    let project = project().using(tools);
    let first = package(&project, &[]);
    let released = project.read("calc.bnd");
    project.bindery(&["install", &first, "--prefix", "../opt"]).succeeds();
    let program = project.files("../opt/bin");
    project.edit("build.toml", "1.0", "1.1");
    project.write(
        "calc/twice.c",
        "int twice(int a) { return 3 * a; }\nint half(int a) { return a / 2; }",
    );
    project.write("calc.bnd", block("", &["add", "twice", "half"]));
    project
        .bindery(&["package", "--since", &first])
        .exits(1)
        .says("bin/app needs signature")
        .says("PGMLVL(*PRV)");
    project.bindery(&["diff", &first, &package(&project, &[])]).exits(1).prints("not compatible");

    project.write("calc.bnd", project.read("calc.bnd") + &released.replace("CURRENT", "PRV"));
    project.bindery(&["diff", &first, &package(&project, &[])]).succeeds();
    let update = package(&project, &["--since", &first]);
    let listed = project.run("tar", &["-tf", &update]).prints("lib/libcalc.so").stdout;
    assert!(!listed.contains("bin/app") && !listed.contains("calc.h"), "{listed}");
    project.bindery(&["verify", &update]).succeeds();
    project
        .bindery(&["install", &update, "--prefix", "../empty"])
        .exits(1)
        .says("applies to bindery-sample 1.0");
    project.bindery(&["install", &update, "--prefix", "../opt"]).succeeds();
    assert!(project.files("../opt/bin") == program);
    project.run("../opt/bin/app", &[]).prints("62");
    project.bindery(&["verify", "../opt"]).succeeds().prints("1.1 is sound");

    project.bindery(&["package", "--since", &update]).exits(1).says("itself an update");
    project.write(
        "calc/twice.c",
        "int twice(double a) { return a > 1e99; }\nint half(int a) { return a / 2; }",
    );
    project
        .bindery(&["package", "--no-test", "--since", "../opt"])
        .exits(1)
        .says("bin/app stays in place, but could not run");
}

#[test]
fn a_changed_static_library_puts_its_program_into_the_update() {
    let project = project();
    project.edit("build.toml", "[program.app]", "[program.app]\nlibs = [\"./libnet.socket.a\"]");
    project.write("main.c", "int net(void); int main(void) { return net(); }");
    let make = |value: i32| {
        project.write("net.c", format!("int net(void) {{ return {value}; }}"));
        project.run("sh", &["-c", "gcc -c net.c && ar rcs libnet.socket.a net.o"]).succeeds();
    };
    make(1);
    let first = package(&project, &[]);
    make(2);
    project.run("tar", &["-tf", &package(&project, &["--since", &first])]).prints("bin/app");
}

#[test]
fn an_inventory_of_format_1_opens() {
    let inventory = r#"{"bindery-inventory": 1, "name": "old", "version": "2", "architecture": "x86_64",
        "update": {"since": "1", "left_in_place": []},
        "files": {"bin/old": {"sha256": "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855", "size": 0, "executable": false}},
        "objects": {"bin/old": {"name": "old", "build_id": "ab", "own_hash": "cd", "compilers": ["gcc-12.2.0"], "options": [["-O2"]], "uses": [], "libraries": []}}}"#;
    let folder = Project::empty();
    folder.write("bin/old", "");
    folder.write("share/old/inventory.json", inventory);
    folder.bindery(&["verify", "."]).succeeds().prints("old 2 is sound");
    folder.write("share/old/inventory.json", inventory.replace("bin/old", "../old"));
    folder.bindery(&["verify", "."]).exits(2).says("leads outside");
    folder.write("share/old/inventory.json", inventory.replace(": 1,", ": 2,"));
    folder.bindery(&["verify", "."]).exits(2).says("a later bindery");
}

#[test]
fn a_failing_test_a_break_or_a_mistake_stops_the_package() {
    let project = project();
    project.bindery(&["freeze"]).succeeds();
    for (path, old, new, status, cause) in [
        ("unit.c", "twice(0)", "twice(1)", 1, "test unit failed"),
        ("calc.bnd", "'add'", "'twice'", 1, "slot 1"),
        ("build.toml", "version = \"1.0\"", "", 2, "needs a version"),
        ("build.toml", "\"1.0\"", "\"../1\"", 2, "cannot be the version"),
        ("build.toml", "share/doc/sample", "../up", 2, "not within the package"),
        ("build.toml", "exclude = [\"unit\"]", "exclude = [\"calc\"]", 1, "app needs calc"),
        ("build.toml", "\"share/doc/sample\"", "\"bin/app\"", 1, "two files of the package"),
    ] {
        let sound = project.read(path);
        project.edit(path, old, new);
        project.bindery(&["package"]).exits(status).says(cause);
        assert!(!project.has("out/package"));
        project.write(path, sound);
    }
}

#[test]
fn verify_finds_damage_and_no_archive_leads_outside() {
    let project = project();
    let archive = package(&project, &[]);
    unpack(&project, &archive, "../opt");
    project.write("calc.bnd", block("SIGNATURE('other')", &["add", "twice"]));
    project.build();
    project.run("cp", &["out/dev/lib/libcalc.so", "../opt/lib"]).succeeds();
    project.remove("../opt/include/calc.h");
    project
        .bindery(&["verify", "../opt"])
        .exits(1)
        .says("calc.h is missing")
        .says("libcalc.so is not the file")
        .says("bin/app needs signature");
    let bytes = std::fs::read(project.path(&archive)).unwrap();
    project.write("cut.tar.gz", &bytes[..bytes.len() - 4]);
    project.bindery(&["verify", "cut.tar.gz"]).exits(2).says("cannot be unpacked");
    project.bindery(&["verify", "main.c"]).exits(2).says("is not a package");

    project.run("ln", &["-s", "..", "link"]).succeeds();
    for (file, name, status, cause) in [
        ("main.c", "TOP/../../intruder", 2, "leads outside"),
        ("main.c", &*format!("{}/intruder", project.root.display()), 2, "leads outside"),
        ("link", "TOP/intruder", 2, "is a link"),
        ("main.c", "TOP/intruder", 1, "not in the inventory"),
    ] {
        let name = name
            .replace("TOP", archive.trim_start_matches("out/package/").trim_end_matches(".tar.gz"));
        let script =
            "gzip -dc \"$0\" > bad.tar && tar -rPf bad.tar --transform \"s|.*|$2|\" \"$1\"";
        project.run("sh", &["-c", script, &archive, file, &name]).succeeds();
        project
            .bindery(&["install", "bad.tar", "--prefix", "deep/prefix"])
            .exits(status)
            .says(cause);
        assert!(!project.has("deep") && !project.has("intruder"));
    }
}

#[test]
fn install_heeds_destdir_and_spares_a_running_program() {
    let project = project().with("DESTDIR", "../stage");
    project.write(
        "main.c",
        "#include <stdio.h>\nint twice(int);\nint main(void) { getchar(); return twice(4); }",
    );
    project.bindery(&["install", "--prefix", "/opt/sample"]).succeeds();
    let app = "../stage/opt/sample/bin/app";
    let mut running =
        project.command(app, &[]).stdin(std::process::Stdio::piped()).spawn().unwrap();
    let maps = format!("/proc/{}/maps", running.id());
    crate::support::wait_until("the library", || {
        std::fs::read_to_string(&maps).unwrap().contains("libcalc")
    });
    project.edit("main.c", "4", "5");
    project.edit("calc/add.c", "a + b", "a * b");
    project.bindery(&["install", "--prefix", "/opt/sample"]).succeeds();
    assert_eq!(running.wait().unwrap().code(), Some(8));
    project.run(app, &[]).exits(25);
    project.bindery(&["install", "--prefix", "/opt/sample"]).succeeds().prints("installed 0 files");
}
