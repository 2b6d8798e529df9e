//! ARCHITECTURE.md tells the truth about the code.

use std::path::Path;

const PAGE: &str = include_str!("../../ARCHITECTURE.md");

#[test]
fn each_module_is_in_the_table_and_imports_only_from_above() {
    let rows = Vec::from_iter(
        PAGE.lines()
            .filter(|line| line.starts_with("| `src/"))
            .filter_map(|line| line.split('|').nth(1)),
    );
    let place = |module: &str| {
        rows.iter().position(|row| {
            ["/`", ".rs`"].iter().any(|end| row.contains(&format!("`src/{module}{end}")))
        })
    };
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let files = walkdir::WalkDir::new(&root).into_iter().map(|entry| entry.unwrap().into_path());
    for path in files.filter(|path| path.extension().is_some_and(|ending| ending == "rs")) {
        let module = path
            .strip_prefix(&root)
            .unwrap()
            .iter()
            .next()
            .unwrap()
            .to_str()
            .unwrap()
            .trim_end_matches(".rs");
        if ["lib", "main"].contains(&module) {
            continue;
        }
        let own = place(module).unwrap_or_else(|| panic!("{module} is not in the table"));
        for rest in std::fs::read_to_string(&path).unwrap().split("crate::").skip(1) {
            let group = rest.strip_prefix('{').and_then(|inner| inner.split('}').next());
            let names = group
                .unwrap_or_else(|| rest.split(|c: char| !c.is_ascii_lowercase()).next().unwrap());
            for imported in names.split(',').map(str::trim).filter(|&name| name != module) {
                assert!(
                    place(imported).is_none_or(|its| its < own),
                    "{} imports {imported}",
                    path.display()
                );
            }
        }
    }
}
