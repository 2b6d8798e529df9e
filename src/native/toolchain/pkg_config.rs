//! Flags from `pkg-config`. It is asked in every build: its answer depends on files that it does not name.

use std::process::Stdio;

use super::Toolchain;
use super::flags::words_of_variable;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::manifest::{List, Options};

impl Toolchain<'_> {
    /// `question` is `--cflags` or `--libs`.
    pub(super) fn package_flags(&self, question: &str, options: &Options) -> Result<Vec<String>> {
        let mut flags = Vec::new();
        for package in options.list(List::PkgConfig) {
            let arguments = vec![question.to_owned(), package.value.clone()];
            let answer = self.packages.get_or(&arguments, || {
                ask(&self.project.workspace, &arguments)
                    .map_err(|error| error.at(self.project.manifest.locate(package.span.clone())))
            })?;
            flags.extend_from_slice(&answer);
        }
        Ok(flags)
    }
}

fn ask(workspace: &Workspace, arguments: &[String]) -> Result<Vec<String>> {
    workspace.note_blind_spot();
    let words = words_of_variable(workspace, "PKG_CONFIG")?;
    let (program, first) =
        words.split_first().map_or(("pkg-config", &[][..]), |(program, rest)| (program, rest));
    let output =
        workspace.command(program).args(first).args(arguments).stdin(Stdio::null()).output();
    let output = output.map_err(|error| {
        Diagnostic::io("run", program)(error)
            .help("install pkg-config, or use `libs` and `include`")
    })?;
    let flags = shlex::split(&String::from_utf8_lossy(&output.stdout));
    flags.filter(|_| output.status.success()).ok_or_else(|| {
        let complaint = String::from_utf8_lossy(&output.stderr);
        Diagnostic::error(format!("{program} cannot provide `{}`", arguments[1]))
            .note(complaint.lines().next().unwrap_or("it gave no reason"))
            .help("install the package's development files, or add their folder to PKG_CONFIG_PATH")
    })
}
