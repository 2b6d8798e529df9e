//! The binder examples of ILE Concepts chapter 5, and the other ways in which an old client meets
//! a new service program.

use crate::support::{Project, Tools, block};

with_each_linker!(
    the_four_binder_examples,
    an_explicit_signature_serves_appended_and_renamed_exports,
    a_client_of_data_alone_still_depends_on_the_signature,
    copied_data_keeps_its_alignment_and_protection,
);

const SERVICE: &str = "[service.financial]\nsources = [\"src/*.c\"]\nexports = \"FINANCIAL.bnd\"\n";
const CLIENT: &str = "[program.banker]\nsources = [\"banker.c\"]\nuses = [\"financial\"]\n";
const FIRST: [&str; 4] = ["Term", "Rate", "Amount", "Payment"];

/// Each procedure returns its own name.
fn procedures(names: &[&str]) -> String {
    names
        .iter()
        .map(|name| format!("const char *{name}(void) {{ return \"{name}\"; }}\n"))
        .collect()
}

fn caller(names: &[&str]) -> String {
    let calls: String = names
        .iter()
        .map(|name| format!("const char *{name}(void); printf(\"%s \", {name}());\n"))
        .collect();
    format!("#include <stdio.h>\nint main(void) {{\n{calls}}}\n")
}

/// Builds a client, and keeps a copy that no later build touches.
fn ship_client(project: &Project, name: &str, source: &str) {
    project.manifest(&format!("{SERVICE}{CLIENT}"));
    project.write("banker.c", source);
    project.build();
    project.run("install", &["-D", "out/dev/bin/banker", &format!("shipped/{name}")]).succeeds();
    project.manifest(SERVICE);
}

fn run_shipped(project: &Project, name: &str) -> crate::support::Run {
    project.with("LD_LIBRARY_PATH", "out/dev/lib").run(&format!("shipped/{name}"), &[])
}

fn the_four_binder_examples(tools: Tools) {
    // Examples 1 and 2: the service program, and a client of it.
    let project = Project::new(SERVICE, &[("src/calcs.c", &procedures(&FIRST))]).using(tools);
    project.write("FINANCIAL.bnd", block("PGMLVL(*CURRENT)", &FIRST));
    ship_client(&project, "first", &caller(&FIRST));
    assert_eq!(run_shipped(&project, "first").succeeds().stdout, "Term Rate Amount Payment ");

    // Example 3: two more procedures.
    let second = [FIRST.as_slice(), &["OpenAccount", "CloseAccount"]].concat();
    project.write("src/accounts.c", procedures(&second[4..]));
    project.write(
        "FINANCIAL.bnd",
        block("PGMLVL(*CURRENT)", &second) + &block("PGMLVL(*PRV)", &FIRST),
    );
    ship_client(&project, "second", &caller(&["Rate", "OpenAccount"]));
    assert_eq!(run_shipped(&project, "first").succeeds().stdout, "Term Rate Amount Payment ");

    // Example 4: slot 2 becomes Old_Rate, and a new Rate goes at the end.
    let third = ["Term", "Old_Rate", "Amount", "Payment", "OpenAccount", "CloseAccount", "Rate"];
    let without_first = block("PGMLVL(*CURRENT)", &third) + &block("PGMLVL(*PRV)", &second);
    project.write("src/rates.c", procedures(&["Old_Rate"]));
    project.write("FINANCIAL.bnd", without_first.clone() + &block("PGMLVL(*PRV)", &FIRST));
    ship_client(&project, "third", &caller(&["Rate", "Old_Rate"]));
    assert_eq!(run_shipped(&project, "first").succeeds().stdout, "Term Old_Rate Amount Payment ");
    assert_eq!(run_shipped(&project, "second").succeeds().stdout, "Old_Rate OpenAccount ");
    assert_eq!(run_shipped(&project, "third").succeeds().stdout, "Rate Old_Rate ");

    project.write("FINANCIAL.bnd", without_first);
    project.build();
    let refused = run_shipped(&project, "first")
        .exits(1)
        .says("FINANCIAL_000000000000000000ADC89D09E0C6E7' not found");
    assert_eq!(refused.stdout, "");
    run_shipped(&project, "second").succeeds();
}

fn an_explicit_signature_serves_appended_and_renamed_exports(tools: Tools) {
    let project =
        Project::new(SERVICE, &[("src/all.c", &procedures(&["Term", "Rate"]))]).using(tools);
    project.write("FINANCIAL.bnd", block("SIGNATURE('V1')", &["Term", "Rate"]));
    ship_client(&project, "first", &caller(&["Term", "Rate"]));

    // The old name lives on inside the service, and must not be what the client reaches.
    project.write("src/all.c", procedures(&["Term", "Rate", "Yield", "Extra"]));
    project.write("FINANCIAL.bnd", block("SIGNATURE('V1')", &["Term", "Yield", "Extra"]));
    project.edit("FINANCIAL.bnd", "('Yield')", "('Yield') /* was: Rate */");
    project.build();
    assert_eq!(run_shipped(&project, "first").succeeds().stdout, "Term Yield ");

    project.edit("FINANCIAL.bnd", "Extra", "Rate");
    project
        .try_build(&[])
        .exits(1)
        .says("`Rate` was slot 2 and is now slot 3, under one signature")
        .says("PGMLVL(*PRV)");
}

fn a_client_of_data_alone_still_depends_on_the_signature(tools: Tools) {
    let service = "int limit = 7; _Thread_local int depth = 2; int get(void) { return limit; } void more(void) {}\n";
    let project = Project::new(SERVICE, &[("src/all.c", service)]).using(tools);
    let project = project.with("LDFLAGS", &format!("-fuse-ld={} -Wl,--gc-sections", tools.linker));
    let first = ["limit", "depth", "get"];
    project.write("FINANCIAL.bnd", block("", &first));
    let client = "extern int limit; extern _Thread_local int depth; int main(void) { return limit * depth; }";
    ship_client(&project, "reader", client);
    run_shipped(&project, "reader").exits(14);

    // A client built without -fPIC copies the data, and the service must use that copy.
    project.write(
        "writer.c",
        "extern int limit; int get(void); int main(void) { limit = 9; return get(); }",
    );
    project
        .run(
            tools.cc,
            &[
                "-fno-pic",
                "-no-pie",
                "writer.c",
                "-Lout/dev/lib",
                "-lfinancial",
                "-o",
                "shipped/writer",
            ],
        )
        .succeeds();

    let current = block("", &["limit", "depth", "get", "more"]);
    project.write("FINANCIAL.bnd", current.clone() + &block("*PRV", &first));
    project.build();
    run_shipped(&project, "reader").exits(14);
    run_shipped(&project, "writer").exits(9);

    project.write("FINANCIAL.bnd", current);
    project.build();
    run_shipped(&project, "reader").exits(1).says("not found");
}

#[test]
fn a_renamed_data_export_is_refused() {
    let project = Project::new(SERVICE, &[("src/all.c", "int ceiling;")]);
    project.write("FINANCIAL.bnd", block("", &["ceiling"]) + &block("*PRV", &["limit"]));
    project.try_build(&[]).exits(1).says("keep `limit` in slot 1, and add `ceiling` at the end");
}

#[test]
fn swapped_slots_draw_a_warning_and_are_served_as_on_ibm_i() {
    let project = Project::new(SERVICE, &[("src/all.c", &procedures(&["Term", "Rate"]))]);
    project.write("FINANCIAL.bnd", block("", &["Term", "Rate"]));
    ship_client(&project, "first", &caller(&["Term", "Rate"]));
    project
        .write("FINANCIAL.bnd", block("", &["Rate", "Term"]) + &block("*PRV", &["Term", "Rate"]));
    project.build().says("that calls `Term` reaches `Rate`");
    assert_eq!(run_shipped(&project, "first").succeeds().stdout, "Rate Term ");
}

#[test]
#[ignore = "needs an AArch64 cross compiler and qemu-user"]
fn old_slots_are_served_on_aarch64() {
    let project = Project::new(SERVICE, &[("src/all.c", &procedures(&["Rate", "Old_Rate"]))]);
    let project = project.with("CC", "aarch64-linux-gnu-gcc");
    project.write("FINANCIAL.bnd", block("", &["Rate"]));
    ship_client(&project, "first", &caller(&["Rate"]));
    project.write("FINANCIAL.bnd", block("", &["Old_Rate", "Rate"]) + &block("*PRV", &["Rate"]));
    project.build();
    let emulated =
        ["-L", "/usr/aarch64-linux-gnu", "-E", "LD_LIBRARY_PATH=out/dev/lib", "shipped/first"];
    assert_eq!(project.run("qemu-aarch64", &emulated).succeeds().stdout, "Old_Rate ");
}

fn copied_data_keeps_its_alignment_and_protection(tools: Tools) {
    let client = "extern char page[8]; extern const int fixed; char *volatile at;\n\
        int main(int count, char **words) { at = page; if (count > 1) { at = (char *)&fixed; *at = 1; } return (long)at % 4096 != 0; }";
    let project = Project::new(
        &format!(
            "{SERVICE}{CLIENT}flags = [\"-fno-pic\"]\nlink-flags = [\"-no-pie\", \"-Wl,-z,relro\"]"
        ),
        &[
            ("src/all.c", "int first; _Alignas(4096) char page[8]; const int fixed = 3;"),
            ("banker.c", client),
        ],
    );
    project.write("FINANCIAL.bnd", block("", &["first", "page", "fixed"]));
    project.using(tools).bindery(&["run"]).succeeds();
    assert_eq!(project.run("out/dev/bin/banker", &["write"]).status, None, "a signal ends it");
}

#[test]
fn a_renamed_cxx_export_needs_its_old_mangled_name() {
    let tables = SERVICE.replace("*.c", "*.cpp");
    let project =
        Project::new(&tables, &[("src/k.cpp", "namespace k { int rate(int) { return 1; } }")]);
    project.write("FINANCIAL.bnd", block("", &["k::rate"]));
    project.build();
    project.write("old.cpp", "namespace k { int rate(int); } int main() { return k::rate(0); }");
    project.write("shipped/.keep", "");
    project
        .run("g++", &["old.cpp", "-Lout/dev/lib", "-lfinancial", "-o", "shipped/old"])
        .succeeds();

    project.write(
        "src/k.cpp",
        "namespace k { int old_rate(int) { return 2; } int rate(int, int) { return 3; } }",
    );
    project.write(
        "FINANCIAL.bnd",
        block("", &["k::old_rate", "k::rate"]) + &block("*PRV", &["k::rate"]),
    );
    project
        .try_build(&[])
        .exits(1)
        .says("add `/* was: MANGLED_NAME */` to the export of `k::old_rate`");
    project.edit("FINANCIAL.bnd", "old_rate')", "old_rate') /* was: _ZN1k4rateEi */");
    project.build().never_says("warning");
    run_shipped(&project, "old").exits(2);
}
