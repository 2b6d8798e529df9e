//! What is read from the sources that only the host compiles.

use crate::support::{MAIN, Project, block};

/// The names that a service of this one module can export, with no compiler at hand.
fn exports(path: &str, code: &str) -> Vec<String> {
    let project = Project::new(
        &format!(
            "[service.s]\nsources = [\"{path}\"]\nexports = \"all\"\nhost = true\ndefine = [\"GIVEN\"]\n"
        ),
        &[
            (path, code),
            (
                "QRPGLESRC/PROTO.rpgleinc",
                "**FREE\ndcl-c NAME 'by constant';\ndcl-pr copied extproc(name) end-pr;\n",
            ),
        ],
    );
    let text = project.with("CC", "no-such-compiler").bindery(&["exports", "s"]).succeeds().stdout;
    let mut names: Vec<_> = text
        .lines()
        .filter_map(|line| {
            Some(line.split_once("SYMBOL(")?.1.trim_matches(['\'', '"', ')']).to_owned())
        })
        .collect();
    names.sort();
    names
}

#[test]
fn free_form_names_follow_extproc_and_dclcase() {
    let code = "**FREE\nctl-opt nomain;\n/copy qrpglesrc,proto\n/copy qsysinc/qrpglesrc,qusec\n\
        dcl-pr ProtoCase extproc(*dclcase); export int(10); end-pr;\ndcl-pr widened extproc(*CWIDEN : 'c_+\n   name'); end-pr;\n\
        dcl-pr java extproc(*JAVA : 'my.Class' : 'm') static; end-pr;\n\
        dcl-s counter int(10) export; dcl-s named char(1) export('Named'); dcl-ds Spelled export(*dclcase) end-ds; dcl-s theirs int(10) import;\n\
        dcl-proc plain export; dcl-s local int(10); text = 'dcl-proc quoted export;'; end-proc;\n// dcl-proc commented export;\n\
        dcl-proc private; end-proc;\ndcl-proc PROTOCASE export; end-proc;\ndcl-proc widened export; end-proc;\ndcl-proc java export; end-proc;\n\
        dcl-proc copied\n  export; end-proc;\ndcl-proc ProcCase export; dcl-pi *n extproc(*dclcase); end-pi; end-proc;\n\
        dcl-proc picase export; dcl-pi PiCase extproc(*dclcase) end-pi; end-proc;\ndcl-proc a_long...\n  _na$me export; end-proc;\n\
        /if defined(GIVEN)\ndcl-proc given export; end-proc;\n/else\ndcl-proc not_given export; end-proc;\n/endif\n\
        /if defined(*CRTBNDRPG)\ndcl-proc bound export; end-proc;\n/elseif not defined(OTHER)\ndcl-proc other export; end-proc;\n/endif\n\
        **CTDATA x\ndcl-proc data export;\n";
    assert_eq!(
        exports("m.rpgle", code),
        [
            "A_LONG_NA$ME",
            "COUNTER",
            "GIVEN",
            "Java_my/Class_m",
            "Named",
            "OTHER",
            "PLAIN",
            "PiCase",
            "ProcCase",
            "ProtoCase",
            "Spelled",
            "by constant",
            "c_name"
        ]
    );
}

#[test]
fn fixed_form_names_and_main_procedures_are_read() {
    let code = [
        "00010H DATFMT(*ISO)",
        "     H   NOMAIN",
        "     D Total           S             10I 0 EXPORT                               not export('x')",
        "     D aVeryLongProcedure...",
        "     D  Name           PR",
        "     D                                     EXTPROC('long-",
        "     D                                      name')",
        "     P*Hidden          B                   EXPORT",
        "     P Short           B                   export",
        "      /free",
        "        return;",
        "      /end-free",
        "     P                 E",
        "     P aVeryLongProcedureName...",
        "     P                 B",
        "     P                                     EXPORT",
        "     P                 E",
        "       dcl-proc mixed export;",
        "       end-proc;",
    ];
    assert_eq!(exports("m.rpgle", &code.join("\r\n")), ["MIXED", "SHORT", "TOTAL", "long name"]);
    assert_eq!(exports("cycle-Some_text.rpgle", "**free\n*inlr = *on;\n"), ["CYCLE"]);
    assert_eq!(
        exports("m.sqlrpgle", "**free\nctl-opt main(start);\ndcl-proc start; end-proc;\n"),
        ["START"]
    );
    assert_eq!(exports("night$.clle", "PGM\nENDPGM\n"), ["NIGHT$"]);
    assert_eq!(exports("m.cblle", "       PROGRAM-ID. Pay.\n       PROGRAM-ID. INNER.\n"), ["PAY"]);
    let c = "#include <recio.h>\n#pragma map(mapped, \"MAPPED\")\nstatic int hidden(void) { return 0; }\nint declared(void);\nextern int theirs;\n\
             typedef struct { int member; } type;\nstruct tag;\nint rows[2] = {1, 2}, *next;\nchar *mapped(int a) ??< return 0; ??>\n\
             int old(a) int a; { return a; }\n#if 0\nvoid dead(void) {}\n#endif\n";
    assert_eq!(exports("m.c", c), ["MAPPED", "next", "old", "rows"]);
}

#[test]
fn a_native_build_makes_what_it_can_and_says_what_needs_the_host() {
    let project = Project::new(
        "[service.rates]\nsources = [\"rates.rpgle\"]\nexports = \"rates.bnd\"\n[program.client]\nsources = [\"main.c\"]\nuses = [\"rates\"]\n\
         [program.app]\nsources = [\"main.c\"]\n[module.night]\nsource = \"night.clle\"\n[test.smoke]\nrun = [\"app\"]\n",
        &[
            (
                "rates.rpgle",
                "**free\nctl-opt nomain;\n/copy absent\ndcl-proc a export; end-proc;\ndcl-proc b export; end-proc;\n",
            ),
            ("rates.bnd", &block("", &["A", "B"])),
            ("main.c", MAIN),
            ("night.clle", "PGM\n"),
        ],
    );
    let run = project
        .try_build(&[])
        .exits(1)
        .says("service rates needs an IBM i: rates.rpgle is RPG")
        .says("module night needs an IBM i");
    run.says("program client needs an IBM i: it binds to service rates")
        .says("the project has no copybook `absent`")
        .says("rates.rpgle:3:");
    assert!(project.has("out/dev/bin/app"));
    for command in [&["build", "app"][..], &["test"], &["check"], &["freeze"], &["check"]] {
        project.bindery(command).succeeds();
    }
    project.edit("build.toml", "[service.rates]", "version = \"1.0\"\n[service.rates]");
    for command in [&["run", "client"][..], &["show", "rates"], &["install", "--prefix", "../p"]] {
        project.bindery(command).exits(1).says("needs an IBM i");
    }
    project.write("rates.bnd", block("", &["B", "A"]));
    project.bindery(&["check"]).exits(1).says("slot 1");
    project.write("rates.rpgle", "**free\n/copy rates\n");
    project
        .bindery(&["check"])
        .exits(1)
        .says("copybooks nest more than 32 deep")
        .says("rates.rpgle:2:");
}
