//! Lets one missing folder stand for all the paths that were looked for in it.
//!
//! A compiler tries each header in each folder of its search path, and most of those paths share
//! a few missing folders.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::base::path::is_within;

/// The fewest paths whose absence proves that of all these. Each is as deep as it can be, since
/// a folder that is missing here may exist on another machine.
pub fn condense<'a>(
    paths: impl Iterator<Item = &'a str>,
    is_absent: impl Fn(&str) -> bool,
) -> impl Iterator<Item = &'a str> {
    let mut known = FxHashMap::default();
    let mut is_missing =
        |folder: &&'a str| *known.entry(*folder).or_insert_with(|| is_absent(folder));
    let mut by_highest: BTreeMap<&str, &str> = BTreeMap::new();
    for path in paths {
        let highest = folders_above(path).take_while(&mut is_missing).last().unwrap_or(path);
        let shared = by_highest.entry(highest).or_insert(path);
        let mut candidates = [*shared].into_iter().chain(folders_above(shared));
        *shared = candidates.find(|it| is_within(path, it)).unwrap_or(highest);
    }
    by_highest.into_values()
}

fn folders_above(path: &str) -> impl Iterator<Item = &str> {
    path.rmatch_indices('/').map(|(at, _)| &path[..at]).filter(|folder| !folder.is_empty())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn only_paths_in_one_missing_folder_merge() {
        let paths = ["inc/a.h", "inc/b.h", "inc/bits/x/a.h", "inc/bits/x/b.h", "/opt/sdk/a.h"];
        let condensed = condense(paths.into_iter(), |folder| folder != "inc");
        assert_eq!(
            condensed.collect::<Vec<_>>(),
            ["/opt/sdk/a.h", "inc/a.h", "inc/b.h", "inc/bits/x"]
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn every_path_lies_in_one_that_is_absent(paths in prop::collection::vec("[ab](/[abc]){0,3}/c", 1..9)) {
            let is_absent = |path: &str| path.contains('c');
            let condensed: Vec<_> = condense(paths.iter().map(String::as_str), is_absent).collect();
            prop_assert!(condensed.iter().all(|path| is_absent(path)));
            for path in &paths {
                prop_assert!(condensed.iter().any(|shared| std::path::Path::new(path).starts_with(shared)));
            }
        }
    }
}
