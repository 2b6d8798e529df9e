//! A folder's entries, to be found as IBM i finds objects: by a name in any letter case.

use std::collections::BTreeMap;

/// The entries by their `object_name`, each list in byte order. A folder's name ends in `/`.
#[derive(Default)]
pub struct Listing(BTreeMap<String, Vec<String>>);

impl Listing {
    /// Empty if the folder cannot be read. Hidden files and editors' backups are left out.
    pub fn of(folder: &str) -> Self {
        let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        let names = entries.filter_map(|entry| {
            let name = entry.file_name().into_string().ok()?;
            let is_folder = entry
                .file_type()
                .is_ok_and(|kind| kind.is_dir() || kind.is_symlink() && entry.path().is_dir());
            (!name.starts_with('.') && !name.ends_with('~'))
                .then(|| if is_folder { name + "/" } else { name })
        });
        let mut names = Vec::from_iter(names);
        names.sort_unstable();
        let mut listing = Self::default();
        names
            .into_iter()
            .for_each(|name| listing.0.entry(object_name(&name)).or_default().push(name));
        listing
    }

    pub fn named(&self, object: &str) -> &[String] {
        self.0.get(object).map_or(&[], Vec::as_slice)
    }

    pub fn objects(&self) -> impl Iterator<Item = (&String, &Vec<String>)> {
        self.0.iter()
    }
}

/// `RATE` for `rate.c`, `RATE.MBR`, `Rate.FILE/` and `rate-Daily_rates.pgm.c`.
pub fn object_name(entry: &str) -> String {
    entry.split(['.', '-', '/']).next().unwrap_or(entry).to_uppercase()
}
