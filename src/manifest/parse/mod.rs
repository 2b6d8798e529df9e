//! The first step: text to typed tables that keep their spans. It never looks at the disk.
//!
//! Each file has the keys of its tables, their types, and the functions that read them.

pub mod options;
pub mod package;
pub mod profile;
mod remote;
mod schema;
pub mod service;
pub mod targets;
pub mod tasks;

pub use remote::RemoteTable;
pub use schema::schema;

use super::options::Options;
use super::reader::{Document, Setting, Table, Value};
use crate::base::diagnostic::Result;
use crate::base::text::Text;

const PROJECT_KEYS: [&str; 4] = ["name", "version", "rules", "library-list"];
const SECTIONS: [&str; 12] = [
    "project",
    "defaults",
    "profile",
    "service",
    "program",
    "module",
    "binding-directory",
    "task",
    "test",
    "pgo",
    "cache",
    "package",
];

/// What a manifest says. Names, paths and patterns are as written.
pub struct Manifest {
    pub text: Text,
    pub name: String,
    pub version: Option<String>,
    pub rules: Vec<Setting>,
    pub library_list: Vec<Setting>,
    pub defaults: options::OptionKeys,
    pub profiles: Vec<profile::ProfileTable>,
    /// Services and programs, in the order written.
    pub targets: Vec<targets::TargetTable>,
    pub modules: Vec<targets::ModuleTable>,
    pub directories: Vec<targets::DirectoryTable>,
    pub tasks: Vec<tasks::TaskTable>,
    pub tests: Vec<tasks::TaskTable>,
    pub pgo: tasks::PgoTable,
    pub package: package::PackageTable,
    pub remote: RemoteTable,
}

pub fn parse(text: Text) -> Result<Manifest> {
    let document = Document::parse(&text)?;
    let root = document.root().table(&SECTIONS)?;
    let about = root.require("project", "a line `[project]`, and below it `name = \"...\"`")?;
    let about = about.table(&PROJECT_KEYS)?;
    let read_defaults = |value: &Value| options::read(&value.table(&Options::keys_with(&[]))?);
    Ok(Manifest {
        name: about.require("name", "`name = \"...\"`")?.string()?.value,
        version: about.text("version")?,
        rules: about.strings("rules")?,
        library_list: about.strings("library-list")?,
        defaults: root.or_default("defaults", read_defaults)?,
        profiles: each(&root, "profile", profile::read)?,
        tasks: each(&root, "task", tasks::read_task)?,
        tests: each(&root, "test", tasks::read_test)?,
        modules: each(&root, "module", targets::read_module)?,
        directories: each(&root, "binding-directory", targets::read_directory)?,
        targets: targets::read_all(&root)?,
        pgo: root.or_default("pgo", tasks::read_pgo)?,
        package: root.or_default("package", package::read)?,
        remote: root.or_default("cache", RemoteTable::read)?,
        text: {
            drop(document);
            text
        },
    })
}

/// Reads the tables `[kind.NAME]`.
fn each<T>(root: &Table, kind: &str, read: fn(&Value) -> Result<T>) -> Result<Vec<T>> {
    root.named_tables(kind)?.iter().map(read).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(tables: &str) -> Result<Manifest> {
        let content = format!("[project]\nname = 'demo'\n{tables}");
        parse(Text::decode("build.toml", content.as_bytes())?)
    }

    #[test]
    fn names_and_paths_stay_as_written_and_need_not_exist() {
        let tables = "[program.app]\nsources = ['./no//*.c']\nuses = ['none']\ninclude = ['no']";
        let manifest = parsed(tables).unwrap();
        let app = &manifest.targets[0];
        assert_eq!(app.uses[0].value, "none");
        assert_eq!(app.sources[0].value, "./no//*.c");
        assert_eq!(&manifest.text.content[app.sources[0].span.clone()], "'./no//*.c'");
    }

    #[test]
    fn targets_keep_the_order_written() {
        let manifest = parsed("[program.b]\n[service.c]\nexports = 'all'\n[program.a]").unwrap();
        let names: Vec<_> = manifest.targets.iter().map(|table| &table.name.value).collect();
        assert_eq!(names, ["b", "c", "a"]);
    }

    #[test]
    fn standard_output_is_one_of_the_outputs() {
        let manifest = parsed("[task.t]\nrun = ['x']\noutputs = ['./a', 'a']\nstdout = 'b'");
        assert_eq!(manifest.unwrap().tasks[0].outputs, ["a", "b"]);
    }

    #[test]
    fn faulty_values_are_refused() {
        for (tables, message) in [
            ("[defaults]\ndefine = ['-DX']", "`define` takes names, not compiler flags"),
            ("[profile.pgo]", "out/pgo is not for a profile"),
            ("[task.t]\nstdout = '../a'", "a task writes only into its own folder under out/"),
            ("[binding-directory.d]\nentries = ['a']", "an entry must say what it is"),
            ("[service.s]\nexports = 'all'\nsoversion = 'x'", "`x` is not a soversion"),
            ("[package]\nfiles = { '/etc' = [] }", "this folder is not within the package"),
            ("[cache]\nexecute = 'http://localhost'", "only a gRPC server can execute"),
        ] {
            assert_eq!(&*parsed(tables).err().unwrap().message, message);
        }
    }
}
