//! Symbol resolution: its order, and what it says when it fails.

use serde_json::Value;

use crate::support::{MAIN, Project, Tools, block};

with_each_linker!(
    the_program_creation_examples_resolve_as_in_the_manual,
    an_unresolved_import_names_its_modules_and_the_service_that_has_it,
    allowed_unresolved_imports_fail_only_when_called,
    the_entry_module_starts_the_program,
);
with_each_compiler!(a_declaration_that_differs_from_its_definition_is_reported);

fn names(listing: &Value, key: &str) -> Vec<String> {
    listing[key]
        .as_array()
        .unwrap()
        .iter()
        .map(|item| item["name"].as_str().unwrap().to_owned())
        .collect()
}

fn listing(project: &Project, target: &str) -> Value {
    project.bindery(&["show", target, "--json"]).succeeds().events("listing").remove(0)
}

/// ILE Concepts, chapter 5, figures 30 to 32. `puts` stands for the runtime's Prints.
fn the_program_creation_examples_resolve_as_in_the_manual(tools: Tools) {
    let say = |owner: &str, name: &str, then: &str| {
        format!("void {name}(void) {{ puts(\"{owner}.{name}\"); {then} }}\n")
    };
    let head = "int puts(const char *); void P20(void), P21(void), P30(void);\n";
    let project = Project::new(
        "[module.M1]\nsource = \"m1.c\"\n[module.M2]\nsource = \"m2.c\"\n\
         [service.S]\nsources = [\"s.c\"]\nexports = \"all\"\n[service.T]\nsources = [\"t.c\"]\nexports = \"all\"\n\
         [binding-directory.L]\nentries = [\"module:M1\", \"module:M2\", \"service:S\", \"service:T\"]\n\
         [program.one]\nmodules = [\"M1\"]\nuses = [\"S\"]\nbinding-directories = [\"L\"]\nallow = [\"duplicate-procedures\"]\n\
         [program.two]\nmodules = [\"M1\"]\nbinding-directories = [\"L\"]\nallow = [\"duplicate-procedures\"]\n",
        &[
            ("m1.c", &format!("{head}int main(void) {{ P20(); P21(); puts(\"Prints\"); }}")),
            ("m2.c", &format!("{head}{}", say("M2", "P20", "P30();"))),
            ("s.c", &format!("{head}{}{}{}", say("S", "P1", ""), say("S", "P20", ""), say("S", "P30", ""))),
            ("t.c", &format!("{head}{}{}{}", say("T", "P10", ""), say("T", "P11", ""), say("T", "P21", ""))),
        ],
    )
    .using(tools);
    assert_eq!(project.bindery(&["run", "one"]).succeeds().stdout, "S.P20\nT.P21\nPrints\n");
    assert_eq!(
        project.bindery(&["run", "two"]).succeeds().stdout,
        "M2.P20\nS.P30\nT.P21\nPrints\n"
    );
    let [one, two] = ["one", "two"].map(|program| listing(&project, program));
    assert_eq!([names(&one, "modules"), names(&one, "services")], [vec!["M1"], vec!["S", "T"]]);
    assert_eq!([names(&two, "modules"), names(&two, "services")], [["M1", "M2"], ["S", "T"]]);

    project.write(
        "build.toml",
        project.read("build.toml").replace("allow = [\"duplicate-procedures\"]", ""),
    );
    project
        .try_build(&["two"])
        .exits(1)
        .says("duplicate procedure `P20`")
        .says("module M2 (m2.c) and in service S");
}

#[test]
fn a_directory_gives_only_what_is_needed_also_for_the_binder_source() {
    let project = Project::new(
        "[module.early]\nsource = \"early.c\"\n[module.wanted]\nsource = \"wanted.c\"\n[module.idle]\nsource = \"idle.c\"\n\
         [service.other]\nsources = [\"other.c\"]\nexports = \"all\"\nbinding-directories = [\"all\"]\n\
         [service.s]\nexports = \"s.bnd\"\nbinding-directories = [\"all\"]\n\
         [binding-directory.all]\nentries = [\"module:early\", \"module:wanted\", \"module:idle\", \"service:s\", \"service:other\"]\n",
        &[
            ("early.c", "int early(void) { return 1; }"),
            (
                "wanted.c",
                "int early(void); __attribute__((weak)) int idle(void); int wanted(void) { return idle ? 0 : early(); }",
            ),
            ("idle.c", "int idle(void) { return 2; }"),
            ("other.c", "int other;"),
            ("s.bnd", &block("", &["wanted"])),
        ],
    );
    let service = listing(&project, "s");
    assert_eq!(
        [names(&service, "modules"), names(&service, "services")],
        [vec!["early", "wanted"], vec![]]
    );
    assert_eq!(service["modules"][0]["directory"], "all");
    project.edit("idle.c", "2", "3");
    project.try_build(&["s"]).succeeds().did([1, 0, 0]);
    project.edit("early.c", "1", "4");
    project.try_build(&["s"]).succeeds().did([1, 1, 0]);
}

#[test]
fn a_strong_definition_beats_weak_ones_and_two_strong_ones_clash() {
    let project = Project::new(
        "[program.app]\nsources = [\"*.c\"]\n",
        &[
            (
                "a.c",
                "__attribute__((weak)) int level = 1; __attribute__((weak)) int pick(void) { return 10; }",
            ),
            ("b.c", "int level = 2; __attribute__((weak)) int pick(void) { return 20; }"),
            (
                "main.c",
                "extern int level; int pick(void); int main(void) { return level + pick(); }",
            ),
        ],
    );
    project.bindery(&["run"]).exits(12);
    project.write("c.c", "\nint level = 3;");
    project
        .try_build(&[])
        .exits(1)
        .says("duplicate variable `level`")
        .says("module b.c and in module c.c")
        .says("c.c:2:5");
    project.edit("build.toml", "sources", "allow = [\"duplicate-procedures\"]\nsources");
    project.try_build(&[]).exits(1);
    project.edit("build.toml", "procedures", "variables");
    project.bindery(&["run"]).exits(12);
}

#[test]
fn a_duplicate_cxx_symbol_is_demangled() {
    let twice = "namespace bank { int rate(double) { return 1; } }";
    let project = Project::new(
        "[service.s]\nsources = [\"*.cpp\"]\nexports = \"all\"\n",
        &[("a.cpp", twice), ("b.cpp", twice)],
    );
    project.try_build(&[]).exits(1).says("duplicate procedure `bank::rate(double)`");
}

fn the_entry_module_starts_the_program(tools: Tools) {
    let project = Project::new(
        "",
        &[
            ("a.c", "int main(void) { return 1; }"),
            ("b.c", "int main(void) { return 2; }"),
            ("c.c", "int c;"),
        ],
    );
    let run = |keys: &str| {
        project.manifest(&format!("[program.app]\n{keys}"));
        project.using(tools).bindery(&["run"])
    };
    run("sources = [\"*.c\"]")
        .exits(1)
        .says("warning: `main` of `app` is defined in module a.c and in module b.c");
    run("sources = [\"*.c\"]\nentry = \"first\"").exits(1).never_says("warning").says("Finished");
    run("sources = [\"*.c\"]\nentry = \"b\"").exits(2).says("Finished");
    run("sources = [\"*.c\"]\nentry = \"only\"").exits(1).says("`entry = \"only\"` allows one");
    run("sources = [\"*.c\"]\nentry = \"c.c\"").exits(1).says("has no `main`").says("`a.c`, `b.c`");
    run("sources = [\"c.c\"]").exits(1).says("program `app` has no `main`");
}

fn an_unresolved_import_names_its_modules_and_the_service_that_has_it(tools: Tools) {
    let project = Project::new(
        "[service.bank]\nsources = [\"bank.cpp\"]\nexports = \"bank.bnd\"\n[program.app]\nsources = [\"main.cpp\", \"more.cpp\"]\n",
        &[
            ("bank.cpp", "namespace bank { int rate(double) { return 1; } }"),
            ("bank.bnd", &block("", &["bank::rate(double)"])),
            (
                "main.cpp",
                "namespace bank { int rate(double); }\nint main() { return bank::rate(1); }",
            ),
            (
                "more.cpp",
                "namespace bank { int rate(double); }\nint more() { return bank::rate(2); }",
            ),
        ],
    );
    let run = project
        .using(tools)
        .try_build(&["app"])
        .exits(1)
        .says("unresolved import `bank::rate(double)` in `app`");
    let run = run
        .says("imported by `main.cpp`, `more.cpp`")
        .says("service bank exports it: add \"bank\" to `uses`")
        .never_says("_ZN");
    assert_eq!(run.diagnostics(), ["error unresolved-symbol"]);
}

#[test]
fn an_unresolved_import_comes_with_the_likely_cause() {
    let project = Project::new(
        "[service.s]\nsources = [\"s.c\"]\nexports = \"s.bnd\"\n[program.app]\nsources = [\"main.cpp\"]\nuses = [\"s\"]\n",
        &[
            (
                "s.c",
                "void Payment(void) {} void TERM(void) {} void kept(void) {} static void shy(void) {} void (*p)(void) = shy;",
            ),
            ("s.bnd", "STRPGMEXP\nEXPORT SYMBOL('Payment')\nEXPORT SYMBOL(Term)\nENDPGMEXP\n"),
        ],
    );
    for (linkage, name, advice) in [
        ("C", "Paymant", "did you mean `Payment`?"),
        ("C", "payment", "Only the letter case differs"),
        ("C", "Term", "has the name without quotes"),
        ("C", "kept", "run `bindery exports s --add kept`"),
        ("C", "shy", "it is static in s.c"),
        ("C", "deflate", "add the library that has it to `libs`"),
        ("C++", "Payment", "declare it `extern \"C\"`"),
    ] {
        project.write(
            "main.cpp",
            format!("extern \"{linkage}\" void {name}();\nint main() {{ {name}(); }}"),
        );
        project.try_build(&[]).exits(1).says(advice).says("main.cpp:1:");
    }
}

fn allowed_unresolved_imports_fail_only_when_called(tools: Tools) {
    let project = Project::new(
        "[service.plugin]\nsources = [\"plugin.c\"]\nexports = \"all\"\n[program.app]\nsources = [\"main.c\"]\nuses = [\"plugin\"]\n",
        &[
            ("plugin.c", "int host(void); int plugin(void) { return host() + 1; }"),
            ("main.c", "int plugin(void); int host(void) { return 4; }\nint main(int count, char **words) { return plugin(); }"),
        ],
    )
    .using(tools);
    project.try_build(&[]).exits(1).says("unresolved import `host` in `plugin`");
    project.edit("build.toml", "exports", "allow = [\"unresolved\"]\nexports");
    project.bindery(&["run"]).exits(5);

    project.edit(
        "main.c",
        "return plugin();",
        "int absent(void); return count > 1 ? absent() : plugin();",
    );
    project.try_build(&[]).exits(1);
    project.edit("build.toml", "uses", "allow = [\"unresolved\"]\nuses");
    project.bindery(&["run"]).exits(5);
    // The loader names the symbol; after mold's link the call just crashes.
    assert!(matches!(project.bindery(&["run", "--", "call"]).status, Some(127) | None));
}

/// Clang records a declaration only when it optimizes.
fn a_declaration_that_differs_from_its_definition_is_reported(tools: Tools) {
    let project = Project::new(
        "[defaults]\noptimize = 30\n[service.s]\nsources = [\"s.c\"]\nexports = \"all\"\n[program.app]\nsources = [\"main.c\", \"own.c\"]\nuses = [\"s\"]\n",
        &[
            (
                "s.c",
                "struct p { int x; long y; }; int Rate(double r) { return r; } int At(struct p *p) { return p->x; } int Same(const char *s) { return *s; }",
            ),
            ("own.c", "long own(void) { return 1; }"),
            (
                "main.c",
                "struct p { int x, y; } p; typedef char text;\nint Rate(int), At(struct p *), Same(text *), own(void);\n\
                 int main(void) { return Rate(1) + At(&p) + Same(\"\") + own(); }",
            ),
        ],
    );
    let run = project
        .using(tools)
        .build()
        .says("main.c declares `Rate` with another type than service s")
        .says("main.c:2:");
    let run = run
        .says("`int (int)` here, but `int (double)`")
        .says("in struct `p`, the type of member `y`")
        .says("than module own.c");
    assert_eq!(run.diagnostics(), ["warning declaration-mismatch"; 3]);
}

#[test]
fn an_inline_variable_that_a_service_keeps_to_itself_is_reported() {
    let project = Project::new(
        "[defaults]\nstd = \"c++17\"\n[service.s]\nsources = [\"s.cpp\"]\nexports = \"s.bnd\"\n[program.app]\nsources = [\"main.cpp\"]\nuses = [\"s\"]\n",
        &[
            ("s.cpp", "inline int calls; void call() { calls++; }"),
            ("s.bnd", &block("", &["call()"])),
            ("main.cpp", "inline int calls; void call(); int main() { call(); return calls; }"),
        ],
    );
    project
        .bindery(&["run"])
        .exits(0)
        .says("`calls` exists twice")
        .says("bindery exports s --add calls");
    project.bindery(&["exports", "s", "--add", "calls"]).succeeds();
    project.bindery(&["run"]).exits(1).never_says("warning");
}

#[test]
fn a_directory_that_nobody_searches_is_reported() {
    assert_eq!(
        Project::program("[binding-directory.d]\nentries = []", MAIN).build().diagnostics(),
        ["warning no-effect"]
    );
}

#[test]
fn a_later_module_does_not_silently_displace_a_needed_service() {
    let project = Project::new(
        "[service.s]\nsources = [\"s.c\"]\nexports = \"all\"\n[module.b]\nsource = \"b.c\"\n[binding-directory.d]\nentries = [\"service:s\", \"module:b\"]\n\
         [program.app]\nsources = [\"main.c\"]\nbinding-directories = [\"d\"]\n",
        &[
            ("s.c", "void x(void) {}"),
            ("b.c", "void x(void) {} void y(void) {}"),
            ("main.c", "void x(void), y(void); int main(void) { x(); y(); }"),
        ],
    );
    project.try_build(&[]).exits(1).says("duplicate procedure `x`");
}
