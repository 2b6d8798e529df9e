//! The names by which a workspace knows the files in it and around it.

use std::borrow::Cow;
use std::path::Path;

use super::site::{Site, SourceRoot};
use super::workspace::Workspace;
use crate::base::path::{self, OUT, normalize};

impl Workspace {
    /// Whether it is a project with an `out/`, and no other tool's build folder.
    pub fn has_out(&self) -> bool {
        matches!(self.site(), Site::Project)
    }

    pub fn source_root(&self) -> Option<&SourceRoot> {
        match self.site() {
            Site::BuildFolder { sources, .. } => sources.as_ref(),
            Site::Project => None,
        }
    }

    /// The absolute paths that differ from checkout to checkout.
    pub fn checkout_paths(&self) -> Vec<&[u8]> {
        let mut paths = vec![self.root().as_os_str().as_encoded_bytes()];
        if let Site::BuildFolder { sources, alias } = self.site() {
            let others = sources.iter().map(|it| &it.absolute).chain(alias);
            paths.extend(others.map(String::as_bytes));
        }
        paths
    }

    /// A path in the root or among the sources as a relative one, which means the same in any checkout.
    pub fn local_name<'a>(&self, path: &'a str) -> Cow<'a, str> {
        let below = |folder: &Path| str::from_utf8(path::below(path, folder)?).ok();
        if !path.starts_with('/') {
            return path::tidy(path).into();
        }
        if let Some(rest) = below(self.root()) {
            return path::tidy(rest.trim_start_matches('/')).into();
        }
        match self.source_root().and_then(|it| Some((&it.relative, below(it.absolute.as_ref())?))) {
            Some((relative, "")) => relative.clone().into(),
            Some((relative, rest)) => format!("{relative}/{rest}").into(),
            None => path.into(),
        }
    }

    /// The same with `..` folded away. Only for telling whether two spellings mean one file.
    pub fn plain_name<'a>(&self, path: &'a str) -> Cow<'a, str> {
        if !path.contains("..") {
            return self.local_name(path);
        }
        let whole = normalize(&self.root().join(path).to_string_lossy());
        self.local_name(&whole).into_owned().into()
    }

    /// The plain name of a file in `out/`, however its path is spelled.
    pub fn within_out(&self, path: &str) -> Option<String> {
        let normal = (self.has_out() && path.contains(OUT)).then(|| normalize(path))?;
        let root = if normal.starts_with(['/', '.']) { self.root() } else { Path::new("/") };
        let whole = normalize(root.join(normal).to_str()?);
        let relative = Path::new(&whole).strip_prefix(root).ok()?;
        relative.starts_with(OUT).then(|| relative.to_string_lossy().into_owned())
    }

    /// Whether it lies where only builds write: in `out/`, or in a build folder that holds no sources.
    pub fn is_within_out(&self, path: &str) -> bool {
        if !self.has_out() {
            return self.source_root().is_some() && !path.starts_with('/') && !path.contains("..");
        }
        let is_plain = |rest: &str| rest.starts_with('/') && !rest.contains("..");
        path.strip_prefix(OUT).is_some_and(is_plain) || self.within_out(path).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_files_of_a_checkout_go_by_their_way_from_the_build_folder() {
        let scratch = tempfile::tempdir().unwrap();
        let top = scratch.path().canonicalize().unwrap();
        std::fs::create_dir_all(top.join("app/build")).unwrap();
        let plain = Workspace::of_process().at(&top.join("app/build")).unwrap();
        let workspace = plain.as_build_folder(Some(&top.join("app")));
        let whole = |rest: &str| format!("{}/{rest}", top.display());
        assert_eq!(workspace.local_name(&whole("app/build/a.o")), "a.o");
        assert_eq!(workspace.local_name(&whole("app/src/a.c")), "../src/a.c");
        assert_eq!(workspace.local_name(&whole("app")), "..");
        assert_eq!(workspace.local_name(&whole("apple/a.c")), whole("apple/a.c"));
        assert_eq!(workspace.plain_name("../build/sub/../a.o"), "a.o");
        assert_eq!(workspace.within_out("out/a.o"), None);
    }
}
