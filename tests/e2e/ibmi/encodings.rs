//! Code pages and record forms.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::{Project, Tools, block};

with_each_compiler!(an_error_names_the_member_and_its_line, copies_leave_no_trace_in_the_outputs);

const SINGLE_BYTE: [u32; 20] = [
    37, 273, 277, 278, 280, 284, 285, 297, 500, 1047, 1140, 1141, 1142, 1143, 1144, 1145, 1146,
    1147, 1148, 1149,
];
const HEADER: &str = "/* Grüße */\n#define WORD(at) words[at]\nstatic const char *const words[] = {\"àéîõü\", \"Ñß£\"};\n";
const PROGRAM: &str = r#"#include "QCSRC(WORDS)"
#define AT __FILE__, __LINE__
int printf(const char *, ...); int main(void) {
    int $count = (~0 ^ 5 | 1) != 0; // not in the next record
    printf("[%s] {%s} \\ @#%d %s:%d\n", WORD(0), WORD(1), $count, AT);
    return 0;
}
"#;
const PRINTED: &str = "[àéîõü] {Ñß£} \\ @#1 QCSRC/HELLO.MBR:5\n";

#[derive(Clone, Copy, Debug)]
enum Records {
    /// Each line ends in this.
    Lines(&'static str),
    Fixed(usize),
}

/// The records, and whether each has a sequence number and a date.
const FORMS: [(Records, bool); 8] = [
    (Records::Lines("\n"), false),
    (Records::Lines("\u{85}"), false),
    (Records::Lines("\r\n"), true),
    (Records::Fixed(92), true),
    (Records::Fixed(112), true),
    (Records::Fixed(92), false),
    (Records::Fixed(112), false),
    (Records::Fixed(150), true),
];

fn iconv(text: &str, ccsid: u32) -> Vec<u8> {
    let charset = match ccsid {
        819 => "ISO-8859-1".to_owned(),
        1252 => "CP1252".to_owned(),
        1200 => "UTF-16BE".to_owned(),
        1208 => "UTF-8".to_owned(),
        5026 => "IBM930".to_owned(),
        5035 => "IBM939".to_owned(),
        _ => format!("IBM{ccsid:03}"),
    };
    let mut child = Command::new("iconv")
        .args(["-f", "UTF-8", "-t", &charset])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{charset} cannot hold {text}");
    output.stdout
}

fn saved(text: &str, ccsid: u32, (records, has_prefix): (Records, bool)) -> Vec<u8> {
    let numbered = |(line, number): (&str, u32)| {
        if has_prefix { format!("{number:04}00261220{line}") } else { line.to_owned() }
    };
    let lines: Vec<_> = text.lines().zip(1..).map(numbered).collect();
    match records {
        Records::Lines(end) => iconv(&(lines.join(end) + end), ccsid),
        Records::Fixed(length) => {
            let [blank, end] = [" ", "\n"].map(|text| iconv(text, ccsid));
            let bytes = iconv(&lines.join("\n"), ccsid);
            let units: Vec<_> = bytes.chunks(blank.len()).collect();
            let pad =
                |record: &[&[u8]]| [record.concat(), blank.repeat(length - record.len())].concat();
            units.split(|unit| *unit == end).flat_map(pad).collect()
        }
    }
}

/// One program for each form, in a library of its own.
fn assert_each_form_prints(ccsid: u32, (program, header, printed): (&str, &str, &str)) {
    let project = Project::empty();
    let mut tables = format!("[defaults]\nccsid = {ccsid}\n");
    let has_next_line = ![1252, 943].contains(&ccsid);
    let forms: Vec<_> =
        FORMS.into_iter().enumerate().filter(|&(at, _)| at != 1 || has_next_line).collect();
    for &(at, form) in &forms {
        let end_mark: &[u8] = if at % 2 == 1 && ccsid != 1200 { &[0x1a] } else { &[] };
        project.write(
            &format!("L{at}/QCSRC/HELLO.MBR"),
            [&saved(program, ccsid, form), end_mark].concat(),
        );
        project.write(&format!("L{at}/QCSRC/WORDS.MBR"), saved(header, ccsid, form));
        tables += &format!("[program.p{at}]\nmembers = [\"L{at}/QCSRC/HELLO\"]\n");
    }
    project.manifest(&tables);
    project.build().never_says("warning");
    for (at, form) in forms {
        let output = project.run(&format!("out/dev/bin/p{at}"), &[]).succeeds().stdout;
        assert_eq!(output.replace(&format!("L{at}/"), ""), printed, "CCSID {ccsid}, {form:?}");
    }
}

fn hello(options: &str, program: Vec<u8>, header: Vec<u8>) -> Project {
    let project =
        Project::new(&format!("[program.app]\nmembers = [\"QCSRC/HELLO\"]\n{options}"), &[]);
    project.write("QCSRC/HELLO.MBR", program);
    project.write("QCSRC/WORDS.MBR", header);
    project
}

#[test]
fn each_single_byte_code_page_in_each_record_form_prints_as_the_original() {
    assert_eq!(hello("", PROGRAM.into(), HEADER.into()).app_output(), PRINTED);
    for ccsid in SINGLE_BYTE.into_iter().chain([819, 1252, 1200, 1208]) {
        assert_each_form_prints(ccsid, (PROGRAM, HEADER, PRINTED));
    }
}

#[test]
fn each_japanese_code_page_prints_as_the_original() {
    // In Shift-JIS, the second byte of 表 and ソ is a backslash.
    let header = "// 一覧表\n#define WORD(at) words[at]\nstatic const char *const words[] = {\"日本語の表\", \"ｶﾅソ\"};\n";
    let printed = PRINTED.replace("àéîõü", "日本語の表").replace("Ñß£", "ｶﾅソ");
    assert_eq!(hello("", PROGRAM.into(), header.into()).app_output(), printed);
    for ccsid in [930, 939, 5026, 5035, 1399, 943] {
        assert_each_form_prints(ccsid, (PROGRAM, header, &printed));
    }
}

fn an_error_names_the_member_and_its_line(tools: Tools) {
    for (ccsid, form) in [(273, FORMS[3]), (500, FORMS[1]), (1200, FORMS[2]), (939, FORMS[4])] {
        let header = "\n\nstatic int words[2] = {missing};\n#define WORD(at) \"\"\n";
        let program = PROGRAM.replace("return 0", "return gone");
        let project = hello(
            &format!("ccsid = {ccsid}"),
            saved(&program, ccsid, form),
            saved(header, ccsid, form),
        );
        let run = project.using(tools).try_build(&[]).exits(1).never_says(".text/");
        run.says("QCSRC/WORDS.MBR:3:24: error")
            .says("QCSRC/HELLO.MBR:6:12: error")
            .says("return gone;");
    }
}

fn copies_leave_no_trace_in_the_outputs(tools: Tools) {
    let project = hello("ccsid = 297", saved(PROGRAM, 297, FORMS[3]), saved(HEADER, 297, FORMS[3]))
        .using(tools);
    assert_eq!(project.app_output(), PRINTED);
    let lines =
        project.run("objdump", &["-dl", "out/dev/bin/app"]).succeeds().prints("QCSRC/HELLO.MBR:5");
    assert!(!lines.stdout.contains("out/.text"));
    project.assert_equals_clean_build();
    project.checkout("second").build().did([0, 0, 2]);
    project.write("QCSRC/WORDS.MBR", saved(&HEADER.replace("Ñß£", "new"), 297, FORMS[3]));
    assert!(project.app_output().contains("{new}"));
    // The same bytes are other characters now.
    project.edit("build.toml", "297", "273");
    project.try_build(&[]).exits(1);
}

#[test]
#[ignore = "needs gdb"]
fn the_debugger_stops_at_the_members_line() {
    let project = hello("ccsid = 37", saved(PROGRAM, 37, FORMS[3]), saved(HEADER, 37, FORMS[3]));
    project.build();
    let commands =
        ["-batch", "-ex", "break HELLO.MBR:6", "-ex", "run", "-ex", "bt", "out/dev/bin/app"];
    project.run("gdb", &commands).prints("main () at QCSRC/HELLO.MBR:6");
}

#[test]
fn what_is_unambiguous_needs_no_key_and_the_rest_names_it() {
    let stream_files = |program: Vec<u8>, header: Vec<u8>| {
        let project = hello("", program, header);
        project.manifest("[program.app]\nsources = [\"QCSRC/HELLO.MBR\"]\n");
        project
    };
    let marked = [&[0xfe, 0xff], &saved(PROGRAM, 1200, FORMS[0])[..]].concat();
    assert_eq!(stream_files(marked, saved(HEADER, 1208, FORMS[3])).app_output(), PRINTED);
    assert_eq!(
        stream_files(saved(PROGRAM, 1208, FORMS[5]), saved(HEADER, 1200, FORMS[2])).app_output(),
        PRINTED
    );

    let german = stream_files(PROGRAM.into(), saved(HEADER, 273, FORMS[3]));
    german.try_build(&[]).exits(1).says("QCSRC/WORDS.MBR:1:").says("set `ccsid`").says("`273`");
    hello("ccsid = 819", saved(PROGRAM, 37, FORMS[0]), HEADER.into())
        .try_build(&[])
        .exits(1)
        .says("is in EBCDIC, but is said to be in CCSID 819");
    hello("ccsid = 1208", PROGRAM.into(), iconv("\n\"é\"\n", 819))
        .try_build(&[])
        .exits(1)
        .says("QCSRC/WORDS.MBR:2: this line is not valid");
    hello("ccsid = 38", PROGRAM.into(), HEADER.into()).try_build(&[]).exits(2).says("`1149`");
    stream_files(PROGRAM.into(), iconv(HEADER, 819))
        .build()
        .says("QCSRC/WORDS.MBR is not UTF-8")
        .says("set `ccsid`");

    let odd =
        |options| hello(options, saved(PROGRAM, 37, (Records::Fixed(131), false)), HEADER.into());
    odd("ccsid = 37").try_build(&[]).exits(1).says("set `record-length`");
    odd("ccsid = 37\nrecord-length = 130").try_build(&[]).exits(1).says("no multiple of 130");
    assert_eq!(odd("ccsid = 37\nrecord-length = 131").app_output(), PRINTED);
}

#[test]
fn plain_sources_are_compiled_where_they_lie() {
    // As long as two records, but it is one line; and a table of numbers has no prefixes.
    let code = "#include \"main.h\"\n";
    let line = format!("int main(void) {{ return {}0; }}", "0+".repeat(78));
    let project = Project::program("ccsid = 37", code);
    project.write(
        "main.h",
        "static const long table[] = {\n#include \"table.h\"\n};\n#include \"line.h\"\n",
    );
    project.write("table.h", "100000000000,\n200000000000L,\n");
    project.write("line.h", &line);
    assert_eq!(line.len(), 184);
    project.try_build(&["-v"]).succeeds().says("-c main.c").never_says(".text");
}

#[test]
fn binder_source_is_read_and_extended_in_its_own_form() {
    let project = Project::new(
        "[service.s]\nsources = [\"s.c\"]\nexports = \"qsrvsrc/s\"\n",
        &[("s.c", "void a(void) {}\nvoid b$(void) {}\n")],
    );
    let path = "QSRVSRC.FILE/S.MBR";
    let plain = "/* größer */\n".to_owned() + &block("", &["a"]);
    project.write(path, saved(&plain, 277, FORMS[3]));
    project.write("plain.bnd", &plain);
    project.build();
    assert_eq!(
        project.bindery(&["signature", path]).succeeds().stdout,
        project.bindery(&["signature", "plain.bnd"]).stdout
    );

    project.edit("build.toml", "exports", "ccsid = 277\nexports");
    for subject in ["s", "plain.bnd"] {
        project.bindery(&["exports", subject, "--add", "b$"]).succeeds();
    }
    let bytes = std::fs::read(project.path(path)).unwrap();
    assert!(
        bytes.starts_with(&saved("/* größer */", 277, FORMS[3])) && bytes.len().is_multiple_of(92)
    );
    project.build();
    project.bindery(&["signature", path]).exits(1).says("--ccsid");
    assert_eq!(
        project.bindery(&["signature", path, "--ccsid", "277"]).succeeds().stdout,
        project.bindery(&["signature", "plain.bnd"]).stdout
    );
}

#[test]
fn columns_are_those_of_the_records() {
    let lines = [
        "#pragma sequence(73, 80)",
        "/*",
        "#pragma margins(1, 5)",
        "*/ int puts(const char *);",
        "int main(void) { puts(\"¥0 日本語\"); }",
    ];
    let record = |(line, number): (&&str, u32)| {
        let code = iconv(line, 939);
        [code.clone(), vec![0x40; 72 - code.len()], iconv(&format!("{number:08}"), 939)].concat()
    };
    let project = hello(
        "ccsid = 939\ndialect = \"ile\"",
        lines.iter().zip(1..).flat_map(record).collect(),
        Vec::new(),
    );
    assert_eq!(project.app_output(), "¥0 日本語\n");
    // 480 bytes are six records of 80 too.
    let code = "int puts(const char *);\nint main(void) {\nputs(\"x\");\n}\n";
    hello("ccsid = 37", saved(code, 37, (Records::Fixed(120), false)), Vec::new())
        .try_build(&[])
        .exits(1)
        .says("could be 80 or 120 long");
}

#[test]
fn an_encoded_public_header_keeps_a_type_opaque() {
    let project = Project::new(
        "[service.s]\nsources = [\"s.c\"]\nheaders = [\"s.h\"]\nexports = \"all\"\nccsid = 500\nstatic = true\n",
        &[(
            "s.c",
            "#include \"s.h\"\nstruct hidden { int a; };\nint get(struct hidden *it) { return it->a; }\n",
        )],
    );
    project.write("s.h", saved("struct hidden;\nint get(struct hidden *);\n", 500, FORMS[3]));
    project.bindery(&["freeze"]).succeeds();
    project.edit("s.c", "int a;", "long b; int a;");
    project.build();
    let archive = project.files("out/dev/lib");
    project.write("s.c", "int other;\n");
    project.try_build(&["-k"]).exits(1);
    assert!(project.files("out/dev/lib") == archive, "a break replaces neither library");
}
