//! A build system for C, C++ and COBOL programs and the signed service programs that they share.
//!
//! The product is the `bindery` command. ARCHITECTURE.md maps its phases to these modules.

mod audit;
mod binder;
mod build;
mod cl;
mod cli;
mod diagnostic;
mod dialect;
mod elf;
mod engine;
mod explain;
mod freeze;
mod host;
mod init;
mod interface;
mod listing;
mod manifest;
mod optimize;
mod outline;
mod package;
mod pgo;
mod plan;
mod remote;
mod report;
mod snapshot;
mod source;
mod toolchain;
mod types;
mod watch;
mod wording;
mod workspace;

pub use cli::main;

/// Property tests take the same cases in every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(400), failure_persistence: None, ..Config::default() }
}

/// The entry point of the fuzzer in `.ci/fuzz`: parses, and checks what must hold of any binder source.
#[cfg(fuzzing)]
pub fn fuzz_binder_source(bytes: &[u8]) {
    let Ok(text) = source::Text::decode("fuzz.bnd", bytes) else { return };
    let mut report = Vec::new();
    let parsed = binder::parse(&text, &mut report);
    assert_eq!(parsed.is_none(), report.iter().any(diagnostic::Diagnostic::is_error));
    report.iter().take(3).for_each(|diagnostic| drop(report::render(diagnostic)));
    let Some(parsed) = parsed else { return };
    let declared = binder::Interface::declared("fuzz", &parsed);
    assert!(interface::compare(&declared, &declared, interface::Held::All).is_empty());
    drop((binder::retrieve(&declared), binder::add_exports(&text, &parsed, &["added"])));
}
