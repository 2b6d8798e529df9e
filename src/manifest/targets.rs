//! Reads the tables of services, programs, modules and binding directories, and the references among them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::files;
use super::options::Options;
use super::project::{Candidate, Exports, Member, Module, ModuleId, Role, Target, TargetId};
use super::reader::{Setting, Table, Value};
use crate::binder::{Allow, Entry, ModuleName};
use crate::diagnostic::{Diagnostic, Result};
use crate::source::{self, Text};
use crate::wording;

const TARGET_KEYS: [&str; 5] = ["sources", "modules", "uses", "binding-directories", "allow"];
const DIRECTORY: &str = "binding-directory";
const SERVICE_KEYS: [&str; 2] = ["exports", "headers"];

/// What a reference can lead to.
struct Scope<'a> {
    text: &'a Text,
    /// Each name by its kind, with its place among the targets or the modules.
    names: FxHashMap<(&'static str, &'a str), usize>,
    modules: &'a [Module],
    directories: Vec<Vec<Candidate>>,
    /// `None` where several modules are made from one file.
    module_of_source: FxHashMap<&'a str, Option<ModuleId>>,
}

pub(super) fn read(
    root: &Table,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(Vec<Target>, Vec<Module>)> {
    let text = root.whole.text;
    let modules =
        root.named_tables("module")?.iter().map(read_module).collect::<Result<Vec<_>>>()?;
    let mut tables = Vec::new();
    for kind in ["service", "program"] {
        tables.extend(root.named_tables(kind)?.into_iter().map(|table| (kind, table)));
    }
    tables.sort_by_key(|(_, table)| table.key_span.start);
    if tables.is_empty() && modules.is_empty() {
        return Err(text
            .error(0..0, "there is nothing to build")
            .help("add a line `[program.NAME]`, and below it `sources = [\"src/*.c\"]`"));
    }

    let mut scope = Scope {
        text,
        names: FxHashMap::default(),
        modules: &modules,
        directories: Vec::new(),
        module_of_source: FxHashMap::default(),
    };
    scope.names.extend(tables.iter().map(|(kind, table)| (*kind, table.key)).zip(0..));
    for (at, module) in modules.iter().enumerate() {
        scope.names.insert(("module", &module.name), at);
        scope
            .module_of_source
            .entry(&module.source.value)
            .and_modify(|only| *only = None)
            .or_insert(Some(ModuleId(at)));
    }
    let directories = root.named_tables(DIRECTORY)?;
    scope.names.extend(directories.iter().map(|table| (DIRECTORY, table.key)).zip(0..));
    scope.directories =
        directories.iter().map(|table| scope.read_directory(table)).collect::<Result<_>>()?;
    let mut is_used = vec![false; directories.len()];
    let targets = tables
        .iter()
        .map(|(kind, table)| scope.read_target(kind, table, &mut is_used))
        .collect::<Result<_>>()?;
    for (table, _) in directories.iter().zip(is_used).filter(|(_, is_used)| !is_used) {
        let warning =
            Diagnostic::warning(format!("no target searches `{}`", table.key)).code("no-effect");
        warnings.push(
            warning
                .at(text.locate(table.key_span.clone()))
                .help("list it in a target's `binding-directories`, or remove it"),
        );
    }
    Ok((targets, modules))
}

fn read_module(value: &Value) -> Result<Module> {
    let table = value.table(&Options::keys_with(&["source"]))?;
    let source = files::existing_file(
        value.text,
        table.require("source", "`source = \"src/FILE.c\"`")?.string()?,
    )?;
    Ok(Module { name: value.key.to_owned(), source, options: Options::read(&table)? })
}

fn read_allow(table: &Table) -> Result<Allow> {
    let mut allow = Allow::default();
    for item in table.get("allow").map_or(Ok(Vec::new()), Value::items)? {
        match item.choice(&["duplicate-procedures", "duplicate-variables", "unresolved"])? {
            "duplicate-procedures" => allow.duplicate_procedures = true,
            "duplicate-variables" => allow.duplicate_variables = true,
            _ => allow.unresolved = true,
        }
    }
    Ok(allow)
}

impl Scope<'_> {
    fn read_directory(&self, value: &Value) -> Result<Vec<Candidate>> {
        let table = value.table(&["entries"])?;
        let read_entry = |entry: Setting| {
            let named = |name: &str| Setting { value: name.to_owned(), span: entry.span.clone() };
            match entry.value.split_once(':') {
                Some(("module", name)) => {
                    Ok(Candidate::Module(ModuleId(self.find("module", &named(name))?)))
                }
                Some(("service", name)) => {
                    Ok(Candidate::Service(TargetId(self.find("service", &named(name))?)))
                }
                other => {
                    let name = other.map_or(entry.value.as_str(), |(_, name)| name);
                    let error = self.text.error(entry.span.clone(), "an entry must say what it is");
                    Err(error.help(format!("write \"module:{name}\" or \"service:{name}\"")))
                }
            }
        };
        table
            .require("entries", "`entries = [\"module:NAME\", \"service:NAME\"]`")?
            .strings()?
            .into_iter()
            .map(read_entry)
            .collect()
    }

    /// Marks the binding directories that it searches in `is_used`.
    fn read_target(
        &self,
        kind: &'static str,
        value: &Value,
        is_used: &mut [bool],
    ) -> Result<Target> {
        let role_keys: &[&str] = if kind == "service" { &SERVICE_KEYS } else { &["entry"] };
        let table = value.table(&Options::keys_with(&[&TARGET_KEYS, role_keys].concat()))?;
        let members = self.read_members(&table)?;
        let uses = Vec::from_iter(
            self.references(&table, "uses", "service")?
                .into_iter()
                .map(|(at, name)| (TargetId(at), name.span)),
        );

        let listed = members.iter().filter_map(|member| member.module).map(Candidate::Module);
        let mut known: FxHashSet<_> =
            listed.chain(uses.iter().map(|&(id, _)| Candidate::Service(id))).collect();
        known.insert(Candidate::Service(TargetId(self.names[&(kind, value.key)])));
        let mut searched = Vec::new();
        for (at, name) in self.references(&table, "binding-directories", DIRECTORY)? {
            is_used[at] = true;
            searched.extend(
                self.directories[at]
                    .iter()
                    .filter(|&&entry| known.insert(entry))
                    .map(|&entry| (entry, name.value.clone())),
            );
        }
        if members.is_empty()
            && !searched.iter().any(|(entry, _)| matches!(entry, Candidate::Module(_)))
        {
            return Err(value
                .key_error(format!("{kind} `{}` has no modules", value.key))
                .help("add `sources = [\"src/*.c\"]`"));
        }
        let role = if kind == "service" {
            self.read_service(&table)?
        } else {
            Role::Program { entry: self.read_entry(&table, &members)? }
        };
        Ok(Target {
            name: value.key.to_owned(),
            role,
            members,
            uses,
            searched,
            allow: read_allow(&table)?,
            options: Options::read(&table)?,
        })
    }

    /// A module is named by its table, by its source, or by its file's name without the extension.
    fn read_entry(&self, table: &Table, members: &[Member]) -> Result<Entry> {
        let Some(Setting { value, span }) = table.string("entry")? else {
            return Ok(Entry::Unstated);
        };
        let names = Vec::from_iter(members.iter().map(|member| {
            ModuleName::new(
                member.module.map(|id| self.modules[id.0].name.as_str()),
                &member.source.value,
            )
        }));
        let wanted = value.strip_prefix("module:").unwrap_or(&value);
        let matching =
            Vec::from_iter((0..names.len()).filter(|&at| {
                names[at].name == wanted || names[at].source == source::tidy(wanted)
            }));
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

    fn read_service(&self, table: &Table) -> Result<Role> {
        let exports = table
            .require("exports", "`exports = \"FILE.bnd\"`, or `exports = \"all\"`")?
            .string()?;
        let exports = match exports.value.to_ascii_lowercase().as_str() {
            "all" | "*all" => Exports::All,
            _ => Exports::BinderSource(files::existing_file(self.text, exports)?.value),
        };
        let headers = files::expand(self.text, &table.strings("headers")?)?;
        Ok(Role::Service {
            exports,
            headers: headers.into_iter().map(|header| header.value).collect(),
        })
    }

    /// The files of `sources`, then `modules`. A file that is both is bound once, as the module.
    fn read_members(&self, table: &Table) -> Result<Vec<Member>> {
        let named = self.references(table, "modules", "module")?.into_iter();
        let named = Vec::from_iter(named.map(|(at, _)| Member {
            source: self.modules[at].source.clone(),
            module: Some(ModuleId(at)),
        }));
        let taken: FxHashSet<&str> =
            named.iter().map(|member| member.source.value.as_str()).collect();
        let found = files::expand(self.text, &table.strings("sources")?)?.into_iter();
        let mut members = Vec::from_iter(
            found.filter(|source| !taken.contains(source.value.as_str())).map(|source| Member {
                module: self.module_of_source.get(source.value.as_str()).copied().flatten(),
                source,
            }),
        );
        members.extend(named);
        Ok(members)
    }

    fn references(
        &self,
        table: &Table,
        key: &str,
        kind: &'static str,
    ) -> Result<Vec<(usize, Setting)>> {
        let mut seen = FxHashSet::default();
        let resolve = |name: Setting| {
            let at = self.find(kind, &name)?;
            if !seen.insert(at) {
                return Err(self
                    .text
                    .error(name.span, format!("`{}` is listed twice", name.value))
                    .help("remove one"));
            }
            Ok((at, name))
        };
        table.strings(key)?.into_iter().map(resolve).collect()
    }

    fn find(&self, kind: &'static str, name: &Setting) -> Result<usize> {
        let has = |kind| self.names.get(&(kind, name.value.as_str())).copied();
        has(kind).ok_or_else(|| {
            let help = if has("service").is_some() {
                "that is a service; list it in `uses`".to_owned()
            } else if has("module").is_some() {
                "that is a module; list it in `modules`".to_owned()
            } else if has("program").is_some() {
                "that is a program; move the code to share into a service or a module".to_owned()
            } else {
                let mut known = Vec::from_iter(
                    self.names.keys().filter(|(its, _)| *its == kind).map(|&(_, name)| name),
                );
                known.sort_unstable();
                wording::suggestion(&name.value, &format!("[{kind}.*] tables"), known)
            };
            self.text
                .error(name.span.clone(), format!("there is no {kind} `{}`", name.value))
                .help(help)
        })
    }
}
