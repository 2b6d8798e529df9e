//! Finds programs: on `PATH`, or as a platform or a variable names them.

use super::flags::words_of_variable;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::engine::Files;
use crate::manifest::oracle::Setup;

/// `first`, then the folders of `PATH`.
pub fn program_folders(workspace: &Workspace, first: &[String]) -> Vec<String> {
    let path = workspace.variable("PATH").unwrap_or_else(|_| "/usr/bin:/bin".to_owned());
    first.iter().cloned().chain(path.split(':').map(String::from)).collect()
}

/// The result holds a `/`, so that nothing searches for it again.
pub fn find_program(files: &Files, first: &[String], name: &str) -> Option<String> {
    let is_program = |path: &String| {
        files.status(files.name(path)).stamp().is_some_and(|stamp| stamp.executable)
    };
    if name.contains('/') {
        return Some(name.to_owned()).filter(is_program);
    }
    let found = program_folders(&files.workspace, first)
        .iter()
        .map(|folder| path::join(folder, name))
        .find(is_program)?;
    Some(if found.contains('/') { found } else { format!("./{found}") })
}

/// The words of a tool that the platform names.
pub fn stated_tool(setup: Setup, tool: &str) -> Option<Vec<String>> {
    let words = setup.platform?.tools.get(tool)?;
    Some(words.iter().map(|word| word.value.clone()).collect()).filter(|_| !words.is_empty())
}

/// The first of these that is there with the platform's prefix before it, or else the first.
pub fn prefixed_tool(setup: Setup, files: &Files, names: &[&str]) -> Option<String> {
    let prefix = &setup.platform?.prefix.as_ref()?.value;
    let mut names = names.iter().map(|name| format!("{prefix}{name}"));
    names.clone().find(|name| find_program(files, &[], name).is_some()).or(names.next())
}

/// The words of `CC`, `AR` or the like. Generators use these too, unless they have their own.
pub fn tool_in_variable(setup: Setup, usual: &str) -> Result<Vec<String>> {
    let own = words_of_variable(setup.workspace, &setup.configuration.variable(usual))?;
    if own.is_empty() { words_of_variable(setup.workspace, usual) } else { Ok(own) }
}

/// Points to the platform's line that has led to a tool, if one has.
pub fn blame_platform(setup: Setup, tool: &str, error: Diagnostic) -> Diagnostic {
    let Some(platform) = setup.platform else { return error };
    let stated = platform.tools.get(tool).and_then(|words| words.first());
    let Some(setting) = stated.or(platform.prefix.as_ref()) else { return error };
    let help = format!("install it, or name another with `{tool} = \"...\"` in this table");
    error.at(setup.manifest.locate(setting.span.clone())).help(help)
}

/// A program of binutils, as the platform or else its variable names it, as `AR` does for `ar`.
pub fn binary_utility(setup: Setup, files: &Files, name: &str) -> Result<Vec<String>> {
    let variable = name.to_uppercase();
    let of_platform =
        stated_tool(setup, name).or_else(|| Some(vec![prefixed_tool(setup, files, &[name])?]));
    let in_variable = || {
        let stated = setup.workspace.variable(&setup.configuration.variable(&variable));
        vec![stated.ok().filter(|stated| !stated.is_empty()).unwrap_or(name.to_owned())]
    };
    let mut words = of_platform.unwrap_or_else(in_variable);
    words[0] = find_program(files, &[], &words[0]).ok_or_else(|| {
        let error = Diagnostic::error(format!("there is no program `{}`", words[0]));
        blame_platform(
            setup,
            name,
            error.help(format!("install binutils, or name one in {variable}")),
        )
    })?;
    Ok(words)
}
