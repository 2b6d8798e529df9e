//! Writes a first build.toml: for a small new project, or for the sources that are there.

mod layout;
mod survey;
mod trial;

use std::fs::File;
use std::io::Write;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::engine::Listener;
use crate::ibmi::tobi;
use crate::manifest::FILE_NAME;
use survey::Survey;
use trial::Trial;

const STARTER: [(&str, &str); 4] = [
    ("greeting.bnd", include_str!("starter/greeting.bnd")),
    ("include/greeting.h", include_str!("starter/greeting.h")),
    ("src/greeting/greet.c", include_str!("starter/greet.c")),
    ("src/main.c", include_str!("starter/main.c")),
];
const IGNORE_FILE: &str = ".gitignore";

/// Returns the files that it wrote. It writes none if one of them is there already.
pub fn init(workspace: &Workspace, listener: &dyn Listener) -> Result<Vec<&'static str>> {
    let in_the_way = |path| {
        Diagnostic::error(format!("there is a {path} already"))
            .help("move it away, or start in another folder")
    };
    if workspace.has_entry(FILE_NAME) {
        return Err(in_the_way(FILE_NAME));
    }

    let name = plain_name(&workspace.root().file_name().unwrap_or_default().to_string_lossy());
    let head = format!("[project]\nname = \"{name}\"\nversion = \"0.1.0\"\n\n");
    let mut files = Vec::new();
    let survey =
        (!workspace.has_entry(tobi::PROJECT_FILE)).then(|| Survey::take(workspace)).transpose()?;
    if let Some(survey) = survey.as_ref().filter(|survey| !survey.sources.is_empty()) {
        let trial = Trial::run(workspace, survey)?;
        for (path, cause) in &trial.left_out {
            let warning = Diagnostic::warning(format!("{path} is left out: {cause}"));
            listener.diagnostic(&warning.code("left-out"));
        }
        files.push((FILE_NAME, head + &layout::tables(&name, survey, &trial)?));
    } else if survey.is_some() {
        files.push((FILE_NAME, head + include_str!("starter/build.toml.in")));
        files.extend(STARTER.map(|(path, text)| (path, text.to_owned())));
        if !workspace.has_entry(IGNORE_FILE) {
            files.push((IGNORE_FILE, "/out\n/compile_commands.json\n".to_owned()));
        }
    } else {
        files.push((FILE_NAME, head + &tobi::tables(workspace, listener)?));
    }
    if let Some((path, _)) = files.iter().find(|(path, _)| workspace.has_entry(path)) {
        return Err(in_the_way(path));
    }
    for (path, text) in &files {
        workspace.create_folder(path::split(path).0)?;
        let file = File::create_new(workspace.path(path));
        file.and_then(|mut file| file.write_all(text.as_bytes()))
            .map_err(Diagnostic::io("write", path))?;
    }
    Ok(files.into_iter().map(|(path, _)| path).collect())
}

/// A name that serves as a bare key, a file and a package.
fn plain_name(text: &str) -> String {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let words: Vec<_> =
        words.map(|word| word.trim_start_matches('_')).filter(|word| !word.is_empty()).collect();
    let name: String = words.join("-").chars().take(64).collect();
    if name.is_empty() { "project".to_owned() } else { name }
}
