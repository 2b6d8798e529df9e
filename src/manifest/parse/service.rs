//! The keys that only services and libraries have: what they export, and what their clients get.

use super::options::{self, OptionKeys};
use crate::base::diagnostic::Result;
use crate::base::wording;
use crate::ile::binder::LibraryNames;
use crate::ile::types::Marks;
use crate::manifest::options::Options;
use crate::manifest::reader::{Setting, Table};

pub const KEYS: [&str; 8] =
    ["exports", "opaque", "reserved", "counters", "static", "shared", "soversion", "soname"];
/// Libraries have these too.
pub const CLIENT_KEYS: [&str; 4] = ["headers", "public", "pkg-config-name", "header-folder"];

pub struct ServiceKeys {
    pub exports: Setting,
    pub marks: Marks,
    pub has_archive: bool,
    pub names: LibraryNames,
}

#[derive(Clone, Default)]
pub struct ClientKeys {
    pub headers: Vec<Setting>,
    pub public: OptionKeys,
    pub public_needs: Vec<Setting>,
    pub pkg_config_name: String,
    pub header_folder: Option<String>,
}

/// `None` with `shared = false`, which makes a library of it.
pub fn read(table: &Table) -> Result<Option<ServiceKeys>> {
    let marks = read_marks(table)?;
    let has_archive = table.is_true("static")?;
    let names = read_names(table)?;
    if table.truth("shared")? == Some(false) {
        return table.string("exports").map(|_| None);
    }
    let example = "`exports = \"visible\"`, `exports = \"all\"`, or `exports = \"FILE.bnd\"`";
    let exports = table.require("exports", example)?.string()?;
    Ok(Some(ServiceKeys { exports, marks, has_archive, names }))
}

pub fn public_keys() -> Vec<&'static str> {
    Options::keys_with(&["needs"])
}

pub fn read_for_clients(table: &Table) -> Result<ClientKeys> {
    let mut keys = ClientKeys {
        headers: table.strings("headers")?,
        pkg_config_name: read_pkg_config_name(table)?,
        header_folder: read_header_folder(table)?,
        ..ClientKeys::default()
    };
    for public in table.all("public") {
        let public = public.table(&public_keys())?;
        keys.public.0 = keys.public.0.overlaid(&options::read(&public)?.0);
        keys.public_needs.extend(public.strings("needs")?);
    }
    Ok(keys)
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
