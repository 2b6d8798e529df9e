//! Service programs as ordinary shared libraries, and what they export.

use object::{Object, ObjectSymbol};

use crate::support::{Project, Tools, block};

with_each_linker!(
    plain_clients_link_and_dlopen,
    an_exception_crosses_from_service_to_client,
    odd_symbol_names_keep_their_slots
);

fn exports(project: &Project, library: &str) -> Vec<String> {
    let bytes = std::fs::read(project.path(library)).unwrap();
    let file = object::File::parse(&*bytes).unwrap();
    let defined = file.dynamic_symbols().filter(|symbol| symbol.section_index().is_some());
    let mut names: Vec<_> = defined.map(|symbol| symbol.name().unwrap().to_owned()).collect();
    names.sort();
    names
}

fn plain_clients_link_and_dlopen(tools: Tools) {
    let project = Project::calculator().using(tools);
    project.write("calc/private.c", "int private(void) { return 1; }");
    project.build();
    assert_eq!(exports(&project, "out/dev/lib/libcalc.so"), ["add", "twice"]);

    let project = project.with("LD_LIBRARY_PATH", "out/dev/lib");
    project
        .run("gcc", &["main.c", "-Iinclude", "-Lout/dev/lib", "-lcalc", "-o", "linked"])
        .succeeds();
    assert_eq!(project.run("./linked", &[]).succeeds().stdout, "42");
    project.write(
        "loader.c",
        "#include <dlfcn.h>\nint main(void) {\n void *calc = dlopen(\"libcalc.so\", RTLD_NOW);\n\
         int (*twice)(int) = dlsym(calc, \"twice\");\n return dlsym(calc, \"private\") ? 1 : twice(4);\n}",
    );
    project.run("gcc", &["loader.c", "-ldl", "-o", "loader"]).succeeds();
    project.run("./loader", &[]).exits(8);
}

#[test]
#[ignore = "needs gdb"]
fn gdb_stops_at_a_source_line_even_in_a_restored_build() {
    let first = Project::calculator();
    first.build();
    let second = first.checkout("second");
    second.build().did([0, 0, 5]);
    first.remove("calc");
    let script = [
        "-batch",
        "-nx",
        "-ex",
        "set breakpoint pending on",
        "-ex",
        "break add.c:3",
        "-ex",
        "run",
        "out/dev/bin/app",
    ];
    second
        .run("gdb", &script)
        .succeeds()
        .prints("add (a=20, b=20) at calc/add.c:3")
        .prints("return a + b;");
}

fn an_exception_crosses_from_service_to_client(tools: Tools) {
    let header = "#include <stdexcept>\n#include <string>\nnamespace bank {\n\
        struct Overdrawn : std::runtime_error { explicit Overdrawn(int by); ~Overdrawn() override; int by; };\n\
        struct Account { Account(); void take(int); void take(const std::string &); int balance; };\n int rate(double);\n}\n";
    let service = "#include \"bank.h\"\nnamespace bank {\n\
        Overdrawn::Overdrawn(int by) : runtime_error(\"overdrawn\"), by(by) {}\nOverdrawn::~Overdrawn() {}\n\
        Account::Account() : balance(10) {}\nint rate(double) { return 3; }\n\
        void Account::take(int sum) { if (sum > balance) throw Overdrawn(sum - balance); balance -= sum; }\n\
        void Account::take(const std::string &sum) { take(std::stoi(sum)); }\n}\n";
    let client = "#include <cstdio>\n#include \"bank.h\"\nint main() {\n bank::Account account;\n account.take(bank::rate(1));\n\
        try { account.take(\"12\"); } catch (const bank::Overdrawn &error) { std::printf(\"%s by %d\", error.what(), error.by); }\n\
        try { account.take(\"x\"); } catch (const std::invalid_argument &) { std::printf(\", invalid\"); }\n}\n";
    let names = [
        "bank::Account::Account()",
        "_ZN4bank7Account4takeEi",
        "bank::Account::take(const std::string&)",
        "typeinfo for bank::Overdrawn",
        "bank::rate",
    ];
    let project = Project::new(
        "[service.bank]\nsources = [\"bank.cpp\"]\nexports = \"bank.bnd\"\n[program.app]\nsources = [\"main.cpp\"]\nuses = [\"bank\"]\n",
        &[
            ("bank.h", header),
            ("bank.cpp", service),
            ("main.cpp", client),
            ("bank.bnd", &block("", &names)),
        ],
    );
    assert_eq!(project.using(tools).app_output(), "overdrawn by 5, invalid");
}

#[test]
fn a_cxx_name_that_fits_no_overload_lists_those_there_are() {
    let project = Project::new(
        "[service.s]\nsources = [\"s.cpp\"]\nexports = \"s.bnd\"\n",
        &[("s.cpp", "void f(int) {} void f(char *) {}"), ("s.bnd", &block("", &["f", "f(long)"]))],
    );
    project
        .try_build(&[])
        .exits(1)
        .says("`f` is overloaded")
        .says("with other parameters there is `f(char*)`, `f(int)`");
}

fn odd_symbol_names_keep_their_slots(tools: Tools) {
    let tables = "[service.\"$odd#1@\"]\nsources = [\"s.c\"]\nexports = \"s.bnd\"\n[program.app]\nsources = [\"main.c\"]\nuses = [\"$odd#1@\"]\n";
    let project = Project::new(
        tables,
        &[
            ("s.c", "int GET$(void) { return 4; } int größe(void) { return 5; } int local(void) { return 6; }"),
            ("s.bnd", &block("", &["GET$", "größe"])),
            ("main.c", "int GET$(void), größe(void); int main(void) { return GET$() * größe(); }"),
        ],
    )
    .using(tools);
    project.bindery(&["run"]).exits(20);
    project.write(
        "s.bnd",
        block("", &["GET$", "größe", "local"]) + &block("*PRV", &["GET$", "größe"]),
    );
    project.try_build(&["service:$odd#1@"]).succeeds().did([0, 1, 0]);
    project.run("out/dev/bin/app", &[]).exits(20);
}

#[test]
fn export_all_takes_every_global_in_ebcdic_order() {
    let source = "int b1, B, ba; static int unseen; int a(void) { return unseen; } __attribute__((visibility(\"hidden\"))) int hidden;";
    let project =
        Project::new("[service.s]\nsources = [\"s.c\"]\nexports = \"all\"\n", &[("s.c", source)]);
    project.build();
    project.write("sorted.bnd", block("", &["a", "ba", "b1", "B"]));
    let signature =
        project.bindery(&["signature", "sorted.bnd"]).succeeds().stdout[..32].to_owned();
    project
        .run("readelf", &["-W", "--dyn-syms", "out/dev/lib/libs.so"])
        .prints(&format!(" a@@S_{signature}"))
        .prints(" ba@@S_DATA");
    assert!(
        !exports(&project, "out/dev/lib/libs.so")
            .iter()
            .any(|name| name == "hidden" || name == "unseen")
    );
}

#[test]
fn wildcards_choose_as_in_the_manual() {
    let source = "void interest_rate(void) {} void international(void) {} void prime_rate(void) {}";
    let project =
        Project::new("[service.s]\nsources = [\"s.c\"]\nexports = \"s.bnd\"\n", &[("s.c", source)]);
    let build = |symbol: &str| {
        project.write("s.bnd", format!("STRPGMEXP\nEXPORT SYMBOL ({symbol})\nENDPGMEXP"));
        project.try_build(&[])
    };
    for symbol in [r#""interest">>>"#, r#""i">>>"rate">>>"#] {
        build(symbol).succeeds();
        assert_eq!(exports(&project, "out/dev/lib/libs.so"), ["interest_rate"]);
    }
    build(r#"<<<"i">>>"rate""#)
        .exits(1)
        .says("Multiple wildcard matches")
        .says("`interest_rate`, `prime_rate`");
    build(r#""inter">>>"prime""#).exits(1).says("No wildcard match");
    build("<<<").exits(1).says("Multiple wildcard matches");
}

#[test]
fn services_use_services_and_out_can_move() {
    let project = Project::new(
        "[program.app]\nsources = [\"main.c\"]\nuses = [\"upper\"]\n\
         [service.upper]\nsources = [\"upper.c\"]\nexports = \"all\"\nuses = [\"lower\"]\n\
         [service.lower]\nsources = [\"lower.c\"]\nexports = \"all\"\n",
        &[
            ("lower.c", "int lower(void) { return 3; }"),
            ("upper.c", "int lower(void); int upper(void) { return lower() + 1; }"),
            ("main.c", "int upper(void); int main(void) { return upper(); }"),
        ],
    );
    project.try_build(&["app"]).succeeds().did([3, 3, 0]);
    std::fs::rename(project.path("out/dev"), project.path("moved")).unwrap();
    project.run("moved/bin/app", &[]).exits(4);
}

#[test]
fn calls_inside_a_service_are_bound_by_copy() {
    let project = Project::calculator();
    project.build();
    project.write(
        "rival.c",
        "int twice(int); int add(int a, int b) { return 0; } int main(void) { return twice(3); }",
    );
    project.run("gcc", &["rival.c", "-Lout/dev/lib", "-lcalc", "-o", "rival"]).succeeds();
    project.with("LD_LIBRARY_PATH", "out/dev/lib").run("./rival", &[]).exits(6);
}
