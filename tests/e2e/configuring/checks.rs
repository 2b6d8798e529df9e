//! `[checks]` and `[configure.*]`.

use serde_json::{Value, json};

use super::{asked, assert_refused, printing};
use crate::snapshot::is_believed;
use crate::support::{MAIN, Project, Tools, wait_until};

with_each_compiler!(each_kind_of_check_tells_yes_from_no);

fn answers(project: &Project) -> Value {
    let events = project.bindery(&["options", "--json"]).succeeds().events("check");
    events.iter().map(|event| (event["name"].as_str().unwrap(), event["value"].clone())).collect()
}

fn each_kind_of_check_tells_yes_from_no(tools: Tools) {
    let pairs = [
        ("header = 'stdio.h'", "header = 'absent.h'"),
        ("function = 'strlen'", "function = 'absent'"),
        // glibc has a stub of this name, which links.
        ("function = 'cos', libs = ['m']", "function = 'chflags'"),
        ("function = 'EOF', headers = ['stdio.h']", "function = 'fopen', headers = ['stddef.h']"),
        (
            "function = 'pipe2', headers = ['unistd.h'], define = ['_GNU_SOURCE']",
            "function = 'pipe2', headers = ['unistd.h']",
        ),
        ("type = 'ssize_t'", "type = 'errno', headers = ['errno.h']"),
        (
            "member = 'struct tm.tm_sec', headers = ['time.h']",
            "member = 'struct tm.x', headers = ['time.h']",
        ),
        ("compiles = 'unlinked.c'", "links = 'unlinked.c'"),
        ("links = 'int main(void) { return 1; }'", "compiles = 'int x = ;'"),
        ("flag = '-Wno-shadow'", "flag = '-Wno-such-warning'"),
        ("flag = '-std=c++17'", "flag = '-fno-such-flag'"),
        ("link-flag = '-Wl,--as-needed'", "link-flag = '-Wl,-z,absent'"),
        ("header = 'vector', language = 'c++'", "sizeof = 'struct absent'"),
    ];
    let lines = pairs
        .iter()
        .enumerate()
        .map(|(at, (yes, no))| format!("YES{at} = {{ {yes} }}\nNO{at} = {{ {no} }}\n"));
    let tables = format!(
        "[defaults]\nwarnings = 'error'\n[checks]\nBIG = {{ sizeof = 'short[70000]' }}\n{}",
        lines.collect::<String>()
    );
    let project =
        Project::new(&tables, &[("unlinked.c", "void absent(void); int main(void) { absent(); }")]);
    let found = answers(&project.using(tools).with("CFLAGS", "-flto -Werror"));
    assert_eq!(found["BIG"], 140_000);
    for (at, pair) in pairs.iter().enumerate() {
        assert_eq!(
            [&found[format!("YES{at}")], &found[format!("NO{at}")]],
            [true, false],
            "{pair:?}"
        );
    }
}

fn probing() -> Project {
    let tables = "[defaults]\ninclude = ['inc']\nlink-flags = ['-Llib']\n[checks]\n\
        HAVE_LATE_H = { header = 'late.h' }\nHAVE_LATE = { function = 'late', libs = ['late'] }\n\
        [configure.'config.h']\nvalues = { BASE = 4 }\n[program.app]\nsources = ['main.c']\nneeds = ['config.h']";
    let head = "#include \"config.h\"\n#ifndef HAVE_LATE_H\n#define HAVE_LATE_H 0\n#endif\n\
        #ifndef HAVE_LATE\n#define HAVE_LATE 0\n#endif\n#define VALUE BASE + HAVE_LATE_H + 2 * HAVE_LATE";
    Project::new(
        tables,
        &[("main.c", &printing(head)), ("inc/other.h", ""), ("lib/late.c", "void late(void) {}")],
    )
}

#[test]
fn a_check_is_asked_again_only_when_what_it_looked_for_changes() {
    let project = probing();
    assert_eq!(asked(&project.build()), ["HAVE_LATE", "HAVE_LATE_H"]);
    wait_until("a snapshot", || is_believed(&project));
    project.write("inc/late.h", "");
    assert_eq!(asked(&project.build()), ["HAVE_LATE_H"]);
    assert_eq!(project.app_output(), "5");
    wait_until("a snapshot", || is_believed(&project));
    project.run("sh", &["-c", "cd lib && gcc -c late.c && ar q liblate.a late.o"]).succeeds();
    assert_eq!(asked(&project.build()), ["HAVE_LATE"]);
    assert_eq!(project.app_output(), "7");
    project.bindery(&["explain", "--last"]).prints("check HAVE_LATE\n").prints("liblate.a");
    project.remove("inc/late.h");
    assert_eq!(project.app_output(), "6");
    project.assert_equals_clean_build();
}

#[test]
fn another_project_gets_the_answers_from_the_cache() {
    let project =
        Project::new("[checks]\nA = { header = 'absent.h' }\nB = { function = 'puts' }", &[]);
    assert_eq!(asked(&project.build()), ["A", "B"]);
    let other = project.checkout("other");
    let tables = "[defaults]\nwarnings = 'all'\n[checks]\nY = { function = 'puts' }\nZ = { header = 'absent.h' }";
    other.manifest(tables);
    assert_eq!(asked(&other.build()), [""; 0]);
    assert_eq!(answers(&other), json!({"Y": true, "Z": false}));
}

#[test]
fn unobserved_checks_are_asked_in_every_build() {
    let project = probing().with("BINDERY_OBSERVE", "off");
    project.build();
    project.build();
    project.write("inc/late.h", "");
    assert_eq!(project.app_output(), "5");
}

#[test]
fn a_compiler_that_breaks_down_has_not_said_no() {
    let project = Project::new("[checks]\nA = { compiles = 'int a;' }", &[]);
    let project =
        project.with_hooks("[ -e ../broken ] && { echo 'No space left on device'; exit 1; }", "");
    project.flag("../broken");
    project.bindery(&["options"]).exits(1).says("No space left").says("no answer");
    project.remove("../broken");
    assert_eq!(answers(&project), json!({"A": true}));
}

#[test]
fn a_check_may_wait_for_an_option_or_another_check() {
    let tables = "[option.on]\ndefault = false\n[checks]\nA = { header = 'absent.h' }\n\
        when.'not(A)'.B = { sizeof = 'short' }\nwhen.A.B = { sizeof = 'char' }\n\
        when.'B = 2'.C = { header = 'stdio.h' }\nwhen.on.D = { header = 'stdio.h' }";
    assert_eq!(
        answers(&Project::new(tables, &[])),
        json!({"A": false, "B": 2, "C": true, "D": false})
    );
}

#[test]
fn explain_shows_the_source_and_the_compilers_words() {
    let explained = probing().bindery(&["explain", "HAVE_LATE_H"]).succeeds();
    explained
        .prints("HAVE_LATE_H = false")
        .prints("#include <late.h>")
        .prints("-Iinc")
        .prints("No such file");
}

#[test]
fn a_faulty_check_is_refused_at_its_line() {
    assert_refused(
        &Project::program("", MAIN),
        &[
            ("[checks]\nA = 'stdio.h'", 4, "write `A = { header"),
            ("[checks]\nA = { haeder = 'a.h' }", 4, "did you mean `header`?"),
            ("[checks]\nA = { headers = ['a.h'] }", 4, "asks nothing"),
            ("[checks]\nA = { header = '<a.h>' }", 4, "write \"a.h\""),
            ("[checks]\nA = { header = 'a.h', sizeof = 'int' }", 4, "not both"),
            ("[checks]\nA = { function = 'f(); int' }", 4, "not a function's name"),
            ("[checks]\nA = { header = 'a.h', libs = ['m'] }", 4, "no effect"),
            ("[checks]\nA = { links = 'mian.c' }", 4, "did you mean `main.c`?"),
            ("[checks.when.A]\nA = { header = 'a.h' }", 4, "wait for each other"),
            ("[option.A]\ndefault = 1\n[checks]\nA = { header = 'a.h' }", 6, "is an option too"),
            ("[configure.'../a.h']", 3, "only into its own folder"),
            ("[configure.'a.h']\nvalues = { A = '{nmae}' }", 4, "did you mean `name`?"),
            ("[configure.'a.h']\nvalues = { A = '{version}' }", 4, "has no version"),
        ],
    );
}

#[test]
fn a_template_gives_the_same_header_however_it_is_saved() {
    let tables = "version = '1.20.3'\n[option.use-x]\ndefault = true\n[configure.'sub/config.h']\n\
        template = 'config.h.in'\nvalues = { V = '{version}', MINOR = '{version-minor}', T = { code = 'long' } }\n\
        [program.app]\nsources = ['main.c']\nneeds = ['sub/config.h']";
    let head = "#include \"sub/config.h\"\n#define VALUE USE_X + MINOR + sizeof V + sizeof(T)";
    let project = Project::new(tables, &[("main.c", &printing(head))]);
    let template = "#cmakedefine01 USE_X\n#define MINOR @MINOR@\n#undef V\n#mesondefine T\n";
    project.write("config.h.in", template);
    assert_eq!(project.app_output(), (1 + 20 + 7 + size_of::<std::ffi::c_long>()).to_string());
    let wide = format!("\u{feff}{}", template.replace('\n', "\r\n"));
    project
        .write("config.h.in", wide.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    project.build().did([0, 0, 0]);
    project.write("config.h.in", format!("{template}#cmakedefine01 USE_Y\n@MAJOR@\n"));
    project.bindery(&["build"]).exits(1).says("config.h.in:6:").says("`MAJOR` is no option");
}

#[test]
#[ignore = "needs pkg-config"]
fn a_package_that_appears_is_noticed_by_the_snapshot() {
    let tables = "[checks]\nHAVE_LATE = { pkg-config = 'late >= 2' }\n[program.app]\nsources = ['main.c']\n\
        when.HAVE_LATE.pkg-config = ['late']";
    let project = Project::new(
        tables,
        &[("main.c", &printing("#ifndef VALUE\n#define VALUE 0\n#endif")), ("pc/x", "")],
    );
    let project = project.with("PKG_CONFIG_PATH", project.path("pc").to_str().unwrap());
    for (version, value, printed) in [(1, 1, "0"), (2, 2, "2"), (2, 3, "3")] {
        wait_until("a snapshot", || is_believed(&project));
        project.write(
            "pc/late.pc",
            format!("Name: l\nDescription: l\nVersion: {version}\nCflags: -DVALUE={value}\n"),
        );
        assert_eq!(project.app_output(), printed);
    }
}

#[test]
fn neither_link_time_optimization_nor_silenced_warnings_change_an_answer() {
    let tables = "[defaults]\nflags = ['-w']\n[checks]\nSIZE = { sizeof = 'char', flags = ['-flto'] }\n\
        OTHER = { flag = '-fno-rtti' }\n[program.app]\nsources = ['main.c']";
    let project = Project::new(tables, &[("main.c", "int main(void) { return 0; }")]);
    project.bindery(&["options"]).prints("SIZE = 1").prints("OTHER = false");
}

#[test]
fn a_file_that_hides_a_configured_one_draws_a_warning() {
    let tables =
        "[configure.'config.h']\n[program.app]\nsources = ['src/main.c']\nneeds = ['config.h']";
    let project = Project::new(tables, &[("src/main.c", "int main(void) { return 0; }")]);
    project.bindery(&["build"]).succeeds().never_says("warning");
    project.write("src/config.h", "");
    project.bindery(&["build"]).succeeds().says("src/config.h hides this configured file");
}

#[test]
fn a_configured_script_can_be_run_and_options_have_distinct_macros() {
    let tables = "[configure.hello]\ntemplate = 'hello.in'\nvalues.WHO = 'you'";
    let project = Project::new(tables, &[]);
    project.script("hello.in", "echo hello @WHO@");
    project.bindery(&["build"]).succeeds();
    project.run("out/dev/configure/hello/hello", &[]).prints("hello you");
    let twins = "[option.a-b]\ndefault = 1\n[option.a_b]\ndefault = 2";
    project.manifest(twins);
    project.bindery(&["build"]).exits(2).says("would both be A_B");
}
