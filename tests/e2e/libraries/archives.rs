//! Archives, object files and the outputs of tasks, bound whole or as needed.

use super::{dynamic_symbols, project, shell};
use crate::support::{Project, Tools, block};

with_each_linker!(sources_are_bound_whole_and_libs_as_needed);

/// `libv.a` has the members `a.o` and `b.o`, and `c.o` lies beside it.
fn vendored(keys: &str, main: &str) -> Project {
    let project = project(keys, "int a(void); int f(void) { return a(); }", main);
    project.write("a.c", "int a(void) { return 1; }");
    project
        .write("b.c", "#include <math.h>\ndouble volume = 8; int b(void) { return cbrt(volume); }");
    project.write("c.c", "int c(void) { return 4; }");
    shell(&project, "gcc -g -fPIC -c a.c b.c c.c && ar rcs libv.a a.o b.o");
    project
}

fn procedures(project: &Project) -> Vec<String> {
    project.build();
    let symbols = dynamic_symbols(project, "out/dev/lib/libs.so");
    let names = symbols.iter().filter_map(|symbol| symbol.strip_prefix("T ")?.split('@').next());
    names.filter(|name| !name.starts_with('_')).map(String::from).collect()
}

fn sources_are_bound_whole_and_libs_as_needed(tools: Tools) {
    let main = "int f(void); int main(void) { return f(); }";
    let whole = r#"["s.c", "libv.a", "c.o"]"#;
    let as_needed = "[\"s.c\"]\nlibs = [\"libv.a\"]";
    for (exports, sources, expected) in [
        ("all", whole, &["a", "b", "c", "f"][..]),
        ("visible", whole, &["a", "b", "c", "f"]),
        ("all", as_needed, &["f"]),
        ("visible", as_needed, &["a", "f"]),
        ("s.bnd", as_needed, &["b", "f"]),
    ] {
        let project =
            vendored(&format!("exports = \"{exports}\"\n[defaults]\nlibs = [\"m\"]"), main)
                .using(tools);
        let project =
            project.with("LDFLAGS", &format!("-fuse-ld={} -Wl,--as-needed", tools.linker));
        project.write("s.bnd", block("", &["f", "b"]));
        project.edit("build.toml", "[\"s.c\"]", sources);
        assert_eq!(procedures(&project), expected, "{exports} {sources}");
        project.run("out/dev/bin/app", &[]).exits(1);
    }
}

#[test]
fn an_export_from_an_archive_is_frozen_with_its_type() {
    for exports in ["s.bnd", "visible"] {
        let project =
            vendored(&format!("exports = \"{exports}\"\nlibs = [\"libv.a\"]"), "int main(void) {}");
        project.write("s.bnd", block("", &["a"]));
        project.bindery(&["freeze"]).succeeds();
        shell(
            &project,
            "echo 'long a(void) { return 1; }' > a.c && gcc -g -fPIC -c a.c && ar rs libv.a a.o",
        );
        project.try_build(&[]).exits(1).says("its type was `int (void)`");
    }
}

#[test]
fn a_service_may_be_nothing_but_a_tasks_archive() {
    let task = "exports = \"all\"\nneeds = [\"v\"]\n[task.v]\ninputs = [\"a.c\"]\noutputs = [\"libw.a\"]\n\
        run = [\"sh\", \"-c\", \"gcc -fPIC -c a.c -o $0.o && ar rcsD $0 $0.o && rm $0.o\", \"{output}\"]";
    for keys in ["[\"libw.a\"]", "[\"s.c\"]\nlibs = [\"libw.a\"]"] {
        let name = if keys.contains("libs") { "f" } else { "a" };
        let project =
            vendored(task, &format!("int {name}(void); int main(void) {{ return {name}(); }}"));
        project.edit("build.toml", "[\"s.c\"]", keys);
        project.bindery(&["run"]).exits(1).never_says("error");
        project.build().did([0, 0, 0]);
        project.edit("a.c", "1", "6");
        project.bindery(&["run"]).exits(6);
        project.assert_equals_clean_build();
    }
}

#[test]
fn a_duplicate_or_a_damaged_archive_is_named() {
    let project = vendored("exports = \"all\"\nlibs = [\"m\"]", "int main(void) {}");
    project.edit("build.toml", "[\"s.c\"]", "[\"s.c\", \"a.c\", \"libv.a\"]");
    project.try_build(&[]).exits(1).says("duplicate procedure `a`").says("libv.a(a.o)");
    project.write("libv.a", "!<arch>\nnothing of the kind");
    project.try_build(&[]).exits(1).says("libv.a is damaged");
}
