//! The file system for a search whose answers become facts.

use std::cell::RefCell;

use super::fact::Subject;
use super::files::Files;
use crate::base::diagnostic::Result;
use crate::base::disk::Disk;
use crate::base::text::{Text, TextFormat};

pub struct ObservedDisk<'a> {
    pub files: &'a Files,
    pub subjects: RefCell<Vec<Subject>>,
}

impl<'a> ObservedDisk<'a> {
    pub fn new(files: &'a Files) -> Self {
        Self { files, subjects: RefCell::default() }
    }
}

impl Disk for ObservedDisk<'_> {
    fn namesakes(&self, folder: &str, object: &str) -> Vec<String> {
        let folder = self.files.name(folder);
        self.subjects
            .borrow_mut()
            .push(Subject::Namesakes { folder, object: self.files.name(object) });
        self.files.listing(folder).named(object).to_vec()
    }

    fn is_file(&self, path: &str) -> bool {
        let file = self.files.name(path);
        self.subjects.borrow_mut().push(Subject::Presence(file));
        self.files.status(file).stamp().is_some()
    }

    fn read(&self, path: &str, text_format: TextFormat) -> Result<Text> {
        let file = self.files.name(path);
        self.subjects.borrow_mut().push(Subject::Content(file));
        // So that a watch follows it even if it cannot be decoded.
        self.files.status(file);
        self.files.workspace.read_code(path, text_format)
    }
}
