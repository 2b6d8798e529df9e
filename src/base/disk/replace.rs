//! Replacing a file's content so that readers see the old or the new, never a part.

use std::{fs, io};

use crate::base::path;

/// Keeps the file's mode, and writes through a symbolic link.
pub fn replace_file(path: &str, content: &[u8]) -> io::Result<()> {
    fs::create_dir_all(path::split(path).0)?;
    let real = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let mut staged = real.clone().into_os_string();
    staged.push(".bindery~");
    let replace = || {
        fs::write(&staged, content)?;
        if let Ok(old) = fs::metadata(&real) {
            fs::set_permissions(&staged, old.permissions())?;
        }
        fs::rename(&staged, &real)
    };
    replace().inspect_err(|_| drop(fs::remove_file(&staged)))
}
