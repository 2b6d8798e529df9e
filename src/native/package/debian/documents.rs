//! The copyright file and the changelog that Debian's policy asks of every package.

use std::io::Write;
use std::time::{Duration, UNIX_EPOCH};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::{Settings, maintainer, package_name};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::manifest::Project;
use crate::native::package::File;

/// The start of an SPDX identifier, and the file in /usr/share/common-licenses that has its text.
const COMMON_LICENSES: [(&str, &str); 8] = [
    ("Apache-2.0", "Apache-2.0"),
    ("CC0-1.0", "CC0-1.0"),
    ("GPL-2.0", "GPL-2"),
    ("GPL-3.0", "GPL-3"),
    ("LGPL-2.0", "LGPL-2"),
    ("LGPL-2.1", "LGPL-2.1"),
    ("LGPL-3.0", "LGPL-3"),
    ("MPL-2.0", "MPL-2.0"),
];

/// Each with its place. One that the project ships itself counts instead.
pub fn documents(project: &Project, settings: &Settings) -> Result<[(String, File); 2]> {
    let folder = format!("share/doc/{}", package_name(project));
    let version = project.version.as_deref().unwrap_or_default();
    // A version with a revision marks a package that was made from someone else's release.
    let name = if version.contains('-') { "changelog.Debian.gz" } else { "changelog.gz" };
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    let changelog = encoder
        .write_all(changelog(project, version, settings.time).as_bytes())
        .and_then(|()| encoder.finish())
        .map_err(Diagnostic::io("compress", name))?;
    Ok([
        (format!("{folder}/copyright"), File::text(copyright(project))),
        (format!("{folder}/{name}"), File::data(changelog)),
    ])
}

fn copyright(project: &Project) -> String {
    let license = project.package.license.as_ref().map(|license| license.value.as_str());
    let mut text =
        format!("Upstream-Name: {}\nLicense: {}\n", project.name, license.unwrap_or("not stated"));
    let identifiers: Vec<&str> = license.unwrap_or_default().split([' ', '(', ')']).collect();
    for (start, file) in COMMON_LICENSES {
        if identifiers.iter().any(|identifier| identifier.starts_with(start)) {
            text += &format!("\nThe text of {start} is in /usr/share/common-licenses/{file}.\n");
        }
    }
    text
}

fn changelog(project: &Project, version: &str, time: u64) -> String {
    let date =
        httpdate::fmt_http_date(UNIX_EPOCH + Duration::from_secs(time)).replace("GMT", "+0000");
    format!(
        "{} ({version}) unstable; urgency=medium\n\n  * Release {version}.\n\n -- {}  {date}\n",
        package_name(project),
        maintainer(project)
    )
}
