//! Expands the file patterns of a manifest.

use std::io::ErrorKind;
use std::path::Path;

use globset::{GlobBuilder, GlobMatcher};
use walkdir::WalkDir;

use super::{join, split, tidy};
use crate::wording;

const WILDCARDS: [char; 4] = ['*', '?', '[', '{'];
/// Where builds write. Patterns never reach into it, or a build would feed on its own output.
pub const OUT: &str = "out";

pub enum Pattern {
    /// A name that exists as written is a plain name, whatever characters it holds.
    Literal(String),
    Glob {
        text: String,
        matcher: GlobMatcher,
    },
}

impl Pattern {
    pub fn new(text: &str) -> Result<Self, String> {
        let text = tidy(text).to_owned();
        if !text.contains(WILDCARDS) || Path::new(&text).exists() {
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
    pub fn files(&self) -> Result<Vec<String>, String> {
        match self {
            Self::Literal(name) => {
                Ok(Vec::from_iter(Path::new(name).is_file().then(|| name.clone())))
            }
            Self::Glob { text, matcher } => walk(text, matcher),
        }
    }

    /// What to write instead of a pattern that matches nothing.
    pub fn advice(&self) -> String {
        let (Self::Literal(text) | Self::Glob { text, .. }) = self;
        if text.contains('\\') {
            return "separate folders with `/`".to_owned();
        }
        if Path::new(text).is_dir() {
            return format!("this is a folder; name its files, as in `{}`", join(text, "*.c"));
        }
        if let Some(near) = respell(text).filter(|near| near != text) {
            return format!("did you mean `{near}`?");
        }
        let other_case = compile(text, true).ok().and_then(|matcher| walk(text, &matcher).ok());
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
pub fn respell(path: &str) -> Option<String> {
    if path.contains(WILDCARDS) {
        let (folder, name) = split(path);
        return Some(join(&respell(folder)?, name));
    }
    if Path::new(path).exists() {
        return Some(path.to_owned());
    }
    let (folder, name) = split(path);
    let folder = respell(Some(folder).filter(|&folder| folder != path)?)?;
    let entries = std::fs::read_dir(&folder).ok()?.flatten();
    let names = Vec::from_iter(entries.filter_map(|entry| entry.file_name().into_string().ok()));
    Some(join(&folder, wording::nearest(name, names.iter().map(String::as_str))?))
}

fn compile(text: &str, any_case: bool) -> Result<GlobMatcher, globset::Error> {
    Ok(GlobBuilder::new(text)
        .literal_separator(true)
        .case_insensitive(any_case)
        .build()?
        .compile_matcher())
}

fn walk(text: &str, matcher: &GlobMatcher) -> Result<Vec<String>, String> {
    let plain = &text
        [..text.find([WILDCARDS.as_slice(), &['\\']].concat().as_slice()).unwrap_or(text.len())];
    let (root, rest) = match plain.rfind('/') {
        Some(slash) => text.split_at(slash + 1),
        None => ("./", text),
    };
    let depth = if rest.contains("**") { usize::MAX } else { rest.split('/').count() };
    // As in a shell, a wildcard passes over hidden names; editors keep their lock files there.
    let wants_hidden = rest.starts_with('.') || rest.contains("/.");
    let entries = WalkDir::new(root).min_depth(1).max_depth(depth).follow_links(true).into_iter();
    let mut files = Vec::new();
    for entry in entries.filter_entry(|entry| {
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        (wants_hidden || !is_hidden) && entry.path().strip_prefix(".") != Ok(Path::new(OUT))
    }) {
        let entry = match entry {
            Ok(entry) => entry,
            // A dangling link or a loop of links holds no further source.
            Err(error) => match error.io_error().map(std::io::Error::kind) {
                None | Some(ErrorKind::NotFound | ErrorKind::NotADirectory) => continue,
                Some(_) => return Err(error.to_string()),
            },
        };
        let path = entry.path().strip_prefix(".").unwrap_or(entry.path());
        if entry.file_type().is_file() && matcher.is_match(path) {
            let name = path
                .to_str()
                .ok_or_else(|| format!("the name {path:?} is not UTF-8; rename the file"))?;
            files.push(name.to_owned());
        }
    }
    files.sort_unstable();
    Ok(files)
}
