//! `[platform.*]`

use super::{assert_refused, output_with, printing};
use crate::support::{MAIN, Project};

const ARM: &str = "[platform.arm]\nprefix = 'aarch64-linux-gnu-'\nrunner = ['qemu-aarch64', '-L', '/usr/aarch64-linux-gnu']\n";

#[test]
fn a_platform_has_its_own_folder_options_and_runner() {
    let tables = "[option.far]\ndefault = false\n\
        [platform.box]\nrunner = ['tools/run', \"it's\"]\noptions = { far = true }\ndefine = ['VALUE=2']\n\
        [defaults]\ndefine = ['VALUE=1']\n[program.app]\nsources = ['main.c']\nwhen.'all(far, platform = \"box\")'.debug = false\n\
        [test.direct]\nrun = ['app']\nexpect-output = \"it's 2\"\n\
        [test.script]\nrun = ['sh', '-c', 'app']\nneeds = ['app']\nfolder = 'tools'\nexpect-output = \"it's 2\"";
    let project = Project::new(tables, &[("main.c", &printing(""))]);
    project.script("tools/run", "printf '%s ' \"$1\"; shift; exec \"$@\"");
    assert_eq!(output_with(&project, &["--platform", "box"]), "it's 2");
    project.bindery(&["test", "--platform", "box"]).succeeds().prints("2 passed");
    assert_eq!(output_with(&project, &[]), "1");
    project.bindery(&["build", "--platform", "bax"]).exits(2).says("did you mean `box`?");
    project.bindery(&["clean", "--platform", "box"]).succeeds();
    assert!(!project.has("out/box") && project.has("out/dev/bin/app"));
    project.remove("tools/run");
    project.try_build(&["--platform", "box"]).succeeds();
    project
        .bindery(&["test", "--platform", "box"])
        .exits(1)
        .says("there is no program `tools/run`");
}

#[test]
fn a_generator_is_configured_and_built_for_this_machine() {
    let tables = "[platform.box]\ndefine = ['FAR']\nrunner = ['env']\n\
        [checks]\nIS_NEAR = { compiles = \"#ifdef FAR\\n#error\\n#endif\" }\n\
        [library.base]\nsources = ['base.c']\nwhen.IS_NEAR.define = ['N=3']\nwhen.'not(IS_NEAR)'.define = ['N=40']\n\
        [program.gen]\nsources = ['gen.c']\nuses = ['base']\nwhen.platform.enabled = false\n\
        [task.a]\nrun = ['gen']\nstdout = 'a.h'\n[task.b]\nrun = ['sh', '-c', 'gen']\nneeds = ['gen']\nstdout = 'b.h'\n\
        [program.app]\nsources = ['main.c']\nuses = ['base']\nneeds = ['a', 'b']\n\
        [task.copy]\nrun = ['cp', '{target:app}', '{output}']\noutputs = ['image']";
    let head = "int base(void), a =\n#include \"a.h\"\n, b =\n#include \"b.h\"\n;\n#define VALUE a + b + base()";
    let project = Project::new(
        tables,
        &[("base.c", "int base(void) { return N; }"), ("main.c", &printing(head))],
    );
    project.write("gen.c", printing("int base(void);\n#define VALUE base()"));
    let far = project.with("CFLAGS", "-DFAR");
    assert_eq!(output_with(&far, &["--platform", "box"]), "46");
    far.try_build(&["--platform", "box"]).succeeds();
    far.run("cmp", &["out/box/dev/task/copy/image", "out/box/dev/bin/app"]).succeeds();
    far.try_build(&["--platform", "box"]).succeeds().did([0, 0, 0]);
    assert_eq!(project.app_output(), "9");
}

#[test]
fn a_faulty_platform_is_refused_at_its_line() {
    let project = Project::program("", MAIN);
    assert_refused(
        &project,
        &[
            ("[platform.release]", 3, "not for a platform"),
            ("[platform.a]\nprefx = 'x'", 4, "`prefix`"),
        ],
    );
    for (key, words) in [
        ("prefix = 'absent-'", "no compiler `absent-gcc`"),
        ("sysroot = 'absent'", "no folder `absent`"),
    ] {
        project.manifest(&format!("[platform.a]\n{key}\n[program.app]\nsources = ['main.c']"));
        project.bindery(&["build", "--platform", "a"]).exits(2).says("build.toml:4:").says(words);
    }
}

#[test]
#[ignore = "needs a cross compiler and qemu"]
fn checks_pgo_and_packages_work_for_another_processor() {
    let tables = format!(
        "version = '0'\n{ARM}[checks]\nUNSIGNED = {{ compiles = 'int a[(char)-1 > 0 ? 1 : -1];' }}\nSIZE = {{ sizeof = 'struct stat', headers = ['sys/stat.h'] }}\n\
         [service.s]\nsources = ['s.c']\nexports = 'visible'\nstatic = true\n[program.app]\nsources = ['main.c']\nuses = ['s']\n\
         when.'all(arch = \"aarch64\", UNSIGNED, SIZE = 128)'.define = ['VALUE=s()']\n[test.t]\nrun = ['app']\n[pgo]\ntrain = [['app']]"
    );
    let project = Project::new(
        &tables,
        &[("s.c", "int s(void) { return 7; }"), ("main.c", &printing("int s(void);"))],
    );
    assert_eq!(output_with(&project, &["--platform", "arm"]), "7");
    project.bindery(&["pgo", "--platform", "arm"]).succeeds().prints("@arm: 2 of 2");
    let packaged =
        project.bindery(&["package", "--platform", "arm"]).succeeds().never_says("warning");
    packaged.prints("1 passed").prints("test-0-aarch64.tar.gz");
}

#[test]
#[ignore = "needs a cross compiler"]
fn no_shell_reads_a_program_for_another_processor() {
    let project =
        Project::program("[test.t]\nrun = ['app']", MAIN).with("CC", "aarch64-linux-gnu-gcc");
    // Where the kernel starts qemu by itself, that fails for want of the program's loader.
    for command in ["run", "test"] {
        let run = project.bindery(&[command]).never_says("app: 1:").never_says("Syntax error");
        assert!(
            run.stderr.contains("`runner`") || run.stderr.contains("ld-linux-aarch64"),
            "{run:?}"
        );
    }
}

#[test]
#[ignore = "needs pkg-config"]
fn pkg_config_looks_only_in_the_sysroot() {
    let tables = "[platform.box]\nsysroot = 'root'\n[checks]\nOWN = { pkg-config = 'own' }\nZ = { pkg-config = 'zlib' }\n\
        [library.l]\nsources = ['l.c']\nwhen.OWN.pkg-config = ['own']";
    let own = "Name: own\nDescription: own\nVersion: 1\nCflags: -I/usr/include/own\n";
    let project = Project::new(
        tables,
        &[
            ("root/usr/lib/pkgconfig/own.pc", own),
            ("root/usr/include/own/own.h", "int own;"),
            ("l.c", "#include <own.h>"),
        ],
    );
    project.bindery(&["options", "--platform", "box"]).prints("OWN = true").prints("Z = false");
    project.try_build(&["--platform", "box"]).succeeds();
    project.bindery(&["options"]).prints("OWN = false").prints("Z = true");
}

#[test]
#[ignore = "needs musl-gcc"]
fn compilers_of_different_c_libraries_are_refused() {
    let project = Project::program("uses = ['x']\n[library.x]\nsources = ['x.cc']\n", MAIN);
    project.write("x.cc", "int x;");
    let refused = project.with("CC", "musl-gcc").with("CXX", "g++").bindery(&["build"]).exits(2);
    refused.says("different C libraries").says("musl-gcc compiles for musl");
}

#[test]
fn a_runner_that_cannot_start_a_program_is_not_the_expected_failure() {
    let tables = "[platform.box]\nrunner = ['tools/run']\n[program.app]\nsources = ['main.c']\n\
        [test.t]\nrun = ['app']\nexpect-failure = true";
    let project = Project::new(tables, &[("main.c", "int main(void) { return -1; }")]);
    for broken in ["echo 'run: no loader' >&2; exit 255", "exit 127"] {
        project.script("tools/run", broken);
        project.bindery(&["test", "--platform", "box"]).exits(1).says("could not be started");
    }
    project.script("tools/run", "exec \"$@\"");
    project.bindery(&["test", "--platform", "box"]).succeeds();
}

#[test]
fn a_generator_may_lie_in_a_subproject_that_the_platform_leaves_out() {
    let tables = "version = '1'\n[platform.box]\nrunner = ['env']\n[subproject.s]\npath = 's'\nwhen.platform.enabled = false\n\
        [task.a]\nrun = ['s/gen']\nstdout = 'a.h'\n[program.app]\nsources = ['main.c']\nneeds = ['a']";
    let files = [
        ("main.c", &*printing("int a =\n#include \"a.h\"\n;\n#define VALUE a")),
        ("s/build.toml", "[project]\nname = 's'\n[program.gen]\nsources = ['gen.c']"),
        ("s/gen.c", &printing("#define VALUE 5")),
    ];
    assert_eq!(output_with(&Project::new(tables, &files), &["--platform", "box"]), "5");
}

#[test]
fn each_platforms_packages_have_their_own_folder() {
    let tables =
        "version = '0'\n[platform.box]\nrunner = ['env']\n[program.app]\nsources = ['main.c']";
    let project = Project::new(tables, &[("main.c", MAIN)]);
    project.bindery(&["package", "--platform", "box"]).succeeds();
    let name = format!("test-0-{}.tar.gz", std::env::consts::ARCH);
    assert!(
        project.has(&format!("out/package/box/{name}"))
            && !project.has(&format!("out/package/{name}"))
    );
}

#[test]
#[ignore = "needs pkg-config, zlib's development files, Clang and the AArch64 cross compiler"]
fn a_cross_compiler_without_a_prefix_does_not_get_this_machines_packages() {
    let tables = "[checks]\nZ = { pkg-config = 'zlib' }\n[platform.a]\ncc = 'aarch64-linux-gnu-gcc'\n\
        [platform.b]\ncc = ['clang', '--target=aarch64-linux-gnu']\n[program.app]\nsources = ['main.c']";
    let project = Project::new(tables, &[("main.c", MAIN)]);
    project.bindery(&["options"]).prints("Z = true");
    for platform in ["a", "b"] {
        project.bindery(&["options", "--platform", platform]).prints("Z = false");
    }
}
