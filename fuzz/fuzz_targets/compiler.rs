#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| halibugs_fuzz::compiler(bytes));
