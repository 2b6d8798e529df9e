//! A build system for C, C++ and COBOL programs and the signed service programs that they share.
//!
//! The product is the `bindery` command. ARCHITECTURE.md maps its phases to these modules.

mod abi;
mod app;
mod base;
mod engine;
mod ibmi;
mod ile;
mod manifest;
mod native;
mod ninja;

pub use app::cli::main;

/// Property tests take the same cases in every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(400), failure_persistence: None, ..Config::default() }
}

/// An entry point of the fuzzers in `.ci/fuzz`: parses, and checks what must hold of any binder source.
#[cfg(fuzzing)]
pub fn fuzz_binder_source(bytes: &[u8]) {
    use abi::compat::{Held, compare_by_slot};
    use ile::binder;

    let Ok(text) = base::text::Text::decode("fuzz.bnd", bytes) else { return };
    let mut report = Vec::new();
    let parsed = binder::parse(&text, &mut report);
    assert_eq!(parsed.is_none(), report.iter().any(base::diagnostic::Diagnostic::is_error));
    report.iter().take(3).for_each(|diagnostic| drop(app::report::render(diagnostic)));
    let Some(parsed) = parsed else { return };
    let declared = binder::Interface::declared("fuzz", &parsed);
    assert!(compare_by_slot(&declared, &declared, Held::All).is_empty());
    drop((binder::retrieve(&declared), binder::add_exports(&text, &parsed, &["added"])));
}

/// Another: reads a build.ninja, and what follows a form feed in it as a dyndep file.
#[cfg(fuzzing)]
pub fn fuzz_build_ninja(bytes: &[u8]) {
    let mut parts = bytes.splitn(2, |&byte| byte == 0x0C);
    let mut file = match ninja::Loader::load_bytes(parts.next().unwrap_or_default()) {
        Ok(file) => file,
        Err(error) => {
            assert!(error.location.is_some());
            return drop((ninja::describe(&error), app::report::render(&error)));
        }
    };
    drop(file.load_dyndep_bytes(parts.next().unwrap_or_default()));
    file.edges.iter().for_each(|edge| drop(file.binding(edge, "command")));
    drop(file.targets(&[]).and_then(|targets| file.build_order(&targets, &Default::default())));
}

/// Another: reads a shared library with its types, and compares it with itself.
#[cfg(fuzzing)]
pub fn fuzz_library(bytes: &[u8]) {
    use abi::compat::{Held, compare, report_findings};
    use abi::elf::{DebugFiles, Inspected, inspect_bytes};

    let Ok(Inspected::Shipped(shipped)) = inspect_bytes("fuzz.so", bytes) else { return };
    let (Some(exports), Ok(file)) = (shipped.abi, object::File::parse(bytes)) else { return };
    let debug = DebugFiles::default();
    let is_system = |path: &str| path.starts_with("/usr");
    let read = abi::dwarf::read_library_types(&file, &debug, &shipped.located, &is_system);
    let Ok(described) = read else { return };
    drop(abi::privacy::private_without_headers(&described));
    let review = abi::review::Review::new(exports, described, &shipped.processor, None);
    let findings = compare(&review.public(), &review.abi, Held::All);
    drop(report_findings("fuzz", &findings, Default::default()));
}
