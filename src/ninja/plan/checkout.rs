//! The absolute paths of the checkout in a command, and whether its result may depend on them.

use std::borrow::Cow;

use super::classify::Classified;
use crate::base::disk::Workspace;
use crate::base::path::is_within;
use crate::engine::Kind;

/// With these, an output may hold a path where no search finds it: compressed, or in a profile's names.
const HIDING_FLAGS: [&str; 5] =
    ["-flto", "-gz", "-Wa,--compress-debug", "-Wl,--compress-debug", "-fprofile-instr"];

/// The value of each is a path that a prefix map applies to, or is such a map.
const PATH_FLAGS: [&str; 5] =
    ["-I", "-i", "-ffile-prefix-map=", "-fdebug-prefix-map=", "-fmacro-prefix-map="];

/// The build folder and the source folder, the inner one first, each with its name in a key.
pub struct Checkout(Vec<(String, String)>);

impl Checkout {
    pub fn of(workspace: &Workspace) -> Self {
        let build = workspace.root().to_str().filter(|root| *root != "/");
        let build = build.map(|root| (root.to_owned(), "{build}".to_owned()));
        let sources = workspace.source_root();
        let sources = sources.map(|it| (it.absolute.clone(), format!("{{build}}/{}", it.relative)));
        Self(build.into_iter().chain(sources).collect())
    }

    pub fn folders(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(folder, _)| folder.as_str())
    }

    /// The text as it is in any checkout of the same shape.
    pub fn neutral<'a>(&self, text: &'a str) -> Cow<'a, str> {
        let mut text: Cow<str> =
            if text.contains('{') { text.replace('{', "{{").into() } else { text.into() };
        for (folder, name) in &self.0 {
            text = replace_folder(&text, folder, name).map_or(text, Cow::Owned);
        }
        text
    }

    pub fn is_named_in(&self, text: &str) -> bool {
        self.folders().any(|folder| text.contains(folder))
    }

    /// Whether the command's result may depend on the folders though it holds neither's path.
    pub fn may_leak_into(&self, command: &Classified) -> bool {
        let words = || command.words();
        let is_named = words().any(|word| self.is_named_in(word));
        let hides = words().any(|word| HIDING_FLAGS.iter().any(|it| word.starts_with(it)));
        let maps = words().filter_map(|word| word.strip_prefix("-ffile-prefix-map="));
        let mapped: Vec<_> = maps.filter_map(|map| Some(map.split_once('=')?.0)).collect();
        let is_mapped =
            self.folders().all(|folder| mapped.iter().any(|old| is_within(folder, old)));
        // No map reaches the value of a macro, and the optimizer may take such a string apart.
        let is_text = |(before, word): (&str, &str)| {
            let is_path = word.starts_with('/') && before != "-D"
                || PATH_FLAGS.iter().any(|it| word.starts_with(it));
            !is_path && self.is_named_in(word)
        };
        match command.kind {
            _ if command.sole_tool().is_none() => is_named,
            // `sizeof(__FILE__)` leaves no path behind either.
            Kind::Compile => {
                (is_named || hides) && !is_mapped || words().zip(words().skip(1)).any(is_text)
            }
            _ => hides && !is_mapped,
        }
    }
}

/// Replaces the folder where it starts a path, by whole names. `None` if it does nowhere.
pub fn replace_folder(text: &str, folder: &str, new: &str) -> Option<String> {
    let is_of_a_name = |c: char| c.is_alphanumeric() || "._-+@~".contains(c);
    let is_whole = |&at: &usize| {
        !text[at + folder.len()..].starts_with(is_of_a_name)
            && !text[..at].trim_end_matches(is_of_a_name).ends_with('/')
    };
    let mut replaced = String::new();
    let mut copied = 0;
    for at in text.match_indices(folder).map(|(at, _)| at).filter(is_whole) {
        replaced.extend([&text[copied..at], new]);
        copied = at + folder.len();
    }
    (copied > 0).then(|| replaced + &text[copied..])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn checkout() -> Checkout {
        Checkout(vec![
            ("/w/app/b".into(), "{build}".into()),
            ("/w/app".into(), "{build}/..".into()),
        ])
    }

    #[test]
    fn only_paths_in_the_checkout_lose_their_folder() {
        let script = "cc -I/w/app/b -I/w/app/bin -I/w/apple -I/mnt/w/app -D{build} /w/app/a.c";
        let neutral =
            "cc -I{build} -I{build}/../bin -I/w/apple -I/mnt/w/app -D{{build} {build}/../a.c";
        assert_eq!(checkout().neutral(script), neutral);
    }

    #[test]
    fn a_compile_that_is_told_its_folder_needs_a_map() {
        let leaks = |script| checkout().may_leak_into(&Classified::new(script, "x"));
        assert!(leaks("cc -c /w/app/a.c") && leaks("cc -flto -c ../a.c") && leaks("gen /w/app/a"));
        assert!(leaks("cc -ffile-prefix-map=/w/app/b=. -c /w/app/a.c"));
        assert!(leaks("cc -ffile-prefix-map=/w/app=. -DDATA=/w/app/data -c /w/app/a.c"));
        assert!(!leaks("cc -ffile-prefix-map=/w/app=. -c /w/app/a.c") && !leaks("cc -c ../a.c"));
    }
}
