//! `bindery exports`, and its edits of binder source.

use crate::support::{Project, block};

/// What `--add` makes of a file.
fn add(source: &[u8], names: &[&str]) -> Vec<u8> {
    let folder = Project::empty();
    folder.write("old.bnd", source);
    folder.write("s.bnd", source);
    folder.bindery(&[&["exports", "s.bnd", "--add"], names].concat()).succeeds();
    folder.bindery(&["diff", "old.bnd", "s.bnd"]).succeeds().never_says("warning");
    std::fs::read(folder.path("s.bnd")).unwrap()
}

const BEFORE: &str = "/* Größe */\r\n strpgmexp\r\n\texport symbol(\"a\") /* first */\r\n\texport (b)\r\n /* more here */\r\n endpgmexp /* x\r\n y */\r\n/* tail */";
const AFTER: &str = "/* Größe */\r\n strpgmexp\r\n\texport symbol(\"a\") /* first */\r\n\texport (b)\r\n /* more here */\r\n\texport symbol('it''s')\r\n endpgmexp /* x\r\n y */\r\n\
    \r\n strpgmexp pgmlvl(*prv)\r\n\texport symbol(\"a\")\r\n\texport symbol(b)\r\n endpgmexp\r\n/* tail */";

#[test]
fn adding_keeps_comments_layout_and_encoding() {
    let encodings: [fn(&str) -> Vec<u8>; 5] = [
        |text| text.into(),
        |text| format!("\u{feff}{text}\x1a").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.chars().map(|c| c as u8).collect(),
        |text| text.replace("\r\n", "\r").into(),
    ];
    for encode in encodings {
        assert_eq!(add(&encode(BEFORE), &["it's"]), encode(AFTER));
    }
}

#[test]
fn an_explicit_signature_needs_no_previous_block_and_a_name_is_added_once() {
    let added = add(block("SIGNATURE('V1')", &["a"]).as_bytes(), &["b", "a", "c", "b"]);
    assert_eq!(String::from_utf8(added).unwrap(), block("SIGNATURE('V1')", &["a", "b", "c"]));
}

#[test]
fn a_source_member_keeps_its_records() {
    let records = block("", &["a"])
        .lines()
        .zip(1..)
        .map(|(line, number)| format!("{number:04}00261220{line:80}\n"))
        .collect::<String>();
    let added = String::from_utf8(add(records.as_bytes(), &[&"long".repeat(40)])).unwrap();
    assert!(
        added
            .lines()
            .all(|line| line.len() == 92 && line[..12].bytes().all(|digit| digit.is_ascii_digit())),
        "{added}"
    );
    assert!(added.lines().map(|line| &line[..6]).is_sorted(), "{added}");
}

#[test]
fn a_file_that_cannot_take_the_edit_is_left_alone() {
    let folder = Project::empty();
    for (source, name) in [
        (&b"/* \xe9 */\nSTRPGMEXP\nEXPORT A\nENDPGMEXP\n"[..], "größe"),
        (b"STRPGMEXP\nEXPORT A;\nENDPGMEXP\n", "b"),
    ] {
        folder.write("s.bnd", source);
        folder.bindery(&["exports", "s.bnd", "--add", name]).exits(1);
        assert_eq!(std::fs::read(folder.path("s.bnd")).unwrap(), source);
    }
}

#[test]
fn a_frozen_service_builds_after_an_addition() {
    let project = Project::calculator();
    project.bindery(&["freeze"]).succeeds();
    project.write("calc/more.c", "void more(void) {}");
    project
        .bindery(&["exports", "calc", "--add", "more"])
        .succeeds()
        .prints("added 1 export to calc.bnd");
    project.build().never_says("warning");
}

#[test]
fn binder_source_is_retrieved_from_modules_and_from_a_library() {
    let project = Project::calculator();
    project.write("calc/more.c", "void more(void) {}");
    let printed =
        |arguments: &[&str]| project.bindery(&[&["exports"], arguments].concat()).succeeds().stdout;
    assert_eq!(printed(&["calc"]), project.read("calc.bnd"));
    assert_eq!(
        printed(&["calc", "--all"]),
        format!(
            "{}\n{}",
            block("PGMLVL(*CURRENT)", &["add", "twice", "more"]),
            block("PGMLVL(*PRV)", &["add", "twice"])
        )
    );
    project.write("calc.bnd", "");
    assert_eq!(printed(&["calc"]), block("PGMLVL(*CURRENT)", &["add", "more", "twice"]));

    let source = "STRPGMEXP PGMLVL(*CURRENT) SIGNATURE('V 2')\n  EXPORT SYMBOL('add') /* was: 'sum' */\n  EXPORT SYMBOL(\"tw\">>>)\nENDPGMEXP\n\n\
        STRPGMEXP PGMLVL(*PRV) SIGNATURE(X'00000000000000000000000000000001')\n  EXPORT SYMBOL('sum')\nENDPGMEXP\n";
    project.write("calc.bnd", source);
    project.build();
    assert_eq!(printed(&["out/dev/lib/libcalc.so"]), source);
}
