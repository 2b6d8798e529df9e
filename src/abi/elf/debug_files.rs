//! Finds a linked file's debug data where debuggers do: by build ID, by debug link, and in the
//! supplement that dwz shares between files.

use std::fs;
use std::path::{Path, PathBuf};

use object::{Object, ObjectSection};

use crate::base::disk::Workspace;
use crate::base::os::path_of_bytes;

const SYSTEM_FOLDER: &str = "/usr/lib/debug";

#[derive(Default)]
pub struct DebugFiles {
    /// `None` if the debug data is in the file itself.
    pub separate: Option<Vec<u8>>,
    pub supplement: Option<Vec<u8>>,
}

impl DebugFiles {
    /// `folders` come before the system's. The error continues a sentence that starts with the file.
    pub fn find(
        workspace: &Workspace,
        path: &str,
        file: &object::File,
        folders: &[String],
    ) -> Result<Self, String> {
        // A folder may be the root of an unpacked package.
        let given = folders.iter().map(|folder| workspace.path(folder));
        let given = given.flat_map(|folder| [folder.join(&SYSTEM_FOLDER[1..]), folder]);
        let folders: Vec<PathBuf> = given.chain([SYSTEM_FOLDER.into()]).collect();
        let place = workspace.path(path);
        if has_debug_data(file) {
            return Ok(Self { separate: None, supplement: supplement(file, &place, &folders)? });
        }
        let (place, bytes) = separate(file, &place, &folders).ok_or_else(|| missing(file))?;
        let separate = object::File::parse(&*bytes).map_err(|_| missing(file))?;
        let supplement = supplement(&separate, &place, &folders)?;
        Ok(Self { separate: Some(bytes), supplement })
    }
}

fn has_debug_data(file: &object::File) -> bool {
    let section = file.section_by_name(".debug_info");
    section.and_then(|section| section.file_range()).is_some_and(|(_, size)| size > 0)
}

fn missing(file: &object::File) -> String {
    match file.gnu_debuglink() {
        Ok(Some((name, _))) => {
            format!("has its debug data in {}, which was not found", String::from_utf8_lossy(name))
        }
        _ => "has no debug data".to_owned(),
    }
}

fn build_id<'a>(file: &object::File<'a>) -> Option<&'a [u8]> {
    file.build_id().ok()?.filter(|id| id.len() > 1)
}

fn by_build_id(id: &[u8], folders: &[PathBuf]) -> Vec<PathBuf> {
    let digits: String = id.iter().map(|byte| format!("{byte:02x}")).collect();
    let Some((first, rest)) = digits.split_at_checked(2) else { return Vec::new() };
    folders.iter().map(|folder| folder.join(format!(".build-id/{first}/{rest}.debug"))).collect()
}

/// The folder of the file that a path leads to.
fn real_folder(place: &Path) -> PathBuf {
    let real = place.canonicalize().unwrap_or(place.to_owned());
    real.parent().map(Path::to_owned).unwrap_or_default()
}

fn first_fitting(
    candidates: Vec<PathBuf>,
    fits: impl Fn(&object::File, &[u8]) -> bool,
) -> Option<(PathBuf, Vec<u8>)> {
    candidates.into_iter().filter(|place| place.is_file()).find_map(|place| {
        let bytes = fs::read(&place).ok()?;
        fits(&object::File::parse(&*bytes).ok()?, &bytes).then_some((place, bytes))
    })
}

/// A file of the right name may be another build's, so its build ID or its checksum must fit.
fn separate(file: &object::File, place: &Path, folders: &[PathBuf]) -> Option<(PathBuf, Vec<u8>)> {
    let id = build_id(file);
    let link = file.gnu_debuglink().ok().flatten();
    let mut candidates = id.map(|id| by_build_id(id, folders)).unwrap_or_default();
    if let Some(name) = link.and_then(|(name, _)| path_of_bytes(name).file_name()) {
        let own = real_folder(place);
        // Below a folder of debug files, it lies as the library does below some root.
        let tails: Vec<_> =
            own.ancestors().filter_map(|root| own.strip_prefix(root).ok()).collect();
        let mirrored = folders.iter().flat_map(|folder| tails.iter().map(|tail| folder.join(tail)));
        let homes = [own.clone(), own.join(".debug")].into_iter().chain(mirrored);
        candidates.extend(homes.map(|home| home.join(name)));
    }
    first_fitting(candidates, |found, bytes| {
        let is_its_own = match id.zip(build_id(found)) {
            Some((wanted, id)) => wanted == id,
            None => link.is_some_and(|(_, checksum)| checksum == crc32(bytes)),
        };
        is_its_own && has_debug_data(found)
    })
}

fn crc32(bytes: &[u8]) -> u32 {
    crc_fast::checksum(crc_fast::CrcAlgorithm::Crc32IsoHdlc, bytes) as u32
}

/// The path and the ID of the supplement, in GNU's form or in that of DWARF 5.
fn supplement_link(file: &object::File) -> Option<(PathBuf, Vec<u8>)> {
    if let Ok(Some((name, id))) = file.gnu_debugaltlink() {
        return Some((path_of_bytes(name).to_owned(), id.to_vec()));
    }
    // A version of two bytes and a flag come first, and a length before the ID.
    let content = file.section_by_name(".debug_sup")?.uncompressed_data().ok()?;
    let mut fields = content.get(3..)?.splitn(2, |&byte| byte == 0);
    Some((path_of_bytes(fields.next()?).to_owned(), fields.next()?.get(1..)?.to_vec()))
}

fn supplement(
    file: &object::File,
    place: &Path,
    folders: &[PathBuf],
) -> Result<Option<Vec<u8>>, String> {
    let Some((name, id)) = supplement_link(file) else { return Ok(None) };
    let own = real_folder(place);
    let mut candidates = vec![own.join(&name)];
    let tails: Vec<_> = name.ancestors().filter_map(|root| name.strip_prefix(root).ok()).collect();
    for folder in folders.iter().chain([&own]) {
        candidates.extend(tails.iter().map(|tail| folder.join(tail)));
    }
    candidates.extend(by_build_id(&id, folders));
    let fits = |found: &object::File, _: &[u8]| {
        build_id(found) == Some(&id) || supplement_link(found).is_some_and(|(_, own)| own == id)
    };
    let found = first_fitting(candidates, fits).map(|(_, bytes)| Some(bytes));
    found.ok_or_else(|| {
        format!("has some of its debug data in {}, which was not found", name.display())
    })
}
