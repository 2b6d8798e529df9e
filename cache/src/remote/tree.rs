//! The files that a remote command finds.

use std::collections::BTreeMap;

use super::backend::Content;
use super::reapi::{Digest, Directory, DirectoryNode, FileNode};

#[derive(Default)]
pub struct Tree {
    files: BTreeMap<String, (Content, bool)>,
    folders: BTreeMap<String, Tree>,
}

impl Tree {
    /// Makes every folder that `path` passes through, also those that a `..` leaves again.
    /// Returns the last one's place; `None` if it is outside the tree.
    fn walk<'a>(&mut self, path: &'a str) -> Option<Vec<&'a str>> {
        let mut place = Vec::new();
        for name in path.split('/').filter(|name| !matches!(*name, "" | ".")) {
            if name == ".." {
                place.pop()?;
            } else {
                place.push(name);
                self.at(&place);
            }
        }
        Some(place)
    }

    fn at(&mut self, place: &[&str]) -> &mut Self {
        place.iter().fold(self, |tree, &name| tree.folders.entry(name.to_owned()).or_default())
    }

    pub fn add_folder(&mut self, path: &str) -> Option<()> {
        self.walk(path).map(drop)
    }

    /// `None` if the place is outside the tree or holds other bytes, as symbolic links can bring about.
    pub fn add_file(&mut self, path: &str, bytes: Vec<u8>, is_executable: bool) -> Option<()> {
        let (folder, name) = path.rsplit_once('/').unwrap_or(("", path));
        let content = Content::new(bytes);
        let place = self.walk(folder)?;
        let digest = content.digest.clone();
        let (held, _) =
            self.at(&place).files.entry(name.to_owned()).or_insert((content, is_executable));
        (held.digest == digest).then_some(())
    }

    /// Adds its files and folders to `blobs`.
    pub(super) fn encode(self, blobs: &mut Vec<Content>) -> Digest {
        let mut directory = Directory::default();
        for (name, (content, is_executable)) in self.files {
            directory.files.push(FileNode {
                name,
                digest: Some(content.digest.clone()),
                is_executable,
                node_properties: None,
            });
            blobs.push(content);
        }
        for (name, tree) in self.folders {
            directory.directories.push(DirectoryNode { name, digest: Some(tree.encode(blobs)) });
        }
        let content = Content::of(&directory);
        blobs.push(content.clone());
        content.digest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_stays_within_the_tree_and_has_one_content() {
        let mut tree = Tree::default();
        assert_eq!(tree.add_file("a/../x.h", b"one".into(), false), Some(()));
        assert!(tree.folders.contains_key("a"));
        assert_eq!(tree.add_file("x.h", b"one".into(), false), Some(()));
        assert_eq!(tree.add_file("x.h", b"two".into(), false), None);
        assert_eq!(tree.add_file("../x.h", b"one".into(), false), None);
    }
}
