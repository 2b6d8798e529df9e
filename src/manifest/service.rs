//! The keys that only a service has: what it exports, and under which names it ships.

use super::members::{Members, Membership};
use super::project::Need;
use super::reader::{Setting, Table};
use super::scope::Scope;
use crate::base::diagnostic::Result;
use crate::base::disk::tracked;
use crate::base::text::{Span, Text, TextFormat};
use crate::base::{path, wording};
use crate::ile::Language;
use crate::ile::binder::{self, LibraryNames};

pub const KEYS: [&str; 7] =
    ["exports", "headers", "static", "soversion", "soname", "pkg-config-name", "header-folder"];

#[derive(Debug)]
pub struct Service {
    pub exports: Exports,
    /// Set if the binder source was named as a source member.
    pub exports_member: Option<Membership>,
    pub headers: Vec<String>,
    pub has_archive: bool,
    pub names: LibraryNames,
    pub pkg_config_name: String,
    /// Below the package's folder for headers.
    pub header_folder: Option<String>,
}

#[derive(Clone, Debug)]
pub enum Exports {
    All,
    BinderSource(String),
    Visible,
    VersionScript(String),
}

impl Exports {
    /// Its clients bind by name and version, and not by signature and slot.
    pub fn is_by_name(&self) -> bool {
        matches!(self, Self::Visible | Self::VersionScript(_))
    }

    pub fn file(&self) -> Option<&str> {
        match self {
            Self::BinderSource(path) | Self::VersionScript(path) => Some(path),
            Self::All | Self::Visible => None,
        }
    }

    /// A file that cannot be read is left for the build to report.
    fn of_file(path: String, text_format: TextFormat) -> Self {
        let is_script = if path::is_within_out(&path) {
            binder::is_named_like_version_script(&path)
        } else {
            Text::read_as(&path, text_format).map_or(
                binder::is_named_like_version_script(&path),
                |text| {
                    // `bindery exports S > S.map` empties the file before we start.
                    binder::looks_like_version_script(&text.content)
                        || text.content.trim().is_empty()
                            && binder::is_named_like_version_script(&path)
                },
            )
        };
        if is_script { Self::VersionScript(path) } else { Self::BinderSource(path) }
    }
}

impl Service {
    pub(super) fn read(
        table: &Table,
        scope: &Scope,
        members: &Members,
        needs: &[(Need, Span)],
        text_format: TextFormat,
    ) -> Result<Self> {
        let example = "`exports = \"visible\"`, `exports = \"all\"`, or `exports = \"FILE.bnd\"`";
        let written = table.require("exports", example)?.string()?;
        let is_member_name = |name: &str| name.contains(['/', '(']) && !name.contains('.');
        let mut exports_member = None;
        let exports = match written.value.to_ascii_lowercase().as_str() {
            "all" | "*all" => Exports::All,
            "visible" if !tracked::is_file(&written.value) => Exports::Visible,
            _ => match scope.file(written.clone(), needs) {
                Err(_) if is_member_name(&written.value) => {
                    let (file, membership) =
                        members.one(&written, &|path| Language::of_file(path).is_none())?;
                    exports_member = Some(membership);
                    Exports::BinderSource(file.value)
                }
                file => Exports::of_file(file?.value, text_format),
            },
        };
        let headers = scope.files(&table.strings("headers")?, needs, Vec::new())?;
        Ok(Self {
            exports,
            exports_member,
            headers: headers.into_iter().map(|header| header.value).collect(),
            has_archive: table.is_true("static")?,
            names: read_names(table)?,
            pkg_config_name: read_pkg_config_name(table)?,
            header_folder: read_header_folder(table)?,
        })
    }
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
