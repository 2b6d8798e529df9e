//! What CMake's or Meson's install rules would install.

use std::collections::BTreeSet;

use super::folder::MAX_NOTES_BYTES;
use crate::base::disk::Workspace;

const CMAKE_SCRIPT: &str = "cmake_install.cmake";
const MESON_PLAN: &str = "meson-info/intro-install_plan.json";

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Installed {
    /// A file or a folder, by its absolute path.
    pub source: String,
    pub destination: String,
}

pub fn installed(workspace: &Workspace) -> BTreeSet<Installed> {
    let read = |path: &str| workspace.read_up_to(path, MAX_NOTES_BYTES).unwrap_or_default();
    let mut all: BTreeSet<_> = in_meson_plan(&read(MESON_PLAN)).collect();
    let mut waiting = vec![CMAKE_SCRIPT.to_owned()];
    let mut known = BTreeSet::new();
    while let Some(script) = waiting.pop() {
        let text = String::from_utf8_lossy(&read(&script)).into_owned();
        all.extend(calls(&text, "file(INSTALL ").flat_map(|words| in_cmake_call(&words)));
        let included = calls(&text, "include(").filter_map(|words| words.into_iter().next());
        waiting.extend(
            included.filter(|path| path.ends_with(CMAKE_SCRIPT) && known.insert(path.clone())),
        );
    }
    all
}

fn in_meson_plan(json: &[u8]) -> impl Iterator<Item = Installed> + use<> {
    type Section = std::collections::BTreeMap<String, serde_json::Value>;
    let sections: std::collections::BTreeMap<String, Section> =
        serde_json::from_slice(json).unwrap_or_default();
    sections.into_values().flatten().map(|(source, rule)| Installed {
        source,
        destination: rule["destination"].as_str().unwrap_or_default().to_owned(),
    })
}

/// The arguments of each call that starts so. CMake writes them in one way: quoted, or bare keywords.
fn calls<'a>(script: &'a str, start: &'a str) -> impl Iterator<Item = Vec<String>> {
    script.match_indices(start).map(move |(at, _)| {
        let mut words = Vec::new();
        let mut word = String::new();
        let mut is_quoted = false;
        let mut chars = script[at + start.len()..].chars();
        while let Some(c) = chars.next() {
            match c {
                '"' => is_quoted = !is_quoted,
                '\\' => word.extend(chars.next()),
                ' ' | '\n' | '\r' | ')' if !is_quoted => {
                    words.extend(Some(std::mem::take(&mut word)).filter(|word| !word.is_empty()));
                    if c == ')' {
                        break;
                    }
                }
                _ => word.push(c),
            }
        }
        words
    })
}

fn in_cmake_call(words: &[String]) -> Vec<Installed> {
    let after =
        |keyword: &'static str| words.iter().skip_while(move |word| *word != keyword).skip(1);
    let destination = after("DESTINATION").next().cloned().unwrap_or_default();
    let sources = after("FILES").take_while(|word| word.starts_with('/'));
    sources
        .map(|source| Installed { source: source.clone(), destination: destination.clone() })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_files_of_a_call_end_at_the_next_keyword() {
        let script = "file(INSTALL DESTINATION \"${P}/include\" TYPE DIRECTORY FILES\n  \"/a (1)/\" \"/b\" FILES_MATCHING REGEX \"/x$\")\n";
        let found: Vec<_> =
            calls(script, "file(INSTALL ").flat_map(|it| in_cmake_call(&it)).collect();
        let pairs: Vec<_> = found.iter().map(|it| (&*it.source, &*it.destination)).collect();
        assert_eq!(pairs, [("/a (1)/", "${P}/include"), ("/b", "${P}/include")]);
    }
}
