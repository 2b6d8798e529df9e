//! Changes to C and C++ types, each judged against a frozen interface.

use crate::support::{CLANG, GCC, Project, Tools, block, side};

with_each_compiler!(every_change_is_judged_correctly);

const HARMLESS: bool = false;
const BREAK: bool = true;

/// The title, the verdict, the public header, and the source of the export `f`. `«old|new»` marks the change.
type Case = (&'static str, bool, &'static str, &'static str);

const TAKES_S: &str = "int f(struct s *p) { return sizeof *p; }";
const TAKES_E: &str = "int f(enum e v) { return v; }";

#[rustfmt::skip]
const C: &[Case] = &[
    ("Body changes", HARMLESS, "", "int f(int a) { return «a|2 * a»; }"),
    ("Parameter renamed", HARMLESS, "", "int f(int «a|b») { return 0; }"),
    ("Typedef renamed", HARMLESS, "typedef struct { int x; } «old_t|new_t»;", "int f(«old_t|new_t» *p) { return p->x; }"),
    ("Typedef put in for its type", HARMLESS, "typedef int count;", "int f(«int|count» a) { return a; }"),
    ("Struct tag renamed", HARMLESS, "struct «s|t» { int x; };", "int f(struct «s|t» *p) { return p->x; }"),
    ("Member renamed", HARMLESS, "struct s { int «x|width»; };", TAKES_S),
    ("Pointer parameter becomes pointer to `const`", HARMLESS, "", "int f(«char|const char» *p) { return *p; }"),
    ("`long` becomes `long long`", HARMLESS, "", "int f(«long|long long» a) { return a; }"),
    ("Enumerator added at the end", HARMLESS, "enum e { A, B«|, C» };", TAKES_E),
    ("Enumerator renamed", HARMLESS, "enum e { A, «B|BEE» };", TAKES_E),
    ("Opaque struct grows", HARMLESS, "struct s;", "struct s { «|long y;» int x; }; int f(struct s *p) { return p->x; }"),
    ("Union gains a member that fits", HARMLESS, "struct s { union { long l; «|int i;» } u; };", TAKES_S),
    ("Member wrapped in an unnamed union", HARMLESS, "struct s { «int x;|union { int x; unsigned y; };» };", TAKES_S),
    ("Alignment spelled out that it had anyway", HARMLESS, "struct s { long double v; «|_Alignas(8)» char c; };", TAKES_S),
    ("Struct that only the source knows changes", HARMLESS, "", "struct s { int «x|x, y»; }; int f(void) { volatile struct s v = {1}; return v.x; }"),
    ("Handle that a macro names grows", HARMLESS, "#define HANDLE(n) typedef struct n##_s *n\nHANDLE(box);", "struct box_s { «|long y;» int x; }; int f(box p) { return p->x; }"),
    ("`void` result becomes `int`", HARMLESS, "", "«void|int» f(int *p) { *p = 0; «|return 1;» }"),
    ("`void *` becomes a typed pointer", HARMLESS, "typedef «void|struct s» *handle;", "handle f(handle *p) { return *p; }"),
    ("`()` becomes `(void)`", HARMLESS, "struct s { int (*call)(«|void»); };", TAKES_S),
    ("Version number changes", HARMLESS, "#define X_VERSION_MINOR «1|2»", "int f(void) { return X_VERSION_MINOR; }"),
    ("Enumerator becomes a macro", HARMLESS, "«enum { A = 4 };|#define A 4»", "int f(int v) { return v == A; }"),
    ("Function becomes an ifunc", HARMLESS, "int f(int a);", "«int f(int a) { return a; }|static int g(int a) { return a; } static void *choose(void) { return g; } int f(int) __attribute__((ifunc(\"choose\")));»"),
    ("Union in a by-value struct gains a member of its register class", HARMLESS, "struct s { int k; union { double d; «|float x[2];» } u; };", "double f(struct s v) { return v.u.d; }"),
    ("Parameter added", BREAK, "", "int f(int a«|, int b») { return a; }"),
    ("Parameter removed", BREAK, "", "int f(int a«, int b|») { return a; }"),
    ("Parameter widened", BREAK, "", "int f(«int|long» a) { return a; }"),
    ("Parameter becomes unsigned", BREAK, "", "int f(«int|unsigned» a) { return a; }"),
    ("Parameters swapped", BREAK, "", "int f(«int a, char *b|char *b, int a») { return a; }"),
    ("Parameters of two like structs swapped", BREAK, "struct w { int v; }; struct h { int v; };", "int f(struct «w|h» *a, struct «h|w» *b) { return a->v - b->v; }"),
    ("Procedure becomes variadic", BREAK, "", "int f(int a«|, ...») { return a; }"),
    ("Result changes", BREAK, "", "«float|double» f(void) { return 1; }"),
    ("Type behind a typedef changes", BREAK, "typedef «int|short» id;", "int f(id *a) { return *a; }"),
    ("Callback gains a parameter", BREAK, "typedef void (*callback)(int«|, void *»);", "int f(callback c) { return !c; }"),
    ("Callback's `void` result becomes `int`", BREAK, "typedef «void|int» (*callback)(int);", "int f(callback c) { return !c; }"),
    ("`void` result becomes a struct", BREAK, "struct s { long a[4]; };", "«void|struct s» f(int a) { «|return (struct s){{a}};» }"),
    ("Parameter added to an ifunc", BREAK, "int f(int a«|, int b»);", "static int g(int a) { return a; } static void *choose(void) { return g; } __typeof__(f) f __attribute__((ifunc(\"choose\")));"),
    ("Parameter added to an alias", BREAK, "", "static int g(int a«|, int b») { return a; } extern __typeof__(g) f __attribute__((alias(\"g\")));"),
    ("Struct that no export reaches changes", BREAK, "struct s { int «x|y, x»; };", "int f(void *p) { return ((struct s *)p)->x; }"),
    ("Enumerator that is passed as `int` changes", BREAK, "enum { «|NEW, »A, B };", "int f(int v) { return v == B; }"),
    ("Opaque handle becomes another", BREAK, "struct a; struct b;", "int f(struct a *x, struct «b|a» *y) { return !x + !y; }"),
    ("Member added at the end", BREAK, "struct s { int x; «|int y;» };", TAKES_S),
    ("Member added in padding", BREAK, "struct s { char c; «|char d;» int x; };", TAKES_S),
    ("Member removed", BREAK, "struct s { int x; «int y;|» };", TAKES_S),
    ("Members of one type swapped", BREAK, "struct s { int «x, y|y, x»; };", TAKES_S),
    ("Member changes type but not size", BREAK, "struct s { «int|float» x; };", TAKES_S),
    ("Array member grows", BREAK, "struct s { char name[«8|16»]; };", TAKES_S),
    ("Bit-field widened", BREAK, "struct s { unsigned a : «3|4», b : 2; };", TAKES_S),
    ("Struct packed", BREAK, "struct «|__attribute__((packed))» s { char c; int x; };", TAKES_S),
    ("Struct aligned", BREAK, "struct «|__attribute__((aligned(32)))» s { char c[32]; };", TAKES_S),
    ("Struct behind two pointers changes", BREAK, "struct t { «int|long» x; }; struct s { struct s *next; struct t *t; };", TAKES_S),
    ("Union grows", BREAK, "union u { int i; «|double d;» };", "int f(union u *p) { return p->i; }"),
    ("Union passed in floating-point registers gains an integer", BREAK, "union u { double d; «|long l;» };", "double f(union u v) { return v.d; }"),
    ("Union in the second eight bytes of a by-value struct gains an integer", BREAK, "struct s { int k; union { double d; «|long l;» } u; };", "double f(struct s v) { return v.u.d; }"),
    ("Reserved space put to use", BREAK, "struct s { int «reserved[4]|y, reserved[3]»; };", TAKES_S),
    ("Enumerator inserted", BREAK, "enum e { A, «|NEW, »B };", TAKES_E),
    ("Enumerator removed", BREAK, "enum e { A«, B|» };", TAKES_E),
    ("System type replaced by one of its size", BREAK, "#include <sys/time.h>\n#include <time.h>\nstruct s { struct «timeval|timespec» t; };", TAKES_S),
    ("Exported array grows", BREAK, "", "int f[«4|8»] = {1};"),
    ("Exported data changes type but not size", BREAK, "", "«int|float» f = 1;"),
    ("Exported data becomes `const`", BREAK, "", "«|const» int f = 1;"),
    ("Exported data stops being `const`", BREAK, "", "«const|» int f = 1;"),
];

const TAKES_C: &str =
    "extern \"C\" int f(C *p) { static C made; return sizeof *p + (p == &made); }";

#[rustfmt::skip]
const CXX: &[Case] = &[
    ("Non-virtual method added", HARMLESS, "struct C { int x; «|int get() const;» };", TAKES_C),
    ("Static member added", HARMLESS, "struct C { int x; «|static int count;» };", TAKES_C),
    ("`struct` becomes `class`", HARMLESS, "«struct|class» C { public: int x; };", TAKES_C),
    ("Inherited virtual method overridden", HARMLESS, "struct B { virtual void a() {} }; struct C : B { «|void a() override {}» };", TAKES_C),
    ("Hidden implementation grows", HARMLESS, "#include <memory>\nstruct C { struct Impl; std::unique_ptr<Impl> impl; };", "struct C::Impl { int x«|, y»; }; extern \"C\" int f(C *p) { return p->impl->x; }"),
    ("Pure virtual method gets a body", HARMLESS, "struct C { virtual int a() «= 0;|{ return 1; }» };", "extern \"C\" int f(C *p) { return p->a(); }"),
    ("Method of a virtual base with no data overridden", HARMLESS, "struct B { virtual void a() {} }; struct C : virtual B { «|void a() override {}» };", TAKES_C),
    ("Method of a second base overridden", BREAK, "struct A { virtual void a() {} }; struct B { virtual void b() {} virtual void c() {} }; struct C : A, B { «|void c() override {}» };", TAKES_C),
    ("Virtual method becomes pure", BREAK, "struct C { virtual int a() «{ return 1; }|= 0;» };", "extern \"C\" int f(C *p) { return p->a(); }"),
    ("Override becomes pure", BREAK, "struct B { virtual int a() { return 0; } }; struct C : B { int a() override «{ return 1; }|= 0;» };", "extern \"C\" int f(C *p) { return p->a(); }"),
    ("Class that is passed only as its base changes", BREAK, "struct B { int b; }; struct C : B { int «x|y, x»; };", "extern \"C\" int f(B *p) { return static_cast<C *>(p)->x; }"),
    ("Struct that is only a template's argument changes", BREAK, "struct E { «int|long» x; }; template <class T> struct Ref { void *p; };", "extern \"C\" int f(Ref<E> r) { return static_cast<E *>(r.p)->x; }"),
    ("Class inside a by-value `std::pair` gains a destructor", BREAK, "#include <utility>\nstruct C { int x; «|~C() {}» };", "extern \"C\" int f(std::pair<C, int> p) { return p.second; }"),
    ("Virtual method added at the end", BREAK, "struct C { virtual void a() {} «|virtual void b() {}» };", TAKES_C),
    ("Virtual methods swapped", BREAK, "struct C { virtual void «a|b»() {} virtual void «b|a»() {} };", TAKES_C),
    ("Method of a pure interface changes", BREAK, "struct C { virtual int on(«int|double») = 0; };", "extern \"C\" int f(C *p) { return !p; }"),
    ("Virtual overloads on `const` swapped", BREAK, "struct C { virtual void a() «|const» {} virtual void a() «const|» {} };", TAKES_C),
    ("First virtual method added", BREAK, "struct C { «|virtual» void a() {} long x; };", TAKES_C),
    ("Destructor becomes virtual", BREAK, "struct C { virtual void a() {} «|virtual» ~C() {} };", TAKES_C),
    ("Base added", BREAK, "struct B { int b; }; struct C «|: B» { int x; };", TAKES_C),
    ("Bases swapped", BREAK, "struct A { int a; }; struct B { int b; }; struct C : «A, B|B, A» {};", TAKES_C),
    ("Base becomes virtual", BREAK, "struct B { int b; }; struct C : «|virtual» B {};", TAKES_C),
    ("Private member added to a base", BREAK, "class B { int b«|, c»; }; struct C : B {};", TAKES_C),
    ("Class passed by value gains a destructor", BREAK, "struct C { int x; «|~C() {}» };", "extern \"C\" int f(C c) { return c.x; }"),
    ("Class passed by value can no longer be copied", BREAK, "struct C { int x; «|C(const C &) = delete;» };", "extern \"C\" int f(C c) { return c.x; }"),
    ("Seconds become milliseconds", BREAK, "#include <chrono>", "extern \"C\" long f(std::chrono::«seconds|milliseconds» t) { return t.count(); }"),
    ("Element of a `std::vector` changes", BREAK, "#include <vector>\nstruct E { «int|long» x; }; struct C { std::vector<E> all; };", TAKES_C),
    ("Template argument changes", BREAK, "template <class T> struct Box { T v; }; struct C { Box<«int|float»> box; };", TAKES_C),
    ("Underlying type of an enum changes", BREAK, "enum class E : «char|int» { A };", "extern \"C\" int f(E *e) { return (int)*e; }"),
];

fn cases() -> impl Iterator<Item = (&'static str, &'static Case)> {
    C.iter().map(|case| ("c", case)).chain(CXX.iter().map(|case| ("cpp", case)))
}

/// One service for each case, in one project, in its old (0) or new (1) form.
fn write_side(project: &Project, number: usize) {
    let choose = |text: &str| side(text, number);
    let mut manifest = String::new();
    for (at, (extension, (_, _, header, source))) in cases().enumerate() {
        project.write(&format!("s{at}/include/public.h"), choose(header) + "\n");
        project.write(
            &format!("s{at}/s.{extension}"),
            format!("#include \"include/public.h\"\n{}\n", choose(source)),
        );
        manifest += &format!(
            "[service.s{at}]\nsources = [\"s{at}/s.{extension}\"]\nheaders = [\"s{at}/include/public.h\"]\nexports = \"f.bnd\"\n"
        );
    }
    project.write("f.bnd", block("", &["f"]));
    project.manifest(&manifest);
}

/// The titles of the cases that a build finds broken.
fn broken(project: &Project, profile: &str) -> Vec<&'static str> {
    let found = project.bindery(&["check", "--json", "--profile", profile]).events("diagnostic");
    assert!(
        found.iter().all(|found| found["severity"] == "error" && found["service"].is_string()),
        "{}",
        found[0]
    );
    let is_named = |at: usize| found.iter().any(|found| found["service"] == format!("s{at}"));
    cases().enumerate().filter(|&(at, _)| is_named(at)).map(|(_, (_, case))| case.0).collect()
}

fn breaking_titles() -> Vec<&'static str> {
    cases().filter(|(_, case)| case.1).map(|(_, case)| case.0).collect()
}

fn every_change_is_judged_correctly(tools: Tools) {
    let project = Project::empty().using(tools);
    write_side(&project, 0);
    project.bindery(&["freeze"]).succeeds();
    assert_eq!(broken(&project, "release"), [""; 0]);
    write_side(&project, 1);
    assert_eq!(broken(&project, "dev"), breaking_titles());
    assert_eq!(broken(&project, "release"), breaking_titles());
}

#[test]
#[ignore = "needs Clang and lld"]
fn one_compilers_lock_serves_the_other() {
    for [first, second] in [[GCC, CLANG], [CLANG, GCC]] {
        let project = Project::empty();
        for side in [0, 1] {
            write_side(&project, side);
            project.using(first).bindery(&["freeze", "--allow-break"]).succeeds();
            assert_eq!(broken(&project.using(second), "dev"), [""; 0], "frozen with {}", first.cc);
        }
    }
}

/// The table of docs/type-changes.md is this test's output.
#[test]
#[ignore = "needs Clang, lld and abidiff"]
fn the_documented_verdicts_of_abidiff_are_true() {
    let verdicts = [GCC, CLANG].map(|tools| {
        let old = Project::empty().using(tools);
        let new = old.checkout("new");
        for (project, side) in [(&old, 0), (&new, 1)] {
            write_side(project, side);
            project.build();
        }
        (0..cases().count())
            .map(|at| {
                let headers = format!("s{at}/include");
                let library = format!("out/dev/lib/libs{at}.so");
                let arguments = [
                    "--hd1",
                    &headers,
                    "--hd2",
                    &format!("../new/{headers}"),
                    &library,
                    &format!("../new/{library}"),
                ];
                // Its status is a set of bits: 4 for a change, 8 for one that it is sure is incompatible.
                match old.run("abidiff", &arguments).status {
                    Some(0) => "harmless",
                    Some(4 | 12) => "change",
                    other => panic!("abidiff ended with {other:?}"),
                }
            })
            .collect::<Vec<_>>()
    });
    let rows = cases().enumerate().map(|(at, (extension, &(title, is_break, ..)))| {
        let [gcc, clang] = verdicts.each_ref().map(|verdicts| match verdicts[at] {
            verdict if (verdict == "change") == is_break => verdict.to_owned(),
            verdict => format!("**{verdict}**"),
        });
        format!(
            "| {} | {title} | {} | {gcc} | {clang} |\n",
            extension.replace('p', "+").to_uppercase(),
            if is_break { "break" } else { "harmless" }
        )
    });
    let table: String = rows.into_iter().collect();
    assert!(
        include_str!("../../docs/type-changes.md").contains(&table),
        "the table should be:\n{table}"
    );
}
