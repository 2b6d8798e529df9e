//! Copies that a tool reads in the place of files which it could not read itself. They last for one run.

use bindery_cache::Digest;

use super::fact::Subject;
use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use crate::base::path;

pub const INPUT_COPIES: &str = "out/.text";

pub struct InputCopies {
    workspace: Workspace,
    pub folder: String,
    /// The tool runs in the folder, and so sees no other file of the project. Paths are relative to it.
    pub is_enclosing: bool,
    /// Each copy with its original. The first stands for the action's first input.
    pub copies: Vec<(String, String)>,
    /// For the end of the command.
    pub arguments: Vec<String>,
    /// What making them depended on.
    pub subjects: Vec<Subject>,
}

impl InputCopies {
    /// The folder is the same in every profile and checkout, since GCC's profile data holds its path.
    pub(super) fn for_output(workspace: &Workspace, output: &str) -> Self {
        let name = Digest::of_parts(output.split('/').skip(2)).to_string();
        let folder = format!("{INPUT_COPIES}/{}", &name[..16]);
        workspace.discard_folder(&folder);
        Self {
            workspace: workspace.clone(),
            folder,
            is_enclosing: false,
            copies: Vec::new(),
            arguments: Vec::new(),
            subjects: Vec::new(),
        }
    }

    /// `name` is relative to the folder.
    pub fn write(&mut self, name: &str, original: Option<&str>, content: &[u8]) -> Result<()> {
        let path = path::join(&self.folder, name);
        self.workspace.create_folder(path::split(&path).0)?;
        self.workspace.write(&path, content)?;
        let path = if self.is_enclosing { name.to_owned() } else { path };
        self.copies.extend(original.map(|original| (path, original.to_owned())));
        Ok(())
    }

    pub(super) fn first_input(&self) -> &str {
        &self.copies[0].0
    }

    pub fn with_original_names(&self, text: &str) -> String {
        let mut copies: Vec<_> = self.copies.iter().collect();
        // One's name may be the start of another's.
        copies.sort_by_key(|(copy, _)| std::cmp::Reverse(copy.len()));
        let renamed = copies
            .iter()
            .fold(text.to_owned(), |text, (copy, original)| text.replace(copy, original));
        renamed.replace(&format!("{}/", self.folder), "")
    }
}

impl Drop for InputCopies {
    fn drop(&mut self) {
        self.workspace.discard_folder(&self.folder);
    }
}
