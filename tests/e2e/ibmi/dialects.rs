//! `dialect = "ile"` and `dialect = "bs2000"`.

use crate::support::{MAIN, Project, Tools};

with_each_compiler!(
    the_pragmas_are_honoured,
    map_renames_wherever_it_stands,
    inline_and_noinline_show_in_the_code,
    a_pragma_that_cannot_be_honoured_is_an_error_where_it_is_active
);

const ILE: &str = "dialect = \"ile\"\nwarnings = \"error\"";

fn the_pragmas_are_honoured(tools: Tools) {
    let prints = |code: &str, values: &str| {
        let format = "%d ".repeat(values.split(", ").count());
        let values = values
            .split(", ")
            .map(|value| format!("(int)({value})"))
            .collect::<Vec<_>>()
            .join(", ");
        let project = Project::program(
            ILE,
            &format!(
                "{code}\n#include <stdio.h>\nint main(void) {{ printf(\"{format}\", {values}); }}\n"
            ),
        )
        .using(tools);
        project.write("small.h", "#pragma enum(small)\nenum inner { INNER };\n#pragma enum(pop)\nint unlimited_by_the_margins = 3;\n");
        project.app_output().trim_end().to_owned()
    };
    assert_eq!(
        prints(
            "enum e { A }; int row??(2??);",
            "(char)255, sizeof(enum e), _CHAR_UNSIGNED, sizeof row"
        ),
        "255 1 1 8"
    );
    assert_eq!(prints("/* first */\n#pragma chars(signed)", "(char)255, _CHAR_SIGNED"), "-1 1");
    assert_eq!(
        prints(
            &[
                "#pragma margins(4, 30)",
                "xx int a = 1;                 junk",
                "   #include \"small.h\"",
                "   #pragma sequence(15, 19)",
                "   int b = 2  00010 + 2;",
                "   #pragma         nosequence",
                "   #pragma nomargins",
            ]
            .join("\n"),
            "a, b, unlimited_by_the_margins"
        ),
        "1 4 3"
    );
    let pair = |name: &str| format!("struct {name} {{ char a; double b; }};\n");
    let packs = [
        "#pragma pack(4)\n",
        &pair("a"),
        "#pragma pack(2)\n",
        &pair("b"),
        "#pragma pack(reset)\n",
        &pair("c"),
        "#pragma pack(default)\n",
        &pair("d"),
        "#pragma pack()\n",
        &pair("e"),
        "_Pragma(\"pack(pop)\")\n",
        &pair("f"),
        "_Packed ",
        &pair("g"),
    ];
    let sizes = "abcdefg"
        .chars()
        .map(|name| format!("sizeof(struct {name})"))
        .collect::<Vec<_>>()
        .join(", ");
    assert_eq!(prints(&packs.concat(), &sizes), "12 10 12 16 12 16 9");
    assert_eq!(
        prints(
            "#pragma enum(int)\nenum a { A };\n#include \"small.h\"\ntypedef enum { B } b;\n#pragma enum(2)\nenum c { C };\n\
             #pragma enum(pop)\n#pragma enum(pop)\n#ifdef __OS400__\n#pragma enum(4)\n#endif\nenum d { D };",
            "sizeof(enum a), sizeof(enum inner), sizeof(b), sizeof(enum c), sizeof(enum d)"
        ),
        "4 1 4 2 1"
    );
    assert_eq!(
        prints(
            "int size(const char *);\n#pragma map(size, \"atoi\") page(2)\n#pragma weak absent\nvoid absent(void);",
            "size(\"42\"), absent == 0"
        ),
        "42 1"
    );
    let by_macro = "#define PACKED _Packed struct\n#define ENUM(name) enum name { ONE }\n#pragma enum(2)\nENUM(e);\nPACKED p { char a; int b; };\nPACKED p one;";
    assert_eq!(prints(by_macro, "sizeof(enum e), sizeof one"), "2 5");
    let harmless = "#pragma comment(copyright, \"ours\")\n#pragma strings(readonly)\n#pragma argopt(f)\n#pragma checkout(suspend)\n#pragma noargv0\n\
                    #pragma nosigtrunc\n#pragma pagesize(60)\n#pragma datamodel(LLP64)\n#pragma datamodel(pop)\n#pragma convert(0)\n#pragma info(none)\n\
                    #pragma define(T)\n#pragma disjoint(a, b)\n#pragma do_not_instantiate Stack <int>\n#pragma hashome(C)\n#pragma ishome(C)\n\
                    #pragma implementation(\"x.c\")\n#pragma isolated_call(f)\n#pragma namemangling(v6)\n#pragma namemanglingrule(fnparmtype, on)";
    assert_eq!(prints(harmless, "__LINE__"), "22");
}

fn map_renames_wherever_it_stands(tools: Tools) {
    let code = "#pragma map(before, \"BEFORE\")\nint before(void) { return 1; }\nint after(int a) { return a; }\nint data = 2;\nint theirs(void);\n\
                int kept(void) { return theirs() + data; }\n#pragma map(after, \"AFTER\") map(data, \"DATA\")\n_Pragma(\"map(theirs, \\\"THEIRS\\\")\")\n\
                #ifdef __OS400__\n#pragma map(kept, \"KEPT\")\n#endif\n";
    for source in ["m.c", "m.cpp"] {
        let project =
            Project::new(&format!("[module.m]\nsource = \"{source}\"\n{ILE}"), &[(source, code)])
                .using(tools);
        project.build();
        let names = project
            .run("nm", &["-j", "-g", &format!("out/dev/obj/module.m/{source}.o")])
            .stdout
            .replace("_GLOBAL_OFFSET_TABLE_\n", "");
        assert_eq!(names, "AFTER\nBEFORE\nDATA\nTHEIRS\nkept\n", "{source}");
    }
}

fn inline_and_noinline_show_in_the_code(tools: Tools) {
    let code = "#pragma inline(merged)\n#pragma inline(deep)\nstatic int merged(int x) { return x + 1; }\nstatic int *kept(int *x) { return x + 1; }\n\
                static int deep(int x) { return x > 9 ? deep(x / 2) : x; }\n#pragma noinline(kept)\n\
                int main(int count, char **words) { return merged(deep(count)) + *kept((int *)words); }\n";
    for level in [10, 30] {
        let project = Project::program(&format!("{ILE}\noptimize = {level}"), code).using(tools);
        project.build();
        let main = project.code_of("out/dev/bin/app", "main");
        assert!(main.contains("<kept") && !main.contains("<merged"), "{main}");
    }
}

fn a_pragma_that_cannot_be_honoured_is_an_error_where_it_is_active(tools: Tools) {
    let pragmas = [
        "argument(f, OS)",
        "cancel_handler(f, 0)",
        "chars(signed)",
        "convert(37)",
        "datamodel(P128)",
        "descriptor(void f(\"\"))",
        "disable_handler",
        "exception_handler(f, 0, 0, 1)",
        "linkage(PGM, OS)",
        "mapinc(\"i\", \"L/F(*ALL)\", \"both\")",
        "pointer(p, SYSPTR)",
        "priority(10)",
        "strings(writeable)",
        "enum(intlong)",
        "map(f, \"LIB/PGM\")",
    ];
    let lines: String = pragmas.map(|pragma| format!("#pragma {pragma}\n")).into_iter().collect();
    let project =
        Project::program(ILE, &format!("#ifdef HOST\n{lines}#endif\n{MAIN}")).using(tools);
    project.build();
    let mut run = project.with("CFLAGS", "-DHOST").try_build(&[]).exits(1);
    for (pragma, line) in pragmas.iter().zip(2..) {
        let name = pragma.split('(').next().unwrap();
        run = run
            .says(&format!("main.c:{line}:"))
            .says(&format!("#pragma {name} cannot be honoured"));
    }
    project.write("main.c", "#define HEADER \"hidden.h\"\n#include HEADER\n");
    project.write("hidden.h", "#pragma map(a, \"b\")\n");
    project.with("CFLAGS", "-w").try_build(&[]).exits(1).says("only a macro names it");
    project.write("main.c", "\nint before;\nstruct s { char a; int b; };\n_Packed struct s one;\n");
    project.try_build(&[]).exits(1).says("_Packed must stand on the definition of s");
    Project::program(ILE, "\n#pragma margins(9, 2)\n")
        .try_build(&[])
        .exits(1)
        .says("main.c:2:")
        .says("does not name two columns");
}

#[test]
fn bs2000_has_its_defaults_and_its_rules_for_names() {
    let project = Project::new(
        "[program.app]\nsources = [\"*.c\"]\ndialect = \"bs2000\"\n",
        &[(
            "main.c",
            "#include <ctype.h>\n#include <stdio.h>\nenum e { A = 300 };\nint get_rate;\nint main(void) { printf(\"%d %d %d\", (char)255, (int)sizeof(enum e), (isalpha)(get_rate)); }\n",
        )],
    );
    assert_eq!(project.app_output(), "255 2 0");
    let long = "a_name_of_exactly_thirty_two_ch_";
    for (code, message) in [
        ("int Get$Rate;".to_owned(), "`Get$Rate`, `get_rate` are all `GET$RATE`"),
        (format!("int {long}1, {long}2;"), "are all `A$NAME$OF$EXACTLY$THIRTY$TWO$CH$`"),
        ("static void f(void) {} void F(void) { f(); }".to_owned(), "`F`, `f` are all `F`"),
        (
            "void init(void) {}".to_owned(),
            "`init` is `INIT`, and no external name may start with I",
        ),
    ] {
        project.write("other.c", format!("\n{code}\n"));
        project.try_build(&[]).exits(1).says(message).says(".c:");
    }
    project.edit("build.toml", "bs2000", "native");
    project.build();
}
