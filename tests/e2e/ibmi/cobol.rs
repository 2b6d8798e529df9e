//! COBOL modules, through GnuCOBOL.

use crate::support::{CLANG, GCC, Project, block};

/// In fixed format.
fn cobol(lines: &str) -> String {
    lines.lines().map(|line| format!("       {}\n", line.trim_start())).collect()
}

/// A COBOL program on a C service, and a C program on a COBOL one.
fn payroll() -> Project {
    let subprogram = |name: &str, copy: &str, amount: &str| {
        cobol(&format!(
            "IDENTIFICATION DIVISION.\nPROGRAM-ID. {name}.\nDATA DIVISION.\nWORKING-STORAGE SECTION.\n{copy}\nLINKAGE SECTION.\n01 PAY BINARY-LONG.\n\
             PROCEDURE DIVISION USING PAY.\nADD {amount} TO PAY\nGOBACK."
        ))
    };
    Project::new(
        "[service.twice]\nsources = [\"twice.c\"]\nexports = \"all\"\n\
         [service.wages]\nmembers = [\"QCBLLESRC/W*\"]\nsources = [\"base.c\"]\nexports = \"wages.bnd\"\n\
         [program.report]\nmembers = [\"QCBLLESRC/REPORT\"]\nuses = [\"twice\"]\n\
         [program.app]\nsources = [\"QCBLLESRC/WTAX.cblle\", \"main.c\"]\nuses = [\"wages\"]\n",
        &[
            ("twice.c", "int twice(int x) { return 2 * x; }\n"),
            ("base.c", "int base(void) { return 100; }\n"),
            ("wages.bnd", &block("", &["WBONUS", "base"])),
            (
                "main.c",
                "#include <stdio.h>\nint base(void), WBONUS(int *), WTAX(int *);\nint main(void) { int pay = base(); WBONUS(&pay); WTAX(&pay); printf(\"%d\", pay); }\n",
            ),
            ("QCPYSRC/rates.cpy", &cobol("COPY BONUS.")),
            ("QCPYSRC/BONUS.MBR", &cobol("01 BONUS BINARY-LONG VALUE 20.")),
            ("QCBLLESRC/WBONUS.cblle", &subprogram("WBONUS", "COPY RATES OF QCPYSRC.", "BONUS")),
            ("QCBLLESRC/WTAX.cblle", &subprogram("WTAX", "*> COPY RATES OF QCPYSRC.", "-7")),
            (
                "QCBLLESRC/REPORT.MBR",
                &cobol(
                    "PROCESS NOMONOPRC.\nIDENTIFICATION DIVISION.\nPROGRAM-ID. PAY-REPORT.\nDATA DIVISION.\nWORKING-STORAGE SECTION.\nCOPY \"qcpysrc/bonus\".\n\
                     01 SHOWN PIC 99.\nPROCEDURE DIVISION.\nCALL PROCEDURE \"twice\" USING BY VALUE BONUS\nRETURNING BONUS\nMOVE BONUS TO SHOWN\n\
                     DISPLAY SHOWN\nMOVE 0 TO RETURN-CODE\nSTOP RUN.",
                ),
            ),
        ],
    )
}

#[test]
#[ignore = "needs GnuCOBOL, Clang and lld"]
fn cobol_and_c_call_each_other_and_a_copybook_reaches_only_its_users() {
    for tools in [GCC, CLANG] {
        let project = payroll().using(tools);
        project.build().never_says("warning");
        assert_eq!(project.run("out/dev/bin/report", &[]).succeeds().stdout, "40\n");
        assert_eq!(project.app_output(), "113");

        project.edit("QCPYSRC/BONUS.MBR", "20", "30");
        let run = project
            .build()
            .did([2, 2, 0])
            .never_says("WTAX")
            .says("QCBLLESRC/WBONUS.cblle")
            .says("QCBLLESRC/REPORT.MBR");
        assert_eq!(run.diagnostics(), [""; 0]);
        assert_eq!(project.run("out/dev/bin/report", &[]).stdout, "60\n");
        assert_eq!(project.app_output(), "123");
        project.edit("QCPYSRC/rates.cpy", "COPY BONUS.", "01 BONUS BINARY-LONG VALUE 1.");
        project.build().did([1, 1, 0]);
        // cobc's C holds the time of day, to the second.
        std::thread::sleep(std::time::Duration::from_secs(1));
        project.assert_equals_clean_build();
        assert_eq!(project.checkout("second").build().counts()[..2], [0, 0]);
    }
}

#[test]
#[ignore = "needs GnuCOBOL"]
fn cobol_has_encodings_errors_debug_data_and_ipa_as_c_has() {
    let project = payroll();
    let utf16 =
        |text: &str| cobol(text).encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>();
    project.write("QCPYSRC/BONUS.MBR", utf16("\n01 BONUS BINARY-LONG WRONG."));
    project.try_build(&[]).exits(1).says("QCPYSRC/BONUS.MBR:2: error").never_says(".text");
    project.write("QCPYSRC/BONUS.MBR", utf16("01 BONUS BINARY-LONG VALUE 5."));
    assert_eq!(project.app_output(), "98");
    project.run("objdump", &["-dl", "out/dev/lib/libwages.so"]).prints("QCBLLESRC/WBONUS.cblle:9");

    project.edit("build.toml", "[service.twice]", "[profile.release]\nipa = true\n[service.twice]");
    project.try_build(&["--release"]).succeeds();
    assert_eq!(project.run("out/release/bin/app", &[]).stdout, "98");
    project.edit("QCBLLESRC/REPORT.MBR", "twice", "thrice");
    project
        .try_build(&[])
        .exits(1)
        .says("unresolved import `thrice`")
        .says("QCBLLESRC/REPORT.MBR:9");
}

#[test]
fn without_cobc_the_message_says_what_to_install_and_a_script_needs_none() {
    let project = payroll().with("COBC", "no-such-cobc");
    project.edit("build.toml", "\"QCBLLESRC/WTAX.cblle\", ", "");
    project.try_build(&[]).exits(2).says("install GnuCOBOL");
    project
        .bindery(&["script", "--library", "PAY"])
        .succeeds()
        .prints("CRTCBLMOD MODULE(PAY/WBONUS) SRCFILE(*LIBL/QCBLLESRC) SRCMBR(WBONUS)");
}

#[test]
#[ignore = "needs GnuCOBOL"]
fn each_copy_gets_its_own_copybook_and_none_goes_untracked() {
    let main = ">>SOURCE FREE\nIDENTIFICATION DIVISION. PROGRAM-ID. CUST.\nPROCEDURE DIVISION.\nCOPY CUST. COPY \"../b/y.cpy\". COPY Z OF PROD-QCPYSRC.\nSTOP RUN.\n";
    let show = |text: &str| format!("DISPLAY \"{text}\" NO ADVANCING\n");
    let project = Project::new(
        "[program.app]\nsources = [\"src/CUST.cbl\"]\ncobol-flags = [\"-I\", \"a\"]\n",
        &[
            ("src/CUST.cbl", &format!("       {main}")),
            ("a/CUST.cpy", "COPY K.\n"),
            ("b/y.cpy", "COPY K.\n"),
            ("a/K.cpy", &show("a")),
            ("b/K.cpy", &show("b")),
            ("PROD/QCPYSRC/Z", &show("z")),
        ],
    );
    assert_eq!(project.app_output(), "abz");
    project.write("a/K.cpy", show("new"));
    assert_eq!(project.app_output(), "newbz");

    let latin = |text: &str| text.chars().map(|c| c as u8).collect::<Vec<_>>();
    let head = cobol("IDENTIFICATION DIVISION. PROGRAM-ID. P.\nPROCEDURE DIVISION.");
    project.manifest("[program.app]\nsources = [\"src/CUST.cbl\"]\nccsid = 819\n");
    project
        .write("src/CUST.cbl", latin(&format!("{head}{:>72}IDENTIFY\n", "DISPLAY \"äö\" 12345.")));
    assert_eq!(project.app_output(), "äö12345\n");
    project
        .write("src/CUST.cbl", latin(&format!("{head}{:11}{:<55}12345.\n", "", "DISPLAY \"äö\"")));
    project.try_build(&[]).exits(1).says("passes column 72").says("src/CUST.cbl:3:");
}
