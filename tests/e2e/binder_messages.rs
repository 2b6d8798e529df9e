//! Each of the binder language's 24 messages, with its severity and line.

use crate::support::Project;

/// The source, with `;` for a line end and `A`, `B`.. for `EXPORT SYMBOL(A)`; then the severity,
/// title and line of the one message that it draws.
#[rustfmt::skip]
const CASES: [(&str, &str, &str, u64); 24] = [
    ("STRPGMEXP SIGNATURE('Short');A;ENDPGMEXP", "info", "Signature padded", 1),
    ("STRPGMEXP SIGNATURE('Far more than sixteen');A;ENDPGMEXP", "info", "Signature truncated", 1),
    ("STRPGMEXP;A;ENDPGMEXP;STRPGMEXP *PRV;A;B;ENDPGMEXP", "warning", "Current export block limits interface", 6),
    ("STRPGMEXP;A;ENDPGMEXP;STRPGMEXP *PRV;A;ENDPGMEXP", "warning", "Duplicate export block", 4),
    ("STRPGMEXP;A;B;A;ENDPGMEXP", "warning", "Duplicate symbol on previous export", 4),
    ("STRPGMEXP *CURRENT *NO;A;B;ENDPGMEXP;STRPGMEXP *PRV *NO;A;ENDPGMEXP", "warning", "Level checking cannot be disabled more than once, ignored", 5),
    ("STRPGMEXP;A;B;ENDPGMEXP;STRPGMEXP;A;ENDPGMEXP", "warning", "Multiple current export blocks not allowed, previous assumed", 5),
    ("STRPGMEXP;ENDPGMEXP", "error", "Current export block is empty", 1),
    ("STRPGMEXP;A", "error", "Export block not completed, end-of-file found before ENDPGMEXP", 1),
    ("STRPGMEXP;A;ENDPGMEXP;ENDPGMEXP", "error", "Export block not started, STRPGMEXP required", 4),
    ("STRPGMEXP;A;B;STRPGMEXP *PRV;A;ENDPGMEXP", "error", "Export blocks cannot be nested, ENDPGMEXP missing", 4),
    ("STRPGMEXP;A;ENDPGMEXP;B", "error", "Exports must exist inside export blocks", 4),
    ("STRPGMEXP SIGNATURE(ABCDEFGHIJKLMNOP);A;ENDPGMEXP;STRPGMEXP *PRV *YES ABCDEFGHIJKLMNOP;B;ENDPGMEXP", "error", "Identical signatures for dissimilar export blocks, must change exports", 4),
    ("STRPGMEXP;EXPORT (\"A\"<<<);ENDPGMEXP", "error", "Multiple wildcard matches", 2),
    ("STRPGMEXP *PRV;A;ENDPGMEXP", "error", "No current export block", 1),
    ("STRPGMEXP;EXPORT (\"Z\"<<<);ENDPGMEXP", "error", "No wildcard match", 2),
    ("STRPGMEXP;A;ENDPGMEXP;STRPGMEXP *PRV;ENDPGMEXP", "error", "Previous export block is empty", 4),
    ("STRPGMEXP SIGNATURE('\\!cdefghijklmnop');A;ENDPGMEXP", "error", "Signature contains variant characters", 1),
    ("STRPGMEXP SIGNATURE('ABCDEFGHIJKLMNOP') LVLCHK(*NO);A;ENDPGMEXP", "error", "SIGNATURE(*GEN) required with LVLCHK(*NO)", 1),
    ("STRPGMEXP SIGNATURE('\"abcdefghijkl \"');A;ENDPGMEXP", "error", "Signature syntax not valid", 1),
    ("STRPGMEXP;EXPORT SYMBOL(\"\");ENDPGMEXP", "error", "Symbol name required", 2),
    ("STRPGMEXP;EXPORT SYMBOL('getpid');ENDPGMEXP", "error", "Symbol not allowed as service program export", 2),
    ("STRPGMEXP;A;Q;ENDPGMEXP", "error", "Symbol not defined", 3),
    ("STRPGMEXP;EXPROT SYMBOL(A);ENDPGMEXP", "error", "Syntax not valid", 2),
];

fn service() -> Project {
    let source = "int getpid(void); int A(void) { return getpid(); } void AB(void) {} void B(void) {}\n\
        void Rate(void) {} static void quiet(void) {} void (*use)(void) = quiet;\n\
        __attribute__((weak)) int shaky; __attribute__((visibility(\"hidden\"))) void inner(void) {}";
    Project::new("[service.s]\nsources = [\"s.c\"]\nexports = \"s.bnd\"\n", &[("s.c", source)])
}

#[test]
fn every_message_has_its_severity() {
    let project = service();
    for (source, severity, title, line) in CASES {
        let lines = source.split(';').map(|line| {
            if line.len() == 1 { format!("EXPORT SYMBOL({line})") } else { line.to_owned() }
        });
        project.write("s.bnd", lines.into_iter().collect::<Vec<_>>().join("\n"));
        let run = project.try_build(&[]).exits(i32::from(severity == "error"));
        let run = run.says(&format!("{severity}: {title}")).says(&format!("s.bnd:{line}:"));
        let diagnostics = run.events("diagnostic");
        assert_eq!(diagnostics.len(), 1, "{}", run.stderr);
        assert_eq!(
            (&diagnostics[0]["severity"], &diagnostics[0]["line"]),
            (&severity.into(), &line.into())
        );
    }
}

#[test]
fn a_symbol_that_cannot_be_exported_comes_with_its_cause() {
    let project = service();
    for (symbol, advice) in [
        ("Rate", "write SYMBOL('Rate')"),
        ("'Rata'", "did you mean 'Rate'?"),
        ("'quiet'", "it is static in s.c"),
        ("'shaky'", "is weak data"),
        ("'inner'", "has hidden visibility"),
    ] {
        project.write("s.bnd", format!("STRPGMEXP\nEXPORT SYMBOL({symbol})\nENDPGMEXP\n"));
        project.try_build(&[]).exits(1).says(advice);
    }
}

#[test]
fn a_warning_comes_once_for_each_edit_of_the_binder_source() {
    let project = service();
    project.write("s.bnd", "STRPGMEXP\nEXPORT A\nEXPORT A\nENDPGMEXP\n");
    assert_eq!(project.build().diagnostics(), ["warning duplicate-export"]);
    project.edit("s.c", "getpid();", "getpid() + 1;");
    assert_eq!(project.build().did([1, 1, 0]).diagnostics(), [""; 0]);
}
