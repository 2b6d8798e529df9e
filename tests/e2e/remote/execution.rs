//! Compiles on buildbox-casd's execution service.

use std::io::{BufRead, BufReader};

use super::servers::Server;
use crate::ninja::caching::checkout;
use crate::real_projects::lua;
use crate::support::{CLANG, GCC, Project, Run, finish};

fn on(project: &Project, server: &Server) -> Project {
    project.write(
        "build.toml",
        project.read("build.toml") + "\n[cache]\ntimeout = 30\nexecute-jobs = 4\n",
    );
    project.with("BINDERY_REMOTE_EXEC", &server.address("grpc"))
}

#[track_caller]
fn assert_equals_local_build(project: &Project) {
    let local = project.other_machine("local");
    local.try_build(&["--offline"]).succeeds();
    project.assert_same_outputs(&local, "out/dev");
}

#[track_caller]
fn all_ran_there(run: Run) -> Run {
    assert_eq!(
        (run.remote("executed"), run.remote("errors")),
        (run.counts()[0], 0),
        "{}",
        run.stderr
    );
    run
}

#[test]
#[ignore = "needs buildbox-casd and bubblewrap"]
fn lua_compiles_to_the_same_bytes_and_outlives_the_cluster() {
    let project = lua();
    let server = Server::casd(&project, &[]);
    let project = on(&project, &server);
    project.bindery(&["cache", "check"]).succeeds().prints("execute  yes");
    assert!(all_ran_there(project.build()).remote("executed") > 30);
    assert_equals_local_build(&project);

    let cut_off = project.other_machine("cut-off");
    let mut build = cut_off.spawn(&["build"]);
    let mut lines = BufReader::new(build.stderr.take().unwrap()).lines().map(Result::unwrap);
    lines.find(|line| line.starts_with("[8/")).unwrap();
    server.kill();
    let rest = lines.collect::<Vec<_>>().join("\n");
    finish(build).succeeds();
    assert_eq!(rest.matches("the cluster grpc:").count(), 1, "{rest}");
    project.assert_same_outputs(&cut_off, "out/dev");
}

#[test]
#[ignore = "needs buildbox-casd, bubblewrap and Clang"]
fn all_that_a_compile_looks_at_is_sent() {
    let main = "#include <cstdio>\n#include \"../beside/a b.h\"\n#if __has_include(\"only-tested.h\")\n#warning tested\n#endif\n\
        \nint main() { return V; }\n";
    for tools in [GCC, CLANG] {
        let project = Project::new(
            "[program.app]\nsources = [\"main.cpp\"]\nflags = [\"-fstack-usage\"]\n",
            &[
                ("main.cpp", main),
                ("../beside/a b.h", "#define V 0\n"),
                ("only-tested.h", ""),
                ("data.bin", "x"),
            ],
        );
        let server = Server::casd(&project, &[]);
        let project = on(&project, &server).using(tools);
        all_ran_there(project.build()).says("tested");
        assert_equals_local_build(&project);

        // No scan shows what the assembler reads, so such a module stays here.
        let embedding = r#"asm(".pushsection .data\n.inc" "bin \"data.bin\"\n.popsection");"#;
        project.edit("main.cpp", "int main", &format!("{embedding} int main"));
        let embedded = project.build().did([1, 1, 0]);
        assert_eq!([embedded.remote("executed"), embedded.remote("errors")], [0, 0]);

        project.edit("main.cpp", embedding, "");
        project.edit("main.cpp", "return V", "return W");
        let failed = project.try_build(&[]).exits(1).says("main.cpp:7");
        assert_eq!(failed.remote("errors"), 0, "a mistake in the source is not the cluster's");
    }
}

#[test]
#[ignore = "needs buildbox-casd and bubblewrap"]
fn a_worker_that_differs_is_not_believed() {
    let compiler = Project::empty().run("gcc", &["-print-prog-name=cc1"]).stdout.trim().to_owned();
    for file in [compiler.as_str(), "/usr/include/stdio.h"] {
        let project = Project::calculator();
        project.run("sh", &["-c", "cp \"$0\" ../theirs && echo >> ../theirs", file]).succeeds();
        let server =
            Server::casd(&project, &[format!("{}:{file}", project.outside("theirs").display())]);
        let project = on(&project, &server);
        let run = project.build().warns_once(&format!("its {file} is missing or differs"));
        assert_eq!(run.remote("executed"), if file == compiler { 0 } else { 2 });
        assert_equals_local_build(&project);
    }
}

#[test]
#[ignore = "needs buildbox-casd, bubblewrap and Clang"]
fn a_build_ninja_with_absolute_paths_compiles_there_to_the_same_bytes() {
    let project = Project::empty();
    let server = Server::casd(&project, &[]);
    for compiler in ["gcc", "clang"] {
        for flags in ["-g", "-g -O2 -ffile-prefix-map=SOURCES=/src"] {
            let folder = checkout(&project, &format!("{compiler}{}", flags.len()), flags);
            folder.edit(
                "build.ninja",
                "command = gcc $flags",
                &format!("command = {compiler} $flags"),
            );
            all_ran_there(folder.with("BINDERY_REMOTE_EXEC", &server.address("grpc")).build())
                .did([1, 1, 0]);
            folder.assert_work(&[], &[]);
            let made_there = folder.files("")["main.o"].clone();
            folder.remove("main.o");
            folder.try_build(&["--no-cache"]).did([1, 0, 0]);
            assert!(folder.files("")["main.o"] == made_there, "{compiler} {flags}");
        }
    }
}

#[test]
#[ignore = "needs buildbox-casd and bubblewrap"]
fn a_build_ninja_shares_its_results_through_a_server() {
    let project = Project::empty();
    let server = Server::casd(&project, &[]);
    let project = project.with("BINDERY_REMOTE_CACHE", &server.address("grpc"));
    let flags = "-ffile-prefix-map=SOURCES=.";
    checkout(&project, "one", flags).with("BINDERY_REMOTE_UPLOAD", "1").ninja(&[]).succeeds();
    project.remove("../cache");
    checkout(&project, "two", flags).assert_work(&[], &["app", "main.o"]);
}
