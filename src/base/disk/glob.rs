//! Expands the file patterns of a manifest.

use std::io::ErrorKind::{NotADirectory, NotFound};
use std::path::Path;

use globset::{GlobBuilder, GlobMatcher};

use crate::base::disk::Workspace;
pub use crate::base::path::OUT;
use crate::base::path::{join, split, tidy};
use crate::base::wording;

const WILDCARDS: [char; 4] = ['*', '?', '[', '{'];

pub enum Pattern {
    /// A name that exists as written is a plain name, whatever characters it holds.
    Literal(String),
    Glob {
        text: String,
        matcher: Matcher,
    },
}

pub enum Matcher {
    /// What stands before and after the one `*` of a name. It needs no automaton, whose making would
    /// cost more than the search.
    Ends(String, String),
    General(GlobMatcher),
}

impl Matcher {
    fn is_match(&self, path: &str) -> bool {
        match self {
            Self::Ends(start, end) => path
                .strip_prefix(start)
                .and_then(|rest| rest.strip_suffix(end))
                .is_some_and(|middle| !middle.contains('/')),
            Self::General(matcher) => matcher.is_match(path),
        }
    }
}

impl Pattern {
    pub fn new(workspace: &Workspace, text: &str) -> Result<Self, String> {
        let text = tidy(text).to_owned();
        if !text.contains(WILDCARDS) || workspace.exists(&text) {
            return Ok(Self::Literal(text));
        }
        let matcher = compile(&text, false).map_err(|error| error.kind().to_string())?;
        Ok(Self::Glob { text, matcher })
    }

    /// A plain name also matches what lies in the folder of that name.
    pub fn matches(&self, path: &str) -> bool {
        match self {
            Self::Literal(name) => Path::new(path).starts_with(name),
            Self::Glob { matcher, .. } => matcher.is_match(path),
        }
    }

    /// The matching files, in byte order.
    pub fn files(&self, workspace: &Workspace) -> Result<Vec<String>, String> {
        match self {
            Self::Literal(name) if workspace.is_file(name) => Ok(vec![name.clone()]),
            Self::Literal(_) => Ok(Vec::new()),
            Self::Glob { text, matcher } => walk(workspace, text, matcher, Wanted::Files),
        }
    }

    pub fn folders(&self, workspace: &Workspace) -> Result<Vec<String>, String> {
        match self {
            Self::Literal(name) => {
                Ok(workspace.is_folder(name).then(|| name.clone()).into_iter().collect())
            }
            Self::Glob { text, matcher } => walk(workspace, text, matcher, Wanted::Folders),
        }
    }

    /// What to write instead of a pattern that matches nothing.
    pub fn advice(&self, workspace: &Workspace) -> String {
        let (Self::Literal(text) | Self::Glob { text, .. }) = self;
        if text.contains('\\') {
            return "separate folders with `/`".to_owned();
        }
        if workspace.path(text).is_dir() {
            return format!("this is a folder; name its files, as in `{}`", join(text, "*.c"));
        }
        if let Some(near) = respell(workspace, text).filter(|near| near != text) {
            return format!("did you mean `{near}`?");
        }
        let other_case = compile(text, true)
            .ok()
            .and_then(|matcher| walk(workspace, text, &matcher, Wanted::Files).ok());
        match other_case.as_deref() {
            Some([first, ..]) => {
                format!("`{first}` differs only in letter case, which counts here")
            }
            _ => "paths are relative to build.toml; `*` stays in one folder and `**` goes below it"
                .to_owned(),
        }
    }
}

/// The path with each plain component that does not exist replaced by a near one that does.
pub fn respell(workspace: &Workspace, path: &str) -> Option<String> {
    if path.contains(WILDCARDS) {
        let (folder, name) = split(path);
        return Some(join(&respell(workspace, folder)?, name));
    }
    if workspace.path(path).exists() {
        return Some(path.to_owned());
    }
    let (folder, name) = split(path);
    let folder = respell(workspace, Some(folder).filter(|&folder| folder != path)?)?;
    let names: Vec<_> = workspace.names_in(&folder).collect();
    Some(join(&folder, wording::nearest(name, names.iter().map(String::as_str))?))
}

fn compile(text: &str, any_case: bool) -> Result<Matcher, globset::Error> {
    let is_plain =
        |part: &str| !any_case && !part.contains(WILDCARDS) && !part.contains(['\\', '}']);
    if let Some((start, end)) =
        text.split_once('*').filter(|&(start, end)| is_plain(start) && is_plain(end))
    {
        return Ok(Matcher::Ends(start.to_owned(), end.to_owned()));
    }
    let glob = GlobBuilder::new(text).literal_separator(true).case_insensitive(any_case).build()?;
    Ok(Matcher::General(glob.compile_matcher()))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    Files,
    Folders,
}

struct Walk<'a> {
    wanted: Wanted,
    workspace: &'a Workspace,
    matcher: &'a Matcher,
    /// As in a shell, a wildcard passes over hidden names; editors keep their lock files there.
    wants_hidden: bool,
    /// The folders above, by which a loop of links is known.
    above: Vec<String>,
    files: Vec<String>,
}

fn walk(
    workspace: &Workspace,
    text: &str,
    matcher: &Matcher,
    wanted: Wanted,
) -> Result<Vec<String>, String> {
    let special = text.find(|c| WILDCARDS.contains(&c) || c == '\\');
    let plain = &text[..special.unwrap_or(text.len())];
    let (root, rest) = text.split_at(plain.rfind('/').map_or(0, |slash| slash + 1));
    let wants_hidden = rest.starts_with('.') || rest.contains("/.");
    let mut walk =
        Walk { wanted, workspace, matcher, wants_hidden, above: Vec::new(), files: Vec::new() };
    walk.enter(root, if rest.contains("**") { usize::MAX } else { rest.split('/').count() })?;
    walk.files.sort_unstable();
    Ok(walk.files)
}

impl Walk<'_> {
    /// `folder` is empty or ends in `/`.
    fn enter(&mut self, folder: &str, depth: usize) -> Result<(), String> {
        let workspace = self.workspace;
        let entries = match workspace.entries(tidy(folder), self.wants_hidden) {
            Err(error) if matches!(error.kind(), NotFound | NotADirectory) => return Ok(()),
            other => other.map_err(|error| format!("{}: {error}", tidy(folder)))?,
        };
        self.above.push(tidy(folder).to_owned());
        for entry in entries {
            let path = [folder, &entry.name.to_string_lossy()].concat();
            let is_loop = || {
                let real = workspace.path(&path).canonicalize().ok();
                self.above.iter().any(|above| workspace.path(above).canonicalize().ok() == real)
            };
            let wants_folders = self.wanted == Wanted::Folders;
            if wants_folders
                && entry.is_folder == Some(true)
                && path != OUT
                && self.matcher.is_match(&path)
            {
                self.files.push(path.clone());
            }
            match entry.is_folder {
                // A build must not feed on its own output.
                _ if path == OUT => {}
                Some(true) if depth == 1 => {}
                Some(true) if entry.is_link && is_loop() => workspace.note_blind_spot(),
                Some(false) if wants_folders || !self.matcher.is_match(&path) => {}
                Some(_) if entry.name.to_str().is_none() => {
                    return Err(format!("the name {path:?} is not UTF-8; rename the file"));
                }
                Some(true) => self.enter(&(path + "/"), depth - 1)?,
                Some(false) => self.files.push(path),
                None => {}
            }
        }
        self.above.pop();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_star_stays_in_its_folder_and_two_go_below() {
        let matches = |pattern| {
            let pattern = Pattern::new(&Workspace::of_process(), pattern).unwrap();
            ["lib/a.c", "lib/sub/b.c", "lib/a.h"].map(|path| pattern.matches(path))
        };
        assert_eq!(matches("./lib/*.c"), [true, false, false]);
        assert_eq!(matches("lib/**/*.c"), [true, true, false]);
        assert_eq!(matches("lib/?.{c,h}"), [true, false, true]);
        assert_eq!(matches("lib/sub"), [false, true, false]);
    }
}
