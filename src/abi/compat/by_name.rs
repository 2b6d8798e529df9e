//! Can a client of the old library run on the new one, if it binds by name and version?

use super::finding::{Change, Finding, Place};
use super::symbols::{Held, SymbolComparison};
use crate::ile::binder::{DynamicSymbol, Library};

pub fn compare_by_name(old: &Library, new: &Library, held: Held) -> Vec<Finding> {
    let mut findings = Vec::new();
    let mut symbols = SymbolComparison::new(&old.types, &new.types, held);
    for before in old.promised() {
        let change = match new.look_up(before.name(), before.version.as_deref()) {
            None => Some(Change::SymbolGone { now: new.named(before.name()).last().cloned() }),
            // The old library may have had the flaw already, and then no client relies on it.
            Some(after) if new.ignores_versions && before.is_default && !after.is_default => {
                Some(Change::NeedsVersions)
            }
            Some(after) => symbols.compare(
                place(before),
                (&before.symbol, &before.type_key()),
                (&after.symbol, &after.type_key()),
            ),
        };
        findings.extend(change.map(|change| Finding { place: place(before), change }));
    }
    findings.extend(symbols.finish());
    for added in new.promised().filter(|added| is_added_to_released_version(added, old)) {
        findings.push(Finding { place: place(added), change: Change::AddedToReleasedVersion });
    }
    findings
}

fn place(symbol: &DynamicSymbol) -> Place {
    Place::Symbol { name: symbol.name().to_owned(), version: symbol.version.clone() }
}

fn is_added_to_released_version(symbol: &DynamicSymbol, old: &Library) -> bool {
    symbol.version.as_ref().is_some_and(|version| {
        old.versions.contains(version) && old.look_up(symbol.name(), Some(version)).is_none()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ile::binder::{Symbol, SymbolKind};

    /// From symbols as `nm` writes them.
    fn library(versions: &[&str], symbols: &[&str]) -> Library {
        let symbol = |written: &&str| {
            let (name, version) = written.split_once('@').unzip();
            DynamicSymbol {
                symbol: Symbol::new(name.unwrap_or(written), SymbolKind::Procedure),
                version: version.map(|version| version.trim_start_matches('@').to_owned()),
                is_default: version.is_none_or(|version| version.starts_with('@')),
                is_promised: true,
            }
        };
        let mut library = Library {
            versions: versions.iter().map(|&version| version.to_owned()).collect(),
            symbols: symbols.iter().map(symbol).collect(),
            ..Library::default()
        };
        library.sort();
        library
    }

    fn codes(old: &Library, new: &Library) -> Vec<&'static str> {
        compare_by_name(old, new, Held::All).iter().map(|finding| finding.code()).collect()
    }

    #[test]
    fn a_symbol_must_stay_in_its_version() {
        let old = library(&["V1"], &["f@@V1"]);
        assert!(codes(&old, &library(&["V1", "V2"], &["f@V1", "f@@V2", "g@@V2"])).is_empty());
        assert_eq!(codes(&old, &library(&["V1", "V2"], &["f@@V2"])), ["symbol-gone"]);
        assert_eq!(
            codes(&old, &library(&["V1"], &["f@@V1", "g@@V1"])),
            ["added-to-released-version"]
        );
    }

    #[test]
    fn a_symbol_may_gain_its_first_version() {
        assert!(codes(&library(&[], &["f"]), &library(&["V1"], &["f@@V1"])).is_empty());
    }

    #[test]
    fn musl_cannot_keep_an_older_version() {
        let new = Library { ignores_versions: true, ..library(&["V1", "V2"], &["f@V1", "f@@V2"]) };
        assert_eq!(codes(&library(&["V1"], &["f@@V1"]), &new), ["needs-symbol-versions"]);
        assert!(codes(&new, &new).is_empty());
    }
}
