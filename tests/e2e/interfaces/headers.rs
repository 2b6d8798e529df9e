//! What the public headers define, as the compiler tells it.

use super::{SWAP_FOUND, SWAPPED, diff, service, shell, two_builds};
use crate::support::{Project, Tools};

with_each_compiler!(
    a_struct_is_public_however_the_source_reaches_its_header,
    integer_constants_are_frozen_and_other_macros_are_not,
    cxx_constants_are_frozen,
    headers_that_need_others_or_another_language_are_read,
    a_header_that_does_not_compile_leaves_types_public,
);

const BOX: &str = "struct box { int width, height; };\n";
const AREA: &str = "int area(const struct box *box)";
const BODY: &str = "int area(const struct box *box) { return box->width; }\n";

fn a_struct_is_public_however_the_source_reaches_its_header(tools: Tools) {
    let declared = format!("struct box;\n{AREA};\n");
    let including = |name: &str| format!("#include {name}\n{BODY}");
    // Each has its own folder: the keys, the public header, the source, and the file that defines the struct.
    let set_ups = [
        ("flags = [\"-IHERE\"]", format!("{BOX}{declared}"), including("<x.h>"), "x.h"),
        ("include = [\"LINK\"]", format!("{BOX}{declared}"), including("<x.h>"), "x.h"),
        ("", format!("#line 12 \"/gone/x.y\"\n{BOX}{declared}"), including("\"x.h\""), "x.h"),
        (
            "",
            format!("#define INNER \"box.h\"\n#include INNER\n{declared}"),
            including("\"x.h\""),
            "box.h",
        ),
        ("", format!("{BOX}{declared}"), format!("{BOX}{BODY}"), "x.c"),
        (
            "",
            format!("#ifdef OPEN\n{BOX}#endif\n{declared}"),
            format!("#define OPEN\n{}", including("\"x.h\"")),
            "x.h",
        ),
        (
            "",
            format!("#ifdef OPEN\n#include \"box.h\"\n#endif\n{declared}"),
            format!("#define OPEN\n{}", including("\"x.h\"")),
            "box.h",
        ),
    ];
    let project = Project::empty().using(tools);
    let mut manifest = String::new();
    for (at, (keys, header, source, _)) in set_ups.iter().enumerate() {
        for (name, text) in [("x.h", header.as_str()), ("x.c", source), ("box.h", BOX)] {
            project.write(&format!("s{at}/{name}"), text);
        }
        shell(&project, &format!("ln -s s{at} link{at}"));
        let keys = keys.replace("HERE", &project.path(&format!("s{at}")).display().to_string());
        let keys = keys.replace("LINK", &format!("link{at}"));
        manifest += &format!(
            "[service.s{at}]\nsources = [\"s{at}/x.c\"]\nheaders = [\"s{at}/x.h\"]\nexports = \"all\"\n{keys}\n"
        );
    }
    project.manifest(&manifest);
    assert!(!project.bindery(&["freeze"]).succeeds().stdout.contains("private"));
    for (at, (.., definer)) in set_ups.iter().enumerate() {
        project.edit(&format!("s{at}/{definer}"), "width, height", "height, width");
    }
    let run = project.bindery(&["check", "--json"]).exits(1);
    assert_eq!(run.diagnostics(), ["error layout-changed"; 7], "{}", run.stderr);
}

#[test]
fn a_header_is_found_through_any_modules_include_path() {
    let project = Project::new(
        "[service.x]\nexports = \"all\"\nheaders = [\"x.h\"]\nmodules = [\"extra\", \"x\"]\n\
         [module.extra]\nsource = \"extra.c\"\n[module.x]\nsource = \"x.c\"\ninclude = [\"api\"]\n",
        &[
            ("api/box.h", BOX),
            ("x.h", "#include <box.h>\n"),
            (
                "x.c",
                "#include \"x.h\"\nint area(void *box) { return ((struct box *)box)->width; }\n",
            ),
            ("extra.c", "int extra;\n"),
        ],
    );
    project.bindery(&["freeze"]).succeeds().never_says("warning");
    project.edit("api/box.h", "width, height", "height, width");
    project.try_build(&[]).exits(1).says("its headers define struct `box`").says("api/box.h:1");
}

#[test]
fn freeze_tells_what_no_check_will_see() {
    let project = service(
        "",
        "typedef struct state *handle;\nint get(handle it);\n",
        "struct state { int n; }; int get(handle it) { return it->n; }
         __asm__(\".text\\n.globl bare\\n.type bare, %function\\nbare: ret\");",
    );
    let run =
        project.bindery(&["freeze"]).succeeds().prints("private, and free to change: `state`");
    run.says("warning: service x has 1 export of unknown type: `bare`");
    project.edit("x.h", "int get", "int bare(int a);\nint get");
    let frozen =
        project.bindery(&["freeze", "--json"]).succeeds().never_says("warning").events("frozen");
    assert_eq!(frozen[0]["private_types"], serde_json::json!(["state"]));
    project.edit("x.h", "bare(int a)", "bare(double a)");
    project.try_build(&[]).exits(1).says("`bare`: its type was `int (int)`");
}

#[test]
fn a_dummy_definition_does_not_lay_a_handle_open() {
    let project = Project::new(
        "[service.x]\nsources = [\"x.c\"]\nheaders = [\"x.h\"]\nexports = \"all\"\n",
        &[
            (
                "x.h",
                "#ifndef INSIDE\nstruct state { int dummy; };\n#endif\nstruct state *open_it(void);\n",
            ),
            (
                "x.c",
                "#define INSIDE\n#include \"x.h\"\nstatic struct state { long a; } one; struct state *open_it(void) { return &one; }\n",
            ),
        ],
    );
    project.bindery(&["freeze"]).succeeds().prints("`state`");
    project.edit("x.c", "long a;", "long b[4], a;");
    project.build().never_says("warning");
}

fn integer_constants_are_frozen_and_other_macros_are_not(tools: Tools) {
    let header = "#include <stdint.h>
        #define BIT(n) (1u << (n))
        #define FLAG BIT(3)
        #define BIG ((uint64_t)1 << 40)
        #define LOW (-7)
        #define LETTER 'a'
        #define ROOM sizeof(struct room)
        #define X_VERSION_MINOR 3
        #define TEXT \"a\"
        #define REAL 1.5
        #define TYPE unsigned long
        #define OPEN {
        #define HALF (1
        #define API __attribute__((used))
        #define CALL f()
        #define UNKNOWN nowhere
        #define HERE __LINE__
        struct room { char bytes[5]; };
        int f(void);\n";
    let project = service("", header, "int f(void) { return FLAG; }").using(tools);
    project.bindery(&["freeze"]).succeeds().never_says("warning");
    let constants = "constants]\nBIG = 1099511627776\nFLAG = 8\nLETTER = 97\nLOW = -7\nROOM = 5\nX_VERSION_MINOR = 3\n\n";
    assert!(
        project.read("interfaces.lock").contains(constants),
        "{}",
        project.read("interfaces.lock")
    );
    project.edit("x.h", "1u <<", "2u <<");
    project.edit("x.h", "MINOR 3", "MINOR 4");
    let run = project.build().says("the constant `FLAG` was 8 and is now 16").says("x.h:3");
    assert_eq!(run.diagnostics(), ["warning constant-changed"]);
}

fn cxx_constants_are_frozen(tools: Tools) {
    let header = "namespace a { constexpr int limit = 1 << 4; constexpr double half = .5; const long old_style = -2;
        struct S { static constexpr unsigned size = 9; }; }\n";
    let project = Project::new(
        "[service.x]\nsources = [\"x.cpp\"]\nheaders = [\"x.hpp\"]\nexports = \"all\"\n",
        &[("x.hpp", header), ("x.cpp", "int f() { return 1; }\n")],
    );
    project.using(tools).bindery(&["freeze"]).succeeds();
    let constants = "constants]\n\"a::S::size\" = 9\n\"a::limit\" = 16\n\"a::old_style\" = -2\n\n";
    assert!(
        project.read("interfaces.lock").contains(constants),
        "{}",
        project.read("interfaces.lock")
    );
}

fn headers_that_need_others_or_another_language_are_read(tools: Tools) {
    let project = Project::empty().using(tools);
    for (name, text) in [
        ("a_needs_main.h", "struct late { struct main first; };"),
        ("b_needs_stdio.h", "struct file { FILE *stream; size_t size; };"),
        ("c_inner.h", "#ifndef MAIN\n#error include main.h\n#endif\nstruct inner { int i; };"),
        ("main.h", "#define MAIN\n#include <x/c_inner.h>\nstruct main { int m; };"),
        ("wrapper.hpp", "namespace x { class Wrapper { long w; }; }"),
    ] {
        project.write(&format!("include/x/{name}"), format!("{text}\n"));
    }
    project.write("x.c", "int f(void) { return 1; }\n");
    shell(&project, "$CC -g -shared -fPIC x.c -o libx.so");
    project
        .bindery(&["freeze", "libx.so", "--headers", "include/x"])
        .succeeds()
        .never_says("warning");
    let lock = project.read("interfaces.lock");
    for name in ["late", "file", "inner", "main", "\"x::Wrapper\""] {
        assert!(lock.contains(&format!(".types.{name}]")), "no {name} in\n{lock}");
    }
}

fn a_header_that_does_not_compile_leaves_types_public(tools: Tools) {
    let project = Project::new(
        "[service.x]\nsources = [\"x.c\"]\nheaders = [\"x.h\"]\nexports = \"all\"\n",
        &[
            ("x.h", "own_number size;\n#include INNER\nstruct handle;\nint area(const struct box *box);\n"),
            ("box.h", BOX),
            (
                "x.c",
                &format!(
                    "typedef int own_number;\n#define INNER \"box.h\"\n#include \"x.h\"\n{BODY}\
                     struct handle {{ int h; }}; int get(struct handle *it) {{ return it->h; }}\n"
                ),
            ),
        ],
    )
    .using(tools);
    let run =
        project.bindery(&["freeze"]).succeeds().says("the public header x.h of x does not compile");
    run.prints("free to change: `handle`\n");
    project.edit("box.h", "width, height", "height, width");
    project.try_build(&[]).exits(1).says("reaches struct `box`");
}

#[test]
fn a_header_that_must_be_converted_is_read_as_its_source_reads_it() {
    let project = service("", "", "int f(void) { return LIMIT; }");
    let header = "\u{feff}/* é */\r\n#define LIMIT 4\r\nstruct box { int width; };\r\n";
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    project.write("x.h", utf16(header));
    project.bindery(&["freeze"]).succeeds().never_says("warning");
    project.write("x.h", utf16(&header.replace("int", "long").replace('4', "5")));
    project.try_build(&[]).exits(1).says("struct `box`").says("--> x.h:3").says("--> x.h:2");
}

#[test]
fn the_headers_are_read_again_only_when_they_change_and_never_in_a_second_checkout() {
    let project = service("", "#include \"inner.h\"\nint f(void);\n", "int f(void) { return 1; }");
    project.write("inner.h", "#define LIMIT 1\n");
    let asks = |project: &Project| project.build().stderr.contains("describe the headers of x");
    assert!(asks(&project));
    project.edit("x.c", "return 1", "return 2");
    assert!(!asks(&project) && !asks(&project.checkout("second")));
    for project in [project.clone(), project.with("BINDERY_OBSERVE", "off")] {
        project.build();
        project.edit("inner.h", "LIMIT 1", "LIMIT 11");
        assert!(asks(&project));
    }
}

#[test]
fn a_header_is_the_librarys_own_from_any_folder() {
    let project = two_builds("gcc -g", &[&SWAPPED[..], &[("all.h", "#include \"x.h\"")]].concat());
    let [old, new] = ["old", "new"].map(|side| project.path(side).display().to_string());
    shell(
        &project,
        &format!(
            "mkdir elsewhere; for side in {old} {new}; do mkdir -p $side/usr/include; cp $side/x.h $side/usr/include; done"
        ),
    );
    let headers = [format!("--old-headers={old}/all.h"), format!("--new-headers={new}/all.h")];
    let libraries = ["-C", "elsewhere", "diff", "../old/libx.so", "../new/libx.so"];
    project
        .bindery(&[&libraries[..], &[&headers[0], &headers[1]]].concat())
        .exits(1)
        .says(SWAP_FOUND);
    shell(
        &project,
        "for side in old new; do rm $side/x.h; gcc -g -shared -fPIC -I$side/usr/include $side/*.c -o $side/libx.so; done",
    );
    diff(&project, &[]).exits(1).says(SWAP_FOUND);
}

#[test]
fn a_type_that_no_export_reaches_is_followed_under_a_new_name() {
    for (header, status) in [
        ("typedef struct { int «a, b|b, a»; } *pointer;", 1),
        ("typedef struct «one { int a, b;|other { int b, a;» } box;", 1),
        ("«enum e { A, B };|#define A 1\n#define B 0»", 1),
        ("«enum a { A }; enum b { B = 1 };|enum a { A, NEW, B };»", 1),
        ("«enum { A, B, C };|enum { A }; enum named { B = 1, C };»", 0),
        ("enum { X_VERSION_MAJOR = 1, X_VERSION_MINOR = «2|3» };", 0),
    ] {
        let project =
            two_builds("gcc -g", &[("x.h", header), ("a.c", "int f(void) { return 1; }")]);
        let run = diff(&project, &["--old-headers", "old", "--new-headers", "new"]);
        assert_eq!(run.status, Some(status), "{header}\n{}", run.stderr);
        run.never_says("warning");
    }
}
