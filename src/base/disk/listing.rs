//! A folder's entries, to be found as IBM i finds objects: by a name in any letter case.

use crate::base::disk::Workspace;
use std::collections::BTreeMap;

/// The entries by their `object_name`, each list in byte order. A folder's name ends in `/`.
#[derive(Default)]
pub struct FolderListing(BTreeMap<String, Vec<String>>);

impl FolderListing {
    /// Empty if the folder cannot be read. Hidden files and editors' backups are left out.
    pub fn of(workspace: &Workspace, folder: &str) -> Self {
        let names = workspace.entries(folder, false).into_iter().flatten().filter_map(|entry| {
            let name = entry.name.into_string().ok().filter(|name| !name.ends_with('~'))?;
            Some(if entry.is_folder? { name + "/" } else { name })
        });
        let mut names: Vec<_> = names.collect();
        names.sort_unstable();
        let mut listing = Self::default();
        for name in names {
            listing.0.entry(object_name(&name)).or_default().push(name);
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_object_name_ends_at_the_first_dot_dash_or_slash() {
        let entries = ["rate.c", "Rate.FILE/", "rate/", "rate-Daily_rates.pgm.c"];
        assert_eq!(entries.map(object_name), ["RATE"; 4]);
    }
}
