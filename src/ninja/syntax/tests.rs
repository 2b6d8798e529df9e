use proptest::prelude::*;

use super::lexer::Source;
use super::{BuildFile, Loader, SelfReference, canonical};
use crate::base::diagnostic::{Diagnostic, Result};

fn load(files: &[(&str, &str)]) -> Result<BuildFile> {
    let read = |name: &str| {
        let found = files.iter().find(|(known, _)| *known == name);
        Source::decode(name, found.ok_or(Diagnostic::error("no such file"))?.1.into())
    };
    Loader::load_with(&read, files[0].0, SelfReference::Warn)
}

fn commands(files: &[(&str, &str)]) -> Result<Vec<String>> {
    let file = load(files)?;
    file.edges.iter().map(|edge| file.binding(edge, "command")).collect()
}

#[test]
fn a_variable_is_looked_for_in_the_edge_the_rule_and_the_files() {
    let top = "a = 1\nb = $a\na = 2\nrule r\n  command = $a $b $c $description\n  description = d$out\n\
        build x: r\n  c = $a$c\nsubninja sub\ninclude same\nbuild z: r\n";
    let sub = "b = 3\nbuild y: r\nrule r\n  command = own\nbuild w: r\n";
    let found = commands(&[("top", top), ("sub", sub), ("same", "c = 4\n")]).unwrap();
    assert_eq!(found, ["2 1 2 dx", "2 3 4 dy", "own", "2 1 4 dz"]);
}

#[test]
fn escapes_and_comments_are_ninjas() {
    let text = "ninja_required_version = 1.14\nv.1 = x\nrule r\n  # note\n  command = a$\n    b $$ ${v.1}$v.1 $in$^$in_newline #c\n\
        build o$:1: r ./a/../i$ 1 $\n   b//c | hidden\n";
    assert_eq!(commands(&[("top", text)]).unwrap(), ["ab $ x.1 'i 1' b/c\n'i 1'\nb/c #c"]);
    assert_eq!(["./", "a/", "../../a", "/a/./b"].map(canonical), [".", "a", "../../a", "/a/b"]);
}

#[test]
fn each_mistake_has_its_line_and_cause() {
    for (rest, line, cause) in [
        ("build a: s\n", 3, "unknown build rule 's'"),
        ("build a: r\nbuild ./a: r\n", 4, "multiple rules generate a"),
        ("build a r\n", 3, "expected ':'"),
        ("build $e: r\n", 3, "empty path"),
        ("build a: r", 3, "unexpected EOF"),
        ("build a: r\n\tx = 1\n", 4, "tabs are not allowed"),
        ("build a: r\n\n  x = 1\n", 5, "unexpected indent"),
        ("build a: r\n  pool = p\n", 3, "unknown pool name 'p'"),
        ("build a: r\n  dyndep = d\n", 3, "dyndep 'd' is not an input"),
        ("x = $!\n", 3, "bad $-escape"),
        ("x = $^\n", 3, "needs a later version"),
        ("rule r\n  command = x\n", 3, "duplicate rule 'r'"),
        ("rule s\n  comand = x\n", 4, "unexpected variable 'comand'"),
        (
            "rule s\n  command = $depfile\n  depfile = $command\nbuild a: s\n",
            6,
            "command -> depfile -> command",
        ),
        ("pool p\n  depth = -1\n", 4, "invalid pool depth"),
        ("default a\n", 3, "unknown target 'a'"),
        ("include lost\n", 3, "no such file"),
        ("ninja_required_version = 2.0\n", 3, "incompatible"),
    ] {
        let error = commands(&[("top", &format!("rule r\n  command = x\n{rest}"))]).unwrap_err();
        assert!(error.message.contains(cause), "{rest}: {}", error.message);
        assert_eq!(error.location.unwrap().line, line, "{rest}");
    }
}

#[test]
fn a_file_that_multiplies_itself_is_refused() {
    let doubling = format!("a = 12345678\n{}", "a = $a$a\n".repeat(40));
    let copies = format!("a = 12345678\n{}{}", "a = $a$a\n".repeat(20), "b = $a\n".repeat(99));
    for (text, limit) in
        [("include top\n", "64 levels"), (&doubling, "64 MiB"), (&copies, "256 times")]
    {
        assert!(commands(&[("top", text)]).unwrap_err().message.contains(limit), "{limit}");
    }
}

#[test]
fn a_long_chain_needs_no_deep_stack() {
    let text: String = (0..50_000).map(|at| format!("build n{at}: phony n{}\n", at + 1)).collect();
    let file = load(&[("top", &text)]).unwrap();
    assert_eq!(file.closure(&file.targets(&[]).unwrap()).unwrap().len(), 50_000);
}

const WORDS: [&str; 26] = [
    "build ",
    "rule ",
    "pool ",
    "default ",
    "subninja ",
    "r",
    "a",
    "b",
    ":",
    "|",
    "||",
    "|@",
    " = ",
    "$",
    "${",
    "}",
    "\n",
    "\n  ",
    "\r",
    "#",
    "command",
    "dyndep",
    "phony",
    "é",
    " ",
    "ninja_dyndep_version = 1\n",
];

proptest! {
    #![proptest_config(crate::seeded(2000))]

    #[test]
    fn any_text_is_read_or_refused_with_its_place(words in prop::collection::vec(prop::sample::select(&WORDS[..]), 0..24)) {
        let text = words.concat();
        if let Err(error) = Loader::load_bytes(text.as_bytes()) {
            prop_assert!(error.location.is_some_and(|at| at.line <= text.lines().count() + 1));
        }
        let mut file = Loader::load_bytes(b"build dd a: phony\nbuild b: phony dd\n  dyndep = dd\n").unwrap();
        let _ = file.load_dyndep_bytes(text.as_bytes());
    }

    #[test]
    fn any_escaped_path_comes_back(paths in prop::collection::btree_set("[a-c $:#é'{}]{1,6}", 1..5)) {
        let escape = |path: &String| path.replace('$', "$$").replace(' ', "$ ").replace(':', "$:");
        let written: Vec<_> = paths.iter().map(escape).collect();
        let file = Loader::load_bytes(format!("build {}: phony\n", written.join(" $\n  ")).as_bytes()).unwrap();
        let read = file.edges[0].outputs.iter().map(|&node| file.path(node));
        prop_assert!(read.eq(paths.iter().map(String::as_str)));
    }
}
