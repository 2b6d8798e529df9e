//! Finds the packages that hold the libraries which a package's files need.
//!
//! It goes by this machine's dpkg database, as `dpkg-shlibdeps` does: a `shlibs` file names the
//! package of a soname, and a `symbols` file the version in which each symbol first came.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;

use super::relation::{self, compare_versions};
use crate::abi::elf::{self, DynamicImport};
use crate::base::diagnostic::Diagnostic;
use crate::base::disk::Workspace;
use crate::base::path;
use crate::engine::Listener;
use crate::manifest::Project;
use crate::native::package::Package;

/// For a machine without dpkg, or another architecture: the start of a soname, and its package.
const RUNTIME: [(&str, &str); 8] = [
    ("libc.so.6", "libc6"),
    ("libm.so.6", "libc6"),
    ("libdl.so.2", "libc6"),
    ("librt.so.1", "libc6"),
    ("libpthread.so.0", "libc6"),
    ("ld-linux", "libc6"),
    ("libgcc_s.so.1", "libgcc-s1"),
    ("libstdc++.so.6", "libstdc++6"),
];

/// The least version of each package; `None` if any will do.
#[derive(Default)]
struct Found(BTreeMap<String, Option<String>>);

impl Found {
    fn add(&mut self, package: &str, version: Option<&str>) {
        let least = self.0.entry(package.to_owned()).or_default();
        if version.is_some_and(|new| compare_versions(new, least.as_deref().unwrap_or("0")).is_gt())
        {
            *least = version.map(String::from);
        }
    }
}

/// What is found, then what the manifest adds.
pub fn field(
    package: &Package,
    project: &Project,
    architecture: &str,
    listener: &dyn Listener,
) -> String {
    let database = Database::open(&project.workspace, architecture);
    let written = &project.package.depends;
    let mut found = Found::default();
    for (soname, imports) in outside_libraries(package) {
        let is_known = database.add_owner(&soname, &imports, &mut found)
            || add_runtime(&soname, &imports, &mut found);
        if !is_known && written.is_empty() {
            let warning = Diagnostic::warning(format!(
                "no installed Debian package is known to hold {soname}"
            ));
            listener.diagnostic(
                &warning.code("package-depends").help("name the one that does in `depends`"),
            );
        }
    }
    let mut others = Vec::new();
    for entry in written.iter().flat_map(|entry| entry.value.split(',')).map(str::trim) {
        match relation::parse(entry)
            .filter(|_| !entry.contains(':'))
            .map(|one| (one.package, one.bound))
        {
            Some((name, None)) => found.add(name, None),
            Some((name, Some((">=", version)))) => found.add(name, Some(version)),
            _ => others.push(entry.to_owned()),
        }
    }
    let spell = |(name, least): (String, Option<String>)| {
        least.map_or(name.clone(), |least| format!("{name} (>= {least})"))
    };
    found.0.into_iter().map(spell).chain(others).collect::<Vec<_>>().join(", ")
}

/// Each soname that the package needs and does not hold, with the imports that may come from it.
fn outside_libraries(package: &Package) -> BTreeMap<String, BTreeSet<DynamicImport>> {
    let own: BTreeSet<&str> = package.files.keys().map(|path| path::split(path).1).collect();
    let mut libraries: BTreeMap<String, BTreeSet<DynamicImport>> = BTreeMap::new();
    for tables in package.files.values().filter_map(|file| elf::read_dynamic_bytes(file.bytes())) {
        for soname in tables.needed.iter().filter(|soname| !own.contains(soname.as_str())) {
            let may_be_its =
                |import: &&DynamicImport| import.library.as_ref().is_none_or(|from| from == soname);
            libraries
                .entry(soname.clone())
                .or_default()
                .extend(tables.imports.iter().filter(may_be_its).cloned());
        }
    }
    libraries
}

fn add_runtime(soname: &str, imports: &BTreeSet<DynamicImport>, found: &mut Found) -> bool {
    let Some((_, package)) = RUNTIME.iter().find(|(start, _)| soname.starts_with(start)) else {
        return false;
    };
    found.add(package, None);
    // glibc names its symbol versions for its releases.
    let releases =
        imports.iter().filter_map(|import| import.version.as_ref()?.strip_prefix("GLIBC_"));
    for release in releases
        .filter(|release| *package == "libc6" && release.starts_with(|c: char| c.is_ascii_digit()))
    {
        found.add(package, Some(release));
    }
    true
}

/// `libz.so.1` and `libz-1.so` both give `libz` and `1`.
pub fn split_soname(soname: &str) -> Option<(&str, &str)> {
    let in_name = || {
        soname
            .strip_suffix(".so")?
            .rsplit_once('-')
            .filter(|(_, number)| number.starts_with(|c: char| c.is_ascii_digit()))
    };
    soname.rsplit_once(".so.").or_else(in_name)
}

/// The `shlibs` file of each installed package of one architecture, with its text.
struct Database(Vec<(PathBuf, String)>);

impl Database {
    fn open(workspace: &Workspace, architecture: &str) -> Self {
        let folder = workspace
            .path(workspace.variable("DPKG_ADMINDIR").unwrap_or("/var/lib/dpkg".to_owned()));
        let is_native = architecture == super::architecture_name(std::env::consts::ARCH);
        let entries = fs::read_dir(folder.join("info")).into_iter().flatten().flatten();
        let mut files: Vec<(bool, PathBuf)> = entries
            .filter_map(|entry| {
                let name = entry.file_name().into_string().ok()?;
                let own = name.strip_suffix(".shlibs")?.split_once(':').map(|(_, own)| own);
                own.map_or(is_native, |own| own == architecture)
                    .then(|| (own.is_none(), entry.path()))
            })
            .collect();
        // A cross compiler's copy of a library has no architecture in its name, and must come second.
        files.sort();
        Self(
            files
                .into_iter()
                .filter_map(|(_, path)| Some((path.clone(), fs::read_to_string(path).ok()?)))
                .collect(),
        )
    }

    /// `false` if no package holds the library.
    fn add_owner(
        &self,
        soname: &str,
        imports: &BTreeSet<DynamicImport>,
        found: &mut Found,
    ) -> bool {
        let Some((name, number)) = split_soname(soname) else { return false };
        let start = format!("{name} {number} ");
        let owner = self.0.iter().find_map(|(path, text)| {
            let entry = text.lines().find_map(|line| line.strip_prefix(&start))?;
            Some((path, relation::parse(entry.split([',', '|']).next()?)?))
        });
        let Some((path, relation)) = owner else { return false };
        let symbols = fs::read_to_string(path.with_extension("symbols")).unwrap_or_default();
        let general = relation.bound.map(|(_, version)| version);
        found.add(relation.package, least_version(&symbols, soname, imports).or(general));
        true
    }
}

/// By a `symbols` file: the first version of its package that has all of these imports.
fn least_version<'a>(
    symbols: &'a str,
    soname: &str,
    imports: &BTreeSet<DynamicImport>,
) -> Option<&'a str> {
    let spell = |import: &DynamicImport| {
        format!("{}@{}", import.name, import.version.as_deref().unwrap_or("Base"))
    };
    let wanted: BTreeSet<String> = imports.iter().map(spell).collect();
    let section = symbols.lines().skip_while(|line| line.split(' ').next() != Some(soname)).skip(1);
    let entries = section.take_while(|line| line.starts_with([' ', '|', '*'])).filter_map(|line| {
        let mut words = line.strip_prefix(' ')?.split(' ');
        words.next().zip(words.next())
    });
    let versions =
        entries.filter(|(symbol, _)| wanted.contains(*symbol)).map(|(_, version)| version);
    versions.max_by(|a, b| compare_versions(a, b))
}

#[test]
fn the_newest_import_decides_the_version() {
    let symbols = "liba.so.1 liba1 #MINVER#\n f@Base 9\nlibb.so.2 libb2 #MINVER#\n* Field: x\n f@Base 1.2\n g@V2 1.10\n h@V3 2\n";
    let import = |name: &str, version: Option<&str>| DynamicImport {
        name: name.into(),
        library: None,
        version: version.map(String::from),
        is_weak: false,
    };
    let imports = BTreeSet::from([import("f", None), import("g", Some("V2"))]);
    assert_eq!(least_version(symbols, "libb.so.2", &imports), Some("1.10"));
}
