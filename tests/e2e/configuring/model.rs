//! After any series of changes to options, headers and conditions, a build is as a clean one.

use super::printing;
use crate::support::{Project, rounds};

const TOP: &str = "[option.a]\ndefault = false\n[defaults]\ninclude = ['inc']\n[checks]\nB = { header = 'b.h' }\n\
    [subproject.sub]\npath = 'sub'\nwhen.'all(a, B)'.options = { shared = false }\n\
    [configure.'config.h']\ntemplate = 'config.h.in'\n\
    [program.app]\nsources = ['main.c']\nneeds = ['config.h']\nuses = ['sub/s']\n";
const SUB: &str = "[project]\nname = 'sub'\n[option.shared]\ndefault = true\n[service.s]\nsources = ['s.c']\nexports = 'visible'\n\
    when.shared.define = ['S=4']\nwhen.'not(shared)' = { shared = false, define = ['S=0'] }";

#[test]
fn a_build_follows_random_changes_of_its_configuration() {
    let main =
        printing("#include \"config.h\"\nint s(void);\n#define VALUE A + 2 * B + s() + EXTRA");
    let files = [
        ("main.c", &*main),
        ("inc/x", ""),
        ("sub/build.toml", SUB),
        ("sub/s.c", "int s(void) { return S; }"),
    ];
    let project = Project::new(TOP, &files);
    let mut random = fastrand::Rng::with_seed(18);
    let (mut is_on, mut has_header, mut extra) = (false, false, 0);
    let write_template = |extra| {
        project.write(
            "config.h.in",
            format!("#cmakedefine01 A\n#cmakedefine01 B\n#define EXTRA {extra}\n"),
        )
    };
    write_template(extra);
    for step in 0..rounds("BINDERY_MODEL_STEPS", 24) {
        match random.u8(0..4) {
            0 => is_on = !is_on,
            1 if std::mem::take(&mut has_header) => project.remove("inc/b.h"),
            1 => {
                has_header = true;
                project.write("inc/b.h", "");
            }
            2 => {
                extra = 8 * random.i32(0..3);
                write_template(extra);
            }
            _ => {}
        }
        let expected = i32::from(is_on)
            + 2 * i32::from(has_header)
            + if is_on && has_header { 0 } else { 4 }
            + extra;
        project.try_build(&[&format!("-Da={is_on}")]).succeeds();
        assert_eq!(project.run("out/dev/bin/app", &[]).stdout, expected.to_string(), "step {step}");
    }
    project.assert_equals_clean_build();
}
