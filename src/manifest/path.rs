//! One spelling for each path that a manifest names or a pattern finds.

use camino::{Utf8Component, Utf8Path, Utf8PathBuf};

use crate::base::disk::Workspace;

/// Relative to the project's folder if it lies within it, and without empty or `.` components.
/// The folder itself is `.`.
///
/// `..` is never folded away: after a symbolic link it does not lead back.
#[derive(Debug, PartialEq, Eq)]
pub struct ProjectPath(String);

impl ProjectPath {
    pub fn new(workspace: &Workspace, written: &str) -> Self {
        Self::within(workspace.root(), written)
    }

    fn within(root: &std::path::Path, written: &str) -> Self {
        let path = Utf8Path::new(written);
        let parts = path.strip_prefix(root).unwrap_or(path).components();
        let plain: Utf8PathBuf = parts.filter(|part| *part != Utf8Component::CurDir).collect();
        Self(if plain.as_str().is_empty() { ".".to_owned() } else { plain.into_string() })
    }

    /// A pattern keeps its final `/`, or `src/*/` would come to match files.
    pub fn pattern(workspace: &Workspace, written: &str) -> String {
        Self::new(workspace, written).0 + if written.ends_with('/') { "/" } else { "" }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn into_string(self) -> String {
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spelled(written: &str) -> String {
        ProjectPath::within("/home/app".as_ref(), written).into_string()
    }

    #[test]
    fn a_file_has_one_spelling() {
        for written in ["src//f.c", "./src/f.c", "src/./f.c", "/home/app/src/f.c"] {
            assert_eq!(spelled(written), "src/f.c");
        }
        assert_eq!(spelled("/home//app/"), ".");
    }

    #[test]
    fn a_path_outside_the_project_stays_absolute() {
        assert_eq!(spelled("/home/apple//f.c"), "/home/apple/f.c");
    }

    #[test]
    fn parent_components_stay() {
        assert_eq!(spelled("./link/../f.c"), "link/../f.c");
        assert_eq!(spelled("/home/app/../f.c"), "../f.c");
    }

    #[test]
    fn a_pattern_keeps_its_final_slash() {
        assert_eq!(ProjectPath::pattern(&Workspace::of_process(), "./src//*/"), "src/*/");
    }
}
