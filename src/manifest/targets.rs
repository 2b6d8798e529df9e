//! Reads the `[service.*]`, `[program.*]` and `[module.*]` tables, and the references among them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::files;
use super::options::Options;
use super::project::{Exports, Member, Module, ModuleId, Role, Target, TargetId};
use super::reader::{Setting, Table, Value};
use crate::diagnostic::Result;
use crate::source::Text;
use crate::wording;

const TARGET_KEYS: [&str; 3] = ["sources", "modules", "uses"];
const SERVICE_KEYS: [&str; 2] = ["exports", "headers"];

/// What a reference can lead to.
struct Scope<'a> {
    text: &'a Text,
    /// Each name by its kind, with its place among the targets or the modules.
    names: FxHashMap<(&'static str, &'a str), usize>,
    modules: &'a [Module],
    /// `None` where several modules are made from one file.
    module_of_source: FxHashMap<&'a str, Option<ModuleId>>,
}

pub(super) fn read(root: &Table) -> Result<(Vec<Target>, Vec<Module>)> {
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
    let targets =
        tables.iter().map(|(kind, table)| scope.read_target(kind, table)).collect::<Result<_>>()?;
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

impl Scope<'_> {
    fn read_target(&self, kind: &str, value: &Value) -> Result<Target> {
        let role_keys: &[&str] = if kind == "service" { &SERVICE_KEYS } else { &[] };
        let table = value.table(&Options::keys_with(&[&TARGET_KEYS, role_keys].concat()))?;
        let members = self.read_members(&table)?;
        if members.is_empty() {
            return Err(value
                .key_error(format!("{kind} `{}` has no modules", value.key))
                .help("add `sources = [\"src/*.c\"]`"));
        }
        let uses = self
            .references(&table, "uses", "service")?
            .into_iter()
            .map(|(at, name)| (TargetId(at), name.span));
        let role = if kind == "service" { self.read_service(&table)? } else { Role::Program };
        Ok(Target {
            name: value.key.to_owned(),
            role,
            members,
            uses: uses.collect(),
            options: Options::read(&table)?,
        })
    }

    fn read_service(&self, table: &Table) -> Result<Role> {
        let exports = table
            .require("exports", "`exports = \"FILE.bnd\"`, or `exports = \"all\"`")?
            .string()?;
        let exports = match exports.value.to_ascii_lowercase().as_str() {
            "all" | "*all" => Exports::All,
            _ => Exports::BinderSource(files::existing_file(self.text, exports)?.value),
        };
        files::expand(self.text, &table.strings("headers")?)?;
        Ok(Role::Service { exports })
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
                wording::suggestion(&name.value, &format!("{kind}s"), known)
            };
            self.text
                .error(name.span.clone(), format!("there is no {kind} `{}`", name.value))
                .help(help)
        })
    }
}

/// The order written, except that a target waits for those that it uses.
pub(super) fn build_order(text: &Text, targets: &[Target]) -> Result<Vec<TargetId>> {
    let mut order = Vec::new();
    let mut is_placed = vec![false; targets.len()];
    for root in (0..targets.len()).map(TargetId) {
        let mut path = vec![root];
        while let Some(&id) = path.last() {
            match targets[id.0].uses.iter().find(|(used, _)| !is_placed[used.0]) {
                Some((used, span)) => {
                    if let Some(start) = path.iter().position(|step| step == used) {
                        let names = Vec::from_iter(
                            path[start..]
                                .iter()
                                .chain([used])
                                .map(|step| targets[step.0].name.as_str()),
                        );
                        return Err(text
                            .error(
                                span.clone(),
                                format!(
                                    "services use each other in a cycle: {}",
                                    names.join(" -> ")
                                ),
                            )
                            .help("move what they share into a third service, or merge them"));
                    }
                    path.push(*used);
                }
                None => {
                    if !std::mem::replace(&mut is_placed[id.0], true) {
                        order.push(id);
                    }
                    path.pop();
                }
            }
        }
    }
    Ok(order)
}
