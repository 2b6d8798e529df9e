//! A build system for C and C++ programs and the signed service programs that they share.
//!
//! The product is the `bindery` command. ARCHITECTURE.md maps its phases to these modules.

mod binder;
mod build;
mod cli;
mod diagnostic;
mod elf;
mod engine;
mod manifest;
mod plan;
mod report;
mod source;
mod toolchain;
mod wording;
mod workspace;

pub use cli::main;

/// Property tests take the same cases in every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(400), failure_persistence: None, ..Config::default() }
}
