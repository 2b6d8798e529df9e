//! `diff`, `show` and `exports` on libraries that bindery did not build.

use super::{SWAP_FOUND, SWAPPED, diff, shell, two_builds};
use crate::support::Tools;

with_each_compiler!(
    every_form_of_debug_data_gives_the_same_verdict,
    a_type_is_found_in_the_unit_that_defines_it,
    each_version_of_a_name_has_its_own_type,
    folded_functions_keep_their_own_types,
    explicit_instances_are_promised_and_inline_copies_are_not,
    a_method_that_becomes_pure_is_found_in_the_virtual_table,
    a_destructor_inside_an_optional_changes_how_it_is_returned,
    a_handle_that_a_source_file_defines_is_private,
    a_struct_that_is_only_a_templates_argument_is_compared,
);

fn cxx(tools: Tools) -> &'static str {
    if tools.cc == "gcc" { "g++ -std=c++17" } else { "clang++ -std=c++17" }
}

fn every_form_of_debug_data_gives_the_same_verdict(tools: Tools) {
    let forms = [
        "-g",
        "-O2 -g -flto",
        "-g -gz",
        "-gdwarf-4 -O2",
        "-gdwarf-4 -fdebug-types-section",
        "-gdwarf-5 -fdebug-types-section",
    ];
    for form in forms {
        let project =
            two_builds(&format!("{} -fuse-ld={} {form}", tools.cc, tools.linker), &SWAPPED);
        let run = diff(&project, &["--json"]).exits(1).says(SWAP_FOUND).says("new/x.h:1");
        assert_eq!(run.diagnostics(), ["error layout-changed"], "{form}");
        let found = &run.events("diagnostic")[0];
        assert_eq!(found["exports"], serde_json::json!(["area", "wide"]), "{form}");
        assert_eq!(found["differences"].as_array().unwrap().len(), 2, "{form}");
        project.bindery(&["diff", "old/libx.so", "old/libx.so"]).succeeds().prints("compatible");
    }
}

fn a_type_is_found_in_the_unit_that_defines_it(tools: Tools) {
    let project = two_builds(
        &format!("{} -g", cxx(tools)),
        &[
            ("x.h", "struct Shape { virtual ~Shape(); «int|long» sides; };"),
            ("a.cpp", "struct Shape; extern \"C\" bool is_set(Shape *shape) { return shape; }"),
            ("b.cpp", "#include \"x.h\"\nShape::~Shape() {}"),
        ],
    );
    let found = diff(&project, &["--json"]).exits(1).events("diagnostic");
    assert!(found[0]["exports"].as_array().unwrap().contains(&"is_set".into()), "{}", found[0]);
}

fn each_version_of_a_name_has_its_own_type(tools: Tools) {
    let kept = "int old_f(int a) { return a; } __asm__(\".symver old_f, f@V1\");
        long new_f(long a, long b) { return a + b; } __asm__(\".symver new_f, f@@V2\");";
    let project = two_builds(
        &format!("{} -g -Wl,--version-script=x.map", tools.cc),
        &[
            ("x.map", "V1 { global: f; local: *; }; «|V2 { global: f; } V1;»"),
            ("a.c", &format!("«int f(int a) {{ return a; }}|{kept}»")),
        ],
    );
    diff(&project, &[]).succeeds().prints("compatible");
    let listing = project.bindery(&["show", "new/libx.so", "--json"]).succeeds().events("listing");
    let types =
        listing[0]["exports"].as_array().unwrap().iter().map(|it| it["type"].as_str().unwrap());
    assert_eq!(types.collect::<Vec<_>>(), ["int (int)", "long (long, long)"]);
    project.bindery(&["exports", "new/libx.so"]).succeeds().prints("V2 {");
}

fn folded_functions_keep_their_own_types(tools: Tools) {
    let folding = if tools.cc == "gcc" { "gold" } else { "lld" };
    let project = two_builds(
        &format!(
            "{} -g «|-O2 -ffunction-sections -fuse-ld={folding} -Wl,--icf=all -Wl,-Bsymbolic»",
            tools.cc
        ),
        &[("a.c", "long one(long a) { return a; } void *other(void *a) { return a; }")],
    );
    diff(&project, &[]).succeeds().prints("compatible");
}

fn explicit_instances_are_promised_and_inline_copies_are_not(tools: Tools) {
    let source = "template <class T> T half(T value) { return value / 2; }
        inline int one() { return 1; }
        int used(int value) { return one() + half(value); }";
    let optimized = two_builds(&format!("{} -g «-O0|-O2»", cxx(tools)), &[("a.cpp", source)]);
    diff(&optimized, &[]).succeeds().says("no longer has these template instances");
    let explicit = format!("{source} «template long half(long);|»");
    let project = two_builds(&format!("{} -g", cxx(tools)), &[("a.cpp", &explicit)]);
    diff(&project, &[]).exits(1).says("half<long>(long)` is gone");
}

fn a_method_that_becomes_pure_is_found_in_the_virtual_table(tools: Tools) {
    let source = "struct Shape { virtual ~Shape(); virtual int sides()«| = 0»; };
        Shape::~Shape() {} int Shape::sides() { return 3; }";
    let project = two_builds(&format!("{} -g", cxx(tools)), &[("a.cpp", source)]);
    diff(&project, &[]).exits(1).says("virtual `sides` was `defined` and is now `pure`");
}

fn a_destructor_inside_an_optional_changes_how_it_is_returned(tools: Tools) {
    let source = "#include <optional>\nstruct File { int number; «|~File() {}» };
        std::optional<File> open_file() { return {}; }";
    let project = two_builds(&format!("{} -g", cxx(tools)), &[("a.cpp", source)]);
    diff(&project, &[])
        .exits(1)
        .says("way of passing `std::optional<File>` was `in integer registers`");
}

fn a_handle_that_a_source_file_defines_is_private(tools: Tools) {
    let source = "#include \"x.h\"\nstruct state { «|long more;» int n; }; int get(struct state *it) { return it->n; }";
    let with_header =
        |header| two_builds(&format!("{} -g", tools.cc), &[("x.h", header), ("a.c", source)]);
    let in_struct = with_header(
        "struct stream { struct state *state; }; int use(struct stream *s) { return !s; }",
    );
    diff(&in_struct, &[]).succeeds();
    let by_typedef =
        with_header("typedef struct state *handle; int use(handle it) { return !it; }");
    diff(&by_typedef, &[]).succeeds();
    // The source may hold a copy of a header that defines it.
    let in_doubt = with_header("struct state;");
    diff(&in_doubt, &[]).exits(1).says("name the public headers");
    diff(&in_doubt, &["--old-headers", "old/x.h", "--new-headers", "new/x.h"]).succeeds();
}

fn a_struct_that_is_only_a_templates_argument_is_compared(tools: Tools) {
    let source =
        "struct Box { «|long tag;» int width; }; template <class T> struct Ref { void *to; };
        Ref<Box> first() { static Box one; return {&one}; }";
    let project = two_builds(&format!("{} -g", cxx(tools)), &[("a.cpp", source)]);
    diff(&project, &[]).exits(1).says("reaches struct `Box`");
}

#[test]
#[ignore = "needs Clang"]
fn a_calling_convention_counts_with_either_compiler() {
    if cfg!(target_arch = "x86_64") {
        let files = [
            ("x.h", "«|__attribute__((ms_abi))» int (*pick(int a))(int);"),
            (
                "a.c",
                "#include \"x.h\"\n«|__attribute__((ms_abi))» int (*pick(int a))(int) { return 0; }",
            ),
        ];
        let changed = "is now `int (*(ms_abi: int))(int)`";
        diff(&two_builds("clang -g", &files), &[]).exits(1).says(changed);
        diff(&two_builds("gcc -g", &files), &["--old-headers", "old", "--new-headers", "new"])
            .exits(1)
            .says(changed);
    } else {
        let source = "«|__attribute__((preserve_most))» int f(int a) { return a; }";
        diff(&two_builds("clang -g", &[("a.c", source)]), &[]).exits(1).says("preserve_most");
    }
}

#[test]
fn an_alias_and_an_ifunc_have_types() {
    let source = "static int plain(int a«|, int b») { return a; }
        static __typeof__(plain) *choose(void) { return plain; }
        __typeof__(plain) chosen __attribute__((ifunc(\"choose\")));
        __typeof__(plain) other __attribute__((alias(\"plain\")));";
    let run = diff(&two_builds("gcc -g", &[("a.c", source)]), &[]).exits(1);
    run.says("`chosen`: its type was").says("`other`: its type was");
}

#[test]
fn without_types_the_symbols_are_compared_and_that_is_said() {
    for flags in ["", "-g1", "-g -gsplit-dwarf"] {
        let project = two_builds(&format!("gcc {flags}"), &SWAPPED);
        diff(&project, &[]).succeeds().says("so types were not compared").prints("no break found");
    }
    let project =
        two_builds("gcc", &[("a.c", "int table[«4|8»] = {1}; «int gone(void) { return 1; }|»")]);
    let run = diff(&project, &["--json"]).exits(1);
    assert_eq!(run.diagnostics()[..2], ["error symbol-gone", "error data-size-changed"]);
}

#[test]
fn headers_give_types_to_a_library_without_debug_data() {
    let files = [("x.h", "int (f)(«int|double» a);"), ("a.c", "int f() { return 1; }")];
    let run = diff(&two_builds("gcc", &files), &["--old-headers", "old", "--new-headers", "new"]);
    run.exits(1).says("`f`: its type was `int (int)` and is now `int (double)`");
}

#[test]
fn without_headers_the_enums_of_a_header_that_shows_itself_public_are_compared() {
    let with = |public: &str, inner: &str| {
        let source = "#include \"x.h\"\n#include \"state.h\"\nint f(struct box *it) { return it ? FULL : BUSY; }";
        let public = format!("struct box {{ int a; }}; enum {{ {public} }};");
        let inner = format!("enum state {{ {inner} }};");
        diff(&two_builds("gcc -g", &[("x.h", &public), ("state.h", &inner), ("a.c", source)]), &[])
    };
    with("«|NEW,» FULL", "BUSY").exits(1).says("value of `FULL` was `0` and is now `1`");
    with("FULL", "«|IDLE,» BUSY").succeeds().prints("compatible");
}

#[test]
fn a_class_that_the_debug_data_only_names_is_reported_or_taken_from_the_headers() {
    let header = "struct A { virtual void a(); int x; }; struct B { virtual void b(); int y; }; struct C : «A, B|B, A» { int get(); };";
    let source = "#include \"x.h\"\nvoid A::a() {} void B::b() {} int C::get() { return x; }";
    let project = two_builds("g++ -g", &[("x.h", header), ("a.cpp", source)]);
    diff(&project, &[]).succeeds().says("has no layout for `C`");
    diff(&project, &["--old-headers", "old", "--new-headers", "new"])
        .exits(1)
        .says("list of bases");
}

#[test]
fn a_version_that_is_called_private_promises_nothing() {
    let script = "X_1 { global: f; local: *; }; «X_PRIVATE { g; };|»";
    let source = "int f(void) { return 1; } int g(void) { return 2; }";
    let project =
        two_builds("gcc -g -Wl,--version-script=x.map", &[("x.map", script), ("a.c", source)]);
    diff(&project, &[]).succeeds();
}

#[test]
fn a_soname_counts_only_where_both_have_one() {
    let source = [("a.c", "int f(void) { return 1; }")];
    let project = two_builds("gcc -g «|-Wl,-soname,libx.so.1»", &source);
    shell(&project, "mv old/libx.so libv1.so");
    project.bindery(&["diff", "libv1.so", "new/libx.so"]).succeeds();
    let project = two_builds("gcc -g -Wl,-soname,libx.so.«1|2»", &source);
    diff(&project, &[]).exits(1).says("its soname was libx.so.1 and is now libx.so.2");
}

#[test]
fn two_folders_are_compared_library_by_library() {
    let project = two_builds("gcc -g -Wl,-soname,libx.so.1", &SWAPPED);
    project.write("moved.c", "int moved(void) { return 1; }\n");
    project.write("none.c", "int stays(void) { return 1; }\n");
    shell(
        &project,
        "lib() { out=$1; shift; gcc -g -shared -fPIC -Wl,-soname,${out##*/} -o $out \"$@\"; }
         mv new/libx.so new/libx.so.1.2; ln -s libx.so.1.2 new/libx.so; echo 'INPUT(-lc)' > old/libscript.so
         lib old/libgone.so none.c; lib old/libfront.so none.c moved.c
         lib new/libback.so moved.c; lib new/libfront.so none.c -Wl,--no-as-needed new/libback.so",
    );
    let run = project.bindery(&["diff", "old", "new", "--json"]).exits(1).says(SWAP_FOUND);
    assert_eq!(run.diagnostics(), ["error service-removed", "error layout-changed"]);
    shell(&project, "mkdir empty");
    project.bindery(&["diff", "empty", "new"]).exits(2).says("empty holds no shared library");
}

#[test]
#[ignore = "needs aarch64-linux-gnu-gcc"]
fn libraries_for_another_processor_are_read_but_not_mixed() {
    let source =
        [("a.c", "union u { float x[3]; «|int i;» }; float f(union u v) { return v.x[0]; }")];
    let project = two_builds("aarch64-linux-gnu-gcc -g", &source);
    diff(&project, &[])
        .exits(1)
        .says("was `in floating-point registers` and is now `in integer registers`");
    shell(&project, "gcc -g -shared -fPIC new/a.c -o new/libx.so; touch x.h");
    diff(&project, &[]).exits(2).says("old/libx.so is for aarch64");
    project
        .bindery(&["freeze", "old/libx.so", "--headers", "x.h"])
        .exits(2)
        .says("name a compiler for aarch64");
}

#[test]
#[ignore = "needs Clang"]
fn one_compilers_library_serves_the_others_clients() {
    let source = "struct S { S(const S &); ~S(); int a; }; int unused(S s, bool) { return 0; }
        struct Abstract { Abstract(); virtual ~Abstract(); virtual void f() = 0; };
        Abstract::Abstract() {} Abstract::~Abstract() {}";
    let project = two_builds("«g++|clang++» -g", &[("a.cpp", source)]);
    diff(&project, &[]).succeeds();
}
