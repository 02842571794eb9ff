#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| albatross_fuzz::Target::Overlay.run(bytes));
