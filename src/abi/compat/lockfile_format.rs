//! The text of interfaces.lock: TOML, sorted, with one export or member on each line so that a
//! review shows just what changed. Keys may be added to a format, but none changed.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde::{Deserialize, Serialize};

use super::lockfile::{Frozen, LOCK_FILE, Lockfile, Release};
use super::lockfile_section::Section;
use crate::abi::processor;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::text::{MAX_BYTES, Text};
use crate::base::wording::toml_key;
use crate::ile::types::Marks;

const FORMAT: u32 = 2;
const HEADER: &str =
    "# The released interfaces of this project. `bindery freeze` writes this file; commit it.\n";

#[derive(Deserialize)]
struct Head {
    format: toml::Spanned<u32>,
}

/// In format 1 a service is one section, which does not name its processor.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
struct File<Service> {
    format: u32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    accepted_breaks: Vec<String>,
    #[serde(default = "BTreeMap::new")]
    service: BTreeMap<String, Service>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Service {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    opaque: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    reserved: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    counters: Vec<String>,
    on: BTreeMap<String, Section>,
}

impl Lockfile {
    /// Empty if the project has none.
    pub fn load(workspace: &Workspace) -> Result<Self> {
        Self::text(workspace)?.map_or(Ok(Self::default()), |text| parse(&text))
    }

    /// `None` if there is no lock.
    pub fn text(workspace: &Workspace) -> Result<Option<Text>> {
        workspace.has_entry(LOCK_FILE).then(|| workspace.read_text(LOCK_FILE)).transpose()
    }

    /// Returns whether the file changed.
    pub fn save(&self, workspace: &Workspace) -> Result<bool> {
        let content = write(self);
        if content.len() as u64 > MAX_BYTES {
            return Err(Diagnostic::error(format!("{LOCK_FILE} would pass the limit of 16 MiB"))
                .help("export less, or hide types by naming the public headers"));
        }
        if workspace.read_text(LOCK_FILE).is_ok_and(|old| old.content.lines().eq(content.lines())) {
            return Ok(false);
        }
        workspace.replace(LOCK_FILE, content.as_bytes()).map(|()| true)
    }
}

fn parse(text: &Text) -> Result<Lockfile> {
    let damaged = |span, cause: &str| {
        text.error(span, format!("{} is damaged: {cause}", text.name))
            .help("restore it from version control; after a merge conflict, take the released side and run `bindery freeze`")
    };
    let invalid = |error: toml::de::Error| damaged(error.span().unwrap_or(0..0), error.message());
    let Head { format } = toml::from_str(&text.content).map_err(invalid)?;
    let file: File<Service> = match *format.get_ref() {
        1 => from_format_1(toml::from_str(&text.content).map_err(invalid)?),
        FORMAT => toml::from_str(&text.content).map_err(invalid)?,
        _ => {
            let message = format!("{} was written by a later bindery", text.name);
            return Err(text.error(format.span(), message).help("upgrade bindery"));
        }
    };
    text.require_known_characters(0..text.content.len())?;
    let mut lockfile = Lockfile { accepted_breaks: file.accepted_breaks, ..Lockfile::default() };
    for (name, service) in file.service {
        let frozen = service.into_frozen(&name).map_err(|cause| {
            let at = text.content.find(&format!("[service.{name}]")).unwrap_or(0);
            damaged(at..at, &cause)
        })?;
        lockfile.services.insert(name, frozen);
    }
    Ok(lockfile)
}

fn from_format_1(file: File<Section>) -> File<Service> {
    let everywhere = |section| Service {
        on: BTreeMap::from([(processor::ANY.to_owned(), section)]),
        ..Service::default()
    };
    let service = file.service.into_iter().map(|(name, section)| (name, everywhere(section)));
    File { format: FORMAT, accepted_breaks: file.accepted_breaks, service: service.collect() }
}

impl Service {
    fn of(frozen: &Frozen) -> Self {
        let section = |release: &Release| {
            let mut section = Section::of(&release.abi);
            section.accepted.clone_from(&release.accepted);
            section
        };
        let Marks { opaque, reserved, counters } = frozen.marks.clone();
        let on = frozen.releases.iter().map(|(key, release)| (key.clone(), section(release)));
        Self { opaque, reserved, counters, on: on.collect() }
    }

    /// The error says how the table is damaged.
    fn into_frozen(self, name: &str) -> Result<Frozen, String> {
        let Self { opaque, reserved, counters, on } = self;
        if on.is_empty() {
            return Err(format!("`{name}` is not frozen for any processor"));
        }
        let release = |(key, mut section): (String, Section)| {
            let accepted = std::mem::take(&mut section.accepted);
            Ok((key, Release { abi: section.into_abi(name)?.into(), accepted }))
        };
        let releases = on.into_iter().map(release).collect::<Result<_, String>>()?;
        Ok(Frozen { marks: Marks { opaque, reserved, counters }, releases })
    }
}

fn write(lockfile: &Lockfile) -> String {
    let service = lockfile.services.iter().map(|(name, it)| (name.clone(), Service::of(it)));
    let accepted_breaks = lockfile.accepted_breaks.clone();
    let file = File { format: FORMAT, accepted_breaks, service: service.collect() };
    let mut text = HEADER.to_owned();
    let table = toml::Table::try_from(file).expect("a lock holds only what TOML can");
    write_table(&mut text, &[], &table);
    text
}

fn write_table(text: &mut String, path: &[String], table: &toml::Table) {
    // A service has its heading even without keys, as the place for its marks.
    if path.len() == 2 || !path.is_empty() && table.values().any(|value| !value.is_table()) {
        let _ = writeln!(text, "\n[{}]", path.join("."));
    }
    for (key, value) in table.iter().filter(|(_, value)| !value.is_table()) {
        let written = match value.as_array().filter(|items| !items.is_empty()) {
            Some(items) => {
                let lines: String = items.iter().map(|item| format!("  {item},\n")).collect();
                format!("[\n{lines}]")
            }
            None => value.to_string(),
        };
        let _ = writeln!(text, "{} = {written}", toml_key(key));
    }
    for (key, inner) in table.iter().filter_map(|(key, value)| Some((key, value.as_table()?))) {
        write_table(text, &[path, &[toml_key(key)]].concat(), inner);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rewritten(content: &str) -> String {
        write(&parse(&Text::decode("lock", content.as_bytes()).unwrap()).unwrap())
    }

    #[test]
    fn both_kinds_of_service_are_written_as_they_were_read() {
        let content = HEADER.to_owned()
            + r#"format = 2

[service.a]

[service.a.on.x86_64]
signature = "000000000000000000000000000000C1"
extent = "exports"
exports = [
  { name = "_ZTV1A", vacant = true },
  { cxx = "A::A()", name = "A::A", symbol = "_ZN1AC1Ev" },
  { cxx = "A::A()", name = "A::A", same-slot = true, symbol = "_ZN1AC2Ev" },
  { name = "n", data = 4, type = "int" },
]

[service.b]
opaque = [
  "state",
]

[service.b.on.aarch64]
soname = "libb.so.1"
extent = "headers"
accepted = [
  { id = "0123abcd", finding = "`g` is gone", reason = "never declared" },
]
versions = [
  "V1",
  "V2",
]
exports = [
  { name = "f", version = "V1", default = false, type = "int (int)" },
  { name = "f", version = "V2", type = "int (long)" },
]

[service.b.on.aarch64.constants]
LIMIT = -1
"#;
        assert_eq!(rewritten(&content), content);
    }

    #[test]
    fn format_1_holds_for_every_processor() {
        let old = r#"format = 1
[service.a]
signature = "000000000000000000000000000000C1"
exports = [{ slot = 1, name = "a" }, { slot = 1, name = "a", symbol = "b" }, { slot = 2, name = "c" }]
"#;
        let new = rewritten(old);
        assert!(
            new.contains("[service.a.on.any]\n") && new.contains("extent = \"basic\"\n"),
            "{new}"
        );
        assert!(
            new.contains("{ name = \"a\", same-slot = true, symbol = \"b\" },\n  { name = \"c\" }"),
            "{new}"
        );
    }
}
