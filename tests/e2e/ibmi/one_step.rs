//! Programs that are made straight from one source, and what a source says of its bind.

use super::script::{commit, heads, script};
use crate::support::Project;

const CYCLE: &str = "**free\n*inlr = *on;\n";
const RATES: &str = "**free\nctl-opt nomain;\ndcl-proc reload export;\nend-proc;\n";

#[test]
fn the_key_chooses_the_commands_and_a_manifest_without_it_is_told() {
    let programs = "[program.a]\nsources = ['a-very-long.rpgle']\n[program.b]\nsources = ['nightlybatchrun.clle']\n\
        [program.c]\nsources = ['c.cblle']\nhost = true";
    let files =
        [("a-very-long.rpgle", CYCLE), ("nightlybatchrun.clle", "PGM\nENDPGM\n"), ("c.cblle", "")];
    let project = Project::new(programs, &files);
    let in_two = ["CRTRPGMOD A", "CRTPGM A", "CRTCLMOD B", "CRTPGM B", "CRTCBLMOD C", "CRTPGM C"];
    assert_eq!(heads(&script(&project, &[])), in_two);
    project
        .bindery(&["script", "--library", "x"])
        .says("CRTPGM makes `A`, `B`")
        .says("one-step = true");
    project.manifest(&format!("[defaults]\none-step = false\n{programs}"));
    project.bindery(&["script", "--library", "x"]).never_says("warning");
    project.manifest(&format!("[defaults]\none-step = true\n{programs}"));
    let commands = script(&project, &[]);
    assert_eq!(heads(&commands), ["CRTBNDRPG A", "CRTBNDCL B", "CRTBNDCBL C"]);
    assert!(!commands.concat().contains("ACTGRP"));
}

#[test]
fn the_default_activation_group_is_kept_wherever_it_is_stated() {
    let tables = "[program.a]\nsources = ['a.rpgle']\ncl = 'DFTACTGRP(*YES)'\n[program.b]\nsources = ['b.clle']\n\
        [program.c]\nsources = ['c.rpgle']\n[program.d]\nsources = ['d.clle']\ncl = 'DFTACTGRP(*YES)'";
    let guarded = "**free\n/if defined(*crtbndrpg)\nctl-opt dftactgrp(*yes);\n/endif\n";
    let files = [
        ("a.rpgle", CYCLE),
        ("b.clle", "DCLPRCOPT DFTACTGRP(*YES)"),
        ("c.rpgle", guarded),
        ("d.clle", "PGM"),
    ];
    let project = Project::new(tables, &files);
    let commands = script(&project, &[]);
    assert_eq!(heads(&commands), ["CRTBNDRPG A", "CRTBNDCL B", "CRTBNDRPG C", "CRTBNDCL D"]);
    let has_it: Vec<_> =
        commands.iter().map(|command| command.contains("DFTACTGRP(*YES)")).collect();
    assert_eq!(has_it, [true, false, false, true]);
    assert!(!commands.concat().contains("DFTACTGRP(*NO)"));
    project.write("rates.rpgle", RATES);
    project.manifest("[program.b]\nsources = ['b.clle']\nuses = ['rates']\n[service.rates]\nsources = ['rates.rpgle']\nexports = 'all'");
    project.bindery(&["script", "--library", "x"]).exits(1).says("which CRTPGM cannot give it");
}

#[test]
fn a_program_of_one_step_binds_through_its_own_and_the_hosts_directories() {
    let tables = "[defaults]\none-step = true\n[module.rates]\nsource = 'rates.rpgle'\n[binding-directory.tools]\nentries = ['module:rates']\n\
        [service.far]\nsources = ['far.rpgle']\nexports = 'all'\n[program.a]\nsources = ['a.rpgle']\n\
        [program.b]\nsources = ['b.rpgle']\nuses = ['far']\n[program.c]\nsources = ['c.rpgle']\nuses = ['far']";
    let calling = |directory| {
        format!(
            "**free\nctl-opt dftactgrp(*no) bnddir('{directory}');\ndcl-pr reload end-pr;\nreload();\n"
        )
    };
    let files = [
        ("rates.rpgle", RATES),
        ("far.rpgle", RATES),
        ("a.rpgle", &calling("TOOLS")),
        ("b.rpgle", &calling("THEIRS")),
        ("c.rpgle", CYCLE),
    ];
    let made = heads(&script(&Project::new(tables, &files), &[]));
    let expected = [
        "CRTRPGMOD FAR",
        "CRTSRVPGM FAR",
        "CRTRPGMOD RATES",
        "CRTBNDRPG A",
        "CRTBNDRPG B",
        "CRTRPGMOD C",
        "CRTPGM C",
    ];
    assert_eq!(made[2..], expected);
}

#[test]
fn what_cl_names_is_created_first_and_its_lost_signature_rebinds() {
    let ways = [
        ("DCLPRCOPT BNDDIR(TOOLS)", ""),
        ("DCLPRCOPT BNDSRVPGM(RATES)", ""),
        ("", "BNDDIR(TOOLS)"),
        ("", "BNDSRVPGM((*LIBL/RATES))"),
    ];
    for (declaration, stated) in ways {
        let key = if stated.is_empty() { String::new() } else { format!("bind-cl = '{stated}'") };
        let tables = format!(
            "[program.daily]\nsources = ['daily.clle']\n{key}\n[service.rates]\nsources = ['rates.rpgle']\nexports = 'all'\n\
            [binding-directory.tools]\nentries = ['service:rates']"
        );
        let daily = format!("PGM\n{declaration}\nCALLPRC RELOAD\n");
        let project = Project::new(&tables, &[("daily.clle", &daily), ("rates.rpgle", RATES)]);
        let commands = script(&project, &[]);
        let bind = commands.last().unwrap();
        assert!(
            bind.starts_with("CRTPGM")
                && bind.matches("TOOLS").count() + bind.matches("RATES").count() == 1,
            "{bind}"
        );
        commit(&project);
        project.write("rates.rpgle", format!("{RATES}dcl-proc purge export;\nend-proc;\n"));
        assert_eq!(heads(&script(&project, &["--since", "HEAD"])).last().unwrap(), "CRTPGM DAILY");
    }
}

#[test]
fn embedded_sql_is_told_by_content() {
    let project = Project::new("[module.a]\nsource = 'a.rpgle'", &[]);
    for (source, verb) in [
        ("**free\nExec  Sql delete from t;\n", "CRTSQLRPGI"),
        ("**free\nexec sql include sqlca;\n", "CRTSQLRPGI"),
        ("     C/EXEC SQL\n     C+ COMMIT\n     C/END-EXEC\n", "CRTSQLRPGI"),
        ("**free\n// exec sql commit;\ndsply 'exec sql';\n", "CRTRPGMOD"),
    ] {
        project.write("a.rpgle", source);
        assert_eq!(heads(&script(&project, &[])), [format!("{verb} A")], "{source}");
    }
}

#[test]
fn a_release_is_defined_up_to_the_target_release() {
    let source =
        "**free\n/if defined(*V7R4M0)\n/copy new.rpgleinc\n/else\n/copy old.rpgleinc\n/endif\n";
    for (release, read) in [("V7R3M0", "old"), ("V7R4M0", "new"), ("*CURRENT", "new")] {
        let tables = format!("[module.a]\nsource = 'a.rpgle'\ncl = 'TGTRLS({release})'");
        let project = Project::new(
            &tables,
            &[("a.rpgle", source), ("new.rpgleinc", ""), ("old.rpgleinc", "")],
        );
        commit(&project);
        project.write(&format!("{read}.rpgleinc"), "**free\ndcl-c A 1;\n");
        assert_eq!(heads(&script(&project, &["--since", "HEAD"])), ["CRTRPGMOD A"], "{release}");
    }
}

#[test]
fn a_name_for_the_host_may_have_an_at_sign_and_stays_frozen() {
    let tables = "[service.s]\nsources = ['s.rpgle']\nexports = 's.bnd'";
    let binder = |name| format!("STRPGMEXP\nEXPORT SYMBOL('{name}')\nENDPGMEXP\n");
    let project = Project::new(
        tables,
        &[("s.rpgle", &RATES.replace("reload", "@a£")), ("s.bnd", &binder("@A£"))],
    );
    project.bindery(&["freeze"]).succeeds();
    project.bindery(&["check"]).succeeds();
    project.write("s.rpgle", RATES.replace("reload", "@b"));
    project.write("s.bnd", binder("@B"));
    project.bindery(&["check"]).exits(1).says("@A£");
}
