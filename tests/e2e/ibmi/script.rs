//! `bindery script`

use crate::support::{MAIN, Project, block};

pub fn script(project: &Project, arguments: &[&str]) -> Vec<String> {
    let run = project.bindery(&[&["script", "--library", "shop$"], arguments].concat()).succeeds();
    run.stdout.lines().map(String::from).collect()
}

/// Each command's name and object.
pub fn heads(commands: &[String]) -> Vec<String> {
    let head = |command: &String| {
        let (name, rest) = command.split_once(' ').unwrap();
        format!("{name} {}", rest.split(['/', ')']).nth(1).unwrap())
    };
    commands.iter().map(head).collect()
}

pub fn commit(project: &Project) {
    for arguments in [&["init", "-q"][..], &["add", "."], &["commit", "-qm", "release"]] {
        project.git(arguments);
    }
}

#[test]
fn options_become_ibms_parameters() {
    let project = Project::new(
        "[defaults]\ninclude = [\"inc\"]\ndefine = [\"ON\", \"NAME=\\\"it's\\\"\"]\ncl = \"TGTRLS(V7R4M0) OPTION(*EVENTF *SRCSTMT)\"\n\
         [profile.release]\nipa = true\nipa-control = \"ipa.txt\"\n\
         [service.calc]\nmembers = [\"PROD/QCSRC/ADD\"]\nexports = \"QSRVSRC/CALC\"\nchar = \"signed\"\nixlc = \"-qprofile -qalign=2\"\nallow = [\"unresolved\"]\n\
         [program.app]\nsources = [\"a.cpp\", \"db.sqlrpgle\"]\nentry = \"db\"\nuses = [\"calc\"]\nbind-cl = \"ACTGRP(*NEW) BNDDIR(QC2LE)\"\n\
         [program.old]\nsources = [\"old.rpgle\"]\n",
        &[
            ("inc/x.h", ""),
            ("ipa.txt", ""),
            ("PROD/QCSRC/ADD.MBR", "int add;"),
            ("QSRVSRC/CALC.MBR", &block("", &["add"])),
            ("a.cpp", ""),
            ("db.sqlrpgle", "**free\n"),
            ("old.rpgle", "     H DFTACTGRP(*NO)\n"),
        ],
    );
    let define = "DEFINE('ON' 'NAME=\"it''s\"')";
    let rest = "IPA(*YES) IPACTLFILE('ipa.txt') TGTRLS(V7R4M0)";
    assert_eq!(
        script(&project, &["--release", "--libl"]),
        [
            format!("CRTCMOD MODULE(SHOP$/ADD) SRCFILE(PROD/QCSRC) SRCMBR(ADD) OPTIMIZE(30) DBGVIEW(*NONE) {define} DFTCHAR(*SIGNED) PACKSTRUCT(2) MODCRTOPT(*KEEPILDTA) TGTRLS(V7R4M0) PRFDTA(*COL)"),
            format!("CRTSRVPGM SRVPGM(SHOP$/CALC) MODULE(SHOP$/ADD) EXPORT(*SRCFILE) SRCFILE(*LIBL/QSRVSRC) SRCMBR(CALC) OPTION(*UNRSLVREF) {rest}"),
            format!("CRTCPPMOD MODULE(SHOP$/A) SRCSTMF('a.cpp') TGTCCSID(*JOB) OPTIMIZE(30) DBGVIEW(*NONE) {define} INCDIR('inc') MODCRTOPT(*KEEPILDTA) TGTRLS(V7R4M0)"),
            "CRTSQLRPGI OBJ(SHOP$/DB) OBJTYPE(*MODULE) RPGPPOPT(*LVL2) SRCSTMF('db.sqlrpgle') DBGVIEW(*NONE) TGTRLS(V7R4M0) \
             COMPILEOPT('TGTCCSID(*JOB) OPTIMIZE(*FULL) DEFINE(ON) INCDIR(''inc'') OPTION(*EVENTF *SRCSTMT)')".to_owned(),
            format!("CRTPGM PGM(SHOP$/APP) MODULE(SHOP$/A SHOP$/DB) ENTMOD(SHOP$/DB) BNDSRVPGM((*LIBL/CALC)) {rest} ACTGRP(*NEW) BNDDIR(QC2LE)"),
            "CRTBNDRPG PGM(SHOP$/OLD) SRCSTMF('old.rpgle') TGTCCSID(*JOB) OPTIMIZE(*FULL) DBGVIEW(*NONE) DEFINE(ON) INCDIR('inc') TGTRLS(V7R4M0) OPTION(*EVENTF *SRCSTMT)".to_owned(),
        ]
    );
    assert!(script(&project, &["--profile", "pgo"])[2].contains("PRFDTA(*COL)"));
    assert!(script(&project, &["--stream-files"])[0].contains("SRCSTMF('PROD/QCSRC/ADD.MBR')"));
}

#[test]
fn names_limits_and_storage_models_are_checked() {
    let teraspace = "cl = \"TERASPACE(*YES) STGMDL(*TERASPACE)\"";
    let many =
        |count: usize| (0..count).map(|at| format!("\"M{at}\"")).collect::<Vec<_>>().join(", ");
    for (tables, message) in [
        (
            "[program.elevenchars]\nsources = [\"m.c\"]".to_owned(),
            "`ELEVENCHARS` cannot be the name of a program",
        ),
        (
            "[program.p]\nsources = [\"m.c\", \"1st.c\"]".to_owned(),
            "`1ST` cannot be the name of a module",
        ),
        (
            "[program.p]\nsources = [\"m.c\", \"other/m.c\"]".to_owned(),
            "two different modules are both M",
        ),
        (
            "[program.p]\nsources = [\"m.c\"]\n[module.m]\nsource = \"1st.c\"".to_owned(),
            "two different modules are both M",
        ),
        (
            "[program.p]\nsources = [\"many/*.c\"]".to_owned(),
            "MODULE of CRTPGM: it has 301 values, and takes 1 to 300",
        ),
        (
            format!("[program.p]\nsources = [\"m.c\"]\ndefine = [{}]", many(33)),
            "DEFINE of CRTCMOD: it has 33 values",
        ),
        (
            "[program.p]\nsources = [\"m.c\"]\ncl = \"STGMDL(*INHERIT)\"".to_owned(),
            "refuses STGMDL(*INHERIT) with TERASPACE(*NO)",
        ),
        (
            format!("[program.p]\nmodules = [\"m\"]\n[module.m]\nsource = \"m.c\"\n{teraspace}"),
            "cannot bind module M, which has *TERASPACE",
        ),
        (
            "[program.p]\nsources = [\"m.c\"]\nbind-cl = \"STGMDL(*TERASPACE)\"".to_owned(),
            "cannot bind module M, which has *SNGLVL",
        ),
        (
            "[program.p]\nsources = [\"r.rpgle\"]\nbind-cl = \"STGMDL(*INHERIT)\"".to_owned(),
            "needs ACTGRP(*CALLER)",
        ),
        (
            format!(
                "[program.p]\nsources = [\"r.rpgle\"]\nuses = [\"s\"]\n[service.s]\nsources = [\"m.c\"]\nexports = \"all\"\n{teraspace}"
            ),
            "in the same activation group",
        ),
        ("[program.p]\nsources = [\"m.c\", \"group.rpgle\"]".to_owned(), "only CRTBNDRPG accepts"),
    ] {
        let project = Project::new(
            &tables,
            &[
                ("m.c", MAIN),
                ("other/m.c", ""),
                ("1st.c", ""),
                ("r.rpgle", "**free\n"),
                ("group.rpgle", "**free\nctl-opt actgrp(*new);\n"),
            ],
        );
        (0..301)
            .filter(|_| tables.contains("many"))
            .for_each(|at| project.write(&format!("many/m{at}.c"), ""));
        let run = project.bindery(&["script", "--library", "L"]).exits(1).says(message);
        assert_eq!(run.stdout, "");
        if tables.contains("[service.s]") {
            project.manifest(&format!("{tables}\nbind-cl = \"ACTGRP(OWN)\""));
            assert_eq!(script(&project, &[]).len(), 4);
        }
    }
    Project::program("", MAIN)
        .bindery(&["script", "--library", "a library"])
        .exits(2)
        .says("up to 10");
}

#[test]
#[ignore = "needs git"]
fn a_client_is_rebound_only_if_it_changed_or_its_signature_is_gone() {
    let project = Project::calculator();
    project.edit("build.toml", "[program.app]", "[binding-directory.all]\nentries = [\"service:calc\"]\n[program.idle]\nsources = [\"idle.c\"]\nbinding-directories = [\"all\"]\n[program.app]");
    project.write("idle.c", MAIN);
    commit(&project);
    let since = || heads(&script(&project, &["--since", "HEAD"]));
    let after = |edit: &dyn Fn(), expected: &[&str]| {
        edit();
        assert_eq!(since(), expected);
        project.git(&["checkout", "-q", "."]);
    };
    after(&|| project.write("main.c", project.read("main.c").replace('\n', "\r\n")), &[]);
    after(&|| project.edit("calc/add.c", "a + b", "b + a"), &["CRTCMOD ADD", "CRTSRVPGM CALC"]);
    after(
        &|| project.edit("build.toml", "uses", "optimize = 40\nuses"),
        &["CRTCMOD MAIN", "CRTPGM APP"],
    );
    let longer = block("", &["add", "twice", "more"]);
    after(
        &|| project.write("calc.bnd", longer.clone() + &block("PGMLVL(*PRV)", &["add", "twice"])),
        &["CRTSRVPGM CALC"],
    );
    after(&|| project.write("calc.bnd", &longer), &["CRTSRVPGM CALC", "CRTPGM APP"]);
    after(
        &|| project.edit("build.toml", "\"service:calc\"]", "]"),
        &["DLTOBJ ALL", "CRTBNDDIR ALL"],
    );

    project.write("idle.c", "int twice(int);\nint main(void) { return twice(0); }\n");
    project.write("calc.bnd", block("SIGNATURE('V1')", &["add", "twice"]));
    commit(&project);
    after(
        &|| project.write("calc.bnd", block("SIGNATURE('V1')", &["twice", "add"])),
        &["CRTSRVPGM CALC", "CRTPGM IDLE", "CRTPGM APP"],
    );
    project
        .bindery(&["script", "--library", "L", "--since", "nothing"])
        .exits(2)
        .says("git knows no revision");
}

#[test]
#[ignore = "needs git"]
fn every_kind_of_call_and_include_counts() {
    let rpg = |code: &str| format!("**free\nctl-opt bnddir('ALL');\n{code}\n");
    let callers = [
        ("over.rpgle", rpg("dcl-pr a end-pr;\ndcl-pr f overload(a);\nf();")),
        ("addr.rpgle", rpg("dcl-pr a end-pr;\ndcl-s p pointer(*proc) inz(%paddr(a));")),
        ("callb.rpgle", "     H BNDDIR('ALL')\n     D nm              C                   'A'\n     C                   CALLB     nm\n".to_owned()),
        ("nested.clle", "DCLPRCOPT USRPRF(*OWNER)\nIF COND(1=1) THEN(IF COND(2=2) THEN(CALLPRC PARM(X) PRC(A)))\n".to_owned()),
        ("sql.sqlrpgle", "     C/EXEC SQL\n     C+ INCLUDE INC\n     C/END-EXEC\n".to_owned()),
        ("group.rpgle", rpg("/if defined(*CRTBNDRPG)\nctl-opt dftactgrp(*no) actgrp('APP');\n/endif")),
    ];
    let service = |own: &str, other: &str| {
        rpg(&format!(
            "ctl-opt nomain;\ndcl-pr {other} end-pr;\ndcl-proc {own} export; {other}(); end-proc;"
        ))
    };
    let project = Project::new(
        "",
        &[
            ("s.rpgle", &service("a", "b")),
            ("t.rpgle", &service("b", "a")),
            ("s.bnd", &block("", &["A"])),
            ("inc.rpgleinc", ""),
        ],
    );
    let mut tables = "[binding-directory.all]\nentries = [\"service:s\", \"service:t\", \"host-service:QSYS/QC2UTIL1\"]\n\
                      [service.s]\nsources = [\"s.rpgle\"]\nexports = \"s.bnd\"\n[service.t]\nsources = [\"t.rpgle\"]\nexports = \"all\"\n".to_owned();
    for (path, code) in &callers {
        project.write(path, code);
        tables += &format!(
            "[program.{}]\nsources = [\"{path}\"]\nbinding-directories = [\"all\"]\n",
            path.split('.').next().unwrap()
        );
    }
    project.manifest(&tables);
    let all = script(&project, &[]);
    let of_s: Vec<_> = all
        .iter()
        .filter(|command| command.starts_with("CRTSRVPGM SRVPGM(SHOP$/S)"))
        .map(|command| command.contains("*UNRSLVREF"))
        .collect();
    assert_eq!(of_s, [true, false]);
    assert!(["ACTGRP(APP)", "USRPRF(*OWNER)"].iter().all(|end| {
        all.iter().any(|command| command.starts_with("CRTPGM") && command.ends_with(end))
    }));

    commit(&project);
    project.write("s.bnd", block("SIGNATURE('NEW')", &["A"]));
    project.write("inc.rpgleinc", "     D x S 1\n");
    assert_eq!(
        heads(&script(&project, &["--since", "HEAD"])).join(", "),
        "CRTSRVPGM S, CRTSRVPGM T, CRTPGM OVER, CRTPGM ADDR, CRTPGM CALLB, CRTPGM NESTED, CRTSQLRPGI SQL, CRTPGM SQL, CRTSRVPGM S"
    );
}
