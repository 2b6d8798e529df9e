#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| bindery::fuzz_build_ninja(bytes));
