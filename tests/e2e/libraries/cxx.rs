//! C++ exports do not depend on the profile or the compiler.

use super::dynamic_symbols;
use crate::support::{CLANG, GCC, Project, Tools};

const HEADER: &str = r#"#include <vector>
struct Listener { virtual ~Listener() {} virtual int step(int) { return 0; } };
struct Named { virtual int name() const { return 1; } };
struct Summer : Listener, Named { Summer(); int step(int) override; int name() const override; int total; };
struct Meter { Meter(); virtual ~Meter(); virtual int read() = 0; };
struct Quiet : Meter { ~Quiet() override; };
struct Sealed { Sealed(); virtual ~Sealed() = 0; };
struct Left : Named { Left(); };
struct Right : Named { Right(); };
struct Flags { struct { unsigned low : 8; } bits; void swap(Flags &); };
struct Failure { int code; virtual ~Failure() {} };
template <class T> struct Box : Listener, Named { Box(); int name() const override; T get(); static int made; };
template <class T> T half(T);
inline int &calls() { static int count; return count; }
inline constexpr int LIMITS[2] = {1, 2};
extern template struct Box<int>;
Meter *open_meter();
int use(int);
"#;

const SOURCE: &str = r#"#include "s.h"
#include "inner.h"
Summer::Summer() : total(0) {}
int Summer::step(int by) { calls()++; return total += by; }
int Summer::name() const { return 2; }
Meter::Meter() {}
Meter::~Meter() {}
Quiet::~Quiet() {}
Sealed::~Sealed() {}
Sealed::Sealed() {}
Left::Left() {}
Right::Right() {}
void Flags::swap(Flags &other) { std::swap(bits, other.bits); }
template <class T> int Box<T>::name() const { return 3; }
template <class T> Box<T>::Box() {}
template <class T> T Box<T>::get() { return made; }
template <class T> int Box<T>::made = 4;
template <class T> T half(T value) { return value / 2; }
template struct Box<int>;
template long half(long);
struct Fixed : Meter { int read() override; /* more */ };
int Fixed::read() { return 5; }
int Inner::peek() { return 6; }
Meter *open_meter() { return new Fixed; }
int use(int x) {
    if (x < 0) throw Failure();
    const int *limits = LIMITS;
    return half(x) + half(2L) + std::vector<int>(x).size() + Box<char>().get() + limits[0];
}
"#;

const MAIN: &str = r#"#include <cstdio>
#include "s.h"
#include "inner.h"
int main() {
    Summer summer;
    summer.step(1);
    Box<int> box;
    try { use(-1); } catch (const Failure &) { std::printf("caught "); }
    std::printf("%d %d %d %ld %d", calls(), static_cast<Named &>(box).name(), box.get(), half(14L), open_meter()->read());
}
"#;

fn project(exports: &str) -> Project {
    let tables = format!(
        "[defaults]\nstd = \"c++17\"\n[service.s]\nsources = [\"s.cc\"]\nheaders = [\"s.h\"]\nexports = \"{exports}\"\n\
         [program.app]\nsources = [\"main.cc\"]\nuses = [\"s\"]\n"
    );
    Project::new(
        &tables,
        &[
            ("s.h", HEADER),
            ("inner.h", "struct Inner { int peek(); };"),
            ("s.cc", SOURCE),
            ("main.cc", MAIN),
        ],
    )
}

fn builds(compilers: &[Tools]) -> impl Iterator<Item = (Tools, &'static str)> {
    compilers.iter().flat_map(|&tools| [(tools, "dev"), (tools, "release")])
}

/// Frozen by the first build, each kind of `exports` passes in all the others.
fn assert_one_interface(compilers: &[Tools]) {
    let all = project("all");
    let printed = all.bindery(&["exports", "s"]).succeeds().stdout;
    for name in [
        "_Z4halfIlET_S0_",
        "_ZN3BoxIiE4madeE",
        "_ZTV3BoxIiE",
        "_ZThn8_NK3BoxIiE4nameEv",
        "_ZTV6Summer",
        "_ZTI5Meter",
    ] {
        assert!(printed.contains(name), "{name}\n{printed}");
    }
    for name in [
        "halfIi",
        "BoxIc",
        "Listener",
        "_ZTV6Sealed",
        "Failure",
        "Fixed",
        "Inner",
        "LIMITS",
        "calls",
        "St6vector",
    ] {
        assert!(!printed.contains(name), "{name}\n{printed}");
    }
    for (tools, profile) in builds(compilers) {
        assert_eq!(
            all.using(tools).bindery(&["exports", "s", "--profile", profile]).stdout,
            printed,
            "{} {profile}",
            tools.cc
        );
    }
    for exports in ["all", "s.bnd", "visible"] {
        let project = all.checkout(exports);
        project.write("s.bnd", &printed);
        project.edit("build.toml", "\"all\"", &format!("\"{exports}\""));
        project.bindery(&["freeze"]).succeeds();
        for (tools, profile) in builds(compilers) {
            let run = project.using(tools).bindery(&["run", "--profile", profile]);
            run.succeeds().never_says("warning").prints("caught 1 3 4 7 5");
        }
    }
}

#[test]
fn dev_and_release_have_one_interface() {
    assert_one_interface(&[GCC]);
}

#[test]
#[ignore = "needs Clang and lld"]
fn gcc_and_clang_have_one_interface() {
    assert_one_interface(&[GCC, CLANG]);
}

#[test]
fn private_classes_may_change_and_explicit_instances_must_stay() {
    for exports in ["all", "visible"] {
        let project = project(exports);
        project.bindery(&["freeze"]).succeeds();
        project.edit("s.cc", "/* more */", "int reads = 0; virtual void reset() { reads = 0; }");
        project.edit("inner.h", "int peek();", "int peek(); long depth;");
        project.edit("main.cc", "Summer summer;", "Summer summer; Inner().peek();");
        project.build().never_says("warning");
        project.edit("s.cc", "template long half(long);", "");
        project.try_build(&["s"]).exits(1).says("half<long>");
    }
}

#[test]
fn the_compiler_is_asked_only_where_the_object_leaves_doubt() {
    let source = "#include <vector>\nstruct A { virtual int f(); };\nint A::f() { return std::vector<A>(1).size(); }\n#include \"more.h\"\n";
    let project = Project::new(
        "[service.s]\nsources = [\"s.cc\"]\nexports = \"all\"\n",
        &[("s.cc", source), ("more.h", "")],
    );
    project.bindery(&["build"]).succeeds().never_says("describe");
    project.bindery(&["exports", "s"]).prints("_ZTV1A");
    project.write("more.h", "#define MAKE(T) template T twice(T);\ntemplate <class T> T twice(T x) { return 2 * x; }\nMAKE(int)");
    project.bindery(&["exports", "s"]).succeeds().says("describe s.cc").prints("_Z5twiceIiET_S0_");
    project.assert_equals_clean_build();
}

#[cfg(target_arch = "x86_64")]
with_each_compiler!(a_cloned_function_has_one_slot);

#[cfg(target_arch = "x86_64")]
fn a_cloned_function_has_one_slot(tools: Tools) {
    let service =
        "__attribute__((target_clones(\"avx2\", \"default\"))) int twice(int n) { return 2 * n; }";
    let project = super::project(
        "exports = \"all\"",
        service,
        "int twice(int); int main(void) { return twice(4); }",
    )
    .using(tools);
    project.bindery(&["run"]).exits(8);
    assert_eq!(
        project.bindery(&["exports", "s"]).stdout,
        crate::support::block("PGMLVL(*CURRENT)", &["twice"])
    );
    assert!(
        dynamic_symbols(&project, "out/dev/lib/libs.so")
            .iter()
            .any(|name| name.contains(" twice@@S_"))
    );
}

#[test]
fn what_old_clients_import_cannot_vanish_unnoticed() {
    let frozen = |exports: &str| {
        let tables = format!("[service.s]\nsources = [\"s.cc\"]\nexports = \"{exports}\"\n# more");
        let source = "struct S { S(); virtual int f(); };\nS::S() {}\nint S::f() { return 1; }";
        let project = Project::new(
            &tables,
            &[("s.cc", source), ("s.map", "V1 { global: _ZN1SC1Ev; _ZN1SC2Ev; local: *; };")],
        );
        project.bindery(&["freeze"]).succeeds();
        project
    };
    let project = frozen("all");
    project.edit("build.toml", "# more", "flags = [\"-fno-rtti\"]");
    project.try_build(&[]).exits(1).says("typeinfo for S");
    let project = frozen("s.map");
    project.edit("s.map", "_ZN1SC1Ev;", "");
    project.try_build(&[]).exits(1).says("`S::S()@V1` is gone");
}

#[test]
fn a_class_or_namespace_in_doubt_is_public() {
    let files = [
        ("s.h", "#define MORE \"more.h\"\n#include MORE\nnamespace json { int parse(); }"),
        ("more.h", "struct Far { int get(); };"),
        ("s.cc", "#include \"s.h\"\nint json::parse() { return 1; }\nint Far::get() { return 2; }"),
        ("t.c", "struct json { int a; }; int core(struct json *j) { return j->a; }"),
    ];
    let project = Project::new(
        "[service.s]\nsources = [\"s.cc\", \"t.c\"]\nheaders = [\"s.h\"]\nexports = \"all\"",
        &files,
    );
    project
        .bindery(&["exports", "s"])
        .succeeds()
        .prints("_ZN4json5parseEv")
        .prints("_ZN3Far3getEv");
}

#[test]
fn a_ready_made_object_exports_its_instances() {
    let tables = "[service.s]\nsources = [\"s.o\"]\nexports = \"all\"\n[program.app]\nsources = [\"main.cc\"]\nuses = [\"s\"]";
    let source =
        "template <class T> T half(T x) { return x / 2; }\ntemplate int half(int);\nint edition;";
    let project = Project::new(
        tables,
        &[
            ("s.cc", source),
            ("main.cc", "template <class T> T half(T); int main() { return half(8); }"),
        ],
    );
    super::shell(&project, "g++ -fPIC -c s.cc");
    project.bindery(&["run"]).exits(4);
}
