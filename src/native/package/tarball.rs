//! Writes tar archives. Nothing of the clock, the user or the folder gets in.

use std::collections::BTreeSet;
use std::io::{self, Write};

use flate2::write::GzEncoder;
use tar::{EntryType, Header};

use super::{File, Tree};
use crate::base::path;

pub fn gzip(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes)?;
    encoder.finish()
}

pub fn tar(files: &Tree, top: &str, time: u64) -> io::Result<Vec<u8>> {
    let header = |kind, mode, size: usize| {
        let mut header = Header::new_gnu();
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_mtime(time);
        header.set_uid(0);
        header.set_gid(0);
        header.set_size(size as u64);
        header
    };
    let mut builder = tar::Builder::new(Vec::new());
    let mut folders = BTreeSet::new();
    // A link comes after its file, so that it never dangles while the archive is unpacked.
    let (links, plain): (Vec<_>, Vec<_>) =
        files.iter().partition(|(_, file)| matches!(file, File::Link(_)));
    for (path, file) in plain.into_iter().chain(links.into_iter().rev()) {
        let path = path::join(top, path);
        for folder in path.match_indices('/').map(|(at, _)| &path[..=at]) {
            if folders.insert(folder.to_owned()) {
                builder.append_data(
                    &mut header(EntryType::Directory, 0o755, 0),
                    folder,
                    io::empty(),
                )?;
            }
        }
        match file {
            File::Link(target) => {
                builder.append_link(&mut header(EntryType::Symlink, 0o777, 0), &path, target)?
            }
            File::Plain { bytes, .. } => builder.append_data(
                &mut header(EntryType::Regular, file.mode(), bytes.len()),
                &path,
                &bytes[..],
            )?,
        }
    }
    builder.into_inner()
}
