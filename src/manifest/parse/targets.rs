//! The tables of services, programs, modules and binding directories.

use super::options::{self, OptionKeys};
use super::service::{self, ServiceKeys};
use crate::base::diagnostic::Result;
use crate::base::text::Text;
use crate::ile::binder::Allow;
use crate::ile::cl::{Item, Parameter, TABLES};
use crate::manifest::options::Options;
use crate::manifest::reader::{Setting, Table, Value};

pub const TARGET_KEYS: [&str; 7] =
    ["sources", "members", "modules", "uses", "binding-directories", "allow", "needs"];
pub const PROGRAM_KEYS: [&str; 1] = ["entry"];
pub const MODULE_KEYS: [&str; 3] = ["source", "member", "needs"];
pub const DIRECTORY_KEYS: [&str; 1] = ["entries"];
pub const ALLOWANCES: [&str; 3] = ["duplicate-procedures", "duplicate-variables", "unresolved"];

pub struct TargetTable {
    /// `service` or `program`.
    pub kind: &'static str,
    pub name: Setting,
    pub sources: Vec<Setting>,
    pub members: Vec<Setting>,
    pub modules: Vec<Setting>,
    pub uses: Vec<Setting>,
    pub directories: Vec<Setting>,
    pub needs: Vec<Setting>,
    pub options: OptionKeys,
    /// Only a program can have one.
    pub entry: Option<Setting>,
    pub service: Option<ServiceKeys>,
    pub allow: Allow,
}

pub struct ModuleTable {
    pub name: String,
    pub source: ModuleSource,
    pub needs: Vec<Setting>,
    pub options: OptionKeys,
}

pub enum ModuleSource {
    File(Setting),
    Member(Setting),
}

pub struct DirectoryTable {
    pub name: Setting,
    pub entries: Vec<DirectoryEntry>,
}

pub enum DirectoryEntry {
    Module(Setting),
    Service(Setting),
    Host(Item),
}

/// The services and programs, in the order written.
pub fn read_all(root: &Table) -> Result<Vec<TargetTable>> {
    let mut tables = Vec::new();
    for kind in ["service", "program"] {
        tables.extend(root.named_tables(kind)?.into_iter().map(|table| (kind, table)));
    }
    tables.sort_by_key(|(_, table)| table.key_span.start);
    tables.iter().map(|(kind, table)| read_target(kind, table)).collect()
}

fn read_target(kind: &'static str, value: &Value) -> Result<TargetTable> {
    let role_keys: &[&str] = if kind == "service" { &service::KEYS } else { &PROGRAM_KEYS };
    let table = value.table(&Options::keys_with(&[&TARGET_KEYS, role_keys].concat()))?;
    Ok(TargetTable {
        kind,
        name: value.name(),
        needs: table.strings("needs")?,
        modules: table.strings("modules")?,
        sources: table.strings("sources")?,
        members: table.strings("members")?,
        uses: table.strings("uses")?,
        options: options::read(&table)?,
        directories: table.strings("binding-directories")?,
        entry: table.string("entry")?,
        service: (kind == "service").then(|| service::read(&table)).transpose()?,
        allow: read_allow(&table)?,
    })
}

fn read_allow(table: &Table) -> Result<Allow> {
    let mut allow = Allow::default();
    for item in table.or_default("allow", Value::items)? {
        match item.choice(&ALLOWANCES)? {
            "duplicate-procedures" => allow.duplicate_procedures = true,
            "duplicate-variables" => allow.duplicate_variables = true,
            _ => allow.unresolved = true,
        }
    }
    Ok(allow)
}

pub fn read_module(value: &Value) -> Result<ModuleTable> {
    let table = value.table(&Options::keys_with(&MODULE_KEYS))?;
    let source = match (table.string("member")?, table.get("source")) {
        (Some(_), Some(source)) => {
            let error = source.key_error("a module has `source` or `member`, not both");
            return Err(error.help("remove one"));
        }
        (Some(member), None) => ModuleSource::Member(member),
        (None, _) => {
            ModuleSource::File(table.require("source", "`source = \"src/FILE.c\"`")?.string()?)
        }
    };
    let needs = table.strings("needs")?;
    Ok(ModuleTable { name: value.key.to_owned(), source, needs, options: options::read(&table)? })
}

pub fn read_directory(value: &Value) -> Result<DirectoryTable> {
    let table = value.table(&DIRECTORY_KEYS)?;
    let written = table.require("entries", "`entries = [\"module:NAME\", \"service:NAME\"]`")?;
    let entries = written.strings()?.into_iter().map(|entry| read_entry(entry, value.text));
    Ok(DirectoryTable { name: value.name(), entries: entries.collect::<Result<_>>()? })
}

fn read_entry(Setting { value, span }: Setting, text: &Text) -> Result<DirectoryEntry> {
    let (kind, name) = value.split_once(':').unwrap_or(("", &value));
    let object_type = match kind {
        "module" => return Ok(DirectoryEntry::Module(Setting { value: name.to_owned(), span })),
        "service" => return Ok(DirectoryEntry::Service(Setting { value: name.to_owned(), span })),
        "host-module" => "*MODULE",
        "host-service" => "*SRVPGM",
        _ => {
            let error = text.error(span, "an entry must say what it is");
            return Err(error.help(format!("write \"module:{name}\" or \"service:{name}\"")));
        }
    };
    let item = Item::List(vec![Item::word(name.to_uppercase()), Item::word(object_type)]);
    let parameter = Parameter::new("OBJ", [item.clone()]);
    TABLES.check(&["ADDBNDDIRE"], &parameter).map_err(|error| error.at(text.locate(span)))?;
    Ok(DirectoryEntry::Host(item))
}
