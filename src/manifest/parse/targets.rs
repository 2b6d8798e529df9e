//! The tables of services, libraries, programs, modules and binding directories.

use super::options::{self, OptionKeys};
use super::service::{self, ClientKeys, ServiceKeys};
use crate::base::diagnostic::Result;
use crate::ile::binder::Allow;
use crate::ile::cl::{Item, Parameter, TABLES};
use crate::manifest::options::Options;
use crate::manifest::reader::{Setting, Table, Value};
use crate::manifest::source::Source;

pub const KINDS: [&str; 3] = ["service", "library", "program"];
const TARGET_KEYS: [&str; 5] = ["sources", "members", "modules", "uses", "needs"];
/// A library is not bound by itself.
const BIND_KEYS: [&str; 2] = ["binding-directories", "allow"];
pub const MODULE_KEYS: [&str; 3] = ["source", "member", "needs"];
pub const DIRECTORY_KEYS: [&str; 1] = ["entries"];
pub const ALLOWANCES: [&str; 3] = ["duplicate-procedures", "duplicate-variables", "unresolved"];

pub struct TargetTable {
    pub name: Setting,
    pub role: RoleKeys,
    pub code: CodeKeys,
    pub clients: ClientKeys,
}

pub enum RoleKeys {
    Program { entry: Option<Setting> },
    Service(ServiceKeys),
    Library { is_whole: bool },
}

/// What a target is made of.
#[derive(Clone)]
pub struct CodeKeys {
    pub sources: Vec<Setting>,
    pub members: Vec<Setting>,
    pub modules: Vec<Setting>,
    pub uses: Vec<Setting>,
    pub directories: Vec<Setting>,
    pub needs: Vec<Setting>,
    pub options: OptionKeys,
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

/// The keys of `CodeKeys`.
pub fn code_keys() -> Vec<&'static str> {
    Options::keys_with(&[&TARGET_KEYS[..], &BIND_KEYS].concat())
}

pub fn keys(kind: &str) -> Vec<&'static str> {
    let own = match kind {
        "program" => [&BIND_KEYS[..], &["entry"]].concat(),
        "service" => [&BIND_KEYS[..], &service::KEYS, &service::CLIENT_KEYS].concat(),
        _ => [&service::CLIENT_KEYS[..], &["whole"]].concat(),
    };
    Options::keys_with(&[&TARGET_KEYS[..], &own].concat())
}

pub fn read_target(kind: &'static str, table: &Table) -> Result<TargetTable> {
    let library = RoleKeys::Library { is_whole: table.is_true("whole")? };
    let role = match kind {
        "program" => RoleKeys::Program { entry: table.string("entry")? },
        "service" => service::read(table)?.map_or(library, RoleKeys::Service),
        _ => library,
    };
    let clients = service::read_for_clients(table)?;
    Ok(TargetTable { name: table.whole.name(), role, code: read_code(table)?, clients })
}

pub fn read_code(table: &Table) -> Result<CodeKeys> {
    Ok(CodeKeys {
        needs: table.strings("needs")?,
        modules: table.strings("modules")?,
        sources: table.strings("sources")?,
        members: table.strings("members")?,
        uses: table.strings("uses")?,
        options: options::read(table)?,
        directories: table.strings("binding-directories")?,
        allow: read_allow(table)?,
    })
}

fn read_allow(table: &Table) -> Result<Allow> {
    let mut allow = Allow::default();
    for item in table.collect("allow", Value::items)? {
        match item.choice(&ALLOWANCES)? {
            "duplicate-procedures" => allow.duplicate_procedures = true,
            "duplicate-variables" => allow.duplicate_variables = true,
            _ => allow.unresolved = true,
        }
    }
    Ok(allow)
}

pub fn read_module(table: &Table) -> Result<ModuleTable> {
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
    let name = table.whole.key.to_owned();
    Ok(ModuleTable { name, source, needs, options: options::read(table)? })
}

pub fn read_directory(table: &Table) -> Result<DirectoryTable> {
    table.require("entries", "`entries = [\"module:NAME\", \"service:NAME\"]`")?;
    let written = table.strings("entries")?.into_iter();
    let entries = written.map(|entry| read_entry(entry, table.whole.text));
    Ok(DirectoryTable { name: table.whole.name(), entries: entries.collect::<Result<_>>()? })
}

fn read_entry(Setting { value, span }: Setting, text: Source) -> Result<DirectoryEntry> {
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
