//! musl's loader ignores symbol versions.

use super::{project, shell};
use crate::support::{Project, block};

/// The client is kept as `out/dev/bin/old`.
fn released(exports: &str) -> Project {
    let main = "int fee(int); int main(void) { return fee(1); }";
    let project =
        project(&format!("exports = \"{exports}\""), "int fee(int x) { return x + 1; }", main)
            .with("CC", "musl-gcc");
    project.write("s.bnd", block("", &["fee"]));
    project.write("s.map", "V1 { global: fee; local: *; };");
    project.bindery(&["run"]).exits(2).never_says("warning");
    shell(&project, "cp out/dev/bin/app out/dev/bin/old");
    project
}

#[test]
#[ignore = "needs musl-gcc"]
fn a_client_runs_only_while_its_signature_is_served() {
    let project = released("s.bnd");
    project.write("s.c", "int charge(int x) { return x + 2; } int more(void) { return 0; }");
    let current =
        "STRPGMEXP\nEXPORT SYMBOL('charge') /* was: 'fee' */\nEXPORT SYMBOL('more')\nENDPGMEXP\n";
    project.write("s.bnd", current.to_owned() + &block("*PRV", &["fee"]));
    project.try_build(&["s"]).succeeds();
    project.run("out/dev/bin/old", &[]).exits(3);

    project.write("s.c", "int fee(int x) { return x + 2; } int more(void) { return 0; }");
    project.write("s.bnd", block("", &["fee", "more"]));
    project.try_build(&["s"]).succeeds();
    project.run("out/dev/bin/old", &[]).exits(127).says("__bindery_S_");
}

#[test]
#[ignore = "needs musl-gcc"]
fn a_name_with_two_meanings_is_refused() {
    let project = released("s.bnd");
    project.write(
        "s.c",
        "int old_fee(int x) { return x + 1; } int fee(int x, int days) { return 99; }",
    );
    let current =
        "STRPGMEXP\nEXPORT SYMBOL('old_fee') /* was: 'fee' */\nEXPORT SYMBOL('fee')\nENDPGMEXP\n";
    project.write("s.bnd", current.to_owned() + &block("*PRV", &["fee"]));
    assert_eq!(project.try_build(&["s"]).exits(1).diagnostics(), ["error needs-symbol-versions"]);
    project.run("out/dev/bin/old", &[]).exits(2);
    project.with("CC", "gcc").try_build(&["s"]).succeeds();
}

#[test]
#[ignore = "needs musl-gcc"]
fn an_older_symbol_version_is_refused() {
    let project = released("s.map");
    project.bindery(&["freeze"]).succeeds();
    project.write("s.map", "V1 { global: fee; local: *; }; V2 { global: fee; } V1;");
    project.write("s.c", "int a(int x) { return 2; } int b(int x) { return 9; }\n__asm__(\".symver a, fee@V1\\n.symver b, fee@@V2\");");
    assert_eq!(project.try_build(&["s"]).exits(1).diagnostics(), ["error needs-symbol-versions"]);
}
