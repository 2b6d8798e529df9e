//! `[subproject.*]`

use super::{asked, output_with, printing};
use crate::support::{MAIN, Project};

const COMMON: &str = "[project]\nname = 'common'\nversion = '1'\n[option.size]\ndefault = 1\n\
    [configure.'config.h']\n[defaults]\ndefine = ['OF_COMMON']\n\
    [library.util]\nsources = ['**/*.c']\nneeds = ['config.h']\npublic.include = ['.']\n";

/// `app` uses `left` and `right`, which both use `common`.
fn diamond() -> Project {
    let tables = "[defaults]\ndefine = ['OF_TOP']\n[subproject.left]\npath = 'left'\n[subproject.right]\npath = 'deep/right'\n\
        [program.app]\nsources = ['main.c']\nuses = ['left/util', 'right/util']\n";
    let project = Project::new(
        tables,
        &[("main.c", &printing("int left(void), right(void);\n#define VALUE left() + right()"))],
    );
    for (name, folder, way) in
        [("left", "left", "../common"), ("right", "deep/right", "../../common/")]
    {
        let tables = format!(
            "[project]\nname = '{name}'\n[library.util]\nsources = ['*.c']\nuses = ['common/util']\n\
             [subproject.common]\npath = '{way}'\n"
        );
        project.write(&format!("{folder}/build.toml"), tables);
        project.write(
            &format!("{folder}/a.c"),
            format!("#include <common.h>\nint {name}(void) {{ return size(); }}"),
        );
    }
    project.write("common/build.toml", COMMON);
    project.write("common/common.h", "int size(void);");
    project.write("common/src/a.c", "#include \"config.h\"\n#ifdef OF_TOP\n#error\n#endif\nint size(void) { return SIZE * OF_COMMON; }");
    project
}

fn append(project: &Project, file: &str, text: &str) {
    project.write(file, project.read(file) + text);
}

#[test]
fn a_shared_subproject_is_built_once_and_builds_alone_too() {
    let project = diamond();
    append(&project, "common/build.toml", "[checks]\nA = { header = 'stdio.h' }");
    // Its own output holds sources, which its pattern must pass over later.
    project.bindery(&["-C", project.path("common").to_str().unwrap(), "build"]).succeeds();
    assert_eq!(asked(&project.build().did([4, 4, 0])), [""; 0]);
    assert_eq!(project.app_output(), "2");
    assert_eq!(output_with(&project, &["-D", "common/size=5"]), "10");
    project.bindery(&["options"]).prints("common/size = 1").prints("common/A = true");
    project.assert_equals_clean_build();
    project.bindery(&["-C", project.path("deep/right").to_str().unwrap(), "build"]).succeeds();
}

#[test]
fn users_that_disagree_on_an_option_are_told_and_the_top_decides() {
    let project = diamond();
    append(&project, "deep/right/build.toml", "options = { size = 3 }\n");
    assert_eq!(project.app_output(), "6");
    append(&project, "left/build.toml", "options = { size = 4 }\n");
    project
        .bindery(&["build"])
        .exits(2)
        .says("deep/right/build.toml:8:")
        .says("left/build.toml:8 sets it to 4");
    append(
        &project,
        "build.toml",
        "[subproject.common]\npath = 'common'\noptions = { size = 7 }\n",
    );
    assert_eq!(project.app_output(), "14");
}

#[test]
fn an_option_reaches_a_subproject_that_was_read_before_its_user() {
    let project = diamond();
    project.edit(
        "build.toml",
        "[subproject.left]",
        "[subproject.common]\npath = 'common'\n[subproject.left]",
    );
    append(&project, "left/build.toml", "options = { size = 4 }\n");
    assert_eq!(project.app_output(), "8");
}

#[test]
fn of_two_copies_of_a_subproject_one_is_built() {
    let project = diamond();
    project.run("cp", &["-r", "common", "deep/right/common"]).succeeds();
    project.edit("deep/right/build.toml", "../../common/", "common");
    project.build().did([4, 4, 0]).never_says("warning");
    project.edit("deep/right/common/build.toml", "version = '1'", "version = '2'");
    project.bindery(&["build"]).succeeds().says("this is common 2, but the build has common 1");
}

#[test]
fn a_cycle_and_a_fault_are_shown_in_the_manifest_that_has_them() {
    let project = diamond();
    for (tables, words) in [
        ("[subproject.back]\npath = '../left'", "cycle: common -> left -> common"),
        ("[subproject.top]\npath = '..'", "cycle: common -> test ->"),
        ("[subproject.own]\npath = '.'", "cycle: common -> common"),
        ("[subproject.x]\npath = 'src'", "no build.toml in `common/src`"),
        ("[program.p]\nsources = ['absent.c']", "matches no file"),
        ("[program.p]\nuses = ['left/util']", "no service `left/util`"),
    ] {
        project.write("common/build.toml", format!("{COMMON}{tables}"));
        project.bindery(&["build"]).exits(2).says("common/build.toml:14:").says(words);
    }
}

#[test]
fn a_subproject_keeps_its_own_folder_for_tasks_tests_and_flags() {
    let tables = "[subproject.z]\npath = '../z z'\n[program.app]\nsources = ['main.c']\nuses = ['z/z']\n[test.own]\nrun = ['app']";
    let project = Project::new(tables, &[("main.c", &printing("int z(void);\n#define VALUE z()"))]);
    let manifest = "[project]\nname = 'z'\n[task.table]\nrun = ['./make', '{input}', '{output}']\ninputs = ['in.txt']\noutputs = ['table.h']\n\
        [service.z]\nsources = ['z.c']\nexports = 'z.map'\nneeds = ['table']\nflags = ['-include', 'forced.h', '-Iinc']\n\
        [program.app]\nsources = ['app.c']\n[test.data]\nrun = ['sh', '-c', 'app && test -f in.txt']\nneeds = ['app']";
    project.write("../z z/build.toml", manifest);
    project.script("../z z/make", "cat \"$1\" more.txt > \"$2\"");
    for (file, text) in [
        ("in.txt", "#define A 1\n"),
        ("more.txt", "#define B 2\n"),
        ("forced.h", "#define C 4"),
        ("inc/d.h", "#define D 8"),
        ("z.map", "Z_1 { global: z; local: *; };"),
        ("z.c", "#include \"table.h\"\n#include <d.h>\nint z(void) { return A + B + C + D; }"),
        ("app.c", MAIN),
    ] {
        project.write(&format!("../z z/{file}"), text);
    }
    assert_eq!(project.app_output(), "15");
    project.write("../z z/more.txt", "#define B 0\n");
    assert_eq!(project.app_output(), "13");
    project.bindery(&["test"]).succeeds().prints("1 test: 1 passed");
    project.bindery(&["test", "z"]).succeeds().prints("passed     z/data");
    project.bindery(&["run", "z/app"]).succeeds();
    project.bindery(&["show", "z/z"]).succeeds().prints("libz.so");
    project.bindery(&["install", "--prefix", "../prefix"]).succeeds();
    assert!(project.files("../prefix/bin").keys().eq(["app"]));
    project.run("../prefix/bin/app", &[]).prints("13");
}

#[test]
fn the_tops_profile_holds_for_its_subprojects() {
    let project = diamond();
    append(
        &project,
        "build.toml",
        "[profile.checked]\nflags = ['-fstack-protector-all']\noptions = { 'common/size' = 2 }",
    );
    assert_eq!(output_with(&project, &["--profile", "checked"]), "4");
    assert_eq!(
        project.read("out/compile_commands.json").matches("-fstack-protector-all").count(),
        4
    );
}

#[test]
fn a_subprojects_own_profile_and_platform_count_for_it_and_for_those_below() {
    let project = diamond();
    append(
        &project,
        "left/build.toml",
        "options = { size = 2 }\n[profile.dev]\noptions = { 'common/size' = 3 }\n",
    );
    assert_eq!(project.app_output(), "6");
    let project = diamond();
    append(&project, "build.toml", "[platform.box]\nrunner = ['env']\n");
    append(
        &project,
        "common/build.toml",
        "[platform.box]\noptions = { size = 4 }\ndefine = ['OF_COMMON=10']\n",
    );
    assert_eq!(output_with(&project, &["--platform", "box"]), "80");
}

#[test]
fn a_folder_is_taken_for_a_path_only_after_a_flag_that_takes_one() {
    let sub = "[project]\nname = 's'\n[program.p]\nsources = ['p.c']\nflags = ['-I', 'abs']\n\
        link-flags = ['-Wl,--wrap=abs', '-Wl,--wrap,labs']";
    let source = "#include <a.h>\nint __real_abs(int); long __real_labs(long);\n\
        int main(void) { return __real_abs(0) + __real_labs(0); }";
    let files = [("s/build.toml", sub), ("s/p.c", source), ("s/abs/a.h", ""), ("s/labs/x", "")];
    Project::new("[subproject.s]\npath = 's'", &files).bindery(&["run", "s/p"]).succeeds();
}
