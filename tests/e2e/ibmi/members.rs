//! Source members: their names, the library list, and includes of them.

use crate::support::{MAIN, Project};

fn prints(name: &str) -> String {
    format!(
        "#include <stdio.h>\n__attribute__((constructor)) static void tell(void) {{ printf(\"{name} \"); }}\n"
    )
}

#[test]
fn members_are_found_in_every_layout_and_letter_case() {
    let project = Project::new(
        "library-list = [\"dev\", \"PROD\"]\n[program.app]\n\
         members = [\"qcsrc/rate*\", \"!QCSRC/RATEOLD\", \"x/QCPPSRC/$pay#@\", \"*LIBL/QCSRC(main)\"]\n",
        &[
            ("DEV/QCSRC/RATE1.c", &prints("dev1")),
            ("QSYS.LIB/PROD.LIB/QCSRC.FILE/RATE1.MBR", &prints("prod1")),
            ("QSYS.LIB/PROD.LIB/QCSRC.FILE/RATE2.MBR", &prints("prod2")),
            ("QCSRC/Rate3-Daily_rates.C", &prints("root3")),
            ("QCSRC/RATE3.h", "not a module"),
            ("DEV/QCSRC/RATE2.h", "hides no module"),
            ("QCSRC/RATEOLD.c", "excluded"),
            ("QCSRC/main-The_start.pgm.c", MAIN),
            ("X.LIB/QCPPSRC.FILE/$PAY#@.MBR", &format!("class Pay;\n{}", prints("pay"))),
        ],
    );
    assert_eq!(project.app_output(), "dev1 prod2 root3 pay ");
    project.remove("DEV/QCSRC/RATE1.c");
    assert_eq!(project.app_output(), "prod1 prod2 root3 pay ");
}

#[test]
fn member_style_includes_resolve_and_notice_a_nearer_member() {
    let includes = [
        "\"QCSRC(A)\"",
        "\"prod/h(b)\"",
        "\"H/C\"",
        "<d.h>",
        "\"E\"",
        "\"HOSTLIB/H/F$\"",
        "\"/QSYS.LIB/PROD.LIB/H.FILE/G.MBR\"",
    ];
    let main = includes.map(|name| format!("#include {name}\n")).into_iter().collect::<String>()
        + "#ifdef __OS400__\n#include \"QSYSINC/H(NONE)\"\n#endif\n#include <stdio.h>\nint main(void) { printf(A B C D E F G); }\n";
    let project = Project::new(
        "library-list = [\"DEV\", \"PROD\"]\n[program.app]\nmodules = [\"m\"]\n[module.m]\nmember = \"QCSRC/MAIN\"\n",
        &[("DEV/QCSRC/MAIN.c", &main)],
    );
    for (path, name) in [
        ("QCSRC/a.h", 'A'),
        ("H/B.MBR", 'B'),
        ("H/C", 'C'),
        ("H/D.h", 'D'),
        ("QCSRC/E.h", 'E'),
        ("H/F$.H", 'F'),
        ("H/G.h", 'G'),
    ] {
        project
            .write(&format!("PROD/{path}"), format!("#pragma once\n#define {name} \"{name}\"\n"));
    }
    assert_eq!(project.app_output(), "ABCDEFG");
    project.write("DEV/QCSRC/OTHER.h", "");
    project.build().did([0, 0, 0]);
    project.write("DEV/h.file/c-Newer.h", "#define C \"new\"\n");
    project.bindery(&["explain"]).prints("what is called H in DEV changed");
    assert_eq!(project.app_output(), "ABnewDEFG");
    project.remove("DEV/h.file");
    assert_eq!(project.app_output(), "ABCDEFG");
}

#[test]
fn a_name_that_finds_nothing_or_too_much_is_explained() {
    for (keys, message) in [
        ("members = [\"QCSRC/RAET\"]", "did you mean `RATE`?"),
        ("members = [\"QCSRX/RATE\"]", "no folder QCSRX or QCSRX.FILE"),
        ("members = [\"NOLIB/QCSRC/RATE\"]", "there is no library `NOLIB`"),
        ("members = [\"RATE\"]", "write \"FILE/MEMBER\""),
        ("members = [\"QCSRC/TWO\"]", "are each member TWO"),
        ("members = [\"QCSRC/RATE\", \"!QCSRC/TWO.c\"]", "excludes nothing"),
        ("members = [\"SRC/X\"]", "say what the file is with `language`"),
    ] {
        let files =
            [("QCSRC/RATE.c", MAIN), ("QCSRC/TWO.c", ""), ("QCSRC/two.cpp", ""), ("SRC/X.MBR", "")];
        Project::new(&format!("[program.app]\n{keys}\n"), &files)
            .try_build(&[])
            .exits(2)
            .says(message)
            .says("build.toml:4:");
    }
    // Where nothing speaks of members, letter case counts as it does for the compiler.
    let project = Project::program("", "#include \"Rate.h\"\n");
    project.write("rate.h", MAIN);
    project.try_build(&[]).exits(1).says("Rate.h");
}
