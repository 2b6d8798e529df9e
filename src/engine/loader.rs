//! Reads glibc's list of the system's shared libraries.
//!
//! Every program opens that file, and any new package changes it. So only the entries for the
//! libraries that a command has loaded become facts.

use rustc_hash::FxHashMap;

pub const LOADER_CACHE: &str = "/etc/ld.so.cache";

const MAGIC: &[u8] = b"glibc-ld.so.cache1.1";
const HEADER_BYTES: usize = 48;
const ENTRY_BYTES: usize = 24;
/// The flags of a library for this processor.
const NATIVE: u32 = if cfg!(target_arch = "aarch64") { 0x0a03 } else { 0x0303 };

/// The paths of each library, in the order in which the loader tries them.
#[derive(Default)]
pub struct LoaderCache(FxHashMap<Vec<u8>, Vec<u8>>);

impl LoaderCache {
    /// Empty unless the bytes are such a list.
    pub fn parse(bytes: &[u8]) -> Self {
        // Before glibc 2.32, a list in an older format comes first.
        let list = &bytes[memchr::memmem::find(bytes, MAGIC).unwrap_or(bytes.len())..];
        let number = |at: usize| Some(u32::from_ne_bytes(*list.get(at..)?.first_chunk()?));
        let string =
            |at: usize| list.get(number(at)? as usize..)?.split_inclusive(|&it| it == 0).next();
        let entry = |at: usize| Some((number(at)?, string(at + 4)?, string(at + 8)?));
        let places = (0..number(MAGIC.len()).unwrap_or(0) as usize)
            .map(|at| HEADER_BYTES + at * ENTRY_BYTES);
        let mut cache = Self::default();
        for (_, name, path) in places.map_while(entry).filter(|&(flags, ..)| flags == NATIVE) {
            cache.0.entry(name[..name.len() - 1].to_vec()).or_default().extend(path);
        }
        cache
    }

    /// Each ends in NUL.
    pub fn paths(&self, library: &str) -> Option<&[u8]> {
        self.0.get(library.as_bytes()).map(Vec::as_slice)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_systems_list_leads_to_its_c_library() {
        let bytes = std::fs::read(LOADER_CACHE).unwrap();
        let cache = LoaderCache::parse(&bytes);
        assert!(cache.paths("libc.so.6").unwrap().ends_with(b"/libc.so.6\0"));
        assert_eq!(cache.paths("libnone.so"), None);
        for length in [0, 21, 50, 100] {
            assert_eq!(LoaderCache::parse(&bytes[..length]).paths("libc.so.6"), None);
        }
    }
}
