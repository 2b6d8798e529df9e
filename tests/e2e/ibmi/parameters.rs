//! `cl` and `ixlc`.

use std::collections::BTreeSet;

use crate::support::{MAIN, Project, Tools};

with_each_compiler!(
    each_native_option_shows_in_the_running_program,
    listings_lie_under_out_and_name_the_originals
);

const TABLE: &str = include_str!("../../../rules/ibmi.toml");
const PROBE: &str = r#"#include <stdio.h>
#define TEXT(x) #x
#define SHOW(name) if (TEXT(name)[0] != #name[0] || sizeof TEXT(name) != sizeof #name) printf(" %s=%s", #name, TEXT(name));
enum colour { RED };
struct pair { char a; double b; };
struct bits { int one : 1; };
int main(void) {
    struct bits bits = {1};
    printf("char=%d enum=%d pair=%d bit=%d", (char)255, (int)sizeof(enum colour), (int)sizeof(struct pair), bits.one);
    SHOW(X) SHOW(lower) SHOW(__OPTIMIZE__) SHOW(__NO_INLINE__) SHOW(__STDC_VERSION__) SHOW(__cplusplus) SHOW(__ANSI__) SHOW(__EXTENDED__)
    SHOW(_CHAR_SIGNED) SHOW(_CHAR_UNSIGNED) SHOW(__IFS_IO__) SHOW(__IFS64_IO__) SHOW(__ASYNC_SIG__) SHOW(__POSIX_LOCALE__) SHOW(__UTF32__)
    SHOW(__TERASPACE__) SHOW(__LLP64_IFC__) SHOW(__GXX_RTTI) SHOW(__NO_RTTI__) SHOW(__RTTI_TYPE_INFO__) SHOW(__RTTI_DYNAMIC_CAST__)
#if __has_include("extra.h")
    printf(" extra");
#endif
    printf(" ");
    return 0;
}
"#;
/// `cl`, the same for `ixlc`, and what the probe then prints, or after `!` does not.
const EFFECTS: [(&str, &str, &str); 27] = [
    ("DFTCHAR(*SIGNED)", "-qchar=signed", "char=-1 _CHAR_SIGNED=1"),
    ("dftchar(*unsigned)", "-qchar=unsigned", "char=255 _CHAR_UNSIGNED=1"),
    ("ENUM(*SMALL)", "-qenum=small", "enum=1"),
    ("ENUM(1)", "-qenum=1", "enum=1"),
    ("ENUM(2)", "-qenum=2", "enum=2"),
    ("ENUM(4)", "-qenum=4", "enum=4"),
    (
        "ENUM(*INT) PACKSTRUCT(*NATURAL)",
        "-qenum=small -qenum=int -qalign=natural",
        "enum=4 pair=16",
    ),
    ("PACKSTRUCT(1)", "-qalign=1", "pair=9"),
    ("PACKSTRUCT(2)", "-qalign=2", "pair=10"),
    ("PACKSTRUCT(4)", "-qalign=4", "pair=12"),
    ("DEFINE('X=\"it''s\"' 'lower')", "-D 'X=\"it'\\''s\"' -Dlower", "X=\"it's\" lower=1"),
    ("DEFINE(x)", "-DX", "X=1 !lower"),
    ("OPTIMIZE(10)", "-qoptimize=10", "!__OPTIMIZE__"),
    (
        "OPTIMIZE(40) INLINE(*ON *AUTO 250)",
        "-O -qinline='auto 250 2000 norpt'",
        "__OPTIMIZE__=1 !__NO_INLINE__",
    ),
    ("OPTIMIZE(30) INLINE(*OFF)", "-qoptimize=30 -qnoinline", "__OPTIMIZE__=1 __NO_INLINE__=1"),
    ("INCDIR('more' '/on/the/host')", "-Imore", "extra"),
    ("LANGLVL(*ANSI)", "-qlanglvl=ansi", "__STDC_VERSION__=199409L __ANSI__=1 !__EXTENDED__"),
    ("LANGLVL(*EXTENDED)", "-qlanglvl=extended", "__EXTENDED__=1 !__ANSI__"),
    (
        "SYSIFCOPT(*IFSIO *ASYNCSIGNAL)",
        "-qifsio -qasyncsignal",
        "__IFS_IO__=1 __ASYNC_SIG__=1 !__IFS64_IO__",
    ),
    ("SYSIFCOPT(*IFS64IO)", "-qifsio=64", "__IFS64_IO__=1"),
    ("LOCALETYPE(*LOCALEUTF)", "-qlocale=localeutf", "__POSIX_LOCALE__=1 __UTF32__=1"),
    (
        "TERASPACE(*YES *TSIFC) DTAMDL(*LLP64)",
        "-qteraspace=tsifc -qdatamodel=LLP64",
        "__TERASPACE__=1 __LLP64_IFC__=1",
    ),
    ("OPTION(*BITSIGN)", "-qbitfields=signed", "bit=-1"),
    ("OPTION(*NOBITSIGN)", "-qbitfields=unsigned", "bit=1"),
    ("OPTION(*NORTTI)", "-qnortti", "__NO_RTTI__=1 !__GXX_RTTI"),
    ("OPTION(*RTTIALL)", "-qrtti=all", "__GXX_RTTI=1 __RTTI_TYPE_INFO__=1 __RTTI_DYNAMIC_CAST__=1"),
    ("LANGLVL(*EXTENDED0X)", "-qlanglvl=extended0x", "__cplusplus=201103L"),
];

fn each_native_option_shows_in_the_running_program(tools: Tools) {
    let project =
        Project::new("", &[("probe.c", PROBE), ("probe.cpp", PROBE), ("more/extra.h", "")])
            .using(tools);
    // Clang has no unsigned bit-fields, and says so.
    let rows: Vec<_> = EFFECTS
        .iter()
        .enumerate()
        .filter(|(_, (cl, ..))| tools.cc == "gcc" || !cl.contains("NOBITSIGN"))
        .collect();
    let mut tables = String::new();
    for (at, (cl, ixlc, _)) in &rows {
        let source = if cl.contains("RTTI") || cl.contains("0X") { "probe.cpp" } else { "probe.c" };
        for (key, value) in [("cl", cl), ("ixlc", ixlc)] {
            tables += &format!(
                "[program.{key}{at}]\nsources = [\"{source}\"]\n{key} = {}\n",
                toml::Value::from(*value)
            );
        }
    }
    project.manifest(&tables);
    assert_eq!(project.build().diagnostics(), [""; 0]);
    for (at, (cl, _, expected)) in rows {
        let [by_cl, by_ixlc] = ["cl", "ixlc"]
            .map(|key| project.run(&format!("out/dev/bin/{key}{at}"), &[]).succeeds().stdout);
        assert_eq!(by_cl, by_ixlc, "{cl}");
        for word in expected.split(' ') {
            let holds = word
                .strip_prefix('!')
                .map_or(by_cl.contains(&format!("{word} ")), |absent| !by_cl.contains(absent));
            assert!(holds, "{cl} does not give {word}: {by_cl}");
        }
    }
}

#[test]
fn options_for_messages_and_code_have_their_effect() {
    let unused =
        "int main(int count, char **words) { int idle; long long wide = 0; return wide; }\n";
    let build =
        |cl: &str, main: &str| Project::program(&format!("cl = \"{cl}\""), main).try_build(&[]);
    build("CHECKOUT(*NONE)", unused).succeeds().never_says("warning");
    build("CHECKOUT(*UNUSED)", unused).says("unused variable").never_says("unused parameter");
    build("CHECKOUT(*ALL *NOUNUSED)", unused)
        .says("unused parameter")
        .never_says("unused variable");
    build("CHECKOUT(*TRUNC)", unused).says("may change value");
    build("CHECKOUT(*ALL) FLAG(20)", unused).succeeds().never_says("warning");
    build("OPTION(*NOLONGLONG)", unused).exits(1).says("long long");
    build("OPTION(*NOSTDINC)", "#include <stdio.h>\n").exits(1).says("stdio.h");

    let punning = "#include <stdio.h>\n__attribute__((noipa)) int pun(int *a, float *b) { *a = 1; *b = 0; return *a; }\n\
                   int main(void) { union { int a; float b; } both; printf(\"%d\", pun(&both.a, &both.b)); }\n";
    for (alias, printed) in [("*ANSI", "1"), ("*NOANSI", "0")] {
        assert_eq!(
            Project::program(&format!("cl = \"OPTIMIZE(30) ALIAS({alias})\""), punning)
                .app_output(),
            printed
        );
    }
    for (view, has_debug_data) in [("*NONE", false), ("*SOURCE", true)] {
        let project = Project::program(&format!("cl = \"DBGVIEW({view})\""), MAIN);
        project.build();
        assert_eq!(
            project.run("readelf", &["-S", "out/dev/bin/app"]).stdout.contains(".debug_info"),
            has_debug_data
        );
    }
}

#[test]
fn later_layers_win_over_parameters_and_the_reverse() {
    let project = Project::new(
        "[defaults]\ncl = \"DFTCHAR(*UNSIGNED) DEFINE('X=1') DTAMDL(*P128)\"\npack = 1\n\
         [program.app]\nsources = [\"probe.c\"]\nchar = \"signed\"\nixlc = \"-DX=2 -qalign=2 -qdatamodel=LLP64\"\n",
        &[("probe.c", PROBE)],
    );
    assert!(project.app_output().starts_with("char=-1 enum=4 pair=10 bit=-1 X=2 "));
    project.manifest(
        "[defaults]\ncl = \"TERASPACE(*YES *TSIFC) SYSIFCOPT(*IFS64IO) DEFINE(X) OPTION(*NOSTDINC)\"\n\
         [program.app]\nsources = [\"probe.c\"]\ncl = \"TERASPACE(*NO) SYSIFCOPT(*IFSIO) DEFINE(*NONE) OPTION(*STDINC)\"\n",
    );
    let output = project.app_output();
    assert!(
        output.contains("__IFS_IO__")
            && !["TERASPACE", "IFS64", "X="].iter().any(|gone| output.contains(gone)),
        "{output}"
    );
}

fn listings_lie_under_out_and_name_the_originals(tools: Tools) {
    let project = Project::new(
        "[program.app]\nmembers = [\"QCSRC/MAIN\"]\n\
         cl = \"OUTPUT(*PRINT 'It''s the title') PPGENOPT(*NORMVCOMMENT *GENLINE) MAKEDEP('main.d')\"\n",
        &[("QCSRC/MAIN.c", "#include \"H(LIMIT$)\"\nint main(void) { return LIMIT; /* kept */ }\n"), ("H/LIMIT$.h", "#define LIMIT 0\n")],
    )
    .using(tools);
    project.try_build(&["app"]).succeeds().did([1, 1, 0]);
    let read =
        |ending: &str| project.read(&format!("out/dev/listings/program.app/QCSRC/MAIN.c.{ending}"));
    assert!(
        read("lst").starts_with("It's the title\n")
            && read("lst").contains("     2 | int main(void)")
            && read("lst").contains("main: a procedure")
    );
    assert!(
        read("i").contains("return 0; /* kept */") && read("i").contains("\"H/LIMIT$.h\""),
        "{}",
        read("i")
    );
    let object = "out/dev/obj/program.app/QCSRC/MAIN.c.o";
    assert_eq!(read("d"), format!("{object}: QCSRC/MAIN.c\n{object}: H/LIMIT$$.h\n"));
    project.edit("H/LIMIT$.h", "0", "7");
    project.edit("build.toml", "*NORMVCOMMENT *GENLINE", "*RMVCOMMENT *NOGENLINE");
    project.assert_equals_clean_build();
    assert_eq!(read("i").trim(), "int main(void) { return 7; }");
}

/// The parameters of IBM's three commands, after its manual.
const KEYWORDS: &str = "MODULE PGM SRCFILE SRCMBR SRCSTMF TEXT OUTPUT OPTION CHECKOUT OPTIMIZE INLINE MODCRTOPT DBGVIEW DBGENCKEY DEFINE LANGLVL \
    ALIAS SYSIFCOPT LOCALETYPE FLAG MSGLMT REPLACE USRPRF AUT TGTRLS ENBPFRCOL PFROPT PRFDTA TERASPACE STGMDL DTAMDL RTBND PACKSTRUCT ENUM \
    MAKEDEP PPGENOPT PPSRCFILE PPSRCMBR PPSRCSTMF INCDIR CSOPT LICOPT DFTCHAR TGTCCSID TEMPLATE TMPLREG WEAKTMPL DECFLTRND";

#[test]
fn every_value_of_every_parameter_is_classified_and_behaves_as_its_class() {
    let table: toml::Table = TABLE.parse().unwrap();
    let rows = table["c"].as_table().unwrap();
    assert_eq!(
        rows.keys().map(String::as_str).collect::<BTreeSet<_>>(),
        KEYWORDS.split(' ').collect()
    );
    let project = Project::new("", &[("main.cpp", MAIN), ("SOME/file", "")]);
    let commands = |cl: &str| {
        project.manifest(&format!(
            "[program.app]\nsources = [\"main.cpp\"]\noptimize = 20\n[defaults]\ncl = \"{cl}\"\n"
        ));
        let run = project.bindery(&["build", "-n", "-v"]);
        (
            run.status,
            run.stderr
                .lines()
                .filter(|line| !line.starts_with("Would") && !line.starts_with("Finished"))
                .collect::<String>(),
        )
    };
    project.manifest("[program.app]\nsources = [\"main.cpp\"]\n");
    project.build();
    let (_, plain) = commands("TEXT(*BLANK)");
    for (keyword, row) in rows {
        let first = row["takes"].as_str().unwrap().split(' ').next().unwrap();
        for choice in first.split('|').map(|choice| choice.trim_start_matches('!')) {
            let entry = |column: &str| {
                let column = row.get(column)?;
                column.get(choice).or(column.get("any").filter(|_| !choice.starts_with('*')))
            };
            let value = if choice.starts_with(char::is_lowercase) {
                "SOME"
            } else {
                choice.split('-').next().unwrap()
            };
            let (status, said) = commands(&format!("{keyword}({value})"));
            match (entry("native"), entry("impossible"), row.get("host")) {
                (Some(_), None, _) => assert_eq!(status, Some(0), "{keyword}({value}): {said}"),
                (None, Some(why), _) => assert!(
                    status == Some(2) && said.contains(why.as_str().unwrap()),
                    "{keyword}({value}): {said}"
                ),
                (None, None, Some(_)) => {
                    assert_eq!((status, &said), (Some(0), &plain), "{keyword}({value})")
                }
                _ => panic!("{keyword}({choice}) is in no class, or in two"),
            }
        }
    }
}

#[test]
fn mistakes_are_shown_in_the_manifest() {
    for (keys, message) in [
        ("cl = \"OPTIMISE(40)\"", "did you mean `OPTIMIZE`?"),
        ("cl = \"OPTIMIZE(*FULL)\"", "write 10, 20, 30, 40"),
        ("cl = \"DFTCHAR(SIGNED)\"", "did you mean *SIGNED?"),
        ("cl = \"DEFINE('X\"", "this quote is not closed"),
        ("cl = \"OPTIMIZE(10) OPTIMIZE(20)\"", "given twice"),
        ("cl = \"OPTIMIZE (10)\"", "has no keyword"),
        ("cl = \"DEFINE(*NONE A)\"", "must stand alone"),
        ("cl = \"INCDIR('nowhere')\"", "there is no folder `nowhere`"),
        ("cl = \"ACTGRP(*NEW)\"", "write it in `bind-cl`"),
        ("cl = \"RTBND(*LLP64)\"", "is not a parameter of CRTCMOD"),
        ("bind-cl = \"ACTGRP(TOOLONGANAME)\"", "a name of up to 10"),
        ("ixlc = \"-qchr=signed\"", "did you mean `-qchar=`?"),
        ("ixlc = \"-qchar=wide\"", "is not a value that it takes"),
        ("optimize = 10\ncl = \"OPTIMIZE(40)\"", "contradicts"),
    ] {
        Project::program(keys, MAIN).try_build(&[]).exits(2).says(message).says("build.toml:5:");
    }
}
