//! The cache misleads.

use super::{assert_returns, returning, value};
use crate::support::{Project, Tools, binary, finish};

with_each_compiler!(another_folder, side_outputs);

const CACHE: &str = "../cache/v1";

fn another_folder(tools: Tools) {
    for flags in ["-g3", "-O2 -g -gsplit-dwarf", "--coverage", "-O2 -g -fprofile-generate"] {
        let project = Project::calculator().using(tools).with("CFLAGS", flags);
        project.write("calc/where.c", "const char *where = __FILE__;");
        project.build();
        project.checkout("far/away").build().did([0, 0, 6]);
        project.assert_equals_clean_build();
    }
}

#[test]
fn two_checkouts_that_differ_in_one_header() {
    let first = returning("", "#include \"v.h\"");
    let second = first.checkout("other");
    first.write("v.h", value(11));
    second.write("v.h", value(12));
    for _ in 0..2 {
        for (project, number) in [(&first, 11), (&second, 12)] {
            project.bindery(&["run"]).exits(number);
            project.bindery(&["clean"]).succeeds();
        }
    }
    first.build().did([0, 0, 2]);
}

fn side_outputs(tools: Tools) {
    let project = returning("flags = [\"-gsplit-dwarf\", \"--coverage\"]", &value(0)).using(tools);
    project.build();
    let second = project.checkout("other");
    second.build().did([0, 0, 2]);
    assert_eq!(
        second.files("out/dev/obj/program.app").into_keys().collect::<Vec<_>>(),
        ["main.c.dwo", "main.c.gcno", "main.c.o"]
    );
    project.assert_same_outputs(&second, "out/dev");
}

#[test]
fn an_output_changed_in_place() {
    let project = Project::calculator();
    project.build();
    let restored = project.checkout("restored");
    restored.build();
    for checkout in [&project, &restored] {
        checkout.write("out/dev/bin/app", "written through the same inode");
    }
    project.bindery(&["cache", "verify"]).succeeds();
    project.checkout("third").build().did([0, 0, 5]);
}

#[test]
fn a_damaged_cache() {
    let each_blob = |project: &Project, damage: &dyn Fn(&str, Vec<u8>)| {
        project
            .files(&format!("{CACHE}/blobs"))
            .into_iter()
            .for_each(|(name, bytes)| damage(&format!("{CACHE}/blobs/{name}"), bytes));
    };
    let index = format!("{CACHE}/index.sqlite");
    let index_bytes = |project: &Project| std::fs::read(project.path(&index)).unwrap();
    let damages: [&dyn Fn(&Project); 7] = [
        &|project| {
            each_blob(project, &|path, bytes| project.write(path, &bytes[..bytes.len() / 2]))
        },
        &|project| {
            each_blob(project, &|path, bytes| {
                project.write(path, bytes.iter().rev().copied().collect::<Vec<_>>())
            })
        },
        &|project| each_blob(project, &|path, _| project.remove(path)),
        &|project| project.write(&index, &index_bytes(project)[..5000]),
        &|project| {
            project.write(
                &index,
                index_bytes(project)
                    .iter()
                    .map(|&byte| if byte == b'/' { b'_' } else { byte })
                    .collect::<Vec<_>>(),
            )
        },
        &|project| project.remove(&index),
        &|project| {
            project.remove("../cache");
            project.write("../cache", "a file where the folder should be");
        },
    ];
    for damage in damages {
        let project = Project::calculator();
        project.build();
        damage(&project);
        let second = project.checkout("other");
        assert_eq!(second.build().did([3, 2, 0]).diagnostics(), ["warning cache"]);
        project.assert_same_outputs(&second, "out/dev");
    }
}

#[test]
#[ignore = "needs a mount namespace"]
fn a_cache_that_is_full_or_read_only() {
    for options in ["size=80k", "ro"] {
        let project = Project::calculator().with("BINDERY", &binary());
        project.write("../cache/.keep", "");
        let script =
            format!("mount -t tmpfs -o {options} none ../cache && \"$BINDERY\" build --json");
        let run =
            project.run("unshare", &["--map-root-user", "--mount", "sh", "-c", &script]).succeeds();
        assert_eq!(run.did([3, 2, 0]).diagnostics(), ["warning cache"]);
        assert_eq!(project.app_output(), "42");
    }
}

#[test]
fn eight_builds_on_one_small_cache() {
    const LIMIT: u64 = 150_000;
    let origin = Project::calculator().with("BINDERY_CACHE_SIZE", &LIMIT.to_string());
    let checkouts: Vec<_> =
        (0..8).map(|number| origin.checkout(&format!("checkout {number}"))).collect();
    for round in 0..3 {
        let addend = |at: usize| (at + round) % 5;
        let builds = checkouts.iter().enumerate().map(|(at, checkout)| {
            checkout.bindery(&["clean"]).succeeds();
            checkout.write(
                "calc/twice.c",
                format!("int twice(int a) {{ return 2 * a + {}; }}", addend(at)),
            );
            checkout.spawn(&["run"])
        });
        for (at, build) in builds.into_iter().collect::<Vec<_>>().into_iter().enumerate() {
            assert_eq!(finish(build).succeeds().stdout, (42 + addend(at)).to_string());
        }
    }
    let stats =
        origin.bindery(&["cache", "stats", "--json"]).succeeds().events("cache-stats").remove(0);
    assert!(
        stats["bytes"].as_u64().unwrap() <= LIMIT && stats["entries"].as_u64().unwrap() < 13,
        "{stats}"
    );
}

#[test]
fn a_restored_warning() {
    let project = returning("warnings = \"all\"", "static int unused;\n#define VALUE 11");
    project.build();
    let second = project.checkout("other");
    second.build().did([0, 0, 2]).says("'unused' defined but not used").never_says("\x1b");
    second.remove("out");
    second.with("CLICOLOR_FORCE", "1").bindery(&["build"]).succeeds().says("\x1b[01;35m");
    assert_returns(&second, 11);
}
