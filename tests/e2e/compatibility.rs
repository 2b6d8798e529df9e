//! `bindery diff`: each row of the verdict table in docs/compatibility.md.

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::{Project, Run, block, seeded};

const V1: &str = "SIGNATURE('V1')";

fn diff_sources(old: &str, new: &str) -> Run {
    let folder = Project::empty();
    folder.write("old.bnd", old);
    folder.write("new.bnd", new);
    folder.bindery(&["diff", "old.bnd", "new.bnd", "--json"])
}

/// Each side is one C file, built for release and stripped.
fn diff_libraries(old: &str, new: &str) -> Run {
    let project = Project::new(
        "[service.s]\nsources = [\"s.c\"]\nexports = \"s.bnd\"\nheaders = [\"s.h\"]\n",
        &[("s.bnd", &block(V1, &["it"])), ("s.h", "")],
    );
    for (source, copy) in [(old, "old.so"), (new, "new.so")] {
        project.write("s.c", source);
        project.try_build(&["--release"]).succeeds();
        project.run("strip", &["out/release/lib/libs.so", "-o", copy]).succeeds();
    }
    project.bindery(&["diff", "old.so", "new.so", "--json"])
}

#[track_caller]
fn finds(run: Run, expected: &[&str]) -> Run {
    assert_eq!(run.diagnostics(), expected, "{}", run.stderr);
    run.exits(i32::from(expected.iter().any(|found| found.starts_with("error"))))
}

#[test]
fn exports_added_at_the_end_are_compatible() {
    finds(diff_sources(&block(V1, &["a"]), &block(V1, &["a", "b"])), &[]);
    finds(
        diff_sources(&block("", &["a"]), &(block("", &["a", "b"]) + &block("*PRV", &["a"]))),
        &[],
    );
}

#[test]
fn a_lost_current_signature_is_a_break() {
    finds(diff_sources(&block("", &["a"]), &block("", &["a", "b"])), &["error signature-gone"])
        .says("MCH4431")
        .says("PGMLVL(*PRV)");
}

#[test]
fn a_lost_previous_signature_is_a_warning() {
    let current = block("", &["a", "b"]);
    finds(
        diff_sources(&(current.clone() + &block("*PRV", &["a"])), &current),
        &["warning previous-signature-gone"],
    );
}

#[test]
fn a_name_from_another_slot_is_a_break_that_says_all_about_itself() {
    let run = finds(
        diff_sources(&block(V1, &["a", "b", "c"]), &block(V1, &["a", "c", "b"])),
        &["error slot-moved"; 2],
    );
    let found = &run.events("diagnostic")[0];
    let facts = Value::from_iter(
        ["service", "slot", "old", "new", "file", "line"].map(|key| found[key].clone()),
    );
    assert_eq!(facts, json!(["new", 2, "b", "c", "new.bnd", 3]));
    run.says("an old client that calls `b` by its slot silently reaches `c`")
        .says("put `b` back in slot 2");
}

#[test]
fn an_insertion_is_told_to_go_to_the_end() {
    let run = diff_sources(&block(V1, &["a", "b"]), &block(V1, &["new", "a", "b"]));
    finds(run, &["error slot-replaced", "error slot-moved"])
        .says("move `new` to the end of the block");
}

#[test]
fn a_slot_that_is_gone_is_a_break() {
    finds(diff_sources(&block(V1, &["a", "b"]), &block(V1, &["a"])), &["error slot-gone"]);
}

#[test]
fn a_new_name_in_a_slot_is_a_break_unless_a_comment_owns_it() {
    let old = block(V1, &["a", "b"]);
    let new = block(V1, &["a", "c"]);
    finds(diff_sources(&old, &new), &["error slot-replaced"]).says("/* was: b */");
    finds(diff_sources(&old, &new.replace("('c')", "('c') /* was: b */")), &[]);
    finds(
        diff_sources(&old, &new.replace("('c')", "('c') /* was: a */")),
        &["error slot-replaced"],
    );
    let folded = |name: &str, comment: &str| {
        format!("STRPGMEXP {V1}\nEXPORT SYMBOL({name}) {comment}\nENDPGMEXP")
    };
    finds(diff_sources(&folded("getRate", ""), &folded("oldRate", "/* Was: getRate */")), &[]);
}

#[test]
fn a_cxx_name_spelled_another_way_is_the_same_slot() {
    finds(
        diff_sources(&block(V1, &["_ZN4bank4rateEPKc"]), &block(V1, &["bank::rate(const char *)"])),
        &[],
    );
}

#[test]
fn equal_signatures_prove_nothing() {
    // A name's 1st and 17th bytes are added to the same byte of the signature.
    let old = block("", &["a_______________b"]);
    let new = block("", &["b_______________a"]);
    finds(diff_sources(&old, &new), &["error slot-replaced"]);
}

#[test]
fn a_flaw_that_the_old_side_had_is_no_break() {
    let flawed = block("*PRV", &["b", "a"]);
    let run =
        diff_sources(&(block(V1, &["a", "b"]) + &flawed), &(block(V1, &["a", "b", "c"]) + &flawed));
    finds(run, &["warning blocks-disagree"]);
}

#[test]
fn a_change_between_procedure_and_data_or_of_size_is_a_break() {
    finds(diff_libraries("void it(void) {}", "int it;"), &["error kind-changed"])
        .says("was a procedure and is now data of 4 bytes");
    finds(diff_libraries("int it;", "void it(void) {}"), &["error kind-changed"]);
    finds(diff_libraries("int it[2];", "int it[3];"), &["error data-size-changed"]);
}

#[test]
fn a_changed_type_is_a_break_even_between_stripped_release_builds() {
    let run = diff_libraries("int it(int a) { return a; }", "int it(int a, long b) { return a; }");
    finds(run, &["error type-changed"]).says("was `int (int)` and is now `int (int, long)`");
    finds(diff_libraries("int it(int a) { return a; }", "int it(int b) { return b + 1; }"), &[]);
}

#[test]
fn libraries_without_types_say_so_and_other_files_are_refused() {
    let project = Project::calculator();
    project.try_build(&["--release"]).succeeds();
    let library = "out/release/lib/libcalc.so";
    project
        .bindery(&["diff", library, library])
        .succeeds()
        .says("records no types")
        .prints("no break found, but see 1 warning");
    project.bindery(&["diff", library, "calc.bnd"]).succeeds();
    project.bindery(&["diff", library, "out/release/bin/app"]).exits(2).says("is a program");
    project.bindery(&["diff", library, "/bin/sh"]).exits(2).says("/bin/sh is a program");
    let bytes = std::fs::read(project.path(library)).unwrap();
    project.write("cut.so", &bytes[..bytes.len() / 2]);
    project.bindery(&["diff", library, "cut.so"]).exits(2).says("cut.so is damaged");
}

fn distinct_names() -> impl Strategy<Value = Vec<String>> {
    prop::collection::btree_set("[A-Za-z_][A-Za-z0-9_]{0,18}", 3..12)
        .prop_map(Vec::from_iter)
        .prop_shuffle()
}

/// A release after `old`, whose block it keeps where the signature is generated.
fn release(names: &[String], old: Option<&[String]>, is_explicit: bool) -> String {
    let block = |parameters, names: &[String]| {
        block(parameters, &names.iter().map(String::as_str).collect::<Vec<_>>())
    };
    if is_explicit {
        block(V1, names)
    } else {
        block("", names) + &old.map_or(String::new(), |old| block("*PRV", old))
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn appending_never_alarms(names in distinct_names(), kept in any::<prop::sample::Index>(), is_explicit in any::<bool>()) {
        let old = &names[..=kept.index(names.len() - 1)];
        finds(diff_sources(&release(old, None, is_explicit), &release(&names, Some(old), is_explicit)), &[]);
    }

    #[test]
    fn swapping_two_slots_always_alarms(names in distinct_names(), picks in any::<[prop::sample::Index; 2]>(), is_explicit in any::<bool>()) {
        let first = picks[0].index(names.len());
        let mut swapped = names.clone();
        swapped.swap(first, (first + 1 + picks[1].index(names.len() - 1)) % names.len());
        let run = diff_sources(&release(&names, None, is_explicit), &release(&swapped, Some(&names), is_explicit)).exits(1);
        prop_assert_eq!(run.diagnostics().iter().filter(|found| *found == "error slot-moved").count(), 2);
    }
}

#[test]
fn a_dropped_const_is_a_warning() {
    finds(
        diff_libraries("void it(const char *p) {}", "void it(char *p) {}"),
        &["warning const-dropped"],
    );
}
