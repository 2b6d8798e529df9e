//! A package as a .deb, which installs below /usr and /etc.

mod depends;
mod documents;
mod relation;

use std::io::{self, Write};

pub use documents::documents;

use super::tarball::{gzip, tar};
use super::{File, Folders, Package, Tree};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::engine::Listener;
use crate::manifest::Project;

pub const MAGIC: &[u8] = b"!<arch>\ndebian-binary";

/// `uname -m`'s name, Debian's, and the multiarch folder, where they differ from the rule.
const ARCHITECTURES: [(&str, &str, &str); 7] = [
    ("x86_64", "amd64", "x86_64-linux-gnu"),
    ("aarch64", "arm64", "aarch64-linux-gnu"),
    ("i686", "i386", "i386-linux-gnu"),
    ("ppc64le", "ppc64el", "powerpc64le-linux-gnu"),
    ("ppc64", "ppc64", "powerpc64-linux-gnu"),
    ("arm", "armhf", "arm-linux-gnueabihf"),
    ("loongarch64", "loong64", "loongarch64-linux-gnu"),
];

pub struct Settings {
    /// No folder was chosen for the libraries, so they go into their architecture's.
    pub is_multiarch: bool,
    /// The date of its files.
    pub time: u64,
}

fn architecture_name(machine: &str) -> &str {
    ARCHITECTURES.iter().find(|(known, ..)| *known == machine).map_or(machine, |(_, name, _)| name)
}

pub fn multiarch_name(machine: &str) -> String {
    let known = ARCHITECTURES.iter().find(|(known, ..)| *known == machine);
    known.map_or(format!("{machine}-linux-gnu"), |(.., folder)| (*folder).to_owned())
}

fn package_name(project: &Project) -> String {
    project.name.to_lowercase().replace('_', "-")
}

fn maintainer(project: &Project) -> String {
    project.package.maintainer.clone().unwrap_or(format!("The {} project", project.name))
}

/// Refuses what dpkg could not read.
pub fn check(project: &Project) -> Result<()> {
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
    for entry in &project.package.depends {
        if !entry.value.split([',', '|']).all(|one| relation::parse(one).is_some()) {
            let error = project
                .manifest
                .error(entry.span.clone(), format!("dpkg cannot read `{}`", entry.value));
            return Err(error.help(
                "write a name in lower case, and any version in parentheses with one of `<< <= = >= >>`: \"libc6 (>= 2.36)\"",
            ));
        }
    }
    Ok(())
}

pub fn package(
    package: &Package,
    project: &Project,
    folders: &Folders,
    time: u64,
    listener: &dyn Listener,
) -> io::Result<Vec<u8>> {
    let place =
        |path: &String| if path.starts_with("etc/") { path.clone() } else { format!("usr/{path}") };
    let data: Tree = package.files.iter().map(|(path, file)| (place(path), file.clone())).collect();
    let has_libraries = package.inventory.services().next().is_some()
        || package.files.keys().any(|path| path::is_shared_library(path));
    let triggers =
        if has_libraries && folders.is_lib_searched() { "activate-noawait ldconfig\n" } else { "" };
    let control = [
        ("control", control(package, project, listener)),
        (
            "conffiles",
            data.keys()
                .filter(|path| path.starts_with("etc/"))
                .map(|path| format!("/{path}\n"))
                .collect(),
        ),
        (
            "shlibs",
            if folders.is_lib_searched() { shlibs(package, project) } else { String::new() },
        ),
        ("triggers", triggers.to_owned()),
    ];
    let control = control.into_iter().filter(|(_, text)| !text.is_empty());
    let control: Tree = control.map(|(name, text)| (name.to_owned(), File::text(text))).collect();
    let members = [
        ("debian-binary", b"2.0\n".to_vec()),
        ("control.tar.gz", gzip(&tar(&control, "", time)?)?),
        ("data.tar.gz", gzip(&tar(&data, "", time)?)?),
    ];
    let mut bytes = b"!<arch>\n".to_vec();
    for (name, content) in members {
        writeln!(bytes, "{name:16}{time:<12}{:<6}{:<6}{:<8}{:<10}`", 0, 0, 100644, content.len())?;
        bytes.extend(&content);
        bytes.extend((content.len() % 2 == 1).then_some(b'\n'));
    }
    Ok(bytes)
}

fn control(package: &Package, project: &Project, listener: &dyn Listener) -> String {
    let inventory = &package.inventory;
    let architecture = architecture_name(&inventory.architecture);
    let kibibytes: usize =
        package.files.values().map(|file| file.bytes().len().div_ceil(1024)).sum();
    let has_programs = inventory.objects.values().any(|object| object.abi.is_program());
    let synopsis = project.package.description.as_ref().unwrap_or(&inventory.name);
    let contents = inventory.objects.keys().map(|path| format!("\n  * /usr/{path}"));
    let fields = [
        ("Package", package_name(project)),
        ("Version", inventory.version.clone()),
        ("Architecture", architecture.to_owned()),
        ("Maintainer", maintainer(project)),
        ("Installed-Size", kibibytes.to_string()),
        ("Depends", depends::field(package, project, architecture, listener)),
        ("Section", if has_programs { "misc" } else { "libs" }.to_owned()),
        ("Priority", "optional".to_owned()),
        (
            "Description",
            format!("{synopsis}\n This package holds:{}", contents.collect::<String>()),
        ),
    ];
    let stated = fields.iter().filter(|(_, value)| !value.is_empty());
    stated.map(|(name, value)| format!("{name}: {value}\n")).collect()
}

/// Tells the builds of other packages to depend on this one.
fn shlibs(package: &Package, project: &Project) -> String {
    let line = |soname: String| {
        let (name, number) = depends::split_soname(&soname)?;
        Some(format!(
            "{name} {number} {} (>= {})\n",
            package_name(project),
            package.inventory.version
        ))
    };
    package.inventory.services().filter_map(|abi| line(abi.soname())).collect()
}

/// The archive of its files.
pub fn data(bytes: &[u8]) -> Option<&[u8]> {
    let mut members = object::read::archive::ArchiveFile::parse(bytes).ok()?.members().flatten();
    members.find(|member| member.name().starts_with(b"data.tar"))?.data(bytes).ok()
}
