//! The local cache, as builds and `bindery cache` use it.

use serde_json::Value;

use crate::support::{Project, Tools};

with_each_linker!(after_clean_or_in_another_folder_all_comes_from_the_cache);

fn after_clean_or_in_another_folder_all_comes_from_the_cache(tools: Tools) {
    let project = Project::calculator().using(tools);
    project.build();
    let copy = project.checkout("a copy/deeper");
    let uncached = project.checkout("uncached");
    copy.build().did([0, 0, 5]);
    uncached.try_build(&["--no-cache"]).succeeds().did([3, 2, 0]);
    project.bindery(&["clean"]).succeeds();
    assert!(!project.has("out"));
    project.build().did([0, 0, 5]);
    project.assert_same_outputs(&uncached, "out/dev");
    copy.assert_same_outputs(&uncached, "out/dev");
    assert_eq!(copy.app_output(), "42");
}

fn stats(project: &Project) -> Value {
    project.bindery(&["cache", "stats", "--json"]).succeeds().events("cache-stats").remove(0)
}

#[test]
fn stats_count_and_clear_empties() {
    let project = Project::calculator();
    project.build();
    project.checkout("second").build();
    let full = stats(&project);
    assert_eq!(
        ["entries", "files", "hits", "misses"].map(|key| full[key].as_u64().unwrap()),
        [5; 4]
    );
    project.bindery(&["cache", "clear"]).succeeds();
    assert_eq!(stats(&project)["bytes"], 0);
    assert!(project.files("../cache/v1/blobs").is_empty());
    project.checkout("third").build().did([3, 2, 0]);
}

#[test]
fn gc_and_builds_keep_to_the_limit() {
    let project = Project::calculator();
    project.build();
    let bytes = || stats(&project)["bytes"].as_u64().unwrap();
    let limit = bytes() - 1;
    project.bindery(&["cache", "gc", "--max-size", &limit.to_string()]).succeeds();
    assert!((1..=limit).contains(&bytes()));
    project.with("BINDERY_CACHE_SIZE", "40kB").try_build(&["--release"]).succeeds();
    assert!(bytes() <= 40_000);
    project.with("BINDERY_CACHE_SIZE", "lots").try_build(&[]).exits(2).says("BINDERY_CACHE_SIZE");
}

#[test]
fn verify_finds_and_drops_damage() {
    let project = Project::calculator();
    project.build();
    project.bindery(&["cache", "verify"]).succeeds().prints("checked 5 files: all are sound");
    let blob = project.files("../cache/v1/blobs").into_keys().next().unwrap();
    project.write(&format!("../cache/v1/blobs/{blob}"), "damage");
    project.bindery(&["cache", "verify"]).exits(1).prints("dropped 1 of them");
    project.bindery(&["cache", "verify"]).succeeds();
    assert_eq!(project.checkout("second").build().never_says("warning").counts()[2], 4);
}
