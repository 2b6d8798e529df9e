//! TOBi projects: examples/orders, and other ways of writing Rules.mk.

use super::script::{commit, heads, script};
use crate::support::Project;

fn orders() -> Project {
    let project = Project::empty();
    project
        .run("cp", &["-r", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/orders/."), "."])
        .succeeds();
    project
        .bindery(&["init"])
        .succeeds()
        .says("ORDERSD.FILE is left to TOBi")
        .says("SHOWCHK.CMD is left to TOBi");
    project
}

#[test]
fn the_example_is_imported_and_check_finds_an_export_that_no_module_defines() {
    let project = orders();
    project.bindery(&["check"]).succeeds();
    project.try_build(&["DIGITS"]).succeeds();
    project.run("nm", &["-D", "out/dev/lib/libDIGITS.so"]).prints("T CHKDIGIT");
    project.edit("QPROTOSRC/price.rpgleinc", "extproc(*dclcase)", "");
    let explained = project
        .bindery(&["explain"])
        .prints("scan QRPGLESRC/QUOTE.pgm.rpgle\n  QPROTOSRC/price.rpgleinc changed")
        .prints("resolve PRICING");
    assert!(
        !explained.stdout.contains("TAX$") && !explained.stdout.contains("SHOWCHK"),
        "{}",
        explained.stdout
    );
    project.bindery(&["check"]).exits(1).says("QSRVSRC/PRICING.bnd:2:").says("NETPRICE");

    let reach = project.bindery(&["graph", "--reach", "QPROTOSRC/tax.rpgleinc"]).succeeds();
    let reach = reach
        .prints("module TAX$")
        .prints("service PRICING")
        .prints("program ORDERS")
        .prints("includes");
    assert!(!reach.stdout.contains("module PRICE") && !reach.stdout.contains("SHOWCHK"));
}

#[test]
#[ignore = "needs git"]
fn a_copybook_edit_gives_exactly_the_commands_that_it_reaches() {
    let project = orders();
    commit(&project);
    project.edit("QPROTOSRC/tax.rpgleinc", "19", "21");
    assert_eq!(
        heads(&script(&project, &["--since", "HEAD"])),
        ["CRTRPGMOD TAX$", "CRTSRVPGM PRICING", "CRTBNDRPG ORDERS"]
    );
}

#[test]
fn the_shell_script_passes_each_command_on_intact_and_stops_at_a_failure() {
    let project = orders();
    let commands = script(&project, &[]);
    assert_eq!(
        heads(&commands).join(", "),
        "CRTBNDDIR SHOP, ADDBNDDIRE SHOP, CRTCMOD LUHN, CRTSRVPGM DIGITS, CRTRPGMOD PRICE, CRTRPGMOD TAX$, CRTSRVPGM PRICING, \
         CRTBNDRPG ORDERS, CRTBNDRPG QUOTE, CRTCLMOD SHOWCHK, CRTPGM SHOWCHK"
    );
    assert_eq!(
        commands[1],
        "ADDBNDDIRE BNDDIR(SHOP$/SHOP) OBJ((SHOP$/PRICING *SRVPGM) (SHOP$/DIGITS *SRVPGM))"
    );
    assert!(!commands[2].contains("DEFINE"), "macros for the native build stay here");
    assert!(commands[4].contains("TEXT('Net prices')"));
    assert!(
        commands[5].starts_with("CRTRPGMOD MODULE(SHOP$/TAX$) SRCSTMF('QRPGLESRC/TAX$.rpgle')")
            && commands[5].ends_with("TEXT('Today''s tax, in $')")
    );
    assert!(
        commands[7].ends_with("BNDDIR(SHOP$/SHOP) ACTGRP(SHOP) DFTACTGRP(*NO)"),
        "{}",
        commands[7]
    );

    project.write("make.sh", script(&project, &["--format", "sh"]).join("\n"));
    project.script(
        "bin/system",
        "printf '%s\\n' \"$1\" >> ran\ncase \"$1\" in \"$FAILING\"*) exit 255;; esac",
    );
    let on_path = project.with("PATH", &format!("{}:/usr/bin:/bin", project.path("bin").display()));
    on_path.with("FAILING", "none").run("sh", &["make.sh"]).succeeds();
    assert_eq!(project.read("ran").lines().collect::<Vec<_>>(), commands);
    project.remove("ran");
    on_path.with("FAILING", "CRTCMOD").run("sh", &["make.sh"]).exits(255);
    assert_eq!(project.read("ran").lines().collect::<Vec<_>>(), commands[..3]);
}

#[test]
fn patterns_variables_overrides_and_command_files_are_imported() {
    let project = Project::empty();
    let rules = "\u{feff}# all of it\r\nPARTS := A.MODULE \\\r\n   B#1.MODULE\r\n%.MODULE: %.rpgle\r\n%.MODULE: private TGTRLS := V7R3M0\r\nA.MODULE: TGTRLS ::= V7R5M0\r\n\
                 IO.MODULE: $(d)/io.C\r\nS.SRVPGM: s.bnd $(PARTS) FOREIGN.SRVPGM\r\nS.SRVPGM: private COLOUR = red\r\nP.PGM: p.ilepgm\r\n\
                 HAND.PGM: a.rpgle\r\n\tsystem CRTBNDRPG\r\nOPM.PGM: opm.clp\r\nMIXED.BNDDIR: mixed.bnddir\r\ninclude other.mk\r\n";
    for (path, text) in [
        ("iproj.json", "{\"includePath\": [\"/host/only\"]}"),
        ("Rules.mk", "SUBDIRS = src\n"),
        ("src/Rules.mk", rules),
        ("src/.ibmi.json", "{\"build\": {\"tgtCcsid\": \"273\"}}"),
        ("src/a.rpgle", "**free\n// %TEXT It's A\nctl-opt nomain;\ndcl-proc a export; end-proc;\n"),
        ("src/B#1-Text.RPGLE", "**free\n"),
        ("src/io.C", "#include <recio.h>\n"),
        ("src/s.bnd", "STRPGMEXP\nEXPORT A\nENDPGMEXP\n"),
        (
            "src/p.ilepgm",
            "CRTPGM PGM(&O/&N) MODULE(&O/IO B#1) +\n ENTMOD(B#1) BNDSRVPGM((S)) BNDDIR(MIXED) ACTGRP(*NEW)\n",
        ),
        ("src/opm.clp", "PGM\n"),
        ("src/mixed.bnddir", "ADDBNDDIRE &O/&N (S (QSYS/QHTTP *SRVPGM))\n"),
    ] {
        project.write(path, text);
    }
    let run = project
        .bindery(&["init"])
        .succeeds()
        .says("HAND.PGM is left to TOBi: it has a recipe")
        .says("OPM.PGM is left to TOBi");
    run.says("`COLOUR = red` is not imported").says("src/Rules.mk:15:").says("/host/only");
    project.with("CC", "no-such-compiler").bindery(&["check"]).succeeds();
    let commands = script(&project, &[]).join("\n");
    for part in [
        "SRCSTMF('src/a.rpgle') TGTCCSID(273) OPTIMIZE(*NONE) DBGVIEW(*ALL) TEXT('It''s A') TGTRLS(V7R5M0)\n",
        "TERASPACE(*YES *NOTSIFC) STGMDL(*INHERIT) SYSIFCOPT(*IFS64IO) TGTRLS(V7R3M0)\n",
        "MODULE(SHOP$/A SHOP$/B#1) EXPORT(*SRCFILE) SRCSTMF('src/s.bnd') BNDSRVPGM(FOREIGN)\n",
        "CRTPGM PGM(SHOP$/P) MODULE(SHOP$/IO SHOP$/B#1) ENTMOD(SHOP$/B#1) BNDSRVPGM((SHOP$/S)) BNDDIR(SHOP$/MIXED) ACTGRP(*NEW)",
        "OBJ((SHOP$/S *SRVPGM) (QSYS/QHTTP *SRVPGM))",
    ] {
        assert!(commands.contains(part), "no {part} in\n{commands}");
    }
}

#[test]
fn make_s_operators_count_and_a_missing_source_is_not_guessed() {
    let rules = "X := V7R4M0\nX ?= V7R2M0\nP.PGM: p.pgm.rpgle\nP.PGM: TGTRLS = $(X)\nP.PGM: DEFINE = A\nP.PGM: DEFINE += $(LATE)\nLATE = B\n\
                 ifeq (1,2)\nP.PGM: ACTGRP = NO\nendif\nS.SRVPGM: gone.bnd M.MODULE\n";
    let project = Project::empty();
    for (path, text) in [("iproj.json", ""), ("Rules.mk", rules), ("p.pgm.rpgle", "**free\n")] {
        project.write(path, text);
    }
    project
        .bindery(&["init"])
        .succeeds()
        .says("S.SRVPGM is left to TOBi: its source gone.bnd is not found")
        .says("Rules.mk:8:");
    let commands = script(&project, &[]);
    assert!(commands[0].ends_with("DEFINE(A B) TGTRLS(V7R4M0)"), "{commands:?}");
    assert_eq!(heads(&commands), ["CRTBNDRPG P"]);
}

#[test]
fn a_description_in_an_unknown_code_page_draws_a_warning() {
    let project = Project::empty();
    project.write("iproj.json", "{}");
    project.write(
        "Rules.mk",
        b"# f\xfcr\nA.MODULE: a.rpgle\nA.MODULE: TEXT = Geb\xfchr\nB.MODULE: b.rpgle\n",
    );
    project.write("a.rpgle", "**free\n");
    project.write("b.rpgle", b"**free\n// %TEXT Gr\xf6\xdfe\n");
    let run = project.bindery(&["init"]);
    run.succeeds()
        .says("characters are guessed")
        .says("Rules.mk:3:")
        .says("b.rpgle:2:")
        .never_says("Rules.mk:1:");
    assert!(project.read("build.toml").contains("TEXT('Größe')"));
}
