//! Reads the tables of services, programs, modules and binding directories, and the references among them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::members::{Members, is_module_source};
use super::options::Options;
use super::package::PackageTable;
use super::project::{
    Candidate, Directory, Listed, Member, Module, ModuleId, Need, Role, Target, TargetId,
};
use super::reader::{Setting, Table, Value};
use super::scope::Scope;
use super::service::{self, Service};
use super::tasks::{self, Pgo, Task};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::{Span, Text};
use crate::base::{path, wording};
use crate::ile::binder::{Allow, Entry, ModuleName};
use crate::ile::cl::{Item, Parameter, TABLES};
use crate::ile::member::PlainDisk;
use crate::ile::{Language, scanner};

pub const TARGET_KEYS: [&str; 7] =
    ["sources", "members", "modules", "uses", "binding-directories", "allow", "needs"];
const DIRECTORY: &str = "binding-directory";
pub const PROGRAM_KEYS: [&str; 1] = ["entry"];
pub const MODULE_KEYS: [&str; 3] = ["source", "member", "needs"];
pub const DIRECTORY_KEYS: [&str; 1] = ["entries"];
pub const ALLOWANCES: [&str; 3] = ["duplicate-procedures", "duplicate-variables", "unresolved"];

pub(super) struct Described {
    pub targets: Vec<Target>,
    pub modules: Vec<Module>,
    pub directories: Vec<Directory>,
    pub tasks: Vec<Task>,
    pub tests: Vec<Task>,
    pub pgo: Pgo,
    pub package: PackageTable,
}

struct TargetReader<'a> {
    scope: &'a Scope<'a>,
    text: &'a Text,
    modules: &'a [Module],
    members: &'a Members<'a>,
    /// Those of the profile.
    base: &'a Options,
    directories: Vec<Directory>,
    /// `None` where several modules are made from one file.
    module_of_source: FxHashMap<&'a str, Option<ModuleId>>,
}

pub(super) fn read(
    root: &Table,
    (profile, base): (&str, &Options),
    members: &Members,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Described> {
    let text = root.whole.text;
    let mut tables = Vec::new();
    for kind in ["service", "program"] {
        tables.extend(root.named_tables(kind)?.into_iter().map(|table| (kind, table)));
    }
    tables.sort_by_key(|(_, table)| table.key_span.start);
    let mut scope = Scope { text, names: FxHashMap::default(), outputs: Vec::new() };
    scope.names.extend(tables.iter().map(|(kind, table)| (*kind, table.key)).zip(0..));
    let mut declare = |kind| {
        root.named_tables(kind).inspect(|tables| {
            scope.names.extend(tables.iter().map(|table| (kind, table.key)).zip(0..))
        })
    };
    let modules = declare("module")?;
    let directories = declare(DIRECTORY)?;
    let tasks = declare("task")?;
    let tests = declare("test")?;
    if scope.names.is_empty() {
        return Err(text
            .error(0..0, "there is nothing to build")
            .help("add a line `[program.NAME]`, and below it `sources = [\"src/*.c\"]`"));
    }
    scope.outputs =
        tasks.iter().map(|task| tasks::read_outputs(task, profile)).collect::<Result<_>>()?;
    let read_tasks = |kind, tables: &[Value]| {
        tables
            .iter()
            .map(|table| tasks::read(&scope, kind, table, profile))
            .collect::<Result<Vec<_>>>()
    };
    let tasks = read_tasks("task", &tasks)?;
    let tests = read_tasks("test", &tests)?;
    let modules = modules
        .iter()
        .map(|table| read_module(&scope, members, table))
        .collect::<Result<Vec<_>>>()?;

    let mut reader = TargetReader {
        scope: &scope,
        text,
        modules: &modules,
        members,
        base,
        directories: Vec::new(),
        module_of_source: FxHashMap::default(),
    };
    for (at, module) in modules.iter().enumerate() {
        reader
            .module_of_source
            .entry(&module.source.value)
            .and_modify(|only| *only = None)
            .or_insert(Some(ModuleId(at)));
    }
    reader.directories =
        directories.iter().map(|table| reader.read_directory(table)).collect::<Result<_>>()?;
    let mut is_used = vec![false; directories.len()];
    let targets = tables
        .iter()
        .map(|(kind, table)| reader.read_target(kind, table, &mut is_used))
        .collect::<Result<_>>()?;
    let directory_tables = directories;
    let directories = reader.directories;
    for (table, _) in directory_tables.iter().zip(is_used).filter(|(_, is_used)| !is_used) {
        let warning =
            Diagnostic::warning(format!("no target searches `{}`", table.key)).code("no-effect");
        warnings.push(
            warning
                .at(text.locate(table.key_span.clone()))
                .help("list it in a target's `binding-directories`, or remove it"),
        );
    }
    let pgo = root
        .get("pgo")
        .map(|table| tasks::read_pgo(&scope, table, profile))
        .transpose()?
        .unwrap_or_default();
    let package = root
        .get("package")
        .map(|table| PackageTable::read(&scope, table))
        .transpose()?
        .unwrap_or_default();
    Ok(Described { targets, modules, directories, tasks, tests, pgo, package })
}

fn read_module(scope: &Scope, members: &Members, value: &Value) -> Result<Module> {
    let table = value.table(&Options::keys_with(&MODULE_KEYS))?;
    let needs = scope.needs(&table, "module")?;
    let (source, membership) = match (table.string("member")?, table.get("source")) {
        (Some(_), Some(source)) => {
            return Err(source
                .key_error("a module has `source` or `member`, not both")
                .help("remove one"));
        }
        (Some(member), None) => members
            .one(&member, &is_module_source)
            .map(|(source, membership)| (source, Some(membership)))?,
        (None, _) => (
            scope.file(table.require("source", "`source = \"src/FILE.c\"`")?.string()?, &needs)?,
            None,
        ),
    };
    Ok(Module {
        name: value.key.to_owned(),
        source,
        membership,
        needs,
        options: Options::read(&table)?,
    })
}

fn read_allow(table: &Table) -> Result<Allow> {
    let mut allow = Allow::default();
    for item in table.get("allow").map_or(Ok(Vec::new()), Value::items)? {
        match item.choice(&ALLOWANCES)? {
            "duplicate-procedures" => allow.duplicate_procedures = true,
            "duplicate-variables" => allow.duplicate_variables = true,
            _ => allow.unresolved = true,
        }
    }
    Ok(allow)
}

impl TargetReader<'_> {
    fn read_directory(&self, value: &Value) -> Result<Directory> {
        let table = value.table(&DIRECTORY_KEYS)?;
        let read_entry = |entry: Setting| {
            let named = |name: &str| Setting { value: name.to_owned(), span: entry.span.clone() };
            match entry.value.split_once(':') {
                Some(("module", name)) => Ok(Listed::Own(Candidate::Module(ModuleId(
                    self.scope.find("module", &named(name))?,
                )))),
                Some(("service", name)) => Ok(Listed::Own(Candidate::Service(TargetId(
                    self.scope.find("service", &named(name))?,
                )))),
                Some((kind @ ("host-module" | "host-service"), name)) => {
                    let item = Item::List(vec![
                        Item::word(name.to_uppercase()),
                        Item::word(if kind == "host-module" { "*MODULE" } else { "*SRVPGM" }),
                    ]);
                    let checked =
                        TABLES.check(&["ADDBNDDIRE"], &Parameter::new("OBJ", [item.clone()]));
                    checked
                        .map(|()| Listed::Host(item))
                        .map_err(|error| error.at(self.text.locate(entry.span.clone())))
                }
                other => {
                    let name = other.map_or(entry.value.as_str(), |(_, name)| name);
                    let error = self.text.error(entry.span.clone(), "an entry must say what it is");
                    Err(error.help(format!("write \"module:{name}\" or \"service:{name}\"")))
                }
            }
        };
        let entries = table
            .require("entries", "`entries = [\"module:NAME\", \"service:NAME\"]`")?
            .strings()?;
        Ok(Directory {
            name: value.key.to_owned(),
            entries: entries.into_iter().map(read_entry).collect::<Result<_>>()?,
        })
    }

    /// Marks the binding directories that it searches in `is_used`.
    fn read_target(
        &self,
        kind: &'static str,
        value: &Value,
        is_used: &mut [bool],
    ) -> Result<Target> {
        let role_keys: &[&str] = if kind == "service" { &service::KEYS } else { &PROGRAM_KEYS };
        let table = value.table(&Options::keys_with(&[&TARGET_KEYS, role_keys].concat()))?;
        let needs = self.scope.needs(&table, kind)?;
        let mut members = self.read_members(&table, &needs)?;
        let prebuilt: Vec<String> = members
            .extract_if(.., |member| path::is_prebuilt(&member.source.value))
            .map(|member| member.source.value)
            .collect();
        let uses: Vec<_> = self
            .scope
            .references(&table, "uses", "service")?
            .into_iter()
            .map(|(at, name)| (TargetId(at), name.span))
            .collect();

        let listed = members.iter().filter_map(|member| member.module).map(Candidate::Module);
        let mut known: FxHashSet<_> =
            listed.chain(uses.iter().map(|&(id, _)| Candidate::Service(id))).collect();
        known.insert(Candidate::Service(TargetId(self.scope.names[&(kind, value.key)])));
        let options = Options::read(&table)?;
        let mut directories: Vec<_> = self
            .scope
            .references(&table, "binding-directories", DIRECTORY)?
            .into_iter()
            .map(|(at, _)| at)
            .collect();
        self.add_named_in_rpg(&members, &options, &mut directories);
        let mut searched = Vec::new();
        for &at in &directories {
            is_used[at] = true;
            let directory = &self.directories[at];
            searched.extend(
                directory
                    .candidates()
                    .filter(|&entry| known.insert(entry))
                    .map(|entry| (entry, directory.name.clone())),
            );
        }
        if members.is_empty()
            && prebuilt.is_empty()
            && !searched.iter().any(|(entry, _)| matches!(entry, Candidate::Module(_)))
        {
            return Err(value
                .key_error(format!("{kind} `{}` has no modules", value.key))
                .help("add `sources = [\"src/*.c\"]`"));
        }
        let role = if kind == "service" {
            let text_format = self.base.overlaid(&options).text_format();
            Role::Service(
                Service::read(&table, self.scope, self.members, &needs, text_format)?.into(),
            )
        } else {
            Role::Program { entry: self.read_entry(&table, &members)? }
        };
        Ok(Target {
            name: value.key.to_owned(),
            role,
            members,
            prebuilt,
            uses,
            searched,
            needs,
            directories,
            allow: read_allow(&table)?,
            options,
        })
    }

    /// IBM's binder also searches the directories in a module's BNDDIR keyword. One that is not the
    /// project's is the host's own. What is wrong with a source is for its scan to tell.
    fn add_named_in_rpg(&self, members: &[Member], own: &Options, directories: &mut Vec<usize>) {
        if self.directories.is_empty() {
            return;
        }
        let outer = self.base.overlaid(own);
        let disk = PlainDisk::default();
        for member in members {
            let options = member.module.map(|id| outer.overlaid(&self.modules[id.0].options));
            let options = options.as_ref().unwrap_or(&outer);
            if options.language_of(member) != Some(Language::Rpg) {
                continue;
            }
            let unit = options.unit(&member.source.value, Language::Rpg, &self.members.libraries);
            let stated =
                options.for_modules.iter().filter(|stated| stated.parameter.keyword == "BNDDIR");
            let stated = stated
                .flat_map(|stated| &stated.parameter.items)
                .map(|item| item.object().to_owned());
            for name in scanner::of(&disk, &unit)
                .into_iter()
                .flat_map(|scan| scan.binding_directories)
                .chain(stated)
            {
                let place = self
                    .directories
                    .iter()
                    .position(|known| known.name.eq_ignore_ascii_case(&name));
                directories.extend(place.filter(|at| !directories.contains(at)));
            }
        }
    }

    /// A module is named by its table, by its source, or by its file's name without the extension.
    fn read_entry(&self, table: &Table, members: &[Member]) -> Result<Entry> {
        let Some(Setting { value, span }) = table.string("entry")? else {
            return Ok(Entry::Unstated);
        };
        let names: Vec<_> = members
            .iter()
            .map(|member| {
                ModuleName::new(
                    member.module.map(|id| self.modules[id.0].name.as_str()),
                    &member.source.value,
                )
            })
            .collect();
        let wanted = value.strip_prefix("module:").unwrap_or(&value);
        let matching: Vec<_> = (0..names.len())
            .filter(|&at| names[at].name == wanted || names[at].source == path::tidy(wanted))
            .collect();
        match (value.as_str(), matching.as_slice()) {
            ("first", _) => Ok(Entry::First),
            ("only", _) => Ok(Entry::Only),
            (_, [only]) => Ok(Entry::Module(*only)),
            (_, []) => {
                let known = ["first", "only"]
                    .into_iter()
                    .chain(names.iter().map(|module| module.name.as_str()));
                Err(self
                    .text
                    .error(span, format!("`{wanted}` is not among the program's modules"))
                    .help(wording::suggestion(wanted, "choices", known)))
            }
            (_, several) => {
                let sources = wording::list(several.iter().map(|&at| &names[at].source));
                Err(self
                    .text
                    .error(span, format!("several modules are called `{wanted}`"))
                    .help(format!("write one of {sources}")))
            }
        }
    }

    /// The files of `sources`, then `members`, then `modules`. A file that is both is bound once, as the module.
    fn read_members(&self, table: &Table, needs: &[(Need, Span)]) -> Result<Vec<Member>> {
        let named = self.scope.references(table, "modules", "module")?.into_iter();
        let named: Vec<_> = named.map(|(at, _)| self.modules[at].as_member(ModuleId(at))).collect();
        let taken: FxHashSet<&str> =
            named.iter().map(|member| member.source.value.as_str()).collect();
        let patterns = table.strings("sources")?;
        let files =
            self.scope.files(&patterns, needs, self.scope.generated_sources(needs, &patterns))?;
        let mut in_libraries =
            self.members.expand(&table.strings("members")?, &is_module_source)?;
        in_libraries.retain(|(source, _)| files.iter().all(|file| file.value != source.value));
        let found = (files.into_iter().map(|source| (source, None)))
            .chain(in_libraries.into_iter().map(|(source, membership)| (source, Some(membership))));
        let mut members: Vec<_> = found
            .filter(|(source, _)| !taken.contains(source.value.as_str()))
            .map(|(source, membership)| Member {
                module: self.module_of_source.get(source.value.as_str()).copied().flatten(),
                source,
                membership,
            })
            .collect();
        members.extend(named);
        Ok(members)
    }
}
