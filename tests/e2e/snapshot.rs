//! A build with nothing to do is told from a snapshot, which must notice all that a full check would.

use std::os::unix::fs::{MetadataExt, symlink};

use crate::support::{MAIN, Project, block, wait_until};

/// A full check writes the snapshot anew, and a build that believes it does not.
fn snapshots(project: &Project) -> Vec<(u64, i64)> {
    let entries = std::fs::read_dir(project.path("out/.notes/dev")).into_iter().flatten().flatten();
    let own = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("snapshot"));
    own.map(|entry| entry.metadata().unwrap()).map(|file| (file.ino(), file.ctime_nsec())).collect()
}

pub fn is_believed(project: &Project) -> bool {
    let before = snapshots(project);
    project.try_build(&[]).status == Some(0) && !before.is_empty() && snapshots(project) == before
}

fn settled() -> Project {
    let project = Project::calculator();
    let more = "flags = [\"@flags.rsp\"]\nneeds = [\"stamp\"]\nmembers = [\"QCSRC/M*\"]\n\
                [task.stamp]\nrun = [\"sh\", \"-c\", \"echo $STAMP\"]\nstdout = \"stamp.h\"\npass-env = [\"STAMP\"]\n";
    project.write("build.toml", project.read("build.toml") + more);
    project.write("flags.rsp", "-DONE");
    project.write("QCSRC/M1.c", "#include \"QCSRC(HDR)\"\nconst char *day = __DATE__;\n");
    project.write("QCSRC/hdr.MBR", "");
    symlink("../later.c", project.path("calc/linked.c")).unwrap();
    wait_until("a snapshot", || is_believed(&project));
    project
}

#[test]
fn whatever_planning_or_an_action_depends_on_ends_it() {
    type Change = fn(&Project);
    let changes: [(&str, Change); 15] = [
        ("a source", |project| project.edit("calc/add.c", "a + b", "b + a")),
        ("a header with its old time", |project| {
            let time = project.path("include/calc.h").metadata().unwrap().modified().unwrap();
            project.edit("include/calc.h", "int a", "int c");
            std::fs::File::open(project.path("include/calc.h"))
                .unwrap()
                .set_modified(time)
                .unwrap();
        }),
        ("a shadowing header", |project| project.write("calc/calc.h", "int add(int, int);")),
        ("a new source", |project| project.write("calc/new.c", "int new;")),
        ("a link that now leads to a source", |project| project.write("later.c", "int later;")),
        ("a new member", |project| project.write("QCSRC/m2.c", "int m2;")),
        ("a better match for an include", |project| project.write("QCSRC/HDR", "int better;")),
        ("the manifest", |project| project.edit("build.toml", "uses", "optimize = 20\nuses")),
        ("a response file", |project| project.write("flags.rsp", "-DTWO")),
        ("binder source", |project| project.write("calc.bnd", block("", &["twice", "add"]))),
        ("a new lock", |project| symlink("nowhere", project.path("interfaces.lock")).unwrap()),
        ("an output", |project| project.write("out/dev/bin/app", "")),
        ("a lost object", |project| project.remove("out/dev/obj/service.calc/calc/add.c.o")),
        ("the history", |project| project.remove("out/.history")),
        ("the snapshot itself", |project| {
            for name in
                project.files("out/.notes/dev").keys().filter(|name| name.starts_with("snapshot"))
            {
                let mut bytes = std::fs::read(project.path("out/.notes/dev").join(name)).unwrap();
                *bytes.last_mut().unwrap() ^= 1;
                project.write(&format!("out/.notes/dev/{name}"), bytes);
            }
        }),
    ];
    let project = settled();
    for (what, change) in changes {
        change(&project);
        assert!(!is_believed(&project), "{what}");
        let _ = std::fs::remove_file(project.path("interfaces.lock"));
        wait_until("a snapshot", || is_believed(&project));
    }
    for (name, value) in [
        ("CFLAGS", "-DX"),
        ("CC", "cc"),
        ("CPATH", "."),
        ("STAMP", "x"),
        ("SOURCE_DATE_EPOCH", "1"),
        ("BINDERY_REMOTE_CACHE", "?"),
    ] {
        assert!(!is_believed(&project.with(name, value)), "{name}");
        wait_until("a snapshot", || is_believed(&project));
    }
    assert!(is_believed(&project.with("UNRELATED", "1")));
    // As an editor saves.
    project.write("calc/.add.c.swp", "");
    assert!(is_believed(&project));
}

#[test]
fn a_copy_of_the_folder_and_another_request_do_not_believe_it() {
    let project = settled();
    std::fs::rename(&project.root, project.outside("moved")).unwrap();
    let mut moved = project.clone();
    moved.root = project.outside("moved");
    assert!(!is_believed(&moved) && moved.read("out/compile_commands.json").contains("moved"));
    moved.try_build(&["nothing"]).exits(2);
    for _ in 0..3 {
        assert_eq!(moved.bindery(&["run"]).succeeds().stdout, "42");
    }
}

#[test]
fn there_is_none_where_it_could_not_be_sure_or_would_hide_a_warning() {
    let always =
        Project::program("[task.t]\nrun = [\"true\"]\nstdout = \"x\"\nalways = true\n", MAIN);
    let wrapped = Project::program("", MAIN).with_hooks("", "");
    let warned = Project::program("cxx-flags = [\"-fno-rtti\"]", MAIN);
    let looped =
        Project::new("[program.app]\nsources = [\"src/**/*.c\"]\n", &[("src/main.c", MAIN)]);
    symlink(".", looped.path("src/again")).unwrap();
    for project in [&always, &wrapped, &warned, &looped] {
        for _ in 0..3 {
            project.build();
            assert_eq!(snapshots(project), []);
        }
    }
    warned.build().says("has no effect");
}
