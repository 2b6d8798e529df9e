//! Text to typed tables that keep their spans. It never looks at the disk.
//!
//! Each file has the keys of its tables, their types, and the functions that read them. The tables
//! are read in three parts, since each decides the conditions of the next: `Head`, `Layers`, `Manifest`.

pub mod checks;
pub mod configured_file;
pub mod options;
pub mod package;
pub mod platform;
pub mod profile;
mod remote;
mod schema;
pub mod service;
pub mod settings;
pub mod subproject;
pub mod targets;
pub mod tasks;
pub mod tests_table;
mod when;

pub use remote::RemoteTable;
pub use schema::schema;

use super::condition::Facts;
use super::layers::Layers;
use super::options::Options;
use super::reader::{Document, Setting, Table, Value};
use crate::base::diagnostic::Result;
use options::OptionKeys;
use when::{Keys, WHEN};

const PROJECT_KEYS: [&str; 4] = ["name", "version", "rules", "library-list"];
const SECTIONS: [&str; 18] = [
    "project",
    "option",
    "checks",
    "configure",
    "defaults",
    "profile",
    "platform",
    "subproject",
    "service",
    "library",
    "program",
    "module",
    "binding-directory",
    "task",
    "test",
    "pgo",
    "cache",
    "package",
];

/// What no condition has a say in.
pub struct Head {
    pub name: String,
    pub version: Option<String>,
    pub rules: Vec<Setting>,
    pub library_list: Vec<Setting>,
    pub options: Vec<settings::OptionTable>,
    pub profiles: Vec<profile::ProfileHead>,
    pub platforms: Vec<platform::PlatformHead>,
    pub remote: RemoteTable,
}

/// What there is to build, once the conditions are decided. Names, paths and patterns are as written.
#[derive(Default)]
pub struct Manifest {
    /// Services, libraries and programs, in the order written.
    pub targets: Vec<targets::TargetTable>,
    pub modules: Vec<targets::ModuleTable>,
    pub directories: Vec<targets::DirectoryTable>,
    pub tasks: Vec<tasks::TaskTable>,
    pub files: Vec<configured_file::ConfigureTable>,
    pub tests: Vec<tests_table::TestTable>,
    pub subprojects: Vec<subproject::SubprojectTable>,
    pub pgo: tasks::PgoTable,
    pub package: package::PackageTable,
    pub disabled: Vec<Disabled>,
    /// Those that a `when` table can take away, or make libraries of.
    pub conditional_services: Vec<String>,
}

/// A table that `enabled = false` has taken away.
pub struct Disabled {
    pub kind: &'static str,
    pub name: String,
}

/// The top of a manifest.
pub struct Root<'a>(Table<'a>);

impl<'a> Root<'a> {
    pub fn of(document: &'a Document) -> Result<Self> {
        document.root().table(&SECTIONS).map(Self)
    }

    pub fn head(&self) -> Result<Head> {
        let root = &self.0;
        let about = root.require("project", "a line `[project]`, and below it `name = \"...\"`")?;
        let about = about.table(&PROJECT_KEYS)?;
        let profiles = profile::read_heads(&root.named_tables("profile")?)?;
        let profile_names: Vec<_> = profiles.iter().map(|head| head.name.as_str()).collect();
        Ok(Head {
            name: about.require("name", "`name = \"...\"`")?.string()?.value,
            version: about.text("version")?,
            rules: about.strings("rules")?,
            library_list: about.strings("library-list")?,
            options: settings::read_options(&root.named_tables("option")?)?,
            platforms: self.each("platform", |value| platform::read_head(value, &profile_names))?,
            remote: root.or_default("cache", RemoteTable::read)?,
            profiles,
        })
    }

    pub fn has_condition_on(&self, names: &[&str]) -> bool {
        self.0.whole.text.content().contains(WHEN) && when::mentions(&self.0.whole, names)
    }

    /// With each, whether it is a size.
    pub fn check_names(&self) -> Result<Vec<(Value<'a>, bool)>> {
        self.0.or_default("checks", checks::names)
    }

    pub fn checks(&self, facts: &Facts) -> Result<Vec<checks::CheckTable>> {
        self.0.or_default("checks", |value| checks::read_all(value, facts))
    }

    pub fn layers(&self, facts: &Facts) -> Result<Layers> {
        let keys = Options::keys_with(&[]);
        let defaults = |value: &Value| when::read(value, Keys::new(&keys), facts, options::read);
        let named = |kind, read: fn(&Value, &Facts) -> Result<OptionKeys>| {
            self.each(kind, |value| Ok((value.key.to_owned(), read(value, facts)?.0)))
        };
        Ok(Layers {
            defaults: self.0.or_default("defaults", defaults)?.0,
            profiles: named("profile", profile::read_options)?,
            platforms: named("platform", platform::read_options)?,
        })
    }

    pub fn manifest(&self, facts: &Facts) -> Result<Manifest> {
        let root = &self.0;
        let mut reader = Reader { root, facts, disabled: Vec::new() };
        let mut all_targets = Vec::new();
        for kind in targets::KINDS {
            let read = |table: &Table| targets::read_target(kind, table);
            all_targets.extend(reader.enabled(kind, &targets::keys(kind), read)?);
        }
        all_targets.sort_by_key(|target| target.name.span.start);
        let task_keys = [&tasks::KEYS[..], &tasks::TASK_KEYS].concat();
        let module_keys = Options::keys_with(&targets::MODULE_KEYS);
        Ok(Manifest {
            targets: all_targets,
            tasks: reader.enabled("task", &task_keys, tasks::read_task)?,
            files: reader.enabled("configure", &configured_file::KEYS, configured_file::read)?,
            tests: reader.enabled("test", &tests_table::keys(), tests_table::read)?,
            modules: reader.enabled("module", &module_keys, targets::read_module)?,
            directories: reader.enabled(
                "binding-directory",
                &targets::DIRECTORY_KEYS,
                targets::read_directory,
            )?,
            subprojects: reader.enabled("subproject", &subproject::KEYS, subproject::read)?,
            pgo: reader.single("pgo", &tasks::PGO_KEYS, tasks::read_pgo)?,
            package: reader.single("package", &package::KEYS, package::read)?,
            disabled: reader.disabled,
            conditional_services: self.conditional_services(facts)?,
        })
    }

    fn conditional_services(&self, facts: &Facts) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for service in self.0.named_tables("service")? {
            let branches = when::branches(&service, facts)?;
            let mut keys = branches.iter().flat_map(|branch| branch.value.entries()).flatten();
            if keys.any(|entry| [when::ENABLED, "shared"].contains(&entry.key)) {
                names.push(service.key.to_owned());
            }
        }
        Ok(names)
    }

    /// Reads the tables `[kind.NAME]`.
    fn each<T>(&self, kind: &str, read: impl Fn(&Value) -> Result<T>) -> Result<Vec<T>> {
        self.0.named_tables(kind)?.iter().map(read).collect()
    }
}

/// Reads tables with the branches that hold.
struct Reader<'a> {
    root: &'a Table<'a>,
    facts: &'a Facts,
    disabled: Vec<Disabled>,
}

impl<'a> Reader<'a> {
    fn enabled<T>(
        &mut self,
        kind: &'static str,
        keys: &[&'static str],
        read: impl Fn(&Table<'a>) -> Result<T>,
    ) -> Result<Vec<T>> {
        // A configured file's name is a path.
        let list = if kind == "configure" { Value::tables } else { Value::named_tables };
        let mut enabled = Vec::new();
        for value in self.root.or_default(kind, list)? {
            match when::read_if_enabled(&value, keys, self.facts, &read)? {
                Some(table) => enabled.push(table),
                None => self.disabled.push(Disabled { kind, name: value.key.to_owned() }),
            }
        }
        Ok(enabled)
    }

    fn single<T: Default>(
        &self,
        name: &str,
        keys: &[&'static str],
        read: fn(&Table) -> Result<T>,
    ) -> Result<T> {
        self.root.or_default(name, |value| when::read(value, Keys::new(keys), self.facts, read))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::text::Text;

    fn parsed(tables: &str) -> Result<Manifest> {
        let content = format!("[project]\nname = 'demo'\n{tables}");
        let text = Text::decode("build.toml", content.as_bytes())?;
        let document = Document::parse(&text)?;
        let root = Root::of(&document)?;
        root.head()?;
        root.layers(&Facts::default())?;
        root.manifest(&Facts::default())
    }

    #[test]
    fn names_and_paths_stay_as_written_and_need_not_exist() {
        let tables = "[program.app]\nsources = ['./no//*.c']\nuses = ['none']\ninclude = ['no']";
        let app = &parsed(tables).unwrap().targets[0].code;
        assert_eq!(app.uses[0].value, "none");
        assert_eq!(app.sources[0].value, "./no//*.c");
        assert_eq!(app.sources[0].span.len(), "'./no//*.c'".len());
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
