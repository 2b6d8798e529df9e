//! Random edits, after each of which an incremental build must equal one from nothing.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::support::{Project, block, rounds};

/// The whole project, by path.
type Tree = BTreeMap<String, String>;

/// Few values for everything, so that states recur and the cache is put to use.
#[derive(Clone, Default)]
struct Model {
    bodies: [u8; 3],
    /// The value in `shared.h` in each place where one can be: beside the sources, early and late on the path.
    headers: [Option<u8>; 3],
    has_optional_header: bool,
    extra_sources: [bool; 2],
    optimize: u8,
    define: u8,
    is_debug: bool,
    extra_exports: usize,
    keeps_previous_block: bool,
    table_length: u8,
    generated: u8,
}

impl Model {
    fn edit(&mut self, random: &mut Rng) {
        let small = random.u8(0..3);
        match random.u8(0..12) {
            0 | 1 => self.bodies[random.usize(0..3)] = small,
            2 => self.headers[2] = Some(small),
            3 => self.headers[random.usize(0..2)] = random.bool().then_some(small),
            4 => self.has_optional_header ^= true,
            5 => self.extra_sources[random.usize(0..2)] ^= true,
            6 => self.optimize = small,
            7 => (self.define, self.is_debug) = (small, random.bool()),
            8 => self.extra_exports = small.into(),
            9 => self.keeps_previous_block ^= true,
            10 => self.table_length = small,
            _ => self.generated = small,
        }
    }

    fn tree(&self) -> Tree {
        let Self { bodies: [one, two, main], define, is_debug, .. } = self;
        let manifest = format!(
            "[project]\nname = \"model\"\n[defaults]\ninclude = [\"early\", \"late\"]\noptimize = {}\ndebug = {is_debug}\n\
             [task.gen]\nrun = [\"cp\", \"{{input}}\", \"{{output}}\"]\ninputs = [\"gen.in\"]\noutputs = [\"gen.h\"]\n\
             [service.s]\nsources = [\"s/*.c\"]\nexports = \"s.bnd\"\nneeds = [\"gen\"]\ndefine = [\"DEFINED={define}\"]\n\
             [program.app]\nsources = [\"main.c\"]\nuses = [\"s\"]\n",
            10 + 10 * self.optimize,
        );
        let exports = &["one", "two", "table", "three", "four"][..3 + self.extra_exports];
        let previous =
            if self.keeps_previous_block { block("*PRV", &exports[..2]) } else { String::new() };
        let optional = "#if __has_include(<optional.h>)\n#define OPTIONAL 1\n#else\n#define OPTIONAL 0\n#endif";
        let files = [
            ("build.toml", manifest),
            ("s.bnd", block("", exports) + &previous),
            ("gen.in", format!("#define GENERATED {}\n", self.generated)),
            ("early/.keep", String::new()),
            (
                "s/one.c",
                format!(
                    "#include \"shared.h\"\n{optional}\nint one(void) {{ return {one} + SHARED + OPTIONAL; }}\nvoid three(void) {{}}\n"
                ),
            ),
            (
                "s/two.c",
                format!(
                    "#include \"gen.h\"\nint table[{}];\nint two(void) {{ return {two} + GENERATED + DEFINED; }}\nvoid four(void) {{}}\n",
                    1 + self.table_length
                ),
            ),
            (
                "main.c",
                format!(
                    "#include <shared.h>\nextern int table[];\nint one(void), two(void);\nint main(void) {{ return one() + two() + *table + SHARED + {main}; }}\n"
                ),
            ),
        ];
        let mut tree: Tree =
            files.map(|(path, content)| (path.to_owned(), content)).into_iter().collect();
        for (folder, value) in ["s", "early", "late"].into_iter().zip(self.headers) {
            tree.extend(
                value.map(|value| {
                    (format!("{folder}/shared.h"), format!("#define SHARED {value}\n"))
                }),
            );
        }
        tree.extend(
            self.has_optional_header.then(|| ("late/optional.h".to_owned(), String::new())),
        );
        tree.extend(
            (0..2)
                .filter(|&at| self.extra_sources[at])
                .map(|at| (format!("s/extra{at}.c"), format!("int extra{at};\n"))),
        );
        tree
    }

    fn exit_status(&self) -> i32 {
        let shared = |from: usize| self.headers[from..].iter().flatten().next().unwrap();
        (self.bodies.iter().sum::<u8>()
            + shared(0)
            + shared(1)
            + u8::from(self.has_optional_header)
            + self.generated
            + self.define)
            .into()
    }
}

#[test]
fn incremental_builds_equal_clean_ones() {
    let project = Project::empty();
    let mut random = Rng::with_seed(rounds("BINDERY_MODEL_SEED", 4) as u64);
    let mut past = vec![Model { headers: [None, None, Some(0)], ..Model::default() }];
    let mut on_disk = Tree::new();
    for step in 0..rounds("BINDERY_MODEL_STEPS", 40) {
        let mut model = past[past.len() - 1].clone();
        match random.u8(0..10) {
            0 | 1 => model = past[random.usize(past.len().saturating_sub(8)..past.len())].clone(),
            2 if step > 0 => {
                let output =
                    format!("out/{}", random.choice(project.files("out").into_keys()).unwrap());
                if random.bool() {
                    project.remove(&output)
                } else {
                    project.write(&output, "by hand")
                }
            }
            _ => (0..random.u8(1..3)).for_each(|_| model.edit(&mut random)),
        }
        let tree = model.tree();
        on_disk
            .keys()
            .filter(|path| !tree.contains_key(*path))
            .for_each(|path| project.remove(path));
        tree.iter()
            .filter(|&(path, content)| on_disk.get(path) != Some(content))
            .for_each(|(path, content)| project.write(path, content));
        // A build of a part must not mislead the next build of the whole.
        if random.u8(0..6) == 0 {
            project.try_build(&["s"]).succeeds();
        }
        println!("step {step}");
        project.assert_equals_clean_build();
        project.run("out/dev/bin/app", &[]).exits(model.exit_status());
        on_disk = tree;
        past.push(model);
    }
}
