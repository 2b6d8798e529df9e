//! What a target's `public` options come to outside the project.

use super::assemble::Assembly;
use super::clients::{distinct, values};
use super::consumers::Public;
use crate::base::diagnostic::Diagnostic;
use crate::base::path;
use crate::ile::Language;
use crate::manifest::{List, TargetId};

const FOLDER_FLAGS: [&str; 5] = ["-I", "-L", "-isystem", "-iquote", "-idirafter"];
const HEADER_FLAGS: [&str; 2] = ["-include", "-imacros"];

impl Assembly<'_> {
    /// The project's own folders and library files are left out: the package has them in its own places.
    pub fn public(&self, id: TargetId) -> Public {
        let options = &self.built.project.target(id).clients.options;
        let flags = |list| self.for_outside(id, values(options, list));
        let folders = values(options, List::Include).filter(|folder| folder.starts_with('/'));
        let libs = values(options, List::Libs).filter(|entry| !path::is_library_file(entry));
        let libs = libs.map(|name| format!("-l{name}"));
        let threads = values(options, List::Flags).filter(|flag| *flag == "-pthread").cloned();
        let standards = [Language::C, Language::Cxx].map(|it| options.standard(it));
        Public {
            defines: options.defines().map(|define| define.value.clone()).collect(),
            flags: folders.map(|folder| format!("-I{folder}")).chain(flags(List::Flags)).collect(),
            c_flags: flags(List::CFlags),
            cxx_flags: flags(List::CxxFlags),
            standards: standards.into_iter().flatten().map(|it| it.value.clone()).collect(),
            link_flags: threads.chain(flags(List::LinkFlags)).chain(libs).collect(),
            packages: distinct(values(options, List::PkgConfig)),
        }
    }

    /// Leaves out the project's folders, and names its headers as they are installed.
    fn for_outside<'a>(
        &self,
        id: TargetId,
        mut flags: impl Iterator<Item = &'a String>,
    ) -> Vec<String> {
        let mut kept = Vec::new();
        while let Some(flag) = flags.next() {
            let mut known = FOLDER_FLAGS.into_iter().chain(HEADER_FLAGS);
            let Some((name, joined)) = known.find_map(|it| Some((it, flag.strip_prefix(it)?)))
            else {
                kept.push(flag.clone());
                continue;
            };
            let next = joined.is_empty().then(|| flags.next()).flatten();
            let file = next.map_or(joined, String::as_str);
            if file.starts_with('/') || !self.built.project.workspace.exists(file) {
                kept.extend([flag].into_iter().chain(next).cloned());
            } else if HEADER_FLAGS.contains(&name) {
                match self.installed_name(id, file) {
                    Some(installed) => kept.extend([name.to_owned(), installed]),
                    None => self.warn_of_forced_header(name, file),
                }
            }
        }
        kept
    }

    fn warn_of_forced_header(&self, flag: &str, file: &str) {
        let message = format!(
            "clients do not get the public `{flag} {file}`: that file is not in the package"
        );
        let warning = Diagnostic::warning(message).code("package-header");
        self.listener.diagnostic(&warning.help("add it to `headers`"));
    }
}
