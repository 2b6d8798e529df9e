//! A package as a .deb, which installs below /usr.

use std::io::{self, Write};

use super::archive::{gzip, tar};
use super::{File, Package, Tree};
use crate::diagnostic::{Diagnostic, Result};
use crate::manifest::Project;

pub const MAGIC: &[u8] = b"!<arch>\ndebian-binary";

pub fn require_names(project: &Project) -> Result<()> {
    let refuse = |key, rule: &str| {
        Err(Diagnostic::error(format!("Debian does not allow this {key}"))
            .at(project.manifest.locate_word(key))
            .help(rule))
    };
    let version = project.version.as_deref().unwrap_or_default();
    if !version.starts_with(|c: char| c.is_ascii_digit())
        || version.contains('_')
        || version.ends_with('-')
    {
        return refuse(
            "version",
            "start it with a digit, end it with a letter or digit, and use no `_`",
        );
    }
    if project.name.len() < 2 || project.name.contains('~') {
        return refuse("name", "use two characters or more, and no `~`");
    }
    Ok(())
}

pub fn package(package: &Package, project: &Project, time: u64) -> io::Result<Vec<u8>> {
    let (inventory, about) = (&package.inventory, &project.package);
    let architecture = match inventory.architecture.as_str() {
        "x86_64" => "amd64",
        "aarch64" => "arm64",
        "i686" => "i386",
        "ppc64le" => "ppc64el",
        "arm" => "armhf",
        same => same,
    };
    let kibibytes: usize = package.files.values().map(|file| file.bytes.len().div_ceil(1024)).sum();
    let fields = [
        ("Package", inventory.name.to_lowercase().replace('_', "-")),
        ("Version", inventory.version.clone()),
        ("Architecture", architecture.to_owned()),
        (
            "Maintainer",
            about.maintainer.clone().unwrap_or(format!("The {} project", inventory.name)),
        ),
        ("Installed-Size", kibibytes.to_string()),
        ("Depends", about.depends.join(", ")),
        ("Description", about.description.clone().unwrap_or(inventory.name.clone())),
    ];
    let lines = fields
        .iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(name, value)| format!("{name}: {value}\n"));
    let control = Tree::from([("control".to_owned(), File::text(String::from_iter(lines)))]);
    let members = [
        ("debian-binary", b"2.0\n".to_vec()),
        ("control.tar.gz", gzip(&tar(&control, "", time)?)?),
        ("data.tar.gz", gzip(&tar(&package.files, "usr", time)?)?),
    ];
    let mut bytes = b"!<arch>\n".to_vec();
    for (name, content) in members {
        writeln!(bytes, "{name:16}{time:<12}{:<6}{:<6}{:<8}{:<10}`", 0, 0, 100644, content.len())?;
        bytes.extend(&content);
        bytes.extend((content.len() % 2 == 1).then_some(b'\n'));
    }
    Ok(bytes)
}

/// The archive of its files.
pub fn data(bytes: &[u8]) -> Option<&[u8]> {
    let mut members = object::read::archive::ArchiveFile::parse(bytes).ok()?.members().flatten();
    members.find(|member| member.name().starts_with(b"data.tar"))?.data(bytes).ok()
}
