//! The keys that only a service has: what it exports, and under which names it is packaged.

use crate::base::diagnostic::Result;
use crate::base::wording;
use crate::ile::binder::LibraryNames;
use crate::ile::types::Marks;
use crate::manifest::reader::{Setting, Table};

pub const KEYS: [&str; 10] = [
    "exports",
    "headers",
    "opaque",
    "reserved",
    "counters",
    "static",
    "soversion",
    "soname",
    "pkg-config-name",
    "header-folder",
];

pub struct ServiceKeys {
    pub exports: Setting,
    pub headers: Vec<Setting>,
    pub marks: Marks,
    pub has_archive: bool,
    pub names: LibraryNames,
    pub pkg_config_name: String,
    pub header_folder: Option<String>,
}

pub fn read(table: &Table) -> Result<ServiceKeys> {
    let example = "`exports = \"visible\"`, `exports = \"all\"`, or `exports = \"FILE.bnd\"`";
    Ok(ServiceKeys {
        exports: table.require("exports", example)?.string()?,
        headers: table.strings("headers")?,
        marks: read_marks(table)?,
        has_archive: table.is_true("static")?,
        names: read_names(table)?,
        pkg_config_name: read_pkg_config_name(table)?,
        header_folder: read_header_folder(table)?,
    })
}

fn read_marks(table: &Table) -> Result<Marks> {
    let names = |key| Ok(table.strings(key)?.into_iter().map(|name| name.value).collect());
    Ok(Marks {
        opaque: names("opaque")?,
        reserved: names("reserved")?,
        counters: names("counters")?,
    })
}

fn read_names(table: &Table) -> Result<LibraryNames> {
    let service = table.whole.key;
    let text = table.whole.text;
    let names = match table.get("soversion").map(|value| value.string_or_integer()).transpose()? {
        None => LibraryNames::unversioned(service),
        Some(Setting { value, span }) => {
            LibraryNames::versioned(service, &value).ok_or_else(|| {
                text.error(span, format!("`{value}` is not a soversion")).help(
                    "write up to four numbers with dots between them, like \"1\" or \"1.3.1\"",
                )
            })?
        }
    };
    let Some(Setting { value, span }) = table.string("soname")? else { return Ok(names) };
    names.with_soname(&value).ok_or_else(|| {
        text.error(span, format!("`{value}` cannot be the soname of {}", names.file())).help(
            format!(
                "write one of {}; the file's name comes from the service's name and `soversion`",
                wording::list(names.possible_sonames())
            ),
        )
    })
}

fn is_plain_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "._+-".contains(c))
}

fn read_pkg_config_name(table: &Table) -> Result<String> {
    let Some(Setting { value, span }) = table.string("pkg-config-name")? else {
        return Ok(table.whole.key.to_owned());
    };
    if !is_plain_name(&value) || value.ends_with(".pc") {
        let error =
            table.whole.text.error(span, format!("`{value}` cannot name a pkg-config package"));
        return Err(error.help("use letters, digits and `. _ + -`, and leave out `.pc`"));
    }
    Ok(value)
}

fn read_header_folder(table: &Table) -> Result<Option<String>> {
    let Some(Setting { value, span }) = table.string("header-folder")? else { return Ok(None) };
    let folder = value.trim_end_matches('/');
    if !folder.split('/').all(is_plain_name) {
        let error =
            table.whole.text.error(span, format!("`{value}` is not a folder below include/"));
        return Err(error.help("write one like \"zlib\", with letters, digits and `. _ + -`"));
    }
    Ok(Some(folder.to_owned()))
}
