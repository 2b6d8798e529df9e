//! `init` among IBM i sources, with Rules.mk and without.

use super::script::{heads, script};
use crate::support::Project;

const CYCLE: &str = "**free\n*inlr = *on;\n";
const RATES: &str = "**free\nctl-opt nomain;\ndcl-proc reload export;\nend-proc;\n";
const BINDER: &str = "STRPGMEXP\nEXPORT SYMBOL(RELOAD)\nENDPGMEXP\n";

fn imported(files: &[(&str, &str)]) -> Project {
    let project = Project::empty();
    files.iter().for_each(|(path, text)| project.write(path, text));
    project.bindery(&["init"]).succeeds();
    project.bindery(&["check"]).succeeds();
    project
}

#[test]
fn what_tobi_says_of_a_bind_survives_the_import() {
    let rules = "A.MODULE: a.rpgle\nB.MODULE: b.rpgle\nS.SRVPGM: s.bnd A.MODULE B.MODULE | /QSYS.LIB/VENDOR.LIB/POST.SRVPGM\n\
        S.SRVPGM: private OPTION = *DUPPROC *NOWARN\nAGED.PGM: aged.cbl\nTALLY.PGM: tally.pgm.cblle\nRATE.MODULE: rate.c\n";
    let project = imported(&[
        ("iproj.json", r#"{"includePath": ["inc/proto"]}"#),
        ("Rules.mk", rules),
        ("a.rpgle", RATES),
        ("b.rpgle", RATES),
        ("s.bnd", BINDER),
        ("aged.cbl", ""),
        ("tally.pgm.cblle", "           COPY DDS-STOCKREC OF STOCK.\n"),
        ("rate.c", "#include \"rate.h\"\n"),
        ("INC/Proto/rate.h", "int rate;\n"),
    ]);
    let commands = script(&project, &[]);
    let expected = ["CRTRPGMOD A", "CRTRPGMOD B", "CRTSRVPGM S", "CRTBNDCBL TALLY", "CRTCMOD RATE"];
    assert_eq!(heads(&commands), expected);
    assert!(
        commands[2].contains("OPTION(*DUPPROC *NOWARN) BNDSRVPGM(VENDOR/POST)"),
        "{}",
        commands[2]
    );
    assert!(commands[4].contains("INCDIR('INC/Proto')"));
}

#[test]
fn bare_sources_become_programs_modules_and_services_by_what_they_export_and_call() {
    let project = imported(&[
        ("QRPGLESRC/POST.RPGLE", "**free\n/copy QCPYSRC,PROTO\nreload();\n"),
        ("QRPGLESRC/PLAIN.RPGLE", CYCLE),
        ("QRPGLESRC/RATES.RPGLE", RATES),
        ("QCPYSRC/PROTO.RPGLE", "**free\ndcl-pr reload end-pr;\n"),
        ("QSRVSRC/PRICES.BND", BINDER),
        ("ATESTS/MOCK.RPGLE", RATES),
        ("QCLSRC/NIGHTLY.CLLE", "PGM\nCALL POST\nENDPGM\n"),
    ]);
    let expected = [
        "CRTRPGMOD RATES",
        "CRTSRVPGM PRICES",
        "CRTBNDCL NIGHTLY",
        "CRTBNDRPG PLAIN",
        "CRTRPGMOD POST",
        "CRTPGM POST",
        "CRTRPGMOD MOCK",
    ];
    assert_eq!(heads(&script(&project, &[])), expected);
    assert!(!project.has("src/main.c"));
}
