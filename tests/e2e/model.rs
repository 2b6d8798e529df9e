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
    /// The byte in the files that C++ and assembler embed, early and late on the assembler's path.
    embedded: [Option<u8>; 2],
    cxx_body: u8,
    /// The files that a task finds by listing a folder.
    parts: [Option<u8>; 2],
    /// The folder of headers that a symbolic link leads to, and the value in each.
    board: usize,
    boards: [u8; 2],
    /// What the linker script `libk.a` defines, early and late on the library path.
    libraries: [Option<u8>; 2],
}

impl Model {
    fn edit(&mut self, random: &mut Rng) {
        let small = random.u8(0..3);
        match random.u8(0..20) {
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
            11 => self.generated = small,
            12 => self.embedded[0] = random.bool().then_some(small),
            13 => self.embedded[1] = Some(small),
            14 => self.cxx_body = small,
            15 => self.parts[random.usize(0..2)] = random.bool().then_some(small),
            16 => self.board = random.usize(0..2),
            17 => self.boards[random.usize(0..2)] = small,
            18 => self.libraries[0] = random.bool().then_some(small),
            _ => self.libraries[1] = Some(small),
        }
    }

    fn tree(&self) -> Tree {
        let Self { bodies: [one, two, main], define, is_debug, .. } = self;
        let manifest = format!(
            "[project]\nname = \"model\"\n[defaults]\ninclude = [\"early\", \"late\"]\noptimize = {}\ndebug = {is_debug}\n\
             [task.gen]\nrun = [\"cp\", \"{{input}}\", \"{{output}}\"]\ninputs = [\"gen.in\"]\noutputs = [\"gen.h\"]\n\
             [service.s]\nsources = [\"s/*.c\"]\nexports = \"s.bnd\"\nneeds = [\"gen\"]\ndefine = [\"DEFINED={define}\"]\n\
             [task.sum]\nrun = [\"sh\", \"sum.sh\"]\nstdout = \"sum.h\"\n\
             [program.app]\nsources = [\"main.c\", \"five.cpp\", \"byte.s\"]\nuses = [\"s\"]\nneeds = [\"sum\"]\n\
             include = [\"board\"]\nlibs = [\"k\"]\nlink-flags = [\"-Learly\", \"-Llate\"]\n",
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
                    "#include <shared.h>\nextern int table[];\nextern char byte;\nint one(void), two(void), five(void), k(void);\n\
                     int k0(void) {{ return 0; }}\nint k1(void) {{ return 1; }}\nint k2(void) {{ return 2; }}\n\
                     int main(void) {{ return one() + two() + five() + k() + byte + *table + SHARED + {main}; }}\n"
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
        tree.extend(self.unlisted_inputs());
        tree
    }

    /// What the depfiles of the C++ module, the assembler, the task and the link do not tell.
    fn unlisted_inputs(&self) -> Tree {
        let cxx = format!(
            "#include <board.h>\n#include <sum.h>\nextern \"C\" int five() {{ return {} + BOARD + SUM; }}\n",
            self.cxx_body
        );
        let sum = "printf '#define SUM 0'; for part in parts/*.txt; do ! test -f $part || cat $part; done; echo";
        let assembler = ".data\n.globl byte\nbyte: .incbin \"byte.bin\"\n";
        let fixed =
            [("five.cpp", &*cxx), ("sum.sh", sum), ("byte.s", assembler), ("parts/.keep", "")];
        let mut tree: Tree = fixed.map(|(path, text)| (path.to_owned(), text.to_owned())).into();
        for (at, folder) in ["early", "late"].into_iter().enumerate() {
            let files = [
                (
                    format!("{folder}/byte.bin"),
                    self.embedded[at].map(|byte| char::from(byte).to_string()),
                ),
                (
                    format!("{folder}/libk.a"),
                    self.libraries[at].map(|number| format!("k = k{number};\n")),
                ),
                (format!("parts/{at}.txt"), self.parts[at].map(|number| format!(" + {number}"))),
                (
                    format!("board{at}/board.h"),
                    Some(format!("#define BOARD {}\n", self.boards[at])),
                ),
            ];
            tree.extend(files.into_iter().filter_map(|(path, text)| Some((path, text?))));
        }
        tree
    }

    fn exit_status(&self) -> i32 {
        let shared = |from: usize| self.headers[from..].iter().flatten().next().unwrap();
        let first = |places: [Option<u8>; 2]| places[0].or(places[1]).unwrap();
        (self.bodies.iter().sum::<u8>()
            + shared(0)
            + shared(1)
            + u8::from(self.has_optional_header)
            + self.generated
            + first(self.embedded)
            + first(self.libraries)
            + self.parts.iter().flatten().sum::<u8>()
            + self.boards[self.board]
            + self.cxx_body
            + self.define)
            .into()
    }
}

#[test]
fn incremental_builds_equal_clean_ones() {
    let first = rounds("BINDERY_MODEL_SEED", 4);
    (first..first + rounds("BINDERY_MODEL_SEEDS", 3)).for_each(|seed| walk(seed as u64));
}

fn walk(seed: u64) {
    let project = Project::empty();
    let mut random = Rng::with_seed(seed);
    let late = [None, Some(0)];
    let start = Model {
        headers: [None, None, Some(0)],
        embedded: late,
        libraries: late,
        ..Model::default()
    };
    let mut past = vec![start];
    let mut on_disk = Tree::new();
    for step in 0..rounds("BINDERY_MODEL_STEPS", 20) {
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
        let board = format!("board{}", model.board);
        if project.path("board").read_link().ok() != Some(board.clone().into()) {
            project.run("ln", &["-sfn", &board, "board"]).succeeds();
        }
        // A build of a part must not mislead the next build of the whole.
        if random.u8(0..6) == 0 {
            project.try_build(&["s"]).succeeds();
        }
        println!("seed {seed}, step {step}");
        project.assert_equals_clean_build();
        project.run("out/dev/bin/app", &[]).exits(model.exit_status());
        on_disk = tree;
        past.push(model);
    }
}
