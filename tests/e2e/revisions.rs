//! `bindery check --against`, in a repository with no manifest.

use serde_json::Value;

use crate::support::{Project, block};

const V1: &str = "SIGNATURE('V1')";

/// Its compiler does not exist.
fn shop() -> Project {
    let repository = Project::empty().with("CC", "no-such-compiler");
    repository.write("QSRVSRC/ORDERS.BND", block(V1, &["a", "b", "c"]));
    repository.write("src/bndsrc", block("", &["x"]));
    repository.write("QRPGLESRC/ORDERS.rpgle", "**free\n");
    repository.write("README.md", "Start a block with STRPGMEXP.\n");
    repository.write("osgi.bnd", "Bundle-Name: other\n");
    repository.git(&["init", "-q"]);
    repository.git(&["add", "."]);
    repository.git(&["commit", "-qm", "release"]);
    repository
}

fn check(repository: &Project) -> crate::support::Run {
    repository.bindery(&["check", "--against", "HEAD", "--json"])
}

#[test]
#[ignore = "needs git"]
fn compatible_edits_and_other_files_pass() {
    let repository = shop();
    repository.write("QSRVSRC/ORDERS.BND", block(V1, &["a", "b", "c", "d"]));
    repository.write("new.binder", block("", &["n"]));
    repository.write("README.md", "End it with ENDPGMEXP.\n");
    repository.write("osgi.bnd", "Bundle-Name: changed\n");
    repository
        .bindery(&["check", "--against", "HEAD", "-C", "src"])
        .succeeds()
        .prints("compatible: 2 binder sources changed");
}

#[test]
#[ignore = "needs git"]
fn a_break_is_found_in_a_file_of_any_name() {
    let repository = shop();
    repository.write("src/bndsrc", block("", &["x", "y"]));
    repository.git(&["commit", "-qam", "next"]);
    check(&repository).succeeds();
    repository
        .bindery(&["check", "--against", "HEAD~1"])
        .exits(1)
        .says("src/bndsrc:1:")
        .says("no longer served");
}

#[test]
#[ignore = "needs git"]
fn renames_are_followed_through_reordering_and_recoding() {
    let repository = shop();
    repository.remove("QSRVSRC/ORDERS.BND");
    let utf16 = |names: &[&str]| {
        block(V1, names).encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()
    };
    repository.write("bind/sales #1.SRVPGM", utf16(&["a", "b", "c"]));
    check(&repository).succeeds();
    repository.write("bind/sales #1.SRVPGM", utf16(&["a", "c", "b"]));
    assert_eq!(check(&repository).exits(1).diagnostics(), ["error slot-moved"; 2]);

    let log: Value = serde_json::from_str(
        &repository.bindery(&["check", "--against", "HEAD", "--format", "sarif"]).exits(1).stdout,
    )
    .unwrap();
    assert_eq!(
        (&log["version"], &log["runs"][0]["tool"]["driver"]["rules"][0]["id"]),
        (&"2.1.0".into(), &"slot-moved".into())
    );
    let place = &log["runs"][0]["results"][0]["locations"][0]["physicalLocation"];
    assert_eq!(
        (&place["artifactLocation"]["uri"], &place["region"]["startLine"]),
        (&"bind/sales%20%231.SRVPGM".into(), &3.into())
    );
}

#[test]
#[ignore = "needs git"]
fn a_binder_source_that_is_deleted_emptied_or_broken_fails() {
    let repository = shop();
    repository.remove("src/bndsrc");
    assert_eq!(check(&repository).exits(1).diagnostics(), ["error service-removed"]);
    repository.write("src/bndsrc", "");
    assert_eq!(check(&repository).exits(1).diagnostics(), ["error no-current-block"]);
    repository.write("src/bndsrc", block("", &["x"]).replace("STRPGMEXP", "STRPGMEX"));
    assert_eq!(check(&repository).exits(1).diagnostics(), ["error syntax"]);
}

#[test]
#[ignore = "needs git"]
fn a_wrong_revision_or_place_is_a_usage_error() {
    shop().bindery(&["check", "--against=--output=x"]).exits(2).says("git knows no revision");
    Project::empty()
        .bindery(&["check", "--against", "HEAD"])
        .exits(2)
        .says("inside a git repository");
}
